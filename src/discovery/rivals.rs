//! Other modem daemons. They run as root, which no lock on a tty keeps out, so radiod stands back.

use std::collections::HashMap;
use std::pin::pin;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use tokio::time::{Instant, sleep, timeout};
use zbus::{Connection, OwnedObjectPath, OwnedVariant, Variant};

use super::device::Device;
use super::plan::kernel_knows_a_modem;
use crate::base::bus::{Bus, BusAddress, BusConnection};
use crate::base::bus_name::{self, Ownership};
use crate::notify::{Publisher, Registrant};

const FIRST_LOOK_TIME: Duration = Duration::from_secs(10);
/// One that has left the bus may only be restarting.
const GRACE: Duration = Duration::from_secs(10);
/// How much longer systemd's word that it is coming counts, so that no modem is left unused for good.
const LONGEST_START: Duration = Duration::from_secs(120);
const SYSTEMD_PAUSE: Duration = Duration::from_secs(1);
const SYSTEMD_ANSWER_TIME: Duration = Duration::from_secs(2);

struct Rival {
    bus_name: &'static str,
    unit: &'static str,
    runs: &'static str,
    is_expected: &'static str,
}

static MODEMMANAGER: Rival = Rival {
    bus_name: "org.freedesktop.ModemManager1",
    unit: "ModemManager.service",
    runs: "ModemManager is running and would share this modem's ports: stop it \
        (systemctl mask --now ModemManager), or install radiod-modemmanager",
    is_expected: "ModemManager is about to start or has just stopped; radiod takes this modem if it \
        stays away",
};
static OFONO: Rival = Rival {
    bus_name: "org.ofono",
    unit: "ofono.service",
    runs: "oFono is running and would share this modem's ports: stop it (systemctl mask --now ofono)",
    is_expected: "oFono is about to start or has just stopped; radiod takes this modem if it stays away",
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum RivalState {
    Absent,
    Expected,
    Runs,
}

impl Rival {
    async fn look_up(&self, connection: &Connection) -> zbus::Result<RivalState> {
        Ok(match bus_name::look_up(connection, self.bus_name).await? {
            Ownership::Free if self.is_due(connection).await => RivalState::Expected,
            Ownership::Free => RivalState::Absent,
            _ => RivalState::Runs,
        })
    }

    /// Whether systemd is at work on its unit, or was a moment ago.
    async fn is_due(&self, connection: &Connection) -> bool {
        let asking = timeout(SYSTEMD_ANSWER_TIME, unit_properties(connection, self.unit));
        let Ok(Some(unit)) = asking.await else {
            return false;
        };
        let property = |name: &str| unit.get(name).map(|value| &**value);
        let is = |name, word: &str| matches!(property(name), Some(Variant::Str(text)) if text.as_str() == word);
        let has_job = matches!(
            property("Job"),
            Some(Variant::Structure(job)) if matches!(job.fields().first(), Some(Variant::U32(1..)))
        );
        let now = Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default();
        let just_stopped = matches!(
            property("ActiveExitTimestampMonotonic"),
            Some(&Variant::U64(left @ 1..)) if now < Duration::from_micros(left) + GRACE
        );
        is("LoadState", "loaded") && (has_job || is("ActiveState", "activating") || just_stopped)
    }

    fn objection(&self, state: RivalState) -> Option<&'static str> {
        match state {
            RivalState::Absent => None,
            RivalState::Expected => Some(self.is_expected),
            RivalState::Runs => Some(self.runs),
        }
    }

    fn watch(&'static self, bus: &Bus, first: RivalState) -> Registrant<RivalState> {
        let (state, bus) = (Publisher::new(first), bus.clone());
        let (registrant, ownership) = (state.register(), bus_name::watch(&bus, self.bus_name));
        tokio::spawn(follow(ownership, state, move || {
            let mut buses = bus.register();
            async move {
                match buses.until(Option::is_some).await {
                    Some(BusConnection(connection)) => self.is_due(&connection).await,
                    None => false,
                }
            }
        }));
        registrant
    }
}

