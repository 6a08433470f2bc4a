//! What a DHCP server has granted.

use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::base::ip::{IpSettings, Prefix};
use crate::net::clock;

/// For a server that names no time, and for an address whose lease was not recorded.
pub(super) const ASSUMED_LIFETIME: Duration = Duration::from_secs(3600);

/// Its times count from boot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lease {
    pub(super) address: Prefix,
    pub(super) router: Option<IpAddr>,
    pub(super) dns: Vec<IpAddr>,
    pub(super) mtu: Option<u32>,
    pub(super) server: Option<std::net::Ipv4Addr>,
    pub(super) renew_at: Duration,
    pub(super) rebind_at: Duration,
    pub(super) expires_at: Duration,
}

impl Lease {
    /// Stands for the lease of an address that is on the link, until a server confirms it.
    pub fn assumed(address: Prefix, router: Option<IpAddr>) -> Self {
        let now = clock::now();
        Self {
            address,
            router,
            dns: Vec::new(),
            mtu: None,
            server: None,
            renew_at: now,
            rebind_at: now,
            expires_at: now + ASSUMED_LIFETIME,
        }
    }

    pub fn remaining(&self) -> Duration {
        self.expires_at.saturating_sub(clock::now())
    }

    /// The lease, and from the modem's own report the DNS servers and MTU that it lacks.
    pub fn merged_with(&self, reported: &IpSettings) -> IpSettings {
        let mut settings = IpSettings::default();
        settings.add_address(self.address);
        settings.gateways.extend(self.router);
        let lacks = |server: &&IpAddr| server.is_ipv6() || self.dns.is_empty();
        for &server in self.dns.iter().chain(reported.dns.iter().filter(lacks)) {
            settings.add_dns(server);
        }
        for mtu in [self.mtu, reported.mtu].into_iter().flatten() {
            settings.offer_mtu(mtu);
        }
        settings
    }
}
