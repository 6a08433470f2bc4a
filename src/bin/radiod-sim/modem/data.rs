//! Packet data: contexts, what the network accepts, and dialled data calls.

mod control;

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::{Value, json};

use super::addresses::{Addresses, Layout};
use super::attach::ATTACH_CID;
use super::command::Form::{Read, Run, Set, Test};
use super::command::{BAD_PARAMETER, Command, NO_SERVICE, NOT_ALLOWED, Outcome, Stop, error_text};
use super::port::Mode;
use super::sessions::Session;
use super::{Modem, Output};

pub const MAX_CID: u32 = 16;
const KINDS: [&str; 3] = ["IP", "IPV6", "IPV4V6"];
/// The APN that the network picks for a context that names none.
pub const DEFAULT_APN: &str = "lark";
const ANY: &str = "any";
const NO_CARRIER: Stop = Stop::Code("NO CARRIER");

const UNKNOWN_APN: u16 = 127;
pub const OPTION_NOT_SUPPORTED: u16 = 132;
const AUTHENTICATION_FAILED: u16 = 149;
const LAST_BEARER: u16 = 171;

#[derive(Default)]
pub struct Context {
    pub kind: &'static str,
    pub apn: String,
    pub credentials: Credentials,
    /// Fixed at activation: redefining an active context changes nothing until the next one.
    pub bearer: Option<Bearer>,
    /// Made for a session of the control port, and gone with it.
    pub transient: bool,
}

#[derive(Clone, Default, PartialEq)]
pub struct Credentials {
    /// 0 none, 1 PAP, 2 CHAP, 3 either.
    pub protocol: u32,
    pub user: String,
    pub password: String,
}

pub struct Bearer {
    pub apn: String,
    pub addresses: Addresses,
}

/// What the network wants of a context. APNs are in lower case.
#[derive(Default)]
struct Policy {
    /// `None` accepts every APN.
    accepted: Option<Vec<String>>,
    refusals: BTreeMap<String, u16>,
    credentials: BTreeMap<String, Credentials>,
}

#[derive(Clone, Copy)]
struct Dialled {
    port: usize,
    cid: u32,
}

pub struct Data {
    pub contexts: BTreeMap<u32, Context>,
    policy: Policy,
    addresses: BTreeMap<String, Addresses>,
    layout: Layout,
    pub sessions: Vec<Session>,
    pub activations: u64,
    last_refusal: Option<u16>,
    /// The context that a vendor's start command has tied to the network link.
    pub link: Option<u32>,
    dialled: Option<Dialled>,
    relay_program: Vec<String>,
}

impl Default for Data {
    fn default() -> Self {
        Self {
            contexts: [(
                1,
                Context {
                    kind: "IP",
                    ..Context::default()
                },
            )]
            .into(),
            policy: Policy::default(),
            addresses: BTreeMap::new(),
            layout: Layout::default(),
            sessions: Vec::new(),
            activations: 0,
            last_refusal: None,
            link: None,
            dialled: None,
            relay_program: Vec::new(),
        }
    }
}

impl Data {
    pub fn dialled_port(&self) -> Option<usize> {
        self.dialled.map(|dialled| dialled.port)
    }

    pub fn link_addresses(&self) -> Option<&Addresses> {
        Some(&self.contexts.get(&self.link?)?.bearer.as_ref()?.addresses)
    }

    pub fn define(&mut self, cid: u32, kind: &str, apn: &str) -> Option<&mut Context> {
        let kind = KINDS
            .into_iter()
            .find(|known| known.eq_ignore_ascii_case(kind))?;
        let context = (1..=MAX_CID)
            .contains(&cid)
            .then(|| self.contexts.entry(cid).or_default())?;
        (context.kind, context.apn) = (kind, apn.into());
        Some(context)
    }

    fn active(&self) -> Vec<u32> {
        self.contexts
            .iter()
            .filter(|(_, c)| c.bearer.is_some())
            .map(|(cid, _)| *cid)
            .collect()
    }

    pub fn is_active(&self, cid: u32) -> bool {
        self.active().contains(&cid)
    }

