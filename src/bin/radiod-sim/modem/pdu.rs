//! The PDUs that a network makes (3GPP TS 23.040). Written apart from radiod's codec, so that
//! each checks the other.

use super::text::{pack, semi_octets, septets, septets_of, utf16};

const STATUS_REPORT: u8 = 0x02;
const NO_MORE_MESSAGES: u8 = 0x04;
const REPORT_REQUESTED: u8 = 0x20;
const HAS_HEADER: u8 = 0x40;

/// The PDU without its service centre part.
pub fn tpdu(pdu: &[u8]) -> Option<&[u8]> {
    pdu.get(1 + usize::from(*pdu.first()?)..)
}

pub fn is_status_report(pdu: &[u8]) -> bool {
    tpdu(pdu)
        .and_then(<[u8]>::first)
        .is_some_and(|first| first & 3 == STATUS_REPORT)
}

/// The message class of an SMS-DELIVER, if its coding scheme gives one.
pub fn class(pdu: &[u8]) -> Option<u8> {
    let tpdu = tpdu(pdu).filter(|_| !is_status_report(pdu))?;
    let coding = *tpdu.get(4 + usize::from(*tpdu.get(1)?).div_ceil(2))?;
    (coding & 0xF0 == 0xF0 || coding & 0x90 == 0x10).then_some(coding & 3)
}

/// The SMS-DELIVER PDUs of one message.
pub fn deliver(sender: &str, text: &str, reference: u8, time: u64) -> Result<Vec<Vec<u8>>, String> {
    let sender = address(sender).ok_or_else(|| {
        format!("'{sender}' is neither up to 20 digits nor up to 11 GSM characters")
    })?;
    let gsm: Option<Vec<_>> = text.chars().map(septets_of).collect();
    let is_gsm = gsm.is_some();
    let characters = gsm.unwrap_or_else(|| text.chars().map(|c| utf16(&c.to_string())).collect());
    let parts = if is_gsm {
        split(&characters, 160, 153)
    } else {
        split(&characters, 140, 134)
    };
    let total = u8::try_from(parts.len()).map_err(|_| "the text needs more than 255 parts")?;
    let pdus = parts.iter().zip(1..=total).map(|(part, number)| {
        let multipart = total > 1;
        let header: &[u8] = if multipart {
            &[5, 0, 3, reference, total, number]
        } else {
            &[]
        };
        let first = NO_MORE_MESSAGES | if multipart { HAS_HEADER } else { 0 };
        let (coding, length, body) = if is_gsm {
            let header_septets = (header.len() * 8).div_ceil(7);
            (
                0,
                header_septets + part.len(),
                pack(part, header_septets * 7 - header.len() * 8),
            )
        } else {
            (8, header.len() + part.len(), part.clone())
        };
        [
            &[0, first],
            &sender[..],
            &[0, coding],
            &timestamp(time),
            &[length as u8],
            header,
            &body,
        ]
        .concat()
    });
    Ok(pdus.collect())
}

/// Cuts between characters, so that no escape or surrogate pair is torn.
fn split(characters: &[Vec<u8>], alone: usize, with_header: usize) -> Vec<Vec<u8>> {
    let whole = characters.concat();
    if whole.len() <= alone {
        return vec![whole];
    }
    let mut parts: Vec<Vec<u8>> = Vec::new();
    for character in characters {
        match parts.last_mut() {
            Some(part) if part.len() + character.len() <= with_header => part.extend(character),
            _ => parts.push(character.clone()),
        }
    }
    parts
}

fn address(sender: &str) -> Option<Vec<u8>> {
    let digits = sender.strip_prefix('+').unwrap_or(sender);
    if digits.bytes().all(|byte| byte.is_ascii_digit()) {
        let kind = if sender.starts_with('+') { 0x91 } else { 0x81 };
        return (digits.len() <= 20)
            .then(|| [vec![digits.len() as u8, kind], semi_octets(digits)].concat());
    }
    let name = septets(sender).filter(|name| name.len() <= 11)?;
    Some(
        [
            vec![(name.len() * 7).div_ceil(4) as u8, 0xD0],
            pack(&name, 0),
        ]
        .concat(),
    )
}

/// What the network needs of an SMS-SUBMIT.
pub struct Submit<'a> {
    pub wants_report: bool,
    recipient: &'a [u8],
}

impl<'a> Submit<'a> {
    /// `None` unless the user data is exactly as long as the PDU says.
    pub fn parse(tpdu: &'a [u8]) -> Option<Self> {
        let [first, _reference, rest @ ..] = tpdu else {
            return None;
        };
        let (recipient, rest) =
            rest.split_at_checked(2 + usize::from(*rest.first()?).div_ceil(2))?;
        let [_protocol, coding, rest @ ..] = rest else {
            return None;
        };
        let validity = [0, 7, 1, 7][usize::from((first >> 3) & 3)];
        let (length, data) = rest.get(validity..)?.split_first()?;
        let in_septets = if coding & 0xF0 == 0xF0 {
            coding & 0x04 == 0
        } else {
            coding & 0x0C == 0
        };
        let length = usize::from(*length);
        let octets = if in_septets {
            (length * 7).div_ceil(8)
        } else {
            length
        };
        (first & 3 == 1 && data.len() == octets && octets <= 140).then_some(Self {
            wants_report: first & REPORT_REQUESTED != 0,
            recipient,
        })
    }

    pub fn status_report(&self, reference: u8, status: u8, time: u64) -> Vec<u8> {
        let time = timestamp(time);
        [
            &[0, STATUS_REPORT | NO_MORE_MESSAGES, reference],
            self.recipient,
            &time,
            &time,
            &[status],
        ]
        .concat()
    }
}

/// A Unix time as a service centre time stamp in UTC.
fn timestamp(time: u64) -> Vec<u8> {
    let (mut year, mut month, mut day) = (1970, 1, time / 86_400);
    loop {
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let days = match month {
            2 => 28 + u64::from(leap),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        if day < days {
            break;
        }
        day -= days;
        (year, month) = if month == 12 {
            (year + 1, 1)
        } else {
            (year, month + 1)
        };
    }
    let fields = [
        year % 100,
        month,
        day + 1,
        time / 3600 % 24,
        time / 60 % 60,
        time % 60,
        0,
    ];
    fields
        .iter()
        .map(|field| (((field % 10) << 4) | (field / 10)) as u8)
        .collect()
}
