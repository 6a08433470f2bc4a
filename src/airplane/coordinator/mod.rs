//! Every decision about airplane mode. It does no I/O: wishes, facts and the time go in; orders,
//! a status and the next time of interest come out.
//!
//! A radio is driven until it has been read back as wished, and followed from then on.

mod adapters;
mod lever;
mod outside;
mod report;
mod state;
#[cfg(test)]
mod tests;
mod tick;
mod transmitters;

use std::time::Duration;

use tokio::time::Instant;

pub(super) use self::state::Coordinator;
use self::state::{switch_wanted, wished_permission};
use self::tick::Turn;
use super::facts::{Facts, ModemPower, Orders, Presence};
use super::radio::Radio;
use super::status::Status;
use super::wishes::{Request, Wishes};
use crate::tracker::Permission;

/// How long the modems stay on for NetworkManager to hear that they are going off.
const MANAGER_HEAD_START: Duration = Duration::from_secs(1);
/// How long a WWAN switch stays unblocked for the modems to leave the network in good order.
const MODEM_HEAD_START: Duration = Duration::from_secs(10);

pub(super) struct Step {
    pub permission: Permission,
    pub orders: Orders,
    pub status: Status,
    /// When to step again if nothing happens first. `None` at rest.
    pub wake: Option<Instant>,
}

impl Coordinator {
    /// The wishes to store for a request; `None` where airplane mode forbids it.
    pub fn propose(&mut self, request: Request, facts: &Facts) -> Option<Wishes> {
        // What was done outside a moment ago came first.
        self.conclude_gesture(facts);
        self.conclude_adapter_changes();
        self.wishes.after(request, &self.config)
    }

    /// Puts proposed wishes in force, now that they are stored.
    pub fn commit(&mut self, request: Request, wishes: Wishes) {
        self.requests += 1;
        self.change_wishes(wishes);
        if let Request::Switch(radio, _) = request {
            self.controls[radio].as_found = false;
            self.release(radio);
        }
    }

    /// After a suspend: firmware may have switched on what should be off.
    pub fn recheck(&mut self) {
        self.rechecks += 1;
        for radio in Radio::ALL {
            if !self.wishes.in_force(radio) {
                self.release(radio);
            }
        }
    }

    pub fn step(&mut self, facts: &Facts, now: Instant) -> Step {
        let mut turn = Turn {
            now,
            wake: None,
            serial: self.serial,
        };
        self.hear_outcomes(facts, now);
        self.watch_manager(facts);
        self.watch_switches(facts, now);
        self.watch_modems(facts);
        self.adopt(facts);
        self.follow_switches(facts, &mut turn);
        self.steer_adapters(facts, &mut turn);
        self.steer_cellular(facts, &mut turn);
        for radio in [Radio::Wifi, Radio::Bluetooth] {
            self.drive_switch(radio, self.wishes.in_force(radio), facts, &mut turn);
        }
        self.drive_manager(Radio::Wifi, facts, &mut turn);
        self.steer_transmitters(facts, &mut turn);
        let status = self.report(facts, &mut turn);
        self.serial = turn.serial;
        Step {
            permission: self.permission,
            orders: self.orders(),
            status,
            wake: turn.wake,
        }
    }

    fn hear_outcomes(&mut self, facts: &Facts, now: Instant) {
        for radio in Radio::ALL {
            let control = &mut self.controls[radio];
            control.switch.hear(&facts.rfkill.outcomes[radio], now);
            // NetworkManager passes an order on to the kill switches, even an outdated one.
            let ended = control.manager.hear(&facts.manager.outcomes[radio], now);
            if ended.is_some_and(|order| order.on != switch_wanted(&self.wishes, radio, facts)) {
                control.switch.distrust();
            }
        }
    }

    fn watch_modems(&mut self, facts: &Facts) {
        let still_off = facts.modems.iter().filter(|modem| match modem.power {
            ModemPower::Off => true,
            ModemPower::Silent => self.modems_last_off.contains(&modem.number),
            _ => false,
        });
        self.modems_last_off = still_off.map(|modem| modem.number).collect();
    }

