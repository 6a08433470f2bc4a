//! USSD (`+CUSD`), and the many ways in which modems write its text.

use crate::ril::at::channel::command::{Command, Line, Reply, Request};
use crate::ril::at::charset::Charset;
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::at::fields::{self, Fields};
use crate::ril::pdu::alphabet::{from_septets, from_utf16, to_hex, to_septets, to_utf16};
use crate::ril::pdu::ussd::{
    Alphabet, MAX_OCTETS, SCHEME_GSM7, SCHEME_UCS2, decode, tidy, unpack_padded,
};
use crate::ril::text::unhex;
use crate::ril::ussd::{TextError, UssdReport, UssdStatus};

/// Some modems give their final code only with the network's answer.
const REQUEST_SECONDS: u64 = 120;

/// How a modem writes 7-bit text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dialect {
    pub charset: Charset,
    /// Packed septets in hexadecimal, whatever the character set is.
    pub packed: bool,
}

pub fn settings() -> Vec<Request<()>> {
    vec![Command::new("AT+CUSD=1", Reply::None).done()]
}

pub fn cancel() -> Request<()> {
    Command::new("AT+CUSD=2", Reply::None).within(10).done()
}

/// The answer is a [`UssdReport`], which may come before or after this request ends.
pub fn send(text: &str, dialect: Dialect) -> Result<Request<()>, TextError> {
    let (string, scheme) = encode(text, dialect)?;
    let line = format!("AT+CUSD=1,{},{scheme}", fields::quote(&string));
    Ok(Command::new(line, Reply::None)
        .within(REQUEST_SECONDS)
        .secret()
        .abortable()
        .done())
}

/// Whether a refusal can be the modem's objection to how the string is written. Any other is the
/// network's verdict on a request that it has got.
pub fn may_be_about_packing(error: &AtError) -> bool {
    use ModemError::{Equipment, Message, Other, Plain};
    matches!(
        error,
        AtError::Modem(
            Plain | Other(_) | Equipment(0 | 3 | 4 | 24 | 25 | 50 | 100) | Message(300..=305 | 500)
        )
    )
}

/// A failure that comes on its own, after the modem has said `OK` to the request.
pub fn late_refusal(line: &Line) -> Option<ModemError> {
    ModemError::parse(&line.text).filter(|error| !error.ends_a_call())
}

fn encode(text: &str, dialect: Dialect) -> Result<(String, u8), TextError> {
    let (scheme, octets) = crate::ril::ussd::encode(text)?;
    // Modems disagree on escapes, so text that would need one goes as UCS2.
    let is_plain = match dialect.charset {
        Charset::Ucs2 => true,
        Charset::Ira => text.is_ascii() && !text.contains(['"', '\\']),
        Charset::Gsm | Charset::Hex => {
            to_septets(text).is_some_and(|septets| septets == text.as_bytes())
                && !text.contains('"')
        }
    };
    match to_utf16(text) {
        _ if dialect.packed || scheme == SCHEME_UCS2 => Ok((to_hex(&octets), scheme)),
        _ if is_plain => Ok((dialect.charset.spell(text), SCHEME_GSM7)),
        units if units.len() > MAX_OCTETS => Err(TextError::TooLong),
        units => Ok((to_hex(&units), SCHEME_UCS2)),
    }
}

impl UssdReport {
    pub fn parse(line: &Line, dialect: Dialect) -> Option<Self> {
        let body = fields::body(&line.text, "+CUSD")?;
        let (first, rest) = body.split_once(',').unwrap_or((body, ""));
        let (status, rest) = match Fields::split(first).number::<u8>(0) {
            Some(status) => (status, rest),
            // Text without a status is at least an answer.
            None if first.is_empty() && !rest.is_empty() => (0, rest),
            None if first.starts_with('"') => (0, body),
            None => return None,
        };
        let status = match status {
            0 => UssdStatus::Done,
            1 => UssdStatus::AnswerWanted,
            2 => UssdStatus::EndedByNetwork,
            3 => UssdStatus::OtherClient,
            5 => UssdStatus::TimedOut,
            _ => UssdStatus::Unsupported,
        };
        let (string, scheme) = string_and_scheme(rest.trim());
        Some(Self {
            status,
            text: decode_text(string, scheme.unwrap_or(SCHEME_GSM7), dialect),
        })
    }
}

