//! A link's single-valued settings, and the rule by which radiod turns them and turns them back.

use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::netlink::{IFF_NOARP, IFF_UP, LinkState, Netlink};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Knob {
    Up,
    NoArp,
    Mtu,
    AcceptRa,
    AcceptRaDefrtr,
    RaDefrtrMetric,
    /// Without it, an IPv4 address takes the others of its network along when it goes.
    PromoteSecondaries,
}

pub(super) fn sysctl(family: &str, link: &str, name: &str) -> Option<u32> {
    let text = fs::read_to_string(format!("/proc/sys/net/{family}/conf/{link}/{name}"));
    text.ok()?.trim().parse().ok()
}

impl Knob {
    fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::NoArp => "noarp",
            Self::Mtu => "mtu",
            Self::AcceptRa => "accept_ra",
            Self::AcceptRaDefrtr => "accept_ra_defrtr",
            Self::RaDefrtrMetric => "ra_defrtr_metric",
            Self::PromoteSecondaries => "promote_secondaries",
        }
    }

    /// `None` where the kernel lacks it: it has no IPv6, or no metric before 5.12.
    pub fn read(self, link: &LinkState) -> Option<u32> {
        match self {
            Self::Up => Some((link.flags & IFF_UP != 0).into()),
            Self::NoArp => Some((link.flags & IFF_NOARP != 0).into()),
            Self::Mtu => Some(link.mtu),
            Self::PromoteSecondaries => sysctl("ipv4", &link.name, self.name()),
            _ => sysctl("ipv6", &link.name, self.name()),
        }
    }

    /// A connection works without all but the flags, so only those can fail.
    pub fn write(self, netlink: &Netlink, link: &LinkState, value: u32) -> io::Result<()> {
        let flag = |flag| netlink.set_flags(link.index, if value == 0 { 0 } else { flag }, flag);
        let result = match self {
            Self::Up => return flag(IFF_UP),
            Self::NoArp => return flag(IFF_NOARP),
            Self::Mtu => netlink.set_mtu(link.index, value),
            // The unit leaves only IPv6's settings writable in /proc.
            Self::PromoteSecondaries => netlink.set_promote_secondaries(link.index, value),
            _ => fs::write(
                format!("/proc/sys/net/ipv6/conf/{}/{}", link.name, self.name()),
                value.to_string(),
            ),
        };
        if let Err(error) = result {
            tracing::warn!(
                "cannot set {} of {} to {value}: {error}",
                self.name(),
                link.name
            );
        }
        Ok(())
    }
}

/// A knob that radiod has taken in hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct KnobChange {
    pub knob: Knob,
    pub found: u32,
    /// radiod's earlier value, which a crash between recording and turning leaves in force.
    pub previous: u32,
    pub wanted: u32,
}

impl KnobChange {
    pub fn new(knob: Knob, found: u32, wanted: u32) -> Self {
        Self {
            knob,
            found,
            previous: wanted,
            wanted,
        }
    }

    /// Any other value is someone else's, and stays.
    pub fn is_own(&self, current: u32) -> bool {
        [self.previous, self.wanted].contains(&current)
    }

    pub fn is_due(&self, current: u32) -> bool {
        current != self.wanted && [self.found, self.previous].contains(&current)
    }

    pub fn aim(&mut self, current: u32, wanted: u32) {
        if !self.is_own(current) && wanted != self.wanted {
            *self = Self::new(self.knob, current, wanted);
        } else if self.is_own(current) {
            (self.previous, self.wanted) = (current, wanted);
        }
    }
}
