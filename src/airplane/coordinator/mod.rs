//! Every decision about airplane mode. It does no I/O: wishes, facts and the time go in; commands,
//! a status and the next time of interest come out.
//!
//! A radio is driven until it has been read back as wished, and followed from then on.

mod actuator;
mod adapters;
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
use self::tick::Tick;
use super::facts::{Commands, Facts, ModemPower, Presence};
use super::radio::Radio;
use super::status::Status;
use super::wishes::{Request, Wishes};
use crate::tracker::Permission;

/// How long the modems stay on for NetworkManager to hear that they are going off.
const MANAGER_HEAD_START: Duration = Duration::from_secs(1);
/// How long a WWAN switch stays unblocked for the modems to leave the network cleanly.
const MODEM_HEAD_START: Duration = Duration::from_secs(10);

pub(super) struct Step {
    pub permission: Permission,
    pub commands: Commands,
    pub status: Status,
    /// When to step again if nothing happens first. `None` at rest.
    pub wake: Option<Instant>,
}

impl Coordinator {
    /// The wishes to store for a request; `None` where airplane mode forbids it.
    pub fn propose(&mut self, request: Request, facts: &Facts) -> Option<Wishes> {
        // What was done outside a moment ago came first.
        self.conclude_switch_changes(facts);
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
        let mut tick = Tick {
            now,
            wake: None,
            serial: self.serial,
        };
        self.hear_outcomes(facts, now);
        self.watch_manager(facts);
        self.watch_switches(facts, now);
        self.watch_modems(facts);
        self.adopt(facts);
        self.follow_switches(facts, &mut tick);
        self.steer_adapters(facts, &mut tick);
        self.steer_cellular(facts, &mut tick);
        for radio in [Radio::Wifi, Radio::Bluetooth] {
            self.drive_switch(radio, self.wishes.in_force(radio), facts, &mut tick);
        }
        self.drive_manager(Radio::Wifi, facts, &mut tick);
        self.steer_transmitters(facts, &mut tick);
        let status = self.report(facts, &mut tick);
        self.serial = tick.serial;
        Step {
            permission: self.permission,
            commands: self.commands(),
            status,
            wake: tick.wake,
        }
    }

    fn hear_outcomes(&mut self, facts: &Facts, now: Instant) {
        for radio in Radio::ALL {
            let control = &mut self.controls[radio];
            control.switch.hear(&facts.rfkill.outcomes[radio], now);
            // NetworkManager passes a command on to the kill switches, even an outdated one.
            let ended = control.manager.hear(&facts.manager.outcomes[radio], now);
            if ended.is_some_and(|command| command.on != switch_wanted(&self.wishes, radio, facts))
            {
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

    /// Commands NetworkManager, the modems and the WWAN switches.
    ///
    /// NetworkManager hears first, or it would redial as the modems go off. But it blocks the
    /// WWAN switches when it hears, and that can cut a modem's power, so with switches it is last.
    fn steer_cellular(&mut self, facts: &Facts, tick: &mut Tick) {
        const RADIO: Radio = Radio::Cellular;
        let want = self.wishes.in_force(RADIO);
        let emergency = !want && facts.emergency();
        let off_since = (!want && !emergency).then(|| self.cellular_off_since.unwrap_or(tick.now));
        self.cellular_off_since = off_since;
        let unblocked = facts.rfkill.unblocked(RADIO);

        let modems_first = unblocked == Some(true)
            && !self.controls[RADIO].switch.holds(false)
            && off_since.is_some_and(|since| {
                self.lagging_modem(facts, wished_permission(&self.wishes))
                    .is_some()
                    && !tick.reached(since + MODEM_HEAD_START)
            });
        if emergency {
            self.drive_switch(RADIO, true, facts, tick);
        } else if modems_first {
            self.release(RADIO);
        } else {
            self.drive_switch(RADIO, want, facts, tick);
            self.drive_manager(RADIO, facts, tick);
        }

        let manager_first = unblocked.is_none()
            && self.permission == Permission::Allowed
            && self.controls[RADIO].manager.command().is_some()
            && off_since.is_some_and(|since| !tick.reached(since + MANAGER_HEAD_START));
        self.permission = match wished_permission(&self.wishes) {
            _ if self.cellular_hard_blocked(facts) && (emergency || !self.wishes.airplane()) => {
                Permission::HardBlocked
            }
            _ if manager_first => Permission::Allowed,
            Permission::Allowed if unblocked == Some(false) => Permission::SwitchedOff,
            wished => wished,
        };
    }

    fn drive_switch(&mut self, radio: Radio, want: bool, facts: &Facts, tick: &mut Tick) {
        let control = &mut self.controls[radio];
        if facts.rfkill.presence != Presence::Present {
            control.switch.release();
        } else if control.as_found && want == self.wishes.in_force(radio) {
            control.switch.assume(want);
        } else {
            control
                .switch
                .drive(want, facts.rfkill.all_read(radio, want), tick);
        }
    }

    /// NetworkManager is told even where the switches already agree, because it saves only what
    /// it is told and restores that whenever it starts.
    fn drive_manager(&mut self, radio: Radio, facts: &Facts, tick: &mut Tick) {
        let want = self.wishes.in_force(radio);
        let control = &mut self.controls[radio];
        match facts.manager.flag(radio) {
            Some(_) if control.as_found => control.manager.assume(want),
            Some(flag) if self.wishes.radios[radio].on.is_some() => {
                // With switches, its flag trails theirs, and they are what is read back.
                let read_back = flag == want || facts.rfkill.unblocked(radio).is_some();
                control.manager.drive(want, read_back, tick);
            }
            _ => control.manager.release(),
        }
    }

    fn commands(&self) -> Commands {
        let mut commands = Commands {
            adapters: self
                .adapters
                .iter()
                .filter_map(|adapter| Some((adapter.address.clone(), adapter.actuator.command()?)))
                .collect(),
            probe: self.pending.as_ref().and_then(|pending| pending.probe),
            seat_check: self.pending.as_ref().and_then(|pending| pending.seat_check),
            other_switches: self
                .transmitters
                .iter()
                .filter_map(|(&kind, transmitter)| Some((kind, transmitter.actuator.command()?)))
                .collect(),
            scan_only: self.wishes.scan_only,
            rechecks: self.rechecks,
            requests: self.requests,
            ..Commands::default()
        };
        for radio in Radio::ALL {
            commands.switches[radio] = self.controls[radio].switch.command();
            commands.manager[radio] = self.controls[radio].manager.command();
        }
        commands
    }
}