/// The text may hold quotes and commas of its own, so the fields are told from the end.
fn string_and_scheme(fields: &str) -> (&str, Option<u8>) {
    let number = |field| Fields::split(field).number::<u8>(0);
    let last = fields.rsplit_once(',');
    let Some(quoted) = fields.strip_prefix('"') else {
        return match last {
            Some((string, scheme)) if scheme.is_empty() || number(scheme).is_some() => {
                (string.trim_end(), number(scheme))
            }
            _ => (fields, None),
        };
    };
    if let Some((string, scheme)) = quoted.rsplit_once(',')
        && let Some(string) = string.trim_end().strip_suffix('"')
        && let Some(scheme) = number(scheme)
    {
        return (string, Some(scheme));
    }
    let (string, rest) = quoted.rsplit_once('"').unwrap_or((quoted, ""));
    (string, number(rest.trim_start_matches([' ', ','])))
}

fn is_latin_ucs2(octets: &[u8]) -> bool {
    octets.len() >= 4
        && octets.iter().any(u8::is_ascii_alphabetic)
        && octets
            .chunks(2)
            .all(|unit| matches!(unit, [0, b'\n' | b'\r' | b' '..]))
}

/// The octets of a hexadecimal string ahead of its first NUL, where a character has `width` of them.
/// Some modems go on with whatever their buffer held.
fn before_nul(string: &str, width: usize) -> Option<Vec<u8>> {
    let mut characters = string.as_bytes().chunks_exact(width * 2);
    let count = characters.position(|digits| digits.iter().all(|&digit| digit == b'0'))?;
    unhex(string.get(..count * width * 2)?)
}

/// `scheme` is a cell-broadcast coding scheme (TS 23.038, clause 5).
pub fn decode_text(string: &str, scheme: u8, dialect: Dialect) -> String {
    let (alphabet, hex) = (Alphabet::of(scheme), string.trim());
    let is_ucs2 =
        alphabet == Alphabet::Ucs2 || (dialect.charset == Charset::Ucs2 && !dialect.packed);
    let terminated = match alphabet {
        Alphabet::Octets => before_nul(hex, 1).filter(|octets| !octets.is_empty()),
        _ => before_nul(hex, 2).filter(|octets| is_ucs2 || is_latin_ucs2(octets)),
    };
    let text = match terminated.or_else(|| unhex(hex)) {
        None if dialect.charset == Charset::Gsm && string.is_ascii() => {
            from_septets(string.as_bytes())
        }
        None => string.replace("\\22", "\"").replace("\\5C", "\\"),
        Some(octets)
            if alphabet == Alphabet::Octets
                || (alphabet == Alphabet::Ucs2 && octets.len() % 2 == 0) =>
        {
            decode(scheme, &octets)
        }
        Some(octets) => decode_gsm7(&octets, dialect).unwrap_or_else(|| string.to_owned()),
    };
    tidy(scheme, &text)
}

