//! Runs radioctl as a script would.

use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use serde_json::Value;

use crate::support::{Process, RADIOCTL, Rig, until};

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Standard output, after success.
    #[track_caller]
    pub fn text(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.stdout
    }

    #[track_caller]
    pub fn says(self, part: &str) {
        assert_contains(&self.text(), part);
    }

    #[track_caller]
    pub fn fails(self, status: i32, cause: &str) {
        assert_eq!(self.status, Some(status), "{self:?}");
        assert_contains(&self.stderr, cause);
    }
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

#[track_caller]
pub fn assert_harmless(text: &str) {
    let dangerous = |each: char| (each.is_control() && each != '\n') || each == '\u{202e}';
    assert!(!text.contains(dangerous), "{text:?}");
}

pub fn documents(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// What a program has written so far.
pub struct Transcript {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Transcript {
    pub fn of(mut source: impl Read + Send + 'static) -> Self {
        let bytes = Arc::<Mutex<Vec<u8>>>::default();
        let sink = bytes.clone();
        let reader = std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = source.read(&mut buffer) {
                sink.lock().unwrap().extend(&buffer[..count]);
            }
        });
        Self { bytes, reader }
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock().unwrap()).into()
    }

    #[track_caller]
    pub fn wait_for(&self, part: &str) {
        self.wait_for_count(part, 1);
    }

    #[track_caller]
    pub fn wait_for_count(&self, part: &str, count: usize) {
        until(
            &format!("{count} of {part:?}"),
            || self.text(),
            |text| text.matches(part).count() >= count,
        );
    }

    pub fn whole(self) -> String {
        until(
            "the end of the output",
            || self.reader.is_finished(),
            |&finished| finished,
        );
        self.text()
    }
}

pub struct Running {
    pub process: Process,
    pub stdout: Transcript,
    pub stderr: Transcript,
}

impl Running {
    pub fn start(command: &mut Command, input: &[u8]) -> Self {
        let mut process = Process::spawn(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped()),
        );
        let stdout = Transcript::of(process.0.stdout.take().unwrap());
        let stderr = Transcript::of(process.0.stderr.take().unwrap());
        // It may rightly end without reading.
        let _ = process.0.stdin.take().unwrap().write_all(input);
        Self {
            process,
            stdout,
            stderr,
        }
    }

    #[track_caller]
    pub fn finish(mut self) -> Outcome {
        Outcome {
            status: self.process.wait().code(),
            stdout: self.stdout.whole(),
            stderr: self.stderr.whole(),
        }
    }
}

/// A command line is given as one string and split at spaces.
impl Rig {
    pub fn radioctl(&self, line: &str) -> Command {
        let mut command = self.command(RADIOCTL);
        command.args(line.split_whitespace());
        command
    }

    pub fn spawn(&self, line: &str) -> Running {
        Running::start(&mut self.radioctl(line), b"")
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Outcome {
        self.spawn(line).finish()
    }

    #[track_caller]
    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        Running::start(&mut self.radioctl(line), input.as_ref()).finish()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("--json {line}")).text()).unwrap()
    }
}

/// The keys of a JSON object, sorted and joined by spaces.
pub fn keys(object: &Value) -> String {
    let mut keys: Vec<&str> = object
        .as_object()
        .unwrap()
        .keys()
        .map(String::as_str)
        .collect();
    keys.sort_unstable();
    keys.join(" ")
}