    /// With no first context, a modem attaches as with an empty one.
    fn admit_attach(&self) -> Result<Bearer, u16> {
        self.admit(
            self.contexts
                .get(&ATTACH_CID)
                .unwrap_or(&Context::default()),
            true,
        )
    }

    pub fn admits_attach(&self) -> bool {
        self.admit_attach().is_ok()
    }

    pub fn raise_attach_bearer(&mut self) -> bool {
        let admitted = self.admit_attach();
        self.last_refusal = admitted.as_ref().err().copied();
        let context = self.contexts.entry(ATTACH_CID).or_insert_with(|| Context {
            kind: "IPV4V6",
            ..Context::default()
        });
        context.bearer = admitted.ok();
        context.bearer.is_some()
    }

    pub fn describe_contexts(&self) -> Value {
        let describe = |(cid, context): (&u32, &Context)| {
            let Credentials {
                protocol,
                user,
                password,
            } = &context.credentials;
            json!({
                "cid": cid, "type": context.kind, "apn": context.apn, "active": context.bearer.is_some(),
                "auth": protocol, "user": user, "password": password,
            })
        };
        self.contexts.iter().map(describe).collect()
    }

    pub fn addresses_for(&self, apn: &str) -> Addresses {
        let known = self
            .addresses
            .get(&apn.to_lowercase())
            .or(self.addresses.get(ANY));
        known.cloned().unwrap_or_default()
    }

    pub fn bearer_for(&self, context: &Context) -> Bearer {
        let mut addresses = self.addresses_for(&context.apn);
        match context.kind {
            "IP" => addresses.v6.address = None,
            "IPV6" => addresses.v4.address = None,
            _ => {}
        }
        let apn = if context.apn.is_empty() {
            DEFAULT_APN
        } else {
            &context.apn
        };
        Bearer {
            apn: apn.into(),
            addresses,
        }
    }

    pub fn admit(&self, context: &Context, check_credentials: bool) -> Result<Bearer, u16> {
        let (policy, apn) = (&self.policy, context.apn.to_lowercase());
        if let Some(cause) = policy.refusals.get(&apn).or(policy.refusals.get(ANY)) {
            return Err(*cause);
        }
        if policy
            .accepted
            .as_ref()
            .is_some_and(|accepted| !accepted.contains(&apn))
        {
            return Err(UNKNOWN_APN);
        }
        if let Some(wanted) = policy.credentials.get(&apn).filter(|_| check_credentials) {
            let given = &context.credentials;
            if given.protocol & wanted.protocol == 0
                || given.user != wanted.user
                || given.password != wanted.password
            {
                return Err(AUTHENTICATION_FAILED);
            }
        }
        Some(self.bearer_for(context))
            .filter(|Bearer { addresses, .. }| {
                addresses.v4.address.is_some() || addresses.v6.address.is_some()
            })
            .ok_or(OPTION_NOT_SUPPORTED)
    }
}

impl Modem {
    /// Takes what the far end of a dialled data call wrote.
    pub fn relay_output(&mut self, bytes: &[u8]) {
        if let Some(port) = self.data.dialled_port()
            && matches!(self.ports[port].mode, Mode::Data { .. })
        {
            self.write(port, bytes);
        }
    }

    /// The far end of the dialled data call has gone.
    pub fn relay_ended(&mut self, now: Duration) {
        self.advance(now);
        self.hang_up_data();
        self.settle();
    }

    /// The host has let go of a port, which ends a data call on it as a dropped DTR would.
    pub fn host_left(&mut self, port: usize, now: Duration) {
        if self.data.dialled_port() == Some(port) {
            self.relay_ended(now);
        }
    }

    pub(super) fn hang_up_data(&mut self) {
        if let Some(Dialled { cid, .. }) = self.data.dialled {
            self.deactivate(cid, Some("ME"));
        }
    }

    /// Losing packet service ends every context, and no `+CGEV` says so.
    pub(super) fn update_data(&mut self) {
        if !self.network.attached() {
            let reported = self.reports.len();
            for cid in self.data.active() {
                self.deactivate(cid, None);
            }
            self.reports.truncate(reported);
        }
    }

    pub(super) fn packet_event(&mut self, event: String) {
        if self.setting("+CGEREP", 0) > 0 {
            self.report(format!("+CGEV: {event}"));
        }
    }

