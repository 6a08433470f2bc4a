//! What the MBIM driver knows of its modem, and how it asks it.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::codec::{Field, Uuid};
use super::frame::{Body, COMMAND, Message, Reassembly};
use super::messages::{
    Command, DEVICE_RESET, DeviceCaps, PacketService, Provider, QMI_MESSAGE, QUECTEL_RADIO_STATE,
    QUERY, RADIO_STATE, RegisterState, SubscriberStatus,
};
use super::status::{MbimError, Status};
use crate::notify::{Happenings, lock};
use crate::ril::control::{Chores, Request, Unit};
use crate::ril::data::BearerEvent;
use crate::ril::network::Cell;
use crate::ril::qmi::tunnel;
use crate::ril::{DriverSettings, Event, ModemSpec};

/// The ids of the sessions that may be up. While there are any, the function is not opened anew.
pub const SESSIONS: &str = "mbim/sessions";
const MAX_UNREAD_SESSION_EVENTS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Chore {
    ReadServices,
    ReadPacketService,
    ReadCapabilities,
    ReportSignal,
    ReadCell,
}

/// What was learned since the port was opened.
#[derive(Default)]
pub struct Facts {
    pub max_message_bytes: usize,
    pub reassembly: Reassembly,
    pub commands: BTreeSet<(Uuid, u32)>,
    /// As the modem gave it. Set if the extension is in force.
    pub version: Option<u32>,
    pub caps: Option<DeviceCaps>,
    pub subscriber: Option<SubscriberStatus>,
    pub home: Option<Provider>,
    /// The tracker has gone on without it.
    pub awaits_home: bool,
    /// As the last answer about the PIN had it.
    pub pin_tries: Option<u8>,
    pub register: Option<RegisterState>,
    pub packet: Option<PacketService>,
    pub cell: Option<Cell>,
    pub pushes_signal: bool,
    /// Set-up holds back until then, since users wait for it.
    pub has_read_registration: bool,
    pub store_is_full: bool,
    pub lacks_vlans: bool,
    pub attach_apn: Option<String>,
}

pub struct Inner {
    pub unit: Unit<Status>,
    pub chores: Chores<Chore>,
    pub sessions: Happenings<(u32, BearerEvent)>,
    /// Held from reading the stored sessions to writing them.
    pub noting: tokio::sync::Mutex<()>,
    facts: Mutex<Facts>,
    last_id: Mutex<u32>,
}

#[derive(Clone)]
pub struct MbimDriver(pub(super) Arc<Inner>);

impl MbimDriver {
    pub fn new(spec: &ModemSpec, settings: DriverSettings, events: Happenings<Event>) -> Self {
        Self(Arc::new(Inner {
            chores: Chores::new(settings.health_interval),
            unit: Unit::new(spec, settings, events),
            sessions: Happenings::new(MAX_UNREAD_SESSION_EVENTS),
            noting: Default::default(),
            facts: Mutex::default(),
            // Replies to an earlier radiod may still be on their way.
            last_id: Mutex::new(std::process::id() << 16),
        }))
    }

    pub(super) fn with<T>(&self, change: impl FnOnce(&mut Facts) -> T) -> T {
        change(&mut lock(&self.0.facts))
    }

    pub(super) fn emit(&self, event: Event) {
        self.0.unit.events.emit(event);
    }

    pub(super) fn offers<Reply>(&self, command: &Command<Reply>) -> bool {
        self.with(|facts| facts.commands.contains(&(command.service, command.id)))
    }

    pub(super) fn next_id(&self) -> u32 {
        let mut last = lock(&self.0.last_id);
        *last = last.wrapping_add(1).max(1);
        *last
    }

    pub(super) fn frames(&self, message: &Message) -> Vec<Vec<u8>> {
        message.frames(self.with(|facts| facts.max_message_bytes).max(64))
    }

    /// Gives the reply whatever its status is, since a failed one may have a buffer.
    pub(super) async fn exchange(
        &self,
        body: Body,
        time: Duration,
        is_privileged: bool,
    ) -> Result<Body, MbimError> {
        let (id, command, is_set) = (self.next_id(), body.command, body.code != QUERY);
        let powers_radio = is_set && powers_radio(&body);
        tracing::debug!(
            "> {:?} {command}{}",
            body.service,
            if is_set { "=" } else { "?" }
        );
        let request = Request {
            key: [COMMAND, id, command],
            frames: self.frames(&body.into_message(COMMAND, id)),
            time,
            powers_radio,
            is_privileged,
        };
        let reply = self.0.unit.exchange.call(request).await?;
        let reply = Message::parse(&reply).and_then(|message| message.parse_body());
        reply.ok_or(MbimError::Malformed("reply"))
    }

    pub(super) async fn call<Reply: Field>(
        &self,
        command: Command<Reply>,
        code: u32,
        buffer: &(impl Field + Sync),
    ) -> Result<Reply, MbimError> {
        let reply = self
            .exchange(command.body(code, buffer), command.time, false)
            .await?;
        successful(&reply)
    }

    pub(super) async fn query<Reply: Field>(
        &self,
        command: Command<Reply>,
    ) -> Result<Reply, MbimError> {
        self.call(command, QUERY, &()).await
    }
}

/// Of a command that sets. A client of the proxy may know more ways than radiod uses.
fn powers_radio(body: &Body) -> bool {
    let is_switch = RADIO_STATE.is(body) || QUECTEL_RADIO_STATE.is(body);
    (is_switch && u32::decode(&body.buffer) != Some(0))
        || DEVICE_RESET.is(body)
        || (QMI_MESSAGE.is(body) && tunnel::powers_radio(&body.buffer))
}

pub fn successful<Reply: Field>(reply: &Body) -> Result<Reply, MbimError> {
    match Status(reply.code) {
        Status::SUCCESS => Reply::decode(&reply.buffer).ok_or(MbimError::Malformed("reply")),
        status => Err(MbimError::Modem(status)),
    }
}
