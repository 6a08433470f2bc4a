//! What the files of a card hold (3GPP TS 31.102).

use crate::ril::pdu::alphabet::{from_septets, to_hex};
use crate::ril::pdu::from_semi_octets;
use crate::ril::text::{printable, utf16};

pub const EF_IMSI: u16 = 0x6F07;
pub const EF_SMS: u16 = 0x6F3C;
pub const EF_EMERGENCY_CODES: u16 = 0x6FB7;
pub const EF_ICCID: u16 = 0x2FE2;
pub const EF_ADMINISTRATIVE_DATA: u16 = 0x6FAD;
pub const EF_PROVIDER_NAME: u16 = 0x6F46;

pub fn iccid(file: &[u8]) -> Option<String> {
    let swapped: Vec<u8> = file.iter().map(|byte| byte.rotate_left(4)).collect();
    tidy_iccid(&to_hex(&swapped))
}

pub fn tidy_iccid(text: &str) -> Option<String> {
    let mut digits = text
        .split_whitespace()
        .next()?
        .to_ascii_uppercase()
        .into_bytes();
    if digits.starts_with(b"98") {
        // Straight from the card, with the nibbles swapped: every ICCID starts with 89.
        digits.chunks_mut(2).for_each(<[u8]>::reverse);
    }
    let iccid = String::from_utf8(digits)
        .ok()?
        .trim_end_matches('F')
        .to_owned();
    ((18..=22).contains(&iccid.len())
        && iccid.contains(|digit| digit != '0')
        && iccid.bytes().all(|byte| byte.is_ascii_hexdigit()))
    .then_some(iccid)
}

/// How many digits of the IMSI, after the first three, are the MNC.
pub fn mnc_length(administrative_data: &[u8]) -> Option<usize> {
    let length = usize::from(administrative_data.get(3)? & 0xF);
    matches!(length, 2 | 3).then_some(length)
}

/// For a card that does not say: most of the Americas has three digits, the rest two.
pub fn likely_mnc_length(imsi: &str) -> usize {
    match imsi.get(..3).and_then(|mcc| mcc.parse::<u16>().ok()) {
        Some(308 | 340 | 362..=364 | 368..=374) => 2,
        Some(300..=399 | 708 | 722 | 732) => 3,
        _ => 2,
    }
}

pub fn provider_name(file: &[u8]) -> Option<String> {
    Some(printable(&alpha_field(file.get(1..)?)?))
}

/// The codings of ETSI TS 102 221 annex A.
fn alpha_field(bytes: &[u8]) -> Option<String> {
    let paged = |count: u8, base: u32, rest: &[u8]| {
        let decode = |&byte: &u8| match byte {
            0..0x80 => Some(from_septets(&[byte])),
            _ => char::from_u32(base + u32::from(byte & 0x7F)).map(String::from),
        };
        rest.iter().take(count.into()).map(decode).collect()
    };
    match bytes {
        [0x80, rest @ ..] => utf16(
            &rest
                .chunks_exact(2)
                .take_while(|unit| *unit != [0xFF, 0xFF])
                .flatten()
                .copied()
                .collect::<Vec<_>>(),
        ),
        [0x81, count, page, rest @ ..] => paged(*count, u32::from(*page) << 7, rest),
        [0x82, count, high, low, rest @ ..] => {
            paged(*count, u16::from_be_bytes([*high, *low]).into(), rest)
        }
        _ => Some(from_septets(bytes.split(|&byte| byte >= 0x80).next()?)),
    }
}

pub fn imsi(file: &[u8]) -> Option<String> {
    let (&length, rest) = file.split_first()?;
    // The first half octet is no digit.
    let digits = from_semi_octets(rest.get(..length.into())?, 16);
    tidy_imsi(digits.get(1..)?)
}

pub fn tidy_imsi(text: &str) -> Option<String> {
    let is_imsi = (6..=15).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    is_imsi.then(|| text.to_owned())
}