    pub(super) fn set_attached(&mut self, attached: bool) -> Outcome {
        self.need_sim()?;
        self.network.detached = !attached;
        self.update_service();
        if !attached {
            self.packet_event("ME DETACH".into());
        } else if !self.network.attached() {
            return Err(NO_SERVICE);
        }
        Ok(())
    }

    pub(super) fn activate(&mut self, cid: u32, check_credentials: bool) -> Outcome {
        self.need_sim()?;
        self.network.detached = false;
        self.update_service();
        let context = self.data.contexts.get(&cid).ok_or(BAD_PARAMETER)?;
        if context.bearer.is_some() {
            return Ok(());
        }
        if !self.network.attached() {
            return Err(NO_SERVICE);
        }
        let admitted = self.data.admit(context, check_credentials);
        self.data.last_refusal = admitted.as_ref().err().copied();
        self.data.contexts.entry(cid).or_default().bearer = Some(admitted.map_err(Stop::Cme)?);
        self.data.activations += 1;
        self.packet_event(format!("ME PDN ACT {cid}"));
        Ok(())
    }

    /// `initiator` is the `ME` or `NW` of `+CGEV`; with `None` nothing is reported.
    pub(super) fn deactivate(&mut self, cid: u32, initiator: Option<&str>) {
        if self
            .data
            .contexts
            .get_mut(&cid)
            .and_then(|context| context.bearer.take())
            .is_none()
        {
            return;
        }
        self.lose_sessions(cid);
        if let Some(initiator) = initiator {
            self.packet_event(format!("{initiator} PDN DEACT {cid}"));
        }
        if self.data.link.take_if(|linked| *linked == cid).is_some() && initiator.is_some() {
            self.announce_link();
        }
        if let Some(Dialled { port, .. }) = self.data.dialled.take_if(|dialled| dialled.cid == cid)
        {
            self.outputs.push(Output::StopRelay);
            if matches!(self.ports[port].mode, Mode::Data { .. }) {
                // The lines gathered so far answer a command on another port.
                let reply = std::mem::take(&mut self.reply);
                self.conclude(port, Err(NO_CARRIER), false);
                self.reply = reply;
            }
        }
    }

    /// PPP carries its own credentials, so those of the context are not checked.
    fn dial(&mut self, port: usize, cid: u32) -> Outcome {
        self.hang_up_data();
        self.activate(cid, false).map_err(|_| NO_CARRIER)?;
        self.data.dialled = Some(Dialled { port, cid });
        if !self.data.relay_program.is_empty() {
            self.outputs
                .push(Output::StartRelay(self.data.relay_program.clone()));
        }
        Err(Stop::Connect)
    }

