//! BlueZ's adapters, each of which the user can power off apart from the kill switch.

use std::time::Duration;

use tokio::time::Instant;

use super::actuator::Actuator;
use super::state::{AdapterControl, Coordinator};
use super::tick::Tick;
use crate::airplane::facts::{Adapter, Facts, KillSwitch};
use crate::airplane::radio::Radio;
use crate::airplane::wishes::AirplaneOrigin;

/// How long after an adapter appears or is unblocked BlueZ may power it on by itself.
const AUTO_POWER_WINDOW: Duration = Duration::from_secs(10);
/// An adapter also loses power just before it is blocked or removed, or BlueZ exits.
const CHANGE_MUST_LAST: Duration = Duration::from_secs(1);

impl Coordinator {
    pub(super) fn steer_adapters(&mut self, facts: &Facts, tick: &mut Tick) {
        let blocked = facts.rfkill.of(Radio::Bluetooth).any(KillSwitch::blocked);
        let mut before = std::mem::take(&mut self.adapters);
        for adapter in &facts.bluez.adapters {
            let known = before
                .iter()
                .position(|control| control.address == adapter.address);
            let mut control = match known {
                Some(place) => before.swap_remove(place),
                None => self.meet_adapter(adapter, blocked, tick.now),
            };
            if std::mem::replace(&mut control.blocked, blocked) && !blocked {
                control.woke = Some(tick.now);
                control.actuator.release();
            }
            self.steer_adapter(&mut control, adapter, facts, tick);
            self.adapters.push(control);
        }
    }

    fn meet_adapter(&mut self, adapter: &Adapter, blocked: bool, now: Instant) -> AdapterControl {
        let as_found = self.controls[Radio::Bluetooth].as_found;
        if as_found && !blocked {
            self.wishes.power_adapter(&adapter.address, adapter.powered);
        }
        AdapterControl {
            address: adapter.address.clone(),
            actuator: Actuator::default(),
            woke: (!as_found).then_some(now),
            blocked,
            change: None,
        }
    }

    fn steer_adapter(
        &mut self,
        control: &mut AdapterControl,
        adapter: &Adapter,
        facts: &Facts,
        tick: &mut Tick,
    ) {
        control.actuator.hear(&adapter.outcome, tick.now);
        let want = self.wishes.adapter_in_force(&adapter.address);
        let change = control.change.take();
        // BlueZ powers an adapter to suit its switch, and refuses to power a blocked one.
        let switch_is_moving = facts.rfkill.unblocked(Radio::Bluetooth) == Some(true)
            && !self.wishes.in_force(Radio::Bluetooth)
            && self.pending.is_some();
        if adapter.powered == want {
            return control.actuator.assume(want);
        } else if switch_is_moving || (want && control.blocked) {
            return control.actuator.release();
        }

        let auto_power = adapter.powered
            && control
                .woke
                .is_some_and(|time| tick.now < time + AUTO_POWER_WINDOW);
        if control.actuator.holds(want) && (auto_power || control.blocked) {
            control.woke = None;
            control.actuator.release();
        }
        if !control.actuator.holds(want) {
            return control.actuator.drive(want, false, tick);
        }
        let since = change.map_or(tick.now, |(_, since)| since);
        if tick.reached(since + CHANGE_MUST_LAST) {
            self.follow_adapter(control, adapter.powered);
        } else {
            control.change = Some((adapter.powered, since));
        }
    }

    /// Takes the changes that are being watched as wishes now.
    pub(super) fn conclude_adapter_changes(&mut self) {
        let mut adapters = std::mem::take(&mut self.adapters);
        for control in &mut adapters {
            if let Some((powered, _)) = control.change.take() {
                self.follow_adapter(control, powered);
            }
        }
        self.adapters = adapters;
    }

    fn follow_adapter(&mut self, control: &mut AdapterControl, powered: bool) {
        let mut wishes = self.wishes.clone();
        if powered && !wishes.in_force(Radio::Bluetooth) {
            wishes.switch(Radio::Bluetooth, true);
            if wishes.origin == Some(AirplaneOrigin::Requested) {
                wishes.remember_choice(Radio::Bluetooth, true);
            }
        }
        wishes.power_adapter(&control.address, powered);
        self.change_wishes(wishes);
        control.actuator.assume(powered);
    }

    /// Why an adapter is not yet as wished.
    pub(super) fn lagging_adapter(&self) -> Option<String> {
        self.adapters.iter().find_map(|control| {
            let want = self.wishes.adapter_in_force(&control.address);
            let done = control.actuator.holds(want)
                || (want && control.blocked && control.actuator.command().is_none());
            (!done).then(|| {
                control
                    .actuator
                    .error()
                    .unwrap_or("BlueZ has not switched an adapter")
                    .to_owned()
            })
        })
    }
}
