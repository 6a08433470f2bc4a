//! The `[messages]` section of the settings file.

use std::time::Duration;

use serde::Deserialize;

use super::Seconds;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MessagesConfig {
    pub keep_on_sim: bool,
    /// Stored messages, for each modem and direction.
    pub limit: u32,
    pub part_seconds: Seconds,
    pub sweep_seconds: Seconds,
}

impl Default for MessagesConfig {
    fn default() -> Self {
        let seconds = |seconds| Seconds(Duration::from_secs(seconds));
        Self {
            keep_on_sim: false,
            limit: 200_000,
            part_seconds: seconds(3600),
            sweep_seconds: seconds(900),
        }
    }
}
