//! A network link on loan: what radiod changes on it, and how it is given back.
//!
//! A change has two steps, so that its record can reach the disk in between: [`Link::intend`], then [`Link::enact`].

mod configure;
mod wiring;

use std::io;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

pub(crate) use self::wiring::{SessionLink, set_framing};
use super::error::context;
use super::knob::{Knob, KnobChange, sysctl};
use super::netlink::{
    Address, IFF_NOARP, IFF_UP, LinkState, Netlink, PROTOCOL_KERNEL, PROTOCOL_RA, PROTOCOL_RADIOD,
};
use super::{Routing, clock};
use crate::base::ip::{IpSettings, Prefix, is_link_local};

const ADVERTISEMENT_KNOBS: [Knob; 3] = [Knob::AcceptRa, Knob::AcceptRaDefrtr, Knob::RaDefrtrMetric];
const IPV6_MINIMUM_MTU: u32 = 1280;

/// A link as it was found, and what radiod has done to it. It is all that is needed to clean up after a crash.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Link {
    name: String,
    index: u32,
    flags: u32,
    mtu: u32,
    addresses: Vec<Prefix>,
    advertisement_settings: [Option<u32>; 3],
    /// After a reboot, the same name and index are another link's.
    #[serde(default)]
    boot: Option<String>,
    /// `None` in the records of version 0.1.0, which noted only what it found.
    #[serde(default)]
    changes: Option<Changes>,
}

/// Routes need no entry: they bear radiod's protocol number.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
struct Changes {
    #[serde(rename = "turns")]
    knobs: Vec<KnobChange>,
    addresses: Vec<Prefix>,
    /// The kernel was let to make addresses and routes from advertisements.
    advertised: bool,
    dns: bool,
    resolvconf: bool,
}

/// What a link is to be like.
#[derive(Clone, Default)]
pub(crate) struct Wanted {
    /// Whether IPv6 router advertisements count.
    pub advertised: bool,
    pub routing: Routing,
    pub stage: Stage,
}

#[derive(Clone, Default)]
pub(crate) enum Stage {
    /// Another program brings it up.
    #[default]
    Prepared,
    Raised {
        arp: bool,
    },
    Configured(Configuration),
}

#[derive(Clone)]
pub(crate) struct Configuration {
    pub settings: IpSettings,
    /// False where pppd does it.
    pub sets_addresses: bool,
    /// Of the IPv4 address, so that the kernel ends a lease that no radiod is there to renew.
    pub lifetime: Option<Duration>,
    /// resolvconf cannot tie a server to a link, so routes have to.
    pub resolvconf: bool,
}

/// What is in force: the families that work, the MTU, and what advertisements have added.
#[derive(Clone, Default)]
pub(crate) struct Observed {
    pub settings: IpSettings,
    pub has_carrier: bool,
}

/// A link's name in the settings.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct LinkName(pub String);

impl TryFrom<String> for LinkName {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        if is_link_name(&name) {
            Ok(Self(name))
        } else {
            Err("expected the name of a network link")
        }
    }
}

