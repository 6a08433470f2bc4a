//! The handle by which the rest of the daemon reaches one modem's service-state tracker.

use std::sync::{Arc, Mutex};

use tokio::sync::{Notify, Semaphore, SemaphorePermit};
use tokio::time::Instant;
use tracing::Instrument;

use super::state::{Link, State};
use super::{ModemStatus, Pacing, PowerWishes, Reception};
use crate::base::error::{ErrorKind, Result};
use crate::notify::{Publisher, Registrant, lock};
use crate::ril::{Core, ModemSpec};
use crate::store::{ModemStore, Store};
use crate::tracker::Resources;

#[derive(Clone)]
pub struct Modem(Arc<Inner>);

struct Inner {
    number: u32,
    spec: ModemSpec,
    resources: Resources,
    stored: ModemStore,
    ril: Core,
    state: Mutex<State>,
    status: Publisher<ModemStatus>,
    reception: Publisher<Reception>,
    nudge: Notify,
    removed: Publisher<bool>,
    /// Why the port must stay closed.
    withheld: Publisher<Option<String>>,
    scans: Semaphore,
}

impl PartialEq for Modem {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Modem {
    pub(in crate::tracker) fn new(
        number: u32,
        spec: ModemSpec,
        resources: Resources,
        ril: Core,
        wishes: PowerWishes,
        pacing: Arc<Pacing>,
    ) -> Self {
        let stored = ModemStore::new(&resources.store, &spec.key);
        let wishes = PowerWishes {
            own: stored.get("power"),
            ..wishes
        };
        let (selection, polling) = (stored.get("network"), resources.config.polling);
        let state = State::new(wishes, selection, polling, ril.radio.capabilities(), pacing);
        let modem = Self(Arc::new(Inner {
            number,
            spec,
            resources,
            stored,
            ril,
            status: Publisher::new(state.status()),
            reception: Publisher::default(),
            state: Mutex::new(state),
            nudge: Notify::new(),
            removed: Publisher::new(false),
            withheld: Publisher::new(None),
            scans: Semaphore::new(1),
        }));
        modem.change(|_, _| {});
        modem
    }

    pub fn number(&self) -> u32 {
        self.0.number
    }

    pub fn spec(&self) -> &ModemSpec {
        &self.0.spec
    }

    pub fn resources(&self) -> &Resources {
        &self.0.resources
    }

    pub fn store(&self) -> &Store {
        &self.0.resources.store
    }

    pub fn stored(&self) -> &ModemStore {
        &self.0.stored
    }

    pub fn ril(&self) -> &Core {
        &self.0.ril
    }

    pub fn status(&self) -> ModemStatus {
        self.0.status.get()
    }

    /// One part of the status, without a copy of the rest.
    pub fn status_of<T>(&self, part: impl FnOnce(&ModemStatus) -> T) -> T {
        self.0.status.read(part)
    }

    pub fn watch(&self) -> Registrant<ModemStatus> {
        self.0.status.register()
    }

    /// Cheaper than a registrant, for one who cares about a small part of the status.
    pub async fn wait_for(&self, wanted: impl Fn(&ModemStatus) -> bool) {
        self.0.status.wait_for(wanted).await;
    }

    /// The part of the status that changes most. Its registrants are woken ahead of all others.
    pub fn watch_reception(&self) -> Registrant<Reception> {
        self.0.reception.register()
    }

    /// Runs a task, with this modem's number on its log lines, until the modem is removed.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.spawn_boxed(Box::pin(task));
    }

    fn spawn_boxed(&self, task: futures_util::future::BoxFuture<'static, ()>) {
        let modem = self.clone();
        let until_removed = async move {
            tokio::select! {
                biased;
                () = task => {}
                () = modem.removed() => {}
            }
        };
        tokio::spawn(until_removed.instrument(self.span()));
    }

    pub fn span(&self) -> tracing::Span {
        tracing::info_span!(parent: None, "modem", modem = self.0.number)
    }

    pub fn is_removed(&self) -> bool {
        self.0.removed.get()
    }

    pub async fn removed(&self) {
        self.0.removed.wait_for(|&removed| removed).await;
    }

