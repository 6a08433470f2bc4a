//! The user data of a message: its header, its coding, and how it splits into parts and joins again.

use super::error::DecodeError;
use super::tables::{ESCAPE, Languages};
use super::{Indication, alphabet};

const MAX_OCTETS: usize = 140;

const CONCATENATION_8: u8 = 0x00;
const SPECIAL_INDICATION: u8 = 0x01;
const PORTS_8: u8 = 0x04;
const PORTS_16: u8 = 0x05;
const CONCATENATION_16: u8 = 0x08;
const ENHANCED_VOICEMAIL: u8 = 0x23;
const SINGLE_SHIFT: u8 = 0x24;
const LOCKING_SHIFT: u8 = 0x25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coding {
    Gsm7(Languages),
    Binary,
    Utf16,
}

/// A part's place in a long message. `sequence` runs from 1 to `total`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Concatenation {
    pub reference: u16,
    pub total: u8,
    pub sequence: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ports {
    pub destination: u16,
    pub source: u16,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Header {
    pub concatenation: Option<Concatenation>,
    pub ports: Option<Ports>,
    pub languages: Languages,
    pub indication: Option<Indication>,
}

/// Septets or octets. They become text only once the parts are joined, because senders split
/// escapes and surrogate pairs between parts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Payload {
    pub coding: Coding,
    pub units: Vec<u8>,
}

impl Header {
    /// Elements that are unknown or malformed are skipped, as TS 23.040, 9.2.3.24 asks.
    fn parse(mut elements: &[u8]) -> Self {
        let mut header = Self::default();
        while let [id, length, rest @ ..] = elements
            && let Some((value, rest)) = rest.split_at_checked(usize::from(*length))
        {
            let word = |high, low| u16::from_be_bytes([high, low]);
            let part = |reference, total, sequence| {
                (total > 1 && (1..=total).contains(&sequence)).then_some(Concatenation {
                    reference,
                    total,
                    sequence,
                })
            };
            let ports = |destination, source| {
                Some(Ports {
                    destination,
                    source,
                })
            };
            match (*id, value) {
                (CONCATENATION_8, &[reference, total, sequence]) => {
                    header.concatenation = part(reference.into(), total, sequence);
                }
                (CONCATENATION_16, &[high, low, total, sequence]) => {
                    header.concatenation = part(word(high, low), total, sequence);
                }
                (PORTS_8, &[to, from]) => header.ports = ports(to.into(), from.into()),
                (PORTS_16, &[a, b, c, d]) => header.ports = ports(word(a, b), word(c, d)),
                (SINGLE_SHIFT, &[language]) => header.languages.single_shift = language,
                (LOCKING_SHIFT, &[language]) => header.languages.locking_shift = language,
                (SPECIAL_INDICATION, &[kind, count]) => {
                    header.indicate(Some(Indication::of_special_element(kind, count)));
                }
                (ENHANCED_VOICEMAIL, _) => header.indicate(Indication::of_enhanced_element(value)),
                _ => {}
            }
            elements = rest;
        }
        header
    }

    fn indicate(&mut self, later: Option<Indication>) {
        self.indication = Indication::first_of([later, self.indication]);
    }

    /// The header with its length octet, or nothing if it has no elements.
    pub(super) fn to_octets(self) -> Vec<u8> {
        let mut octets = Vec::new();
        if let Some(part) = self.concatenation {
            match part.reference.to_be_bytes() {
                [0, low] => octets.extend([CONCATENATION_8, 3, low]),
                [high, low] => octets.extend([CONCATENATION_16, 4, high, low]),
            }
            octets.extend([part.total, part.sequence]);
        }
        if let Some(ports) = self.ports {
            octets.extend([PORTS_16, 4]);
            octets.extend(ports.destination.to_be_bytes());
            octets.extend(ports.source.to_be_bytes());
        }
        if !octets.is_empty() {
            octets.insert(0, octets.len() as u8);
        }
        octets
    }

    /// How many units of `coding` fit in one message beside this header.
    pub(super) fn room(self, coding: Coding) -> usize {
        let octets = MAX_OCTETS - self.to_octets().len();
        match coding {
            Coding::Gsm7(_) => octets * 8 / 7,
            Coding::Binary => octets,
            Coding::Utf16 => octets & !1,
        }
    }
}

