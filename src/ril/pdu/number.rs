//! Phone numbers as people type them, and address fields as PDUs carry them.

use super::alphabet;

/// An address field holds ten octets of digits.
const MAX_DIGITS: usize = 20;
/// The semi-octet values 0 to 14; 15 is padding.
const DIGITS: &[u8; 15] = b"0123456789*#abc";

const INTERNATIONAL: u8 = 0x91;
const UNKNOWN_TYPE: u8 = 0x81;
const TYPE_MASK: u8 = 0x70;
const ALPHANUMERIC: u8 = 0x50;

/// Digits, `*` and `#` after an optional `+`: nothing that could end or extend a command line.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) struct Number(String);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NumberError {
    #[error("the number has no digits")]
    Empty,
    #[error("the number has more than {MAX_DIGITS} digits")]
    TooLong,
    #[error("{0:?} cannot be in that place of a phone number")]
    Character(char),
}

impl Number {
    /// Accepts spaces, dashes, dots, slashes and brackets, and the direction marks that come along
    /// with a number copied from a contact list.
    pub(crate) fn parse(typed: &str) -> Result<Self, NumberError> {
        // In "+44 (0)20 ..." the zero is dialled only in place of the country code.
        let without_trunk_prefix = match typed.split_once("(0)") {
            Some((country, rest)) if country.contains('+') => format!("{country}{rest}"),
            _ => typed.to_owned(),
        };
        let mut number = String::new();
        for character in without_trunk_prefix.chars() {
            match character {
                '0'..='9' | '*' | '#' => number.push(character),
                '+' if number.is_empty() => number.push(character),
                ' ' | '-' | '.' | '/' | '(' | ')' | '[' | ']' | '\u{a0}' => {}
                '\u{2009}'..='\u{2015}' | '\u{202a}'..='\u{202f}' | '\u{2066}'..='\u{2069}' => {}
                _ => return Err(NumberError::Character(character)),
            }
        }
        let digits = number.trim_start_matches('+');
        if !digits.contains(|character: char| character.is_ascii_digit()) {
            Err(NumberError::Empty)
        } else if digits.len() > MAX_DIGITS {
            Err(NumberError::TooLong)
        } else {
            Ok(Self(number))
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    /// The address field: digit count, type, swapped digits.
    pub(super) fn to_field(&self) -> Vec<u8> {
        let (kind, digits) = match self.0.strip_prefix('+') {
            Some(digits) => (INTERNATIONAL, digits),
            None => (UNKNOWN_TYPE, self.as_str()),
        };
        let nibble = |digit: Option<&u8>| {
            let position = DIGITS.iter().position(|known| Some(known) == digit);
            position.unwrap_or(0x0F) as u8
        };
        let pairs = digits.as_bytes().chunks(2);
        let mut field = vec![digits.len() as u8, kind];
        field.extend(pairs.map(|pair| nibble(pair.get(1)) << 4 | nibble(pair.first())));
        field
    }
}

/// The text of an address of `nibbles` semi-octets.
pub(super) fn from_field(kind: u8, octets: &[u8], nibbles: usize) -> String {
    if kind & TYPE_MASK == ALPHANUMERIC {
        let mut septets = alphabet::unpack(octets);
        septets.truncate(nibbles * 4 / 7);
        // Senders that count whole octets leave seven spare bits, which read as '@'.
        if septets.len() == 8 && septets.last() == Some(&0) {
            septets.pop();
        }
        return alphabet::from_septets(&septets);
    }
    let digits = from_semi_octets(octets, nibbles);
    if kind & TYPE_MASK == INTERNATIONAL & TYPE_MASK && !digits.is_empty() {
        format!("+{digits}")
    } else {
        digits
    }
}

pub(crate) fn from_semi_octets(octets: &[u8], nibbles: usize) -> String {
    octets
        .iter()
        .flat_map(|octet| [octet & 0x0F, octet >> 4])
        .take(nibbles)
        .filter_map(|nibble| DIGITS.get(usize::from(nibble)).copied().map(char::from))
        .collect()
}

/// Whether two numbers can be one subscriber's, though one is national and one international.
pub(crate) fn same_subscriber(one: &str, other: &str) -> bool {
    let one = one.trim_start_matches(['+', '0']);
    let other = other.trim_start_matches(['+', '0']);
    // Trunk prefixes other than zero exist, so long numbers are compared by their ends.
    let common_end = one.bytes().rev().zip(other.bytes().rev());
    let common_end = common_end.take_while(|(a, b)| a == b).count();
    common_end >= one.len().min(other.len()).min(8)
}