/// A string that reads as hexadecimal. `None` if it is more likely a code that only looks so.
fn decode_gsm7(octets: &[u8], dialect: Dialect) -> Option<String> {
    if is_latin_ucs2(octets)
        || (dialect.charset == Charset::Ucs2 && !dialect.packed && octets.len().is_multiple_of(2))
    {
        return Some(from_utf16(octets));
    }
    if dialect.charset == Charset::Hex && !dialect.packed {
        return Some(from_septets(octets));
    }
    let septets = unpack_padded(octets);
    let is_wordy = |septet: &&u8| septet.is_ascii_alphanumeric() || b" \n.,:".contains(septet);
    let wordy = septets.iter().filter(is_wordy).count();
    let reads_as_prose =
        septets.len() >= 8 && septets.contains(&b' ') && wordy * 10 >= septets.len() * 9;
    // Even a modem that wants packed requests may answer in plain text, such as a number.
    let is_short_number = octets.len() <= 8
        && wordy < septets.len()
        && to_hex(octets).bytes().all(|digit| digit.is_ascii_digit());
    (reads_as_prose || (dialect.packed && !is_short_number)).then(|| from_septets(&septets))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::ril::pdu::alphabet::pack;

    const IRA: Dialect = Dialect {
        charset: Charset::Ira,
        packed: false,
    };
    const GSM: Dialect = Dialect {
        charset: Charset::Gsm,
        packed: false,
    };
    const UCS2: Dialect = Dialect {
        charset: Charset::Ucs2,
        packed: false,
    };
    const HEX: Dialect = Dialect {
        charset: Charset::Hex,
        packed: false,
    };
    const PACKED: Dialect = Dialect {
        charset: Charset::Ira,
        packed: true,
    };

    fn report(text: &str, dialect: Dialect) -> Option<UssdReport> {
        UssdReport::parse(
            &Line {
                text: text.into(),
                pdu: None,
            },
            dialect,
        )
    }

    #[test]
    fn answers_come_in_many_shapes() {
        let unasked_packed = format!("+CUSD: 0,\"{}\",15", to_hex(&pack(b"Credit 7.20")));
        for (line, dialect, text) in [
            (
                "+CUSD: 1,\"1 Balance\n2 Offers\",15",
                IRA,
                "1 Balance\n2 Offers",
            ),
            (
                "+CUSD: 0,\"Say \"yes\", or no\",15",
                IRA,
                "Say \"yes\", or no",
            ),
            ("+CUSD: 2,\"Bye\"", IRA, "Bye"),
            ("+CUSD:0,Bye,15", IRA, "Bye"),
            ("+CUSD: 4", IRA, ""),
            ("+CUSD: 2,,15", IRA, ""),
            ("+CUSD: 0,Bye, friend", IRA, "Bye, friend"),
            ("+CUSD: 0,\"Credit 7,20\"", IRA, "Credit 7,20"),
            ("+CUSD: ,\"Bye\",15", IRA, "Bye"),
            ("+CUSD: \"Bye, friend\",15", IRA, "Bye, friend"),
            ("+CUSD: \"0\",\"0411\",\"72\"", IRA, "Б"),
            ("+CUSD: 00 , \" 0411 \" , 072 ", IRA, "Б"),
            ("+CUSD: 0,0411,72", IRA, "Б"),
            ("+CUSD: 0,\"0411\",72,72", IRA, "Б"),
            ("+CUSD: 0,\"0411010000200000D83\",72", IRA, "БĀ "),
            ("+CUSD: 0,\"04110000old text\",72", IRA, "Б"),
            ("+CUSD: 0,\"041100000412\",15", UCS2, "Б"),
            ("+CUSD: 0,\"004C00610000FE01\",15", IRA, "La"),
            ("+CUSD: 0,\"4C6100726B\",68", IRA, "La"),
            ("+CUSD: 0,\"120200001470\",15", IRA, "120200001470"),
            ("+CUSD: 0,\"004C00610072006B\",15", UCS2, "Lark"),
            ("+CUSD: 0,\"004C00610072006B\",15", IRA, "Lark"),
            ("+CUSD: 0,\"04110430043B\",72", IRA, "Бал"),
            ("+CUSD: 0,\"F23A04110430043B\",17", IRA, "Бал"),
            ("+CUSD: 0,\"en\rHello\",16", IRA, "Hello"),
            ("+CUSD: 0,\"4C61726BE9\",68", IRA, "Larké"),
            ("+CUSD: 0,\"4C61726B01\",15", HEX, "Lark£"),
            ("+CUSD: 0,\"5\u{1}\",15", GSM, "5£"),
            ("+CUSD: 0,\"AA18ED3602\",15", PACKED, "*147#"),
            ("+CUSD: 0,\"Credit 7.20\",15", PACKED, "Credit 7.20"),
            (&unasked_packed, IRA, "Credit 7.20"),
            ("+CUSD: 0,\"120255501470\",15", IRA, "120255501470"),
            ("+CUSD: 0,\"00210034\",15", IRA, "00210034"),
        ] {
            assert_eq!(report(line, dialect).unwrap().text, text, "{line}");
        }
    }

    #[test]
    fn requests_are_written_as_the_modem_wants_them() {
        for (text, dialect, string, scheme) in [
            ("*147#", IRA, "*147#", 15),
            ("*147#", PACKED, "AA18ED3602", 15),
            ("*1#", UCS2, "002A00310023", 15),
            ("*1#", HEX, "2A3123", 15),
            ("\";H", IRA, "0022003B0048", 72),
            ("да", PACKED, "04340430", 72),
        ] {
            assert_eq!(encode(text, dialect), Ok((string.to_owned(), scheme)));
        }
        assert_eq!(encode("1\rATH", IRA), Err(TextError::Control));
        assert!(encode(&"1".repeat(182), IRA).is_ok());
        assert_eq!(encode(&"1".repeat(183), IRA), Err(TextError::TooLong));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(23_038), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn text_survives_every_dialect(text in "\\*[ -~£éя]{0,40}#", dialect in prop::sample::select(vec![IRA, GSM, UCS2, HEX, PACKED])) {
            let (string, scheme) = encode(&text, dialect).unwrap();
            prop_assert!(!string.contains(['"', '\\']));
            prop_assert_eq!(decode_text(&string, scheme, dialect), text);
        }

        #[test]
        fn any_answer_is_fit_for_the_bus(string in "[0-9A-F]{0,40}|.{0,40}", scheme: u8, dialect in prop::sample::select(vec![IRA, GSM, UCS2, HEX, PACKED])) {
            let report = report(&format!("+CUSD: 0,\"{string}\",{scheme}"), dialect).unwrap();
            prop_assert!(!report.text.contains('\0'));
        }
    }
}