impl Payload {
    /// Chooses the 7-bit alphabet where it has every character, and UTF-16 otherwise.
    pub(crate) fn text(text: &str) -> Self {
        let (coding, units) = match alphabet::to_septets(text) {
            Some(septets) => (Coding::Gsm7(Languages::default()), septets),
            None => (Coding::Utf16, alphabet::to_utf16(text)),
        };
        Self { coding, units }
    }

    pub(crate) fn binary(units: Vec<u8>) -> Self {
        let coding = Coding::Binary;
        Self { coding, units }
    }

    /// Whether it has no data, and no text but white space.
    pub(crate) fn is_blank(&self) -> bool {
        let (text, data) = join(&[self]);
        text.trim().is_empty() && data.is_none_or(|data| data.is_empty())
    }

    /// Cuts into pieces of at most `room` units, never inside a character.
    pub(super) fn split(&self, room: usize) -> Vec<&[u8]> {
        let mut pieces = Vec::new();
        let mut rest = self.units.as_slice();
        while rest.len() > room {
            let dangling = match (self.coding, &rest[..room]) {
                (Coding::Gsm7(_), [.., ESCAPE]) => 1,
                (Coding::Utf16, [.., 0xD8..=0xDB, _]) => 2,
                _ => 0,
            };
            let (piece, tail) = rest.split_at(room - dangling);
            pieces.push(piece);
            rest = tail;
        }
        pieces.push(rest);
        pieces
    }
}

/// The text and the binary data of neighbouring parts, each of which may have its own coding.
pub(crate) fn join(payloads: &[&Payload]) -> (String, Option<Vec<u8>>) {
    let (mut text, mut data) = (String::new(), None::<Vec<u8>>);
    for run in payloads.chunk_by(|a, b| a.coding == b.coding) {
        let units: Vec<u8> = run.iter().flat_map(|part| &part.units).copied().collect();
        match run[0].coding {
            Coding::Gsm7(languages) => text += &alphabet::from_national_septets(&units, languages),
            Coding::Utf16 => text += &alphabet::from_utf16(&units),
            Coding::Binary => data.get_or_insert_default().extend(units),
        }
    }
    (text, data)
}

/// The septets that a header of so many octets takes up, fill bits included.
fn header_septets(octets: usize) -> usize {
    (octets * 8).div_ceil(7)
}

/// Reads TP-UD, of which `length` counts septets or octets. Anything after it is a SIM's padding.
/// Also says whether the text is shorter than `length`.
pub(super) fn read(
    coding: Coding,
    has_header: bool,
    length: usize,
    octets: &[u8],
) -> Result<(Header, Payload, bool), DecodeError> {
    let (header, header_octets) = match octets.split_first() {
        Some((&size, rest)) if has_header && length > 0 => {
            let elements = rest.get(..size.into()).ok_or(DecodeError::Header)?;
            (Header::parse(elements), elements.len() + 1)
        }
        _ => (Header::default(), 0),
    };
    let (coding, mut units, start) = match coding {
        Coding::Gsm7(_) => (
            Coding::Gsm7(header.languages),
            alphabet::unpack(octets),
            header_septets(header_octets),
        ),
        Coding::Binary | Coding::Utf16 => (coding, octets.to_vec(), header_octets),
    };
    let short = units.len() < length;
    // Data that lacks its end is of no use.
    if short && (coding == Coding::Binary || units.len() <= start) {
        return Err(DecodeError::Truncated);
    }
    units.truncate(length);
    let mut units = units.get(start..).ok_or(DecodeError::Header)?.to_vec();
    // A length that is too great takes in the padding.
    while coding == Coding::Utf16 && units.len() % 2 == 0 && units.ends_with(&[0xFF; 2]) {
        units.truncate(units.len() - 2);
    }
    Ok((header, Payload { coding, units }, short))
}

/// Writes TP-UDL and TP-UD.
pub(super) fn write(coding: Coding, header: &[u8], units: &[u8]) -> Vec<u8> {
    let (length, mut octets) = if matches!(coding, Coding::Gsm7(_)) {
        let septets = [&vec![0; header_septets(header.len())], units].concat();
        let mut octets = alphabet::pack(&septets);
        octets[..header.len()].copy_from_slice(header);
        (septets.len(), octets)
    } else {
        (header.len() + units.len(), [header, units].concat())
    };
    octets.insert(0, length as u8);
    octets
}
