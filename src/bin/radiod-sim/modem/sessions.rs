//! The data sessions of the control port. Each rides on a context, under the network's usual rules.

use serde_json::{Value, json};

use super::Modem;
use super::addresses::Addresses;
use super::attach::ATTACH_CID;
use super::data::{Context, Credentials, Data, MAX_CID, OPTION_NOT_SUPPORTED};
use super::function::Event;
use super::network::Technology;

/// Causes of 3GPP TS 24.008.
pub const REGULAR_DEACTIVATION: u16 = 36;
const INSUFFICIENT_RESOURCES: u16 = 26;
const IPV4_ONLY: u16 = 50;
const IPV6_ONLY: u16 = 51;

#[derive(Clone)]
pub struct Session {
    /// MBIM's session id, or the WDS client that started it.
    pub id: u8,
    /// What marks its packets: the session id again, or the QMAP id.
    pub mux: u8,
    /// `IP`, `IPV6` or `IPV4V6`, as granted.
    pub kind: &'static str,
    pub profile: Profile,
    pub cid: u32,
    /// Different for each session.
    pub handle: u32,
}

/// What the host asks for.
#[derive(Clone, Default)]
pub struct Profile {
    pub kind: &'static str,
    pub apn: String,
    pub credentials: Credentials,
}

fn kind_of(addresses: &Addresses) -> &'static str {
    match (addresses.v4.address, addresses.v6.address) {
        (Some(_), Some(_)) => "IPV4V6",
        (Some(_), None) => "IP",
        (None, _) => "IPV6",
    }
}

/// The cause that 3GPP TS 27.007 gives this error for.
fn cause_of(error: u16) -> u16 {
    match error {
        103..=146 => error - 100,
        149 => 29,
        171 => 49,
        177 => 8,
        178 => 65,
        _ => 31,
    }
}

impl Data {
    /// A session on the APN that the modem is attached with needs no context of its own.
    fn attach_bearer_serves(&self, apn: &str, kind: &str) -> bool {
        let Some(Context {
            apn: defined,
            bearer: Some(bearer),
            ..
        }) = self.contexts.get(&ATTACH_CID)
        else {
            return false;
        };
        let named = bearer.apn.eq_ignore_ascii_case(apn) || (apn.is_empty() && defined.is_empty());
        named && [kind, "IPV4V6"].contains(&kind_of(&bearer.addresses))
    }
}

impl Modem {
    /// The modem must be attached. A refusal is a cause of 3GPP TS 24.008.
    pub(super) fn start_session(
        &mut self,
        id: u8,
        mux: u8,
        profile: Profile,
    ) -> Result<Session, u16> {
        let Profile {
            kind,
            apn,
            credentials,
        } = profile.clone();
        let data = &mut self.data;
        let mut context = Context {
            kind,
            apn,
            credentials,
            bearer: None,
            transient: true,
        };
        let offered = data.addresses_for(&context.apn);
        let bearer = data.admit(&context, true).map_err(|error| {
            match (error, kind, offered.v4.address, offered.v6.address) {
                (OPTION_NOT_SUPPORTED, "IPV6", Some(_), None) => IPV4_ONLY,
                (OPTION_NOT_SUPPORTED, "IP", None, Some(_)) => IPV6_ONLY,
                _ => cause_of(error),
            }
        })?;
        let kind = kind_of(&bearer.addresses);
        // QMI starts each family by itself, and the two share one context.
        let twin = data.sessions.iter().find(|other| {
            other.mux == mux
                && other.cid != ATTACH_CID
                && other.profile.apn.eq_ignore_ascii_case(&context.apn)
        });
        let cid =
            if data.attach_bearer_serves(&context.apn, kind) && self.network.attach.is_accepted() {
                ATTACH_CID
            } else if let Some(twin) = twin {
                let cid = twin.cid;
                context.kind = "IPV4V6";
                context.bearer = Some(data.bearer_for(&context));
                data.contexts.insert(cid, context);
                cid
            } else {
                let free = (ATTACH_CID + 1..=MAX_CID).find(|cid| !data.contexts.contains_key(cid));
                let cid = free.ok_or(INSUFFICIENT_RESOURCES)?;
                context.bearer = Some(bearer);
                data.contexts.insert(cid, context);
                data.activations += 1;
                cid
            };
        let handle = 0x5000_0000 + ((data.activations as u32 & 0xF_FFFF) << 8) + u32::from(id);
        let session = Session {
            id,
            mux,
            kind,
            profile,
            cid,
            handle,
        };
        data.sessions.push(session.clone());
        self.events.push(Event::SessionStarted(session.clone()));
        Ok(session)
    }

