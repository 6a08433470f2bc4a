//! Where the collector puts messages: the messaging tracker's disk.

use async_trait::async_trait;

use crate::store::StoreError;
use crate::store::messages::Claim;

/// A PDU as the modem gave it.
#[derive(Clone)]
pub struct Arrival {
    pub hex: String,
    /// `None` for one that the modem did not store.
    pub claim: Option<Claim>,
    /// It had been read before, perhaps over another protocol.
    pub was_read: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Taken {
    Saved,
    /// It was saved before, and its slot was not deleted or not known to be.
    Claimed,
    InboxFull,
}

/// One transaction, in this order.
pub struct Commit {
    /// Claims on slots that are known to be deleted.
    pub release: Vec<Claim>,
    /// Claims that were released for a deletion which did not happen.
    pub renew: Vec<Claim>,
    pub arrivals: Vec<Arrival>,
}

#[async_trait]
pub trait Inbox: Send + Sync {
    /// On disk when it returns, with what became of each arrival.
    async fn commit(&self, commit: Commit) -> Result<Vec<Taken>, StoreError>;

    /// How many messages it takes.
    fn limit(&self) -> u32;

    /// Tells SIMs apart.
    fn card(&self) -> Option<i64>;
}
