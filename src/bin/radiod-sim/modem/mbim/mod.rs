//! MBIM 1.0 with Microsoft's extension 2.0: what the function remembers, and its framing.

mod buffer;
mod data;
mod device;
mod indications;
mod network;
mod services;
mod sim;
mod sms;
mod ussd;

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::{Value, json};

use super::Modem;
use super::function::{Framing, GARBAGE, Verdict};
use super::wire::{Malformed, Put, Reader, le};
use super::words::{Done, Mistake, number, on_or_off};
use buffer::{FAILURE, Failure, Input, Reply, UNSUPPORTED};
pub use services::names;

const OPEN: u32 = 1;
const CLOSE: u32 = 2;
const COMMAND: u32 = 3;
const HOST_ERROR: u32 = 4;
const DONE: u32 = 0x8000_0000;
const FUNCTION_ERROR: u32 = 0x8000_0004;
const INDICATION: u32 = 0x8000_0007;

const OUT_OF_SEQUENCE: u32 = 2;
const LENGTH_MISMATCH: u32 = 3;
const NOT_OPENED: u32 = 5;
const TOO_LONG: u32 = 8;

/// What every fragment repeats.
const FRAGMENT_HEADER: usize = 20;
const SMALLEST_FRAGMENT: usize = 64;
const LARGEST_FRAGMENT: usize = 4096;
const MESSAGE_LIMIT: usize = 65_536;

#[derive(Clone, Copy, PartialEq)]
enum Extensions {
    None,
    One,
    Two,
}

pub struct Firmware {
    extensions: Extensions,
    carries_qmi: bool,
    fragment: usize,
    indicates_ussd_answers: bool,
    stores_reports: bool,
}

/// What OPEN, CLOSE and a restart forget.
#[derive(Default)]
struct Host {
    /// The largest fragment that the host takes; `None` while the function is closed.
    limit: Option<usize>,
    /// Version 2.0 is agreed.
    extended: bool,
    /// Services and their CIDs, where none means all. Without a list, the standard services.
    subscriptions: Option<BTreeMap<u128, Vec<u32>>>,
    /// The interval, and the steps of RSSI and error rate.
    signal_reporting: [u32; 3],
    preferred_classes: Option<u32>,
    /// The transaction that waits for the network's answer.
    ussd_transaction: Option<u32>,
    ussd_continues: bool,
}

#[derive(Default)]
pub struct Mbim {
    pub firmware: Firmware,
    host: Host,
    /// The fragments so far, as one message, and their number.
    partial: Option<(Vec<u8>, u32)>,
    /// What each indication last said.
    indicated: BTreeMap<&'static str, Option<Vec<u8>>>,
    opens: u64,
    closes: u64,
}

impl Default for Firmware {
    fn default() -> Self {
        Self {
            extensions: Extensions::Two,
            carries_qmi: true,
            fragment: LARGEST_FRAGMENT,
            indicates_ussd_answers: false,
            stores_reports: true,
        }
    }
}

impl Firmware {
    pub fn control(&mut self, words: &[&str]) -> Done {
        match *words {
            ["extensions", "none"] => self.extensions = Extensions::None,
            ["extensions", "1.0"] => self.extensions = Extensions::One,
            ["extensions", "2.0"] => self.extensions = Extensions::Two,
            ["qmi", state] => self.carries_qmi = on_or_off(state)?,
            ["fragment", size] => {
                let allowed = SMALLEST_FRAGMENT..=LARGEST_FRAGMENT;
                self.fragment = Some(number(size)?)
                    .filter(|size| allowed.contains(size))
                    .ok_or(format!(
                        "a fragment has {SMALLEST_FRAGMENT} to {LARGEST_FRAGMENT} bytes"
                    ))?;
            }
            ["ussd", way @ ("reply" | "indication")] => {
                self.indicates_ussd_answers = way == "indication"
            }
            ["reports", way @ ("stored" | "direct")] => self.stores_reports = way == "stored",
            _ => return Err(Mistake::Usage),
        }
        Ok(())
    }
}

