//! A machine of the test's own, with one scripted modem. `lab.py` has what the scripts can use.

use std::env;
use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Command, Stdio};
use std::sync::Mutex;

use serde_json::{Value, json};

use crate::fast_clock::fast_clock;
use crate::support::{CallError, Process, RADIOCTL, Rig, until};

const INSIDE: &str = "RADIOD_TEST_IS_ISOLATED";
pub const MODEM: &str = "/Modem/0";
pub const CONNECTION: &str = "/Modem/0/Connection/0";
pub const PORT: &str = "/dev/cdc-wdm0";
pub const FAR_V4: &str = "203.0.113.7";
pub const FAR_V6: &str = "2001:db8:f::7";
pub const QUICK_CHECKS: &str = "[polling]\nhealth_seconds = 1";

const SET_UP: &str = "
    for folder in /run /sys; do mount -n -t tmpfs lab $folder; done
    mkdir /run/dev /run/bin
    mount -n -t tmpfs lab /run/dev
    cd /run/dev
    mkdir pts net shm
    for node in null urandom net/tun; do touch $node; mount -n --bind /dev/$node $node; done
    mount -n -t devpts -o newinstance,ptmxmode=666 lab pts
    ln -s pts/ptmx ptmx
    cd /
    mount -n --move /run/dev /dev
    printf '#!/bin/sh\\ncat >/dev/null\\n' >/run/bin/resolvconf
    chmod +x /run/bin/resolvconf
    ip link set lo up";