    /// The host ends them. A context goes with its last session, unless it is that of the attach.
    pub(super) fn end_sessions(&mut self, ends: impl Fn(&Session) -> bool) {
        let ended: Vec<_> = self.data.sessions.extract_if(.., |one| ends(one)).collect();
        for session in ended {
            if session.cid != ATTACH_CID
                && self
                    .data
                    .sessions
                    .iter()
                    .all(|other| other.cid != session.cid)
            {
                self.deactivate(session.cid, Some("ME"));
            }
            self.events.push(Event::SessionEnded {
                session,
                by_host: true,
            });
        }
    }

    /// The context has gone down under its sessions.
    pub(super) fn lose_sessions(&mut self, cid: u32) {
        for session in self.data.sessions.extract_if(.., |one| one.cid == cid) {
            self.events.push(Event::SessionEnded {
                session,
                by_host: false,
            });
        }
        self.data
            .contexts
            .retain(|known, context| *known != cid || !context.transient);
    }

    pub(super) fn renumber(&mut self) {
        for session in self.data.sessions.clone() {
            let bearer = self.data.bearer_for(&self.data.contexts[&session.cid]);
            self.data.contexts.entry(session.cid).or_default().bearer = Some(bearer);
            self.events.push(Event::Renumbered(session));
        }
    }

    /// The APN in use, and the addresses of the session's own families.
    pub(super) fn session_settings(&self, session: &Session) -> Option<(&str, Addresses)> {
        let bearer = self.data.contexts.get(&session.cid)?.bearer.as_ref()?;
        let mut addresses = bearer.addresses.clone();
        addresses.v4.address.take_if(|_| session.kind == "IPV6");
        addresses.v6.address.take_if(|_| session.kind == "IP");
        Some((&bearer.apn, addresses))
    }

    /// A stored context.
    pub(super) fn profile(&self, cid: u32) -> Option<Profile> {
        let context = self.data.contexts.get(&cid).filter(|one| !one.transient)?;
        Some(Profile {
            kind: context.kind,
            apn: context.apn.clone(),
            credentials: context.credentials.clone(),
        })
    }

    pub(super) fn store_profile(&mut self, cid: u32, profile: Profile) -> Option<()> {
        let stored = self.write_flash(|modem| {
            let context = modem
                .data
                .define(cid, profile.kind, &profile.apn)
                .ok_or(())?;
            context.credentials = profile.credentials;
            Ok::<_, ()>(())
        });
        stored.ok()
    }

    /// What the modem is attached with, on LTE and 5G, if the attach has taken a context.
    pub(super) fn attach_profile(&self) -> Option<Profile> {
        use Technology::{Lte, LteNr, Nr};
        if !self.network.attached() || !matches!(self.network.technology, Lte | LteNr | Nr) {
            return None;
        }
        let mut profile = self.profile(ATTACH_CID)?;
        let bearer = self.data.contexts[&ATTACH_CID].bearer.as_ref()?;
        (profile.apn, profile.kind) = (bearer.apn.clone(), kind_of(&bearer.addresses));
        Some(profile)
    }

    pub(super) fn describe_sessions(&self) -> Value {
        let describe = |Session {
                            id,
                            mux,
                            kind,
                            profile,
                            cid,
                            ..
                        }: &Session| {
            let Profile {
                apn, credentials, ..
            } = profile;
            json!({
                "id": id, "mux": mux, "type": kind, "cid": cid, "apn": apn,
                "auth": credentials.protocol, "user": credentials.user, "password": credentials.password,
            })
        };
        self.data.sessions.iter().map(describe).collect()
    }
}
