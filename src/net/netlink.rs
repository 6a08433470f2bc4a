//! The few rtnetlink(7) messages that a data link needs. They are built by hand because a general
//! netlink crate would bring its parsers for every kind of link into the executable.

use std::io;
use std::net::IpAddr;
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::io::Errno;
use rustix::net::{self, AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType};

use crate::base::ip::Prefix;

const NLMSG_ERROR: u16 = 2;
const NLMSG_DONE: u16 = 3;
pub(super) const RTM_NEWLINK: u16 = 16;
pub(super) const RTM_DELLINK: u16 = 17;
const RTM_GETLINK: u16 = 18;
pub(super) const RTM_NEWADDR: u16 = 20;
pub(super) const RTM_DELADDR: u16 = 21;
const RTM_GETADDR: u16 = 22;
const RTM_NEWROUTE: u16 = 24;
const RTM_DELROUTE: u16 = 25;
const RTM_GETROUTE: u16 = 26;

const NLM_F_REQUEST: u16 = 0x1;
const NLM_F_ACK: u16 = 0x4;
const NLM_F_REPLACE: u16 = 0x100;
const NLM_F_EXCL: u16 = 0x200;
const NLM_F_DUMP: u16 = 0x300;
const NLM_F_CREATE: u16 = 0x400;

pub(super) const IFF_UP: u32 = 0x1;
pub(super) const IFF_NOARP: u32 = 0x80;
pub(super) const IFF_LOWER_UP: u32 = 0x1_0000;
const IFLA_ADDRESS: u16 = 1;
const IFLA_IFNAME: u16 = 3;
const IFLA_MTU: u16 = 4;
const IFLA_LINK: u16 = 5;
const IFLA_LINKINFO: u16 = 18;
const IFLA_INFO_KIND: u16 = 1;
const IFLA_INFO_DATA: u16 = 2;
const IFLA_VLAN_ID: u16 = 1;
const IFLA_AF_SPEC: u16 = 26;
const IFLA_MAX_MTU: u16 = 51;
const IFLA_INET_CONF: u16 = 1;
const IPV4_DEVCONF_PROMOTE_SECONDARIES: u16 = 20;

const IFA_ADDRESS: u16 = 1;
const IFA_LOCAL: u16 = 2;
const IFA_CACHEINFO: u16 = 6;
const IFA_FLAGS: u16 = 8;
const IFA_RT_PRIORITY: u16 = 9;
const IFA_F_NODAD: u8 = 0x02;
const IFA_F_TEMPORARY: u32 = 0x01;
const IFA_F_PERMANENT: u32 = 0x80;
const IFA_F_MANAGETEMPADDR: u32 = 0x100;

const RTA_DST: u16 = 1;
const RTA_OIF: u16 = 4;
const RTA_GATEWAY: u16 = 5;
const RTA_PRIORITY: u16 = 6;
const RT_TABLE_MAIN: u8 = 254;
const RT_SCOPE_UNIVERSE: u8 = 0;
const RT_SCOPE_LINK: u8 = 253;
const RT_SCOPE_NOWHERE: u8 = 255;
const RTN_UNICAST: u8 = 1;
const RTNH_F_ONLINK: u32 = 4;
const RTM_F_FIB_MATCH: u32 = 0x2000;

const AF_INET: u8 = 2;
const AF_INET6: u8 = 10;

/// Marks radiod's routes (`ip route show proto 82`); rtnetlink.h assigns the number to nobody.
pub(super) const PROTOCOL_RADIOD: u8 = 82;
/// Marks what the kernel learnt from router advertisements.
pub(super) const PROTOCOL_RA: u8 = 9;
/// Marks the routes to a link's own networks.
pub(super) const PROTOCOL_KERNEL: u8 = 2;

const HEADER: usize = 16;
/// The kernel sizes the parts of a dump to the reader's buffer, up to this.
pub(super) const BUFFER: usize = 32 * 1024;

pub(super) struct LinkState {
    pub name: String,
    pub index: u32,
    pub flags: u32,
    pub mtu: u32,
    pub max_mtu: Option<u32>,
    pub hardware_address: Option<[u8; 6]>,
}

pub(super) struct Address {
    pub prefix: Prefix,
    /// The kernel made it from an advertisement.
    pub is_autoconfigured: bool,
    pub metric: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Route {
    pub destination: Prefix,
    pub gateway: Option<IpAddr>,
    pub metric: u32,
    pub protocol: u8,
}

/// A blocking socket: the kernel answers each request before `send` returns.
pub(super) struct Netlink(OwnedFd);

impl Netlink {
    pub fn open() -> io::Result<Self> {
        Ok(Self(net::socket_with(
            AddressFamily::NETLINK,
            SocketType::RAW,
            SocketFlags::CLOEXEC,
            None,
        )?))
    }

