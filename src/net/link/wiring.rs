//! Makes a modem's link fit for a session: how the kernel frames its packets, and the link that a
//! multiplexed session has on top of it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::{Link, is_link_name, off_thread, upper_links};
use crate::base::ip::is_link_local;
use crate::base::wiring::Multiplex;
use crate::net::error::context;
use crate::net::knob::{Knob, KnobChange};
use crate::net::netlink::{IFF_UP, LinkState, Netlink};

fn qmi_attribute(link: &str, name: &str) -> PathBuf {
    format!("/sys/class/net/{link}/qmi/{name}").into()
}

fn write(path: &Path, value: &str) -> io::Result<()> {
    fs::write(path, value)
        .map_err(|error| context(format_args!("cannot write {}", path.display()), error))
}

/// The links that `qmi_wwan` has on top of one, each with its mux id.
fn mux_links(parent: &str) -> impl Iterator<Item = (String, u8)> {
    upper_links(parent).into_iter().filter_map(|name| {
        let text = fs::read_to_string(format!("/sys/class/net/{name}/qmap/mux_id")).ok()?;
        let id = u8::from_str_radix(text.trim().strip_prefix("0x")?, 16).ok()?;
        Some((name, id))
    })
}

/// Before Linux 5.12 this is all that shows of a session's link.
fn has_mux_id(parent: &str, id: u8) -> bool {
    fs::read_to_string(qmi_attribute(parent, "add_mux"))
        .is_ok_and(|ids| ids.lines().any(|line| line == format!("{id:#04x}")))
}

/// The driver sizes its buffers by the MTU, and refuses a multiple of the USB packet size.
fn parent_mtu(multiplex: Multiplex) -> Option<u32> {
    multiplex.aggregate_bytes().map(|bytes| bytes | 1)
}

/// Tells `qmi_wwan` what the modem has agreed to. It is never undone, since the modem keeps its side
/// too. A link of another driver has only one framing.
pub(crate) async fn set_framing(
    name: &str,
    raw_ip: bool,
    multiplex: Option<Multiplex>,
) -> io::Result<()> {
    if !is_link_name(name) || !qmi_attribute(name, "raw_ip").exists() {
        return Ok(());
    }
    let name = name.to_owned();
    off_thread(move |netlink| {
        let find = || {
            netlink
                .link_named(&name)?
                .ok_or_else(|| io::Error::other(format!("there is no network link {name}")))
        };
        // Another program's, and dead. While there is one, the kernel takes every packet for QMAP.
        for (_, id) in mux_links(&name).filter(|_| multiplex.is_none()) {
            write(&qmi_attribute(&name, "del_mux"), &id.to_string())?;
        }
        for (attribute, wanted) in [("pass_through", false), ("raw_ip", raw_ip)] {
            let path = qmi_attribute(&name, attribute);
            if fs::read_to_string(&path).is_ok_and(|now| now.starts_with('Y') != wanted) {
                while_down(netlink, &find()?, || {
                    write(&path, if wanted { "Y" } else { "N" })
                })?;
            }
        }
        let link = find()?;
        // Some stable kernels cap the MTU at 1500, until the link has gone from raw IP to 802.3.
        let limits = link.max_mtu.zip(multiplex.and_then(parent_mtu));
        if raw_ip && limits.is_some_and(|(limit, needed)| limit < needed) {
            let path = qmi_attribute(&name, "raw_ip");
            while_down(netlink, &link, || {
                write(&path, "N")?;
                write(&path, "Y")?;
                netlink.set_mtu(link.index, link.mtu)
            })?;
        }
        // The driver takes a frame that starts with 4 or 6 for a bare IP packet, and drops it.
        if let Some(mut address) = link
            .hardware_address
            .filter(|address| !raw_ip && matches!(address[0] >> 4, 4 | 6))
        {
            address[0] = 0x02;
            while_down(netlink, &link, || {
                netlink.set_hardware_address(link.index, address)
            })?;
        }
        Ok(())
    })
    .await
}

fn while_down(
    netlink: &Netlink,
    link: &LinkState,
    change: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    netlink.set_flags(link.index, 0, IFF_UP)?;
    change().and(netlink.set_flags(link.index, link.flags, IFF_UP))
}

/// A multiplexed session's own link. As with a [`Link`], its record can reach the disk before it is made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SessionLink {
    parent: Link,
    multiplex: Multiplex,
    /// Otherwise it was there already, and stays.
    is_own: bool,
}

