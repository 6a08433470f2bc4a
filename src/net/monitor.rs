//! What the kernel announces of one link: its carrier, its addresses, and the DNS servers in router advertisements.

use std::future::pending;
use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddrV6};
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::io::Errno;
use rustix::net::netlink::SocketAddrNetlink;
use rustix::net::{self, AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType, ipproto};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::Link;
use super::clock::{self, Alarm};
use super::netlink::{
    self, IFF_LOWER_UP, RTM_DELADDR, RTM_DELLINK, RTM_NEWADDR, RTM_NEWLINK, u16_at, u32_at,
};
use crate::base::ip::IpSettings;

const RTM_NEWNDUSEROPT: u16 = 68;
/// Links, IPv4 addresses, IPv6 addresses, and the options of advertisements that the kernel leaves to programs.
const GROUPS: u32 = 0x1 | 0x10 | 0x100 | 0x8_0000;
const RDNSS: u8 = 25;
const ROUTER_SOLICITATION: [u8; 8] = [133, 0, 0, 0, 0, 0, 0, 0];
const ALL_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 2);
const FLAGS: SocketFlags = SocketFlags::CLOEXEC.union(SocketFlags::NONBLOCK);

pub(crate) struct Monitor {
    socket: AsyncFd<OwnedFd>,
    alarm: Alarm,
    index: u32,
    /// False where pppd has the link, and will say why it went.
    reports_losses: bool,
    servers: Servers,
}

impl Monitor {
    pub fn open(link: &Link, reports_losses: bool) -> io::Result<Self> {
        let socket = net::socket_with(AddressFamily::NETLINK, SocketType::RAW, FLAGS, None)?;
        net::bind(&socket, &SocketAddrNetlink::new(0, GROUPS))?;
        Ok(Self {
            socket: crate::base::async_fd::register(socket, Interest::READABLE)?,
            alarm: Alarm::new()?,
            index: link.index(),
            reports_losses,
            servers: Servers::default(),
        })
    }

    pub fn advertised_servers(&self) -> impl Iterator<Item = IpAddr> {
        self.servers.0.iter().map(|&(server, _)| server)
    }

    /// Asks for an advertisement. The kernel does that only as a link comes up.
    pub fn solicit(&self) -> io::Result<()> {
        let protocol = Some(ipproto::ICMPV6);
        let socket = net::socket_with(AddressFamily::INET6, SocketType::RAW, FLAGS, protocol)?;
        socket2::SockRef::from(&socket).set_multicast_hops_v6(255)?;
        let routers = SocketAddrV6::new(ALL_ROUTERS, 0, 0, self.index);
        net::sendto(&socket, &ROUTER_SOLICITATION, SendFlags::empty(), &routers)?;
        Ok(())
    }

    /// Returns when the link is worth another look. Safe to cancel.
    pub async fn changed(&mut self) -> io::Result<()> {
        loop {
            let expiry = async {
                match self.servers.next_expiry() {
                    Some(time) => self.alarm.wait_until(time).await,
                    None => pending().await,
                }
            };
            let read = |socket: &OwnedFd| {
                let mut datagram = vec![0; netlink::BUFFER];
                match net::recv(socket, &mut datagram[..], RecvFlags::empty()) {
                    Ok((length, _)) => datagram.truncate(length),
                    // Some announcements were lost.
                    Err(Errno::NOBUFS) => return Ok(None),
                    Err(error) => return Err(error.into()),
                }
                Ok(Some(datagram))
            };
            let datagram = tokio::select! {
                biased;
                expired = expiry => expired.map(|()| None)?,
                datagram = self.socket.async_io(Interest::READABLE, read) => datagram?,
            };
            let before: Vec<_> = self.advertised_servers().collect();
            let mut matters = datagram.is_none();
            for (kind, message) in netlink::messages(&datagram.unwrap_or_default()) {
                matters |= self.take(kind, message);
            }
            self.servers.expire(clock::now());
            if matters || !self.advertised_servers().eq(before) {
                return Ok(());
            }
        }
    }

    fn take(&mut self, kind: u16, message: &[u8]) -> bool {
        // The header of each of these kinds has the link's index there.
        if u32_at(message, 4) != Some(self.index) {
            return false;
        }
        match kind {
            RTM_NEWLINK => {
                self.reports_losses
                    && u32_at(message, 8).is_some_and(|flags| flags & IFF_LOWER_UP == 0)
            }
            RTM_DELLINK | RTM_DELADDR => self.reports_losses,
            RTM_NEWADDR => netlink::parse_address(message, self.index)
                .is_some_and(|address| address.is_autoconfigured),
            RTM_NEWNDUSEROPT => {
                let length = usize::from(u16_at(message, 2).unwrap_or(0));
                let option = message.get(16..16 + length).unwrap_or_default();
                self.servers.take(option, clock::now());
                false
            }
            _ => false,
        }
    }
}

/// Advertised DNS servers, each with the time since boot at which it lapses (RFC 8106).
#[derive(Default)]
struct Servers(Vec<(IpAddr, Duration)>);

impl Servers {
    fn take(&mut self, option: &[u8], now: Duration) {
        let Some((&[RDNSS, _, _, _, a, b, c, d], addresses)) = option.split_first_chunk() else {
            return;
        };
        let end = now + Duration::from_secs(u32::from_be_bytes([a, b, c, d]).into());
        for server in addresses
            .as_chunks::<16>()
            .0
            .iter()
            .copied()
            .map(IpAddr::from)
        {
            match self.0.iter().position(|&(known, _)| known == server) {
                Some(known) => self.0[known].1 = end,
                None if self.0.len() < IpSettings::LIMIT => self.0.push((server, end)),
                None => {}
            }
        }
    }

    fn expire(&mut self, now: Duration) {
        self.0.retain(|&(_, end)| now < end);
    }

    fn next_expiry(&self) -> Option<Duration> {
        self.0.iter().map(|&(_, end)| end).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn option(kind: u8, lifetime: u8, hosts: &[u8]) -> Vec<u8> {
        let address =
            |&host: &u8| Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, host.into()).octets();
        let header = [kind, 1 + 2 * hosts.len() as u8, 0, 0, 0, 0, 0, lifetime];
        header
            .into_iter()
            .chain(hosts.iter().flat_map(address))
            .collect()
    }

    #[test]
    fn an_advertised_server_lasts_for_its_latest_lifetime() {
        let mut servers = Servers::default();
        for (now, option, left) in [
            (0, option(RDNSS, 30, &[1, 2]), "12"),
            (10, option(31, 30, &[3]), "12"),
            (10, option(RDNSS, 30, &[3])[..20].to_vec(), "12"),
            (20, option(RDNSS, 30, &[3, 2]), "123"),
            (30, vec![], "23"),
            (31, option(RDNSS, 0, &[3, 4]), "2"),
            (50, vec![RDNSS], ""),
            (
                60,
                option(RDNSS, 9, &[1, 2, 3, 4, 5, 6, 7, 8, 9]),
                "12345678",
            ),
        ] {
            servers.take(&option, Duration::from_secs(now));
            servers.expire(Duration::from_secs(now));
            let hosts = servers
                .0
                .iter()
                .flat_map(|(server, _)| server.to_string().pop());
            assert_eq!(hosts.collect::<String>(), left, "at {now}");
        }
    }
}
