//! How a request can fail, by meaning.

use std::fmt;
use std::time::Duration;

use crate::base::error::{Error, ErrorKind};

/// Inside a driver, `Code` is its protocol's own kind of refusal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RilError<Code = Refused> {
    /// The request was never sent.
    #[error("the modem is unavailable: {0}")]
    Unavailable(String),
    /// The request was never sent.
    #[error("too many commands are waiting for the modem")]
    QueueFull,
    /// The request was never sent.
    #[error("the command would turn the radio on, and the radio has to stay off")]
    RadioForbidden,
    /// The port closed with the command in flight.
    #[error("the modem was lost in the middle of the command: {0}")]
    Lost(String),
    #[error("the modem did not answer within {} s", .0.as_secs())]
    Timeout(Duration),
    #[error("the command was cut short by radio-off or an emergency call")]
    Aborted,
    #[error("the modem's reply is too long")]
    ReplyTooLong,
    #[error("the modem's {0} could not be understood")]
    Malformed(&'static str),
    /// The request was never sent.
    #[error("{0}")]
    Invalid(String),
    /// The request was never sent.
    #[error("the modem has no {0}")]
    Lacks(&'static str),
    #[error("the modem answered {0}")]
    Modem(Code),
}

/// The causes that callers act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    NotYet,
    Unsupported,
    WrongPassword,
    NoSim,
    NeedsPin,
    NeedsPuk,
    SimFailure,
    NoNetwork,
    /// The number that was dialled is busy.
    UserBusy,
    /// Radio-on was refused as modules refuse it that wait for their laptop's unlock.
    FccLock,
    Other,
}

/// A protocol's way to say no.
pub trait ErrorCode: fmt::Display {
    fn refusal(&self) -> Refusal;
}

/// A refusal, with the modem's own words for it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{words}")]
pub struct Refused {
    pub refusal: Refusal,
    pub words: String,
}

impl ErrorCode for Refused {
    fn refusal(&self) -> Refusal {
        self.refusal
    }
}

impl<Code: ErrorCode> RilError<Code> {
    /// What the modem meant, if it was the modem that said no.
    pub fn refusal(&self) -> Option<Refusal> {
        match self {
            Self::Modem(code) => Some(code.refusal()),
            Self::Lacks(_) => Some(Refusal::Unsupported),
            _ => None,
        }
    }

    /// Whether it means "this modem does not do that", rather than "not now".
    pub fn is_unsupported(&self) -> bool {
        matches!(self, Self::Malformed(_))
            || self
                .refusal()
                .is_some_and(|refusal| refusal != Refusal::NotYet)
    }

    /// Whether the modem said no in a way that neither waiting nor another SIM will change.
    pub fn is_refused(&self) -> bool {
        matches!(self.refusal(), Some(Refusal::Unsupported | Refusal::Other))
    }

    /// A timeout is not among these: a request that a modem ignores would stall it at each try.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Unavailable(_) | Self::QueueFull | Self::Aborted)
            || self.refusal() == Some(Refusal::NotYet)
    }

    /// For above the driver. `meaning` is what a refusal means where the code alone does not say.
    pub(super) fn translate(self, meaning: Option<Refusal>) -> RilError {
        match self {
            Self::Unavailable(reason) => RilError::Unavailable(reason),
            Self::QueueFull => RilError::QueueFull,
            Self::RadioForbidden => RilError::RadioForbidden,
            Self::Lost(reason) => RilError::Lost(reason),
            Self::Timeout(time) => RilError::Timeout(time),
            Self::Aborted => RilError::Aborted,
            Self::ReplyTooLong => RilError::ReplyTooLong,
            Self::Malformed(what) => RilError::Malformed(what),
            Self::Lacks(what) => RilError::Lacks(what),
            Self::Invalid(cause) => RilError::Invalid(cause),
            Self::Modem(code) => RilError::Modem(Refused {
                refusal: meaning.unwrap_or(code.refusal()),
                words: code.to_string(),
            }),
        }
    }
}

impl<Code: ErrorCode> From<RilError<Code>> for Error {
    fn from(error: RilError<Code>) -> Self {
        let kind = match &error {
            RilError::Unavailable(_) | RilError::Lost(_) => ErrorKind::Unavailable,
            RilError::QueueFull => ErrorKind::Busy,
            RilError::Timeout(_) => ErrorKind::Timeout,
            RilError::RadioForbidden => ErrorKind::AirplaneMode,
            RilError::ReplyTooLong => ErrorKind::LimitExceeded,
            RilError::Lacks(_) => ErrorKind::Unsupported,
            RilError::Invalid(_) => ErrorKind::InvalidArgument,
            RilError::Aborted | RilError::Malformed(_) => ErrorKind::Failed,
            RilError::Modem(code) => match code.refusal() {
                Refusal::NotYet | Refusal::UserBusy => ErrorKind::Busy,
                Refusal::Unsupported => ErrorKind::Unsupported,
                Refusal::WrongPassword => ErrorKind::IncorrectPin,
                Refusal::Other | Refusal::FccLock => ErrorKind::Failed,
                _ => ErrorKind::Unavailable,
            },
        };
        kind.because(error.to_string())
    }
}

/// A refusal that a driver words itself.
pub(super) fn refused(refusal: Refusal, words: &str) -> RilError {
    let words = words.to_owned();
    RilError::Modem(Refused { refusal, words })
}

/// `None` where the modem does not do that.
pub(super) fn optional<T, Code: ErrorCode>(
    result: Result<T, RilError<Code>>,
) -> Result<Option<T>, RilError<Code>> {
    match result {
        Err(error) if error.is_unsupported() => Ok(None),
        result => result.map(Some),
    }
}

/// A query that the modem does not know has the empty answer. One that it is not ready for has none.
pub fn unless_refused<T: Default, Code: ErrorCode>(
    result: Result<T, RilError<Code>>,
) -> Result<T, RilError<Code>> {
    match result.as_ref().err().and_then(RilError::refusal) {
        None | Some(Refusal::NotYet) => result,
        Some(_) => Ok(T::default()),
    }
}

/// A reading of several parts, of which one may have failed.
pub struct Partial<T> {
    pub value: T,
    /// The failure that most deserves another try.
    pub failure: Option<RilError>,
}

impl<T> Partial<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Partial<U> {
        let (value, failure) = (change(self.value), self.failure);
        Partial { value, failure }
    }
}

impl<T> From<T> for Partial<T> {
    fn from(value: T) -> Self {
        let failure = None;
        Self { value, failure }
    }
}

/// Collects the parts of one reading. A part that fails costs only itself.
#[derive(Default)]
pub(super) struct Parts {
    pub failure: Option<RilError>,
}

impl Parts {
    /// Gives up the whole reading only where the port is gone or is needed for something urgent.
    pub fn keep<T>(
        &mut self,
        result: Result<T, impl Into<RilError>>,
    ) -> Result<Option<T>, RilError> {
        match result.map_err(Into::into) {
            Ok(value) => return Ok(Some(value)),
            Err(error @ (RilError::Aborted | RilError::Lost(_) | RilError::Unavailable(_))) => {
                return Err(error);
            }
            Err(error) if self.failure.as_ref().is_none_or(RilError::is_unsupported) => {
                self.failure = Some(error)
            }
            Err(_) => {}
        }
        Ok(None)
    }

    pub fn make<T>(self, value: T) -> Partial<T> {
        let failure = self.failure;
        Partial { value, failure }
    }
}
