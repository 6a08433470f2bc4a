//! Why a call ended, in words for the user and a cause for the plan.

use std::io;

use super::retry::Cause;
use crate::ril::data::{self, Dial, DialError};
use crate::ril::{Refusal, RilError};

#[derive(Debug)]
pub(super) struct Failure {
    pub cause: Cause,
    pub reason: String,
}

impl Cause {
    pub(super) fn because(self, reason: impl Into<String>) -> Failure {
        Failure {
            cause: self,
            reason: reason.into(),
        }
    }
}

fn name(dial: &Dial) -> String {
    if dial.apn.is_empty() {
        "the network's default APN".to_owned()
    } else {
        format!("the APN {}", dial.apn)
    }
}

impl Failure {
    /// An error from a command that asks the network for the call.
    pub fn of_call(error: &RilError, dial: &Dial) -> Self {
        if data::rejection(error).is_some() {
            return Cause::Refused.because(format!("the network refused {}: {error}", name(dial)));
        }
        let may_be_the_apn = matches!(error, RilError::Timeout(_))
            || matches!(error.refusal(), Some(Refusal::Other | Refusal::Unsupported));
        (if may_be_the_apn {
            Cause::Failed
        } else {
            Cause::Local
        })
        .because(format!("cannot connect to {}: {error}", name(dial)))
    }

    pub fn of_dialling(error: DialError, dial: &Dial) -> Self {
        match error {
            DialError::Port(reason) => Cause::Local.because(reason),
            DialError::Call(error) => Self::of_call(&error, dial),
        }
    }

    /// An error from pppd while it waits for the network.
    pub fn of_negotiation(error: io::Error, dial: &Dial) -> Self {
        let cause = if error.kind() == io::ErrorKind::PermissionDenied {
            Cause::Refused
        } else {
            Cause::Failed
        };
        cause.because(format!("cannot connect to {}: {error}", name(dial)))
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Cause::Local.because(error.to_string())
    }
}

impl From<RilError> for Failure {
    fn from(error: RilError) -> Self {
        Cause::Local.because(format!("cannot set up a data context: {error}"))
    }
}
