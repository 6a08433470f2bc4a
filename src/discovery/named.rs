//! What sysfs adds to a modem that the settings name: its USB ids, network link and PPP port.

use std::path::{Path, PathBuf};

use super::device::{self, Device};
use super::plan::{Plan, layout_of, plan};
use super::rivals::Rivals;
use crate::base::error::Result;
use crate::ril::{ModemSpec, PortAddress};
use crate::tracker::{Modem, Modems};

pub struct Named {
    configured: ModemSpec,
    modem: Option<Modem>,
}

impl Named {
    pub fn new(configured: ModemSpec) -> Self {
        Self {
            configured,
            modem: None,
        }
    }

    fn tty(&self) -> Option<&Path> {
        match &self.configured.port.address {
            PortAddress::Tty(path) => Some(path),
            PortAddress::Tcp { .. } | PortAddress::Unix(_) => None,
        }
    }

    /// A tty that is missing now may yet be plugged in.
    pub fn may_be_hardware(&self) -> bool {
        self.tty().is_some_and(|path| {
            !path
                .canonicalize()
                .is_ok_and(|node| node.starts_with("/dev/pts"))
        })
    }

    /// The devices that it uses, which discovery has to leave alone.
    pub fn sockets<'a>(&'a self, devices: &'a [Device]) -> impl Iterator<Item = &'a PathBuf> {
        let ports = self
            .tty()
            .into_iter()
            .chain(self.configured.data_port.as_deref());
        ports.filter_map(|port| Some(&device::with_port(devices, port)?.0.path))
    }

    /// Starts its tracker, or starts it anew where the hardware has turned out different.
    /// An unplugged modem keeps what was last known of it.
    pub fn update(
        &mut self,
        modems: &Modems,
        devices: &[Device],
        rivals: Option<&Rivals>,
    ) -> Result<()> {
        let found = self.tty().and_then(|path| device::with_port(devices, path));
        let layout = found.and_then(|(device, _)| layout_of(modems, device));
        let mut spec = self.configured.clone();
        if let Some((device, port)) = found {
            let is_named =
                |node: &PathBuf| {
                    let names_it =
                        |path: &PathBuf| path.canonicalize().ok() == node.canonicalize().ok();
                    modems.resources().config.modems.iter().any(
                        |named| matches!(&named.port, PortAddress::Tty(path) if names_it(path)),
                    )
                };
            spec.usb = device.usb.as_ref().map(|usb| usb.id);
            spec.interface = spec
                .interface
                .or_else(|| device.links.first().map(|link| link.name.clone()));
            if let Some(Plan::Known(ports)) = plan(device, layout) {
                spec.data_port = spec.data_port.or(ports
                    .data
                    .filter(|data| ports.at == port.node && !is_named(data)));
            }
        }
        let is_settled = found.is_some_and(|(device, _)| device.settled);
        if let Some(outdated) = self
            .modem
            .take_if(|modem| is_settled && *modem.spec() != spec)
        {
            modems.remove(&outdated);
        }
        let modem = match &self.modem {
            Some(modem) => modem.clone(),
            None => self.modem.insert(modems.add(spec)?).clone(),
        };
        let objection = rivals.and_then(|rivals| self.objection(modems, devices, rivals));
        modem.withhold(objection.map(Into::into));
        Ok(())
    }

    /// Closes its port if a rival may want it.
    pub fn give_way(&self, modems: &Modems, devices: &[Device], rivals: &Rivals) {
        if let Some(modem) = &self.modem
            && let Some(objection) = self.objection(modems, devices, rivals)
        {
            modem.withhold(Some(objection.into()));
        }
    }

    fn objection(
        &self,
        modems: &Modems,
        devices: &[Device],
        rivals: &Rivals,
    ) -> Option<&'static str> {
        let (device, port) = device::with_port(devices, self.tty()?)?;
        let has_profile = layout_of(modems, device).is_some();
        rivals
            .objection(device, has_profile)
            .filter(|_| !port.tags.ignore_port)
    }
}