impl SessionLink {
    /// Notes what `make` will change, and changes nothing.
    pub async fn intend(parent: Link, multiplex: Multiplex) -> io::Result<Self> {
        parent
            .with("use", move |parent, netlink| {
                let (state, mut parent) = (parent.present(netlink)?, parent.clone());
                let changes = parent.changes.get_or_insert_default();
                let mtu = parent_mtu(multiplex).map(|bytes| (Knob::Mtu, bytes));
                for (knob, wanted) in mtu.into_iter().chain([(Knob::Up, 1)]) {
                    let current = knob.read(&state).unwrap_or_default();
                    match changes.knobs.iter_mut().find(|change| change.knob == knob) {
                        Some(change) => change.aim(current, wanted),
                        None => changes.knobs.push(KnobChange::new(knob, current, wanted)),
                    }
                }
                let link = Self {
                    parent,
                    multiplex,
                    is_own: true,
                };
                let is_own =
                    multiplex.aggregate_bytes().is_some() || link.name_on(&state).is_none();
                Ok(Self { is_own, ..link })
            })
            .await
    }

    pub fn parent(&self) -> &Link {
        &self.parent
    }

    pub fn multiplex(&self) -> Multiplex {
        self.multiplex
    }

    /// `None` if it is not there.
    pub async fn name(&self) -> io::Result<Option<String>> {
        let link = self.clone();
        self.parent
            .with("use", move |parent, netlink| {
                Ok(parent
                    .state(netlink)?
                    .and_then(|state| link.name_on(&state)))
            })
            .await
    }

    fn name_on(&self, parent: &LinkState) -> Option<String> {
        match self.multiplex {
            Multiplex::Vlan(id) => {
                Some(vlan_name(parent, id)).filter(|name| upper_links(&parent.name).contains(name))
            }
            Multiplex::Qmap { mux_id, .. } => mux_links(&parent.name)
                .find(|&(_, id)| id == mux_id)
                .map(|(name, _)| name),
        }
    }

    /// Gives its name.
    pub async fn make(&self) -> io::Result<String> {
        let link = self.clone();
        self.parent
            .with("add a session's link to", move |parent, netlink| {
                let state = parent.present(netlink)?;
                match link.multiplex {
                    _ if link.name_on(&state).is_some() => {}
                    Multiplex::Vlan(id) => {
                        netlink.add_vlan(state.index, id.into(), &vlan_name(&state, id))?
                    }
                    Multiplex::Qmap { mux_id, .. } => {
                        write(&qmi_attribute(&state.name, "add_mux"), &mux_id.to_string())?
                    }
                }
                let is_needed = |change: &&KnobChange| {
                    change.knob == Knob::Up || link.multiplex.aggregate_bytes().is_some()
                };
                for change in parent
                    .changes(netlink, &state)?
                    .knobs
                    .iter()
                    .filter(is_needed)
                {
                    if change.knob.read(&state) != Some(change.wanted) {
                        change.knob.write(netlink, &state, change.wanted)?;
                    }
                }
                let mtu = parent.present(netlink)?.mtu;
                if link
                    .multiplex
                    .aggregate_bytes()
                    .is_some_and(|bytes| mtu < bytes)
                {
                    return Err(io::Error::other(
                        "its MTU cannot hold the modem's aggregates",
                    ));
                }
                link.name_on(&state)
                    .ok_or_else(|| io::Error::other("the kernel does not show it"))
            })
            .await
    }

    /// The last session to leave puts the parent back as it was found.
    pub async fn remove(&self) -> io::Result<()> {
        let link = self.clone();
        self.parent
            .with("clean up", move |parent, netlink| {
                let Some(state) = parent.state(netlink)? else {
                    return Ok(());
                };
                match (link.multiplex, link.name_on(&state)) {
                    (Multiplex::Vlan(_), Some(name)) if link.is_own => {
                        netlink.remove_link(&name)?
                    }
                    (Multiplex::Qmap { mux_id, .. }, _) if has_mux_id(&state.name, mux_id) => {
                        write(&qmi_attribute(&state.name, "del_mux"), &mux_id.to_string())?
                    }
                    _ => {}
                }
                let mut addresses = netlink.addresses(state.index)?.into_iter();
                if !upper_links(&state.name).is_empty()
                    || addresses.any(|found| !is_link_local(found.prefix.address))
                {
                    return Ok(());
                }
                for change in parent.changes(netlink, &state)?.knobs.iter().rev() {
                    if change
                        .knob
                        .read(&state)
                        .is_some_and(|now| now != change.found && change.is_own(now))
                    {
                        change.knob.write(netlink, &state, change.found)?;
                    }
                }
                Ok(())
            })
            .await
    }
}

fn vlan_name(parent: &LinkState, id: u8) -> String {
    Some(format!("{}.{id}", parent.name))
        .filter(|name| is_link_name(name))
        .unwrap_or_else(|| format!("mbim{}.{id}", parent.index))
}
