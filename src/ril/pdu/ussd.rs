//! The text of a USSD string (3GPP TS 23.038, clauses 5 and 6.1.2.3).

use super::alphabet::{from_septets, from_utf16, pack, to_septets, to_utf16, unpack};

/// What one USSD string holds.
pub const MAX_OCTETS: usize = 160;
pub const SCHEME_GSM7: u8 = 15;
pub const SCHEME_UCS2: u8 = 72;
const GSM7_AFTER_LANGUAGE: u8 = 0x10;
const UCS2_AFTER_LANGUAGE: u8 = 0x11;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alphabet {
    Gsm7,
    Octets,
    Ucs2,
}

impl Alphabet {
    /// Of a cell-broadcast coding scheme.
    pub fn of(scheme: u8) -> Self {
        let bits = match scheme >> 4 {
            0x4..=0x7 | 0x9 => scheme & 0x0C,
            0xF => scheme & 0x04,
            _ => 0,
        };
        match bits {
            _ if scheme == UCS2_AFTER_LANGUAGE => Self::Ucs2,
            0x08 => Self::Ucs2,
            0x04 => Self::Octets,
            _ => Self::Gsm7,
        }
    }
}

/// The coding scheme and the octets, which may be too many.
pub fn encode(text: &str) -> (u8, Vec<u8>) {
    let Some(mut septets) = to_septets(text) else {
        return (SCHEME_UCS2, to_utf16(text));
    };
    // Seven spare bits would read as '@', so they hold a carriage return.
    if septets.len() % 8 == 7 {
        septets.push(b'\r');
    }
    (SCHEME_GSM7, pack(&septets))
}

pub fn unpack_padded(octets: &[u8]) -> Vec<u8> {
    let mut septets = unpack(octets);
    if septets.len().is_multiple_of(8) {
        septets.pop_if(|last| matches!(last, b'\r' | 0));
    }
    septets
}

pub fn decode(scheme: u8, octets: &[u8]) -> String {
    let text = match Alphabet::of(scheme) {
        _ if scheme == UCS2_AFTER_LANGUAGE => from_utf16(octets.get(2..).unwrap_or_default()),
        Alphabet::Ucs2 => from_utf16(octets),
        Alphabet::Octets => String::from_utf8(octets.to_vec())
            .unwrap_or_else(|_| octets.iter().copied().map(char::from).collect()),
        Alphabet::Gsm7 => from_septets(&unpack_padded(octets)),
    };
    tidy(scheme, &text)
}

/// Without the language that may lead it, and without NULs, which D-Bus cannot carry.
pub fn tidy(scheme: u8, text: &str) -> String {
    let after_language = text
        .split_once('\r')
        .filter(|(language, _)| scheme == GSM7_AFTER_LANGUAGE && language.len() == 2);
    after_language
        .map_or(text, |(_, text)| text)
        .replace('\0', "")
}
