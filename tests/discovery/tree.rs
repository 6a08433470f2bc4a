//! Builds a folder that is laid out as `/sys`, `/dev` and `/run/udev` are.

use std::cell::Cell;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

pub const VENDOR_CLASS: [u8; 3] = [0xFF, 0, 0];
pub const ACM_CLASS: [u8; 3] = [2, 2, 1];

pub struct Tree {
    pub root: PathBuf,
    serial_numbers: Cell<u32>,
}

impl Tree {
    pub fn new(root: &Path) -> Self {
        let root = root.canonicalize().unwrap();
        for folder in [
            "sys/class/tty",
            "sys/class/net",
            "sys/class/wwan",
            "sys/class/usbmisc",
            "dev",
            "run/udev/data",
        ] {
            fs::create_dir_all(root.join(folder)).unwrap();
        }
        Self {
            root,
            serial_numbers: Cell::new(0),
        }
    }

    /// From now on a port without a udev record counts as not yet processed.
    pub fn start_udev(&self) {
        fs::write(self.root.join("run/udev/control"), "").unwrap();
    }

    /// A device at `path` under `/sys/devices`, or under another device.
    pub fn device(
        &self,
        path: impl AsRef<Path>,
        subsystem: &str,
        attributes: &[(&str, &str)],
    ) -> PathBuf {
        let folder = self.root.join("sys/devices").join(path);
        fs::create_dir_all(&folder).unwrap();
        for (name, value) in attributes {
            fs::write(folder.join(name), format!("{value}\n")).unwrap();
        }
        let _ = symlink(
            self.root.join("sys/bus").join(subsystem),
            folder.join("subsystem"),
        );
        folder
    }

    pub fn usb(&self, socket: &str, vendor: u16, product: u16) -> PathBuf {
        let controller = self.device("pci0000:00/0000:00:14.0", "pci", &[]);
        let hub = self.device(
            controller.join("usb1"),
            "usb",
            &[("idVendor", "1d6b"), ("idProduct", "0002")],
        );
        let (vendor, product, address) = (
            format!("{vendor:04x}"),
            format!("{product:04x}"),
            self.next().to_string(),
        );
        let number = format!("189:{address}");
        self.device(
            hub.join(socket),
            "usb",
            &[
                ("idVendor", &vendor),
                ("idProduct", &product),
                ("devnum", &address),
                ("dev", &number),
            ],
        )
    }

    pub fn interface(&self, usb: &Path, number: u8, class: [u8; 3], driver: &str) -> PathBuf {
        let folder = self.device(
            usb.join(format!("{}:1.{number}", usb.file_name().unwrap().display())),
            "usb",
            &[],
        );
        let names = [
            "bInterfaceNumber",
            "bInterfaceClass",
            "bInterfaceSubClass",
            "bInterfaceProtocol",
        ];
        for (name, value) in names
            .into_iter()
            .zip([number, class[0], class[1], class[2]])
        {
            fs::write(folder.join(name), format!("{value:02x}\n")).unwrap();
        }
        symlink(
            self.root.join("sys/bus/usb/drivers").join(driver),
            folder.join("driver"),
        )
        .unwrap();
        folder
    }

    /// An interface with its tty.
    pub fn usb_port(
        &self,
        usb: &Path,
        number: u8,
        class: [u8; 3],
        driver: &str,
        name: &str,
    ) -> PathBuf {
        let interface = self.interface(usb, number, class, driver);
        self.tty(
            &if driver == "cdc_acm" {
                interface
            } else {
                interface.join(name)
            },
            name,
        )
    }

    pub fn tty(&self, parent: &Path, name: &str) -> PathBuf {
        self.member(
            parent.join("tty").join(name),
            "tty",
            &[("dev", &format!("188:{}", self.next()))],
        )
    }

    /// An interface with its `cdc-wdm` node, and its link if it is given a name.
    pub fn control_port(
        &self,
        usb: &Path,
        number: u8,
        driver: &str,
        name: &str,
        link: Option<&str>,
    ) -> PathBuf {
        let interface = self.interface(usb, number, VENDOR_CLASS, driver);
        if let Some(link) = link {
            self.link(&interface, link, "DEVTYPE=wwan");
        }
        self.member(
            interface.join("usbmisc").join(name),
            "usbmisc",
            &[("dev", &format!("180:{}", self.next()))],
        )
    }

    pub fn wwan_port(&self, wwan_device: &Path, name: &str, kind: Option<&str>) -> PathBuf {
        let number = format!("240:{}", self.next());
        let attributes: Vec<_> = [("dev", number.as_str())]
            .into_iter()
            .chain(kind.map(|kind| ("type", kind)))
            .collect();
        self.member(wwan_device.join(name), "wwan", &attributes)
    }

    pub fn link(&self, parent: &Path, name: &str, uevent: &str) -> PathBuf {
        self.member(
            parent.join("net").join(name),
            "net",
            &[("ifindex", &self.next().to_string()), ("uevent", uevent)],
        )
    }

    /// Writes the udev record of a node or link.
    pub fn tag(&self, device: &Path, properties: &[&str]) {
        let read = |name| fs::read_to_string(device.join(name));
        let record = read("dev")
            .map(|number| format!("c{number}"))
            .unwrap_or_else(|_| format!("n{}", read("ifindex").unwrap()));
        let lines: String = properties
            .iter()
            .map(|property| format!("E:{property}\n"))
            .collect();
        fs::write(
            self.root.join("run/udev/data").join(record.trim()),
            format!("I:1234\n{lines}G:systemd\nV:1\n"),
        )
        .unwrap();
    }

    /// Takes a device away with all that is under it.
    pub fn remove(&self, device: &Path) {
        fs::rename(device, self.root.join(format!("removed{}", self.next()))).unwrap();
        for class in fs::read_dir(self.root.join("sys/class")).unwrap() {
            for member in fs::read_dir(class.unwrap().path())
                .unwrap()
                .map(|member| member.unwrap().path())
            {
                if !member.exists() {
                    fs::remove_file(member).unwrap();
                }
            }
        }
    }

    fn member(&self, path: PathBuf, class: &str, attributes: &[(&str, &str)]) -> PathBuf {
        let folder = self.device(path, class, attributes);
        let target = Path::new("../..").join(folder.strip_prefix(self.root.join("sys")).unwrap());
        symlink(
            target,
            self.root
                .join("sys/class")
                .join(class)
                .join(folder.file_name().unwrap()),
        )
        .unwrap();
        folder
    }

    fn next(&self) -> u32 {
        self.serial_numbers.replace(self.serial_numbers.get() + 1) + 1
    }
}
