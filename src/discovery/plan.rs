//! Decides whether a device is a modem, and which of its ports may be written to.

use std::path::PathBuf;

use super::device::{Device, Hint, Port, Role, Usb};
use crate::ril::{Protocol, UsbLayout};
use crate::tracker::Modems;

/// More than any modem has.
const MAX_PROBED_PORTS: usize = 16;
/// The kernel binds these to the ids of cellular modems only.
const MODEM_DRIVERS: [&str; 5] = ["option", "qcserial", "qcaux", "sierra", "ipw"];
const QMI_LINK_DRIVERS: [&str; 3] = ["mhi_net", "mhi_netdev", "bam-dmux"];
/// The classes under which devices offer RNDIS.
const RNDIS: [[u8; 3]; 3] = [[0xE0, 0x01, 0x03], [0xEF, 0x04, 0x01], [0x02, 0x02, 0xFF]];

/// It has one of the two at least.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub control: Option<ControlPort>,
    pub at: Option<AtPlan>,
}

/// A port that speaks MBIM or QMI.
#[derive(Clone, Debug, PartialEq)]
pub struct ControlPort {
    pub node: PathBuf,
    pub protocol: Protocol,
    pub link: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AtPlan {
    Known(Ports),
    /// The first of these to answer is the main port, and the next carries PPP.
    Probe(Vec<PathBuf>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Ports {
    pub at: PathBuf,
    pub data: Option<PathBuf>,
}

impl AtPlan {
    pub fn candidates(&self) -> &[PathBuf] {
        match self {
            Self::Known(ports) => std::slice::from_ref(&ports.at),
            Self::Probe(ports) => ports,
        }
    }
}

/// `layout` is what the profiles say of the device's USB ids. `None` means that it is left alone.
pub fn plan(device: &Device, layout: Option<&UsbLayout>) -> Option<Plan> {
    let claimed = device.has_tag(|tags| tags.modem == Some(true));
    let ignored =
        device.has_tag(|tags| tags.ignore_device) || layout.is_some_and(|layout| layout.ignore);
    if device.tags.modem == Some(false) || (ignored && !claimed) {
        return None;
    }
    // Otherwise a tag on one port of a multi-port adapter would expose the other ports too.
    let all_ports_count =
        layout.is_some() || device.tags.declares_a_modem() || kernel_knows_a_modem(device);
    let usable = |port: &&Port| {
        (all_ports_count || port.tags.declares_a_modem())
            && !port.tags.ignore_port
            && port.tags.modem != Some(false)
    };
    let mut ports: Vec<&Port> = device.ports.iter().filter(usable).collect();
    ports.sort_by_key(|port| port.interface.as_ref().map(|interface| interface.number));

    let (serial, others): (Vec<_>, Vec<_>) = ports
        .into_iter()
        .partition(|port| port.protocol == Protocol::At);
    let at = at_plan(device, layout, serial);
    // No AT command starts such a port's link, which is the reason to prefer it.
    let control = control_port(device, &others).filter(|port| port.link.is_some() || at.is_none());
    (control.is_some() || at.is_some()).then_some(Plan { control, at })
}

/// A PCIe modem may offer both protocols, and then the driver of its link decides.
fn control_port(device: &Device, ports: &[&Port]) -> Option<ControlPort> {
    let rank = |port: &&&Port| {
        let link = device.link_of(port);
        let wants_qmi = link.is_some_and(|link| QMI_LINK_DRIVERS.contains(&link.driver.as_str()));
        (
            link.is_none(),
            wants_qmi != (port.protocol == Protocol::Qmi),
        )
    };
    ports.iter().min_by_key(rank).map(|port| ControlPort {
        node: port.node.clone(),
        protocol: port.protocol,
        link: device.link_of(port).map(|link| link.name.clone()),
    })
}

fn at_plan(device: &Device, layout: Option<&UsbLayout>, mut ports: Vec<&Port>) -> Option<AtPlan> {
    let with_role = |role| {
        ports
            .iter()
            .copied()
            .find(|port| port.tags.role == Some(role))
    };
    let listed = layout
        .zip(device.usb.as_ref())
        .and_then(|(layout, usb)| by_layout(&ports, layout, usb));
    let (main, second) = (
        listed.map(|(main, _)| main),
        listed.and_then(|(_, second)| second),
    );
    let is_free = |port: &&Port| port.tags.role.is_none();
    if let Some(at) = with_role(Role::At)
        .or(main.filter(is_free))
        .or(second.filter(is_free))
    {
        let data = [with_role(Role::Data), second, main]
            .into_iter()
            .flatten()
            .find(|port| port.node != at.node);
        return Some(AtPlan::Known(Ports {
            at: at.node.clone(),
            data: data.map(|port| port.node.clone()),
        }));
    }

    let described = layout.zip(device.usb.as_ref());
    ports.retain(|port| {
        port.tags.hint != Hint::NotAt
            && !described.is_some_and(|(layout, usb)| is_not_at(port, layout, usb))
    });
    ports.sort_by_key(|port| (port.tags.role == Some(Role::Data), port.tags.hint));
    match ports[..] {
        [] => None,
        [first, ..] if first.is_wwan || ports.len() == 1 => Some(AtPlan::Known(Ports {
            at: first.node.clone(),
            data: None,
        })),
        _ => Some(AtPlan::Probe(
            ports
                .iter()
                .take(MAX_PROBED_PORTS)
                .map(|port| port.node.clone())
                .collect(),
        )),
    }
}

/// An ACM interface that claims to speak AT proves nothing: an Arduino's does too.
pub fn kernel_knows_a_modem(device: &Device) -> bool {
    // With a single interface it is a boot loader that waits for firmware.
    let has_modem_driver = |usb: &Usb| {
        usb.interfaces.len() > 1
            && usb
                .interfaces
                .iter()
                .any(|interface| MODEM_DRIVERS.contains(&interface.driver.as_str()))
    };
    device.ports.iter().any(|port| port.is_wwan)
        || device.links.iter().any(|link| link.is_wwan)
        || device.usb.as_ref().is_some_and(has_modem_driver)
}

/// The main port and the PPP port, where the device has what the profile describes.
fn by_layout<'a>(
    ports: &[&'a Port],
    layout: &UsbLayout,
    usb: &Usb,
) -> Option<(&'a Port, Option<&'a Port>)> {
    let find = |number: Option<u8>, class: Option<[u8; 3]>| {
        let fits = |port: &&Port| {
            port.interface
                .as_ref()
                .is_some_and(|found| Some(found.number) == number || Some(found.class) == class)
        };
        ports.iter().copied().find(fits)
    };
    let shift = rndis_shift(layout, usb);
    let numbered = layout
        .interfaces
        .iter()
        .filter_map(|number| find(number.checked_add(shift), None));
    let by_class = |classes: &[[u8; 3]]| classes.iter().find_map(|&class| find(None, Some(class)));
    let mut found = numbered
        .chain(by_class(&layout.classes))
        .chain(by_class(&layout.data_classes));
    Some((found.next()?, found.next()))
}

fn is_not_at(port: &Port, layout: &UsbLayout, usb: &Usb) -> bool {
    port.interface.as_ref().is_some_and(|interface| {
        let number = interface.number.checked_sub(rndis_shift(layout, usb));
        number.is_some_and(|number| layout.not_at.contains(&number))
            || layout.not_at_classes.contains(&interface.class)
    })
}

/// Some modems keep their product id in RNDIS mode, where the network function comes first and
/// moves the four serial ports (diagnostics, GPS, AT, PPP) up by two.
fn rndis_shift(layout: &UsbLayout, usb: &Usb) -> u8 {
    let starts_with_rndis = usb
        .interfaces
        .first()
        .is_some_and(|first| first.number == 0 && RNDIS.contains(&first.class));
    let has_moved_ports = [4, 5].iter().all(|&number| {
        usb.interfaces
            .iter()
            .any(|interface| interface.number == number)
    });
    if starts_with_rndis && has_moved_ports && layout.interfaces == [2, 3] {
        2
    } else {
        0
    }
}

/// The layout that a profile gives for the device's USB ids.
pub fn layout_of<'a>(modems: &'a Modems, device: &Device) -> Option<&'a UsbLayout> {
    let profiles = &modems.resources().profiles;
    Some(profiles.for_usb(device.usb.as_ref()?.id)?.1)
}
