//! Airplane mode and the cellular, Wi-Fi and Bluetooth switches.
//!
//! The [`coordinator`] decides. Each back end is a task of its own that hears its commands and
//! publishes facts, so one that hangs holds up no other.

mod bluetooth;
mod cellular;
mod coordinator;
mod facts;
mod network_manager;
mod peer;
mod radio;
mod rfkill;
mod seats;
mod status;
mod supplicant;
mod wishes;

use std::path::PathBuf;

use futures_util::future::OptionFuture;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};

use self::coordinator::{Coordinator, Step};
use self::facts::{Commands, Facts, Presence};
pub(crate) use self::radio::Radio;
pub(crate) use self::status::{
    AirplaneState, Backend, LinkState, Status, SwitchState, SwitchStatus,
};
pub(crate) use self::wishes::Request;
use self::wishes::Wishes;
use crate::base::error::{ErrorKind, Result};
use crate::config::AirplaneConfig;
use crate::notify::{Publisher, Registrant};
use crate::store::Store;
use crate::tracker::{Modems, Resources};

const WISH_KEY: &str = "airplane";
/// Callers beyond this many wait for their turn to queue.
const QUEUED_REQUESTS: usize = 16;

type QueuedRequest = (Request, oneshot::Sender<Result<()>>);

#[derive(Clone)]
pub(crate) struct Airplane {
    requests: mpsc::Sender<QueuedRequest>,
    status: Publisher<Status>,
}

impl Airplane {
    /// The modems have their permission when this returns; it waits for nothing.
    pub(crate) fn start(config: AirplaneConfig, rfkill: Option<PathBuf>, modems: &Modems) -> Self {
        let Resources { store, bus, .. } = modems.resources();
        let (facts, commands) = (
            Publisher::<Facts>::default(),
            Publisher::<Commands>::default(),
        );
        match rfkill {
            Some(path) => drop(tokio::spawn(rfkill::run(
                path,
                commands.register(),
                facts.clone(),
            ))),
            None => facts.update(|facts| facts.rfkill.presence = Presence::Absent),
        }
        let watch = |service| {
            let peer_states = Publisher::default();
            tokio::spawn(peer::watch(service, bus.register(), peer_states.clone()));
            peer_states.register()
        };
        tokio::spawn(network_manager::run(
            watch(&network_manager::SERVICE),
            commands.register(),
            facts.clone(),
        ));
        tokio::spawn(bluetooth::run(
            watch(&bluetooth::SERVICE),
            commands.register(),
            facts.clone(),
        ));
        if config.follow_block_all.is_none() {
            tokio::spawn(seats::run(
                watch(&seats::SERVICE),
                commands.register(),
                facts.clone(),
            ));
        }
        tokio::spawn(supplicant::run(
            bus.clone(),
            commands.register(),
            facts.clone(),
        ));

        let stored: Wishes = store.wish(WISH_KEY).unwrap_or_default();
        let (requests, queue) = mpsc::channel(QUEUED_REQUESTS);
        let airplane = Self {
            requests,
            status: Publisher::default(),
        };
        let mut driver = Driver {
            coordinator: Coordinator::new(config, stored.clone()),
            stored,
            store: store.clone(),
            cellular: cellular::Cellular::new(modems.clone()),
            facts: facts.register(),
            commands,
            status: airplane.status.clone(),
        };
        let first = driver.step();
        driver.publish(first);
        tokio::spawn(driver.run(queue, modems.watch_resumes()));
        airplane
    }

    /// Returns once the wish is on disk and in force.
    pub(crate) async fn request(&self, request: Request) -> Result<()> {
        let (reply, answer) = oneshot::channel();
        let stopping = || ErrorKind::Failed.because("radiod is stopping");
        self.requests
            .send((request, reply))
            .await
            .map_err(|_| stopping())?;
        answer.await.map_err(|_| stopping())?
    }

    pub(crate) fn status(&self) -> Status {
        self.status.get()
    }

    pub(crate) fn watch(&self) -> Registrant<Status> {
        self.status.register()
    }
}

/// Runs the coordinator against the disk, the clock and the back ends.
struct Driver {
    coordinator: Coordinator,
    /// The wishes last handed to the store.
    stored: Wishes,
    store: Store,
    cellular: cellular::Cellular,
    facts: Registrant<Facts>,
    commands: Publisher<Commands>,
    status: Publisher<Status>,
}

impl Driver {
    async fn run(
        mut self,
        mut requests: mpsc::Receiver<QueuedRequest>,
        mut resumes: Registrant<u64>,
    ) {
        resumes.current();
        loop {
            let wake = self.store_and_step().await;
            tokio::select! {
                biased;
                queued = requests.recv() => {
                    let Some((request, reply)) = queued else { return };
                    let result = self.answer(request).await;
                    self.store_and_step().await;
                    // A caller that has left still gets its wish.
                    let _ = reply.send(result);
                }
                _ = resumes.next() => self.coordinator.recheck(),
                _ = self.facts.next() => {}
                () = self.cellular.changed() => {}
                Some(()) = OptionFuture::from(wake.map(sleep_until)) => {}
            }
        }
    }

    async fn answer(&mut self, request: Request) -> Result<()> {
        self.store_and_step().await;
        let facts = self.read_facts();
        let refusal =
            || ErrorKind::AirplaneMode.because("cellular cannot be switched on in airplane mode");
        let wishes = self
            .coordinator
            .propose(request, &facts)
            .ok_or_else(refusal)?;
        self.store.set_wish(WISH_KEY, &wishes).await?;
        self.stored.clone_from(&wishes);
        self.coordinator.commit(request, wishes);
        match request {
            Request::Airplane(false) | Request::Switch(Radio::Cellular, true) => {
                self.cellular.wanted().await
            }
            _ => Ok(()),
        }
    }

    /// Wishes that were adopted or followed reach the disk before anything is done about them.
    async fn store_and_step(&mut self) -> Option<Instant> {
        loop {
            let step = self.step();
            if *self.coordinator.wishes() == self.stored {
                return self.publish(step);
            }
            if let Err(error) = self.store_followed_wishes().await {
                tracing::warn!("the radios' new state will not survive a restart: {error}");
            }
        }
    }

    async fn store_followed_wishes(&mut self) -> Result<()> {
        let before = std::mem::replace(&mut self.stored, self.coordinator.wishes().clone());
        self.store.set_wish(WISH_KEY, &self.stored).await?;
        if self.stored.in_force(Radio::Cellular) && !before.in_force(Radio::Cellular) {
            self.cellular.wanted().await?;
        }
        Ok(())
    }

    fn step(&mut self) -> Step {
        let facts = self.read_facts();
        self.coordinator.step(&facts, Instant::now())
    }

    fn read_facts(&mut self) -> Facts {
        Facts {
            modems: self.cellular.read(),
            ..self.facts.current()
        }
    }

    fn publish(&mut self, step: Step) -> Option<Instant> {
        self.cellular.permit(step.permission);
        self.commands.set(step.commands);
        self.status.read(|before| log_changes(before, &step.status));
        self.status.set(step.status);
        step.wake
    }
}

fn log_changes(before: &Status, after: &Status) {
    if before.enabled != after.enabled {
        tracing::info!(
            "airplane mode is wished {}",
            if after.enabled { "on" } else { "off" }
        );
    }
    for radio in Radio::ALL {
        let switch = &after.switches[radio];
        if switch.state == SwitchState::Failed
            && before.switches[radio].state != SwitchState::Failed
        {
            tracing::warn!("{radio} does not switch: {}", switch.error);
        }
    }
}
