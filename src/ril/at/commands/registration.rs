//! Registration in the four domains: `+CREG`, `+CGREG`, `+CEREG` and `+C5GREG`.

use crate::ril::at::channel::command::{Command, Reply, Request};
use crate::ril::at::error::AtError;
use crate::ril::at::fields::{self, Fields};
use crate::ril::network::{Cell, Domain, Registration, RejectCause, Technology};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RegistrationReport {
    pub domain: Domain,
    /// Only the reply to a query says which reports are on.
    pub mode: Option<u8>,
    pub registration: Registration,
    pub technology: Technology,
    pub cell: Option<Cell>,
    pub reject_cause: Option<RejectCause>,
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
    fn from_stat(stat: u8) -> Self {
        match stat {
            // 90 is Nordic's, for a card that has failed.
            0 | 90 => Self::Idle,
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
    pub fn from_field(fields: &Fields<'_>, index: usize) -> Self {
        match fields.number::<u8>(index) {
            Some(0 | 1 | 3) => Self::Gsm,
            Some(2 | 4..=6) => Self::Umts,
            Some(7 | 10) => Self::Lte,
            // The standard gives 8 to EC-GSM-IoT; modules use it for LTE-M.
            Some(8) => Self::LteM,
            Some(9) => Self::NbIot,
            Some(11 | 12) => Self::Nr,
            Some(13) => Self::NrNsa,
            _ => Self::None,
        }
    }
}

/// A reply starts with the report mode and the state, a report with the state and the area.
fn is_reply(fields: &Fields<'_>) -> bool {
    let (first, second) = (fields.get(0), fields.get(1));
    if fields
        .number::<u8>(1)
        .is_none_or(|stat| stat > 15 && stat != 90)
    {
        return false;
    }
    if fields.len() == 2 {
        return second.text.trim().len() <= 3;
    }
    if !second.quoted && fields.get(2).quoted {
        return true;
    }
    let padded_alike = second.text.len() == 3 && first.text.len() == 3;
    if (second.quoted && !first.quoted) || (second.text.len() > 2 && !padded_alike) {
        return false;
    }
    // An area that is neither quoted nor padded looks like a state, so what follows has to tell.
    let has_place = fields.hex(1) > Some(0) && !fields.get(2).quoted && fields.hex(2).is_some();
    let ends_as_report = fields.len() == 3
        || (fields.len() == 4
            && fields.text(3).len() <= 2
            && Technology::from_field(fields, 3) != Technology::None);
    let is_registered = fields.number(0).map(Registration::from_stat) >= Some(Registration::Home);
    !(is_registered && has_place && ends_as_report)
}

/// `after` is the index of the field that follows the technology.
fn reject_cause(fields: &Fields<'_>, domain: Domain, after: usize) -> Option<RejectCause> {
    // The routing area, or the allowed slices, come first, unless the firmware leaves them out.
    let between = match domain {
        _ if fields.len() == after + 2 => 0,
        Domain::Lte | Domain::Circuit => 0,
        Domain::Packet => 1,
        Domain::Nr => 2,
    };
    let at = after + between;
    // Type 1 is the manufacturer's own numbering.
    let is_standard = fields.text(at).is_empty() || fields.number(at) == Some(0_u8);
    let number = fields.number(at + 1).filter(|&number| number > 0)?;
    is_standard.then_some(RejectCause { domain, number })
}

impl RegistrationReport {
    pub fn parse(line: &str) -> Option<Self> {
        let (domain, body) = Domain::ALL
            .into_iter()
            .find_map(|domain| Some((domain, fields::body(line, domain.name())?)))?;
        let fields = Fields::split(body);
        let first: u8 = fields.number(0)?;
        let is_reply = is_reply(&fields);
        let at = usize::from(is_reply);
        let registration = Registration::from_stat(fields.number(at)?);
        // Some modems put a routing area before the cell: a technology follows that is no cause type.
        let bare = !fields.get(at + 2).quoted && fields.text(at + 2).len() <= 2;
        let shifted = domain == Domain::Lte
            && fields.len() == at + 5
            && !fields.text(at + 4).is_empty()
            && (bare || fields.text(at + 3).len() > 3);
        let cell_at = at + 2 + usize::from(shifted);
        let camped = registration >= Registration::EmergencyOnly;
        let technology = match (domain, Technology::from_field(&fields, cell_at + 1)) {
            _ if !camped => Technology::None,
            (Domain::Lte | Domain::Nr, Technology::Gsm | Technology::Umts) => Technology::None,
            (_, technology) => technology,
        };
        Some(Self {
            domain,
            mode: is_reply.then_some(first),
            registration,
            technology,
            cell: Option::zip(fields.hex(at + 1), fields.hex(cell_at))
                .filter(|_| camped)
                .and_then(|(area, id)| Cell::new(area, id)),
            reject_cause: reject_cause(&fields, domain, cell_at + 2)
                .filter(|_| !registration.is_registered()),
        })
    }
}

/// Gives the report mode, unless the modem leaves it out. The registration arrives as a report.
pub fn query(domain: Domain) -> Request<Option<u8>> {
    Command::new(
        format!("AT{}?", domain.name()),
        Reply::Single(domain.name()),
    )
    .parse(|response| {
        let reports = || response.texts().filter_map(RegistrationReport::parse);
        reports()
            .next()
            .map(|_| reports().filter_map(|report| report.mode).next_back())
            .ok_or(AtError::Malformed("registration"))
    })
}

pub fn is_registered(domain: Domain) -> Request<bool> {
    query(domain).command.parse(|response| {
        let latest = response.texts().rev().find_map(RegistrationReport::parse);
        Ok(latest.is_some_and(|report| report.registration.is_registered()))
    })
}

pub fn disable_reports(domain: Domain) -> Request<()> {
    Command::new(format!("AT{}=0", domain.name()), Reply::None).done()
}

/// Alternatives: reports with the reject cause, with only the cell and technology, and plain ones.
pub fn enable_reports(domain: Domain) -> [Request<u8>; 3] {
    [3, 2, 1].map(|mode| {
        Command::new(format!("AT{}={mode}", domain.name()), Reply::None).parse(move |_| Ok(mode))
    })
}
