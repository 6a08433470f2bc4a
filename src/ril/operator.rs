//! `+COPS`: the current operator, scanning and selection.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::fields::{self, Fields};
use super::registration::Technology;
use super::{Charset, Command, Reply, Request, RilError};

const MAX_NETWORKS: usize = 128;

/// MCC and MNC as text, because an MNC's length matters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct OperatorCode(String);

impl TryFrom<String> for OperatorCode {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let valid = matches!(text.len(), 5 | 6) && text.bytes().all(|byte| byte.is_ascii_digit());
        if valid {
            Ok(Self(text))
        } else {
            Err("an operator code is the 5 or 6 digits of its MCC and MNC")
        }
    }
}

impl OperatorCode {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn decode(text: &str, charset: Charset) -> Option<Self> {
        Self::try_from(text.replace([' ', '-'], ""))
            .or_else(|_| Self::try_from(charset.decode(text)))
            .ok()
    }
}

impl fmt::Display for OperatorCode {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectionMode {
    Automatic,
    Manual,
    Deregistered,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Operator {
    pub mode: Option<SelectionMode>,
    pub name: String,
    pub code: Option<OperatorCode>,
    pub technology: Technology,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Availability {
    Unknown,
    Available,
    Current,
    Forbidden,
}

impl Availability {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Available => "available",
            Self::Current => "current",
            Self::Forbidden => "forbidden",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundNetwork {
    pub availability: Availability,
    pub name: String,
    pub short_name: String,
    pub code: OperatorCode,
    pub technology: Technology,
}

#[derive(Clone, Copy)]
pub enum Format {
    LongName = 0,
    Code = 2,
}

pub fn set_format(format: Format) -> Request<()> {
    Command::new(format!("AT+COPS=3,{}", format as u8), Reply::None).done()
}

/// Has the name or the code, by the format in force.
pub fn current(charset: Charset) -> Request<Operator> {
    Command::new("AT+COPS?", Reply::Single("+COPS"))
        .within(10)
        .parse(move |response| {
            let fields = response.last("+COPS")?;
            let mode = match fields
                .number::<u8>(0)
                .ok_or(RilError::Malformed("operator"))?
            {
                0 => Some(SelectionMode::Automatic),
                1 | 4 => Some(SelectionMode::Manual),
                2 => Some(SelectionMode::Deregistered),
                _ => None,
            };
            let (name, code) = match fields.number::<u8>(1) {
                Some(2) => (String::new(), OperatorCode::decode(fields.text(2), charset)),
                _ => (tidy_name(fields.text(2), charset), None),
            };
            Ok(Operator {
                mode,
                name,
                code,
                technology: Technology::from_field(&fields, 3),
            })
        })
}

/// Drops the padding that 7-bit packing leaves, and a leading "MCC MNC".
fn tidy_name(raw: &str, charset: Charset) -> String {
    let name = charset.decode(raw);
    let name = name.trim_end_matches('@').trim();
    let digits = |word: &str, lengths: &[usize]| {
        lengths.contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_digit())
    };
    match name.splitn(3, ' ').collect::<Vec<_>>()[..] {
        [mcc, mnc, rest] if digits(mcc, &[3]) && digits(mnc, &[2, 3]) => rest.to_owned(),
        _ => name.to_owned(),
    }
}

/// `None` selects automatically.
pub fn select(code: Option<&OperatorCode>) -> Request<()> {
    let line = code.map_or_else(
        || "AT+COPS=0".to_owned(),
        |code| format!("AT+COPS=1,2,\"{code}\""),
    );
    Command::new(line, Reply::None)
        .within(180)
        .abortable()
        .done()
}

pub fn scan(charset: Charset) -> Request<Vec<FoundNetwork>> {
    Command::new("AT+COPS=?", Reply::Multi("+COPS"))
        .within(300)
        .abortable()
        .parse(move |response| {
            let text: String = response
                .texts()
                .map(|line| fields::body(line, "+COPS").unwrap_or(line))
                .collect();
            let mut networks: Vec<FoundNetwork> = Vec::new();
            for network in entries(&text)
                .iter()
                .filter_map(|entry| parse_entry(entry, charset))
            {
                let seen = networks.iter().any(|seen| {
                    (&seen.code, seen.technology) == (&network.code, network.technology)
                });
                if !seen && networks.len() < MAX_NETWORKS {
                    networks.push(network);
                }
            }
            Ok(networks)
        })
}

/// Each entry runs from one `(` to the next, since closing brackets stray and go missing.
fn entries(text: &str) -> Vec<String> {
    let (mut entries, mut quoted) = (Vec::new(), false);
    for character in text.chars() {
        quoted ^= character == '"';
        match (character, entries.last_mut()) {
            ('(', _) if !quoted => entries.push(String::new()),
            (')', _) if !quoted => {}
            (_, Some(entry)) => entry.push(character),
            (_, None) => {}
        }
    }
    if quoted {
        // Cut off inside a string, which may be a code that lacks a digit.
        entries.pop();
    }
    entries
}

fn parse_entry(entry: &str, charset: Charset) -> Option<FoundNetwork> {
    let fields = Fields::split(entry);
    Some(FoundNetwork {
        availability: match fields.number::<u8>(0)? {
            1 => Availability::Available,
            2 => Availability::Current,
            3 => Availability::Forbidden,
            _ => Availability::Unknown,
        },
        name: tidy_name(fields.text(1), charset),
        short_name: tidy_name(fields.text(2), charset),
        code: OperatorCode::decode(fields.text(3), charset)?,
        technology: Technology::from_field(&fields, 4),
    })
}
