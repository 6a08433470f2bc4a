//! A modem as the settings or discovery describe it.

use std::path::PathBuf;
use std::sync::Arc;

use super::data::Method;
use super::profiles::Profile;
use super::{GpioSpec, PortSpec, Profiles, Protocol, UsbId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModemSpec {
    /// Stays the same across restarts and replugs: wishes and messages are stored under it.
    pub key: String,
    /// The port that controls it, and what that speaks.
    pub port: PortSpec,
    pub protocol: Protocol,
    /// Beside a port that speaks MBIM or QMI.
    pub at_port: Option<PortSpec>,
    /// A second tty, for PPP.
    pub data_port: Option<PathBuf>,
    /// Its network link.
    pub interface: Option<String>,
    pub data: DataSpec,
    pub line: LineSpec,
    pub usb: Option<UsbId>,
    pub profile: Option<String>,
    pub pin_file: Option<PathBuf>,
}

/// What the settings say of a modem's data connections, as opposed to what was discovered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DataSpec {
    pub method: Option<Method>,
    pub names_interface: bool,
    pub names_data_port: bool,
    pub extra_interfaces: Vec<String>,
}

/// What the settings say of the wires to a module.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LineSpec {
    pub names_baud: bool,
    /// `None` multiplexes once PPP needs the only port.
    pub cmux: Option<bool>,
    pub power_key: Option<GpioSpec>,
    pub reset_line: Option<GpioSpec>,
}

impl ModemSpec {
    /// By the settings, else by USB product, else by what the modem says, else by USB vendor.
    pub(super) fn choose_profile(
        &self,
        profiles: &Profiles,
        manufacturer: &str,
        model: &str,
    ) -> Arc<Profile> {
        let by_usb = self.usb.and_then(|id| profiles.for_usb(id));
        let by_product = by_usb.filter(|(_, layout)| !layout.products.is_empty());
        let named = self.profile.as_ref().and_then(|name| profiles.named(name));
        named
            .or_else(|| by_product.map(|(profile, _)| profile.clone()))
            .or_else(|| profiles.for_identity(manufacturer, model))
            .or_else(|| by_usb.map(|(profile, _)| profile.clone()))
            .unwrap_or_else(|| profiles.generic())
    }
}
