//! The `[airplane]` section of the settings file.

use serde::Deserialize;

#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AirplaneConfig {
    /// Radios that airplane mode leaves as they are.
    pub exempt: Vec<Exempt>,
    /// Whether blocking every kill switch from outside turns the modems off as well. Unset, it
    /// does if cellular is among them or someone is logged in at a seat.
    pub follow_block_all: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Exempt {
    Wifi,
    Bluetooth,
}