    pub fn link_named(&self, name: &str) -> io::Result<Option<LinkState>> {
        self.get_link(&link_by_name(name))
    }

    pub fn link(&self, index: u32) -> io::Result<Option<LinkState>> {
        self.get_link(&link_header(index, 0, 0))
    }

    fn get_link(&self, body: &[u8]) -> io::Result<Option<LinkState>> {
        let mut found = None;
        let result = self.exchange(RTM_GETLINK, NLM_F_ACK, body, &mut |reply| {
            found = parse_link(reply)
        });
        tolerate(result, &[Errno::NODEV]).map(|()| found)
    }

    /// Sets the flags that are in `mask`.
    pub fn set_flags(&self, index: u32, flags: u32, mask: u32) -> io::Result<()> {
        Ok(self.change(RTM_NEWLINK, 0, &link_header(index, flags & mask, mask))?)
    }

    pub fn set_mtu(&self, index: u32, mtu: u32) -> io::Result<()> {
        let mut body = link_header(index, 0, 0);
        put(&mut body, IFLA_MTU, &mtu.to_ne_bytes());
        Ok(self.change(RTM_NEWLINK, 0, &body)?)
    }

    pub fn set_hardware_address(&self, index: u32, address: [u8; 6]) -> io::Result<()> {
        let mut body = link_header(index, 0, 0);
        put(&mut body, IFLA_ADDRESS, &address);
        Ok(self.change(RTM_NEWLINK, 0, &body)?)
    }

    pub fn add_vlan(&self, parent: u32, id: u16, name: &str) -> io::Result<()> {
        let (mut body, mut info, mut data) = (link_by_name(name), Vec::new(), Vec::new());
        put(&mut data, IFLA_VLAN_ID, &id.to_ne_bytes());
        put(&mut info, IFLA_INFO_KIND, b"vlan");
        put(&mut info, IFLA_INFO_DATA, &data);
        put(&mut body, IFLA_LINK, &parent.to_ne_bytes());
        put(&mut body, IFLA_LINKINFO, &info);
        Ok(self.change(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, &body)?)
    }

    pub fn remove_link(&self, name: &str) -> io::Result<()> {
        tolerate(
            self.change(RTM_DELLINK, 0, &link_by_name(name)),
            &[Errno::NODEV],
        )
    }

    pub fn set_promote_secondaries(&self, index: u32, value: u32) -> io::Result<()> {
        let path = [
            IPV4_DEVCONF_PROMOTE_SECONDARIES,
            IFLA_INET_CONF,
            AF_INET.into(),
            IFLA_AF_SPEC,
        ];
        let nested = path
            .into_iter()
            .fold(value.to_ne_bytes().to_vec(), |inner, kind| {
                let mut outer = Vec::new();
                put(&mut outer, kind, &inner);
                outer
            });
        Ok(self.change(RTM_NEWLINK, 0, &[link_header(index, 0, 0), nested].concat())?)
    }

    pub fn addresses(&self, index: u32) -> io::Result<Vec<Address>> {
        let mut found = Vec::new();
        self.exchange(RTM_GETADDR, NLM_F_DUMP, &[0; 8], &mut |reply| {
            found.extend(parse_address(reply, index))
        })?;
        Ok(found)
    }

    /// `metric` is that of the route to the address's own network.
    pub fn add_address(
        &self,
        index: u32,
        prefix: Prefix,
        metric: u32,
        lifetime: Option<Duration>,
    ) -> io::Result<()> {
        let mut body = address_body(index, prefix);
        if let Some(lifetime) = lifetime {
            // The highest value means for ever.
            let seconds = u32::try_from(lifetime.as_secs() + 1).unwrap_or(u32::MAX);
            put(
                &mut body,
                IFA_CACHEINFO,
                &[seconds, seconds, 0, 0].map(u32::to_ne_bytes).concat(),
            );
        }
        put(&mut body, IFA_RT_PRIORITY, &metric.to_ne_bytes());
        Ok(self.change(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, &body)?)
    }

    pub fn remove_address(&self, index: u32, prefix: Prefix) -> io::Result<()> {
        tolerate(
            self.change(RTM_DELADDR, 0, &address_body(index, prefix)),
            &[Errno::ADDRNOTAVAIL],
        )
    }

