//! How an MBIM modem says no.

use std::fmt;

use crate::ril::error::ErrorCode;
use crate::ril::{Refusal, RilError};

pub type MbimError = RilError<Status>;

impl From<MbimError> for RilError {
    fn from(error: MbimError) -> Self {
        error.translate(None)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status(pub u32);

impl Status {
    pub const SUCCESS: Self = Self(0);
    pub const FAILURE: Self = Self(2);
    pub const PIN_REQUIRED: Self = Self(5);
    pub const UNSUPPORTED: Self = Self(9);
    pub const NOT_INITIALISED: Self = Self(14);
    pub const NOT_ACTIVE: Self = Self(16);
    pub const BAD_APN: Self = Self(18);
    pub const BAD_CREDENTIALS: Self = Self(19);
    pub const NOT_ALLOWED: Self = Self(28);
    pub const BAD_INDEX: Self = Self(30);
    pub const NETWORK_TIMEOUT: Self = Self(101);

    fn meaning(self) -> (&'static str, Refusal) {
        match self.0 {
            1 => ("busy", Refusal::NotYet),
            2 => ("failure", Refusal::Other),
            3 => ("SIM not inserted", Refusal::NoSim),
            4 => ("bad SIM", Refusal::SimFailure),
            5 => ("PIN required", Refusal::NeedsPin),
            6 => ("PIN disabled", Refusal::Other),
            7 => ("not registered", Refusal::NoNetwork),
            9 => ("no device support", Refusal::Unsupported),
            10 => ("provider not visible", Refusal::NoNetwork),
            12 => ("packet service detached", Refusal::NoNetwork),
            13 => ("too many sessions", Refusal::Other),
            14 => ("not initialised", Refusal::NotYet),
            15 => ("voice call in progress", Refusal::NotYet),
            16 => ("context not activated", Refusal::Other),
            17 => ("service not activated", Refusal::Other),
            18 => ("invalid access string", Refusal::Other),
            19 => ("invalid user name or password", Refusal::Other),
            20 => ("radio power off", Refusal::NoNetwork),
            21 => ("invalid parameters", Refusal::Other),
            28 => ("operation not allowed", Refusal::Other),
            30 => ("invalid memory index", Refusal::Other),
            31 => ("memory full", Refusal::Other),
            100 => ("SMSC address unknown", Refusal::Other),
            101 => ("network timeout", Refusal::Other),
            _ => ("unknown", Refusal::Other),
        }
    }
}

impl ErrorCode for Status {
    fn refusal(&self) -> Refusal {
        self.meaning().1
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "MBIM status {} ({})", self.0, self.meaning().0)
    }
}
