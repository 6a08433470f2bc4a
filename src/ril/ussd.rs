//! USSD dialogues.

use async_trait::async_trait;
use futures_util::future::BoxFuture;

use super::RilError;
use super::pdu::ussd as coding;
use crate::notify::Events;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UssdStatus {
    Done,
    AnswerWanted,
    EndedByNetwork,
    OtherClient,
    Unsupported,
    TimedOut,
}

#[derive(Clone, PartialEq, Eq)]
pub struct UssdReport {
    pub status: UssdStatus,
    pub text: String,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    #[error("the USSD string is empty")]
    Empty,
    #[error("the USSD string has a control character")]
    Control,
    #[error("a USSD string holds 182 plain characters, or 80 others")]
    TooLong,
}

/// The coding scheme and the octets of a text that can be sent.
pub(super) fn encode(text: &str) -> Result<(u8, Vec<u8>), TextError> {
    match coding::encode(text) {
        _ if text.is_empty() => Err(TextError::Empty),
        _ if text.contains(char::is_control) => Err(TextError::Control),
        (_, octets) if octets.len() > coding::MAX_OCTETS => Err(TextError::TooLong),
        encoded => Ok(encoded),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UssdRequest {
    Start,
    /// After a refusal that [`UssdRefusal::may_be_about_coding`].
    StartInOtherCoding,
    Reply,
}

pub struct UssdRefusal {
    pub error: RilError,
    /// It may be the modem's objection to how the text is written, and there is another way.
    pub may_be_about_coding: bool,
}

impl From<RilError> for UssdRefusal {
    fn from(error: RilError) -> Self {
        Self {
            error,
            may_be_about_coding: false,
        }
    }
}

/// Ends if the modem refuses a request after it has taken it.
pub type LateRefusal = BoxFuture<'static, RilError>;

#[async_trait]
pub trait Ussd: Send + Sync {
    /// The answers, and what the network says unasked.
    fn reports(&self) -> Events<UssdReport>;

    /// Called whenever the modem may have lost its settings, and again after a passing failure.
    async fn set_up(&self) -> Result<(), RilError> {
        Ok(())
    }

    fn check(&self, text: &str) -> Result<(), TextError> {
        encode(text).map(drop)
    }

    /// The answer may be reported before or after this ends. Dropping the future frees the modem.
    async fn send(&self, text: &str, request: UssdRequest) -> Result<LateRefusal, UssdRefusal>;

    async fn cancel(&self) -> Result<(), RilError>;
}
