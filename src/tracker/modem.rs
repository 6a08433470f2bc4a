//! The handle by which the rest of the daemon reaches one modem's tracker.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use tokio::sync::{Notify, Semaphore, SemaphorePermit};
use tokio::time::Instant;
use tracing::Instrument;

use super::pacing::Pacing;
use super::power::PowerWishes;
use super::state::State;
use super::{ModemStatus, Reception, Resources, driver};
use crate::base::error::{ErrorKind, Result};
use crate::config::ModemConfig;
use crate::notify::{Publisher, Registrant, lock};
use crate::ril::{PortSpec, Profile, Profiles, Ril, UsbId};
use crate::store::Store;

/// A modem as the settings or discovery describe it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModemSpec {
    /// Stays the same across restarts and replugs: wishes and messages are stored under it.
    pub key: String,
    pub port: PortSpec,
    /// A second tty, for PPP.
    pub data_port: Option<PathBuf>,
    /// Its network link.
    pub interface: Option<String>,
    pub usb: Option<UsbId>,
    pub profile: Option<String>,
    pub pin_file: Option<PathBuf>,
}

impl ModemSpec {
    pub fn named(config: &ModemConfig) -> Self {
        Self {
            key: format!("port:{}", config.port),
            port: config.port_spec(),
            data_port: config.data_port.clone(),
            interface: config.interface.clone(),
            usb: None,
            profile: config.profile.clone(),
            pin_file: config.pin_file.clone(),
        }
    }

    /// By the settings, else by USB product, else by what the modem says, else by USB vendor.
    pub(super) fn choose_profile(
        &self,
        profiles: &Profiles,
        manufacturer: &str,
        model: &str,
    ) -> Arc<Profile> {
        let by_usb = self.usb.and_then(|id| profiles.for_usb(id));
        let by_product = by_usb.filter(|(_, layout)| !layout.products.is_empty());
        let named = self.profile.as_ref().and_then(|name| profiles.named(name));
        named
            .or_else(|| by_product.map(|(profile, _)| profile.clone()))
            .or_else(|| profiles.for_identity(manufacturer, model))
            .or_else(|| by_usb.map(|(profile, _)| profile.clone()))
            .unwrap_or_else(|| profiles.generic())
    }
}

#[derive(Clone)]
pub struct Modem(Arc<Inner>);

struct Inner {
    number: u32,
    spec: ModemSpec,
    resources: Resources,
    ril: Ril,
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

pub(super) fn wish_key(spec: &ModemSpec, name: &str) -> String {
    format!("modem/{}/{name}", spec.key)
}

impl Modem {
    pub(super) fn start(
        number: u32,
        spec: ModemSpec,
        resources: Resources,
        wishes: PowerWishes,
        pacing: Arc<Pacing>,
    ) -> Self {
        let profile = spec.choose_profile(&resources.profiles, "", "");
        let wishes = PowerWishes {
            own: resources.store.wish(&wish_key(&spec, "power")),
            ..wishes
        };
        let selection = resources.store.wish(&wish_key(&spec, "network"));
        let state = State::new(
            wishes,
            selection,
            resources.config.polling,
            profile.clone(),
            pacing,
        );
        let modem = Self(Arc::new(Inner {
            number,
            spec,
            resources,
            ril: Ril::new(profile),
            status: Publisher::new(state.status()),
            reception: Publisher::default(),
            state: Mutex::new(state),
            nudge: Notify::new(),
            removed: Publisher::new(false),
            withheld: Publisher::new(None),
            scans: Semaphore::new(1),
        }));
        modem.change(|_, _| {});
        modem.spawn(driver::run(modem.clone()));
        modem.spawn(driver::log_changes(modem.clone()));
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

    /// The store key of one of this modem's wishes.
    pub fn wish_key(&self, name: &str) -> String {
        wish_key(&self.0.spec, name)
    }

    pub fn ril(&self) -> &Ril {
        &self.0.ril
    }

    pub fn profile(&self) -> Arc<Profile> {
        self.0.ril.profile()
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

    pub(super) fn remove(&self) {
        const REASON: &str = "the modem was removed";
        self.0.ril.close(REASON);
        self.change(|state, _| {
            state.link = super::state::Link::Down {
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

    /// Changes the state and publishes the result, for the driver, which plans again anyway.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State, Instant) -> T) -> T {
        let (mut state, now) = (lock(&self.0.state), Instant::now());
        let result = change(&mut state, now);
        self.publish(&mut state, now);
        result
    }

    fn publish(&self, state: &mut State, now: Instant) {
        state.power.set_desired(state.wishes.desired(), now);
        self.0.ril.forbid_radio(state.wishes.forbid_radio());
        self.0.ril.set_profile(state.profile.clone());
        let status = state.status();
        self.0.reception.set(Reception {
            service: status.service.clone(),
            signal: status.signal,
        });
        self.0.status.set(status);
    }

    /// Changes the state from outside the driver, and has it plan again.
    pub(super) fn update(&self, change: impl FnOnce(&mut State, Instant)) {
        self.change(change);
        self.0.nudge.notify_one();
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