    /// Takes the first reading of a radio as the wish for it.
    fn adopt(&mut self, facts: &Facts) {
        if facts.rfkill.presence == Presence::Unknown {
            return;
        }
        for radio in Radio::ALL {
            let wish = &mut self.wishes.radios[radio];
            if wish.on.is_some() {
                continue;
            }
            wish.on = facts.rfkill.unblocked(radio).or(facts.manager.flag(radio));
            // What turns up after radiod has blocked its kind says nothing about the user.
            let all_seen = radio == Radio::Bluetooth || facts.manager.presence != Presence::Unknown;
            if wish.on.is_none() && all_seen && !self.controls[radio].as_found {
                wish.on = Some(true);
            }
        }
    }

    /// Orders NetworkManager, the modems and the WWAN switches.
    ///
    /// NetworkManager hears first, or it would redial as the modems go off. But it blocks the
    /// WWAN switches when it hears, and that can cut a modem's power, so with switches it is last.
    fn steer_cellular(&mut self, facts: &Facts, turn: &mut Turn) {
        const RADIO: Radio = Radio::Cellular;
        let want = self.wishes.in_force(RADIO);
        let emergency = !want && facts.emergency();
        let off_since = (!want && !emergency).then(|| self.cellular_off_since.unwrap_or(turn.now));
        self.cellular_off_since = off_since;
        let unblocked = facts.rfkill.unblocked(RADIO);

        let modems_first = unblocked == Some(true)
            && !self.controls[RADIO].switch.holds(false)
            && off_since.is_some_and(|since| {
                self.lagging_modem(facts, wished_permission(&self.wishes))
                    .is_some()
                    && !turn.reached(since + MODEM_HEAD_START)
            });
        if emergency {
            self.drive_switch(RADIO, true, facts, turn);
        } else if modems_first {
            self.release(RADIO);
        } else {
            self.drive_switch(RADIO, want, facts, turn);
            self.drive_manager(RADIO, facts, turn);
        }

        let manager_first = unblocked.is_none()
            && self.permission == Permission::Allowed
            && self.controls[RADIO].manager.order().is_some()
            && off_since.is_some_and(|since| !turn.reached(since + MANAGER_HEAD_START));
        self.permission = match wished_permission(&self.wishes) {
            _ if self.cellular_hard_blocked(facts) && (emergency || !self.wishes.airplane()) => {
                Permission::HardBlocked
            }
            _ if manager_first => Permission::Allowed,
            Permission::Allowed if unblocked == Some(false) => Permission::SwitchedOff,
            wished => wished,
        };
    }

    fn drive_switch(&mut self, radio: Radio, want: bool, facts: &Facts, turn: &mut Turn) {
        let control = &mut self.controls[radio];
        if facts.rfkill.presence != Presence::Present {
            control.switch.release();
        } else if control.as_found && want == self.wishes.in_force(radio) {
            control.switch.assume(want);
        } else {
            control
                .switch
                .drive(want, facts.rfkill.all_read(radio, want), turn);
        }
    }

    /// NetworkManager is told even where the switches already agree, because it saves only what
    /// it is told and restores that whenever it starts.
    fn drive_manager(&mut self, radio: Radio, facts: &Facts, turn: &mut Turn) {
        let want = self.wishes.in_force(radio);
        let control = &mut self.controls[radio];
        match facts.manager.flag(radio) {
            Some(_) if control.as_found => control.manager.assume(want),
            Some(flag) if self.wishes.radios[radio].on.is_some() => {
                // With switches, its flag trails theirs, and they are what is read back.
                let read_back = flag == want || facts.rfkill.unblocked(radio).is_some();
                control.manager.drive(want, read_back, turn);
            }
            _ => control.manager.release(),
        }
    }

    fn orders(&self) -> Orders {
        let mut orders = Orders {
            adapters: self
                .adapters
                .iter()
                .filter_map(|adapter| Some((adapter.address.clone(), adapter.lever.order()?)))
                .collect(),
            probe: self.gesture.as_ref().and_then(|gesture| gesture.probe),
            seat_check: self.gesture.as_ref().and_then(|gesture| gesture.seat_check),
            other_switches: self
                .transmitters
                .iter()
                .filter_map(|(&kind, transmitter)| Some((kind, transmitter.lever.order()?)))
                .collect(),
            scan_only: self.wishes.scan_only,
            rechecks: self.rechecks,
            requests: self.requests,
            ..Orders::default()
        };
        for radio in Radio::ALL {
            orders.switches[radio] = self.controls[radio].switch.order();
            orders.manager[radio] = self.controls[radio].manager.order();
        }
        orders
    }
}
