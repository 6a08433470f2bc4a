//! What users and the machine want of a modem.

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, ErrorKind};
use crate::ril::network::OperatorCode;

/// What the machine as a whole allows its modems.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Permission {
    #[default]
    Allowed,
    SwitchedOff,
    AirplaneMode,
    HardBlocked,
}

impl Permission {
    /// The answer to a request that needs the radio while it is wished off.
    pub fn refusal(self) -> Error {
        match self {
            Self::Allowed => ErrorKind::Unavailable.because("the modem's radio is turned off"),
            Self::SwitchedOff => ErrorKind::Unavailable.because("cellular is switched off"),
            Self::AirplaneMode => ErrorKind::AirplaneMode.because("airplane mode is on"),
            Self::HardBlocked => {
                ErrorKind::HardBlocked.because("a hardware switch blocks the cellular radio")
            }
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PowerWishes {
    pub own: Option<bool>,
    pub permission: Permission,
    /// The stored wishes were lost, so there is no saying that the radio may come on.
    pub as_found: bool,
    pub emergencies: u32,
    /// The radio is to go off for a moment, to get a fresh attach.
    pub cycling: bool,
    /// Connections that want to close before the radio goes off.
    pub holds: u32,
}

impl PowerWishes {
    /// `None` leaves the radio as it is.
    pub fn desired(&self) -> Option<bool> {
        match self.permission {
            Permission::HardBlocked => Some(false),
            _ if self.emergencies > 0 => Some(true),
            Permission::SwitchedOff | Permission::AirplaneMode => Some(false),
            Permission::Allowed if self.cycling => Some(false),
            Permission::Allowed => self.own.or((!self.as_found).then_some(true)),
        }
    }

    /// Whether even a reset or a user's own command may not power the radio.
    pub fn forbid_radio(&self) -> bool {
        matches!(
            self.permission,
            Permission::AirplaneMode | Permission::HardBlocked
        ) && self.desired() == Some(false)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Selection {
    Automatic,
    Manual(OperatorCode),
}
