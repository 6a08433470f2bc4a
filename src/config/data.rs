//! The `[data]` section of the settings file.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::Seconds;
use crate::net::ProbeTarget;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DataConfig {
    pub manage_link: bool,
    pub route_metric: NonZeroU16,
    pub retry_ms: NonZeroU16,
    pub provider_database: PathBuf,
    pub probe: Option<ProbeTarget>,
    pub probe_seconds: Seconds,
}

impl Default for DataConfig {
    fn default() -> Self {
        Self {
            manage_link: true,
            // Above what NetworkManager, systemd-networkd and dhcpcd give Ethernet and Wi-Fi.
            route_metric: const { NonZeroU16::new(4096).unwrap() },
            retry_ms: const { NonZeroU16::new(500).unwrap() },
            provider_database: "/usr/share/mobile-broadband-provider-info/serviceproviders.xml"
                .into(),
            probe: None,
            probe_seconds: Seconds(Duration::from_secs(60)),
        }
    }
}
