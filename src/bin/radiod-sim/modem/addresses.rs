//! The settings that the network hands out for a context, and the ways modems print them.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use super::words::{Mistake, number};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Layout {
    #[default]
    Standard,
    SeparateMask,
    Bare,
    NoAddress,
    Colons,
}

impl Layout {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "standard" => Self::Standard,
            "separate-mask" => Self::SeparateMask,
            "bare" => Self::Bare,
            "no-address" => Self::NoAddress,
            "colons" => Self::Colons,
            _ => return None,
        })
    }
}

#[derive(Clone)]
pub struct Family<A> {
    /// With its prefix length.
    pub address: Option<(A, u32)>,
    pub gateway: Option<A>,
    pub dns: Vec<A>,
}

#[derive(Clone)]
pub struct Addresses {
    pub v4: Family<Ipv4Addr>,
    pub v6: Family<Ipv6Addr>,
    pub mtu: u16,
}

impl Default for Addresses {
    fn default() -> Self {
        Self {
            v4: Family {
                address: Some((Ipv4Addr::new(192, 0, 2, 10), 30)),
                gateway: Some(Ipv4Addr::new(192, 0, 2, 9)),
                dns: vec![Ipv4Addr::new(198, 51, 100, 53)],
            },
            v6: Family {
                address: Some((Ipv6Addr::new(0x2001, 0xdb8, 7, 0, 0, 0, 0, 0x2a), 64)),
                gateway: None,
                dns: vec![Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 0x35)],
            },
            mtu: 1430,
        }
    }
}

trait Address: Copy + FromStr {
    const BITS: u32;
    fn mask(prefix: u32) -> Self;
    fn print(self, colons: bool) -> String;
}

impl Address for Ipv4Addr {
    const BITS: u32 = 32;

    fn mask(prefix: u32) -> Self {
        u32::MAX.checked_shl(32 - prefix).unwrap_or(0).into()
    }

    fn print(self, _colons: bool) -> String {
        self.to_string()
    }
}

impl Address for Ipv6Addr {
    const BITS: u32 = 128;

    fn mask(prefix: u32) -> Self {
        u128::MAX.checked_shl(128 - prefix).unwrap_or(0).into()
    }

    fn print(self, colons: bool) -> String {
        if colons {
            self.segments()
                .map(|segment| format!("{segment:04X}"))
                .join(":")
        } else {
            self.octets().map(|octet| octet.to_string()).join(".")
        }
    }
}

fn parse<A: Address>(text: &str) -> Result<A, Mistake> {
    text.parse()
        .map_err(|_| format!("'{text}' is not a {}-bit address", A::BITS).into())
}

fn set<A: Address>(family: &mut Family<A>, key: &str, value: &str) -> Result<(), Mistake> {
    match (key, value) {
        ("ip", "") => family.address = None,
        ("ip", _) => {
            let (address, prefix) = match value.split_once('/') {
                Some((address, prefix)) => (address, number(prefix)?),
                None => (value, A::BITS),
            };
            if prefix > A::BITS {
                return Err(format!("the prefix of '{value}' is too long").into());
            }
            family.address = Some((parse(address)?, prefix));
        }
        ("gw", "") => family.gateway = None,
        ("gw", _) => family.gateway = Some(parse(value)?),
        ("dns", _) => {
            family.dns = value
                .split_terminator(',')
                .map(parse)
                .collect::<Result<_, _>>()?
        }
        _ => return Err(format!("'{key}' is not ip, gw, dns, ip6, gw6, dns6 or mtu").into()),
    }
    Ok(())
}

/// One family's `+CGCONTRDP` fields from the bearer id on.
fn parameters<A: Address>(
    family: &Family<A>,
    apn: &str,
    mtu: u16,
    layout: Layout,
    colons: bool,
) -> Option<String> {
    let (address, prefix) = family.address?;
    let print =
        |address: Option<&A>| address.map_or(String::new(), |address| address.print(colons));
    let (address, mask) = (address.print(colons), A::mask(prefix).print(colons));
    let (gateway, dns1, dns2) = (
        print(family.gateway.as_ref()),
        print(family.dns.first()),
        print(family.dns.get(1)),
    );
    let joint = if address.contains(':') { ' ' } else { '.' };
    Some(match layout {
        Layout::Bare => format!("5,{apn},{address},,{dns1},{dns2}")
            .trim_end_matches(',')
            .into(),
        Layout::NoAddress => format!(r#","{apn}","","","{dns1}","{dns2}",,,,,{mtu}"#),
        Layout::SeparateMask if A::BITS == 32 => {
            format!(r#"5,"{apn}","{address}","{mask}","{gateway}","{dns1}","{dns2}""#)
        }
        _ => format!(
            r#"5,"{apn}.mnc001.mcc001.gprs","{address}{joint}{mask}","{gateway}","{dns1}","{dns2}","","",0,,{mtu}"#
        ),
    })
}

impl Addresses {
    pub fn assign(&mut self, assignment: &str) -> Result<(), Mistake> {
        let (key, value) = assignment.split_once('=').ok_or(Mistake::Usage)?;
        match key.strip_suffix('6') {
            Some(key) => set(&mut self.v6, key, value)?,
            None if key == "mtu" => self.mtu = number(value)?,
            None => set(&mut self.v4, key, value)?,
        }
        Ok(())
    }

    /// One `+CGCONTRDP` line for each family that has an address.
    pub fn parameter_lines(
        &self,
        cid: u32,
        apn: &str,
        layout: Layout,
        colons: bool,
    ) -> Vec<String> {
        let v4 = parameters(&self.v4, apn, self.mtu, layout, colons);
        let v6 = parameters(&self.v6, apn, self.mtu, layout, colons);
        v4.into_iter()
            .chain(v6)
            .map(|fields| format!("+CGCONTRDP: {cid},{fields}"))
            .collect()
    }

    /// What follows the context id in `+CGPADDR`.
    pub fn address_fields(&self, colons: bool) -> String {
        let v4 = self.v4.address.map(|(address, _)| address.print(colons));
        let v6 = self.v6.address.map(|(address, _)| address.print(colons));
        v4.into_iter()
            .chain(v6)
            .map(|address| format!(r#","{address}""#))
            .collect()
    }

    /// Huawei's `^DHCP` line: little-endian hex with no leading zeros.
    pub fn dhcp_line(&self) -> Option<String> {
        let Family {
            address,
            gateway,
            dns,
        } = &self.v4;
        let (address, prefix) = (*address)?;
        let mask = Some(Ipv4Addr::mask(prefix));
        let fields = [
            Some(address),
            mask,
            *gateway,
            *gateway,
            dns.first().copied(),
            dns.get(1).copied(),
        ];
        let fields = fields
            .map(|field| format!("{:x}", field.map_or(0, |a| u32::from_le_bytes(a.octets()))));
        Some(format!("^DHCP: {},50000000,50000000", fields.join(",")))
    }
}
