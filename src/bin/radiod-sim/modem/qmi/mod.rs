//! QMI: what the firmware remembers, and the QMUX framing.

mod ctl;
mod dms;
mod format;
mod indications;
mod nas;
mod pin;
mod services;
mod signal;
mod system;
mod tlv;
mod uim;
mod voice;
mod wds;
mod wms;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::{Value, json};

use super::Modem;
use super::calls::Call;
use super::function::{Framing, GARBAGE, Verdict};
use super::sim::Slot;
use super::wire::{Malformed, Put, Reader, counted_long, le};
use super::words::{Done, Mistake, number, on_or_off};
use indications::Topic;
pub use services::names;
use services::{CTL, SERVICES};
use tlv::{Failure, INTERNAL, INVALID_CLIENT, Input, MALFORMED, Reply, tlvs};

const MARKER: u8 = 1;
const FROM_MODEM: u8 = 0x80;
/// CTL's kinds of message. Those of the other services are twice these.
const REPLY: u8 = 1;
const INDICATION: u8 = 2;

struct Firmware {
    old: bool,
    missing_services: BTreeSet<u8>,
    framings: format::Framings,
    has_qmap: bool,
    ids_a_service: u8,
    hand_over: wms::HandOver,
}

/// What the firmware remembers for one client id.
#[derive(Default)]
struct Client {
    topics: BTreeSet<Topic>,
    has_thresholds: bool,
    ipv6: bool,
    mux: u8,
}

/// What a restart forgets.
#[derive(Default)]
struct Memory {
    /// By service and id.
    clients: BTreeMap<(u8, u8), Client>,
    /// Only a reset leaves this mode.
    offline: bool,
    format: format::Format,
    modes: Option<u16>,
    routes: wms::Routes,
    /// The client whose first USSD request has no answer yet.
    ussd_client: Option<u8>,
}

#[derive(Default)]
pub struct Qmi {
    firmware: Firmware,
    memory: Memory,
    /// What each indication last said.
    indicated: BTreeMap<Topic, Option<Vec<u8>>>,
    indicated_calls: Vec<Call>,
    /// The id of the last message that was handed over.
    hand_overs: u32,
    syncs: u64,
}

impl Default for Firmware {
    fn default() -> Self {
        Self {
            old: false,
            missing_services: BTreeSet::new(),
            framings: format::Framings::RawIp,
            has_qmap: true,
            ids_a_service: 8,
            hand_over: wms::HandOver::AsRouted,
        }
    }
}

impl Qmi {
    pub fn restart(&mut self) {
        self.memory = Memory::default();
    }

    pub fn release_all(&mut self) {
        self.memory.clients.clear();
    }

    fn client(&mut self, service: u8, input: &Input) -> &mut Client {
        self.memory
            .clients
            .entry((service, input.client))
            .or_default()
    }

    pub fn state(&self) -> Value {
        let mut clients: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (service, id) in self.memory.clients.keys() {
            clients
                .entry(services::service_name(*service))
                .or_default()
                .push(id);
        }
        json!({
            "clients": clients, "client_count": self.memory.clients.len(), "syncs": self.syncs,
            "format": if self.is_raw_ip() { "raw-ip" } else { "802.3" }, "qmap": self.has_qmap_on(),
        })
    }
}

struct Request<'a> {
    service: u8,
    client: u8,
    transaction: u16,
    message: u16,
    /// `None` when a flag or a length in the header is wrong.
    tlvs: Option<&'a [u8]>,
}

impl<'a> Request<'a> {
    fn parse(frame: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(frame);
        let (marker, length) = (reader.u8()?, reader.u16()?);
        let [sender, service, client, kind] = reader.array()?;
        let transaction = if service == CTL {
            reader.u8()?.into()
        } else {
            reader.u16()?
        };
        let (message, size) = (reader.u16()?, reader.u16()?);
        let sound = (marker, sender, kind) == (MARKER, 0, 0)
            && transaction != 0
            && (usize::from(length) + 1, usize::from(size)) == (frame.len(), reader.0.len());
        Ok(Self {
            service,
            client,
            transaction,
            message,
            tlvs: sound.then_some(reader.0),
        })
    }

    fn answer(&self, reply: Reply) -> Vec<u8> {
        let Failure(code, more) = reply.map_or_else(|failure| failure, |tlvs| Failure(0, tlvs));
        let result = tlvs! { 0x02: u16::from(code != 0), code; };
        frame(
            self.service,
            self.client,
            REPLY,
            self.transaction,
            self.message,
            &[result, more].concat(),
        )
    }
}

fn frame(
    service: u8,
    client: u8,
    kind: u8,
    transaction: u16,
    message: u16,
    tlvs: &[u8],
) -> Vec<u8> {
    let header = match service {
        CTL => le![kind, transaction as u8],
        _ => le![kind * 2, transaction],
    };
    let rest = le![
        FROM_MODEM,
        service,
        client,
        header,
        message,
        counted_long(tlvs)
    ];
    le![MARKER, (rest.len() + 2) as u16, rest]
}

