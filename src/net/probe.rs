//! Asks whether one address can be reached over one link.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;
use std::{fmt, io};

use rustix::net::{AddressFamily, SocketFlags, SocketType, ipproto};
use serde::Deserialize;
use tokio::net::{TcpSocket, UdpSocket};

use super::knob::sysctl;
use super::link::off_thread;
use super::netlink::Netlink;
use crate::base::ip::is_link_local;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum ProbeTarget {
    Ping(IpAddr),
    Tcp(SocketAddr),
}

impl TryFrom<String> for ProbeTarget {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let target = text
            .parse()
            .map(Self::Ping)
            .or_else(|_| text.parse().map(Self::Tcp));
        target.map_err(|_| "expected an IP address, with or without a port")
    }
}

impl fmt::Display for ProbeTarget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ping(address) => address.fmt(f),
            Self::Tcp(address) => address.fmt(f),
        }
    }
}

impl ProbeTarget {
    /// An error means that the question could not be put, which says nothing about the link.
    pub async fn answers(self, link: &str, patience: Duration) -> io::Result<bool> {
        let answer = async {
            match self {
                Self::Ping(address) => ping(link, address).await,
                Self::Tcp(address) => connect(link, address).await,
            }
        };
        let answered = tokio::time::timeout(patience, answer).await;
        if answered.unwrap_or(Ok(false))? {
            return Ok(true);
        }
        let (link, address) = match self {
            Self::Ping(address) => (link.to_owned(), address),
            Self::Tcp(address) => (link.to_owned(), address.ip()),
        };
        off_thread(move |netlink| check_answerable(netlink, &link, address)).await?;
        Ok(false)
    }
}

/// Fails where the host's own set-up explains a silence.
fn check_answerable(netlink: &Netlink, link: &str, target: IpAddr) -> io::Result<()> {
    let state = netlink.link_named(link)?;
    let index = state
        .ok_or_else(|| io::Error::other(format!("{link} is gone")))?
        .index;
    let mut own = netlink
        .addresses(index)?
        .into_iter()
        .map(|own| own.prefix.address);
    if !own.any(|own| own.is_ipv4() == target.is_ipv4() && !is_link_local(own)) {
        return Err(io::Error::other(format!(
            "{link} has no address of that family"
        )));
    }
    let filter = ["all", link].map(|scope| sysctl("ipv4", scope, "rp_filter"));
    if target.is_ipv4()
        && filter.into_iter().max() == Some(Some(1))
        && netlink
            .route_to(target)
            .is_none_or(|(way_back, _)| way_back != index)
    {
        return Err(io::Error::other(format!(
            "rp_filter is 1 and the route to it is not over {link}, so the host drops its answers"
        )));
    }
    Ok(())
}

/// The host's firewall, or its lack of a source address, kept the packet in.
fn is_local(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::PermissionDenied | io::ErrorKind::AddrNotAvailable
    )
}

async fn connect(link: &str, address: SocketAddr) -> io::Result<bool> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    socket.bind_device(Some(link.as_bytes()))?;
    match socket.connect(address).await {
        Ok(_) => Ok(true),
        Err(error) if is_local(&error) => Err(error),
        // A refusal came from the far end too.
        Err(error) => Ok(error.kind() == io::ErrorKind::ConnectionRefused),
    }
}

async fn ping(link: &str, address: IpAddr) -> io::Result<bool> {
    let (family, protocol, request, reply) = match address {
        IpAddr::V4(_) => (AddressFamily::INET, ipproto::ICMP, 8, 0),
        IpAddr::V6(_) => (AddressFamily::INET6, ipproto::ICMPV6, 128, 129),
    };
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    // A raw socket takes the same calls as a UDP one.
    let socket = UdpSocket::from_std(
        rustix::net::socket_with(family, SocketType::RAW, flags, Some(protocol))?.into(),
    )?;
    socket.bind_device(Some(link.as_bytes()))?;

    const IDENTIFIER: [u8; 2] = *b"RD";
    // The kernel replaces the checksum for IPv6, where it covers the addresses.
    let checksum = !u16::from_be_bytes([request, 0]).wrapping_add(u16::from_be_bytes(IDENTIFIER));
    let packet = [[request, 0], checksum.to_be_bytes(), IDENTIFIER, [0, 0]].concat();
    if let Err(error) = socket.send_to(&packet, SocketAddr::new(address, 0)).await {
        return if is_local(&error) {
            Err(error)
        } else {
            Ok(false)
        };
    }
    let mut buffer = [0; 128];
    loop {
        let (length, sender) = socket.recv_from(&mut buffer).await?;
        // Only IPv4 delivers its header.
        let start = if address.is_ipv4() {
            usize::from(buffer[0] & 0x0f) * 4
        } else {
            0
        };
        if let Some(&[kind, _, _, _, high, low]) = buffer[..length].get(start..start + 6)
            && (sender.ip(), kind, [high, low]) == (address, reply, IDENTIFIER)
        {
            return Ok(true);
        }
    }
}