impl Mbim {
    pub fn restart(&mut self) {
        (self.host, self.partial) = (Host::default(), None);
    }

    pub fn state(&self) -> Value {
        json!({
            "open": self.host.limit.is_some(), "opens": self.opens, "closes": self.closes,
            "version": if self.host.extended { "2.0" } else { "1.0" },
        })
    }
}

/// A whole COMMAND message.
struct Request<'a> {
    service: u128,
    cid: u32,
    sets: bool,
    buffer: &'a [u8],
}

impl<'a> Request<'a> {
    fn parse(message: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(message);
        let (kind, _rest_of_header) = (reader.u32()?, reader.take(FRAGMENT_HEADER - 4)?);
        let service = u128::from_be_bytes(reader.array()?);
        let (cid, sets, length) = (reader.u32()?, reader.u32()? != 0, reader.u32()?);
        if kind != COMMAND || length as usize != reader.0.len() {
            return Err(Malformed);
        }
        Ok(Self {
            service,
            cid,
            sets,
            buffer: reader.0,
        })
    }
}

/// The u32 at this place in a message, counted in u32s.
fn word(message: &[u8], index: usize) -> Option<u32> {
    Reader(message.get(index * 4..)?).u32().ok()
}

/// What tells one use of a request from another, for overrides and the log.
fn arguments(name: &str, buffer: &[u8]) -> Option<String> {
    let number = |index| Some(word(buffer, index)?.to_string());
    match name {
        "basic/radio-state=" | "basic/packet-service=" | "ussd/ussd=" => number(0),
        "sms/read?" | "sms/delete=" => number(1),
        "basic/register-state=" => number(2),
        "basic/connect=" => {
            let mut input = buffer::Input::new(buffer);
            input.skip(8).ok()?;
            Some(format!("{},{}", number(1)?, input.text().ok()?))
        }
        _ => None,
    }
}

pub fn framing(input: &[u8]) -> Framing {
    match (u32::from(input[0]), word(input, 0), word(input, 1)) {
        (OPEN..=HOST_ERROR, None | Some(OPEN..=HOST_ERROR), None) => Framing::Incomplete,
        (_, Some(OPEN..=HOST_ERROR), Some(length))
            if (12..=MESSAGE_LIMIT).contains(&(length as usize)) =>
        {
            Framing::Length(length as usize)
        }
        _ => Framing::Garbage,
    }
}

impl Modem {
    pub(super) fn receive_mbim(&mut self, frame: Vec<u8>) {
        let transaction = word(&frame, 2).unwrap_or_default();
        match word(&frame, 0) {
            Some(OPEN) => self.enqueue("open", "", frame, Duration::ZERO),
            Some(CLOSE) => self.enqueue("close", "", frame, Duration::ZERO),
            Some(COMMAND) => {
                if let Err(error) = self.receive_fragment(frame) {
                    self.script.note_command(GARBAGE);
                    self.write_mbim(FUNCTION_ERROR, transaction, &le![error]);
                }
            }
            _ => self.script.note_command("host-error"),
        }
    }

    fn receive_fragment(&mut self, frame: Vec<u8>) -> Result<(), u32> {
        let partial = self.mbim.partial.take();
        let (total, index) = word(&frame, 3)
            .zip(word(&frame, 4))
            .ok_or(LENGTH_MISMATCH)?;
        if frame.len() > LARGEST_FRAGMENT {
            return Err(TOO_LONG);
        }
        let message = match partial {
            _ if index == 0 => frame,
            Some((so_far, count)) if count == index && word(&so_far, 2) == word(&frame, 2) => {
                [&so_far, &frame[FRAGMENT_HEADER..]].concat()
            }
            _ => return Err(OUT_OF_SEQUENCE),
        };
        if message.len() > MESSAGE_LIMIT {
            return Err(TOO_LONG);
        }
        if index + 1 < total {
            self.mbim.partial = Some((message, index + 1));
            return Ok(());
        }
        let request = Request::parse(&message).map_err(|_| LENGTH_MISMATCH)?;
        let name = services::name_of(&request);
        let slow = match name.as_str() {
            _ if self.mbim.host.limit.is_none() => Duration::ZERO,
            "basic/visible-providers?" if self.radio_on() => self.delays.scan,
            "basic/radio-state=" => self.delays.radio,
            "basic/connect=" if word(request.buffer, 1) == Some(1) => self.delays.activate,
            "sms/send=" => self.delays.send,
            _ => Duration::ZERO,
        };
        let arguments = arguments(&name, request.buffer).unwrap_or_default();
        self.enqueue(&name, &arguments, message, slow);
        Ok(())
    }

