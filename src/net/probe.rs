//! Asks whether one address can be reached over one link.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;
use std::{fmt, io};

use rustix::net::{AddressFamily, SocketFlags, SocketType, ipproto};
use serde::Deserialize;
use tokio::net::{TcpSocket, UdpSocket};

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
        tokio::time::timeout(patience, answer)
            .await
            .unwrap_or(Ok(false))
    }
}

async fn connect(link: &str, address: SocketAddr) -> io::Result<bool> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    socket.bind_device(Some(link.as_bytes()))?;
    // A refusal came from the far end too.
    Ok(socket.connect(address).await.map_or_else(
        |error| error.kind() == io::ErrorKind::ConnectionRefused,
        |_| true,
    ))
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
    if socket
        .send_to(&packet, SocketAddr::new(address, 0))
        .await
        .is_err()
    {
        return Ok(false);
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
