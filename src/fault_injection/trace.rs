//! All that happened in one run, and the first promise that was broken in it.

use std::fmt;
use std::time::Duration;

const SHOWN_BYTES: usize = 200;
const ENDING_LINES: usize = 80;

#[derive(Clone, Copy, Debug)]
pub enum Promise {
    RadioStaysOff,
    RepliesMatch,
    RequestsEnd,
    NoMessageIsLost,
    StateIsTrue,
    StillRegisters,
    NoResetLoop,
    NoBusyLoop,
    NoPanic,
}

enum Entry {
    Note(String),
    /// Formatted only if the trace is shown.
    Bytes(&'static str, Vec<u8>),
}

#[derive(Default)]
pub struct Trace {
    entries: Vec<(Duration, Entry)>,
    breach: Option<String>,
}

impl Trace {
    pub fn note(&mut self, at: Duration, text: String) {
        self.add(at, Entry::Note(text));
    }

    pub fn bytes(&mut self, at: Duration, direction: &'static str, bytes: &[u8]) {
        let shown = bytes[..bytes.len().min(SHOWN_BYTES)].to_vec();
        self.add(at, Entry::Bytes(direction, shown));
    }

    /// The trace ends here.
    pub fn broken(&mut self, at: Duration, promise: Promise, how: &str) {
        self.note(at, format!("BROKEN {promise:?}: {how}"));
        self.breach.get_or_insert(format!("{promise:?}: {how}"));
    }

    pub fn breach(&self) -> Option<&str> {
        self.breach.as_deref()
    }

    pub fn ending(&self) -> String {
        let whole = self.to_string();
        let lines: Vec<_> = whole.lines().collect();
        lines[lines.len().saturating_sub(ENDING_LINES)..].join("\n")
    }

    fn add(&mut self, at: Duration, entry: Entry) {
        if self.breach.is_none() {
            self.entries.push((at, entry));
        }
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, entry) in &self.entries {
            write!(out, "{:9.3} ", at.as_secs_f64())?;
            match entry {
                Entry::Note(text) => writeln!(out, "{text}")?,
                Entry::Bytes(direction, bytes) if bytes.contains(&0) => {
                    let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
                    writeln!(out, "    {direction} {hex}")?;
                }
                Entry::Bytes(direction, bytes) => {
                    let text = bytes.escape_ascii().to_string();
                    let text = text.replace(r"\r\n", " ").replace(r#"\""#, "\"");
                    writeln!(out, "    {direction} {}", text.trim())?;
                }
            }
        }
        Ok(())
    }
}
