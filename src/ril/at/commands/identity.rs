//! What a modem and its SIM say they are.

use crate::ril::at::channel::command::{Command, Reply, Request, Response};
use crate::ril::at::charset::Charset;
use crate::ril::at::error::AtError;
use crate::ril::at::fields::{self, Fields};
use crate::ril::profiles::Profile;
use crate::ril::sim::files;
use crate::ril::text::{printable, unhex};

fn without_name(line: &str) -> &str {
    fields::name(line)
        .and_then(|name| fields::body(line, name))
        .unwrap_or(line)
}

/// Without a label such as `Revision:`. Of a quoted list, the first entry.
fn bare_value(line: &str) -> String {
    let value = without_name(line);
    let is_label = |word: &str| {
        ["Manufacturer", "Model", "Revision"]
            .iter()
            .any(|label| label.eq_ignore_ascii_case(word.trim()))
    };
    let value = match value.split_once(':') {
        Some((word, rest)) if is_label(word) => rest.trim(),
        _ => value,
    };
    let first = Fields::split(value).get(0);
    printable(if first.quoted { first.text } else { value })
}

fn text(line: &str) -> Request<String> {
    Command::new(line, Reply::Text).parse(|response| {
        let mut values = response.texts().map(bare_value);
        values
            .find(|value| !value.is_empty())
            .ok_or(AtError::Malformed("empty reply"))
    })
}

pub fn manufacturer() -> Request<String> {
    text("AT+CGMI")
}

pub fn model() -> Request<String> {
    text("AT+CGMM")
}

pub fn revision() -> Request<String> {
    text("AT+CGMR")
}

/// Stray lines land in these replies, so the value is the first that has the right shape.
fn digits(
    line: &str,
    what: &'static str,
    lengths: std::ops::RangeInclusive<usize>,
) -> Request<String> {
    Command::new(line, Reply::Numeric).parse(move |response| {
        let mut values = response
            .texts()
            .map(|line| Fields::split(without_name(line)).text(0).trim());
        let value = values.find(|value| {
            lengths.contains(&value.len()) && value.bytes().all(|byte| byte.is_ascii_digit())
        });
        value.map(str::to_owned).ok_or(AtError::Malformed(what))
    })
}

/// Alternatives.
pub fn imei() -> [Request<String>; 2] {
    ["AT+CGSN", "AT+GSN"].map(|line| digits(line, "IMEI", 14..=17))
}

pub fn imsi() -> Request<String> {
    digits("AT+CIMI", "IMSI", 6..=15)
}

fn read_file<T>(
    file: u16,
    length: u8,
    parse: impl FnOnce(&[u8]) -> Option<T> + Send + 'static,
) -> Request<T> {
    Command::new(
        format!("AT+CRSM=176,{file},0,0,{length}"),
        Reply::Single("+CRSM"),
    )
    .parse(|response| {
        let fields = response.last("+CRSM")?;
        // Success: plain, with a proactive command waiting, after a retry, and with more to fetch.
        let read = matches!(fields.number::<u8>(0), Some(0x90..=0x92 | 0x9F | 0x61));
        unhex(&fields.text(2).replace(' ', ""))
            .filter(|_| read)
            .and_then(|bytes| parse(&bytes))
            .ok_or(AtError::Malformed("SIM file"))
    })
}

/// Alternatives: the vendor's command, the card's own file, and the commonest command.
pub fn iccid(profile: &Profile) -> Vec<Request<String>> {
    let parse = |response: &Response| {
        let mut values = response
            .texts()
            .map(|line| Fields::split(line.rsplit(':').next().unwrap_or(line)).text(0));
        values
            .find_map(files::tidy_iccid)
            .ok_or(AtError::Malformed("ICCID"))
    };
    let file = read_file(files::EF_ICCID, 10, files::iccid);
    let common = Command::new("AT+CCID", Reply::Any).parse(parse);
    profile
        .iccid
        .iter()
        .map(|line| line.command().parse(parse))
        .chain([file, common])
        .collect()
}

pub fn mnc_length() -> Request<usize> {
    read_file(files::EF_ADMINISTRATIVE_DATA, 4, files::mnc_length)
}

pub fn provider_name() -> Request<String> {
    read_file(files::EF_PROVIDER_NAME, 17, files::provider_name)
}

/// Empty where the SIM does not hold it.
pub fn own_number(charset: Charset) -> Request<String> {
    Command::new("AT+CNUM", Reply::Multi("+CNUM")).parse(move |response| {
        let Some(fields) = response
            .all("+CNUM")
            .find(|fields| !fields.text(1).trim().is_empty())
        else {
            return Ok(String::new());
        };
        let raw = fields.text(1).trim();
        let number = Some(charset.decode(raw))
            .filter(|decoded| {
                decoded
                    .chars()
                    .all(|digit| digit.is_ascii_digit() || digit == '+')
            })
            .unwrap_or_else(|| printable(raw));
        let international = fields.number::<u8>(2) == Some(145) && !number.starts_with('+');
        Ok(if international {
            format!("+{number}")
        } else {
            number
        })
    })
}