/// `None` without systemd, and for a unit that it has not loaded.
async fn unit_properties(
    connection: &Connection,
    unit: &str,
) -> Option<HashMap<String, OwnedVariant>> {
    let systemd = bus_name::owner_of(connection, "org.freedesktop.systemd1");
    let systemd = systemd.await.ok()??;
    let call = async |path: &str, interface: &str, method: &str, argument: &str| {
        connection
            .call_method(
                Some(systemd.as_str()),
                path,
                Some(interface),
                method,
                &argument,
            )
            .await
            .ok()
    };
    let manager = "org.freedesktop.systemd1.Manager";
    let reply = call("/org/freedesktop/systemd1", manager, "GetUnit", unit).await?;
    let path: OwnedObjectPath = reply.body().deserialize().ok()?;
    let properties = "org.freedesktop.DBus.Properties";
    let reply = call(&path, properties, "GetAll", "org.freedesktop.systemd1.Unit").await?;
    reply.body().deserialize().ok()
}

/// While the bus restarts, the last news stands.
async fn follow<Answer: Future<Output = bool>>(
    mut ownership: Registrant<Ownership>,
    state: Publisher<RivalState>,
    is_due: impl Fn() -> Answer,
) {
    loop {
        let mut pause = Duration::ZERO;
        if state.get() == RivalState::Runs {
            ownership.until(|now| *now == Ownership::Free).await;
            state.set(RivalState::Expected);
            pause = GRACE;
        }
        let end = Instant::now() + pause + LONGEST_START;
        let mut returns = pin!(ownership.until(|now| matches!(now, Ownership::Owned(_))));
        loop {
            tokio::select! {
                biased;
                _ = &mut returns => break,
                () = sleep(pause), if state.get() == RivalState::Expected => {}
            }
            if Instant::now() >= end || !is_due().await {
                state.set(RivalState::Absent);
            }
            pause = SYSTEMD_PAUSE;
        }
        state.set(RivalState::Runs);
    }
}

pub struct Rivals {
    /// Of ModemManager and oFono.
    states: [RivalState; 2],
    watches: [Registrant<RivalState>; 2],
}

impl Rivals {
    /// The first look is on a connection of its own, because the first ports are opened before the
    /// service starts.
    pub async fn watch(address: &BusAddress, bus: &Bus) -> Self {
        let rivals = [&MODEMMANAGER, &OFONO];
        let mut states = [RivalState::Absent; 2];
        let look = async {
            let connection = address.builder().build().await?;
            for (rival, state) in rivals.iter().zip(&mut states) {
                *state = rival.look_up(&connection).await?;
            }
            connection.close().await
        };
        // Without a bus the service fails next, and says why.
        let _ = timeout(FIRST_LOOK_TIME, look).await;
        let mut watches = [0, 1].map(|index| rivals[index].watch(bus, states[index]));
        Self {
            states: watches.each_mut().map(Registrant::current),
            watches,
        }
    }

    /// Returns when one has started, stopped or been given up on. Cancel-safe.
    pub async fn changed(&mut self) {
        let [modemmanager, ofono] = &mut self.watches;
        tokio::select! {
            state = modemmanager.next() => self.states[0] = state,
            state = ofono.next() => self.states[1] = state,
        }
    }

    /// Why this device's ports must stay closed. `has_profile`: its USB ids are a known modem's.
    pub fn objection(&self, device: &Device, has_profile: bool) -> Option<&'static str> {
        let [modemmanager, ofono] = self.states;
        let is_known = has_profile || kernel_knows_a_modem(device);
        let is_acm = device
            .ports
            .iter()
            .filter_map(|port| port.interface.as_ref())
            .any(|interface| interface.driver == "cdc_acm");
        let is_probed = is_known || is_acm || device.has_tag(|tags| tags.process);
        let by_modemmanager = MODEMMANAGER
            .objection(modemmanager)
            .filter(|_| is_probed && !device.has_tag(|tags| tags.ignore_device));
        by_modemmanager.or(OFONO
            .objection(ofono)
            .filter(|_| is_known && !device.has_tag(|tags| tags.modem == Some(true))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How long after it has left the bus a rival is given up on.
    async fn wait_after_leaving(due_for: Duration) -> Duration {
        let (ownership, state) = (
            Publisher::new(Ownership::Free),
            Publisher::new(RivalState::Runs),
        );
        let start = Instant::now();
        let is_due = move || std::future::ready(start.elapsed() < due_for);
        tokio::spawn(follow(ownership.register(), state.clone(), is_due));
        state.wait_for(|now| *now == RivalState::Absent).await;
        start.elapsed()
    }

    #[tokio::test(start_paused = true)]
    async fn a_rival_gets_ten_seconds_and_more_while_it_is_starting_but_not_for_ever() {
        for (due_for, waited) in [(0, 10), (45, 45), (3600, 130)] {
            let wait = wait_after_leaving(Duration::from_secs(due_for)).await;
            assert_eq!(wait.as_secs(), waited);
        }
    }
}
