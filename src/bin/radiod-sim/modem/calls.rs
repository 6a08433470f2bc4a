//! Voice calls.

use std::collections::VecDeque;
use std::time::Duration;

use serde_json::{Value, json};

use super::command::Form::{Read, Run, Set, Test};
use super::command::{BAD_PARAMETER, Command, NO_SERVICE, NOT_ALLOWED, Outcome, Stop};
use super::port::Mode;
use super::words::{Done, Mistake, number};
use super::{Modem, Timer, Vendor, remember};
use CallState::{Active, Alerting, Dialing, Ended, Held, Incoming, Waiting};

const MAX_CALLS: u8 = 7;
const MAX_LOCAL_EMERGENCY_NUMBERS: usize = 16;
const RING_INTERVAL: Duration = Duration::from_secs(3);
const TIME_TO_ALERT: Duration = Duration::from_millis(200);
/// 3GPP TS 22.101: the first two always, the others only with no SIM.
const EMERGENCY_NUMBERS: [&str; 8] = ["112", "911", "000", "08", "110", "999", "118", "119"];

/// The values are `<stat>` of `+CLCC`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CallState {
    Active,
    Held,
    Dialing,
    Alerting,
    Incoming,
    Waiting,
    Ended,
}

#[derive(Clone, PartialEq)]
pub struct Call {
    pub id: u8,
    pub incoming: bool,
    pub state: CallState,
    /// Empty when withheld.
    pub number: String,
    emergency: bool,
}

#[derive(Default)]
pub struct Voice {
    pub calls: Vec<Call>,
    tones: VecDeque<char>,
    /// `ATD` has no result until the far end answers.
    pub dial_waits: bool,
    /// Those of the serving network.
    emergency_numbers: Vec<String>,
    announces_emergency_numbers: bool,
}

pub fn number_type(number: &str) -> u8 {
    match number.chars().next() {
        None => 128,
        Some('+') => 145,
        Some(_) => 129,
    }
}

impl Call {
    pub fn party(&self) -> String {
        format!(r#""{}",{}"#, self.number, number_type(&self.number))
    }

    pub fn list_line(&self) -> String {
        format!(
            "+CLCC: {},{},{},0,0,{}",
            self.id,
            u8::from(self.incoming),
            self.state as u8,
            self.party()
        )
    }
}

impl Voice {
    pub fn is_calling(&self) -> bool {
        self.find(&[Dialing, Alerting]).is_some()
    }

    fn emergency_lines(&self, header: String) -> Vec<String> {
        let numbers = self.emergency_numbers.iter();
        std::iter::once(header)
            .chain(numbers.map(|number| format!("+CEN2: 1,{number}")))
            .collect()
    }

    fn find(&self, states: &[CallState]) -> Option<&Call> {
        self.calls.iter().find(|call| states.contains(&call.state))
    }
}

impl Modem {
    /// Moves each call to the state that `next` names for it, and says whether any moved.
    pub(super) fn move_calls(&mut self, next: impl Fn(&Call) -> Option<CallState>) -> bool {
        let mut moved = false;
        for mut call in std::mem::take(&mut self.voice.calls) {
            if let Some(state) = next(&call).filter(|state| *state != call.state) {
                call.state = state;
                self.announce_call(&call);
                moved = true;
            }
            if call.state != Ended {
                self.voice.calls.push(call);
            }
        }
        moved
    }

    pub(super) fn end_calls(&mut self, ends: impl Fn(&Call) -> bool) -> bool {
        self.move_calls(|call| ends(call).then_some(Ended))
    }

    fn add_call(&mut self, state: CallState, number: &str, emergency: bool) -> Option<Call> {
        let id = (1..=MAX_CALLS).find(|id| self.voice.calls.iter().all(|call| call.id != *id))?;
        let call = Call {
            id,
            incoming: state != Dialing,
            state,
            number: number.into(),
            emergency,
        };
        self.announce_call(&call);
        self.voice.calls.push(call.clone());
        Some(call)
    }

    fn can_call(&self, emergency: bool) -> bool {
        self.network.can_call() || (emergency && self.radio_on() && self.network.in_reach())
    }

