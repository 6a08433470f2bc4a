//! Puts a link's addresses and routes in place, one IP family at a time.

use std::io;
use std::net::IpAddr;

use super::{Configuration, Link, Observed, has_ipv6};
use crate::base::ip::{IpSettings, Prefix};
use crate::net::error::context;
use crate::net::netlink::{Address, IFF_LOWER_UP, IFF_UP, Netlink, PROTOCOL_RA};
use crate::net::{Routing, routes};

impl Link {
    /// An IP family that the host refuses is left out, unless that leaves none.
    pub(super) fn configure(
        &self,
        netlink: &Netlink,
        own: &[Prefix],
        configuration: &Configuration,
        routing: Routing,
    ) -> io::Result<Observed> {
        let state = self.present(netlink)?;
        if state.flags & IFF_UP == 0 {
            return Err(io::Error::other("it is down"));
        }
        let mut settings = configuration.settings.clone();
        settings.mtu = Some(state.mtu);
        let mut refusal = None;
        for is_v4 in [true, false] {
            if !is_v4 && !has_ipv6(&state.name) {
                let error =
                    io::Error::other("the network gave only IPv6, which is off on this host");
                refusal = refusal.or(settings.drop_family(is_v4).then_some(error));
                continue;
            }
            let mut set_up = || {
                self.set_addresses(netlink, is_v4, own, configuration, routing.metric)?;
                if !is_v4 {
                    self.add_advertised(netlink, &mut settings)?;
                }
                let mut routing = routing.clone();
                if routing.default && configuration.resolvconf {
                    let servers = settings.dns.iter().copied();
                    let is_free = |&server: &IpAddr| !routes::is_spoken_for(netlink, server);
                    routing.hosts.extend(servers.filter(is_free));
                }
                routes::set(netlink, self.index, is_v4, &settings, &routing)
            };
            if let Err(error) = set_up() {
                let error = context(if is_v4 { "IPv4" } else { "IPv6" }, error);
                tracing::warn!("{} refuses {error}", self.name);
                settings.drop_family(is_v4);
                refusal = Some(error);
            }
        }
        if let Some(error) = refusal.filter(|_| settings.addresses.is_empty()) {
            return Err(error);
        }
        let usable = settings.clone();
        settings.dns.retain(|&server| usable.has_family_of(server));
        Ok(Observed {
            settings,
            has_carrier: state.flags & IFF_LOWER_UP != 0,
        })
    }

    fn set_addresses(
        &self,
        netlink: &Netlink,
        is_v4: bool,
        own: &[Prefix],
        configuration: &Configuration,
        metric: u32,
    ) -> io::Result<()> {
        let own = own.iter().filter(|own| own.address.is_ipv4() == is_v4);
        let (wanted, old): (Vec<Prefix>, Vec<Prefix>) =
            own.partition(|own| configuration.settings.addresses.contains(own));
        let remove_old = || {
            old.iter()
                .try_for_each(|&old| netlink.remove_address(self.index, old))
        };
        // IPv6 cannot have one address with two lengths. IPv4 loses all routes with its last address.
        if !is_v4 {
            remove_old()?;
        }
        let present = netlink.addresses(self.index)?;
        let lifetime = configuration.lifetime.filter(|_| is_v4);
        for prefix in wanted {
            let is_right = |found: &Address| (found.prefix, found.metric) == (prefix, metric);
            if lifetime.is_some() || !present.iter().any(is_right) {
                netlink.add_address(self.index, prefix, metric, lifetime)?;
            }
        }
        if is_v4 { remove_old() } else { Ok(()) }
    }

    fn add_advertised(&self, netlink: &Netlink, settings: &mut IpSettings) -> io::Result<()> {
        for found in netlink.addresses(self.index)? {
            if found.is_autoconfigured {
                settings.add_address(found.prefix);
            }
        }
        for route in netlink.routes(self.index)? {
            if let (PROTOCOL_RA, Some(router)) = (route.protocol, route.gateway) {
                settings.add_gateway(router);
            }
        }
        Ok(())
    }
}
