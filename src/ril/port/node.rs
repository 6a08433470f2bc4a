//! What sysfs says of a device node that is no tty.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    #[default]
    At,
    Mbim,
    Qmi,
}

impl Protocol {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::At => "at",
            Self::Mbim => "mbim",
            Self::Qmi => "qmi",
        }
    }

    /// As it is written in a sentence, and by the kernel.
    pub fn name(self) -> &'static str {
        match self {
            Self::At => "AT",
            Self::Mbim => "MBIM",
            Self::Qmi => "QMI",
        }
    }

    /// ModemManager's number for such a port.
    pub fn port_type(self) -> u32 {
        match self {
            Self::At => 3,
            Self::Qmi => 6,
            Self::Mbim => 7,
        }
    }

    /// Of a `cdc-wdm` or WWAN port, by its folder in sysfs. `None` for any other kind of port.
    pub fn of_port(folder: &Path) -> Option<Self> {
        let name = folder.file_name()?.to_str()?;
        if name.starts_with("cdc-wdm") {
            let driver = fs::read_link(folder.parent()?.with_file_name("driver")).ok()?;
            return match driver.file_name()?.to_str()? {
                "cdc_mbim" => Some(Self::Mbim),
                "qmi_wwan" | "qmi_wwan_q" => Some(Self::Qmi),
                _ => None,
            };
        }
        // Linux 5.13 has no `type`, and names the port wwan0p1AT.
        let kind = fs::read_to_string(folder.join("type")).unwrap_or_else(|_| name.to_owned());
        let is_it = |protocol: &Self| kind.trim().ends_with(protocol.name());
        [Self::At, Self::Mbim, Self::Qmi].into_iter().find(is_it)
    }

    /// What a node speaks, if that is MBIM or QMI.
    pub(in crate::ril) fn of_node(path: &Path) -> Option<Self> {
        Self::of_port(&control_node_folder(path)?).filter(|&protocol| protocol != Self::At)
    }
}

/// `None` unless it is a port of the WWAN subsystem, or `cdc-wdm`.
pub(super) fn control_node_folder(path: &Path) -> Option<PathBuf> {
    let node = fs::metadata(path).ok()?;
    let (major, minor) = (
        rustix::fs::major(node.rdev()),
        rustix::fs::minor(node.rdev()),
    );
    let folder = fs::canonicalize(format!("/sys/dev/char/{major}:{minor}")).ok()?;
    let subsystem = fs::read_link(folder.join("subsystem")).ok()?;
    let is_control = subsystem.ends_with("wwan") || subsystem.ends_with("usbmisc");
    (is_control && node.file_type().is_char_device()).then_some(folder)
}