    pub(super) fn data_command(&mut self, port: usize, command: &Command) -> Outcome {
        match command.key() {
            ("D", Run) if command.text(0).starts_with("*99") => {
                let cid = match command.text(0).strip_suffix('#').ok_or(Stop::Error)? {
                    "*99" => 1,
                    long => long
                        .rsplit('*')
                        .next()
                        .and_then(|cid| cid.parse().ok())
                        .ok_or(Stop::Error)?,
                };
                self.dial(port, cid)?;
            }
            ("+CGDATA", Set) if command.text(0) == "PPP" => self.dial(port, command.number(1)?)?,
            ("O", Run) if self.data.dialled_port() == Some(port) => return Err(Stop::Connect),
            ("O", Run) => return Err(NO_CARRIER),
            ("+CGDCONT", Test) => {
                for kind in KINDS {
                    self.say(format!(r#"+CGDCONT: (1-{MAX_CID}),"{kind}",,,(0-2),(0-4)"#));
                }
            }
            ("+CGDCONT", Read) => self.list_contexts(None, |cid, Context { kind, apn, .. }| {
                vec![format!(r#"+CGDCONT: {cid},"{kind}","{apn}","0.0.0.0",0,0"#)]
            }),
            ("+CGDCONT", Set) if command.args.len() == 1 => {
                let cid = command.number(0)?;
                if self.data.active().contains(&cid) {
                    return Err(NOT_ALLOWED);
                }
                self.data.contexts.remove(&cid);
            }
            ("+CGDCONT", Set) => {
                self.data
                    .define(command.number(0)?, command.text(1), command.text(2))
                    .ok_or(BAD_PARAMETER)?;
            }
            ("+CGAUTH", Test) => self.say(format!("+CGAUTH: (1-{MAX_CID}),(0-2),64,64")),
            ("+CGAUTH", Read) => self.list_contexts(None, |cid, Context { credentials, .. }| {
                vec![format!(
                    r#"+CGAUTH: {cid},{},"{}""#,
                    credentials.protocol, credentials.user
                )]
            }),
            ("+CGAUTH", Set) => {
                let context = self
                    .data
                    .contexts
                    .get_mut(&command.number(0)?)
                    .ok_or(BAD_PARAMETER)?;
                let (mut user, mut password) = (command.text(2).into(), command.text(3).into());
                if self.options.vendor == super::Vendor::Simcom {
                    // The SIM7600 takes the password first.
                    std::mem::swap(&mut user, &mut password);
                }
                context.credentials = Credentials {
                    protocol: command.up_to(1, 3)?,
                    user,
                    password,
                };
            }
            ("+CGATT" | "+CGACT", Test) => self.say(format!("{}: (0,1)", command.name)),
            ("+CGATT", Read) => self.say(format!("+CGATT: {}", u8::from(self.network.attached()))),
            ("+CGATT", Set) => {
                self.need_sim()?;
                self.set_attached(command.up_to(0, 1)? == 1)?;
            }
            ("+CGACT", Read) => self.list_contexts(None, |cid, context| {
                vec![format!(
                    "+CGACT: {cid},{}",
                    u8::from(context.bearer.is_some())
                )]
            }),
            ("+CGACT", Set) => {
                let cids: Vec<_> = match command.args.len() {
                    1 => self.data.contexts.keys().copied().collect(),
                    count => (1..count)
                        .map(|index| command.number(index))
                        .collect::<Result<_, _>>()?,
                };
                for cid in cids {
                    match command.up_to(0, 1)? {
                        1 => self.activate(cid, true)?,
                        _ if self.carries_attach(cid) => return Err(Stop::Cme(LAST_BEARER)),
                        _ => self.deactivate(cid, Some("ME")),
                    }
                }
            }
            ("+CGPADDR" | "+CGCONTRDP" | "+CEER", Test) => {}
            ("+CGPADDR", Run | Set) => {
                let colons = self.colon_notation();
                self.list_contexts(command.optional(0)?, |cid, context| {
                    let fields = context
                        .bearer
                        .as_ref()
                        .map(|b| b.addresses.address_fields(colons));
                    vec![format!("+CGPADDR: {cid}{}", fields.unwrap_or_default())]
                });
            }
            ("+CGCONTRDP", Run | Set) => {
                let (layout, colons) = (self.data.layout, self.colon_notation());
                self.list_contexts(command.optional(0)?, |cid, context| match &context.bearer {
                    Some(bearer) => {
                        bearer
                            .addresses
                            .parameter_lines(cid, &bearer.apn, layout, colons)
                    }
                    None => Vec::new(),
                });
            }
            ("+CEER", Run) => {
                let cause = match self.data.last_refusal {
                    Some(code) => error_text(code).map_or(format!("cause {code}"), String::from),
                    None => "no cause information available".into(),
                };
                self.say(format!("+CEER: {cause}"));
            }
            _ => return Err(Stop::Unknown),
        }
        Ok(())
    }

    fn carries_attach(&self, cid: u32) -> bool {
        cid == ATTACH_CID && self.network.attach.is_accepted()
    }

    fn colon_notation(&self) -> bool {
        matches!(self.data.layout, Layout::Colons | Layout::NoAddress)
            || self.setting("+CGPIAF", 0) == 1
    }

    fn list_contexts(&mut self, only: Option<u32>, lines: impl Fn(u32, &Context) -> Vec<String>) {
        let contexts = self
            .data
            .contexts
            .iter()
            .filter(|(cid, _)| only.is_none_or(|only| only == **cid));
        self.reply
            .extend(contexts.flat_map(|(cid, context)| lines(*cid, context)));
    }
}
