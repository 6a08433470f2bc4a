//! What airplane mode tells the rest of the daemon.

use super::radio::PerRadio;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Status {
    pub enabled: bool,
    pub state: AirplaneState,
    pub error: String,
    pub switches: PerRadio<SwitchStatus>,
    pub link: LinkState,
    pub scan_only: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum AirplaneState {
    #[default]
    Off,
    TurningOn,
    On,
    TurningOff,
    Failed,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct SwitchStatus {
    pub enabled: bool,
    pub state: SwitchState,
    /// What drives the radio at present.
    pub backends: Vec<Backend>,
    pub error: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum SwitchState {
    #[default]
    Absent,
    Off,
    TurningOn,
    On,
    TurningOff,
    HardBlocked,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Backend {
    Modem,
    Rfkill,
    NetworkManager,
    Supplicant,
    Bluez,
}

/// Ordered so that the best of several interfaces is the greatest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum LinkState {
    #[default]
    Unknown,
    Disconnected,
    Connecting,
    Connected,
}
