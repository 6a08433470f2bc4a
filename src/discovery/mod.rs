//! Finds modems, at start and on hot-plug, and keeps the registry in step with them.
//!
//! [`sysfs`] groups ports into devices, [`plan`] decides which may be written to, and
//! [`admission`] asks those which modem they are.

mod admission;
mod device;
mod events;
mod named;
mod plan;
mod probing;
mod rivals;
mod roster;
mod sysfs;
#[cfg(test)]
mod tests;
mod wake_up;

use std::io;
use std::time::Duration;

use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep_until, timeout};

use self::admission::Admission;
use self::device::Device;
use self::events::Events;
use self::named::Named;
use self::plan::{Plan, layout_of, plan};
use self::rivals::Rivals;
use self::sysfs::Machine;
pub use self::wake_up::WakeUp;
use crate::base::bus::BusAddress;
use crate::base::error::Result;
use crate::tracker::Modems;

/// The ports and the link of one device appear one after another.
const SETTLING_TIME: Duration = Duration::from_millis(300);
/// A device that keeps coming and going does not hold up the others for longer.
const LONGEST_SETTLING: Duration = Duration::from_secs(2);
/// How long the start waits for the modems that are plugged in, so that the first client sees them.
const FIRST_PROBE_TIME: Duration = Duration::from_secs(3);

/// Adds the named modems and those that are present, and follows hot-plug from then on.
pub async fn start(modems: &Modems, bus: &BusAddress) -> Result<()> {
    let config = &modems.resources().config;
    let mut named: Vec<Named> = config
        .modems
        .iter()
        .map(|modem| Named::new(modem, &modems.resources().store))
        .collect();
    if !config.discovers() && !named.iter().any(Named::may_be_hardware) {
        return named
            .iter_mut()
            .try_for_each(|named| named.update(modems, &[], None));
    }

    // Before the first look, so that nothing falls between the two.
    let events = Events::open().inspect_err(warn_of_no_events).ok();
    let machine = Machine::at("/");
    let rivals = Rivals::watch(bus, &modems.resources().bus).await;
    let devices = machine.devices();
    // Named modems take the first numbers.
    named
        .iter_mut()
        .try_for_each(|named| named.update(modems, &devices, Some(&rivals)))?;
    let admission = config.discovers().then(|| Admission::new(modems.clone()));
    let mut discovery = Discovery {
        modems: modems.clone(),
        machine,
        rivals,
        named,
        admission,
        managed: Vec::new(),
    };
    discovery.reconcile(&devices);
    let expected = discovery.named.len() + discovery.managed.len();
    let _ = timeout(
        FIRST_PROBE_TIME,
        modems.watch().until(|present| present.len() >= expected),
    )
    .await;
    tokio::spawn(discovery.run(events));
    Ok(())
}

fn warn_of_no_events(error: &io::Error) {
    tracing::warn!(
        "a modem that is plugged in later will not be noticed: no device events: {error}"
    );
}

struct Discovery {
    modems: Modems,
    machine: Machine,
    rivals: Rivals,
    named: Vec<Named>,
    /// `None` while discovery is off.
    admission: Option<Admission>,
    managed: Vec<ManagedDevice>,
}

struct ManagedDevice {
    device: Device,
    plan: Plan,
    objection: Option<&'static str>,
    task: AbortHandle,
}

impl Discovery {
    async fn run(mut self, mut events: Option<Events>) {
        // When to act on the events so far, and when at the latest.
        let mut settling: Option<(Instant, Instant)> = None;
        loop {
            tokio::select! {
                Some(result) = async { Some(events.as_ref()?.changed().await) } => {
                    if let Err(error) = result {
                        warn_of_no_events(&error);
                        events = None;
                    }
                    self.act_at_once();
                    let latest = settling.map_or(Instant::now() + LONGEST_SETTLING, |(_, latest)| latest);
                    settling = Some((latest.min(Instant::now() + SETTLING_TIME), latest));
                }
                () = sleep_until(settling.map_or_else(Instant::now, |(at, _)| at)), if settling.is_some() => {
                    settling = None;
                    self.reconcile(&self.machine.devices());
                }
                () = self.rivals.changed() => self.reconcile(&self.machine.devices()),
            }
        }
    }

    /// What cannot wait for things to settle: the next device may get the port names of one that is
    /// gone, and a named modem's tracker opens its port as soon as there is one.
    fn act_at_once(&mut self) {
        if self.managed.is_empty() && self.named.is_empty() {
            return;
        }
        let devices = self.machine.devices();
        for named in &self.named {
            named.give_way(&self.modems, &devices, &self.rivals);
        }
        let Some(admission) = &self.admission else {
            return;
        };
        for gone in self.managed.extract_if(.., |managed| {
            !devices
                .iter()
                .any(|device| device.is_still(&managed.device))
        }) {
            gone.task.abort();
            admission.dismiss(&gone.device.path);
        }
    }

    fn reconcile(&mut self, devices: &[Device]) {
        for named in &mut self.named {
            if let Err(error) = named.update(&self.modems, devices, Some(&self.rivals)) {
                tracing::warn!("{error}");
            }
        }
        let Some(admission) = &self.admission else {
            return;
        };
        let reserved: Vec<_> = self
            .named
            .iter()
            .flat_map(|named| named.sockets(devices))
            .collect();
        let mut previous = std::mem::take(&mut self.managed);
        let mut fresh = Vec::new();
        for device in devices
            .iter()
            .filter(|device| !reserved.contains(&&device.path))
        {
            let old = previous
                .extract_if(.., |old| device.is_still(&old.device))
                .next();
            // While udev is at work on a device, its tags are not to be trusted.
            let device = match &old {
                _ if device.settled => device.clone(),
                Some(old) => old.device.clone(),
                None => {
                    tracing::debug!("waiting for udev to finish with {}", device.path.display());
                    continue;
                }
            };
            let layout = layout_of(&self.modems, &device);
            let objection = self.rivals.objection(&device, layout.is_some());
            match (plan(&device, layout), old) {
                (Some(plan), Some(old)) if plan == old.plan && device.links == old.device.links => {
                    if objection == old.objection {
                        self.managed.push(old);
                    } else {
                        old.task.abort();
                        objection.inspect(|reason| admission.withhold(&device.path, reason));
                        fresh.push((device, plan, objection));
                    }
                }
                (plan, old) => {
                    previous.extend(old);
                    fresh.extend(plan.map(|plan| (device, plan, objection)));
                }
            }
        }
        for gone in previous {
            gone.task.abort();
            admission.dismiss(&gone.device.path);
        }
        for (device, plan, objection) in fresh {
            let task = tokio::spawn(admission.clone().manage(
                device.clone(),
                plan.clone(),
                objection,
            ))
            .abort_handle();
            self.managed.push(ManagedDevice {
                device,
                plan,
                objection,
                task,
            });
        }
    }
}
