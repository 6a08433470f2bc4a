//! Registration in the four domains: `+CREG`, `+CGREG`, `+CEREG` and `+C5GREG`.

use super::fields::{self, Fields};
use super::{Command, Reply, Request, RilError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Lte,
    Circuit,
    Packet,
    Nr,
}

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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Technology {
    #[default]
    None,
    Gsm,
    Umts,
    Lte,
    NbIot,
    NrNsa,
    Nr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    pub area: u32,
    pub id: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RegistrationReport {
    pub domain: Domain,
    /// Only the reply to a query says which reports are on.
    pub mode: Option<u8>,
    pub registration: Registration,
    pub technology: Technology,
    pub cell: Option<Cell>,
}

impl Domain {
    /// In the order of asking: most modems are on LTE.
    pub const ALL: [Self; 4] = [Self::Lte, Self::Circuit, Self::Packet, Self::Nr];

    fn name(self) -> &'static str {
        match self {
            Self::Lte => "+CEREG",
            Self::Circuit => "+CREG",
            Self::Packet => "+CGREG",
            Self::Nr => "+C5GREG",
        }
    }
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

    fn from_stat(stat: u8) -> Self {
        match stat {
            0 => Self::Idle,
            1 | 6 | 9 => Self::Home,
            2 => Self::Searching,
            3 => Self::Denied,
            5 | 7 | 10 => Self::Roaming,
            8 | 11 => Self::EmergencyOnly,
            _ => Self::Unknown,
        }
    }
}

impl Technology {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Gsm => "gsm",
            Self::Umts => "umts",
            Self::Lte => "lte",
            Self::NbIot => "nb-iot",
            Self::NrNsa => "nr-nsa",
            Self::Nr => "nr",
        }
    }

    pub(super) fn from_field(fields: &Fields<'_>, index: usize) -> Self {
        match fields.number::<u8>(index) {
            Some(0 | 1 | 3 | 8) => Self::Gsm,
            Some(2 | 4..=6) => Self::Umts,
            Some(7 | 10) => Self::Lte,
            Some(9) => Self::NbIot,
            Some(11 | 12) => Self::Nr,
            Some(13) => Self::NrNsa,
            _ => Self::None,
        }
    }
}

impl RegistrationReport {
    pub(super) fn parse(line: &str) -> Option<Self> {
        let (domain, body) = Domain::ALL
            .into_iter()
            .find_map(|domain| Some((domain, fields::body(line, domain.name())?)))?;
        let fields = Fields::split(body);
        let first: u8 = fields.number(0)?;
        let second = fields.get(1);
        let padded_alike = second.text.len() == 3 && fields.text(0).len() == 3;
        let is_reply = !second.quoted
            && (second.text.len() <= 2 || padded_alike)
            && fields.number::<u8>(1).is_some_and(|stat| stat <= 15);
        let at = usize::from(is_reply);
        let registration = Registration::from_stat(fields.number(at)?);
        // Some modems put a routing area before the cell: a technology follows that is no cause type.
        let bare = !fields.get(at + 2).quoted && fields.text(at + 2).len() <= 2;
        let shifted = domain == Domain::Lte
            && fields.len() == at + 5
            && (bare || fields.text(at + 3).len() > 2);
        let cell_at = at + 2 + usize::from(shifted);
        let cell = Option::zip(
            fields.hex(at + 1).and_then(|area| area.try_into().ok()),
            fields.hex(cell_at),
        );
        let camped = registration >= Registration::EmergencyOnly;
        Some(Self {
            domain,
            mode: is_reply.then_some(first),
            registration,
            technology: if camped {
                Technology::from_field(&fields, cell_at + 1)
            } else {
                Technology::None
            },
            cell: cell.filter(|_| camped).map(|(area, id)| Cell { area, id }),
        })
    }
}

/// Gives the report mode. The registration itself arrives as a report.
pub fn query(domain: Domain) -> Request<u8> {
    Command::new(
        format!("AT{}?", domain.name()),
        Reply::Single(domain.name()),
    )
    .parse(|response| {
        let mut modes = response
            .texts()
            .filter_map(|line| RegistrationReport::parse(line)?.mode);
        modes.next_back().ok_or(RilError::Malformed("registration"))
    })
}

pub fn disable_reports(domain: Domain) -> Request<()> {
    Command::new(format!("AT{}=0", domain.name()), Reply::None).done()
}

/// Reports with the cell and technology, then plain ones for a modem that refuses those.
pub fn enable_reports(domain: Domain) -> [Request<()>; 2] {
    [2, 1].map(|mode| Command::new(format!("AT{}={mode}", domain.name()), Reply::None).done())
}
