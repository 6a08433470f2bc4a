//! What a tracker publishes about its modem.

use super::Permission;
use crate::base::error::{ErrorKind, Result};
use crate::ril::network::{Cell, Registration, RejectCause, Signal, Technology};
use crate::ril::radio::Hardware;
use crate::ril::sim::{Retries, SimState};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RadioState {
    #[default]
    Unavailable,
    Off,
    TurningOn,
    On,
    TurningOff,
}

impl RadioState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unavailable => "unavailable",
            Self::Off => "off",
            Self::TurningOn => "turning-on",
            Self::On => "on",
            Self::TurningOff => "turning-off",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SelectionState {
    #[default]
    Automatic,
    Manual,
    Selecting,
}

impl SelectionState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Automatic => "automatic",
            Self::Manual => "manual",
            Self::Selecting => "selecting",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ServiceState {
    pub registration: Registration,
    /// The best of the data domains alone: an attach can be refused while calls work.
    pub packet: Registration,
    /// Why the network last refused, until it has accepted.
    pub reject_cause: Option<RejectCause>,
    pub technology: Technology,
    pub operator_name: String,
    pub operator_code: String,
    pub cell: Option<Cell>,
    pub selection: SelectionState,
}

/// Strings are empty until they are known. There is no `Debug`, to keep identities out of logs.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct SimStatus {
    pub state: SimState,
    pub retries: Retries,
    pub pin_enabled: bool,
    pub operator_code: String,
    pub operator_name: String,
    pub iccid: String,
    pub imsi: String,
    pub number: String,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Reception {
    pub service: ServiceState,
    pub signal: Signal,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct ModemStatus {
    pub radio: RadioState,
    /// The modem's own wish, the permission and any emergency call together.
    pub desired_power: bool,
    pub permission: Permission,
    /// An emergency call keeps the radio on.
    pub emergency: bool,
    /// Why the state is not the wished one.
    pub error: String,
    /// The port does not exist, so there is no modem that could transmit.
    pub port_missing: bool,
    /// PPP has the only port, so nothing here is being updated.
    pub stale: bool,
    /// The module sleeps in power saving mode. It is still attached, `service` is as it last said,
    /// and only a user's request is a reason to wake it.
    pub power_saving: bool,
    pub hardware: Hardware,
    pub profile: String,
    pub sim: SimStatus,
    pub service: ServiceState,
    pub signal: Signal,
    /// The core has finished its set-up, and features may use the port.
    pub settled: bool,
    /// Grows, as `settled` comes back, whenever the modem may have lost its settings: after a
    /// reset, an unlock, a SIM swap or radio-on.
    pub epoch: u64,
    /// Grows with each health check, which also follows a resume or a timeout.
    pub checks: u64,
}

impl ModemStatus {
    pub fn require_modem(&self) -> Result<()> {
        match self.radio {
            RadioState::Unavailable => {
                Err(ErrorKind::Unavailable
                    .because(format!("the modem is unavailable: {}", self.error)))
            }
            _ => Ok(()),
        }
    }

    pub fn require_radio(&self) -> Result<()> {
        if !self.desired_power {
            return Err(self.permission.refusal());
        }
        self.require_modem()?;
        match self.radio {
            RadioState::On => Ok(()),
            other => {
                Err(ErrorKind::Unavailable.because(format!("the radio is {}", other.as_str())))
            }
        }
    }

    pub fn require_sim(&self) -> Result<()> {
        self.require_modem()?;
        let cause = match self.sim.state {
            SimState::Ready => return Ok(()),
            SimState::Unknown | SimState::NotReady => "the SIM is not ready",
            SimState::Absent => "there is no SIM",
            SimState::Pin => "the SIM needs its PIN",
            SimState::Puk => "the SIM needs its PUK",
            SimState::NetworkLocked => "the modem is locked to another network",
            SimState::Failed => "the SIM has failed",
        };
        Err(ErrorKind::Unavailable.because(cause))
    }
}
