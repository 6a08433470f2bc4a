//! The user data of a message: its header, its coding, and how it splits into parts and joins again.

use super::DecodeError;
use super::alphabet::{self, ESCAPE};

const MAX_OCTETS: usize = 140;

const CONCATENATION_8: u8 = 0x00;
const PORTS_8: u8 = 0x04;
const PORTS_16: u8 = 0x05;
const CONCATENATION_16: u8 = 0x08;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coding {
    Gsm7,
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
                _ => {}
            }
            elements = rest;
        }
        header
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
            Coding::Gsm7 => octets * 8 / 7,
            Coding::Binary => octets,
            Coding::Utf16 => octets & !1,
        }
    }
}

impl Payload {
    /// Chooses the 7-bit alphabet where it has every character, and UTF-16 otherwise.
    pub(crate) fn text(text: &str) -> Self {
        let (coding, units) = match alphabet::to_septets(text) {
            Some(septets) => (Coding::Gsm7, septets),
            None => (Coding::Utf16, alphabet::to_utf16(text)),
        };
        Self { coding, units }
    }

    pub(crate) fn binary(units: Vec<u8>) -> Self {
        let coding = Coding::Binary;
        Self { coding, units }
    }

    /// Cuts into pieces of at most `room` units, never inside a character.
    pub(super) fn split(&self, room: usize) -> Vec<&[u8]> {
        let mut pieces = Vec::new();
        let mut rest = self.units.as_slice();
        while rest.len() > room {
            let dangling = match (self.coding, &rest[..room]) {
                (Coding::Gsm7, [.., ESCAPE]) => 1,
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
            Coding::Gsm7 => text += &alphabet::from_septets(&units),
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
pub(super) fn read(
    coding: Coding,
    has_header: bool,
    length: usize,
    octets: &[u8],
) -> Result<(Header, Payload), DecodeError> {
    let (header, header_octets) = match octets.split_first() {
        Some((&size, rest)) if has_header && length > 0 => {
            let elements = rest.get(..size.into()).ok_or(DecodeError::Header)?;
            (Header::parse(elements), elements.len() + 1)
        }
        _ => (Header::default(), 0),
    };
    let (units, start) = match coding {
        Coding::Gsm7 => (alphabet::unpack(octets), header_septets(header_octets)),
        Coding::Binary | Coding::Utf16 => (octets.to_vec(), header_octets),
    };
    let units = units.get(..length).ok_or(DecodeError::Truncated)?;
    let units = units.get(start..).ok_or(DecodeError::Header)?.to_vec();
    Ok((header, Payload { coding, units }))
}

/// Writes TP-UDL and TP-UD.
pub(super) fn write(coding: Coding, header: &[u8], units: &[u8]) -> Vec<u8> {
    let (length, mut octets) = if coding == Coding::Gsm7 {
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
