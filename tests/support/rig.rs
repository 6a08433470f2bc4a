//! A folder and a message bus of the test's own, and radiod on them.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::drivers::has_at_port_beside;
use super::sim::modem_settings;
use super::{Process, RADIOD, Sim, until};

pub struct Rig {
    bus: Option<Process>,
    dir: TempDir,
}

impl Rig {
    pub fn new() -> Self {
        let dir = TempDir::with_prefix("radiod-").unwrap();
        // Some tests call as another user.
        fs::set_permissions(&dir, fs::Permissions::from_mode(0o755)).unwrap();
        let mut rig = Self { bus: None, dir };
        let policy = r#"<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>"#;
        let listen = format!("<listen>{}</listen><auth>EXTERNAL</auth>", rig.address());
        rig.write(
            "bus.conf",
            format!(
                r#"<busconfig>{listen}<policy context="default">{policy}</policy></busconfig>"#
            ),
        );
        rig.configure("");
        rig.start_bus();
        rig
    }

    /// A simulator with these flags, and radiod on it with this settings file.
    pub fn with_modem(sim_flags: &[&str], settings: &str) -> (Self, Sim, Process) {
        let rig = Self::new();
        rig.configure(settings);
        let sim = rig.sim("modem", sim_flags);
        let radiod = rig.radiod(&["--modem", sim.port()]);
        (rig, sim, radiod)
    }

    /// The same, once the modem is registered and set up.
    pub fn registered(sim_flags: &[&str], settings: &str) -> (Self, Sim, Process) {
        let started = Self::with_modem(sim_flags, settings);
        started
            .0
            .wait_for("/Modem/0", "Network", "Registration", "home");
        started.0.wait_until_set_up();
        started
    }

    /// `GetIdentity` answers only after the set-up.
    pub fn wait_until_set_up(&self) {
        until(
            "the set-up",
            || self.call("/Modem/0", "Modem", "GetIdentity", &[]),
            Result::is_ok,
        )
        .unwrap();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn path_text(&self, name: &str) -> String {
        self.path(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// The settings file for the next radiod.
    pub fn configure(&self, settings: &str) {
        self.write("radiod.toml", settings);
    }

    pub fn address(&self) -> String {
        format!("unix:path={}", self.path("bus").display())
    }

    pub fn stop_bus(&mut self) {
        self.bus = None;
    }

    pub fn start_bus(&mut self) {
        let mut command = Command::new("dbus-daemon");
        command
            .args(["--nofork", "--print-address", "--config-file"])
            .arg(self.path("bus.conf"));
        let mut bus = Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::null()));
        let mut address = String::new();
        BufReader::new(bus.0.stdout.as_mut().unwrap())
            .read_line(&mut address)
            .unwrap();
        assert!(address.starts_with("unix:"), "dbus-daemon did not start");
        self.bus = Some(bus);
    }

    /// A simulator whose pty is `name` in the rig's folder.
    pub fn sim(&self, name: &str, flags: &[&str]) -> Sim {
        Sim::start(&self.path(name), flags)
    }

    /// A program whose system bus is the rig's.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .env("DBUS_SYSTEM_BUS_ADDRESS", self.address())
            .env_remove("DBUS_SESSION_BUS_ADDRESS");
        command
            .env_remove("NOTIFY_SOCKET")
            .env_remove("CREDENTIALS_DIRECTORY")
            .stdin(Stdio::null());
        command
    }

    /// Keeps radiod from the host's modems and proxy sockets, unless the test has chosen otherwise.
    fn complete_settings(&self, flags: &mut Vec<&str>) {
        let mut settings = fs::read(self.path("radiod.toml")).unwrap();
        let given = String::from_utf8_lossy(&settings).into_owned();
        if !flags.contains(&"--modem")
            && !given.contains("[[modem]]")
            && !given.contains("discover")
        {
            settings.splice(..0, *b"discover = false\n");
        }
        if !given.contains("use_proxies") {
            settings.splice(..0, *b"use_proxies = false\n");
        }
        // No flag names an AT port.
        while has_at_port_beside()
            && let Some(index) = flags.iter().position(|&flag| flag == "--modem")
        {
            let modem = modem_settings(flags.drain(index..index + 2).next_back().unwrap());
            if !given.contains(&modem) {
                settings.extend(format!("\n{modem}").bytes());
            }
        }
        self.write("radiod.toml", settings);
    }

    /// radiod, behind `wrapper` if that is not empty, kept away from the host's devices.
    pub fn radiod_command(&self, wrapper: &[&str], flags: &[&str]) -> Command {
        let mut flags = flags.to_vec();
        if !flags.contains(&"--check-config") {
            self.complete_settings(&mut flags);
        }
        let words: Vec<&str> = wrapper.iter().copied().chain([RADIOD]).collect();
        let mut command = self.command(words[0]);
        command
            .args(&words[1..])
            .args(["-v", "--config"])
            .arg(self.path("radiod.toml"))
            .args(&flags);
        for (flag, default) in [
            ("--rfkill", "none".into()),
            ("--state-dir", self.path("state")),
        ] {
            if !flags.contains(&flag) {
                command.arg(flag).arg(default);
            }
        }
        command
    }

    /// Returns once radiod owns its name.
    #[track_caller]
    pub fn radiod(&self, flags: &[&str]) -> Process {
        self.start(&mut self.radiod_command(&[], flags))
    }

    #[track_caller]
    pub fn start(&self, radiod: &mut Command) -> Process {
        until(
            "the last radiod to leave the bus",
            || self.has_owner("org.example.Radio"),
            |owned| !owned,
        );
        let log = File::options()
            .create(true)
            .append(true)
            .open(self.path("radiod.log"))
            .unwrap();
        let mut process = Process::spawn(radiod.stderr(log));
        let look = || {
            assert!(process.is_running(), "radiod ended");
            self.has_owner("org.example.Radio")
        };
        until("radiod to own its name", look, |&owned| owned);
        process
    }

    /// All that every radiod of this rig has logged.
    pub fn log(&self) -> String {
        fs::read_to_string(self.path("radiod.log")).unwrap_or_default()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<&str> = log.lines().collect();
            eprintln!(
                "--- the end of radiod's log\n{}",
                lines[lines.len().saturating_sub(60)..].join("\n")
            );
        }
    }
}
