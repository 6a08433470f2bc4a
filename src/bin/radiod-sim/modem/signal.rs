//! Signal strength: one level in dBm, from which every reading and report is derived.

use super::Modem;
use super::command::Form::{Read, Run, Test};
use super::command::{Command, Outcome, Stop};
use super::network::Technology;
use super::words::{Done, number};

/// How far the power of one reference signal lies below that of the whole band.
const RSRP_BELOW_RSSI: i32 = 20;

pub struct Signal {
    dbm: Option<i32>,
    reported: Option<i32>,
}

impl Default for Signal {
    fn default() -> Self {
        Self {
            dbm: Some(-77),
            reported: Some(-77),
        }
    }
}

impl Signal {
    pub fn set(&mut self, level: &str) -> Done {
        self.dbm = match level {
            "unknown" | "99" => None,
            _ => Some(match number(level)? {
                steps @ 0..=31 => -113 + 2 * steps,
                dbm @ -140..0 => dbm,
                _ => return Err("the signal must be 0 to 31, or -140 to -1 dBm".into()),
            }),
        };
        Ok(())
    }
}

fn steps(dbm: i32) -> i32 {
    ((dbm + 113) / 2).clamp(0, 31)
}

fn bars(dbm: Option<i32>) -> i32 {
    dbm.map_or(0, |dbm| (steps(dbm) * 5 + 30) / 31)
}

impl Modem {
    pub(super) fn rssi(&self) -> Option<i32> {
        self.signal
            .dbm
            .filter(|_| self.radio_on() && self.network.in_reach())
    }

    pub(super) fn rsrp(&self) -> Option<i32> {
        self.rssi()
            .map(|dbm| (dbm - RSRP_BELOW_RSSI).clamp(-141, -44))
    }

    pub(super) fn csq(&self) -> i32 {
        self.rssi().map_or(99, steps)
    }

    pub(super) fn update_signal(&mut self) {
        let level = self.rssi();
        let before = std::mem::replace(&mut self.signal.reported, level);
        if level == before || !self.radio_on() {
            return;
        }
        if self.setting("+CMER", 3) > 0 && bars(level) != bars(before) {
            self.report(format!("+CIEV: 2,{}", bars(level)));
        }
        self.announce_signal();
    }

    pub(super) fn signal_command(&mut self, _port: usize, command: &Command) -> Outcome {
        match command.key() {
            ("+CSQ", Test) => self.say("+CSQ: (0-31,99),(0-7,99)"),
            ("+CSQ", Run) => self.say(format!("+CSQ: {},99", self.csq())),
            ("+CESQ", Test) => {
                self.say("+CESQ: (0-63,99),(0-7,99),(0-96,255),(0-49,255),(0-34,255),(0-97,255)");
            }
            ("+CESQ", Run) => self.say(format!("+CESQ: {}", self.extended_quality())),
            ("+CIND", Test) => self.say(
                r#"+CIND: ("battchg",(0-5)),("signal",(0-5)),("service",(0-1)),("roam",(0-1))"#,
            ),
            ("+CIND", Read) => {
                let (service, roaming) = (self.network.registered(), self.network.roaming());
                self.say(format!(
                    "+CIND: 5,{},{},{}",
                    bars(self.rssi()),
                    u8::from(service),
                    u8::from(roaming)
                ));
            }
            _ => return Err(Stop::Unknown),
        }
        Ok(())
    }

    fn extended_quality(&self) -> String {
        let Some((rssi, rsrp)) = self.rssi().zip(self.rsrp()) else {
            return "99,99,255,255,255,255".into();
        };
        match self.network.technology {
            Technology::Gsm | Technology::Edge => {
                format!("{},99,255,255,255,255", (rssi + 111).clamp(0, 63))
            }
            Technology::Umts | Technology::Hspa => {
                format!("99,99,{},37,255,255", (rssi + 115).clamp(0, 96))
            }
            Technology::Lte => format!("99,99,255,255,22,{}", rsrp + 141),
            Technology::LteNr => format!("99,99,255,255,22,{},64,{},70", rsrp + 141, rsrp + 157),
            Technology::Nr => format!("99,99,255,255,255,255,64,{},70", rsrp + 157),
        }
    }
}
