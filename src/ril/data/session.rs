//! What the data tracker and a driver tell each other of a session. Some of it is stored.

use serde::{Deserialize, Serialize};

use super::{Auth, Dial, IpType, Method};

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
    pub interface: Option<String>,
    pub arp: bool,
    /// Connecting has no result until the host has asked for a lease.
    pub awaits_dhcp: bool,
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
