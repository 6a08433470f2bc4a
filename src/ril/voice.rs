//! Voice calls.

use async_trait::async_trait;
use tokio::sync::oneshot;

use super::RilError;
use super::pdu::Number;
use crate::notify::Events;

/// GSM numbers its calls 1 to 7; the rest is room for modems that count otherwise.
pub(super) const MAX_CALLS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallState {
    Dialling,
    Alerting,
    Incoming,
    Waiting,
    Active,
    Held,
    Ended,
}

impl CallState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Dialling => "dialling",
            Self::Alerting => "alerting",
            Self::Incoming => "incoming",
            Self::Waiting => "waiting",
            Self::Active => "active",
            Self::Held => "held",
            Self::Ended => "ended",
        }
    }

    pub fn is_ringing(self) -> bool {
        matches!(self, Self::Incoming | Self::Waiting)
    }
}

#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub struct ListedCall {
    pub index: u32,
    pub incoming: bool,
    /// LTE modems list their bearers too.
    pub voice: bool,
    pub state: CallState,
    pub number: String,
}

/// A report about calls. Most only make it worth listing them.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub enum CallReport {
    /// Who is ringing: an empty string if that is withheld.
    Caller(String),
    Progress,
    /// A call has ended, which may have been a data call.
    Ended,
    /// The network's emergency numbers follow.
    EmergencyList,
    EmergencyNumber(String),
}

/// A way to hang up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    Current,
    OnHook,
    Index(u32),
    /// The waiting call, or else the held ones.
    Background,
    Foreground,
}

#[derive(Clone, Copy)]
pub struct Tone(char);

impl Tone {
    /// `None` if there is no such key.
    pub fn new(key: char) -> Option<Self> {
        let key = key.to_ascii_uppercase();
        matches!(key, '0'..='9' | '*' | '#' | 'A'..='D').then_some(Self(key))
    }

    pub(super) fn key(self) -> char {
        self.0
    }
}

/// Success says only that the modem agreed: [`Voice::calls`] has the last word.
#[async_trait]
pub trait Voice: Send + Sync {
    fn reports(&self) -> Events<CallReport>;

    /// Fails for a modem that is known to make no calls, so that no radio is turned on for one.
    fn check_offered(&self) -> Result<(), RilError> {
        Ok(())
    }

    /// Called whenever the modem may have lost its settings, and again after a passing failure.
    async fn set_up(&self) -> Result<(), RilError>;

    async fn calls(&self) -> Result<Vec<ListedCall>, RilError>;

    /// Tells `sent` when the modem has the request, as some give no result until the far end
    /// answers. Dropping the future aborts the call. An emergency call goes ahead of all else.
    async fn dial(
        &self,
        number: &Number,
        emergency: bool,
        sent: oneshot::Sender<()>,
    ) -> Result<(), RilError>;

    async fn answer(&self) -> Result<(), RilError>;

    /// Holds the active call, and takes the waiting one or else the held one.
    async fn swap(&self) -> Result<(), RilError>;

    /// Alternatives that end one call and no other. `others` are the states of the other calls.
    fn releases(&self, index: Option<u32>, state: CallState, others: &[CallState]) -> Vec<Release>;

    async fn release(&self, release: Release) -> Result<(), RilError>;

    async fn send_tone(&self, tone: Tone) -> Result<(), RilError>;

    async fn set_muted(&self, muted: bool) -> Result<(), RilError>;

    async fn is_muted(&self) -> Result<bool, RilError>;

    /// Whether the SIM or the network lists `number` for emergencies. It needs no PIN.
    async fn lists_for_emergencies(&self, number: &str) -> bool;
}
