//! One registration state, from the serving system and from what the system info adds to it.

use super::messages::nas::{
    IfValid, PlaceInReply, Plmn, Serving, ServingState, SystemDetails, Systems, TrackedDetails,
};
use crate::ril::network::{
    Cell, OperatorCode, Registration, RegistrationState, RejectCause, Technology,
};
use crate::ril::pdu::alphabet::{from_septets, from_utf16};
use crate::ril::pdu::ussd::unpack_padded;
use crate::ril::sim::files::likely_mnc_length;
use crate::ril::text::printable;

const ATTACHED: u8 = 1;
const PACKET_DOMAINS: [u8; 2] = [2, 3];

pub fn technology(radio: u8) -> Technology {
    match radio {
        4 => Technology::Gsm,
        5 | 9 => Technology::Umts,
        8 => Technology::Lte,
        12 => Technology::Nr,
        _ => Technology::None,
    }
}

/// Without `has_three_digits`, the length of the MNC is a guess.
pub fn operator_code((mcc, mnc): Plmn, has_three_digits: Option<bool>) -> Option<OperatorCode> {
    let guess = || likely_mnc_length(&format!("{mcc:03}"));
    let width = has_three_digits.map_or_else(guess, |has_three| 2 + usize::from(has_three));
    OperatorCode::try_from(format!("{mcc:03}{mnc:0width$}"))
        .ok()
        .filter(|_| mcc > 0)
}

/// Firmware gives text, UCS-2 or packed septets, and does not say which.
pub fn operator_name(bytes: &[u8]) -> String {
    // Packed septets can be valid UTF-8 whose last byte is a tab or a line's end.
    let is_text = |text: &&str| {
        let text = text.trim_end_matches('\0');
        !(if text.is_ascii() { text.trim() } else { text }).contains(char::is_control)
    };
    let has_zeros_from = |start| {
        bytes.len().is_multiple_of(2) && bytes.iter().skip(start).step_by(2).all(|&byte| byte <= 4)
    };
    printable(&match std::str::from_utf8(bytes).ok().filter(is_text) {
        Some(text) => text.to_owned(),
        None if has_zeros_from(0) => from_utf16(bytes),
        None if has_zeros_from(1) => from_utf16_le(bytes),
        None => from_septets(&unpack_padded(bytes)),
    })
}

pub fn from_utf16_le(bytes: &[u8]) -> String {
    let swapped: Vec<_> = bytes
        .as_chunks()
        .0
        .iter()
        .flat_map(|&[low, high]| [high, low])
        .collect();
    from_utf16(&swapped)
}

fn valid<T>((is_valid, value): IfValid<T>) -> Option<T> {
    (is_valid != 0).then_some(value)
}

/// Service on LTE alone may show only as a packet attach. That outlasts coverage, which the radios do not.
fn is_in_service(state: &ServingState) -> bool {
    let has_radio = state.radios.0.iter().any(|&radio| radio != 0);
    state.registration == 1 || (state.packet_attach == ATTACHED && has_radio)
}

/// The radio that has the best service.
#[derive(Clone)]
struct System {
    technology: Technology,
    is_limited: bool,
    details: Option<SystemDetails>,
    tracking_area: Option<u16>,
}

#[derive(Default)]
pub struct Service {
    serving: Serving,
    place: PlaceInReply,
    system: Option<System>,
    /// It outlasts its report, since a refused modem goes back to searching without it.
    reject_cause: Option<RejectCause>,
    pub has_5g_beside_lte: bool,
}

impl Service {
    /// What an indication leaves out is unchanged, unless the modem has left the network.
    pub fn take_serving(&mut self, serving: Serving, place: PlaceInReply) {
        let (old, old_place) = (
            std::mem::take(&mut self.serving),
            std::mem::take(&mut self.place),
        );
        let is_same = serving.state.as_ref().is_none_or(is_in_service);
        let (old, old_place) = if is_same {
            (old, old_place)
        } else {
            Default::default()
        };
        self.serving = Serving {
            state: serving.state.or(old.state),
            is_home: serving.is_home.or(old.is_home),
            plmn: serving.plmn.or(old.plmn),
        };
        self.place = PlaceInReply {
            location_area: place.location_area.or(old_place.location_area),
            cell: place.cell.or(old_place.cell),
            tracking_area: place.tracking_area.or(old_place.tracking_area),
            has_three_digits: place.has_three_digits.or(old_place.has_three_digits),
        };
        if !is_same {
            // The system info that says so may be yet to come.
            self.system
                .take_if(|system| !system.is_limited && system.technology != Technology::Nr);
        }
        self.forget_cause_once_attached();
    }

    pub fn take_systems(
        &mut self,
        systems: Systems,
        nr_status: Option<u8>,
        nr: Option<TrackedDetails>,
    ) {
        let untracked = |details: Option<SystemDetails>| details.map(|details| (details, (0, 0)));
        let radios = [
            (Technology::Lte, systems.lte_status, systems.lte),
            (Technology::Nr, nr_status, nr),
            (
                Technology::Umts,
                systems.umts_status,
                untracked(systems.umts),
            ),
            (Technology::Gsm, systems.gsm_status, untracked(systems.gsm)),
        ];
        let camped = radios
            .into_iter()
            .filter(|(_, status, _)| matches!(status, Some(1..=3)));
        self.system = camped
            .map(|(technology, status, details)| System {
                technology,
                is_limited: status != Some(2),
                tracking_area: details.as_ref().and_then(|details| valid(details.1)),
                details: details.map(|details| details.0),
            })
            .min_by_key(|system| system.is_limited);
        if let Some((_, cause)) = self.details().and_then(|details| valid(details.rejection)) {
            self.take_rejection(cause);
        }
        self.forget_cause_once_attached();
    }