/// Each becomes a module with a test for each kind of modem, which is given a [`Lab`].
macro_rules! on {
    ($kinds:tt $($(#[$note:meta])* fn $name:ident($lab:ident) $body:block)+) => {$(
        $(#[$note])*
        fn $name($lab: &mut crate::lab::Lab) $body

        mod $name {
            on!(@tests $name $kinds);
        }
    )+};
    (@tests $name:ident [$($kind:ident),+]) => {$(
        #[test]
        fn $kind() {
            crate::lab::isolated(stringify!($kind), super::$name);
        }
    )+};
}

/// Runs the calling test again in new network, mount and process namespaces, and there calls `test`.
pub fn isolated(kind: &str, test: fn(&mut Lab)) {
    if env::var_os(INSIDE).is_some() {
        let (is_done, said) = run("sh", &["-ec", SET_UP]);
        assert!(is_done, "{said}");
        return test(&mut Lab::new(kind));
    }
    let output = Command::new("unshare")
        .args(["--net", "--mount", "--pid", "--kill-child", "--mount-proc"])
        // A shell as process 1 reaps orphans.
        .args(["sh", "-c", r#""$@"; exit"#, "sh"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap()])
        .env(INSIDE, "1")
        .env(
            "PATH",
            format!("/run/bin:{}:/usr/sbin:/sbin", env::var("PATH").unwrap()),
        )
        .output()
        .expect("unshare is not installed");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(
        output.status.success() && said.contains(" 1 passed"),
        "{said}"
    );
}

/// Whether it succeeded, and all that it said.
pub fn run(program: &str, arguments: &[&str]) -> (bool, String) {
    let output = Command::new(program).args(arguments).output();
    let output = output.unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    (output.status.success(), said)
}

#[track_caller]
pub fn reaches(address: &str) {
    until(
        &format!("{address} to answer"),
        || run("ping", &["-c1", "-W1", address]),
        |ping| ping.0,
    );
}

pub struct Lab {
    pub radiod: Option<Process>,
    pub rig: Rig,
    pub protocol: &'static str,
    /// Of radiod's clock.
    pub speed: u32,
    python: Mutex<(Process, BufReader<ChildStdout>)>,
}

impl Lab {
    fn new(kind: &str) -> Self {
        let (protocol, bus, script) = match kind {
            "mbim" => ("mbim", "usb", ""),
            "mbim_extended" => ("mbim", "usb", "m.extended = True"),
            "mbim_in_fragments" => ("mbim", "usb", "m.fragment = 64"),
            "mbim_on_pcie" => ("mbim", "pcie", "m.extended = True"),
            "qmi" => ("qmi", "usb", ""),
            "qmi_in_802_3" => ("qmi", "usb-802.3", "m.raw_ip_only = m.raw_ip = False"),
            _ => panic!("there is no modem {kind}"),
        };
        let mut python = Command::new("python3");
        python.args([
            "-IS",
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/control/lab.py"),
            protocol,
            bus,
        ]);
        let mut python = Process::spawn(python.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let answers = BufReader::new(python.0.stdout.take().unwrap());
        let lab = Self {
            radiod: None,
            rig: Rig::new(),
            protocol,
            speed: 1,
            python: Mutex::new((python, answers)),
        };
        lab.configure("");
        lab.script(script);
        lab
    }

    /// The one of the two that is for this modem's protocol.
    pub fn pick<T>(&self, on_mbim: T, on_qmi: T) -> T {
        if self.protocol == "mbim" {
            on_mbim
        } else {
            on_qmi
        }
    }

    /// The modem is discovered, unless `settings` name it.
    pub fn configure(&self, settings: &str) {
        let data = "[data]\nretry_ms = 20\nprovider_database = '/run/none.xml'";
        // The rig turns the proxies off unless the settings name them.
        let proxies = if settings.contains("use_proxies") {
            ""
        } else {
            "use_proxies = true"
        };
        self.rig
            .configure(&format!("discover = true\n{proxies}\n{settings}\n{data}"));
    }

    #[track_caller]
    fn ask(&self, how: &str, code: &str) -> Value {
        let (python, answers) = &mut *self.python.lock().unwrap();
        writeln!(python.0.stdin.as_mut().unwrap(), "{}", json!([how, code])).unwrap();
        let mut line = String::new();
        answers.read_line(&mut line).unwrap();
        assert!(!line.is_empty(), "this failed: {code}");
        serde_json::from_str(&line).unwrap()
    }

    #[track_caller]
    pub fn script(&self, code: &str) {
        self.ask("exec", code);
    }

    #[track_caller]
    pub fn value(&self, expression: &str) -> Value {
        self.ask("eval", expression)
    }

    #[track_caller]
    pub fn until(&self, condition: &str) {
        until(
            condition,
            || self.value(&format!("bool({condition})")),
            |holds| holds == true,
        );
    }

    /// How many requests of this name the modem has had.
    pub fn count(&self, name: &str) -> u64 {
        self.value(&format!("len(sent('{name}'))"))
            .as_u64()
            .unwrap()
    }

    /// Starts radiod, after killing any earlier one.
    #[track_caller]
    pub fn start(&mut self) {
        self.radiod = None;
        let clock = (self.speed > 1).then(|| fast_clock(self.speed));
        let wrapper: Vec<_> = clock.iter().flatten().map(String::as_str).collect();
        self.radiod = Some(self.rig.start(&mut self.rig.radiod_command(&wrapper, &[])));
    }

    /// Changes the modem by `script`, starts radiod, and waits until it is registered and set up.
    #[track_caller]
    pub fn register(&mut self, script: &str) {
        self.script(script);
        self.start();
        self.wait_for("Network", "Registration", "home");
        self.rig.wait_until_set_up();
    }

    pub fn get(&self, interface: &str, property: &str) -> Value {
        self.rig.get(MODEM, interface, property)
    }

    #[track_caller]
    pub fn wait_for(&self, interface: &str, property: &str, wanted: impl Into<Value>) {
        self.rig.wait_for(MODEM, interface, property, wanted);
    }

    pub fn call(
        &self,
        interface: &str,
        method: &str,
        arguments: &[&str],
    ) -> Result<Value, CallError> {
        self.rig.call(MODEM, interface, method, arguments)
    }

    #[track_caller]
    pub fn radioctl(&self, words: &str) -> String {
        let output = self
            .rig
            .command(RADIOCTL)
            .args(words.split(' '))
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{words}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn turn_data_on(&self, apn: &str) {
        self.call("Data", "AddApn", &["a{sv}", "1", "apn", "s", apn])
            .unwrap();
        self.call("Data", "SetEnabled", &["b", "true"]).unwrap();
    }

    #[track_caller]
    pub fn until_connected(&self) {
        self.rig
            .wait_for(CONNECTION, "Connection", "State", "connected");
    }

    #[track_caller]
    pub fn connect(&self) {
        self.turn_data_on("internet");
        self.until_connected();
        reaches(FAR_V4);
    }

    pub fn connection(&self, property: &str) -> Value {
        self.rig.get(CONNECTION, "Connection", property)
    }

    /// The texts of the stored messages, once there are so many.
    #[track_caller]
    pub fn texts(&self, count: usize) -> Vec<Value> {
        self.wait_for("Messaging", "Count", count);
        let listed = self.call("Messaging", "List", &["tu", "0", "100"]).unwrap();
        listed
            .as_array()
            .unwrap()
            .iter()
            .map(|message| message["text"].clone())
            .collect()
    }

    /// Each network as its code, name, technology and status.
    pub fn scan(&self) -> Vec<String> {
        let networks = self.call("Network", "Scan", &[]).unwrap();
        let words = |network: &Value| {
            ["code", "name", "technology", "status"]
                .map(|key| network[key].as_str().unwrap_or("-").to_owned())
                .join(",")
        };
        networks.as_array().unwrap().iter().map(words).collect()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if std::thread::panicking() && !self.python.is_poisoned() {
            let log = self.value("' '.join(f'{r.name}({r.status})' if r.status != 0 else r.name for r in m.log[-120:])");
            eprintln!("--- the modem's last requests\n{log}");
        }
    }
}
