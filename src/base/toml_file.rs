//! Reads the text files that people edit, with errors that name the file, line and key.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;

const MAX_FILE_BYTES: u64 = 256 * 1024;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct FileError(pub String);

/// A length of time, written as whole seconds from 1 to a year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "i64")]
pub struct Seconds(pub Duration);

impl TryFrom<i64> for Seconds {
    type Error = String;

    fn try_from(seconds: i64) -> Result<Self, String> {
        const YEAR: i64 = 365 * 24 * 3600;
        match seconds {
            1..=YEAR => Ok(Self(Duration::from_secs(seconds.unsigned_abs()))),
            _ => Err(format!(
                "{seconds} is not a number of seconds from 1 to {YEAR}"
            )),
        }
    }
}

pub fn load<T: DeserializeOwned>(path: &Path) -> Result<T, FileError> {
    parse(&path.display().to_string(), &read_text(path)?)
}

/// UTF-8, or UTF-16 with a byte-order mark, as editors on other systems save it.
pub fn read_text(path: &Path) -> Result<String, FileError> {
    let fail = |cause: String| FileError(format!("{}: {cause}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| fail(error.to_string()))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(fail(format!(
            "the file is larger than {} KiB",
            MAX_FILE_BYTES / 1024
        )));
    }
    decode(&bytes).map_err(fail)
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |body: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = body.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units)
            .ok()
            .filter(|_| odd.is_empty())
            .ok_or("the file is not valid UTF-16")
    };
    let text = match bytes {
        [0xFF, 0xFE, body @ ..] => utf16(body, u16::from_le_bytes)?,
        [0xFE, 0xFF, body @ ..] => utf16(body, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let before = &bytes[..error.utf8_error().valid_up_to()];
            let line = 1 + before.iter().filter(|&&byte| byte == b'\n').count();
            format!("line {line} is not UTF-8; save the file as UTF-8")
        })?,
    };
    if text.contains('\0') {
        return Err("the file has NUL bytes; save it as UTF-8".into());
    }
    Ok(text
        .replace("\r\n", "\n")
        .chars()
        .filter_map(as_it_looks)
        .collect())
}

/// Text copied from a web page or a PDF has spaces of other kinds, and marks that show as nothing.
fn as_it_looks(character: char) -> Option<char> {
    match character {
        '\u{AD}' | '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}' => None,
        '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => None,
        '\r' => Some('\n'),
        _ if character.is_whitespace() && !character.is_ascii() => Some(' '),
        _ => Some(character),
    }
}

/// Names the first character that a word processor has put in the place of a plain one.
fn typographic_mistake(line: &str) -> Option<String> {
    line.split('#').next()?.chars().find_map(|character| {
        let plain = match character {
            '\u{201C}'..='\u{201F}' | '\u{AB}' | '\u{BB}' => '"',
            '\u{2018}'..='\u{201B}' => '\'',
            '\u{2010}'..='\u{2015}' | '\u{2212}' => '-',
            _ => return None,
        };
        let code = u32::from(character);
        Some(format!(
            "{character} (U+{code:04X}) is a typographic character; type {plain}"
        ))
    })
}

pub fn parse<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, FileError> {
    toml::from_str(text).map_err(|error| FileError(describe(name, text, &error)))
}

/// serde names Rust's types.
fn in_plain_words(message: &str) -> String {
    let message = message.trim_end().replace('\n', "; ");
    let Some((found, expected)) = message.rsplit_once(", expected ") else {
        return message;
    };
    let wanted = match expected {
        "i64" => "a whole number",
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" => "a whole number from 0 up",
        "a nonzero u32" => "a whole number from 1 up",
        "a boolean" => "true or false",
        _ => return message,
    };
    let is_quoted = found.starts_with("invalid type: string");
    let advice = if is_quoted { ", without quotes" } else { "" };
    format!("{found}, expected {wanted}{advice}")
}

/// The line itself is not quoted: it may hold a secret typed in the wrong place.
fn describe(name: &str, text: &str, error: &toml::de::Error) -> String {
    let message = in_plain_words(error.message());
    let Some(before) = error.span().and_then(|span| text.get(..span.start)) else {
        return format!("{name}: {message}");
    };
    let number = 1 + before.matches('\n').count();
    let lines: Vec<&str> = text.split('\n').take(number).collect();
    let message = lines
        .last()
        .and_then(|line| typographic_mistake(line))
        .unwrap_or(message);
    // A value may span lines, so its key can be above the mistake.
    let key =
        lines
            .iter()
            .rev()
            .map(|line| line.trim())
            .find_map(|line| match line.split_once('=') {
                _ if line.starts_with('[') => Some(
                    line.trim_start_matches('[')
                        .split(']')
                        .next()
                        .unwrap_or(line),
                ),
                Some((key, _)) if !key.starts_with(['"', '\'', '#']) => Some(key.trim()),
                _ => None,
            });
    match key.filter(|_| !message.contains("key with no value")) {
        Some(key) => format!("{name}:{number}: `{key}`: {message}"),
        None => {
            let word = lines
                .last()
                .and_then(|line| line.split([' ', ':']).find(|word| !word.is_empty()));
            format!("{name}:{number}: `{}`: {message}", word.unwrap_or_default())
        }
    }
}