    pub fn take_rejection(&mut self, cause: u8) {
        self.reject_cause = RejectCause::of_packet_service(cause.into()).or(self.reject_cause);
    }

    /// The radio is off, or the card is gone.
    pub fn forget_cause(&mut self) {
        self.reject_cause = None;
    }

    fn forget_cause_once_attached(&mut self) {
        if self.registrations().1.is_registered() {
            self.forget_cause();
        }
    }

    fn details(&self) -> Option<&SystemDetails> {
        self.system.as_ref()?.details.as_ref()
    }

    /// Of any domain, and of the packet domain.
    fn registrations(&self) -> (Registration, Registration) {
        let system = self.system.as_ref();
        let roams = match self.serving.is_home {
            Some(is_home) => is_home == 0,
            None => self
                .details()
                .and_then(|details| valid(details.roaming))
                .is_some_and(|roaming| roaming != 0),
        };
        let registered = if roams {
            Registration::Roaming
        } else {
            Registration::Home
        };
        let has_service = system.is_some_and(|system| !system.is_limited);
        let (registration, is_attached) = match &self.serving.state {
            Some(state) if is_in_service(state) => (registered, state.packet_attach == ATTACHED),
            // Some firmware's serving system does not know of 5G.
            _ if has_service => {
                let domain = self.details().and_then(|details| valid(details.domain));
                (
                    registered,
                    domain.is_none_or(|domain| PACKET_DOMAINS.contains(&domain)),
                )
            }
            Some(state) if state.registration == 3 => (Registration::Denied, false),
            _ if system.is_some() && self.reject_cause.is_some() => (Registration::Denied, false),
            _ if system.is_some() => (Registration::EmergencyOnly, false),
            Some(state) if state.registration == 0 => (Registration::Idle, false),
            Some(state) if state.registration == 4 => (Registration::Unknown, false),
            _ => (Registration::Searching, false),
        };
        let packet = match registration.is_registered() && !is_attached {
            false => registration,
            true if self.reject_cause.is_some() => Registration::Denied,
            true => Registration::Searching,
        };
        (registration, packet)
    }

    pub fn state(&self) -> RegistrationState {
        let (registration, packet) = self.registrations();
        let is_camped = registration >= Registration::EmergencyOnly;
        let radios = self
            .serving
            .state
            .iter()
            .flat_map(|state| &state.radios.0)
            .map(|&radio| technology(radio));
        let has_lte = radios.clone().any(|radio| radio == Technology::Lte);
        let stated = radios.max().filter(|&best| best != Technology::None);
        let technology = match stated.or(self.system.as_ref().map(|system| system.technology)) {
            Some(Technology::Nr) if has_lte => Technology::NrNsa,
            Some(Technology::Lte) if self.has_5g_beside_lte => Technology::NrNsa,
            technology => technology.unwrap_or_default(),
        };
        RegistrationState {
            registration,
            packet,
            reject_cause: self.reject_cause.filter(|_| !packet.is_registered()),
            technology: if is_camped {
                technology
            } else {
                Technology::None
            },
            cell: self
                .cell(technology >= Technology::Lte)
                .filter(|_| is_camped),
            is_checked: true,
        }
    }

    fn cell(&self, is_tracked: bool) -> Option<Cell> {
        let (place, details) = (&self.place, self.details());
        let area = match is_tracked {
            true => place
                .tracking_area
                .or(self.system.as_ref().and_then(|system| system.tracking_area)),
            false => place
                .location_area
                .or(details.and_then(|details| valid(details.location_area))),
        };
        let id = place
            .cell
            .or(details.and_then(|details| valid(details.cell)));
        Cell::new(area?.into(), id?.into())
    }

    /// The code, and the name as far as the serving system gives one.
    pub fn operator(&self) -> (Option<OperatorCode>, String) {
        // A two-digit MNC is padded.
        let digits = |text: [u8; 6]| {
            text.into_iter()
                .take_while(u8::is_ascii_digit)
                .map(char::from)
                .collect::<String>()
        };
        let written = self
            .details()
            .and_then(|details| valid(details.plmn))
            .and_then(|text| OperatorCode::try_from(digits(text)).ok());
        let Some((plmn, name)) = &self.serving.plmn else {
            return (written, String::new());
        };
        let stated = self
            .place
            .has_three_digits
            .filter(|(of, _)| of == plmn)
            .map(|(_, has_three)| has_three != 0);
        let is_written =
            |has_three| written.is_some() && written == operator_code(*plmn, Some(has_three));
        let has_three_digits = stated.or([false, true]
            .into_iter()
            .find(|&has_three| is_written(has_three)));
        (
            operator_code(*plmn, has_three_digits),
            operator_name(&name.0),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ril::pdu::alphabet::{pack, to_septets};

    #[test]
    fn a_name_is_read_in_whichever_coding_it_comes() {
        let packed = pack(&to_septets("Lark Mobile").unwrap());
        for bytes in [&b" Lark Mobile\t"[..], b"Lark Mobile\0", &packed] {
            assert_eq!(operator_name(bytes), "Lark Mobile");
        }
        assert_eq!(operator_name(b"L\0\xe4\0"), "Lä");
        assert_eq!(operator_name(b"\x04\x16\0k"), "Жk");
        assert_eq!(operator_name(b""), "");
    }

    #[test]
    fn the_length_of_an_mnc_is_guessed_only_where_nothing_says() {
        for (plmn, has_three, code) in [
            ((310, 26), None, "310026"),
            ((310, 26), Some(false), "31026"),
            ((234, 5), None, "23405"),
            ((405, 854), None, "405854"),
        ] {
            assert_eq!(operator_code(plmn, has_three).unwrap().as_str(), code);
        }
        assert_eq!(operator_code((0, 0), None), None);
    }
}
