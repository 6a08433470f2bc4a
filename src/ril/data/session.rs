//! What the data tracker and a driver tell each other of a session. Some of it is stored.

use serde::{Deserialize, Serialize};

use super::{Auth, Cause, Dial, Failure, IpType, Method, is_reserved_apn, operator_contexts};
use crate::base::wiring::Wiring;
use crate::ril::text::printable;

/// One of a modem's links, and who is to use it.
#[derive(Clone, Copy, Debug, Default)]
pub struct LinkUse {
    /// 0 is the main one.
    pub number: usize,
    /// Another manager asked for the session.
    pub external: bool,
    /// radiod sets addresses, routes and DNS.
    pub managed: bool,
}

/// How sessions on a link come up.
#[derive(Clone, Debug)]
pub struct DataMethod {
    pub kind: Method,
    pub link: LinkUse,
    /// Its place among the link's methods.
    pub rank: usize,
    /// The modem's own link, even where the session gets one on top of it.
    pub interface: Option<String>,
    pub wiring: Wiring,
    pub arp: bool,
    /// Connecting has no result until the host has asked for a lease.
    pub awaits_dhcp: bool,
}

impl DataMethod {
    /// `kinds` in order on the modem's link, unless the settings choose one.
    pub(in crate::ril) fn on_link(
        kinds: &[Method],
        chosen: Option<Method>,
        link: LinkUse,
        interface: Option<String>,
        wiring: Wiring,
    ) -> Vec<Self> {
        let chosen = chosen.filter(|&kind| kind != Method::Ppp && link.number == 0);
        let kinds = if chosen.is_some() {
            chosen.as_slice()
        } else {
            kinds
        };
        let method = |(rank, &kind)| Self {
            kind,
            link,
            rank,
            interface: interface.clone(),
            wiring,
            arp: wiring.raw_ip == Some(false),
            awaits_dhcp: false,
        };
        kinds.iter().enumerate().map(method).collect()
    }
}

/// The driver's name for a session or a profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionId {
    #[serde(rename = "cid")]
    pub(in crate::ril) number: u8,
}

/// What a later radiod needs to adopt or end a session.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Session {
    #[serde(flatten)]
    pub id: SessionId,
    /// What the modem holds, which is not the APN asked for where a live bearer was taken.
    #[serde(default, rename = "row_apn")]
    pub(in crate::ril) apn: Option<String>,
    /// False for the bearer from the LTE attach, which the modem needs for more than data.
    pub deactivate: bool,
}

pub struct SessionRequest {
    pub dial: Dial,
    /// The user did not name the APN, so it displaces nothing that others have written.
    pub is_guess: bool,
    /// Those of the modem's other links.
    pub busy: Vec<SessionId>,
    /// The SIM's.
    pub operator_code: String,
    /// Grows whenever the modem may have lost its settings.
    pub epoch: u64,
    /// What radiod has put in the attach profile, credentials included.
    pub in_attach_profile: Vec<Dial>,
    /// The APN has been put there for this session.
    pub uses_attach_profile: bool,
}

pub struct Reservation {
    pub session: Session,
    /// The call as the modem can make it.
    pub(in crate::ril) dial: Dial,
    pub(in crate::ril) is_active: bool,
    /// The attach profile is changed by a trial or not at all.
    pub(in crate::ril) is_attach: bool,
    pub(in crate::ril) epoch: u64,
}

impl Reservation {
    /// For a protocol on which a session is known by its link. `live_apn` is that of the bearer
    /// which the modem has made by itself, where `request` asks for that one.
    pub(in crate::ril) fn of_link(
        method: &DataMethod,
        request: &SessionRequest,
        live_apn: Option<String>,
    ) -> Result<Self, Failure> {
        let mut dial = request.dial.clone();
        if dial.live_only {
            let usable = live_apn.filter(|apn| !is_reserved_apn(apn));
            dial.apn =
                usable.ok_or_else(|| Cause::Absent.because("the modem has no live bearer"))?;
        }
        Ok(Self {
            session: Session {
                id: SessionId {
                    number: method.link.number as u8,
                },
                apn: Some(dial.apn.clone()),
                deactivate: true,
            },
            dial,
            is_active: false,
            is_attach: false,
            epoch: request.epoch,
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AttachProfile {
    pub dial: Dial,
    /// The driver's note of further parameters, so that they can be put back.
    pub options: String,
}

pub struct FoundAttachProfile {
    pub id: SessionId,
    pub apn: String,
    /// `None` for a kind that carries no IP.
    pub ip_type: Option<IpType>,
    pub options: String,
    /// It is for voice, emergency calls or the operator's device management.
    pub is_reserved: bool,
    /// The operator prescribes it, whatever it holds at the moment.
    pub is_prescribed: bool,
}

/// The credentials of a context, as far as the modem tells them.
#[derive(Default, PartialEq, Eq)]
pub enum Credentials {
    #[default]
    None,
    Known {
        auth: Auth,
        user: String,
        password: String,
    },
    Hidden,
}

impl Credentials {
    /// As a modem lists them. Stars stand for a password that it does not give away.
    pub(in crate::ril) fn new(auth: Auth, user: &str, password: &str) -> Self {
        match (user, password) {
            _ if auth == Auth::None => Self::None,
            ("", "") => Self::None,
            _ if password.bytes().all(|byte| byte == b'*') => Self::Hidden,
            _ => Self::Known {
                auth,
                user: user.into(),
                password: password.into(),
            },
        }
    }
}

impl FoundAttachProfile {
    pub(in crate::ril) fn new(
        number: u8,
        apn: &str,
        ip_type: Option<IpType>,
        operator_code: &str,
    ) -> Self {
        Self {
            id: SessionId { number },
            apn: printable(apn),
            ip_type,
            options: String::new(),
            is_reserved: ip_type.is_none() || is_reserved_apn(apn),
            is_prescribed: operator_contexts(operator_code).reserved.contains(&number),
        }
    }
}
