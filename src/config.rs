//! The settings file.

mod airplane;
mod calls;
mod data;
mod messages;

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

pub(crate) use self::airplane::{AirplaneConfig, Exempt};
pub use self::calls::CallsConfig;
pub(crate) use self::data::DataConfig;
pub use self::messages::MessagesConfig;
use crate::base::toml_file::{self, FileError, Seconds};
use crate::net::LinkName;
use crate::ril::data::Method;
use crate::ril::{DataSpec, FlowControl, ModemSpec, PortAddress, PortSpec};

pub const DEFAULT_PATH: &str = "/etc/radiod/radiod.toml";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Unset means "unless a modem is named".
    pub discover: Option<bool>,
    pub modemmanager_api: bool,
    /// Allows the profile commands that a modem keeps across power cycles.
    pub change_stored_settings: bool,
    pub airplane: AirplaneConfig,
    /// Unset means yes: a call or message ends a suspend.
    pub wake_on_modem: Option<bool>,
    pub polling: Polling,
    pub sim: SimConfig,
    pub messages: MessagesConfig,
    pub calls: CallsConfig,
    pub data: DataConfig,
    #[serde(rename = "modem")]
    pub modems: Vec<ModemConfig>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Polling {
    pub signal_seconds: Seconds,
    pub health_seconds: Seconds,
}

impl Default for Polling {
    fn default() -> Self {
        Self {
            signal_seconds: Seconds(Duration::from_secs(20)),
            health_seconds: Seconds(Duration::from_secs(60)),
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SimConfig {
    pub pin_file: Option<PathBuf>,
    /// Tries the stored PIN even where the modem cannot say that it is not the last try.
    pub pin_without_counter: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ModemConfig {
    pub port: PortAddress,
    pub baud: Option<NonZeroU32>,
    #[serde(default)]
    pub flow_control: FlowControl,
    pub interface: Option<String>,
    /// Further links, so that a lease need not borrow the first.
    #[serde(default)]
    pub extra_interfaces: Vec<LinkName>,
    pub data_port: Option<PathBuf>,
    /// Overrides the profile's data method.
    pub data_method: Option<Method>,
    pub profile: Option<String>,
    pub pin_file: Option<PathBuf>,
}

impl ModemConfig {
    pub fn new(port: PortAddress) -> Self {
        Self {
            port,
            baud: None,
            flow_control: FlowControl::default(),
            interface: None,
            extra_interfaces: Vec::new(),
            data_port: None,
            data_method: None,
            profile: None,
            pin_file: None,
        }
    }
}

impl ModemSpec {
    pub fn named(config: &ModemConfig) -> Self {
        let defaults = PortSpec::new(config.port.clone());
        let extra_interfaces = config.extra_interfaces.iter().map(|name| name.0.clone());
        Self {
            key: format!("port:{}", config.port),
            port: PortSpec {
                baud: config.baud.map_or(defaults.baud, NonZeroU32::get),
                flow_control: config.flow_control,
                ..defaults
            },
            data_port: config.data_port.clone(),
            interface: config.interface.clone(),
            data: DataSpec {
                method: config.data_method,
                names_interface: config.interface.is_some(),
                names_data_port: config.data_port.is_some(),
                extra_interfaces: extra_interfaces.collect(),
            },
            usb: None,
            profile: config.profile.clone(),
            pin_file: config.pin_file.clone(),
        }
    }
}

impl Config {
    /// A named file must exist; the default one is optional.
    pub fn load(named: Option<&Path>) -> Result<Self, FileError> {
        let path = named.unwrap_or(Path::new(DEFAULT_PATH));
        if named.is_none() && matches!(path.try_exists(), Ok(false)) {
            return Ok(Self::default());
        }
        toml_file::load(path)
    }

    /// Ports from the command line replace the file's list, and keep the file's settings for them.
    pub fn name_modems(&mut self, ports: &[PortAddress]) {
        if ports.is_empty() {
            return;
        }
        let settings = |port: &PortAddress| {
            self.modems
                .iter()
                .find(|modem| modem.port == *port)
                .cloned()
        };
        self.modems = ports
            .iter()
            .map(|port| settings(port).unwrap_or_else(|| ModemConfig::new(port.clone())))
            .collect();
    }

    pub fn discovers(&self) -> bool {
        self.discover.unwrap_or(self.modems.is_empty())
    }
}
