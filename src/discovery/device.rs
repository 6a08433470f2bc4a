//! A physical device as the kernel and udev describe it. It may or may not be a modem.

use std::path::{Path, PathBuf};

use crate::ril::{Protocol, UsbId};

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    /// Its folder in sysfs, which stands for the socket that it is in.
    pub path: PathBuf,
    pub usb: Option<Usb>,
    pub ports: Vec<Port>,
    pub links: Vec<Link>,
    pub tags: Tags,
    /// False while udev has yet to apply its rules to a port or link.
    pub settled: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Usb {
    pub id: UsbId,
    pub serial: Option<String>,
    /// New at each plug-in, so it shows a replug that was too quick to see.
    pub address: Option<u16>,
    pub interfaces: Vec<Interface>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Interface {
    pub number: u8,
    /// Class, subclass and protocol.
    pub class: [u8; 3],
    pub driver: String,
}

/// A tty, `cdc-wdm`, or a port of the WWAN subsystem.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub node: PathBuf,
    pub protocol: Protocol,
    /// It is no tty, and so a modem's.
    pub is_wwan: bool,
    pub interface: Option<Interface>,
    pub tags: Tags,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub name: String,
    /// The kernel knows that it belongs to a cellular modem.
    pub is_wwan: bool,
    /// The number of its USB interface.
    pub interface: Option<u8>,
    pub driver: String,
}

/// What the udev properties of a device or port say.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tags {
    /// `RADIOD_MODEM`
    pub modem: Option<bool>,
    /// `RADIOD_PORT`
    pub role: Option<Role>,
    /// `ID_MM_DEVICE_PROCESS`
    pub process: bool,
    /// `ID_MM_DEVICE_IGNORE`
    pub ignore_device: bool,
    /// `ID_MM_PORT_IGNORE`
    pub ignore_port: bool,
    /// `ID_MM_PORT_TYPE_*`
    pub hint: Hint,
    /// udev has not finished with it.
    pub pending: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    At,
    Data,
}

/// In the order in which ports are preferred.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hint {
    Primary,
    Secondary,
    #[default]
    None,
    NotAt,
}

impl Tags {
    /// Reads a file of udev's database, where a property is a line `E:KEY=VALUE`.
    pub fn parse(record: &str) -> Self {
        let mut tags = Self::default();
        for (key, value) in record
            .lines()
            .filter_map(|line| line.strip_prefix("E:")?.split_once('='))
        {
            let set = value == "1" || value.eq_ignore_ascii_case("true");
            match (key, value) {
                (_, "") => {}
                ("RADIOD_MODEM", _) => tags.modem = Some(set),
                ("RADIOD_PORT", "at") => tags.role = Some(Role::At),
                ("RADIOD_PORT", "data") => tags.role = Some(Role::Data),
                _ if !set => {}
                ("ID_MM_DEVICE_PROCESS", _) => tags.process = true,
                ("ID_MM_DEVICE_IGNORE", _) => tags.ignore_device = true,
                ("ID_MM_PORT_IGNORE", _) => tags.ignore_port = true,
                ("ID_MM_PORT_TYPE_AT_PRIMARY", _) => tags.hint = Hint::Primary,
                ("ID_MM_PORT_TYPE_AT_SECONDARY" | "ID_MM_PORT_TYPE_AT_PPP", _) => {
                    tags.hint = Hint::Secondary
                }
                ("ID_MM_PORT_TYPE_GPS" | "ID_MM_PORT_TYPE_QCDM" | "ID_MM_PORT_TYPE_AUDIO", _) => {
                    tags.hint = Hint::NotAt
                }
                ("ID_PROCESSING", _) => tags.pending = true,
                _ => {}
            }
        }
        tags
    }

    pub fn declares_a_modem(&self) -> bool {
        self.modem == Some(true) || self.role.is_some() || self.process
    }
}

impl Device {
    /// Rules that match on a parent's ids tag the ports, so a device's tag counts wherever it is.
    pub fn has_tag(&self, test: impl Fn(&Tags) -> bool) -> bool {
        test(&self.tags) || self.ports.iter().any(|port| test(&port.tags))
    }

    /// The link that a port starts. On USB, MBIM and QMI have theirs on the same interface.
    pub fn link_of(&self, port: &Port) -> Option<&Link> {
        let interface = port
            .interface
            .as_ref()
            .filter(|_| port.protocol != Protocol::At);
        let is_it = |link: &&Link| interface.is_none_or(|own| link.interface == Some(own.number));
        self.links.iter().find(is_it)
    }

    /// Whether this is `earlier`, not plugged in anew and with none of its ports gone.
    pub fn is_still(&self, earlier: &Self) -> bool {
        let address = |device: &Self| device.usb.as_ref().map(|usb| (usb.id, usb.address));
        let has_port = |wanted: &Port| self.ports.iter().any(|port| port.node == wanted.node);
        self.path == earlier.path
            && address(self) == address(earlier)
            && earlier.ports.iter().all(has_port)
    }
}

/// The device and port behind a node, or behind a link to one such as `/dev/serial/by-id/...`.
pub fn with_port<'a>(devices: &'a [Device], path: &Path) -> Option<(&'a Device, &'a Port)> {
    let node = path.canonicalize().ok()?;
    let mut ports = devices
        .iter()
        .flat_map(|device| device.ports.iter().map(move |port| (device, port)));
    ports.find(|(_, port)| port.node.canonicalize().is_ok_and(|found| found == node))
}
