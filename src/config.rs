//! The settings file.

mod airplane;
mod calls;
mod data;
mod messages;
mod modem;

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

pub(crate) use self::airplane::{AirplaneConfig, Exempt};
pub use self::calls::CallsConfig;
pub(crate) use self::data::DataConfig;
pub use self::messages::MessagesConfig;
pub use self::modem::{ModemConfig, NamedPort};
use crate::base::toml_file::{self, FileError, Seconds};

pub const DEFAULT_PATH: &str = "/etc/radiod/radiod.toml";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Unset means "unless a modem is named".
    pub discover: Option<bool>,
    pub modemmanager_api: bool,
    /// Allows the profile commands that a modem keeps across power cycles.
    pub change_stored_settings: bool,
    /// Allows lifting a laptop module's FCC lock.
    pub fcc_unlock: bool,
    /// Unset means yes: go through a running mbim-proxy or qmi-proxy, or else serve its socket.
    pub use_proxies: Option<bool>,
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
    pub fn name_modems(&mut self, ports: &[NamedPort]) {
        if ports.is_empty() {
            return;
        }
        let settings = |port: &NamedPort| {
            let listed = self
                .modems
                .iter()
                .find(|modem| modem.port.address == port.address);
            let mut modem = listed
                .cloned()
                .unwrap_or_else(|| ModemConfig::new(port.clone()));
            modem.port.protocol = port.protocol.or(modem.port.protocol);
            modem
        };
        self.modems = ports.iter().map(settings).collect();
    }

    pub fn discovers(&self) -> bool {
        self.discover.unwrap_or(self.modems.is_empty())
    }
}
