//! What MBIM and QMI control ports have in common: requests wait their turn and meet the
//! overrides, and changes of state become indications.

use std::str::FromStr;
use std::time::Duration;

use serde_json::{Value, json};

use super::script::Action;
use super::sessions::Session;
use super::sms::Delivery;
use super::text::unhex;
use super::ussd::Notice;
use super::{Modem, Output, mbim, qmi};

/// The most requests that wait for their answers; more are lost.
const PENDING_LIMIT: usize = 256;
/// A frame that is not whole after this long never will be.
const FRAME_TIME: Duration = Duration::from_secs(1);
/// The name in the log of bytes that are no request.
pub const GARBAGE: &str = "garbage";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    At,
    Mbim,
    Qmi,
}

impl FromStr for Protocol {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "at" => Ok(Self::At),
            "mbim" => Ok(Self::Mbim),
            "qmi" => Ok(Self::Qmi),
            _ => Err("the protocols are at, mbim and qmi"),
        }
    }
}

/// What has happened that the state alone does not show.
pub enum Event {
    Booted,
    SessionStarted(Session),
    SessionEnded {
        session: Session,
        by_host: bool,
    },
    Renumbered(Session),
    Stored {
        storage: usize,
        index: u32,
    },
    StorageFull,
    HandedOver {
        pdu: Vec<u8>,
        acknowledgement_due: bool,
    },
    UssdAnswer(Notice),
    UssdNotice(Notice),
}

/// How the input begins.
pub enum Framing {
    Incomplete,
    Garbage,
    Length(usize),
}

/// What an override makes of a request.
#[derive(PartialEq)]
pub enum Verdict {
    Run,
    /// Run it, and lose the answer.
    Lose,
    /// With the protocol's plainest error if there is no code.
    Refuse(Option<u32>),
    /// Succeed with this information buffer, or these TLVs.
    Reply(Vec<u8>),
}

struct Pending {
    serial: u64,
    frame: Vec<u8>,
    /// `None` while it is held.
    due: Option<Duration>,
    verdict: Verdict,
}

#[derive(Default)]
pub struct Function {
    input: Vec<u8>,
    last_input: Duration,
    pending: Vec<Pending>,
    /// Requests take their turns until then.
    busy_until: Duration,
    received: u64,
    /// The serial number of the request being run.
    running: u64,
    pub indications_lost: bool,
}

impl Function {
    pub fn deadline(&self) -> Option<Duration> {
        self.pending.iter().filter_map(|request| request.due).min()
    }

    pub fn held(&self) -> usize {
        self.pending
            .iter()
            .filter(|request| request.due.is_none())
            .count()
    }

    pub fn release(&mut self, now: Duration) {
        for request in &mut self.pending {
            request.due.get_or_insert(now);
        }
    }

    /// Whether a request that came before the running one is still under way.
    pub fn is_under_way(&self, matches: impl Fn(&[u8]) -> bool) -> bool {
        self.pending
            .iter()
            .any(|request| request.serial < self.running && matches(&request.frame))
    }

    /// Takes such requests away, unanswered.
    pub fn abandon(&mut self, matches: impl Fn(&[u8]) -> bool) -> Vec<Vec<u8>> {
        let chosen =
            |request: &mut Pending| request.serial < self.running && matches(&request.frame);
        self.pending
            .extract_if(.., chosen)
            .map(|request| request.frame)
            .collect()
    }
}

/// Notes what an indication would say now, and gives it if that is news.
pub fn news(last: &mut Option<Vec<u8>>, now: Option<Vec<u8>>) -> Option<Vec<u8>> {
    if *last == now {
        return None;
    }
    last.clone_from(&now);
    now
}

impl Modem {
    pub(super) fn is_control_port(&self, port: usize) -> bool {
        port == 0 && self.options.protocol != Protocol::At
    }

    pub(super) fn receive_frames(&mut self, bytes: &[u8]) {
        let function = &mut self.function;
        if self.now > std::mem::replace(&mut function.last_input, self.now) + FRAME_TIME {
            function.input.clear();
        }
        function.input.extend_from_slice(bytes);
        let is_mbim = self.options.protocol == Protocol::Mbim;
        while !self.function.input.is_empty() {
            let input = &mut self.function.input;
            match if is_mbim {
                mbim::framing(input)
            } else {
                qmi::framing(input)
            } {
                Framing::Length(length) if length <= input.len() => {
                    let frame = input.drain(..length).collect();
                    if is_mbim {
                        self.receive_mbim(frame)
                    } else {
                        self.receive_qmi(frame)
                    }
                    self.advance(self.now);
                }
                Framing::Length(_) | Framing::Incomplete => return,
                Framing::Garbage => {
                    input.clear();
                    self.script.note_command(GARBAGE);
                }
            }
        }
    }

