//! The character set (`+CSCS`) in which a modem writes names and other text.

use crate::ril::pdu::alphabet::{from_septets, to_hex, to_utf16};
use crate::ril::text::{printable, unhex, utf16};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Charset {
    /// ASCII; also stands for UTF-8 and Latin-1, which the framer has already decoded.
    #[default]
    Ira,
    Gsm,
    Ucs2,
    Hex,
}

impl Charset {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ira => "IRA",
            Self::Gsm => "GSM",
            Self::Ucs2 => "UCS2",
            Self::Hex => "HEX",
        }
    }

    /// Letters, digits and the like as a command has to write them in this set.
    pub fn spell(self, text: &str) -> String {
        match self {
            Self::Ira | Self::Gsm => text.to_owned(),
            Self::Ucs2 => to_hex(&to_utf16(text)),
            Self::Hex => to_hex(text.as_bytes()),
        }
    }

    /// Decodes a name. One that is not in this set after all is kept as it came.
    pub fn decode(self, text: &str) -> String {
        // Some modems send UCS2 whatever was selected; Latin text in it cannot be mistaken.
        let plainly_ucs2 = |bytes: &[u8]| {
            bytes.len() >= 4
                && bytes
                    .chunks(2)
                    .all(|unit| matches!(unit, [0, b' '..=u8::MAX]))
        };
        let decoded = match (self, unhex(text)) {
            (Self::Ucs2, Some(bytes)) => utf16(&bytes),
            (_, Some(bytes)) if plainly_ucs2(&bytes) => utf16(&bytes),
            (Self::Hex, Some(bytes)) => Some(from_septets(&bytes)),
            (Self::Gsm, _) if text.is_ascii() => Some(from_septets(text.as_bytes())),
            _ => None,
        };
        printable(&decoded.unwrap_or_else(|| unescape(text)))
    }
}

/// Undoes the two escapes that a string constant needs.
fn unescape(text: &str) -> String {
    text.replace("\\22", "\"").replace("\\5C", "\\")
}
