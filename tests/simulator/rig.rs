//! Starts a simulator and talks to it.

use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use serde_json::Value;
use tempfile::TempDir;

use crate::sim_protocol;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_radiod-sim");

pub struct Sim {
    pub child: Child,
    pub ports: Vec<String>,
    dir: TempDir,
}

impl Sim {
    /// The simulator runs in a folder of its own, with the pty `modem` as port 0.
    pub fn start(flags: &[&str]) -> Self {
        let dir = TempDir::new().unwrap();
        let mut child = Command::new(PROGRAM)
            .args([
                "--pty",
                "modem",
                "--control",
                "control",
                "--rfkill",
                "rfkill",
            ])
            .args(flags)
            .current_dir(&dir)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            ports: sim_protocol::ready_ports(child.stdout.take().unwrap()),
            child,
            dir,
        }
    }

    /// Also opens port 0, with echo off and numbered errors.
    pub fn with_host(flags: &[&str]) -> (Self, Host) {
        let sim = Self::start(flags);
        let host = sim.open("modem");
        host.exchange("ATE0+CMEE=1", "ATE0+CMEE=1 | OK");
        (sim, host)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn open(&self, name: &str) -> Host {
        Host::open(&self.path(name))
    }

    pub fn ask(&self, line: &str) -> Value {
        sim_protocol::ask(&self.path("control"), line)
    }

    #[track_caller]
    pub fn tell(&self, line: &str) -> Value {
        let reply = self.ask(line);
        assert_eq!(reply["ok"], true, "{line}: {reply}");
        reply
    }

    #[track_caller]
    pub fn wait_for(&self, query: &str, pointer: &str, wanted: impl Into<Value>) {
        let wanted = wanted.into();
        for _ in 0..6000 {
            if self.tell(query).pointer(pointer) == Some(&wanted) {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        panic!("{pointer} never became {wanted}: {}", self.tell(query));
    }

    /// Plays a transcript. `! LINE` is a control line, `COMMAND => LINES` an exchange, and
    /// `=> LINES` what the modem says unasked. ` | ` separates the modem's lines.
    #[track_caller]
    pub fn play(&self, host: &Host, transcript: &str) {
        for step in transcript
            .lines()
            .map(str::trim)
            .filter(|step| !step.is_empty())
        {
            if let Some(line) = step.strip_prefix("! ") {
                self.tell(line);
            } else if let Some(lines) = step.strip_prefix("=> ") {
                host.expect(lines);
            } else {
                let (command, lines) = step.split_once(" => ").unwrap();
                host.exchange(command, lines);
            }
        }
    }
}

impl Drop for Sim {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Host(pub OwnedFd);

impl Host {
    pub fn open(path: &Path) -> Self {
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        Self(rustix::fs::open(path, flags, Mode::empty()).unwrap())
    }

    pub fn write(&self, bytes: impl AsRef<[u8]>) {
        assert_eq!(
            rustix::io::write(&self.0, bytes.as_ref()),
            Ok(bytes.as_ref().len())
        );
    }

    /// One read; empty when the other end has gone.
    #[track_caller]
    pub fn read(&self, limit: usize) -> Vec<u8> {
        let patience = Timespec {
            tv_sec: 30,
            tv_nsec: 0,
        };
        let ready = poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&patience));
        assert_eq!(ready, Ok(1), "the simulator says nothing");
        let mut bytes = vec![0; limit];
        let length = rustix::io::read(&self.0, &mut bytes[..]).unwrap_or(0);
        bytes.truncate(length);
        bytes
    }

    /// The next line that is not empty, or the SMS prompt as `>`.
    #[track_caller]
    pub fn line(&self) -> String {
        let mut line = String::new();
        loop {
            match *self.read(1).first().expect("the port closed") {
                b'\r' | b'\n' if line.is_empty() => {}
                b'\r' | b'\n' => return line,
                b' ' if line == ">" => return line,
                byte => line.push(byte.into()),
            }
        }
    }

    #[track_caller]
    pub fn expect(&self, lines: &str) {
        for line in lines.split(" | ") {
            assert_eq!(self.line(), line, "in {lines}");
        }
    }

    #[track_caller]
    pub fn exchange(&self, command: &str, lines: &str) {
        self.write(format!("{command}\r"));
        self.expect(lines);
    }
}
