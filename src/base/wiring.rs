//! What a modem's network link needs before it carries a session.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wiring {
    /// Whether the modem sends bare IP packets or Ethernet frames, where the kernel has to be told.
    pub raw_ip: Option<bool>,
    /// The session has a link of its own, on top of the modem's.
    pub multiplex: Option<Multiplex>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Multiplex {
    Vlan(u8),
    /// The modem's link carries nothing itself, and its MTU has to hold `aggregate_bytes`.
    Qmap {
        mux_id: u8,
        aggregate_bytes: u32,
    },
}

impl Multiplex {
    pub fn aggregate_bytes(self) -> Option<u32> {
        match self {
            Self::Vlan(_) => None,
            Self::Qmap {
                aggregate_bytes, ..
            } => Some(aggregate_bytes),
        }
    }
}
