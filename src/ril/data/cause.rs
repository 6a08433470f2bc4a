//! Why a network refuses a session: the causes of 3GPP TS 24.008, 10.5.6.6, and TS 24.301, 9.9.4.4.

use std::fmt;

use super::{Auth, Cause, Dial, Failure, IpType};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SessionCause(u8);

impl SessionCause {
    /// `None` for 0 and for the nonsense that some firmware gives.
    pub fn new(number: u32) -> Option<Self> {
        u8::try_from(number)
            .ok()
            .filter(|&number| number > 0)
            .map(Self)
    }

    /// The call to try next, where the user left open a choice that the network objects to.
    pub fn remedy(self, dial: &Dial) -> Option<Dial> {
        let (auth, ip_type) = match (self.0, dial.auth, dial.ip_type) {
            (29, Auth::Auto, ip_type) if dial.authenticates() => (Auth::Pap, ip_type),
            (28 | 32 | 50, auth, IpType::Dual) => (auth, IpType::V4),
            (51, auth, IpType::Dual) => (auth, IpType::V6),
            _ => return None,
        };
        Some(Dial {
            auth,
            ip_type,
            ..dial.clone()
        })
    }

    pub fn failure(self, dial: &Dial) -> Failure {
        match self.0 {
            8 | 27..=29 | 32 | 33 | 50 | 51 => {
                Cause::Refused.because(format!("the network refused {}: {self}", dial.in_words()))
            }
            _ => Cause::Failed.because(format!("cannot connect to {}: {self}", dial.in_words())),
        }
    }
}

impl fmt::Display for SessionCause {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = match self.0 {
            8 => "operator determined barring",
            26 => "insufficient resources",
            27 => "missing or unknown APN",
            28 => "unknown PDP address or PDP type",
            29 => "user authentication failed",
            30 | 31 => "activation rejected",
            32 => "service option not supported",
            33 => "requested service option not subscribed",
            34 => "service option temporarily out of order",
            36 => "regular deactivation",
            38 => "network failure",
            50 => "only IPv4 is allowed",
            51 => "only IPv6 is allowed",
            55 => "a second connection to this APN is not allowed",
            65 => "too many bearers",
            _ => "unknown cause",
        };
        write!(out, "{words} ({})", self.0)
    }
}
