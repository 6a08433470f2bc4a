//! Why a request failed, in the kinds that clients see.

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
