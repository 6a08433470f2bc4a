//! Other modem daemons. They run as root, which no lock on a tty keeps out, so radiod stands back.

use std::time::Duration;

use super::device::Device;
use super::plan::kernel_knows_a_modem;
use crate::bus::{Bus, BusAddress};
use crate::bus_name::{self, Ownership};
use crate::notify::Registrant;

const NAMES: [&str; 2] = ["org.freedesktop.ModemManager1", "org.ofono"];
const FIRST_LOOK_TIME: Duration = Duration::from_secs(10);

const MODEMMANAGER_RUNS: &str = "ModemManager is running and would share this modem's ports: stop it \
    (systemctl mask --now ModemManager), or install radiod-modemmanager";
const OFONO_RUNS: &str =
    "oFono is running and would share this modem's ports: stop it (systemctl mask --now ofono)";

pub struct Rivals {
    /// By `NAMES`. While the bus restarts, the last news stands.
    running: [bool; 2],
    watches: [Registrant<Ownership>; 2],
}

impl Rivals {
    pub fn watch(bus: &Bus) -> Self {
        Self {
            running: [false; 2],
            watches: NAMES.map(|name| bus_name::watch(bus, name)),
        }
    }

    /// On a connection of its own, because the first ports are opened before the service starts.
    pub async fn look_now(&mut self, address: &BusAddress) {
        let look = async {
            let connection = address.builder().build().await?;
            for (name, running) in NAMES.iter().zip(&mut self.running) {
                *running = bus_name::look_up(&connection, name).await? != Ownership::Free;
            }
            connection.close().await
        };
        // Without a bus the service fails next, and says why.
        let _ = tokio::time::timeout(FIRST_LOOK_TIME, look).await;
    }

    /// Returns when one has started or stopped. Cancel-safe.
    pub async fn changed(&mut self) {
        loop {
            let [modemmanager, ofono] = &mut self.watches;
            let (index, ownership) = tokio::select! {
                ownership = modemmanager.next() => (0, ownership),
                ownership = ofono.next() => (1, ownership),
            };
            let runs = ownership != Ownership::Free;
            if ownership != Ownership::Unknown
                && std::mem::replace(&mut self.running[index], runs) != runs
            {
                return;
            }
        }
    }

    /// Why this device's ports must stay closed. `has_profile`: its USB ids are a known modem's.
    pub fn objection(&self, device: &Device, has_profile: bool) -> Option<&'static str> {
        let [modemmanager, ofono] = self.running;
        let is_known = has_profile || kernel_knows_a_modem(device);
        let is_acm = device
            .ports
            .iter()
            .filter_map(|port| port.interface.as_ref())
            .any(|interface| interface.driver == "cdc_acm");
        let is_probed = is_known || is_acm || device.has_tag(|tags| tags.process);
        if modemmanager && is_probed && !device.has_tag(|tags| tags.ignore_device) {
            Some(MODEMMANAGER_RUNS)
        } else if ofono && is_known && !device.has_tag(|tags| tags.modem == Some(true)) {
            Some(OFONO_RUNS)
        } else {
            None
        }
    }
}
