//! Which routes a link gets.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::netlink::{Netlink, PROTOCOL_RA, PROTOCOL_RADIOD, Route};
use crate::base::ip::{IpSettings, Prefix, is_link_local};

/// Which traffic a link carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Routing {
    pub default: bool,
    /// Whether the link's DNS servers get host routes.
    pub dns: bool,
    pub hosts: Vec<IpAddr>,
    pub metric: u32,
}

/// Makes radiod's routes of one family over the link those that `routing` asks for.
pub(super) fn set(
    netlink: &Netlink,
    index: u32,
    is_v4: bool,
    settings: &IpSettings,
    routing: &Routing,
) -> io::Result<()> {
    let in_family = |route: &Route| route.destination.address.is_ipv4() == is_v4;
    let mut wanted = wanted(settings, routing);
    wanted.retain(in_family);
    let is_outside = |gateway| {
        !is_link_local(gateway) && !settings.addresses.iter().any(|own| own.contains(gateway))
    };
    for old in netlink.routes(index)?.into_iter().filter(in_family) {
        let unwanted = match old.protocol {
            PROTOCOL_RADIOD => !wanted.contains(&old),
            PROTOCOL_RA => !routing.default && old.destination.length == 0,
            _ => false,
        };
        if unwanted {
            netlink.remove_route(index, old)?;
        }
    }
    wanted.iter().try_for_each(|&route| {
        netlink.add_route(index, route, route.gateway.is_some_and(is_outside))
    })
}

/// Whether the host has a way to `address` that is more than a default route, as to its own network or a VPN's.
pub(super) fn is_spoken_for(netlink: &Netlink, address: IpAddr) -> bool {
    netlink
        .route_to(address)
        .is_some_and(|(_, route)| route.destination.length > 0 && route.protocol != PROTOCOL_RADIOD)
}

fn wanted(settings: &IpSettings, routing: &Routing) -> Vec<Route> {
    let everywhere = [
        IpAddr::from(Ipv4Addr::UNSPECIFIED),
        Ipv6Addr::UNSPECIFIED.into(),
    ];
    // Without an address that reaches beyond the link, a default route would only swallow packets.
    let reaches = |any: &IpAddr| {
        settings
            .addresses
            .iter()
            .any(|own| own.address.is_ipv4() == any.is_ipv4() && !is_link_local(own.address))
    };
    let defaults = everywhere
        .into_iter()
        .filter(|any| routing.default && reaches(any));
    let hosts = settings
        .dns
        .iter()
        .filter(|_| routing.dns)
        .chain(&routing.hosts)
        .copied();
    let hosts = hosts.filter(|&host| settings.has_family_of(host) && !is_link_local(host));
    (defaults
        .map(|address| Prefix { address, length: 0 })
        .chain(hosts.map(Prefix::host)))
    .map(|destination| {
        let gateway = settings
            .gateway_for(destination.address)
            .filter(|&gateway| gateway != destination.address);
        // An advertised router, once there is one, beats a guess that everything is on the link.
        let is_guess = gateway.is_none() && destination.address.is_ipv6();
        Route {
            destination,
            gateway,
            metric: routing.metric.saturating_add(is_guess.into()),
            protocol: PROTOCOL_RADIOD,
        }
    })
    .collect()
}
