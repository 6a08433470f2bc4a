//! What the machine itself shows: /proc and the names and modes in /dev.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Another daemon that drives modems.
pub struct Rival {
    pub name: &'static str,
    pub bus_name: &'static str,
    pub unit: &'static str,
}

impl Rival {
    pub const MODEM_MANAGER: Self = Self {
        name: "ModemManager",
        bus_name: "org.freedesktop.ModemManager1",
        unit: "ModemManager",
    };
    pub const OFONO: Self = Self {
        name: "oFono",
        bus_name: "org.ofono",
        unit: "ofono",
    };
}

pub struct Host {
    /// radiod's process id.
    pub radiod: Option<u32>,
    pub rivals: Vec<Rival>,
}

impl Host {
    /// The other processes that have `port` open, as far as this user may see them.
    pub fn holders(&self, port: &str) -> Vec<String> {
        let Ok(device) = fs::canonicalize(port) else {
            return Vec::new();
        };
        entries("/proc")
            .filter_map(|name| name.parse::<u32>().ok())
            .filter(|process| Some(*process) != self.radiod && holds(*process, &device))
            .map(|process| {
                let name = fs::read_to_string(format!("/proc/{process}/comm")).unwrap_or_default();
                format!("{} (process {process})", name.trim_end())
            })
            .collect()
    }
}

fn entries(directory: impl AsRef<Path>) -> impl Iterator<Item = String> {
    fs::read_dir(directory)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok())
}

fn holds(process: u32, device: &Path) -> bool {
    let descriptors = format!("/proc/{process}/fd");
    entries(&descriptors).any(|number| {
        fs::read_link(format!("{descriptors}/{number}")).is_ok_and(|target| target == device)
    })
}

/// The group and mode of a port.
pub fn access(port: &str) -> Option<(String, u32)> {
    let metadata = fs::metadata(port).ok()?;
    let id = metadata.gid().to_string();
    let groups = fs::read_to_string("/etc/group").unwrap_or_default();
    let named = groups
        .lines()
        .find(|line| line.split(':').nth(2) == Some(&id))
        .and_then(|line| line.split(':').next());
    Some((named.unwrap_or(&id).into(), metadata.mode() & 0o777))
}

/// Device nodes of the kinds that modems have.
pub fn candidate_ports() -> Vec<String> {
    let is_candidate = |name: &String| {
        ["ttyUSB", "ttyACM", "wwan", "cdc-wdm"]
            .iter()
            .any(|kind| name.starts_with(kind))
    };
    let mut ports: Vec<String> = entries("/dev")
        .filter(is_candidate)
        .map(|name| format!("/dev/{name}"))
        .collect();
    ports.sort();
    ports
}

pub fn kernel() -> String {
    fs::read_to_string("/proc/sys/kernel/osrelease")
        .map_or_else(|_| "unknown".into(), |release| release.trim().into())
}