    pub(super) fn update_calls(&mut self) {
        let (ordinary, emergency) = (self.can_call(false), self.can_call(true));
        if self.end_calls(|call| !(ordinary || (call.emergency && emergency))) {
            self.report("NO CARRIER");
        }
        for port in 0..self.ports.len() {
            if matches!(&self.ports[port].mode, Mode::Busy(job) if job.is_dial())
                && !self.voice.is_calling()
            {
                // If the call has failed, the report of that is the result.
                let failed = self.voice.find(&[Active]).is_none();
                self.conclude(port, Ok(()), failed);
            }
        }
        if let [Call { state: Waiting, .. }] = self.voice.calls[..] {
            self.move_calls(|_| Some(Incoming));
            self.ring();
        }
    }

    pub(super) fn abort_dial(&mut self) {
        self.end_calls(|call| matches!(call.state, Dialing | Alerting));
    }

    pub(super) fn ring(&mut self) {
        self.stop_timer(&Timer::Ring);
        let Some(call) = self.voice.find(&[Incoming]).cloned() else {
            return;
        };
        self.report(if self.setting("+CRC", 0) == 1 {
            "+CRING: VOICE"
        } else {
            "RING"
        });
        if self.setting("+CLIP", 0) == 1 {
            let withheld = u8::from(call.number.is_empty());
            self.report(format!(r#"+CLIP: {},"",128,"",{withheld}"#, call.party()));
        }
        self.start_timer(RING_INTERVAL, Timer::Ring);
    }

    pub(super) fn alert(&mut self, id: u8) {
        self.move_calls(|call| (call.id == id && call.state == Dialing).then_some(Alerting));
    }

    pub(super) fn call_command(&mut self, _port: usize, command: &Command) -> Outcome {
        match command.key() {
            ("D", Run) => self.dial_voice(command.text(0))?,
            ("A", Run) => {
                if !self.move_calls(|call| (call.state == Incoming).then_some(Active)) {
                    return Err(Stop::Code("NO CARRIER"));
                }
            }
            ("H", Run) => {
                self.hang_up_data();
                if self.options.vendor != Vendor::Simcom || self.setting("+CVHU", 0) == 0 {
                    self.end_calls(|_| true);
                }
            }
            ("+CHUP", Run) => drop(self.end_calls(|_| true)),
            ("+CHUP" | "+CLCC", Test) => {}
            ("+CLCC", Run) => self
                .reply
                .extend(self.voice.calls.iter().map(Call::list_line)),
            ("+CEN", Set) => self.voice.announces_emergency_numbers = command.up_to(0, 1)? == 1,
            ("+CEN", Read) => {
                let mode = u8::from(self.voice.announces_emergency_numbers);
                self.reply
                    .extend(self.voice.emergency_lines(format!("+CEN1: {mode},001")));
            }
            ("+CHLD", Test) => self.say("+CHLD: (0,1,1x,2,2x)"),
            ("+CHLD", Set) => self.hold_or_release(command.number(0)?)?,
            ("+VTS", Test) => self.say("+VTS: (0-9,*,#,A-D)"),
            ("+VTS", Set) => self.send_tone(command.text(0).parse().ok())?,
            _ => return Err(Stop::Unknown),
        }
        Ok(())
    }

    pub(super) fn send_tone(&mut self, tone: Option<char>) -> Outcome {
        self.voice.find(&[Active]).ok_or(NOT_ALLOWED)?;
        let tone = tone.filter(|tone| "0123456789*#ABCD".contains(*tone));
        remember(&mut self.voice.tones, tone.ok_or(BAD_PARAMETER)?);
        Ok(())
    }

    fn dial_voice(&mut self, dialled: &str) -> Outcome {
        // Without the semicolon it is a circuit-switched data call, which nobody answers.
        let number = dialled
            .strip_suffix(';')
            .ok_or(Stop::Code("NO CARRIER"))?
            .trim_end_matches(['I', 'i']);
        self.place_call(number).map(drop)
    }

    /// Gives the id of the new call.
    pub(super) fn place_call(&mut self, number: &str) -> Result<u8, Stop> {
        let on_card = self
            .sim
            .emergency_numbers
            .iter()
            .filter(|_| self.sim.present);
        if number.is_empty()
            || !number
                .chars()
                .all(|c| c.is_ascii_digit() || "+*#".contains(c))
        {
            return Err(Stop::Error);
        }
        let emergency = EMERGENCY_NUMBERS[..if self.sim.present { 2 } else { 8 }].contains(&number)
            || self
                .voice
                .emergency_numbers
                .iter()
                .chain(on_card)
                .any(|local| local == number);
        if !emergency {
            self.need_sim()?;
        }
        if !self.can_call(emergency) {
            return Err(NO_SERVICE);
        }
        if self.voice.find(&[Dialing, Alerting, Incoming]).is_some() {
            return Err(NOT_ALLOWED);
        }
        let call = self
            .add_call(Dialing, number, emergency)
            .ok_or(NOT_ALLOWED)?;
        self.move_calls(|call| (call.state == Active).then_some(Held));
        self.start_timer(TIME_TO_ALERT, Timer::Alerting(call.id));
        Ok(call.id)
    }

    /// The services of 3GPP TS 22.030, where a waiting call goes before a held one.
    pub(super) fn hold_or_release(&mut self, service: u32) -> Outcome {
        let other = self
            .voice
            .find(&[Waiting, Incoming])
            .map_or(Held, |call| call.state);
        let chosen = |call: &Call| u32::from(call.id) == service % 10;
        if service > 10 && !self.voice.calls.iter().any(chosen) {
            return Err(NOT_ALLOWED);
        }
        let moved = self.move_calls(|call| match (service, call.state) {
            (0, state) if state == other => Some(Ended),
            (1, Active | Dialing | Alerting) => Some(Ended),
            (1 | 2, state) if state == other => Some(Active),
            (11..=19, _) if chosen(call) => Some(Ended),
            (21..=29, _) if chosen(call) => Some(Active),
            (2 | 21..=29, Active) => Some(Held),
            _ => None,
        });
        if moved { Ok(()) } else { Err(NOT_ALLOWED) }
    }

    pub(super) fn control_calls(&mut self, words: &[&str]) -> Done {
        let outgoing = |call: &Call| matches!(call.state, Dialing | Alerting);
        let (moved, report) = match *words {
            ["dial", result @ ("waits" | "returns")] => {
                self.voice.dial_waits = result == "waits";
                return Ok(());
            }
            ["emergency", ref numbers @ ..] => return self.set_emergency_numbers(numbers),
            ["ring"] => return self.incoming_call(""),
            ["ring", number] => return self.incoming_call(number),
            ["answer"] => (
                self.move_calls(|call| outgoing(call).then_some(Active)),
                None,
            ),
            ["busy"] => (self.end_calls(outgoing), Some("BUSY")),
            ["hangup"] => (self.end_calls(|_| true), Some("NO CARRIER")),
            ["hangup", id] => {
                let id: u8 = number(id)?;
                (self.end_calls(|call| call.id == id), Some("NO CARRIER"))
            }
            _ => return Err(Mistake::Usage),
        };
        if !moved {
            return Err("there is no such call".into());
        }
        self.reports.extend(report.map(String::from));
        Ok(())
    }

    fn set_emergency_numbers(&mut self, numbers: &[&str]) -> Done {
        if numbers.len() > MAX_LOCAL_EMERGENCY_NUMBERS {
            return Err(format!("a network has at most {MAX_LOCAL_EMERGENCY_NUMBERS}").into());
        }
        for digits in numbers {
            number::<u32>(digits)?;
        }
        self.voice.emergency_numbers = numbers.iter().map(|&number| number.into()).collect();
        if self.voice.announces_emergency_numbers {
            self.reports
                .extend(self.voice.emergency_lines("+CEN1: 001".into()));
        }
        Ok(())
    }

    fn incoming_call(&mut self, number: &str) -> Done {
        if !self.can_call(false) {
            return Err("the modem is not registered".into());
        }
        if self.voice.find(&[Incoming, Waiting]).is_some() {
            return Err("another call is ringing".into());
        }
        let state = if self.voice.calls.is_empty() {
            Incoming
        } else {
            Waiting
        };
        let call = self
            .add_call(state, number, false)
            .ok_or("the modem has no room for another call")?;
        if state == Waiting && self.setting("+CCWA", 0) == 1 {
            self.report(format!("+CCWA: {},1", call.party()));
        }
        self.ring();
        Ok(())
    }

    pub(super) fn describe_calls(&self, state: &mut Value) {
        let calls = self.voice.calls.iter().map(|Call { id, incoming, state, number, .. }| {
            json!({"id": id, "incoming": incoming, "state": format!("{state:?}").to_lowercase(), "number": number})
        });
        state["calls"] = calls.collect();
        state["tones"] = json!(self.voice.tones.iter().collect::<String>());
        state["muted"] = json!(self.setting("+CMUT", 0) == 1);
    }
}
