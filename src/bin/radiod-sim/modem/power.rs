//! Radio power, restarts and the bus.

use std::time::Duration;

use super::command::Form::{Read, Set, Test};
use super::command::{BAD_PARAMETER, Command, NOT_ALLOWED, NOT_SUPPORTED, Outcome, Stop};
use super::fcc::Fcc;
use super::stored::STORED;
use super::words::{Done, Mistake, number, on_or_off};
use super::{Modem, Output, Timer, Vendor};

/// Time for the `OK` of a reset to reach the host before the device leaves the bus.
const LAST_WORDS: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Power {
    /// A level that only a reset leaves.
    trap: Option<u32>,
    pub fcc: Fcc,
    /// The host has asked for a low power that outlives a restart.
    pub boots_off: bool,
    reset_leaves_bus: bool,
}

impl Modem {
    pub(super) fn power_command(&mut self, _port: usize, command: &Command) -> Outcome {
        match command.key() {
            ("+CFUN", Test) => self.say("+CFUN: (0,1,4),(0,1)"),
            ("+CFUN", Read) => self.say(format!("+CFUN: {}", self.cfun)),
            ("+CFUN", Set) => match (command.number(0)?, self.options.vendor) {
                (1, _) if command.up_to(1, 1)? == 1 => self.reset(),
                (6, Vendor::Simcom) => self.reset(),
                (level, _) if self.power.trap == Some(level) => self.set_functionality(level),
                _ if self.power.trap == Some(self.cfun) => return Err(NOT_ALLOWED),
                (1, _) if self.power.fcc.is_locked() => return Err(NOT_SUPPORTED),
                (4, Vendor::Huawei) => return Err(NOT_SUPPORTED),
                (level @ (0 | 1 | 4), _) | (level @ (5 | 7), Vendor::Huawei) => {
                    self.set_functionality(level);
                }
                _ => return Err(BAD_PARAMETER),
            },
            _ => return Err(Stop::Unknown),
        }
        Ok(())
    }

    /// As a control port asks for it. Off leaves the SIM powered.
    pub(super) fn switch_radio(&mut self, on: bool) -> Outcome {
        let level = if on { 1 } else { 4 };
        if self.power.trap == Some(self.cfun) && level != self.cfun {
            return Err(NOT_ALLOWED);
        }
        if on && self.power.fcc.is_locked() {
            return Err(NOT_SUPPORTED);
        }
        self.set_functionality(level);
        Ok(())
    }

    pub(super) fn control_power(&mut self, words: &[&str]) -> Done {
        match *words {
            ["trap", "off"] => self.power.trap = None,
            ["trap", level] => self.power.trap = Some(number(level)?),
            ["fcc-lock", state] => {
                self.power.fcc = Fcc::named(state).ok_or(Mistake::Usage)?;
                if self.power.fcc.is_locked() {
                    self.set_functionality(4);
                }
            }
            ["reset-leaves-bus", state] => self.power.reset_leaves_bus = on_or_off(state)?,
            _ => return Err(Mistake::Usage),
        }
        Ok(())
    }

    /// A restart that the host has asked for.
    pub(super) fn reset(&mut self) {
        if self.power.reset_leaves_bus {
            self.start_timer(LAST_WORDS, Timer::LeaveBus);
        } else {
            self.reboot(true);
        }
    }

    pub(super) fn leave_bus(&mut self) {
        self.unplug();
        self.start_timer(self.delays.boot, Timer::JoinBus);
    }

    pub(super) fn unplug(&mut self) {
        self.stop_timer(&Timer::JoinBus);
        if self.plugged {
            self.plugged = false;
            self.lose_power();
            self.outputs.push(Output::Unplugged);
        }
    }

    pub(super) fn replug(&mut self) {
        self.unplug();
        self.plugged = true;
        self.outputs.push(Output::Plugged);
        self.reboot(true);
    }

    /// Level 0 cuts the SIM's power as well as the radio's.
    pub(super) fn set_functionality(&mut self, level: u32) {
        let before = std::mem::replace(&mut self.cfun, level);
        if level == before {
            return;
        }
        if level == 0 {
            self.restart_sim();
            if self.options.vendor == Vendor::Simcom {
                self.report("+SIMCARD: NOT AVAILABLE");
            }
        } else if before == 0 {
            self.announce_sim();
        }
        if level == 1 {
            self.network.detached = false;
            self.start_attach();
        }
    }

    /// Forgets all that a modem keeps only in RAM. Messages, contexts and report routing stay.
    pub(super) fn lose_power(&mut self) {
        self.ports.fill_with(Default::default);
        self.timers
            .retain(|(_, timer)| matches!(timer, Timer::DeliveryReport(_)));
        self.settings.keep_only(&STORED);
        self.faults.mute = false;
        self.power.fcc.relock();
        self.restart_function();
        self.restart_sim();
        self.network.forget_settings();
        self.ussd.close();
        // The radio is down by now, so this ends calls and contexts; their reports die with it.
        self.update_service();
        self.update_data();
        self.update_calls();
        self.lose_reports();
    }

    pub(super) fn reboot(&mut self, banner: bool) {
        if self.plugged {
            self.cfun = 0;
            self.lose_power();
            let stays_off = self.power.fcc.is_locked() || self.power.boots_off;
            self.cfun = if stays_off { 4 } else { 1 };
            self.boots += 1;
            self.start_timer(self.delays.boot, Timer::Booted { banner });
        }
    }

    pub(super) fn finish_boot(&mut self, banner: bool) {
        if banner {
            self.announce_boot();
            self.events.push(super::function::Event::Booted);
        }
        self.start_attach();
    }
}
