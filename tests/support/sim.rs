//! A running `radiod-sim`. `docs/development/simulator.md` has its control language.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::{Process, sim_protocol, until};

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
        Self {
            ports: sim_protocol::ready_ports(process.0.stdout.as_mut().unwrap()),
            process,
            control,
        }
    }

    pub fn port(&self) -> &str {
        &self.ports[0]
    }

    pub fn ask(&self, line: &str) -> Value {
        sim_protocol::ask(&self.control, line)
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
