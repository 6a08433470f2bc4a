//! radiod's API through `busctl`. Paths and interfaces are given without their common start:
//! `("/Modem/0", "Sim")`, `("", "AirplaneMode")`, `("", "")`.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use serde_json::Value;

use super::{PATIENCE, Process, Rig, until};

const NAME: &str = "org.example.Radio";
const ROOT: &str = "/org/example/Radio";

#[derive(Debug, PartialEq)]
pub struct CallError {
    /// Such as `InvalidArgument`; the whole name if it is not one of radiod's.
    pub name: String,
    pub message: String,
}

fn target(path: &str, interface: &str) -> [String; 3] {
    let interface = if interface.contains('.') {
        interface.to_owned()
    } else {
        format!("{NAME}.{interface}")
    };
    [
        NAME.to_owned(),
        format!("{ROOT}{path}"),
        interface.trim_end_matches('.').to_owned(),
    ]
}

/// Drops the `{"type": ..., "data": ...}` that busctl puts around each variant.
fn plain(value: Value) -> Value {
    match value {
        Value::Object(mut map)
            if map.len() == 2 && map.contains_key("type") && map.contains_key("data") =>
        {
            plain(map["data"].take())
        }
        Value::Object(map) => map
            .into_iter()
            .map(|(key, value)| (key, plain(value)))
            .collect(),
        Value::Array(items) => items.into_iter().map(plain).collect(),
        other => other,
    }
}

impl Rig {
    pub fn busctl(&self) -> Command {
        let mut command = self.command("busctl");
        // Only its debug log has the name of an error.
        command
            .env("SYSTEMD_LOG_LEVEL", "debug")
            .env("SYSTEMD_LOG_TARGET", "console");
        command.args([
            "--json=short",
            "--timeout=120",
            &format!("--address={}", self.address()),
            "--",
        ]);
        command
    }

    pub fn outcome(busctl: &mut Command) -> Result<Value, CallError> {
        let output = busctl.output().expect("busctl is not installed");
        if output.status.success() {
            return Ok(serde_json::from_slice(&output.stdout)
                .map(plain)
                .unwrap_or_default());
        }
        let log = String::from_utf8_lossy(&output.stderr);
        let last = log
            .lines()
            .rfind(|line| line.starts_with("Got message type=error"));
        let error = last.and_then(|line| {
            line.split_once("error-name=")?
                .1
                .split_once(" error-message=")
        });
        let (name, message) = error.unwrap_or(("", &log));
        Err(CallError {
            name: name
                .trim_start_matches("org.example.Radio.Error.")
                .to_owned(),
            message: message.to_owned(),
        })
    }

    pub fn has_owner(&self, name: &str) -> bool {
        let bus = [
            "org.freedesktop.DBus",
            "/org/freedesktop/DBus",
            "org.freedesktop.DBus",
        ];
        Self::outcome(
            self.busctl()
                .arg("call")
                .args(bus)
                .args(["NameHasOwner", "s", name]),
        )
        .is_ok_and(|reply| reply[0] == true)
    }

    pub fn call_command(
        &self,
        path: &str,
        interface: &str,
        method: &str,
        arguments: &[&str],
    ) -> Command {
        let mut command = self.busctl();
        command
            .arg("call")
            .args(target(path, interface))
            .arg(method)
            .args(arguments);
        command
    }

    /// `arguments` are busctl's: the signature, then the values. A single result is unwrapped.
    pub fn call(
        &self,
        path: &str,
        interface: &str,
        method: &str,
        arguments: &[&str],
    ) -> Result<Value, CallError> {
        Ok(
            match Self::outcome(&mut self.call_command(path, interface, method, arguments))? {
                Value::Array(mut results) if results.len() == 1 => results.remove(0),
                results => results,
            },
        )
    }

    /// `Null` while there is no such object.
    pub fn get(&self, path: &str, interface: &str, property: &str) -> Value {
        Self::outcome(
            self.busctl()
                .arg("get-property")
                .args(target(path, interface))
                .arg(property),
        )
        .unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_for(&self, path: &str, interface: &str, property: &str, wanted: impl Into<Value>) {
        let wanted = wanted.into();
        until(
            &format!("{path} {interface}.{property} to be {wanted}"),
            || self.get(path, interface, property),
            |seen| *seen == wanted,
        );
    }

    /// Waits until a string property contains `part`.
    #[track_caller]
    pub fn wait_for_text(&self, path: &str, interface: &str, property: &str, part: &str) {
        let contains = |seen: &Value| seen.as_str().is_some_and(|text| text.contains(part));
        until(
            &format!("{path} {interface}.{property} to say {part:?}"),
            || self.get(path, interface, property),
            contains,
        );
    }

    #[track_caller]
    pub fn set_airplane_mode(&self, enabled: bool) {
        self.call(
            "",
            "AirplaneMode",
            "SetEnabled",
            &["b", &enabled.to_string()],
        )
        .unwrap();
    }

    /// Hears every signal under radiod's path from now on.
    pub fn monitor(&self) -> Monitor {
        let mut command = self.command("busctl");
        command.args([
            "--json=short",
            &format!("--address={}", self.address()),
            "monitor",
        ]);
        command.arg(format!("--match=type='signal',path_namespace='{ROOT}'"));
        let mut process = Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()));
        let mut greeting = String::new();
        BufReader::new(process.0.stderr.as_mut().unwrap())
            .read_line(&mut greeting)
            .unwrap();
        assert!(greeting.starts_with("Monitoring"), "{greeting}");
        let (sender, signals) = channel();
        let lines = BufReader::new(process.0.stdout.take().unwrap())
            .lines()
            .map_while(Result::ok);
        std::thread::spawn(move || {
            lines
                .filter_map(|line| Signal::parse(&line))
                .try_for_each(|signal| sender.send(signal).ok())
        });
        Monitor {
            _process: process,
            signals,
            heard: Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Signal {
    pub path: String,
    pub member: String,
    pub arguments: Value,
}

impl Signal {
    fn parse(line: &str) -> Option<Self> {
        let mut message: Value = serde_json::from_str(line).ok()?;
        let path = message["path"].as_str()?.strip_prefix(ROOT)?.to_owned();
        Some(Self {
            path,
            member: message["member"].as_str()?.to_owned(),
            arguments: plain(message["payload"].take()),
        })
    }
}

pub struct Monitor {
    _process: Process,
    signals: Receiver<Signal>,
    /// Every signal up to the last one waited for.
    pub heard: Vec<Signal>,
}

impl Monitor {
    #[track_caller]
    pub fn until(&mut self, wanted: impl Fn(&Signal) -> bool) -> Signal {
        loop {
            let Ok(signal) = self.signals.recv_timeout(PATIENCE) else {
                panic!("the signal never came; heard {:?}", self.heard)
            };
            self.heard.push(signal.clone());
            if wanted(&signal) {
                return signal;
            }
        }
    }

    /// The arguments of the next signal with this name.
    #[track_caller]
    pub fn next(&mut self, member: &str) -> Value {
        self.until(|signal| signal.member == member).arguments
    }

    #[track_caller]
    pub fn expect(&mut self, member: &str, arguments: Value) {
        self.until(|signal| signal.member == member && signal.arguments == arguments);
    }

    /// The values that a property was announced with, in order, among the signals heard.
    pub fn values_of(&self, property: &str) -> Vec<Value> {
        let changes = self
            .heard
            .iter()
            .filter(|signal| signal.member == "PropertiesChanged");
        changes
            .filter_map(|signal| signal.arguments[1].get(property).cloned())
            .collect()
    }
}
