//! A modem's status in ModemManager's terms.

use crate::ril::network::{Registration, Technology};
use crate::ril::sim::SimState;
use crate::tracker::data::{ConnectionState, ConnectionStatus, DataStatus};
use crate::tracker::{ModemStatus, RadioState};

/// Clients compare these by order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Failed = -1,
    #[default]
    Unknown = 0,
    Locked = 2,
    Disabled = 3,
    Disabling = 4,
    Enabling = 5,
    Enabled = 6,
    Searching = 7,
    Registered = 8,
    Disconnecting = 9,
    Connecting = 10,
    Connected = 11,
}

impl State {
    pub fn of(status: &ModemStatus, data: &DataStatus) -> Self {
        let registration = status.service.registration;
        let external = data.external().map(|connection| connection.state);
        let is_connected = match data.external() {
            Some(call) => call.is_up(),
            None => data.connections.iter().any(ConnectionStatus::is_up),
        };
        // NetworkManager looks up the APN as soon as it sees `Registered`, and gives up for good
        // if there is no operator code by then.
        let is_network_known = !operator_code(status).is_empty()
            || (status.settled && registration == Registration::Home);
        match (status.sim.state, status.radio) {
            (_, RadioState::Unavailable) => Self::Unknown,
            (SimState::Absent | SimState::Failed, _) => Self::Failed,
            (SimState::Pin | SimState::Puk | SimState::NetworkLocked, _) => Self::Locked,
            (_, RadioState::Off) => Self::Disabled,
            (_, RadioState::TurningOff) => Self::Disabling,
            (SimState::Unknown | SimState::NotReady, _) | (_, RadioState::TurningOn) => {
                Self::Enabling
            }
            _ => match external {
                // Whatever the registration: below this, NetworkManager closes every socket.
                _ if is_connected => Self::Connected,
                _ if registration == Registration::Searching => Self::Searching,
                _ if !registration.is_registered() => Self::Enabled,
                Some(ConnectionState::Connecting) => Self::Connecting,
                Some(ConnectionState::Disconnecting) => Self::Disconnecting,
                _ if is_network_known => Self::Registered,
                _ => Self::Searching,
            },
        }
    }

    /// As in ModemManager, every change of power or of a bearer counts as requested.
    pub fn reason_for_change_to(self, next: Self) -> u32 {
        const UNKNOWN: u32 = 0;
        const USER_REQUESTED: u32 = 1;
        const FAILURE: u32 = 3;
        let is_power = |state| (Self::Disabled..=Self::Enabling).contains(&state);
        match next {
            Self::Failed => FAILURE,
            _ if self.min(next) <= Self::Locked => UNKNOWN,
            _ if is_power(self.min(next)) || self.max(next) > Self::Registered => USER_REQUESTED,
            _ => UNKNOWN,
        }
    }
}

/// Until the modem has named its home network, the SIM's word stands for it.
pub fn operator_code(status: &ModemStatus) -> &str {
    let service = &status.service;
    if service.operator_code.is_empty() && service.registration == Registration::Home {
        &status.sim.operator_code
    } else {
        &service.operator_code
    }
}

pub fn failed_reason(sim: SimState) -> u32 {
    match sim {
        SimState::Absent => 2,
        SimState::Failed => 3,
        _ => 0,
    }
}

pub fn lock(sim: SimState) -> u32 {
    match sim {
        SimState::Ready => 1,
        SimState::Pin => 2,
        SimState::Puk => 4,
        SimState::NetworkLocked => 8,
        _ => 0,
    }
}

pub const POWER_LOW: u32 = 2;
pub const POWER_ON: u32 = 3;

/// A radio counts as on until it has been read back as off.
pub fn power(radio: RadioState) -> u32 {
    match radio {
        RadioState::Unavailable => 0,
        RadioState::Off | RadioState::TurningOn => POWER_LOW,
        RadioState::On | RadioState::TurningOff => POWER_ON,
    }
}

pub fn registration(registration: Registration) -> u32 {
    match registration {
        Registration::Idle => 0,
        Registration::Home => 1,
        Registration::Searching => 2,
        Registration::Denied => 3,
        Registration::Unknown => 4,
        Registration::Roaming => 5,
        Registration::EmergencyOnly => 8,
    }
}

pub fn access_technologies(technology: Technology) -> u32 {
    const LTE: u32 = 1 << 14;
    const NR: u32 = 1 << 15;
    match technology {
        Technology::None => 0,
        Technology::Gsm => 1 << 1,
        Technology::Umts => 1 << 5,
        Technology::Lte => LTE,
        Technology::LteM => 1 << 16,
        Technology::NbIot => 1 << 17,
        Technology::NrNsa => LTE | NR,
        Technology::Nr => NR,
    }
}

/// What a modem on this technology is shown to be capable of. Clients take the first bit to mean 3GPP.
pub fn capabilities(technology: Technology) -> u32 {
    const GSM_UMTS: u32 = 1 << 2;
    const LTE: u32 = 1 << 3;
    const NR: u32 = 1 << 6;
    match technology {
        Technology::None | Technology::Gsm | Technology::Umts => GSM_UMTS,
        Technology::Lte | Technology::LteM | Technology::NbIot => GSM_UMTS | LTE,
        Technology::NrNsa | Technology::Nr => GSM_UMTS | LTE | NR,
    }
}
