//! Short messages, as PDUs. They are received through a [`Collector`], which every driver shares.

mod collector;
mod history;
mod inbox;
mod storage;

use async_trait::async_trait;

pub use self::collector::Collector;
#[cfg(test)]
pub use self::history::History;
pub use self::inbox::{Arrival, Commit, Inbox, Taken};
pub use self::storage::{Entry, Selection, Slot, Storage, Storages, Usage};
use super::{Refusal, RilError};
use crate::notify::Events;

#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub enum SmsReport {
    Stored(Slot),
    /// A storage is full, or has a message in a place that could not be made out.
    LookEverywhere,
    /// A PDU of which the modem keeps no copy, such as a flash message or a delivery report.
    Direct(String),
    /// A message was handed over with no PDU, as a modem does that has fallen back to text mode.
    Unreadable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It did not leave, for want of a modem, a SIM or a network.
    NoService,
    /// It was refused for a reason that may pass.
    TryLater,
    Refused,
    /// It may have gone out.
    Unknown,
}

pub struct SendError {
    pub fate: Fate,
    pub error: RilError,
}

impl SendError {
    /// `fate` is what the protocol's own code says, if it says more than the error's meaning.
    pub fn new(error: RilError, fate: Option<Fate>) -> Self {
        use Refusal::{NeedsPin, NeedsPuk, NoNetwork, NoSim, NotYet};
        let fate = fate.unwrap_or(match (&error, error.refusal()) {
            (RilError::Unavailable(_) | RilError::QueueFull | RilError::RadioForbidden, _)
            | (_, Some(NotYet | NoNetwork | NoSim | NeedsPin | NeedsPuk)) => Fate::NoService,
            (_, Some(_)) => Fate::Refused,
            (_, None) => Fate::Unknown,
        });
        Self { fate, error }
    }
}

impl Fate {
    /// Out of order, temporary failure, congestion and no resources pass (TS 24.011, table 8.4).
    pub(super) fn of_network_cause(cause: u16) -> Option<Self> {
        matches!(cause, 38 | 41 | 42 | 47).then_some(Self::TryLater)
    }
}

#[async_trait]
pub trait Sms: Send + Sync {
    fn reports(&self) -> Events<SmsReport>;

    /// For a [`Collector`].
    fn receiver(&self) -> Box<dyn Storages>;

    /// Waits out a busy or mute modem while a message can still be said not to have left.
    async fn prepare_to_send(&self) -> Result<(), RilError>;

    /// `pdu` starts with an empty service-centre field. Gives the network's reference for it.
    async fn send(&self, pdu: &[u8]) -> Result<Option<u8>, SendError>;
}
