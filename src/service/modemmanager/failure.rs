//! Errors under the names that ModemManager's clients act on.

use super::names::BUS_NAME;
use crate::base::error::{Error, ErrorKind};
use crate::ril::sim::SimState;
use crate::tracker::ModemStatus;

pub type Outcome<T> = Result<T, Failure>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Failed,
    Cancelled,
    Unsupported,
    Unauthorized,
    InvalidArgs,
    InProgress,
    WrongState,
    TooMany,
    NotFound,
    IncorrectPassword,
    SimPin,
    SimPuk,
    SimNotInserted,
    SimFailure,
    NoNetwork,
    NetworkTimeout,
    /// One of the bus's own errors, such as `UnknownMethod`.
    Bus(&'static str),
}

impl Cause {
    pub fn because(self, message: impl Into<String>) -> Failure {
        Failure {
            cause: self,
            message: message.into(),
        }
    }

    pub fn name(self) -> String {
        let domain = match self {
            Self::Bus(name) => return format!("org.freedesktop.DBus.Error.{name}"),
            Self::IncorrectPassword
            | Self::SimPin
            | Self::SimPuk
            | Self::SimNotInserted
            | Self::SimFailure
            | Self::NoNetwork
            | Self::NetworkTimeout => "MobileEquipment",
            _ => "Core",
        };
        format!("{BUS_NAME}.Error.{domain}.{self:?}")
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub cause: Cause,
    pub message: String,
}

impl Failure {
    pub fn invalid(message: impl Into<String>) -> Self {
        Cause::InvalidArgs.because(message)
    }

    pub fn unsupported(message: impl Into<String>) -> Self {
        Cause::Unsupported.because(message)
    }

    /// Tells apart, by the modem's state, what radiod's own API puts under one name.
    pub fn refined(self, status: &ModemStatus) -> Self {
        let cause = match (self.cause, status.sim.state) {
            (Cause::NoNetwork, SimState::Pin) => Cause::SimPin,
            (Cause::NoNetwork, SimState::Puk) => Cause::SimPuk,
            (Cause::NoNetwork, SimState::Absent) => Cause::SimNotInserted,
            (Cause::NoNetwork, SimState::Failed) => Cause::SimFailure,
            (Cause::NoNetwork, SimState::NetworkLocked) => Cause::WrongState,
            (Cause::NoNetwork, _) if status.require_radio().is_err() => Cause::WrongState,
            (cause, _) => cause,
        };
        Self { cause, ..self }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let cause = match error.kind {
            ErrorKind::NotAuthorized => Cause::Unauthorized,
            ErrorKind::InvalidArgument => Cause::InvalidArgs,
            ErrorKind::NotFound => Cause::NotFound,
            ErrorKind::Unavailable => Cause::NoNetwork,
            ErrorKind::AirplaneMode | ErrorKind::HardBlocked => Cause::WrongState,
            ErrorKind::IncorrectPin => Cause::IncorrectPassword,
            ErrorKind::Busy => Cause::InProgress,
            ErrorKind::Timeout => Cause::NetworkTimeout,
            ErrorKind::Unsupported => Cause::Unsupported,
            ErrorKind::LimitExceeded => Cause::TooMany,
            ErrorKind::Failed => Cause::Failed,
        };
        cause.because(error.message)
    }
}
