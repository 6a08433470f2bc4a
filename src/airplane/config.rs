//! The `[airplane]` section of the settings file.

use serde::Deserialize;

use super::Radio;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    /// Radios that airplane mode leaves as they are.
    pub(super) exempt: Vec<Exempt>,
    /// Whether blocking every kill switch from outside turns the modems off as well.
    pub(super) follow_block_all: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Exempt {
    Wifi,
    Bluetooth,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            exempt: Vec::new(),
            follow_block_all: true,
        }
    }
}

impl Config {
    pub(super) fn exempts(&self, radio: Radio) -> bool {
        match radio {
            Radio::Cellular => false,
            Radio::Wifi => self.exempt.contains(&Exempt::Wifi),
            Radio::Bluetooth => self.exempt.contains(&Exempt::Bluetooth),
        }
    }
}
