//! DHCP below the IP stack, which would drop an answer for an address that the link lacks or that fails
//! `rp_filter`, and would want a capability for port 68.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::OwnedFd;

use rustix::io::Errno;
use rustix::net::addr::{SocketAddrArg, SocketAddrLen, SocketAddrOpaque};
use rustix::net::{self, AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType, ipproto};
use socket2::{SockFilter, SockRef};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

const FLAGS: SocketFlags = SocketFlags::CLOEXEC.union(SocketFlags::NONBLOCK);
const ETH_P_IP: u16 = 0x0800;
const PACKET_LIMIT: usize = 1500;

/// Keeps the link's other traffic in the kernel.
const ONLY_DHCP: [SockFilter; 7] = [
    // The protocol is UDP,
    SockFilter::new(0x30, 0, 0, 9),
    SockFilter::new(0x15, 0, 4, 17),
    // and behind the IP header, the destination port is 68.
    SockFilter::new(0xb1, 0, 0, 0),
    SockFilter::new(0x48, 0, 0, 2),
    SockFilter::new(0x15, 0, 1, 68),
    SockFilter::new(0x06, 0, 0, PACKET_LIMIT as u32),
    SockFilter::new(0x06, 0, 0, 0),
];

/// `struct sockaddr_ll`.
#[repr(C)]
struct LinkAddress {
    family: u16,
    protocol: [u8; 2],
    index: u32,
    hardware_and_packet_type: [u8; 3],
    length: u8,
    address: [u8; 8],
}

// SAFETY: the pointer and length are those of a live `sockaddr_ll` without padding.
// Neither rustix nor socket2 can make one safely.
#[allow(unsafe_code)]
unsafe impl SocketAddrArg for LinkAddress {
    unsafe fn with_sockaddr<R>(
        &self,
        call: impl FnOnce(*const SocketAddrOpaque, SocketAddrLen) -> R,
    ) -> R {
        let length = size_of::<Self>() as SocketAddrLen;
        call(std::ptr::from_ref(self).cast(), length)
    }
}

/// Carries IP packets. The kernel adds the link's header, if it has one.
pub(super) struct Socket {
    socket: AsyncFd<OwnedFd>,
    everyone: LinkAddress,
}

impl Socket {
    pub fn open(index: u32) -> io::Result<Self> {
        let everyone = LinkAddress {
            family: AddressFamily::PACKET.as_raw(),
            protocol: ETH_P_IP.to_be_bytes(),
            index,
            hardware_and_packet_type: [0; 3],
            length: 6,
            address: [0xff; 8],
        };
        let socket = net::socket_with(AddressFamily::PACKET, SocketType::DGRAM, FLAGS, None)?;
        SockRef::from(&socket).attach_filter(&ONLY_DHCP)?;
        net::bind(&socket, &everyone)?;
        let socket = crate::base::async_fd::register(socket, Interest::READABLE)?;
        Ok(Self { socket, everyone })
    }

    pub fn broadcast(&self, packet: &[u8]) -> io::Result<()> {
        net::sendto(&self.socket, packet, SendFlags::empty(), &self.everyone)?;
        Ok(())
    }

    pub async fn receive(&self) -> io::Result<Vec<u8>> {
        let read = |socket: &OwnedFd| {
            let mut packet = vec![0; PACKET_LIMIT];
            let length = match net::recv(socket, &mut packet[..], RecvFlags::empty()) {
                // Said once each time that the link goes down.
                Err(Errno::NETDOWN) => 0,
                result => result?.0,
            };
            packet.truncate(length);
            Ok(packet)
        };
        self.socket.async_io(Interest::READABLE, read).await
    }
}

/// The kernel finds the next hop.
pub(super) fn unicast(link: &str, server: Ipv4Addr, packet: &[u8]) -> io::Result<()> {
    let socket = net::socket_with(
        AddressFamily::INET,
        SocketType::RAW,
        FLAGS,
        Some(ipproto::RAW),
    )?;
    SockRef::from(&socket).bind_device(Some(link.as_bytes()))?;
    net::sendto(
        &socket,
        packet,
        SendFlags::empty(),
        &SocketAddrV4::new(server, 0),
    )?;
    Ok(())
}
