//! The control language's words, and how a mistake in them is told.

use std::str::FromStr;
use std::time::Duration;

pub const HELP: &str = include_str!("help.txt");

pub enum Mistake {
    /// The words fit no form of the command.
    Usage,
    Because(String),
}

pub type Done = Result<(), Mistake>;

impl<T: Into<String>> From<T> for Mistake {
    fn from(reason: T) -> Self {
        Self::Because(reason.into())
    }
}

impl Mistake {
    pub fn explain(self, verb: &str) -> String {
        if let Self::Because(reason) = self {
            return reason;
        }
        let forms: Vec<_> = HELP
            .lines()
            .filter_map(|line| line.strip_prefix("  ")?.split("  ").next())
            .filter(|form| !verb.is_empty() && form.split(' ').next() == Some(verb))
            .collect();
        if forms.is_empty() {
            format!("unknown command '{verb}': try 'help'")
        } else {
            format!("usage: {}", forms.join("; "))
        }
    }
}

/// A control line, split. Words are bytes, since `\xHH` can make any.
pub struct Words {
    pub bytes: Vec<Vec<u8>>,
    text: Vec<String>,
}

impl Words {
    pub fn parse(line: &str) -> Result<Self, String> {
        let mut bytes = Vec::new();
        let mut word: Option<Vec<u8>> = None;
        let mut quoted = false;
        let mut input = line.bytes();
        while let Some(byte) = input.next() {
            match byte {
                b'\'' => {
                    quoted = !quoted;
                    word.get_or_insert_default();
                }
                b'\\' => word.get_or_insert_default().push(unescape(&mut input)?),
                _ if byte.is_ascii_whitespace() && !quoted => bytes.extend(word.take()),
                _ => word.get_or_insert_default().push(byte),
            }
        }
        if quoted {
            return Err(r"a quote is not closed (write \' for an apostrophe)".into());
        }
        bytes.extend(word);
        let text = bytes
            .iter()
            .map(|word| String::from_utf8_lossy(word).into())
            .collect();
        Ok(Self { bytes, text })
    }

    pub fn text(&self) -> Vec<&str> {
        self.text.iter().map(String::as_str).collect()
    }

    /// The bytes of the words that `tail`, the end of [`Words::text`], stands for.
    pub fn tail_bytes(&self, tail: &[&str]) -> &[Vec<u8>] {
        &self.bytes[self.bytes.len() - tail.len()..]
    }
}

fn unescape(input: &mut impl Iterator<Item = u8>) -> Result<u8, String> {
    let byte = match input.next() {
        Some(b'r') => Some(b'\r'),
        Some(b'n') => Some(b'\n'),
        Some(b't') => Some(b'\t'),
        Some(byte @ (b'\\' | b'\'')) => Some(byte),
        Some(b'x') => {
            let mut digit = || char::from(input.next()?).to_digit(16);
            digit()
                .zip(digit())
                .map(|(high, low)| (high * 16 + low) as u8)
        }
        _ => None,
    };
    byte.ok_or_else(|| r"a backslash must start \r, \n, \t, \\, \' or \xHH".into())
}

pub fn number<T: FromStr>(word: &str) -> Result<T, Mistake> {
    word.parse()
        .map_err(|_| format!("'{word}' is not a number in range").into())
}

pub fn milliseconds(word: &str) -> Result<Duration, Mistake> {
    Ok(Duration::from_millis(number::<u32>(word)?.into()))
}

pub fn on_or_off(word: &str) -> Result<bool, Mistake> {
    match word {
        "on" => Ok(true),
        "off" => Ok(false),
        _ => Err(Mistake::Usage),
    }
}

pub fn digits(word: &str, shortest: usize, longest: usize) -> Result<String, Mistake> {
    if (shortest..=longest).contains(&word.len()) && word.bytes().all(|b| b.is_ascii_digit()) {
        Ok(word.into())
    } else {
        Err(format!("'{word}' is not {shortest} to {longest} digits").into())
    }
}

/// Takes an optional last word off.
pub fn flag<'a>(words: &'a [&'a str], name: &str) -> (&'a [&'a str], bool) {
    match words {
        [rest @ .., last] if *last == name => (rest, true),
        _ => (words, false),
    }
}
