//! From a device that is known to be a modem to a running tracker: which port, and which modem?

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;

use super::device::Device;
use super::plan::{Plan, Ports};
use super::roster::{Roster, Traits};
use crate::notify::lock;
use crate::ril::{ModemSpec, PortAddress, PortSpec, probe};
use crate::tracker::{Modem, Modems};

const ROSTER_KEY: &str = "discovery/roster";
/// How often a silent modem is asked for its IMEI before its socket has to tell which one it is.
const ROUNDS_FOR_AN_IMEI: u32 = 8;
const SHORT_PAUSE: Duration = Duration::from_secs(1);
/// A modem has finished booting by then, and the pauses grow.
const QUICK_ROUNDS: u32 = 12;
const LONG_PAUSE: Duration = Duration::from_secs(30);

/// The discovered modems that are present.
#[derive(Clone)]
pub struct Admission {
    modems: Modems,
    inventory: Arc<Mutex<Inventory>>,
}

struct Inventory {
    roster: Roster,
    present: Vec<Present>,
}

struct Present {
    socket: PathBuf,
    id: u32,
    /// It has told its IMEI; otherwise the id is a guess.
    certain: bool,
    modem: Modem,
}

/// What one round of questions found.
struct ProbeResult {
    ports: Ports,
    imei: Option<String>,
    /// Why the tracker cannot have it yet.
    obstacle: Option<String>,
}

fn key(id: u32) -> String {
    format!("found:{id}")
}

impl Admission {
    pub fn new(modems: Modems) -> Self {
        let roster: Roster = modems
            .resources()
            .store
            .wish(ROSTER_KEY)
            .unwrap_or_default();
        // Otherwise the numbers would depend on which modem answers first after a restart.
        for id in roster.ids() {
            modems.reserve_number(&key(id));
        }
        Self {
            modems,
            inventory: Arc::new(Mutex::new(Inventory {
                roster,
                present: Vec::new(),
            })),
        }
    }

    /// Looks after one device until the task is aborted. With an `objection` no port is opened.
    pub async fn manage(self, device: Device, plan: Plan, objection: Option<&'static str>) {
        let Some(first) = plan.candidates().first() else {
            return;
        };
        let fallback = Ports {
            at: first.clone(),
            data: None,
        };
        let mut round = 0_u32;
        loop {
            round = round.saturating_add(1);
            let mut probed = match objection {
                Some(reason) => ProbeResult {
                    ports: fallback.clone(),
                    imei: None,
                    obstacle: Some(reason.into()),
                },
                None => probe_ports(&plan, &fallback).await,
            };
            if let Plan::Known(ports) = &plan {
                probed.ports = ports.clone();
            }
            if probed.imei.is_none() && round < ROUNDS_FOR_AN_IMEI && self.is_ambiguous(&device) {
                probed
                    .obstacle
                    .get_or_insert_with(|| "waiting for it to say which modem it is".into());
            }
            let Some(mut modem) = self.admit(&device, &probed).await else {
                return;
            };
            if objection.is_none() && probed.obstacle.is_some() {
                tokio::time::sleep(if round < QUICK_ROUNDS {
                    SHORT_PAUSE
                } else {
                    LONG_PAUSE
                })
                .await;
                continue;
            }
            if probed.imei.is_none() {
                probed.imei = learned_imei(&modem).await;
                if probed.imei.is_some() {
                    modem = self.admit(&device, &probed).await.unwrap_or(modem);
                }
            }
            // That happens when its id turns out to be another modem's.
            modem.removed().await;
        }
    }

    /// Closes the ports of the modem in this socket at once.
    pub fn withhold(&self, socket: &Path, reason: &str) {
        for present in lock(&self.inventory)
            .present
            .iter()
            .filter(|present| present.socket == socket)
        {
            present.modem.withhold(Some(reason.into()));
        }
    }

    pub fn dismiss(&self, socket: &Path) {
        for present in lock(&self.inventory)
            .present
            .extract_if(.., |present| present.socket == socket)
        {
            tracing::info!(
                modem = present.modem.number(),
                "the modem on {} is gone",
                present.modem.spec().port.address
            );
            self.modems.remove(&present.modem);
        }
    }

    fn is_ambiguous(&self, device: &Device) -> bool {
        let inventory = lock(&self.inventory);
        let others = inventory
            .present
            .iter()
            .filter(|present| present.certain && present.socket != device.path);
        inventory.roster.is_ambiguous(
            &Traits::of(device, None),
            &others.map(|present| present.id).collect::<Vec<_>>(),
        )
    }

