//! What the kernel says drives a network link.

use std::fs;

/// Their links are started by QMI or MBIM messages.
const CONTROL_PROTOCOL_DRIVERS: &[&str] = &[
    "qmi_wwan",
    "qmi_wwan_q",
    "GobiNet",
    "cdc_mbim",
    "mhi_net",
    "mhi_netdev",
    "mhi_wwan_mbim",
    "iosm",
    "mtk_t7xx",
    "ipa",
    "bam-dmux",
];

pub struct LinkDriver {
    /// Empty for a link of the WWAN subsystem, whose parent has no driver of its own.
    pub name: String,
    /// No AT command brings the link up.
    pub needs_control_protocol: bool,
}

impl LinkDriver {
    /// `None` for a link that is missing, or has no hardware behind it.
    pub fn of(link: &str) -> Option<Self> {
        let target = |entry| {
            let path = fs::read_link(format!("/sys/class/net/{link}/device/{entry}")).ok()?;
            Some(path.file_name()?.to_string_lossy().into_owned())
        };
        let is_wwan = target("subsystem").is_some_and(|subsystem| subsystem == "wwan");
        let name = target("driver").or_else(|| is_wwan.then(String::new))?;
        Some(Self {
            needs_control_protocol: is_wwan || CONTROL_PROTOCOL_DRIVERS.contains(&name.as_str()),
            name,
        })
    }
}
