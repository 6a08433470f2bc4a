//! Why a request failed, in the kinds that clients see.

use crate::ril::{ModemError, Refusal, RilError};
use crate::store::StoreError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    NotAuthorized,
    InvalidArgument,
    NotFound,
    Unavailable,
    AirplaneMode,
    HardBlocked,
    IncorrectPin,
    Busy,
    Timeout,
    Unsupported,
    LimitExceeded,
    Failed,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl ErrorKind {
    /// An error of this kind; `message` names the cause.
    pub fn because(self, message: impl Into<String>) -> Error {
        Error {
            kind: self,
            message: message.into(),
        }
    }
}

impl From<RilError> for Error {
    fn from(error: RilError) -> Self {
        let kind = match &error {
            RilError::Unavailable(_) | RilError::Lost(_) => ErrorKind::Unavailable,
            RilError::QueueFull => ErrorKind::Busy,
            RilError::Timeout(_) => ErrorKind::Timeout,
            RilError::RadioForbidden => ErrorKind::AirplaneMode,
            RilError::ReplyTooLong => ErrorKind::LimitExceeded,
            RilError::Aborted | RilError::Malformed(_) => ErrorKind::Failed,
            RilError::Modem(error) => kind_of(error),
        };
        kind.because(error.to_string())
    }
}

fn kind_of(error: &ModemError) -> ErrorKind {
    match error.refusal() {
        Refusal::NotYet => ErrorKind::Busy,
        Refusal::Unsupported => ErrorKind::Unsupported,
        Refusal::WrongPassword => ErrorKind::IncorrectPin,
        Refusal::NoSim
        | Refusal::NeedsPin
        | Refusal::NeedsPuk
        | Refusal::SimFailure
        | Refusal::NoNetwork => ErrorKind::Unavailable,
        Refusal::Other => ErrorKind::Failed,
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        let kind = match error {
            StoreError::TooManyWishes => ErrorKind::LimitExceeded,
            _ => ErrorKind::Failed,
        };
        kind.because(error.to_string())
    }
}
