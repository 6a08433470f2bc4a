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
        .trim_start_matches('\u{FEFF}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

pub fn parse<T: DeserializeOwned>(name: &str, text: &str) -> Result<T, FileError> {
    toml::from_str(text).map_err(|error| FileError(describe(name, text, &error)))
}

/// The line itself is not quoted: it may hold a secret typed in the wrong place.
fn describe(name: &str, text: &str, error: &toml::de::Error) -> String {
    let message = error.message().trim_end().replace('\n', "; ");
    let Some(before) = error.span().and_then(|span| text.get(..span.start)) else {
        return format!("{name}: {message}");
    };
    let number = 1 + before.matches('\n').count();
    let lines: Vec<&str> = text.split('\n').take(number).collect();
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
