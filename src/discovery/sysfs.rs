//! Reads sysfs and udev's database, and groups ports and links by the device they belong to.

use std::fs;
use std::path::{Path, PathBuf};

use super::device::{Device, Interface, Link, Port, Tags, Usb};
use crate::ril::{Protocol, UsbId};

/// Entries read from one folder. The kernel's highest ttyUSB is 511.
const MAX_ENTRIES: usize = 8192;

/// The file system that holds `/sys`, `/dev` and `/run/udev`.
#[derive(Clone)]
pub struct Machine {
    root: PathBuf,
}

impl Machine {
    pub fn at(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    /// Every device with a port. Nothing is opened but sysfs and udev's files.
    pub fn devices(&self) -> Vec<Device> {
        let mut devices: Vec<Device> = Vec::new();
        let ttys = self
            .class("tty")
            .into_iter()
            .map(|path| (path, Protocol::At, false));
        let control_nodes = self.class("usbmisc");
        // A kernel can show `cdc-wdm` as a WWAN port too, and opening one makes the other busy.
        let is_twin = |path: &PathBuf| {
            let mut interfaces = control_nodes
                .iter()
                .filter_map(|node| node.parent()?.parent());
            interfaces.any(|interface| path.starts_with(interface))
                && Protocol::of_port(path) != Some(Protocol::At)
        };
        let wwan_ports = self.class("wwan").into_iter().filter(|path| !is_twin(path));
        let others = control_nodes
            .iter()
            .cloned()
            .chain(wwan_ports)
            .filter_map(|path| {
                let protocol = Protocol::of_port(&path)?;
                Some((path, protocol, true))
            });
        for (path, protocol, is_wwan) in ttys.chain(others) {
            let number = attribute(&path, "dev");
            if number.is_none() && protocol == Protocol::At {
                continue;
            }
            let owner = owner_of(&path, is_wwan);
            let interface = path
                .ancestors()
                .take_while(|&folder| folder != owner)
                .find_map(read_interface);
            let node = self.root.join("dev").join(name(&path));
            let port = Port {
                node,
                protocol,
                is_wwan,
                interface,
                tags: self.tags(&format!("c{}", number.unwrap_or_default())),
            };
            if devices.iter().all(|device| device.path != owner) {
                devices.push(self.read_device(owner));
            }
            if let Some(device) = devices.iter_mut().find(|device| device.path == owner) {
                device.settled &= !port.tags.pending;
                device.ports.push(port);
            }
        }
        // A start command is for the first link, and as text interface 10 would come before 6.
        let mut links = self.class("net");
        links.sort_by_cached_key(|path| Some(path.ancestors().find_map(read_interface)?.number));
        for path in links {
            if let Some(device) = devices
                .iter_mut()
                .find(|device| path.starts_with(&device.path))
            {
                device.settled &= !self
                    .tags(&format!(
                        "n{}",
                        attribute(&path, "ifindex").unwrap_or_default()
                    ))
                    .pending;
                let is_wwan = uevent_has(&path, "DEVTYPE=wwan");
                device.links.push(Link {
                    name: name(&path),
                    is_wwan,
                    interface: path
                        .ancestors()
                        .find_map(read_interface)
                        .map(|found| found.number),
                    driver: link_name(&path.join("device/driver")),
                });
            }
        }
        devices
    }

    /// The real folders of a class's members, in an order that does not depend on their names.
    fn class(&self, class: &str) -> Vec<PathBuf> {
        let is_hardware = |member: &PathBuf| {
            let virtual_folder = format!("/virtual/{class}/");
            fs::read_link(member)
                .is_ok_and(|target| !target.to_string_lossy().contains(&virtual_folder))
        };
        let members = entries(&self.root.join("sys/class").join(class)).filter(is_hardware);
        let mut paths: Vec<_> = members
            .filter_map(|member| fs::canonicalize(member).ok())
            .collect();
        paths.sort_unstable();
        paths
    }

    fn read_device(&self, path: &Path) -> Device {
        let usb = read_usb(path);
        let record = match attribute(path, "dev") {
            Some(number) => format!("c{number}"),
            None => format!("+{}:{}", link_name(&path.join("subsystem")), name(path)),
        };
        // udev is done with a parent before it starts on the children.
        let tags = Tags {
            pending: false,
            ..self.tags(&record)
        };
        Device {
            path: path.to_owned(),
            usb,
            ports: Vec::new(),
            links: Vec::new(),
            tags,
            settled: true,
        }
    }

    /// A running udev writes a record for every node and link once it has applied its rules.
    fn tags(&self, record: &str) -> Tags {
        let udev = self.root.join("run/udev");
        match fs::read(udev.join("data").join(record)) {
            Ok(bytes) => Tags::parse(&String::from_utf8_lossy(&bytes)),
            Err(_) => Tags {
                pending: udev.join("control").exists(),
                ..Tags::default()
            },
        }
    }
}

/// A tty outside USB stands alone, since the UARTs of one controller lead to different things.
fn owner_of(port: &Path, is_wwan: bool) -> &Path {
    let parents = || {
        port.ancestors()
            .skip(1)
            .take_while(|folder| !folder.ends_with("sys/devices"))
    };
    let is_on_a_bus = |folder: &&Path| {
        matches!(
            link_name(&folder.join("subsystem")).as_str(),
            "pci" | "platform"
        )
    };
    let usb_device = parents().find(|folder| folder.join("idVendor").exists());
    let wwan_device = || {
        parents()
            .find(is_on_a_bus)
            .or(port.parent())
            .filter(|_| is_wwan)
    };
    usb_device.or_else(wwan_device).unwrap_or(port)
}

pub fn read_usb(path: &Path) -> Option<Usb> {
    let id = UsbId {
        vendor: hex(path, "idVendor")?,
        product: hex(path, "idProduct")?,
    };
    let is_real_folder = |entry: &PathBuf| !entry.is_symlink();
    let mut interfaces: Vec<_> = entries(path)
        .filter(is_real_folder)
        .filter_map(|entry| read_interface(&entry))
        .collect();
    interfaces.sort_unstable_by_key(|interface| interface.number);
    let address = attribute(path, "devnum").and_then(|text| text.parse().ok());
    Some(Usb {
        id,
        serial: attribute(path, "serial").filter(|serial| !serial.is_empty()),
        address,
        interfaces,
    })
}

fn read_interface(path: &Path) -> Option<Interface> {
    let byte = |name| u8::try_from(hex(path, name)?).ok();
    Some(Interface {
        number: byte("bInterfaceNumber")?,
        class: [
            byte("bInterfaceClass")?,
            byte("bInterfaceSubClass")?,
            byte("bInterfaceProtocol")?,
        ],
        driver: link_name(&path.join("driver")),
    })
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .take(MAX_ENTRIES)
        .map(|entry| entry.path())
}

fn attribute(folder: &Path, name: &str) -> Option<String> {
    Some(
        String::from_utf8_lossy(&fs::read(folder.join(name)).ok()?)
            .trim()
            .to_owned(),
    )
}

fn hex(folder: &Path, name: &str) -> Option<u16> {
    u16::from_str_radix(&attribute(folder, name)?, 16).ok()
}

fn uevent_has(folder: &Path, line: &str) -> bool {
    attribute(folder, "uevent").is_some_and(|text| text.lines().any(|found| found == line))
}

fn name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// Empty where there is no such link.
fn link_name(link: &Path) -> String {
    fs::read_link(link)
        .map(|target| name(&target))
        .unwrap_or_default()
}