    async fn admit(&self, device: &Device, probed: &ProbeResult) -> Option<Modem> {
        let (modem, roster) = {
            let mut inventory = lock(&self.inventory);
            (
                self.enter(&mut inventory, device, probed),
                inventory.roster.clone(),
            )
        };
        // The store writes in order, so this is on disk before any wish under the new key.
        if let Err(error) = self
            .modems
            .resources()
            .store
            .set_wish(ROSTER_KEY, &roster)
            .await
        {
            tracing::warn!("cannot remember which modem is which: {error}");
        }
        modem
    }

    fn enter(
        &self,
        inventory: &mut Inventory,
        device: &Device,
        probed: &ProbeResult,
    ) -> Option<Modem> {
        let traits = Traits::of(device, probed.imei.clone());
        let certain = traits.imei.is_some();
        let keeps_its_id = |other: &&Present| {
            other.socket != device.path
                && (other.certain || !inventory.roster.has_imei_of(other.id, &traits))
        };
        let taken: Vec<u32> = inventory
            .present
            .iter()
            .filter(keeps_its_id)
            .map(|other| other.id)
            .collect();
        let id = inventory.roster.admit(traits, &taken);
        let spec = ModemSpec {
            key: key(id),
            port: port_spec(&probed.ports.at),
            data_port: probed.ports.data.clone(),
            interface: device.links.first().map(|link| link.name.clone()),
            data: Default::default(),
            usb: device.usb.as_ref().map(|usb| usb.id),
            profile: None,
            pin_file: None,
        };
        let mut unchanged = None;
        for old in inventory.present.extract_if(.., |present| {
            present.socket == device.path || present.id == id
        }) {
            if *old.modem.spec() == spec {
                unchanged = Some(old.modem);
            } else {
                self.modems.remove(&old.modem);
            }
        }
        let modem = unchanged.or_else(|| self.add(spec))?;
        modem.withhold(probed.obstacle.clone());
        inventory.present.push(Present {
            socket: device.path.clone(),
            id,
            certain,
            modem: modem.clone(),
        });
        Some(modem)
    }

    fn add(&self, spec: ModemSpec) -> Option<Modem> {
        let port = spec.port.address.to_string();
        let modem = self
            .modems
            .add(spec)
            .inspect_err(|error| tracing::warn!("cannot use the modem on {port}: {error}"))
            .ok()?;
        tracing::info!(modem = modem.number(), port, "found a modem on {port}");
        Some(modem)
    }
}

fn port_spec(node: &Path) -> PortSpec {
    PortSpec::new(PortAddress::Tty(node.to_owned()))
}

/// A known port goes to the tracker even if it is silent: the tracker has ways to revive it.
async fn probe_ports(plan: &Plan, fallback: &Ports) -> ProbeResult {
    let nodes = plan.candidates();
    let results = join_all(
        nodes
            .iter()
            .map(|node| async { probe::probe(&port_spec(node)).await }),
    )
    .await;
    let mut answered = nodes
        .iter()
        .zip(&results)
        .filter_map(|(node, result)| Some((node, result.as_ref().ok()?.as_ref()?)));
    let imei = answered.clone().find_map(|(_, answer)| answer.imei.clone());
    if let Some((at, _)) = answered.next() {
        let data = answered.next().map(|(node, _)| node.clone());
        return ProbeResult {
            ports: Ports {
                at: at.clone(),
                data,
            },
            imei,
            obstacle: None,
        };
    }
    let unopened = nodes
        .iter()
        .zip(&results)
        .find_map(|(node, result)| Some(format!("{} {}", node.display(), result.as_ref().err()?)));
    let obstacle = unopened.unwrap_or_else(|| {
        format!(
            "none of its {} serial ports answers AT commands",
            nodes.len()
        )
    });
    ProbeResult {
        ports: fallback.clone(),
        imei,
        obstacle: matches!(plan, Plan::Probe(_)).then_some(obstacle),
    }
}

/// `None` if the modem is removed first.
async fn learned_imei(modem: &Modem) -> Option<String> {
    let mut statuses = modem.watch();
    tokio::select! {
        status = statuses.until(|status| !status.hardware.imei.is_empty()) => Some(status.hardware.imei),
        () = modem.removed() => None,
    }
}
