//! A running `radiod-sim`. `docs/simulator.md` has its control language.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::{Process, until};

pub struct Sim {
    pub process: Process,
    /// The pty comes first, then any that the flags asked for.
    pub ports: Vec<String>,
    control: PathBuf,
}

impl Sim {
    /// Serves a pty at `link`.
    pub fn start(link: &Path, flags: &[&str]) -> Self {
        let control = link.with_extension("control");
        let mut command = Command::new(env!("CARGO_BIN_EXE_radiod-sim"));
        command
            .arg("--pty")
            .arg(link)
            .arg("--control")
            .arg(&control)
            .args(flags);
        let mut process = Process::spawn(command.stdin(Stdio::null()).stdout(Stdio::piped()));
        let mut line = String::new();
        BufReader::new(process.0.stdout.as_mut().unwrap())
            .read_line(&mut line)
            .unwrap();
        let ready: Value = serde_json::from_str(
            line.strip_prefix("ready ")
                .expect("the simulator did not start"),
        )
        .unwrap();
        Self {
            process,
            ports: serde_json::from_value(ready["ports"].clone()).unwrap(),
            control,
        }
    }

    pub fn port(&self) -> &str {
        &self.ports[0]
    }

    pub fn ask(&self, line: &str) -> Value {
        let mut socket = UnixStream::connect(&self.control).unwrap();
        writeln!(socket, "{line}").unwrap();
        let mut reply = String::new();
        BufReader::new(socket).read_line(&mut reply).unwrap();
        serde_json::from_str(&reply).unwrap()
    }

    /// Gives a control command that has to succeed.
    #[track_caller]
    pub fn tell(&self, line: &str) -> Value {
        let reply = self.ask(line);
        assert_eq!(reply["ok"], true, "{line}: {reply}");
        reply
    }

    /// A part of `state`, by JSON pointer.
    pub fn state(&self, pointer: &str) -> Value {
        self.tell("state")
            .pointer(pointer)
            .cloned()
            .unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_for(&self, pointer: &str, wanted: impl Into<Value>) {
        let wanted = wanted.into();
        until(
            &format!("the modem's {pointer} to be {wanted}"),
            || self.state(pointer),
            |seen| *seen == wanted,
        );
    }

    /// The command lines received since the start or `clear-log`.
    pub fn commands(&self) -> Vec<String> {
        serde_json::from_value(self.tell("log")["commands"].clone()).unwrap()
    }

    pub fn count(&self, prefix: &str) -> usize {
        self.commands()
            .iter()
            .filter(|line| line.starts_with(prefix))
            .count()
    }

    /// Waits until `count` commands that start with `prefix` are in the log.
    #[track_caller]
    pub fn wait_for_commands(&self, prefix: &str, count: usize) {
        let enough =
            |log: &Vec<String>| log.iter().filter(|line| line.starts_with(prefix)).count() >= count;
        until(&format!("{count} of {prefix}"), || self.commands(), enough);
    }
}
