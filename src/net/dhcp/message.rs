//! DHCP messages, as whole IP packets.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use smoltcp::wire::{
    ArpHardware, DHCP_CLIENT_PORT, DHCP_SERVER_PORT, DhcpMessageType, DhcpOpCode, DhcpOption,
    DhcpPacket, EthernetAddress, IpProtocol, Ipv4Packet, UdpPacket,
};

use crate::base::ip::{IpSettings, Prefix};

const MAGIC_COOKIE: u32 = 0x6382_5363;
const IP_HEADER: usize = 20;
const UDP_HEADER: usize = 8;
/// Servers of BOOTP's descent ignore a shorter message.
const MESSAGE: usize = 300;

// The options of RFC 2132.
const SUBNET_MASK: u8 = 1;
const ROUTER: u8 = 3;
const DNS: u8 = 6;
const MTU: u8 = 26;
const REQUESTED_ADDRESS: u8 = 50;
const LEASE_TIME: u8 = 51;
const MESSAGE_TYPE: u8 = 53;
const SERVER: u8 = 54;
const PARAMETERS: u8 = 55;
const RENEWAL_TIME: u8 = 58;
const REBINDING_TIME: u8 = 59;
const CLIENT: u8 = 61;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Request {
    pub is_discover: bool,
    pub transaction: u32,
    pub seconds: u16,
    /// The address in use, whose lease is to be extended.
    pub own: Option<Ipv4Addr>,
    pub requested: Option<Ipv4Addr>,
    /// The server whose offer is taken.
    pub chosen: Option<Ipv4Addr>,
    pub unicast_to: Option<Ipv4Addr>,
}