pub fn framing(input: &[u8]) -> Framing {
    match *input {
        [MARKER, low, high, ..] => {
            Framing::Length(1 + usize::from(u16::from_le_bytes([low, high])))
        }
        [MARKER, ..] => Framing::Incomplete,
        _ => Framing::Garbage,
    }
}

pub fn name_of(frame: &[u8]) -> String {
    Request::parse(frame).map_or(GARBAGE.into(), |request| {
        services::name_of(request.service, request.message)
    })
}

impl Modem {
    pub(super) fn receive_qmi(&mut self, frame: Vec<u8>) {
        let name = name_of(&frame);
        let slow = match name.as_str() {
            "nas/network-scan" if self.radio_on() => self.delays.scan,
            "dms/set-operating-mode" => self.delays.radio,
            "wds/start-network" => self.delays.activate,
            "wms/raw-send" => self.delays.send,
            _ => Duration::ZERO,
        };
        let arguments = self
            .qmi_arguments(&name, &frame)
            .map(|text| format!("={text}"));
        self.enqueue(&name, &arguments.unwrap_or_default(), frame, slow);
    }

    /// What tells one use of a request from another, for overrides and the log.
    fn qmi_arguments(&self, name: &str, frame: &[u8]) -> Option<String> {
        let request = Request::parse(frame).ok()?;
        let input = Input::parse(request.client, request.tlvs?).ok()?;
        let first_byte = |kind| Some(input.find(kind)?.u8().ok()?.to_string());
        let client = self
            .qmi
            .memory
            .clients
            .get(&(request.service, request.client));
        let family = if client.is_some_and(|client| client.ipv6) {
            6
        } else {
            4
        };
        match name {
            "dms/set-operating-mode" => first_byte(0x01),
            "nas/attach-detach" => first_byte(0x10),
            "nas/set-system-selection-preference" => first_byte(0x16),
            "wds/start-network" => Some(format!(
                "{family},{}",
                input.text(0x14).ok()?.unwrap_or_default()
            )),
            "wds/stop-network" => Some(family.to_string()),
            "wms/list-messages" => Some(format!("{},{}", first_byte(0x11)?, first_byte(0x01)?)),
            "wms/delete" => Some(input.u32(0x10).ok()??.to_string()),
            _ => None,
        }
    }

    pub(super) fn run_qmi(&mut self, frame: &[u8], verdict: Verdict) {
        let Ok(request) = Request::parse(frame) else {
            return;
        };
        let reply = match verdict {
            Verdict::Run => self.handle_qmi(&request),
            Verdict::Lose => return drop(self.handle_qmi(&request)),
            Verdict::Refuse(code) => {
                let code = code.and_then(|code| code.try_into().ok());
                Err(code.map_or(INTERNAL, |code| Failure(code, Vec::new())))
            }
            Verdict::Reply(tlvs) => Ok(tlvs),
        };
        self.write_frame(request.answer(reply));
    }

    /// For a request that came inside MBIM.
    pub(super) fn answer_qmi(&mut self, frame: &[u8]) -> Option<Vec<u8>> {
        let request = Request::parse(frame).ok()?;
        Some(request.answer(self.handle_qmi(&request)))
    }

    fn handle_qmi(&mut self, request: &Request) -> Reply {
        let Request {
            service, client, ..
        } = *request;
        let input = Input::parse(client, request.tlvs.ok_or(MALFORMED)?)?;
        if service != CTL && !self.qmi.memory.clients.contains_key(&(service, client)) {
            return Err(INVALID_CLIENT);
        }
        services::handler(self, service, request.message)?(self, &input)
    }

    pub(super) fn control_qmi(&mut self, words: &[&str]) -> Done {
        let firmware = &mut self.qmi.firmware;
        match *words {
            ["firmware", age @ ("old" | "new")] => firmware.old = age == "old",
            ["service", name, state] => {
                let service = SERVICES[1..].iter().find(|service| service.name == name);
                let id = service
                    .ok_or(format!("there is no service '{name}' to switch"))?
                    .id;
                match on_or_off(state)? {
                    true => firmware.missing_services.remove(&id),
                    false => firmware.missing_services.insert(id),
                };
            }
            ["format", "raw-ip"] => firmware.framings = format::Framings::RawIp,
            ["format", "802.3"] => firmware.framings = format::Framings::Ethernet,
            ["format", "either"] => firmware.framings = format::Framings::Either,
            ["qmap", state] => firmware.has_qmap = on_or_off(state)?,
            ["clients", count] => firmware.ids_a_service = number::<u8>(count)?.min(254),
            ["hand-over", "off"] => firmware.hand_over = wms::HandOver::AsRouted,
            ["hand-over", "on"] => firmware.hand_over = wms::HandOver::Always,
            ["hand-over", "ims"] => firmware.hand_over = wms::HandOver::OverIms,
            ["illegal-sim"] => self.sim.slot = Slot::Illegal,
            _ => return Err(Mistake::Usage),
        }
        Ok(())
    }
}
