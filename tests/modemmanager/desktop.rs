//! radiod with its ModemManager API on, and that API's clients.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use serde_json::{Value, json};

use crate::support::{CallError, PATIENCE, Process, Rig, Sim, until};

pub const NAME: &str = "org.freedesktop.ModemManager1";
pub const ROOT: &str = "/org/freedesktop/ModemManager1";
pub const MODEM: &str = "/org/freedesktop/ModemManager1/Modem/0";
pub const SIM: &str = "/org/freedesktop/ModemManager1/SIM/0";
/// No such link exists: radiod must have no need to touch it.
pub const LINK: &str = "nosuchlink0";

pub struct Desktop {
    pub radiod: Process,
    pub sim: Sim,
    pub rig: Rig,
}

pub fn as_nobody(command: &mut Command) -> &mut Command {
    assert!(
        rustix::process::geteuid().is_root(),
        "calling as another user needs root"
    );
    command.uid(65534).gid(65534)
}

/// The error's name without ModemManager's prefix.
#[track_caller]
pub fn refusal(result: Result<Value, CallError>) -> String {
    result
        .unwrap_err()
        .name
        .replace("org.freedesktop.ModemManager1.Error.", "")
}

impl Desktop {
    /// A modem with a network link, once it is listed.
    pub fn start(sim_flags: &[&str]) -> Self {
        Self::with(
            sim_flags,
            &format!("interface = '{LINK}'\ndata_method = 'static'"),
        )
    }

    pub fn with(sim_flags: &[&str], modem_settings: &str) -> Self {
        let rig = Rig::new();
        let sim = rig.sim("modem", sim_flags);
        let port = sim.settings();
        rig.configure(&format!("modemmanager_api = true\n{port}{modem_settings}"));
        let desktop = Self {
            radiod: rig.radiod(&[]),
            sim,
            rig,
        };
        desktop.wait_for(MODEM, "Modem", "Sim", |path| !path.is_null());
        desktop
    }

    pub fn mmcli_command(&self, arguments: &[&str]) -> Command {
        let mut command = self.rig.command("mmcli");
        command
            .env("G_DEBUG", "fatal-warnings")
            .env("LC_ALL", "C.UTF-8")
            .arg("--timeout=120")
            .args(arguments);
        command
    }

    /// What it printed, or its complaint. A warning from its library aborts it, and fails the test.
    #[track_caller]
    pub fn outcome(mmcli: &mut Command) -> Result<String, String> {
        let output = mmcli.output().expect("mmcli is not installed");
        let [printed, complaint] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        match output.status.code() {
            Some(0) if complaint.is_empty() => Ok(printed),
            Some(1) => Err(complaint),
            _ => panic!("{mmcli:?}: {}: {complaint}", output.status),
        }
    }

    #[track_caller]
    pub fn mmcli(&self, arguments: &[&str]) -> String {
        Self::outcome(&mut self.mmcli_command(arguments)).unwrap()
    }

    #[track_caller]
    pub fn mmcli_fails(&self, arguments: &[&str], cause: &str) {
        let complaint = Self::outcome(&mut self.mmcli_command(arguments)).unwrap_err();
        assert!(complaint.contains(cause), "{complaint}");
    }

    #[track_caller]
    pub fn show(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.mmcli(&[arguments, &["-J"]].concat())).unwrap()
    }

    #[track_caller]
    pub fn modem(&self) -> Value {
        self.show(&["-m", "0"])["modem"].take()
    }

    /// `interface` follows ModemManager's prefix, unless it starts with `org.`.
    pub fn call_command(
        &self,
        path: &str,
        interface: &str,
        method: &str,
        arguments: &[&str],
    ) -> Command {
        let interface = if interface.starts_with("org.") {
            interface.to_owned()
        } else {
            format!("{NAME}.{interface}")
        };
        let mut command = self.rig.busctl();
        command
            .args(["call", NAME, path, &interface, method])
            .args(arguments);
        command
    }

    /// The method's result, if it has one.
    pub fn call(
        &self,
        path: &str,
        interface: &str,
        method: &str,
        arguments: &[&str],
    ) -> Result<Value, CallError> {
        Rig::outcome(&mut self.call_command(path, interface, method, arguments))
            .map(|results| results[0].clone())
    }

    pub fn get_command(&self, path: &str, interface: &str, property: &str) -> Command {
        let mut command = self.rig.busctl();
        command.args([
            "get-property",
            NAME,
            path,
            &format!("{NAME}.{interface}"),
            property,
        ]);
        command
    }

    /// `Null` while there is no such object.
    pub fn get(&self, path: &str, interface: &str, property: &str) -> Value {
        Rig::outcome(&mut self.get_command(path, interface, property)).unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_for(
        &self,
        path: &str,
        interface: &str,
        property: &str,
        wanted: impl Fn(&Value) -> bool,
    ) -> Value {
        until(
            &format!("{path} {property}"),
            || self.get(path, interface, property),
            wanted,
        )
    }

    #[track_caller]
    pub fn wait_for_state(&self, state: i32) {
        self.wait_for(MODEM, "Modem", "State", |seen| *seen == state);
    }

    /// Runs `watch.js`, and returns once it has seen the modem.
    pub fn watch(&self, prepare: impl FnOnce(&mut Command) -> &mut Command) -> Watcher {
        self.rig.write("watch.js", include_str!("watch.js"));
        let mut gjs = self.rig.command("gjs");
        gjs.env("G_DEBUG", "fatal-warnings")
            .env("HOME", "/nonexistent")
            .current_dir("/");
        let mut process = Process::spawn(prepare(
            gjs.arg("-m")
                .arg(self.rig.path("watch.js"))
                .stdout(Stdio::piped()),
        ));
        let (sender, events) = channel();
        let lines = BufReader::new(process.0.stdout.take().unwrap())
            .lines()
            .map_while(Result::ok);
        std::thread::spawn(move || {
            lines
                .map(|line| serde_json::from_str(&line).unwrap())
                .try_for_each(|event| sender.send(event))
                .ok()
        });
        let mut watcher = Watcher {
            _process: process,
            events,
            heard: Vec::new(),
        };
        watcher.until(|event| event[0] == "ready");
        watcher
    }
}

/// Each event is a JSON array, whose first item says what happened.
pub struct Watcher {
    _process: Process,
    events: Receiver<Value>,
    pub heard: Vec<Value>,
}

impl Watcher {
    #[track_caller]
    pub fn until(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let Ok(event) = self.events.recv_timeout(PATIENCE) else {
                panic!("the event never came; heard {}", json!(self.heard))
            };
            self.heard.push(event.clone());
            if wanted(&event) {
                return event;
            }
        }
    }

    #[track_caller]
    pub fn expect(&mut self, event: Value) {
        self.until(|heard| *heard == event);
    }

    #[track_caller]
    pub fn next(&mut self, kind: &str) -> Value {
        self.until(|event| event[0] == kind)
    }
}