impl Request {
    pub fn packet(&self, hardware_address: [u8; 6]) -> Vec<u8> {
        let source = self.own.unwrap_or(Ipv4Addr::UNSPECIFIED);
        let destination = self.unicast_to.unwrap_or(Ipv4Addr::BROADCAST);
        let mut bytes = vec![0; IP_HEADER + UDP_HEADER + MESSAGE];

        let mut message = DhcpPacket::new_unchecked(&mut bytes[IP_HEADER + UDP_HEADER..]);
        message.set_opcode(DhcpOpCode::Request);
        message.set_hardware_type(ArpHardware::Ethernet);
        message.set_hardware_len(6);
        message.set_transaction_id(self.transaction);
        message.set_secs(self.seconds);
        message.set_client_ip(source);
        message.set_client_hardware_address(EthernetAddress(hardware_address));
        message.set_magic_number(MAGIC_COOKIE);
        let kind = if self.is_discover {
            DhcpMessageType::Discover
        } else {
            DhcpMessageType::Request
        };
        let octets = |address: Ipv4Addr| address.octets().to_vec();
        let wanted = [SUBNET_MASK, ROUTER, DNS, MTU, RENEWAL_TIME, REBINDING_TIME];
        let mut options = message.options_mut();
        for (kind, data) in [
            (MESSAGE_TYPE, Some(vec![kind.into()])),
            (CLIENT, Some([&[1][..], &hardware_address].concat())),
            (REQUESTED_ADDRESS, self.requested.map(octets)),
            (SERVER, self.chosen.map(octets)),
            (PARAMETERS, Some(wanted.to_vec())),
        ] {
            if let Some(data) = &data {
                // Together they take 33 of the 60 bytes.
                let _ = options.emit(DhcpOption { kind, data });
            }
        }
        let _ = options.end();

        let mut udp = UdpPacket::new_unchecked(&mut bytes[IP_HEADER..]);
        udp.set_src_port(DHCP_CLIENT_PORT);
        udp.set_dst_port(DHCP_SERVER_PORT);
        udp.set_len((UDP_HEADER + MESSAGE) as u16);
        udp.fill_checksum(&source.into(), &destination.into());

        let mut ip = Ipv4Packet::new_unchecked(&mut bytes[..]);
        ip.set_version(4);
        ip.set_header_len(IP_HEADER as u8);
        ip.set_total_len((IP_HEADER + UDP_HEADER + MESSAGE) as u16);
        ip.set_hop_limit(64);
        ip.set_next_header(IpProtocol::Udp);
        ip.set_src_addr(source);
        ip.set_dst_addr(destination);
        ip.fill_checksum();
        bytes
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Reply {
    pub kind: DhcpMessageType,
    pub transaction: u32,
    pub server: Option<Ipv4Addr>,
    /// Has no address unless a usable one is given.
    pub settings: IpSettings,
    pub lifetime: Option<Duration>,
    pub renew_after: Option<Duration>,
    pub rebind_after: Option<Duration>,
}

impl Reply {
    /// The UDP checksum is not checked: a link that offloads it delivers it unfinished.
    pub fn parse(packet: &[u8]) -> Option<Self> {
        let ip = Ipv4Packet::new_checked(packet).ok()?;
        let udp = UdpPacket::new_checked(ip.payload()).ok()?;
        let message = DhcpPacket::new_checked(udp.payload()).ok()?;
        if !ip.verify_checksum()
            || message.opcode() != DhcpOpCode::Reply
            || message.magic_number() != MAGIC_COOKIE
        {
            return None;
        }
        // The parts of an option that is given twice are joined (RFC 3396).
        let option = |kind| -> Vec<u8> {
            let parts = message.options().filter(|option| option.kind == kind);
            parts.flat_map(|option| option.data).copied().collect()
        };
        let word = |kind| option(kind).first_chunk::<4>().copied();
        let time =
            |kind| word(kind).map(|word| Duration::from_secs(u32::from_be_bytes(word).into()));

        let mut settings = IpSettings::default();
        let address = IpAddr::from(message.your_ip());
        let prefix = word(SUBNET_MASK).and_then(|mask| Prefix::with_mask(address, mask.into()));
        if !message.your_ip().is_broadcast() {
            settings.add_address(prefix.unwrap_or(Prefix::host(address)));
        }
        if let Some(router) = word(ROUTER) {
            settings.add_gateway(router.into());
        }
        for &server in option(DNS).as_chunks::<4>().0 {
            settings.add_dns(server.into());
        }
        if let Some(&mtu) = option(MTU).first_chunk() {
            settings.offer_mtu(u16::from_be_bytes(mtu).into());
        }
        Some(Self {
            kind: (*option(MESSAGE_TYPE).first()?).into(),
            transaction: message.transaction_id(),
            server: word(SERVER).map(Ipv4Addr::from),
            settings,
            lifetime: time(LEASE_TIME),
            renew_after: time(RENEWAL_TIME),
            rebind_after: time(REBINDING_TIME),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: usize = IP_HEADER + UDP_HEADER;

    fn reply(address: [u8; 4], options: &[u8]) -> Vec<u8> {
        let mut packet = Request::default().packet([0; 6]);
        packet[START] = 2;
        packet[START + 16..START + 20].copy_from_slice(&address);
        packet[START + 240..].fill(0);
        packet[START + 240..][..options.len()].copy_from_slice(options);
        packet
    }

    #[test]
    fn an_acknowledgement_gives_its_settings_and_times() {
        let options = [
            &[53, 1, 5][..],
            &[1, 4, 255, 255, 255, 0],
            &[3, 8, 192, 0, 2, 1, 192, 0, 2, 2],
            &[6, 6, 192, 0, 2, 53, 192, 0],
            &[6, 2, 2, 54],
            &[26, 2, 5, 150],
            &[51, 4, 0, 0, 0, 120],
            &[58, 2, 0, 9],
        ];
        let reply = Reply::parse(&reply([192, 0, 2, 10], &options.concat())).unwrap();
        let settings = &reply.settings;
        assert_eq!(
            format!(
                "{} {:?} {:?}",
                settings.addresses[0], settings.gateways, settings.dns
            ),
            "192.0.2.10/24 [192.0.2.1] [192.0.2.53, 192.0.2.54]"
        );
        assert_eq!(
            (reply.kind, settings.mtu, reply.lifetime, reply.renew_after),
            (
                DhcpMessageType::Ack,
                Some(1430),
                Some(Duration::from_secs(120)),
                None
            )
        );
    }

    #[test]
    fn an_address_that_no_host_can_have_is_none() {
        for address in [[0; 4], [127, 0, 0, 1], [224, 0, 0, 1], [255; 4]] {
            let reply = Reply::parse(&reply(address, &[53, 1, 5])).unwrap();
            assert_eq!(reply.settings.addresses, []);
        }
    }

    #[test]
    fn damage_never_panics_nor_passes_the_limits() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut packet = reply([192, 0, 2, 10], &[53, 1, 5, 6, 48]);
            for _ in 0..random.usize(..40) {
                let at = random.usize(..packet.len());
                packet[at] = random.u8(..);
            }
            packet.truncate(random.usize(..packet.len() * 4));
            let servers = Reply::parse(&packet).map_or(0, |reply| reply.settings.dns.len());
            assert!(servers <= IpSettings::LIMIT);
        }
    }
}