    /// With a reason, closes the port and leaves the modem `unavailable`; without, ends that.
    pub fn withhold(&self, reason: Option<String>) {
        self.0.withheld.set(reason);
    }

    pub(super) fn watch_withheld(&self) -> Registrant<Option<String>> {
        self.0.withheld.register()
    }

    pub(in crate::tracker) fn remove(&self) {
        const REASON: &str = "the modem was removed";
        self.0.ril.driver.close(REASON);
        self.change(|state, _| {
            state.link = Link::Down {
                reason: REASON.into(),
                port_missing: true,
            };
            state.forget();
        });
        self.0.removed.set(true);
    }

    pub(super) fn read<T>(&self, look: impl FnOnce(&State) -> T) -> T {
        look(&lock(&self.0.state))
    }

    /// Changes the state and publishes the result, for the tracker's task, which plans again anyway.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State, Instant) -> T) -> T {
        let (mut state, now) = (lock(&self.0.state), Instant::now());
        let result = change(&mut state, now);
        self.publish(&mut state, now);
        result
    }

    fn publish(&self, state: &mut State, now: Instant) {
        state.power.set_desired(state.wishes.desired(), now);
        self.0.ril.forbid_radio(state.wishes.forbid_radio());
        let status = state.status();
        self.0.reception.set(Reception {
            service: status.service.clone(),
            signal: status.signal,
        });
        self.0.status.set(status);
    }

    /// Changes the state from outside that task, and has it plan again.
    pub(super) fn update(&self, change: impl FnOnce(&mut State, Instant)) {
        self.change(change);
        self.0.nudge.notify_one();
    }

    pub(in crate::tracker) fn change_wishes(&self, change: impl FnOnce(&mut PowerWishes)) {
        self.update(|state, _| change(&mut state.wishes));
    }

    pub(super) async fn nudged(&self) {
        self.0.nudge.notified().await;
    }

    pub(super) fn pacing(&self) -> Arc<Pacing> {
        self.read(|state| state.pacing.clone())
    }

    /// Counts a reset that nobody asked for, if one is allowed and the radio is still wished on.
    pub(super) async fn claim_reset(&self) -> bool {
        let is_wished_on = || self.read(|state| state.wishes.desired() == Some(true));
        let claimed = is_wished_on() && self.pacing().resets.claim().await && is_wished_on();
        if claimed {
            self.change(|state, _| state.recovery.resetting());
        }
        claimed
    }

    /// `None` while another scan runs.
    pub(super) fn scan_permit(&self) -> Option<SemaphorePermit<'_>> {
        self.0.scans.try_acquire().ok()
    }

    /// Delays radio-off, by 3 s at most, for as long as a connection needs closing first.
    pub fn hold_radio(&self) -> RadioHold {
        self.update(|state, _| state.wishes.holds += 1);
        RadioHold(self.clone())
    }

    /// Powers the radio whatever the wishes are. Only a hard block outweighs it.
    pub fn emergency_power(&self) -> EmergencyPower {
        self.update(|state, _| state.wishes.emergencies += 1);
        EmergencyPower(self.clone())
    }

    /// Closes the port, so that PPP can have it. Status is stale until the loan is dropped.
    pub async fn lend_port(&self) -> Result<PortLoan> {
        self.status().require_radio()?;
        self.update(|state, _| state.loan_wanted = true);
        let loan = PortLoan(self.clone());
        let status = self
            .watch()
            .until(|status| status.stale || status.require_modem().is_err())
            .await;
        if status.stale {
            Ok(loan)
        } else {
            Err(ErrorKind::Unavailable.because(status.error))
        }
    }
}

pub struct RadioHold(Modem);

impl Drop for RadioHold {
    fn drop(&mut self) {
        self.0.update(|state, _| state.wishes.holds -= 1);
    }
}

pub struct EmergencyPower(Modem);

impl Drop for EmergencyPower {
    fn drop(&mut self) {
        self.0.update(|state, _| state.wishes.emergencies -= 1);
    }
}

/// Give it back when `desired_power` turns false: after 3 s the tracker takes the port anyway.
pub struct PortLoan(Modem);

impl Drop for PortLoan {
    fn drop(&mut self) {
        self.0.update(|state, _| state.loan_wanted = false);
    }
}