    pub fn routes(&self, index: u32) -> io::Result<Vec<Route>> {
        let mut found = Vec::new();
        self.exchange(RTM_GETROUTE, NLM_F_DUMP, &[0; 12], &mut |reply| {
            let is_wanted =
                |&(link, _): &(u32, Route)| link == index && reply.get(4) == Some(&RT_TABLE_MAIN);
            found.extend(parse_route(reply).filter(is_wanted).map(|(_, route)| route))
        })?;
        Ok(found)
    }

    /// The route that a packet to `address` would take, with the index of its link: 0 where it has several.
    pub fn route_to(&self, address: IpAddr) -> Option<(u32, Route)> {
        let header = [family(address), Prefix::host(address).length, 0, 0];
        let mut body = [header, [0; 4], RTM_F_FIB_MATCH.to_ne_bytes()].concat();
        put_address(&mut body, RTA_DST, address);
        let mut found = None;
        self.exchange(RTM_GETROUTE, NLM_F_ACK, &body, &mut |reply| {
            found = parse_route(reply)
        })
        .ok()?;
        found
    }

    /// `onlink` vouches for a gateway that lies outside the link's networks.
    pub fn add_route(&self, index: u32, route: Route, onlink: bool) -> io::Result<()> {
        let scope = if route.gateway.is_some() {
            RT_SCOPE_UNIVERSE
        } else {
            RT_SCOPE_LINK
        };
        let body = route_body(index, route, scope, if onlink { RTNH_F_ONLINK } else { 0 });
        tolerate(
            self.change(RTM_NEWROUTE, NLM_F_CREATE, &body),
            &[Errno::EXIST],
        )
    }

    pub fn remove_route(&self, index: u32, route: Route) -> io::Result<()> {
        tolerate(
            self.change(
                RTM_DELROUTE,
                0,
                &route_body(index, route, RT_SCOPE_NOWHERE, 0),
            ),
            &[Errno::SRCH],
        )
    }

    fn change(&self, kind: u16, flags: u16, body: &[u8]) -> Result<(), Errno> {
        self.exchange(kind, flags | NLM_F_ACK, body, &mut |_| {})
    }

    /// Sends one request and hands over each reply, up to the acknowledgement or the end of the dump.
    fn exchange(
        &self,
        kind: u16,
        flags: u16,
        body: &[u8],
        each: &mut dyn FnMut(&[u8]),
    ) -> Result<(), Errno> {
        let length = (HEADER + body.len()) as u32;
        let flags = flags | NLM_F_REQUEST;
        let request = [
            &length.to_ne_bytes()[..],
            &kind.to_ne_bytes(),
            &flags.to_ne_bytes(),
            &[0; 8],
            body,
        ]
        .concat();
        net::send(&self.0, &request, SendFlags::empty())?;

        let mut buffer = vec![0; BUFFER];
        loop {
            let (filled, _) = rustix::io::retry_on_intr(|| {
                net::recv(&self.0, &mut buffer[..], RecvFlags::empty())
            })?;
            for (kind, payload) in messages(&buffer[..filled]) {
                if matches!(kind, NLMSG_ERROR | NLMSG_DONE) {
                    return match u32_at(payload, 0).unwrap_or(0).cast_signed() {
                        code @ -4095..0 => Err(Errno::from_raw_os_error(-code)),
                        _ => Ok(()),
                    };
                }
                each(payload);
            }
        }
    }
}

/// The kind and payload of each message in a datagram.
pub(super) fn messages(mut rest: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let length = u32_at(rest, 0)? as usize;
        let message = (u16_at(rest, 4)?, rest.get(HEADER..length)?);
        rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(message)
    })
}

fn tolerate(result: Result<(), Errno>, harmless: &[Errno]) -> io::Result<()> {
    match result {
        Err(errno) if !harmless.contains(&errno) => Err(errno.into()),
        _ => Ok(()),
    }
}

/// `struct ifinfomsg`.
fn link_header(index: u32, flags: u32, mask: u32) -> Vec<u8> {
    [0, index, flags, mask].map(u32::to_ne_bytes).concat()
}

fn link_by_name(name: &str) -> Vec<u8> {
    let mut body = link_header(0, 0, 0);
    put(&mut body, IFLA_IFNAME, &[name.as_bytes(), &[0]].concat());
    body
}

/// `struct ifaddrmsg` and the address. The network gave it to this host alone, so duplicate detection is skipped.
fn address_body(index: u32, prefix: Prefix) -> Vec<u8> {
    let flags = if prefix.address.is_ipv6() {
        IFA_F_NODAD
    } else {
        0
    };
    let mut body = [
        [
            family(prefix.address),
            prefix.length,
            flags,
            RT_SCOPE_UNIVERSE,
        ],
        index.to_ne_bytes(),
    ]
    .concat();
    put_address(&mut body, IFA_LOCAL, prefix.address);
    put_address(&mut body, IFA_ADDRESS, prefix.address);
    body
}

