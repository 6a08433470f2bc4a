//! Whether a modem is registered, and where.

use super::RejectCause;

/// In the order in which one domain's word outweighs another's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Registration {
    #[default]
    Unknown,
    Idle,
    Searching,
    Denied,
    EmergencyOnly,
    Home,
    Roaming,
}

impl Registration {
    pub fn is_registered(self) -> bool {
        self >= Self::Home
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Idle => "idle",
            Self::Searching => "searching",
            Self::Denied => "denied",
            Self::EmergencyOnly => "emergency-only",
            Self::Home => "home",
            Self::Roaming => "roaming",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Technology {
    #[default]
    None,
    Gsm,
    Umts,
    Lte,
    LteM,
    NbIot,
    NrNsa,
    Nr,
}

impl Technology {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Gsm => "gsm",
            Self::Umts => "umts",
            Self::Lte => "lte",
            Self::LteM => "lte-m",
            Self::NbIot => "nb-iot",
            Self::NrNsa => "nr-nsa",
            Self::Nr => "nr",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    pub area: u32,
    pub id: u64,
}

impl Cell {
    /// `None` for the values that modems fill in where they have no area or no cell.
    pub(in crate::ril) fn new(area: u64, id: u64) -> Option<Self> {
        let no_area = matches!(area, 0 | 0xFFFE | 0xFFFF | 0xFF_FFFE..);
        let no_cell = matches!(id, 0xFFF_FFFF | 0xFFFF_FFFF | 0xF_FFFF_FFFF..);
        let area = area.try_into().ok()?;
        (!no_area && !no_cell).then_some(Self { area, id })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegistrationState {
    /// The best of all domains.
    pub registration: Registration,
    /// The best of the data domains alone: an attach can be refused while calls work.
    pub packet: Registration,
    /// Why the network last refused, until it has accepted.
    pub reject_cause: Option<RejectCause>,
    pub technology: Technology,
    pub cell: Option<Cell>,
    /// The health check reads it as well.
    pub is_checked: bool,
}
