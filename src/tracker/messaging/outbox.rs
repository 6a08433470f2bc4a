//! The queue of messages to send. A part is marked on disk before the modem gets it, so that after
//! a crash it is known to be of unknown fate, and is not sent again.

use super::ledger::Ledger;
use crate::base::error::{ErrorKind, Result};
use crate::ril::pdu::{Number, Payload, Ports, Submit};
use crate::ril::sms::{Fate, SendError};
use crate::store::messages::{Message, MessageState};

/// Tries at a part that the network refuses for a passing reason.
const MAX_TRIES: u32 = 6;

/// What came of handing one part to the modem.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Sent { reference: Option<u8>, last: bool },
    Postponed(String),
    Failed(String),
    Unknown(String),
}

impl Outcome {
    /// `refusals` counts the earlier passing refusals of this part, and is brought up to date.
    pub(super) fn of_failure(SendError { fate, error }: &SendError, refusals: &mut u32) -> Self {
        let cause = error.to_string();
        match fate {
            Fate::NoService => Self::Postponed(cause),
            Fate::TryLater if *refusals + 1 < MAX_TRIES => {
                *refusals += 1;
                Self::Postponed(cause)
            }
            Fate::TryLater | Fate::Refused => Self::Failed(cause),
            Fate::Unknown => Self::Unknown(cause),
        }
    }

    fn apply(&self, message: &mut Message) {
        let progress = match message.parts_sent {
            0 => String::new(),
            sent => format!(" after part {sent}"),
        };
        message.in_flight = false;
        (message.state, message.error) = match self {
            &Self::Sent { reference, last } => {
                message.parts_sent = message.parts_sent.saturating_add(1);
                message.reference = reference;
                (
                    if last {
                        MessageState::Sent
                    } else {
                        MessageState::Queued
                    },
                    String::new(),
                )
            }
            Self::Postponed(cause) => (MessageState::Queued, cause.clone()),
            Self::Failed(cause) => (
                MessageState::Failed,
                format!("sending stopped{progress}: {cause}"),
            ),
            Self::Unknown(cause) => (
                MessageState::Unknown,
                format!("it may or may not have gone out{progress}: {cause}"),
            ),
        };
    }
}

/// The same message always gives the same PDUs, so sending can go on after a restart.
pub(super) fn encode(message: &Message) -> Result<Vec<Vec<u8>>> {
    let submit = Submit {
        recipient: Number::parse(&message.number)
            .map_err(|error| ErrorKind::InvalidArgument.because(error.to_string()))?,
        payload: message
            .data
            .clone()
            .map_or_else(|| Payload::text(&message.text), Payload::binary),
        ports: message.ports.map(|(destination, source)| Ports {
            destination,
            source,
        }),
        delivery_report: message.delivery_report,
    };
    let reference = message.id.to_le_bytes()[0];
    submit
        .encode(reference.into())
        .map_err(|error| ErrorKind::LimitExceeded.because(error.to_string()))
}

/// The message whose turn it is. One that an earlier run left with the modem becomes `unknown`.
pub(super) fn next(ledger: &mut Ledger<'_>) -> rusqlite::Result<Option<Message>> {
    while let Some(message) = ledger.mailbox.first_queued()? {
        if !message.in_flight {
            return Ok(Some(message));
        }
        let cause = "radiod stopped, or the modem was removed, while it was being sent";
        record(ledger, message.id, &Outcome::Unknown(cause.into()))?;
    }
    Ok(None)
}

/// False if the message has been deleted meanwhile.
pub(super) fn mark_in_flight(ledger: &mut Ledger<'_>, id: u64) -> rusqlite::Result<bool> {
    let Some(message) = ledger.mailbox.get(id)? else {
        return Ok(false);
    };
    ledger
        .update(
            message.state,
            &Message {
                in_flight: true,
                ..message
            },
        )
        .map(|()| true)
}

pub(super) fn record(ledger: &mut Ledger<'_>, id: u64, outcome: &Outcome) -> rusqlite::Result<()> {
    let Some(mut message) = ledger.mailbox.get(id)? else {
        return Ok(());
    };
    let before = message.state;
    outcome.apply(&mut message);
    if let (
        &Outcome::Sent {
            reference: Some(reference),
            ..
        },
        true,
    ) = (outcome, message.delivery_report)
    {
        ledger.mailbox.await_report(id, reference)?;
    }
    ledger.update(before, &message)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::ril::{Refusal, Refused, RilError};

    fn state_after(error: &RilError, fate: Option<Fate>, tries: u32) -> MessageState {
        let error = &SendError::new(error.clone(), fate);
        let (mut message, mut refusals) = (Message::default(), 0);
        (0..tries).for_each(|_| Outcome::of_failure(error, &mut refusals).apply(&mut message));
        message.state
    }

    #[test]
    fn only_what_surely_did_not_leave_is_sent_again() {
        let refusal = |refusal| {
            RilError::Modem(Refused {
                refusal,
                words: String::new(),
            })
        };
        for error in [
            RilError::Timeout(Duration::ZERO),
            RilError::Lost(String::new()),
            RilError::Aborted,
        ] {
            assert_eq!(
                state_after(&error, None, 1),
                MessageState::Unknown,
                "{error}"
            );
        }
        for error in [
            RilError::Unavailable(String::new()),
            refusal(Refusal::NoNetwork),
            refusal(Refusal::NotYet),
        ] {
            assert_eq!(
                state_after(&error, None, 100),
                MessageState::Queued,
                "{error}"
            );
        }
        assert_eq!(
            state_after(
                &refusal(Refusal::Other),
                Some(Fate::TryLater),
                MAX_TRIES - 1
            ),
            MessageState::Queued
        );
        assert_eq!(
            state_after(&refusal(Refusal::Other), Some(Fate::TryLater), MAX_TRIES),
            MessageState::Failed
        );
        assert_eq!(
            state_after(&refusal(Refusal::Other), None, 1),
            MessageState::Failed
        );
    }
}
