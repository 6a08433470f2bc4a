//! radiod in namespaces of its own, where `/sys`, `/dev` and `/run` are a fake tree.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::support::{Process, Rig, Sim, until};
use crate::tree::{Tree, VENDOR_CLASS};

pub const QUECTEL: (u16, u16) = (0x2C7C, 0x0125);

const MOUNT_AND_RUN: &str = r#"
set -e
root=$1; shift
mount --rbind /dev/pts "$root/dev/pts"
mount --bind /dev/null "$root/dev/null"
mount --bind /dev/urandom "$root/dev/urandom"
for folder in sys run dev; do mount --no-mtab --rbind "$root/$folder" "/$folder"; done
exec setpriv --inh-caps=-all --ambient-caps=-all "$@"
"#;

/// To udev's group in a process's network namespace. Protocol 15 is NETLINK_KOBJECT_UEVENT.
const SEND_EVENT: &str = r#"
import ctypes, os, socket, sys
for kind in "user", "net":
    assert ctypes.CDLL(None).setns(os.open(f"/proc/{sys.argv[1]}/ns/{kind}", os.O_RDONLY), 0) == 0
socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, 15).sendto(b"libudev\0ACTION=change\0SUBSYSTEM=tty\0", (0, 2))
"#;

pub struct Machine {
    pub radiod: Option<Process>,
    pub tree: Tree,
    pub rig: Rig,
}

/// A USB device with four serial ports, each a simulator's pty.
pub struct Plugged {
    pub usb: PathBuf,
    pub ports: Vec<PathBuf>,
    pub sims: Vec<Sim>,
}

impl Plugged {
    pub fn modem(&self) -> &Sim {
        &self.sims[2]
    }
}

impl Machine {
    pub fn new() -> Self {
        let rig = Rig::new();
        rig.configure("discover = true\n[polling]\nhealth_seconds = 3600\nsignal_seconds = 3600\n");
        rig.write("root/dev/null", "");
        rig.write("root/dev/urandom", "");
        fs::create_dir(rig.path("root/dev/pts")).unwrap();
        Self {
            radiod: None,
            tree: Tree::new(&rig.path("root")),
            rig,
        }
    }

    /// Starts radiod, or starts it again.
    pub fn start(&mut self, flags: &[&str]) {
        self.start_behind(&[], flags);
    }

    /// `inner` runs in the namespaces, and runs radiod.
    pub fn start_behind(&mut self, inner: &[&str], flags: &[&str]) {
        self.radiod = None;
        let root = self.rig.path_text("root");
        let wrapper = [
            "unshare",
            "--map-current-user",
            "--keep-caps",
            "--mount",
            "--net",
            "sh",
            "-c",
            MOUNT_AND_RUN,
            "sh",
            &root,
        ];
        let wrapper = [&wrapper, inner].concat();
        self.radiod = Some(
            self.rig
                .start(&mut self.rig.radiod_command(&wrapper, flags)),
        );
    }

    pub fn announce(&self) {
        let Some(radiod) = &self.radiod else { return };
        let mut python = Command::new("python3");
        python.args(["-I", "-c", SEND_EVENT, &radiod.pid().to_string()]);
        assert!(python.status().unwrap().success());
    }

    /// A simulator behind `/dev/NAME`.
    pub fn node(&self, name: &str, flags: &[&str]) -> Sim {
        let sim = self.rig.sim(name, flags);
        self.link_node(name, sim.port());
        sim
    }

    pub fn link_node(&self, name: &str, pty: &str) {
        let node = self.tree.root.join("dev").join(name);
        let _ = fs::remove_file(&node);
        symlink(fs::canonicalize(pty).unwrap(), node).unwrap();
    }

    /// The third port is a modem with these flags, and the others are mute. Nothing is announced.
    pub fn plug(
        &self,
        socket: &str,
        (vendor, product): (u16, u16),
        first_tty: u8,
        flags: &[&str],
    ) -> Plugged {
        let names: Vec<String> = (first_tty..first_tty + 4)
            .map(|tty| format!("ttyUSB{tty}"))
            .collect();
        let sims = (0..)
            .zip(&names)
            .map(|(index, name)| {
                self.node(
                    name,
                    if index == 2 {
                        flags
                    } else {
                        &["--do", "mute on"]
                    },
                )
            })
            .collect();
        let usb = self.tree.usb(socket, vendor, product);
        let ports = (0..)
            .zip(&names)
            .map(|(number, name)| {
                self.tree
                    .usb_port(&usb, number, VENDOR_CLASS, "option", name)
            })
            .collect();
        Plugged { usb, ports, sims }
    }

    /// The nodes go first, since another test may get their ptys.
    pub fn unplug(&self, plugged: Plugged) {
        for port in &plugged.ports {
            fs::remove_file(self.tree.root.join("dev").join(port.file_name().unwrap())).unwrap();
        }
        self.tree.remove(&plugged.usb);
        self.announce();
    }

    #[track_caller]
    pub fn wait_for_modems(&self, numbers: &[u32]) {
        let paths: Value = numbers
            .iter()
            .map(|number| format!("/org/example/Radio/Modem/{number}"))
            .collect();
        self.rig.wait_for("", "", "Modems", paths);
    }

    #[track_caller]
    pub fn wait_for_registration(&self, number: u32, port: &str) {
        let modem = format!("/Modem/{number}");
        self.rig.wait_for(&modem, "Modem", "Port", port);
        self.rig.wait_for(&modem, "Network", "Registration", "home");
    }

    #[track_caller]
    pub fn wait_until_closed(&self, sim: &Sim) {
        let pty = fs::canonicalize(sim.port()).unwrap();
        let folder = format!("/proc/{}/fd", self.radiod.as_ref().unwrap().pid());
        let is_open = || {
            fs::read_dir(Path::new(&folder))
                .unwrap()
                .flatten()
                .any(|entry| fs::read_link(entry.path()).is_ok_and(|target| target == pty))
        };
        until("radiod to close the port", is_open, |open| !open);
    }
}
