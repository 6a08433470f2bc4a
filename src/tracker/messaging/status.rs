//! What the messaging tracker publishes.

use crate::store::messages::{MessageState, Voicemail, fingerprint};

/// Tells SIMs apart without naming them. `None` while there is none, or its number cannot be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Card(pub Option<i64>);

impl Card {
    pub(super) fn of(iccid: &str) -> Self {
        Self((!iccid.is_empty()).then(|| fingerprint(&[iccid.as_bytes()])))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MessagingStatus {
    pub count: u32,
    /// Why messages are held up.
    pub error: String,
    pub(super) last_indication: Option<Voicemail>,
    pub(super) card: Card,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageEvent {
    Received(u64),
    StateChanged(u64, MessageState),
    Deleted(u64),
}

impl MessagingStatus {
    /// The network says so once, and it holds for the card that was told.
    fn voicemail(&self) -> Option<Voicemail> {
        self.last_indication
            .filter(|told| told.card.is_none() || told.card == self.card.0)
    }

    pub fn voicemail_waiting(&self) -> bool {
        self.voicemail().is_some_and(|told| told.waiting)
    }

    /// Zero also where the network does not say.
    pub fn voicemail_count(&self) -> u32 {
        self.voicemail().map_or(0, |told| told.count.into())
    }
}
