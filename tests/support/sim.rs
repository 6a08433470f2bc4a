//! A running `radiod-sim`. `docs/development/simulator.md` has its control language.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::drivers::{
    Driver, LIST_MESSAGES, RADIO_OFF, Term, by_driver, driver, has_at_port_beside,
};
use super::{Process, sim_protocol, until};

pub struct Sim {
    pub process: Process,
    /// The pty comes first, then any that the flags asked for.
    pub ports: Vec<String>,
    name: String,
    control: PathBuf,
}

/// What radiod calls the port at `path`, on the test's driver.
pub fn port_name(path: &str) -> String {
    format!("{}{path}", by_driver(["", "mbim:", "qmi:"]))
}

pub(super) fn modem_settings(port: &str) -> String {
    let at_port = match port.split_once(':') {
        Some((_, path)) if has_at_port_beside() => format!("at_port = '{path}.at'\n"),
        _ => String::new(),
    };
    format!("[[modem]]\nport = '{port}'\n{at_port}")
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
            .arg(&control);
        if driver() != Driver::At {
            command.args(["--protocol", by_driver(["at", "mbim", "qmi"])]);
        }
        if driver() == Driver::Mbim {
            // An OPEN that a booting modem loses is repeated only after 5 s.
            command.args(["--do", "delay boot 0"]);
        }
        if has_at_port_beside() {
            command.arg("--pty").arg(link.with_extension("at"));
        }
        let mut process = Process::spawn(
            command
                .args(flags)
                .stdin(Stdio::null())
                .stdout(Stdio::piped()),
        );
        let ports = sim_protocol::ready_ports(process.0.stdout.as_mut().unwrap());
        Self {
            name: port_name(&ports[0]),
            ports,
            process,
            control,
        }
    }

    /// As `--modem` takes it.
    pub fn port(&self) -> &str {
        &self.name
    }

    pub fn path(&self) -> &str {
        &self.ports[0]
    }

    pub fn at_path(&self) -> &str {
        &self.ports[usize::from(has_at_port_beside())]
    }

    /// The start of its `[[modem]]`.
    pub fn settings(&self) -> String {
        modem_settings(self.port())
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

    /// Those that start with `prefix`. An MBIM or QMI request has its arguments after its name.
    pub fn requests(&self, prefix: impl Display) -> Vec<String> {
        let (prefix, mut log) = (prefix.to_string(), self.tell("log arguments"));
        let mut lines: Vec<String> = serde_json::from_value(log["commands"].take()).unwrap();
        lines.retain(|line| line.starts_with(&prefix));
        lines
    }

    pub fn count(&self, prefix: impl Display) -> usize {
        self.requests(prefix).len()
    }

    /// Waits until `count` commands that start with `prefix` are in the log.
    #[track_caller]
    pub fn wait_for_commands(&self, prefix: impl Display, count: usize) {
        let prefix = prefix.to_string();
        let enough = |log: &Vec<String>| {
            log.iter().filter(|line| line.starts_with(&prefix)).count() >= count
        };
        until(
            &format!("{count} of {prefix}"),
            || self.requests(""),
            enough,
        );
    }

    /// The requests of these kinds in their order, each as the longest term that fits it.
    pub fn sequence(&self, kinds: &[Term]) -> Vec<String> {
        let kind_of = |line: &String| {
            let kinds = kinds.iter().map(Term::to_string);
            kinds.filter(|kind| line.starts_with(kind)).max()
        };
        self.requests("").iter().filter_map(kind_of).collect()
    }

    /// Gives a rule to `on`.
    #[track_caller]
    pub fn on(&self, request: impl Display, action: impl Display) {
        self.tell(&format!("on {request} {action}"));
    }

    /// Waits until `count` sweeps in the log have reached the last message storage.
    #[track_caller]
    pub fn wait_for_sweeps(&self, count: usize) {
        self.wait_for_commands(LIST_MESSAGES, count * by_driver([3, 1, 2]));
    }

    /// Waits until the modem is set up to report what changes.
    #[track_caller]
    pub fn wait_until_reporting(&self) {
        let indication = match driver() {
            Driver::At => return self.wait_for("/report_modes/cereg", 3),
            Driver::Mbim => "basic/signal-state",
            Driver::Qmi => "nas/signal-info",
        };
        let sent = || self.tell("log")["indications"][indication].as_u64();
        let before = sent();
        let stir = || {
            self.tell("signal 10");
            self.tell("signal 18");
            sent()
        };
        until(indication, stir, |&now| now > before);
    }

    /// Only the handshake and a look at the radio may come ahead of it on the modem's main port.
    #[track_caller]
    pub fn assert_radio_off_came_first(&self) {
        let mut requests = self.requests("");
        requests.retain(|line| driver() == Driver::At || !line.starts_with("AT"));
        let mut first = requests.iter().take(5);
        assert!(first.any(|line| *line == RADIO_OFF), "{requests:?}");
    }
}
