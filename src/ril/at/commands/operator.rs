//! `+COPS`: the current operator, scanning and selection.

use crate::ril::at::channel::command::{Command, Reply, Request, Response};
use crate::ril::at::charset::Charset;
use crate::ril::at::error::AtError;
use crate::ril::at::fields::{self, Fields};
use crate::ril::network::{
    Availability, FoundNetwork, Operator, OperatorCode, SelectionMode, Technology, distinct,
};
use crate::ril::text::unhex;

/// What modems write for a character that the set in force does not have.
const UNWRITABLE: [char; 2] = ['?', char::REPLACEMENT_CHARACTER];

impl OperatorCode {
    fn decode(text: &str, charset: Charset) -> Option<Self> {
        Self::try_from(text.replace([' ', '-'], ""))
            .or_else(|_| Self::try_from(charset.decode(text)))
            .ok()
            // Zeros are what some modems give for no network.
            .filter(|code| !code.as_str().starts_with("000"))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OperatorReply {
    pub mode: Option<SelectionMode>,
    pub name: String,
    /// The name is left empty because the character set in force cannot write it.
    pub name_is_garbled: bool,
    pub code: Option<OperatorCode>,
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

/// The fields of the reply to the query. Some modems give a list, with an entry for each domain.
fn parse_current<T>(
    response: &Response,
    parse: impl FnOnce(&Fields<'_>) -> Option<T>,
) -> Result<T, AtError> {
    let mut bodies = response
        .texts()
        .filter_map(|line| fields::body(line, "+COPS"));
    let body = bodies.next_back().unwrap_or_default();
    let listed = if body.starts_with('(') {
        entries(body)
    } else {
        Vec::new()
    };
    let entry = listed
        .iter()
        .find(|entry| !Fields::split(entry).text(2).is_empty());
    let entry = entry.or(listed.first()).map_or(body, String::as_str);
    parse(&Fields::split(entry)).ok_or(AtError::Malformed("operator"))
}

/// Has the name or the code, by the format in force.
pub fn current(charset: Charset) -> Request<OperatorReply> {
    Command::new("AT+COPS?", Reply::Single("+COPS"))
        .within(10)
        .parse(move |response| {
            parse_current(response, |fields| OperatorReply::parse(fields, charset))
        })
}

impl OperatorReply {
    fn parse(fields: &Fields<'_>, charset: Charset) -> Option<Self> {
        if fields.number::<u8>(0).is_none() && fields.text(2).is_empty() {
            return None;
        }
        // Firmware does not always keep to the format that it states, so the text decides.
        let code = OperatorCode::decode(fields.text(2), charset);
        let name = tidy_name(fields.text(2), charset);
        let is_numeric = name.bytes().all(|byte| byte.is_ascii_digit());
        let is_filler = name.bytes().all(|byte| byte == b'0')
            || (is_numeric && fields.number(1) == Some(Format::Code as u8));
        let name_is_garbled = name.contains(UNWRITABLE);
        Some(Self {
            mode: match fields.number::<u8>(0) {
                Some(0) => Some(SelectionMode::Automatic),
                Some(1 | 4) => Some(SelectionMode::Manual),
                Some(2) => Some(SelectionMode::Deregistered),
                _ => None,
            },
            name: if code.is_some() || is_filler || name_is_garbled {
                String::new()
            } else {
                name
            },
            name_is_garbled,
            code,
            technology: Technology::from_field(fields, 3),
        })
    }

    /// Fills the gaps of this reading from an earlier one, unless that is of another network.
    pub fn or(self, earlier: Self) -> Self {
        let is_same = match (&self.code, &earlier.code) {
            (Some(code), Some(earlier)) => code == earlier,
            _ => !self.name.is_empty() && self.name == earlier.name,
        };
        if !is_same {
            return self;
        }
        Self {
            name: if self.name.is_empty() {
                earlier.name
            } else {
                self.name
            },
            code: self.code.or(earlier.code),
            ..self
        }
    }
}

/// One line, so that no other command is read as UCS2. If it fails, UCS2 may be left in force.
pub fn name_in_ucs2(then: Charset) -> Request<String> {
    let line = format!("AT+CSCS=\"UCS2\";+COPS?;+CSCS=\"{}\"", then.name());
    Command::new(line, Reply::Single("+COPS"))
        .within(10)
        .parse(|response| {
            parse_current(response, |fields| {
                unhex(fields.text(2).trim())?;
                Some(tidy_name(fields.text(2), Charset::Ucs2))
                    .filter(|name| name.contains(char::is_alphanumeric) && !name.contains("??"))
            })
        })
}

/// Drops the padding that 7-bit packing leaves, a leading "MCC MNC", and a second copy.
fn tidy_name(raw: &str, charset: Charset) -> String {
    let name = charset.decode(raw.trim());
    let name = name.trim_end_matches('@').trim();
    let digits = |word: &str, lengths: &[usize]| {
        lengths.contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_digit())
    };
    let name = match name.splitn(3, ' ').collect::<Vec<_>>()[..] {
        [mcc, mnc, rest] if digits(mcc, &[3]) && digits(mnc, &[2, 3]) => rest,
        _ => name,
    };
    // Some firmware joins the network's name and the card's, which at home are the same.
    match name.split_at_checked(name.len() / 2) {
        Some((first, rest)) if rest.strip_prefix(' ') == Some(first) => first.to_owned(),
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
            Ok(distinct(
                entries(&text)
                    .iter()
                    .filter_map(|entry| parse_entry(entry, charset)),
            ))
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
    let code = OperatorCode::decode(fields.text(3), charset)?;
    let name = |index| match tidy_name(fields.text(index), charset) {
        name if name.contains("??") => code.to_string(),
        name => name,
    };
    Some(FoundNetwork {
        availability: match fields.number::<u8>(0) {
            Some(1) => Availability::Available,
            Some(2) => Availability::Current,
            Some(3) => Availability::Forbidden,
            _ => Availability::Unknown,
        },
        name: name(1),
        short_name: name(2),
        technology: Technology::from_field(&fields, 4),
        code,
    })
}

impl From<OperatorReply> for Operator {
    fn from(
        OperatorReply {
            mode, name, code, ..
        }: OperatorReply,
    ) -> Self {
        Self { mode, name, code }
    }
}