    /// Every request takes the `reply` delay in its turn. The `slow` part holds up no other.
    pub(super) fn enqueue(&mut self, name: &str, arguments: &str, frame: Vec<u8>, slow: Duration) {
        let line = format!("{name}{arguments}");
        self.script.note_request(&line, name.len());
        if self.faults.mute || self.function.pending.len() == PENDING_LIMIT {
            return;
        }
        let turn = self.delays.reply + std::mem::take(&mut self.faults.late);
        self.function.busy_until = self.function.busy_until.max(self.now) + turn;
        let soonest = self.function.busy_until;
        let (due, verdict) = match self.script.action_for(&line) {
            None => (Some(soonest + slow), Verdict::Run),
            Some(Action::Silent) => return,
            Some(Action::Hold) => (None, Verdict::Run),
            Some(Action::Lose) => (Some(soonest + slow), Verdict::Lose),
            Some(Action::Delay(extra)) => (Some(soonest + slow + extra), Verdict::Run),
            Some(Action::Refuse(code)) => (Some(soonest), Verdict::Refuse(Some(code))),
            Some(Action::Reply(words)) if words == [b"OK"] => {
                (Some(soonest), Verdict::Reply(Vec::new()))
            }
            Some(Action::Reply(words)) => {
                let body = unhex(&String::from_utf8_lossy(&words.concat()));
                (
                    Some(soonest),
                    body.map_or(Verdict::Refuse(None), Verdict::Reply),
                )
            }
            Some(Action::Before(words)) => {
                for word in words {
                    self.write_frame(unhex(&String::from_utf8_lossy(&word)).unwrap_or(word));
                }
                (Some(soonest + slow), Verdict::Run)
            }
        };
        let function = &mut self.function;
        function.received += 1;
        function.pending.push(Pending {
            serial: function.received,
            frame,
            due,
            verdict,
        });
    }

    pub(super) fn request_due(&mut self, due: Duration) {
        let pending = &mut self.function.pending;
        let Some(index) = pending.iter().position(|request| request.due == Some(due)) else {
            return;
        };
        let Pending {
            serial,
            frame,
            verdict,
            ..
        } = pending.remove(index);
        self.function.running = serial;
        match self.options.protocol {
            Protocol::Mbim => self.run_mbim(&frame, verdict),
            _ => self.run_qmi(&frame, verdict),
        }
    }

    /// One output a frame, as one read of a real port gives one.
    pub(super) fn write_frame(&mut self, bytes: Vec<u8>) {
        if !self.faults.mute && self.plugged && !bytes.is_empty() {
            self.outputs.push(Output::Bytes { port: 0, bytes });
        }
    }

    pub(super) fn indicate_changes(&mut self, audible: bool) {
        let events = std::mem::take(&mut self.events);
        if !self.is_control_port(0) {
            return;
        }
        self.function.indications_lost = !audible;
        let is_mbim = self.options.protocol == Protocol::Mbim;
        for event in events {
            if is_mbim {
                self.indicate_mbim_event(event)
            } else {
                self.indicate_qmi_event(event)
            }
        }
        if is_mbim {
            self.indicate_mbim_changes();
        }
        self.indicate_qmi_changes();
        self.function.indications_lost = false;
    }

    pub(super) fn repeat_registration(&mut self) {
        match self.options.protocol {
            Protocol::Mbim => self.repeat_mbim_registration(),
            _ => self.repeat_qmi_registration(),
        }
    }

    /// `None` when there is no control port.
    pub(super) fn chosen_delivery(&self, pdu: &[u8]) -> Option<Delivery> {
        match self.options.protocol {
            Protocol::At => None,
            Protocol::Mbim => Some(self.mbim.delivery(pdu)),
            Protocol::Qmi => Some(self.qmi.delivery(pdu)),
        }
    }

    pub(super) fn restart_function(&mut self) {
        self.function = Function::default();
        self.mbim.restart();
        self.qmi.restart();
    }

    pub(super) fn message_names(&self) -> Value {
        let (requests, indications) = match self.options.protocol {
            Protocol::At => Default::default(),
            Protocol::Mbim => mbim::names(),
            Protocol::Qmi => qmi::names(),
        };
        json!({"requests": requests, "indications": indications})
    }

    pub(super) fn describe_function(&self, state: &mut Value) {
        state["protocol"] = json!(format!("{:?}", self.options.protocol).to_lowercase());
        if !self.is_control_port(0) {
            return;
        }
        if !self.function.pending.is_empty() {
            state["ports"][0] = json!("busy");
        }
        state["qmi"] = self.qmi.state();
        if self.options.protocol == Protocol::Mbim {
            state["mbim"] = self.mbim.state();
        }
    }
}
