//! What a network hands out for a connection.

use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

/// An address with the length of its network part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Prefix {
    pub address: IpAddr,
    pub length: u8,
}

impl Prefix {
    pub fn host(address: IpAddr) -> Self {
        let length = if address.is_ipv4() { 32 } else { 128 };
        Self { address, length }
    }

    /// `None` for a mask of another family, an empty one or one with holes.
    pub fn with_mask(address: IpAddr, mask: IpAddr) -> Option<Self> {
        let bits = left_aligned(mask);
        let length = bits.leading_ones();
        let valid =
            address.is_ipv4() == mask.is_ipv4() && length > 0 && length == bits.count_ones();
        valid.then_some(Self {
            address,
            length: length as u8,
        })
    }

    pub fn contains(&self, other: IpAddr) -> bool {
        let common = (left_aligned(self.address) ^ left_aligned(other)).leading_zeros();
        self.address.is_ipv4() == other.is_ipv4() && common >= u32::from(self.length)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.length)
    }
}

fn left_aligned(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(v4) => u128::from(v4.to_bits()) << 96,
        IpAddr::V6(v6) => v6.to_bits(),
    }
}

pub(crate) fn is_link_local(address: IpAddr) -> bool {
    matches!(address, IpAddr::V6(v6) if v6.is_unicast_link_local())
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct IpSettings {
    pub addresses: Vec<Prefix>,
    pub gateways: Vec<IpAddr>,
    pub dns: Vec<IpAddr>,
    pub mtu: Option<u32>,
}

impl IpSettings {
    /// The most addresses, gateways or DNS servers taken from a modem or a server.
    pub const LIMIT: usize = 8;

    pub fn add_address(&mut self, prefix: Prefix) {
        let known = self
            .addresses
            .iter()
            .any(|known| known.address == prefix.address);
        if !known && is_usable(prefix.address) && self.addresses.len() < Self::LIMIT {
            self.addresses.push(prefix);
        }
    }

    pub fn add_gateway(&mut self, gateway: IpAddr) {
        // Some modems repeat the host's own address when the link has no gateway.
        if !self.addresses.iter().any(|own| own.address == gateway) {
            add(&mut self.gateways, gateway);
        }
    }

    pub fn add_dns(&mut self, server: IpAddr) {
        add(&mut self.dns, server);
    }

    /// Keeps the smallest plausible value.
    pub fn offer_mtu(&mut self, mtu: u32) {
        if (576..=9000).contains(&mtu) {
            self.mtu = Some(self.mtu.map_or(mtu, |known| known.min(mtu)));
        }
    }

    /// Whether `later` still has this session's addresses. IPv6 ones change by themselves.
    pub fn is_kept_in(&self, later: &Self) -> bool {
        let is_kept = |own: &Prefix| own.address.is_ipv6() || later.addresses.contains(own);
        self.addresses.iter().all(is_kept)
    }

    pub fn has_family_of(&self, other: IpAddr) -> bool {
        self.addresses
            .iter()
            .any(|own| own.address.is_ipv4() == other.is_ipv4())
    }

    /// Returns whether there was an address of that family.
    pub fn drop_family(&mut self, is_v4: bool) -> bool {
        let count = self.addresses.len();
        self.addresses.retain(|own| own.address.is_ipv4() != is_v4);
        self.gateways.retain(|gateway| gateway.is_ipv4() != is_v4);
        self.addresses.len() < count
    }

    pub fn gateway_for(&self, destination: IpAddr) -> Option<IpAddr> {
        self.gateways
            .iter()
            .copied()
            .find(|gateway| gateway.is_ipv4() == destination.is_ipv4())
    }

    /// Whether there is an address that reaches beyond the link.
    pub fn is_routable(&self) -> bool {
        self.addresses.iter().any(|own| !is_link_local(own.address))
    }

    /// Whether IPv6 is there but lacks a prefix, a router or any DNS server, which advertisements must then supply.
    pub fn needs_advertisements(&self) -> bool {
        let mut v6 = self
            .addresses
            .iter()
            .map(|own| own.address)
            .filter(IpAddr::is_ipv6)
            .peekable();
        v6.peek().is_some()
            && (v6.all(is_link_local)
                || self.dns.is_empty()
                || !self.gateways.iter().any(IpAddr::is_ipv6))
    }
}

fn is_usable(address: IpAddr) -> bool {
    !(address.is_unspecified() || address.is_loopback() || address.is_multicast())
}

fn add(list: &mut Vec<IpAddr>, address: IpAddr) {
    if is_usable(address) && !list.contains(&address) && list.len() < IpSettings::LIMIT {
        list.push(address);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    #[test]
    fn masks_become_lengths() {
        for (address, mask, length) in [
            ("192.0.2.10", "255.255.255.252", Some(30)),
            ("192.0.2.10", "255.255.255.255", Some(32)),
            ("2001:db8::1", "ffff:ffff:ffff:ffff::", Some(64)),
            ("192.0.2.10", "255.0.255.0", None),
            ("192.0.2.10", "0.0.0.0", None),
            ("192.0.2.10", "ffff::", None),
        ] {
            assert_eq!(
                Prefix::with_mask(ip(address), ip(mask)).map(|p| p.length),
                length,
                "{mask}"
            );
        }
    }

    #[test]
    fn a_prefix_holds_only_its_own_network() {
        let prefix = Prefix {
            address: ip("192.0.2.10"),
            length: 30,
        };
        assert!(prefix.contains(ip("192.0.2.9")));
        assert!(!prefix.contains(ip("192.0.2.12")));
        assert!(!prefix.contains(ip("c000:20a::")));
    }
}
