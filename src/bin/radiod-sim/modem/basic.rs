//! V.250 basics, identity, character sets, radio power and restarts.

use super::command::Form::{Read, Run, Set, Test};
use super::command::{BAD_PARAMETER, Command, NOT_SUPPORTED, Outcome, Stop};
use super::text::Charset;
use super::{Modem, Timer, Vendor};

impl Modem {
    pub(super) fn basic_command(&mut self, port: usize, command: &Command) -> Outcome {
        let [maker, model, revision] = self.options.vendor.identity();
        match command.key() {
            ("E", Run) => self.ports[port].echo_off = command.up_to(0, 1)? == 0,
            // Result codes are always on and always words.
            ("Q", Run) if command.up_to(0, 1)? == 0 => {}
            ("V", Run) if command.up_to(0, 1)? == 1 => {}
            ("X" | "&C" | "&D" | "&K" | "&W", Run) => {}
            ("Z" | "&F", Run) => {
                self.ports[port].echo_off = false;
                self.settings = Default::default();
            }
            ("I", Run) => {
                self.say(maker);
                self.say(model);
                self.say(format!("Revision: {revision}"));
            }
            ("+CGMI" | "+GMI", Run) => self.say(maker),
            ("+CGMM" | "+GMM", Run) => self.say(model),
            ("+CGMR" | "+GMR", Run) => self.say(revision),
            ("+CGSN" | "+GSN", Run) => self.say(self.options.imei.clone()),
            ("+GCAP", Run) => self.say("+GCAP: +CGSM"),
            ("+CSCS", Test) => self.say(r#"+CSCS: ("IRA","GSM","UCS2")"#),
            ("+CSCS", Read) => self.say(format!(r#"+CSCS: "{}""#, self.settings.charset.name())),
            ("+CSCS", Set) => {
                let name = self.settings.charset.decode_name(command.text(0));
                self.settings.charset = Charset::named(&name).ok_or(NOT_SUPPORTED)?;
            }
            ("+CFUN", Test) => self.say("+CFUN: (0,1,4),(0,1)"),
            ("+CFUN", Read) => self.say(format!("+CFUN: {}", self.cfun)),
            ("+CFUN", Set) => match (command.number(0)?, self.options.vendor) {
                (1, _) if command.up_to(1, 1)? == 1 => self.reboot(true),
                (6, Vendor::Simcom) => self.reboot(true),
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
            self.start_attach();
        }
    }

    /// Forgets all that a modem keeps only in RAM. Messages, contexts and report routing stay.
    pub(super) fn lose_power(&mut self) {
        self.ports.fill_with(Default::default);
        self.timers
            .retain(|(_, timer)| matches!(timer, Timer::DeliveryReport(_)));
        self.settings = Default::default();
        self.faults.mute = false;
        self.restart_sim();
        self.network.forget_settings();
        self.ussd.close();
        // The radio is down by now, so this ends calls and contexts; their reports die with it.
        self.update_service();
        self.update_data();
        self.update_calls();
        self.reports.clear();
    }

    pub(super) fn reboot(&mut self, banner: bool) {
        if self.plugged {
            self.cfun = 0;
            self.lose_power();
            self.cfun = 1;
            self.boots += 1;
            self.start_timer(self.delays.boot, Timer::Booted { banner });
        }
    }

    pub(super) fn finish_boot(&mut self, banner: bool) {
        if banner {
            self.announce_boot();
        }
        self.start_attach();
    }
}
