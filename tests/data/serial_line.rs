//! A module on one serial line: the simulator with two ports, behind `tests/peers/cmux.py`.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Command, Stdio};

use rustix::fs::{Mode, OFlags};
use serde_json::Value;

use crate::support::{Process, Rig, until};
use crate::world::*;

pub const PORT: &str = "/run/uart";
const MODEM_MANAGER: &str = "org.freedesktop.ModemManager1";

/// Logs what pppd logs, and like pppd ends when its port hangs up.
const PPPD: &str = "
    echo 'Using interface cell0' >&2
    trap 'ip address flush dev cell0; ip link set cell0 down; exit 16' TERM
    ip link set cell0 up
    ip address replace 192.0.2.10/32 dev cell0
    echo 'local  IP address 192.0.2.10' >&2
    cat /proc/$$/fd/0 >/dev/null 2>&1 & wait
    kill $$";

pub struct Line(RefCell<(Process, BufReader<ChildStdout>)>);

impl Line {
    /// With radiod not yet started. The far end of a call echoes.
    pub fn world(line_flags: &[&str], modem: &str) -> (World, Self) {
        install("pppd", PPPD);
        let rig = Rig::new();
        let flags = [
            "--pty",
            "/run/second",
            "--do",
            "ppp cat",
            "--do",
            "delay guard 40",
        ];
        let sim = rig.sim("modem", &flags);
        let mut python = Command::new("python3");
        python.args([
            "-IS",
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/peers/cmux.py"),
        ]);
        python
            .args(["--guard", "40", PORT])
            .args(&sim.ports)
            .args(line_flags);
        let mut process = Process::spawn(python.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let mut answers = BufReader::new(process.0.stdout.take().unwrap());
        assert_ne!(answers.read_line(&mut String::new()).unwrap(), 0);
        rig.configure(&format!(
            "modemmanager_api = true\n[[modem]]\nport = '{PORT}'\n{modem}\n\
             [data]\nprovider_database = '/run/providers.xml'\nretry_ms = 20"
        ));
        let world = World {
            radiod: None,
            sim,
            rig,
            untouched: host_state(),
        };
        (world, Self(RefCell::new((process, answers))))
    }

    /// The same, once radiod has set the modem up and has an APN.
    pub fn started(line_flags: &[&str], modem: &str) -> (World, Self) {
        let (mut world, line) = Self::world(line_flags, modem);
        world.start();
        world.rig.wait_until_set_up();
        let id = world.add_apn(&["apn=lark", "ip-type=ipv4"]);
        world.call("SetPreferredApn", &["u", &id]).unwrap();
        (world, line)
    }

    /// Gives the line's state.
    #[track_caller]
    pub fn tell(&self, command: &str) -> Value {
        let ((process, answers), mut answer) = (&mut *self.0.borrow_mut(), String::new());
        writeln!(process.0.stdin.as_mut().unwrap(), "{command}").unwrap();
        answers.read_line(&mut answer).unwrap();
        serde_json::from_str(&answer).unwrap()
    }

    pub fn state(&self, name: &str) -> Value {
        self.tell("state")[name].take()
    }

    #[track_caller]
    pub fn wait_for(&self, name: &str, wanted: impl Into<Value>) {
        let wanted = wanted.into();
        until(
            &format!("the line's {name} to be {wanted}"),
            || self.state(name),
            |seen| *seen == wanted,
        );
    }

    /// The `AT+CMUX` commands that were no question.
    pub fn starts(&self) -> Vec<String> {
        let mut requests: Vec<String> = serde_json::from_value(self.state("requests")).unwrap();
        requests.retain(|request| !request.ends_with('?'));
        requests
    }
}

pub fn open_tty(path: &str) -> File {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    rustix::fs::open(path, flags, Mode::empty()).unwrap().into()
}

/// Connects as NetworkManager does, and opens the port that its pppd would get.
pub fn dial_as_a_client(world: &World) -> File {
    let busctl = |verb: &str, path: &str, interface: &str, rest: &[&str]| {
        let interface = format!("{MODEM_MANAGER}.{interface}");
        Rig::outcome(
            world
                .rig
                .busctl()
                .args([verb, MODEM_MANAGER, path, &interface])
                .args(rest),
        )
    };
    let modem = "/org/freedesktop/ModemManager1/Modem/0";
    until(
        "the modem to be listed",
        || busctl("get-property", modem, "Modem", &["State"]),
        Result::is_ok,
    )
    .unwrap();
    let request = [
        "Connect", "a{sv}", "2", "apn", "s", "lark", "ip-type", "u", "1",
    ];
    let bearer = busctl("call", modem, "Modem.Simple", &request).unwrap();
    let tty = busctl(
        "get-property",
        bearer[0].as_str().unwrap(),
        "Bearer",
        &["Interface"],
    )
    .unwrap();
    open_tty(&format!("/dev/{}", tty.as_str().unwrap()))
}

/// Fails if that takes longer than `PATIENCE`.
#[track_caller]
pub fn finish<T>(what: &str, thread: std::thread::JoinHandle<T>) -> T {
    until(what, || thread.is_finished(), |&done| done);
    thread.join().unwrap()
}

#[track_caller]
pub fn read(port: &File, count: usize) -> std::io::Result<Vec<u8>> {
    let (mut port, mut bytes) = (port.try_clone().unwrap(), vec![0; count]);
    let reading = move || std::io::Read::read_exact(&mut port, &mut bytes).map(|()| bytes);
    finish("bytes from the port", std::thread::spawn(reading))
}
