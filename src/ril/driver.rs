//! A driver's life with its port, and what it tells the service-state tracker unasked.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

use super::network::{RegistrationState, Signal};
use super::{PortError, Profiles};
use crate::notify::Listener;
use crate::store::ModemStore;

/// More than a driver emits between two turns of the tracker.
pub(super) const MAX_UNREAD_EVENTS: usize = 256;

#[derive(Clone)]
pub struct DriverSettings {
    pub profiles: Profiles,
    /// For what the driver has changed on the modem.
    pub store: ModemStore,
    /// How often to read what a modem leaves out of its reports.
    pub poll_interval: Duration,
    pub health_interval: Duration,
    /// Allows the profile's settings that a modem keeps across power cycles.
    pub change_stored_settings: bool,
    /// Allows lifting a laptop module's FCC lock.
    pub fcc_unlock: bool,
    /// Go through a running mbim-proxy or qmi-proxy, and otherwise serve its socket.
    pub use_proxies: bool,
}

#[derive(Debug, PartialEq)]
pub struct ProbeAnswer {
    pub imei: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    /// Nothing is known of the modem.
    Fresh,
    /// PPP has had the port. The modem is the same, but has to be set up again.
    AfterLoan,
    /// A module in power saving did not answer. All that is known of it holds.
    AfterSleep,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// The modem answers, for the first time or after a silence.
    Ready,
    /// It has lost all its settings, and the driver has forgotten all it knew.
    Restarted,
    MayHaveRestarted,
    PowerMayHaveChanged,
    SimMayHaveChanged,
    SignalMayHaveChanged,
    OperatorMayHaveChanged,
    /// After a user's own command, or reports that were lost.
    AnythingMayHaveChanged,
    Registration(RegistrationState),
    Signal {
        signal: Signal,
        /// The driver tells of every change by itself.
        is_pushed: bool,
    },
    /// It is in power saving mode, and has asked to wake once in this time.
    Asleep(Option<Duration>),
    Awake,
}

/// Reads as the rest of a sentence that starts with the port's name.
#[derive(Debug, thiserror::Error)]
pub enum ChannelError {
    #[error("does not answer")]
    Mute,
    #[error("was closed")]
    Closed,
    #[error("has restarted")]
    Restarted,
    #[error("cannot be used: {0}")]
    Unusable(String),
    #[error("failed: {0}")]
    Io(std::io::Error),
}

#[async_trait]
pub trait Driver: Send + Sync {
    /// Requests are taken from [`Event::Ready`] on, for as long as the channel is run.
    async fn open(&self, opening: Opening) -> Result<Box<dyn Channel>, PortError>;

    /// Fails the waiting requests, and later ones until the modem is ready again.
    fn close(&self, reason: &str);

    fn events(&self) -> Listener<Event>;

    /// When the driver next has work of its own: a setting to make, or a gap in a report to fill.
    fn set_up_due(&self) -> Option<Instant> {
        None
    }

    /// Takes one step of that work. The driver itself retries what fails or is dropped.
    async fn set_up(&self) {}
}

/// An open port. Dropping it closes the port, and tells the modem nothing.
#[async_trait]
pub trait Channel: Send {
    /// Does the port's I/O until a request has ended or there are events. Cancel-safe.
    async fn run(&mut self) -> Result<(), ChannelError>;

    /// Asks for a reset without waiting for an answer: the last resort for a mute modem.
    async fn reset_blindly(&mut self);
}
