//! The GSM 7-bit alphabet, its packing, UTF-16 and hexadecimal (3GPP TS 23.038).

use super::tables::{ESCAPE, Languages, NONE, Table};

/// The septets of `text`, or `None` if the default alphabet lacks one of its characters.
pub(crate) fn to_septets(text: &str) -> Option<Vec<u8>> {
    let default = Languages::default();
    let (locking, single) = (default.locking_table(), default.single_table());
    let mut septets = Vec::with_capacity(text.len());
    for character in text.chars() {
        let find = |table: &Table| {
            (0..0x80).find(|&septet| septet != ESCAPE && look_up(table, septet) == Some(character))
        };
        match find(&locking) {
            Some(septet) => septets.push(septet),
            None => septets.extend([ESCAPE, find(&single)?]),
        }
    }
    Some(septets)
}

fn look_up(table: &Table, septet: u8) -> Option<char> {
    let character = table.get(usize::from(septet)).copied();
    character.filter(|&character| character != NONE)
}

pub(crate) fn from_septets(septets: &[u8]) -> String {
    from_national_septets(septets, Languages::default())
}

pub(super) fn from_national_septets(septets: &[u8], languages: Languages) -> String {
    let (locking, single) = (languages.locking_table(), languages.single_table());
    let plain = |septet| match septet {
        0..0x80 => look_up(&locking, septet).unwrap_or(' '),
        _ => char::REPLACEMENT_CHARACTER,
    };
    let mut text = String::with_capacity(septets.len());
    let mut septets = septets.iter().copied();
    while let Some(septet) = septets.next() {
        text.push(if septet == ESCAPE {
            // An extension that is not known shows as the plain character.
            let code = septets.next().unwrap_or(ESCAPE);
            look_up(&single, code).unwrap_or_else(|| plain(code))
        } else {
            plain(septet)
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
