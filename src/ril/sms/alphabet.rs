//! The GSM 7-bit alphabet, its packing, UTF-16 and hexadecimal (3GPP TS 23.038).

use crate::ril::Charset;

pub(crate) const ESCAPE: u8 = 0x1B;

/// Sixteen septets a row. The escape's place shows as a space, as the standard asks.
const DEFAULT_TABLE: [&str; 8] = [
    "@£$¥èéùìòÇ\nØø\rÅå",
    "Δ_ΦΓΛΩΠΨΣΘΞ ÆæßÉ",
    " !\"#¤%&'()*+,-./",
    "0123456789:;<=>?",
    "¡ABCDEFGHIJKLMNO",
    "PQRSTUVWXYZÄÖÑÜ§",
    "¿abcdefghijklmno",
    "pqrstuvwxyzäöñüà",
];

const EXTENSION_TABLE: [(u8, char); 10] = [
    (0x0A, '\u{c}'),
    (0x14, '^'),
    (0x28, '{'),
    (0x29, '}'),
    (0x2F, '\\'),
    (0x3C, '['),
    (0x3D, '~'),
    (0x3E, ']'),
    (0x40, '|'),
    (0x65, '€'),
];

fn default_character(septet: u8) -> char {
    DEFAULT_TABLE
        .get(usize::from(septet >> 4))
        .and_then(|row| row.chars().nth(usize::from(septet & 0x0F)))
        .unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// The septets of `text`, or `None` if the alphabet lacks one of its characters.
pub(crate) fn to_septets(text: &str) -> Option<Vec<u8>> {
    let mut septets = Vec::with_capacity(text.len());
    for character in text.chars() {
        let table = DEFAULT_TABLE.iter().flat_map(|row| row.chars());
        match (0..)
            .zip(table)
            .find(|&entry| entry.1 == character && entry.0 != ESCAPE)
        {
            Some((septet, _)) => septets.push(septet),
            None => {
                let (septet, _) = EXTENSION_TABLE.iter().find(|entry| entry.1 == character)?;
                septets.extend([ESCAPE, *septet]);
            }
        }
    }
    Some(septets)
}

pub(crate) fn from_septets(septets: &[u8]) -> String {
    let mut text = String::with_capacity(septets.len());
    let mut septets = septets.iter().copied();
    while let Some(septet) = septets.next() {
        text.push(if septet == ESCAPE {
            // An extension that is not known shows as the character of the default table.
            let code = septets.next().unwrap_or(ESCAPE);
            let extension = EXTENSION_TABLE.iter().find(|entry| entry.0 == code);
            extension.map_or_else(|| default_character(code), |entry| entry.1)
        } else {
            default_character(septet)
        });
    }
    text
}

pub(crate) fn pack(septets: &[u8]) -> Vec<u8> {
    let mut octets = vec![0; (septets.len() * 7).div_ceil(8)];
    for (position, &septet) in septets.iter().enumerate() {
        let bit = position * 7;
        let [low, high] = (u16::from(septet & 0x7F) << (bit % 8)).to_le_bytes();
        octets[bit / 8] |= low;
        if let Some(next) = octets.get_mut(bit / 8 + 1) {
            *next |= high;
        }
    }
    octets
}

/// Every whole septet in `octets`. The caller knows whether the last one is padding.
pub(crate) fn unpack(octets: &[u8]) -> Vec<u8> {
    (0..octets.len() * 8 / 7)
        .map(|position| {
            let bit = position * 7;
            let next = octets.get(bit / 8 + 1).copied().unwrap_or(0);
            (u16::from_le_bytes([octets[bit / 8], next]) >> (bit % 8)) as u8 & 0x7F
        })
        .collect()
}

pub(crate) fn to_utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

/// Decodes big-endian UTF-16. Broken units become U+FFFD, and so does NUL, which D-Bus cannot carry.
pub(crate) fn from_utf16(octets: &[u8]) -> String {
    let units = octets.chunks(2).map(|pair| match *pair {
        [high, low] => u16::from_be_bytes([high, low]),
        _ => 0,
    });
    char::decode_utf16(units)
        .map(|unit| match unit {
            Ok('\0') | Err(_) => char::REPLACEMENT_CHARACTER,
            Ok(character) => character,
        })
        .collect()
}

pub(crate) fn to_hex(octets: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
    octets
        .iter()
        .flat_map(|octet| [digit(octet >> 4), digit(octet & 0x0F)])
        .collect()
}

/// Letters, digits and the like as a command has to write them under `charset`.
pub(crate) fn spell_ascii(text: &str, charset: Charset) -> String {
    match charset {
        Charset::Ira | Charset::Gsm => text.to_owned(),
        Charset::Ucs2 => to_hex(&to_utf16(text)),
        Charset::Hex => to_hex(text.as_bytes()),
    }
}
