//! Why a call ended, in words for the user and a cause for the plan.

use std::io;

use super::{Dial, Method};
use crate::ril::RilError;
use crate::ril::error::ErrorCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// It was up, and ended.
    Dropped,
    /// It looked up, but the probe got no answer.
    Unreachable,
    /// The network said no, for a reason that time will not mend.
    Refused,
    /// The call failed, perhaps because of the APN.
    Failed,
    /// The host, the modem or the coverage is at fault, not the APN.
    Local,
    /// There was no live bearer to take.
    Absent,
    /// The APN may not go into the only context that could carry it.
    Barred,
}

#[derive(Debug)]
pub struct Failure {
    pub cause: Cause,
    pub reason: String,
    pub fallback: Fallback,
}

/// Whether another data method could do better.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fallback {
    Useless,
    /// Another APN is as likely to, and is tried first.
    Possible,
    /// The network has granted the call, so the method is at fault.
    Due,
}

impl Cause {
    pub fn because(self, reason: impl Into<String>) -> Failure {
        Failure {
            cause: self,
            reason: reason.into(),
            fallback: Fallback::Useless,
        }
    }
}

impl Failure {
    pub fn with_fallback(self, fallback: Fallback) -> Self {
        Self { fallback, ..self }
    }

    /// The failure of a later method too. What that learned of the APN decides what is tried next.
    pub fn and(self, later: Self, method: Method) -> Self {
        let cause = match later.cause {
            Cause::Dropped | Cause::Unreachable | Cause::Absent => return later,
            Cause::Local => self.cause,
            cause => cause,
        };
        let reason = format!(
            "{}; and by {}: {}",
            self.reason,
            method.as_str(),
            later.reason
        );
        cause.because(reason)
    }

    /// An error from a request that asks the network for the call. `is_final` if that has refused it
    /// for a reason that time will not mend.
    pub fn of_call(error: &RilError<impl ErrorCode>, is_final: bool, dial: &Dial) -> Self {
        if is_final {
            return Cause::Refused
                .because(format!("the network refused {}: {error}", dial.in_words()));
        }
        let may_be_the_apn = matches!(error, RilError::Timeout(_)) || error.is_refused();
        (if may_be_the_apn {
            Cause::Failed
        } else {
            Cause::Local
        })
        .because(format!("cannot connect to {}: {error}", dial.in_words()))
    }

    pub fn no_address() -> Self {
        let reason = "the modem accepted the data call, but reports no address for it";
        Cause::Failed.because(reason).with_fallback(Fallback::Due)
    }

    /// An error from pppd while it waits for the network.
    pub fn of_negotiation(error: io::Error, dial: &Dial) -> Self {
        let cause = if error.kind() == io::ErrorKind::PermissionDenied {
            Cause::Refused
        } else {
            Cause::Failed
        };
        cause.because(format!("cannot connect to {}: {error}", dial.in_words()))
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Cause::Local.because(error.to_string())
    }
}

impl<Code: ErrorCode> From<RilError<Code>> for Failure {
    fn from(error: RilError<Code>) -> Self {
        Cause::Local.because(format!("cannot set up a data context: {error}"))
    }
}
