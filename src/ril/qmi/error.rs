//! How a QMI modem says no.

use std::fmt;

use crate::ril::error::ErrorCode;
use crate::ril::{Refusal, RilError};

pub type QmiError = RilError<Code>;

impl From<QmiError> for RilError {
    fn from(error: QmiError) -> Self {
        error.translate(None)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code(pub u16);

impl Code {
    pub const INTERNAL: Self = Self(3);
    pub const BAD_CLIENT: Self = Self(7);
    pub const MISSING_ARGUMENT: Self = Self(17);
    pub const NO_EFFECT: Self = Self(26);
    pub const SIM_NOT_INITIALISED: Self = Self(37);
    pub const BAD_INDEX: Self = Self(49);
    pub const NO_ENTRY: Self = Self(50);
    pub const NOT_READY: Self = Self(52);
    pub const BAD_TRANSITION: Self = Self(60);
    pub const UNAVAILABLE: Self = Self(74);
    pub const ACCESS_DENIED: Self = Self(82);

    fn meaning(self) -> (&'static str, Refusal) {
        match self.0 {
            1 => ("malformed message", Refusal::Other),
            3 => ("internal error", Refusal::Other),
            5 => ("out of client ids", Refusal::NotYet),
            7 => ("invalid client id", Refusal::NotYet),
            12 => ("incorrect PIN", Refusal::WrongPassword),
            13 => ("no network found", Refusal::NoNetwork),
            14 => ("call failed", Refusal::Other),
            15 => ("out of call", Refusal::Other),
            16 => ("not provisioned", Refusal::Other),
            17 => ("missing argument", Refusal::Other),
            23 => ("device in use", Refusal::NotYet),
            25 | 31 | 71 | 94 => ("not supported", Refusal::Unsupported),
            35 => ("PIN blocked", Refusal::NeedsPuk),
            36 => ("PIN permanently blocked", Refusal::SimFailure),
            37 => ("SIM not initialised", Refusal::NotYet),
            45 => ("invalid data format", Refusal::Other),
            48 => ("invalid argument", Refusal::Other),
            49 | 50 => ("no such message", Refusal::Other),
            51 => ("storage full", Refusal::Other),
            52 => ("device not ready", Refusal::NotYet),
            53 => ("network not ready", Refusal::NoNetwork),
            54 => ("refused by the network", Refusal::Other),
            55 | 56 => ("message not sent", Refusal::Other),
            60 => ("invalid transition", Refusal::Other),
            74 => ("information unavailable", Refusal::Other),
            80 => ("SIM file not found", Refusal::Other),
            82 => ("access denied", Refusal::Other),
            _ => ("unknown", Refusal::Other),
        }
    }
}

impl ErrorCode for Code {
    fn refusal(&self) -> Refusal {
        self.meaning().1
    }
}

impl fmt::Display for Code {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "QMI error {} ({})", self.0, self.meaning().0)
    }
}