pub(super) fn is_link_name(name: &str) -> bool {
    (1..16).contains(&name.len())
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

/// For `default`, whether a new link will.
pub(crate) fn has_ipv6(link: &str) -> bool {
    sysctl("ipv6", link, "disable_ipv6") == Some(0)
}

/// The links that are built on one.
fn upper_links(link: &str) -> Vec<String> {
    let entries = std::fs::read_dir(format!("/sys/class/net/{link}"))
        .into_iter()
        .flatten()
        .flatten();
    entries
        .filter_map(|entry| {
            Some(
                entry
                    .file_name()
                    .to_str()?
                    .strip_prefix("upper_")?
                    .to_owned(),
            )
        })
        .collect()
}

impl Wanted {
    /// In the order in which they are turned.
    fn knobs(&self) -> Vec<(Knob, u32)> {
        // 2 accepts them on a host that forwards, too.
        let values = [
            if self.advertised { 2 } else { 0 },
            self.routing.default.into(),
            self.routing.metric,
        ];
        let mut knobs: Vec<_> = ADVERTISEMENT_KNOBS.into_iter().zip(values).rev().collect();
        match &self.stage {
            Stage::Prepared => {}
            Stage::Raised { arp } => {
                knobs.extend((!arp).then_some((Knob::NoArp, 1)));
                knobs.extend([(Knob::PromoteSecondaries, 1), (Knob::Up, 1)]);
            }
            Stage::Configured(Configuration { settings, .. }) => {
                let has_v6 =
                    self.advertised || settings.has_family_of(Ipv6Addr::UNSPECIFIED.into());
                let least = if has_v6 { IPV6_MINIMUM_MTU } else { 0 };
                knobs.extend(settings.mtu.map(|mtu| (Knob::Mtu, mtu.max(least))));
            }
        }
        knobs
    }
}

impl Link {
    pub async fn find(name: &str) -> io::Result<Self> {
        let name = name.to_owned();
        off_thread(move |netlink| {
            let state = if is_link_name(&name) {
                netlink.link_named(&name)?
            } else {
                None
            };
            let state = state
                .ok_or_else(|| io::Error::other(format!("there is no network link {name}")))?;
            let addresses = netlink.addresses(state.index)?;
            Ok(Self {
                name,
                index: state.index,
                flags: state.flags,
                mtu: state.mtu,
                addresses: addresses.iter().map(|found| found.prefix).collect(),
                advertisement_settings: ADVERTISEMENT_KNOBS.map(|knob| knob.read(&state)),
                boot: clock::boot_id(),
                changes: Some(Changes::default()),
            })
        })
        .await
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn index(&self) -> u32 {
        self.index
    }

    fn is_of_this_boot(&self) -> bool {
        self.boot.is_none() || self.boot == clock::boot_id()
    }

    /// Whether this record is of the link that has just been found.
    pub fn is(&self, found: &Self) -> bool {
        self.is_of_this_boot() && (&self.name, self.index) == (&found.name, found.index)
    }

    /// Where sessions share a link, each has to know how the first one found it.
    pub fn share_with(&mut self, earlier: &Self) {
        let is_same = earlier.is(self);
        if let (true, Some(own), Some(theirs)) = (is_same, &mut self.changes, &earlier.changes) {
            for change in theirs
                .knobs
                .iter()
                .filter(|change| matches!(change.knob, Knob::Up | Knob::Mtu))
            {
                if own.knobs.iter().all(|known| known.knob != change.knob) {
                    own.knobs.push(*change);
                }
            }
        }
    }

    /// The name that it has now, unless it has gone.
    pub async fn present_name(&self) -> io::Result<Option<String>> {
        self.with("find", |link, netlink| {
            Ok(link.state(netlink)?.map(|state| state.name))
        })
        .await
    }

    pub(super) async fn hardware_address(&self) -> io::Result<Option<[u8; 6]>> {
        self.with("use", |link, netlink| {
            Ok(link.present(netlink)?.hardware_address)
        })
        .await
    }

    pub(super) fn may_have_dns(&self) -> bool {
        // The name goes to resolvconf, and root may be reading a record that a lesser user wrote.
        is_link_name(&self.name)
            && self.is_of_this_boot()
            && self.changes.as_ref().is_none_or(|changes| changes.dns)
    }

    pub(super) fn used_resolvconf(&self) -> bool {
        self.changes
            .as_ref()
            .is_some_and(|changes| changes.resolvconf)
    }

    /// The IPv4 address that radiod has put on the link, and its gateway.
    pub async fn own_ipv4(&self) -> io::Result<Option<(Prefix, Option<IpAddr>)>> {
        self.with("use", |link, netlink| {
            let own = link.changes(netlink, &link.present(netlink)?)?.addresses;
            let routes = netlink.routes(link.index)?.into_iter();
            let gateway = routes
                .filter(|route| route.protocol == PROTOCOL_RADIOD)
                .find_map(|route| route.gateway.filter(IpAddr::is_ipv4));
            let address = own.into_iter().find(|own| own.address.is_ipv4());
            Ok(address.map(|address| (address, gateway)))
        })
        .await
    }

    /// Notes what `enact` will change, and changes nothing.
    pub async fn intend(&mut self, wanted: &Wanted) -> io::Result<()> {
        let wanted = wanted.clone();
        let changes = self.with("use", move |link, netlink| {
            let state = link.present(netlink)?;
            let mut changes = link.changes(netlink, &state)?;
            for (knob, value) in wanted.knobs() {
                let Some(current) = knob.read(&state) else {
                    continue;
                };
                match changes.knobs.iter_mut().find(|change| change.knob == knob) {
                    Some(change) => change.aim(current, value),
                    None => changes.knobs.push(KnobChange::new(knob, current, value)),
                }
            }
            changes.advertised |= wanted.advertised;
            let Stage::Configured(configuration) = wanted.stage else {
                return Ok(changes);
            };
            changes.dns |= wanted.routing.default;
            changes.resolvconf |= wanted.routing.default && configuration.resolvconf;
            if configuration.sets_addresses {
                let present = netlink.addresses(link.index)?;
                let is_there =
                    |prefix: &Prefix| present.iter().any(|found| found.prefix == *prefix);
                // One that is there without radiod is someone else's, even if the network gives it too.
                changes.addresses.retain(is_there);
                let new = configuration.settings.addresses.iter();
                changes
                    .addresses
                    .extend(new.filter(|prefix| !is_there(prefix)));
                changes
                    .addresses
                    .sort_by_key(|own| (own.address, own.length));
            }
            Ok(changes)
        });
        self.changes = Some(changes.await?);
        Ok(())
    }

    /// Does what `intend` noted. What is right already is not touched.
    pub async fn enact(&self, wanted: &Wanted) -> io::Result<Observed> {
        let wanted = wanted.clone();
        self.with("use", move |link, netlink| {
            let state = link.present(netlink)?;
            let changes = link.changes(netlink, &state)?;
            for (knob, value) in wanted.knobs() {
                let change = changes.knobs.iter().find(|change| change.knob == knob);
                if change
                    .zip(knob.read(&state))
                    .is_some_and(|(change, now)| change.is_due(now))
                {
                    knob.write(netlink, &state, value)?;
                }
            }
            match wanted.stage {
                Stage::Configured(configuration) => {
                    link.configure(netlink, &changes.addresses, &configuration, wanted.routing)
                }
                Stage::Prepared | Stage::Raised { .. } => Ok(Observed::default()),
            }
        })
        .await
    }

    /// Undoes what radiod did, and nothing else. A link that has since gone, or been made anew, needs nothing.
    pub async fn restore(&self) -> io::Result<()> {
        self.with("clean up", |link, netlink| {
            let Some(state) = link.state(netlink)? else {
                return Ok(());
            };
            let changes = link.changes(netlink, &state)?;
            let is_own = |found: &Address| {
                changes.addresses.contains(&found.prefix)
                    || (changes.advertised
                        && found.is_autoconfigured
                        && !link.addresses.contains(&found.prefix))
            };
            let (own, others): (Vec<_>, Vec<_>) =
                netlink.addresses(link.index)?.into_iter().partition(is_own);
            // Taking a link down destroys its routes and IPv6 addresses.
            let mut is_in_use = others.iter().any(|other| {
                other.prefix.address.is_ipv6()
                    && !is_link_local(other.prefix.address)
                    && !link.addresses.contains(&other.prefix)
            });
            is_in_use |= !upper_links(&state.name).is_empty();
            // One step that fails must not keep the others from being taken.
            let mut result = Ok(());
            for old in &own {
                result = result.and(netlink.remove_address(link.index, old.prefix));
            }
            for route in netlink.routes(link.index)? {
                let serves = |found: &Address| {
                    found.prefix.length == route.destination.length
                        && found.prefix.contains(route.destination.address)
                };
                let is_own = match route.protocol {
                    PROTOCOL_RADIOD => true,
                    PROTOCOL_RA => changes.advertised,
                    // The route to an advertised prefix outlives the address in it.
                    PROTOCOL_KERNEL => {
                        own.iter().any(|own| own.is_autoconfigured && serves(own))
                            && !others.iter().any(serves)
                    }
                    _ => {
                        is_in_use = true;
                        false
                    }
                };
                if is_own {
                    result = result.and(netlink.remove_route(link.index, route));
                }
            }
            for change in changes.knobs.iter().rev() {
                let is_due = |now| now != change.found && change.is_own(now);
                if change.knob.read(&state).is_some_and(is_due)
                    && !(change.knob == Knob::Up && is_in_use)
                {
                    result = result.and(change.knob.write(netlink, &state, change.found));
                }
            }
            result
        })
        .await
    }

    fn changes(&self, netlink: &Netlink, state: &LinkState) -> io::Result<Changes> {
        if let Some(changes) = &self.changes {
            return Ok(changes.clone());
        }
        // Version 0.1.0 is taken to have made every difference, and it gave each of its addresses a metric.
        let flag = |flag| Some(u32::from(self.flags & flag != 0));
        let found = (ADVERTISEMENT_KNOBS
            .into_iter()
            .zip(self.advertisement_settings))
        .chain([
            (Knob::NoArp, flag(IFF_NOARP)),
            (Knob::Up, flag(IFF_UP)),
            (Knob::Mtu, Some(self.mtu)),
        ]);
        let addresses = netlink.addresses(self.index)?.into_iter();
        Ok(Changes {
            knobs: found
                .filter_map(|(knob, found)| Some(KnobChange::new(knob, found?, knob.read(state)?)))
                .collect(),
            addresses: addresses
                .filter(|now| now.metric != 0 && !now.is_autoconfigured)
                .map(|now| now.prefix)
                .filter(|prefix| !self.addresses.contains(prefix))
                .collect(),
            advertised: true,
            dns: true,
            resolvconf: false,
        })
    }

    /// `None` once it has gone. Within one boot, the index follows a link through a change of name.
    fn state(&self, netlink: &Netlink) -> io::Result<Option<LinkState>> {
        let state = netlink.link(self.index)?.filter(|_| self.is_of_this_boot());
        Ok(state.filter(|state| self.boot.is_some() || state.name == self.name))
    }

    fn present(&self, netlink: &Netlink) -> io::Result<LinkState> {
        self.state(netlink)?
            .ok_or_else(|| io::Error::other("it is gone"))
    }

    async fn with<T: Send + 'static>(
        &self,
        verb: &str,
        work: impl FnOnce(&Self, &Netlink) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let link = self.clone();
        let result = off_thread(move |netlink| work(&link, netlink)).await;
        result.map_err(|error| context(format_args!("cannot {verb} {}", self.name), error))
    }
}

/// Raising the link of a hung USB device blocks for seconds, so netlink stays off the event thread.
pub(super) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce(&Netlink) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    // The thread holds the lock, so work whose caller gave up still ends before the clean-up starts.
    static LOCK: Mutex<()> = Mutex::const_new(());
    let guard = LOCK.lock().await;
    let (done, result) = tokio::sync::oneshot::channel();
    // Boxed, so that tokio's task code is instantiated once for all callers.
    let job: Box<dyn FnOnce() + Send> = Box::new(move || {
        let _ = done.send(Netlink::open().and_then(|netlink| work(&netlink)));
        drop(guard);
    });
    tokio::task::spawn_blocking(job);
    result.await.map_err(io::Error::other)?
}
