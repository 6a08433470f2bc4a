//! What sysfs adds to a modem that the settings name: its protocol, USB ids, network link and other ports.

use std::path::{Path, PathBuf};

use super::device::{self, Device, Port};
use super::plan::{AtPlan, layout_of, plan};
use super::rivals::Rivals;
use crate::base::error::Result;
use crate::config::ModemConfig;
use crate::ril::{ModemSpec, PortAddress, PortSpec, Protocol};
use crate::store::{ModemStore, Store};
use crate::tracker::{Modem, Modems};

/// It has been used with no `at_port` named, so naming one must not change its key.
const KNOWN_BY_CONTROL_PORT: &str = "known-by-control-port";

pub struct Named {
    configured: ModemSpec,
    /// `None` leaves it to sysfs.
    protocol: Option<Protocol>,
    modem: Option<Modem>,
}

fn node_of(port: &PortSpec) -> Option<&Path> {
    match &port.address {
        PortAddress::Tty(path) => Some(path),
        PortAddress::Tcp { .. } | PortAddress::Unix(_) => None,
    }
}

impl Named {
    pub fn new(config: &ModemConfig, store: &Store) -> Self {
        let (mut configured, own_key) = (
            ModemSpec::named(config),
            ModemSpec::key_of(&config.port.address),
        );
        if ModemStore::new(store, &own_key).get(KNOWN_BY_CONTROL_PORT) == Some(true) {
            configured.key = own_key;
        }
        Self {
            configured,
            protocol: config.stated_protocol(),
            modem: None,
        }
    }

    fn tty(&self) -> Option<&Path> {
        node_of(&self.configured.port)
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
        let at_port = self.configured.at_port.as_ref().and_then(node_of);
        let ports = self
            .tty()
            .into_iter()
            .chain(at_port)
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
        let spec = match found {
            Some((device, port)) => self.completed(modems, device, port),
            None => self.configured.clone(),
        };
        let is_settled = found.is_some_and(|(device, _)| device.settled);
        if let Some(outdated) = self
            .modem
            .take_if(|modem| is_settled && *modem.spec() != spec)
        {
            modems.remove(&outdated);
        }
        let modem = match &self.modem {
            Some(modem) => modem.clone(),
            None => {
                let modem = modems.add(spec)?;
                self.note_key(&modem);
                self.modem.insert(modem).clone()
            }
        };
        let objection = rivals.and_then(|rivals| self.objection(modems, devices, rivals));
        modem.withhold(objection.map(Into::into));
        Ok(())
    }

    fn completed(&self, modems: &Modems, device: &Device, port: &Port) -> ModemSpec {
        let is_free = |node: &PathBuf| {
            let named = modems.resources().config.modems.iter();
            !named.flat_map(ModemConfig::addresses).any(
                |named| matches!(named, PortAddress::Tty(path) if path.canonicalize().ok() == node.canonicalize().ok()),
            )
        };
        let mut spec = self.configured.clone();
        spec.usb = device.usb.as_ref().map(|usb| usb.id);
        spec.protocol = self.protocol.unwrap_or(port.protocol);
        spec.interface = spec
            .interface
            .or_else(|| Some(device.link_of(port)?.name.clone()));
        let Some(AtPlan::Known(ports)) =
            plan(device, layout_of(modems, device)).and_then(|plan| plan.at)
        else {
            return spec;
        };
        let takes_at_port =
            port.protocol != Protocol::At && spec.at_port.is_none() && is_free(&ports.at);
        if takes_at_port {
            let at_port = PortSpec {
                address: PortAddress::Tty(ports.at.clone()),
                ..spec.port.clone()
            };
            match spec.protocol {
                Protocol::At => spec.port = at_port,
                Protocol::Mbim | Protocol::Qmi => spec.at_port = Some(at_port),
            }
        }
        if takes_at_port || ports.at == port.node {
            spec.data_port = spec.data_port.or(ports.data.filter(is_free));
        }
        spec
    }

    fn note_key(&self, modem: &Modem) {
        let (spec, stored) = (modem.spec(), modem.stored().clone());
        let is_known_by_it = spec.protocol != Protocol::At && self.configured.at_port.is_none();
        if is_known_by_it && stored.get::<bool>(KNOWN_BY_CONTROL_PORT).is_none() {
            tokio::spawn(async move {
                if let Err(error) = stored.set(KNOWN_BY_CONTROL_PORT, &true).await {
                    tracing::warn!("cannot remember which modem is which: {error}");
                }
            });
        }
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