/// `struct rtmsg` and the route.
fn route_body(index: u32, route: Route, scope: u8, flags: u32) -> Vec<u8> {
    let Prefix { address, length } = route.destination;
    let mut body = [
        [family(address), length, 0, 0],
        [RT_TABLE_MAIN, route.protocol, scope, RTN_UNICAST],
        flags.to_ne_bytes(),
    ]
    .concat();
    put_address(&mut body, RTA_DST, address);
    put(&mut body, RTA_OIF, &index.to_ne_bytes());
    put(&mut body, RTA_PRIORITY, &route.metric.to_ne_bytes());
    if let Some(gateway) = route.gateway {
        put_address(&mut body, RTA_GATEWAY, gateway);
    }
    body
}

fn parse_link(message: &[u8]) -> Option<LinkState> {
    let attributes = message.get(16..)?;
    let name = attribute(attributes, IFLA_IFNAME)?.strip_suffix(&[0])?;
    Some(LinkState {
        name: String::from_utf8_lossy(name).into_owned(),
        index: u32_at(message, 4)?,
        flags: u32_at(message, 8)?,
        mtu: u32_at(attribute(attributes, IFLA_MTU)?, 0)?,
        max_mtu: attribute(attributes, IFLA_MAX_MTU)
            .and_then(|value| u32_at(value, 0))
            .filter(|&limit| limit != 0),
        hardware_address: attribute(attributes, IFLA_ADDRESS)
            .and_then(|bytes| bytes.try_into().ok()),
    })
}

pub(super) fn parse_address(message: &[u8], index: u32) -> Option<Address> {
    let (&[_, length, flags, ..], attributes) = message.split_first_chunk::<8>()?;
    // On a point-to-point link IFA_ADDRESS is the peer's.
    let address =
        ip(attribute(attributes, IFA_LOCAL).or_else(|| attribute(attributes, IFA_ADDRESS))?)?;
    let number = |kind| attribute(attributes, kind).and_then(|value| u32_at(value, 0));
    let flags = number(IFA_FLAGS).unwrap_or(flags.into());
    (u32_at(message, 4)? == index).then_some(Address {
        prefix: Prefix { address, length },
        is_autoconfigured: address.is_ipv6()
            && flags & IFA_F_PERMANENT == 0
            && flags & (IFA_F_TEMPORARY | IFA_F_MANAGETEMPADDR) != 0,
        metric: number(IFA_RT_PRIORITY).unwrap_or(0),
    })
}

fn parse_route(message: &[u8]) -> Option<(u32, Route)> {
    let (&[family, length, _, _, _, protocol, ..], attributes) =
        message.split_first_chunk::<12>()?;
    let anywhere = match family {
        AF_INET => IpAddr::from([0; 4]),
        AF_INET6 => IpAddr::from([0u8; 16]),
        _ => return None,
    };
    let number = |kind| attribute(attributes, kind).and_then(|value| u32_at(value, 0));
    let address = |kind| attribute(attributes, kind).and_then(ip);
    let route = Route {
        destination: Prefix {
            address: address(RTA_DST).unwrap_or(anywhere),
            length,
        },
        gateway: address(RTA_GATEWAY),
        metric: number(RTA_PRIORITY).unwrap_or(0),
        protocol,
    };
    Some((number(RTA_OIF).unwrap_or(0), route))
}

fn put(body: &mut Vec<u8>, kind: u16, value: &[u8]) {
    body.extend((4 + value.len() as u16).to_ne_bytes());
    body.extend(kind.to_ne_bytes());
    body.extend(value);
    body.resize(body.len().next_multiple_of(4), 0);
}

fn put_address(body: &mut Vec<u8>, kind: u16, address: IpAddr) {
    match address {
        IpAddr::V4(v4) => put(body, kind, &v4.octets()),
        IpAddr::V6(v6) => put(body, kind, &v6.octets()),
    }
}

fn attribute(mut attributes: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let length = usize::from(u16_at(attributes, 0)?);
        let value = attributes.get(4..length)?;
        if u16_at(attributes, 2)? == wanted {
            return Some(value);
        }
        attributes = attributes.get(length.next_multiple_of(4)..)?;
    }
}

pub(super) fn family(address: IpAddr) -> u8 {
    if address.is_ipv4() { AF_INET } else { AF_INET6 }
}

fn ip(bytes: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(bytes)
        .map(IpAddr::from)
        .or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from))
        .ok()
}

pub(super) fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    Some(u16::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}

pub(super) fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}