    pub(super) fn run_mbim(&mut self, message: &[u8], verdict: Verdict) {
        let transaction = word(message, 2).unwrap_or_default();
        let request = Request::parse(message).ok();
        if request.is_some() && self.mbim.host.limit.is_none() {
            return self.write_mbim(FUNCTION_ERROR, transaction, &le![NOT_OPENED]);
        }
        let lost = verdict == Verdict::Lose;
        let reply = match (verdict, &request) {
            (Verdict::Refuse(None), _) => Err(FAILURE),
            (Verdict::Refuse(Some(code)), _) => Err(Failure::Status(code, Vec::new())),
            (Verdict::Reply(buffer), _) => Ok(buffer),
            (_, None) => self.open_or_close(message),
            (_, Some(request)) => match services::handler(self, request) {
                Some(handler) => handler(self, &mut Input::new(request.buffer)),
                None => Err(UNSUPPORTED),
            },
        };
        match (reply, request) {
            _ if lost => {}
            (Err(Failure::Deferred), _) => self.mbim.host.ussd_transaction = Some(transaction),
            (reply, Some(Request { service, cid, .. })) => {
                self.complete(transaction, service, cid, reply)
            }
            (reply, None) => {
                let kind = DONE | word(message, 0).unwrap_or_default();
                self.write_mbim(kind, transaction, &le![status_and_buffer(reply).0]);
            }
        }
    }

    /// Either one resets the function.
    fn open_or_close(&mut self, message: &[u8]) -> Reply {
        let limit = match word(message, 0) {
            Some(OPEN) => Some(word(message, 3).ok_or(Malformed)? as usize),
            _ => None,
        };
        self.mbim.opens += u64::from(limit.is_some());
        self.mbim.closes += u64::from(limit.is_none());
        self.function.abandon(|_| true);
        self.end_sessions(|_| true);
        self.cancel_ussd();
        self.qmi.release_all();
        self.mbim.host = Host::default();
        self.indicate_changes(false);
        self.mbim.host.limit = limit;
        Ok(Vec::new())
    }

    fn complete(&mut self, transaction: u32, service: u128, cid: u32, reply: Reply) {
        let (status, buffer) = status_and_buffer(reply);
        let body = le![
            service.to_be_bytes(),
            cid,
            status,
            buffer.len() as u32,
            buffer
        ];
        self.write_fragments(DONE | COMMAND, transaction, &body);
    }

    fn write_fragments(&mut self, kind: u32, transaction: u32, body: &[u8]) {
        let limit = self.mbim.host.limit.unwrap_or(LARGEST_FRAGMENT);
        let size = limit.clamp(SMALLEST_FRAGMENT, self.mbim.firmware.fragment);
        let pieces = body.chunks(size - FRAGMENT_HEADER);
        let total = pieces.len() as u32;
        for (piece, index) in pieces.zip(0u32..) {
            self.write_mbim(kind, transaction, &le![total, index, piece]);
        }
    }

    fn write_mbim(&mut self, kind: u32, transaction: u32, body: &[u8]) {
        self.write_frame(le![kind, 12 + body.len() as u32, transaction, body]);
    }
}

fn status_and_buffer(reply: Reply) -> (u32, Vec<u8>) {
    match reply {
        Err(Failure::Status(code, buffer)) => (code, buffer),
        other => (0, other.unwrap_or_default()),
    }
}
