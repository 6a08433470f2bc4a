//! From a device that is known to be a modem to a running tracker: which port, and which modem?

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::device::Device;
use super::plan::Plan;
use super::probing::{ProbeResult, port_spec, probe_ports};
use super::roster::{Roster, Traits};
use crate::notify::lock;
use crate::ril::{ModemSpec, Protocol};
use crate::tracker::{Modem, Modems, RadioState};

const ROSTER_KEY: &str = "discovery/roster";
/// How often a silent modem is asked for its IMEI before its socket has to tell which one it is.
const ROUNDS_FOR_AN_IMEI: u32 = 8;
const SHORT_PAUSE: Duration = Duration::from_secs(1);
/// A modem has finished booting by then, and the pauses grow.
const QUICK_ROUNDS: u32 = 12;
const LONG_PAUSE: Duration = Duration::from_secs(30);
/// Time for the slowest modem to start, and for the tracker to try a reset.
const CONTROL_PORT_TIME: Duration = Duration::from_secs(120);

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
        let managing = self.keep_admitted(&device, &plan, objection);
        let (Some(control), Some(_), None) = (&plan.control, &plan.at, objection) else {
            return managing.await;
        };
        tokio::select! {
            () = managing => return,
            () = self.stays_unavailable(&device) => {}
        }
        tracing::warn!(
            "{} has not answered since it appeared, so the modem is driven by AT, and has PPP at best",
            control.node.display()
        );
        let plan = Plan {
            control: None,
            ..plan.clone()
        };
        self.keep_admitted(&device, &plan, None).await;
    }

    /// Returns only if the modem in this socket does not answer once in its first minutes.
    async fn stays_unavailable(&self, device: &Device) {
        let answers = async {
            let mut devices = self.modems.watch();
            loop {
                devices.current();
                let modem = lock(&self.inventory)
                    .present
                    .iter()
                    .find(|present| present.socket == device.path)
                    .map(|present| present.modem.clone());
                let Some(modem) = modem else {
                    devices.next().await;
                    continue;
                };
                tokio::select! {
                    () = modem.wait_for(|status| status.radio != RadioState::Unavailable) => return,
                    _ = devices.next() => {}
                }
            }
        };
        if tokio::time::timeout(CONTROL_PORT_TIME, answers)
            .await
            .is_ok()
        {
            std::future::pending().await
        }
    }

    async fn keep_admitted(&self, device: &Device, plan: &Plan, objection: Option<&'static str>) {
        let use_proxies = self.modems.resources().config.use_proxies != Some(false);
        let mut round = 0_u32;
        loop {
            round = round.saturating_add(1);
            // Asking costs a control port as much as its whole start, and the tracker reads the IMEI too.
            let is_plain = round == 1 && self.ask_roster(device, Roster::is_plain);
            let mut probed = match objection {
                Some(reason) => ProbeResult {
                    obstacle: Some(reason.into()),
                    ..ProbeResult::unasked(plan)
                },
                None => probe_ports(plan, is_plain, use_proxies).await,
            };
            if objection.is_none() && plan.control.is_some() && round >= QUICK_ROUNDS {
                probed.obstacle = None;
            }
            if probed.imei.is_none()
                && round < ROUNDS_FOR_AN_IMEI
                && self.ask_roster(device, Roster::is_ambiguous)
            {
                probed
                    .obstacle
                    .get_or_insert_with(|| "waiting for it to say which modem it is".into());
            }
            let Some(mut modem) = self.admit(device, &probed).await else {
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
                    modem = self.admit(device, &probed).await.unwrap_or(modem);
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

    fn ask_roster(&self, device: &Device, question: fn(&Roster, &Traits, &[u32]) -> bool) -> bool {
        let inventory = lock(&self.inventory);
        let others = inventory
            .present
            .iter()
            .filter(|present| present.certain && present.socket != device.path);
        question(
            &inventory.roster,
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
        let at_port = probed.ports.as_ref().map(|ports| port_spec(&ports.at));
        let (port, protocol, at_port, interface) = match &probed.control {
            Some(control) => (
                port_spec(&control.node),
                control.protocol,
                at_port,
                control.link.clone(),
            ),
            None => (
                at_port?,
                Protocol::At,
                None,
                device.links.first().map(|link| link.name.clone()),
            ),
        };
        let spec = ModemSpec {
            key: key(id),
            port,
            protocol,
            at_port,
            data_port: probed.ports.as_ref().and_then(|ports| ports.data.clone()),
            interface,
            data: Default::default(),
            line: Default::default(),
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

/// `None` if the modem is removed first.
async fn learned_imei(modem: &Modem) -> Option<String> {
    let mut statuses = modem.watch();
    tokio::select! {
        status = statuses.until(|status| !status.hardware.imei.is_empty()) => Some(status.hardware.imei),
        () = modem.removed() => None,
    }
}
