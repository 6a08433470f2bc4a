//! The data tracker of one modem: it follows the modem, plans, and starts what the plan names.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::attach::{Attach, AttachRecord, Job};
use super::plan::{DataCallReport, LinkState, Phase, Plan, Step};
use super::providers::{self, Subscription};
use super::record::Record;
use super::ril::{DataMethod, LinkUse};
use super::state::{self, Listed, Sim, State};
use super::{Apn, DataStatus};
use crate::base::error::ErrorKind;
use crate::net::Routing;
use crate::notify::{Publisher, Registrant, lock};
use crate::ril::data as ril;
use crate::ril::data::{Cause, Dial, Failure, Fallback};
use crate::ril::network::Registration;
use crate::tracker::voice::Voice;
use crate::tracker::{Modem, ModemStatus};

/// How long a connection from before a restart waits for the modem to be ready to adopt it.
pub(super) const ADOPTION_TIME: Duration = Duration::from_secs(20);
pub(super) const ENABLED: &str = "data/enabled";
pub(super) const ROAMING: &str = "data/roaming";

/// What the plan wants of a call.
#[derive(Clone, Default, PartialEq)]
pub(super) struct DesiredState {
    pub stop: bool,
    pub routing: Routing,
}

/// What the plan starts a call with.
pub(super) struct DataCallSetup {
    pub id: u32,
    pub link: usize,
    pub dial: Dial,
    pub external: bool,
    /// The user did not name the APN.
    pub is_guess: bool,
    /// No other APN is worth trying ahead of the modem's other data methods.
    pub tries_every_method: bool,
    /// More than the main link is in use.
    pub is_multiplexed: bool,
}

pub(super) enum Task {
    Attach(Job),
    DataCall(DataCallSetup),
    /// Remove what an earlier radiod left on this link.
    Sweep(usize),
    /// The probe has ended a call, after this many others in a row.
    Recover(u32),
}

#[derive(Clone)]
pub(crate) struct Data(pub(super) Arc<Inner>);

pub(super) struct Inner {
    modem: Modem,
    ril: Arc<dyn ril::Data>,
    spawn: fn(Data, Task),
    state: Mutex<State>,
    /// By link, for the call that is on it.
    pub desired: Vec<Publisher<DesiredState>>,
    status: Publisher<DataStatus>,
    wake_at: Publisher<Option<Instant>>,
    attach_is_busy: Publisher<bool>,
    /// Held from reading a stored wish to acting on its new value.
    pub writing: tokio::sync::Mutex<()>,
    /// Held by the call that is reserving a session.
    pub choosing: tokio::sync::Mutex<()>,
}

impl Data {
    pub(super) fn new(modem: Modem, ril: Arc<dyn ril::Data>, spawn: fn(Self, Task)) -> Self {
        let (config, count) = (&modem.resources().config.data, ril.link_count());
        let leftover = LinkState::Leftover(Instant::now() + ADOPTION_TIME);
        let links = (0..count)
            .map(|link| Record::load(&modem, link).map_or(LinkState::Clean, |_| leftover))
            .collect();
        let plan = Plan {
            connections: Vec::new(),
            links,
            retry_step: Duration::from_millis(config.retry_ms.get().into()),
        };
        let attach = Attach::new(AttachRecord::load(&modem), plan.retry_step, Instant::now());
        // Each modem has two metrics: its own, and the next for routes that are a guess.
        let mut state = State::new(
            plan,
            attach,
            u32::from(config.route_metric.get()) + 2 * modem.number(),
        );
        let wish = |name| modem.stored().get(name).unwrap_or(false);
        (state.enabled, state.roaming_allowed) = (wish(ENABLED), wish(ROAMING));

        let desired = (0..count).map(|_| Publisher::default()).collect();
        let (status, wake_at, attach_is_busy, writing, choosing) = Default::default();
        let data = Self(Arc::new(Inner {
            modem,
            ril,
            spawn,
            state: Mutex::new(state),
            desired,
            status,
            wake_at,
            attach_is_busy,
            writing,
            choosing,
        }));
        data.change(|_| {});
        data
    }

    pub fn status(&self) -> DataStatus {
        self.0.status.get()
    }

    pub fn watch(&self) -> Registrant<DataStatus> {
        self.0.status.register()
    }

    pub fn modem(&self) -> &Modem {
        &self.0.modem
    }

    pub(super) fn ril(&self) -> &dyn ril::Data {
        &*self.0.ril
    }

    /// Best first. A call goes on to the next when one is refused or yields nothing.
    pub(super) fn methods(&self, number: usize, external: bool) -> Vec<DataMethod> {
        let managed = self.modem().resources().config.data.manage_link && !external;
        self.ril().methods(LinkUse {
            number,
            external,
            managed,
        })
    }

    /// Plans again whenever the modem changes or a time is up.
    pub(super) async fn follow(self, voice: Voice) {
        let mut calls = voice.watch();
        let (mut changes, mut wake_at) = (self.modem().watch(), self.0.wake_at.register());
        loop {
            let due = wake_at.current();
            tokio::select! {
                biased;
                calls = calls.next() => self.change(|state| {
                    state.in_voice_call = !calls.is_empty();
                    state.learn(&self.modem().status());
                }),
                status = changes.next() => self.learn(&status).await,
                _ = wake_at.next() => {}
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => self.change(|_| {}),
            }
        }
    }

    async fn learn(&self, status: &ModemStatus) {
        // Until set-up has ended, the SIM is taken to be the one it was.
        let listed = if status.settled && self.read(State::is_wanted) {
            self.listed(status).await
        } else {
            None
        };
        self.change(|state| {
            if status.settled {
                self.note_sim(state, status, listed);
            }
            state.learn(status);
        });
    }

    pub(super) fn note_sim(&self, state: &mut State, status: &ModemStatus, listed: Option<Listed>) {
        let key = state::sim_key(status);
        if key.as_ref() != state.sim.as_ref().map(|sim| &sim.key) {
            state.change_sim(key.map(|key| Sim {
                list: self.modem().store().wish(&key).unwrap_or_default(),
                key,
            }));
        }
        state.listed = listed.or(state.listed.take());
    }

    fn subscription(&self, status: &ModemStatus) -> Subscription {
        let (sim, service) = (&status.sim, &status.service);
        let listed = self.read(|state| {
            state
                .listed
                .as_ref()
                .map(|listed| listed.subscription.clone())
        });
        // The order of the APNs must not change with the coverage.
        let seen = listed
            .filter(|listed| listed.operator_code == sim.operator_code)
            .map(|listed| listed.network_name);
        let shown =
            (service.registration == Registration::Home).then(|| service.operator_name.clone());
        Subscription {
            operator_code: sim.operator_code.clone(),
            provider_name: sim.operator_name.clone(),
            network_name: seen
                .filter(|name| !name.is_empty())
                .or(shown)
                .unwrap_or_default(),
        }
    }

    /// The SIM's entries in the provider database, unless the state has them already.
    pub(super) async fn listed(&self, status: &ModemStatus) -> Option<Listed> {
        let subscription = self.subscription(status);
        let is_known = |listed: &Listed| listed.subscription == subscription;
        if self.read(|state| state.listed.as_ref().is_some_and(is_known)) {
            return None;
        }
        Some(Listed {
            apns: self.look_up(status).await,
            subscription,
        })
    }

    pub(super) async fn look_up(&self, status: &ModemStatus) -> Vec<Apn> {
        if status.sim.operator_code.is_empty() {
            return Vec::new();
        }
        let database = self
            .modem()
            .resources()
            .config
            .data
            .provider_database
            .clone();
        providers::look_up(database, self.subscription(status)).await
    }

    pub(super) async fn until_attach_is_settled(&self) {
        self.0.attach_is_busy.wait_for(|&busy| !busy).await;
    }

    /// Has a user's APN tried in the attach context, for a call that can use no other.
    pub(super) async fn attach_with(&self, dial: &Dial) -> Result<(), Failure> {
        let attach_apn = self.read(|state| {
            let wished = state.attach_wishes().attach_apn;
            wished.filter(|wished| wished != dial && state.attach.holds(wished))
        });
        if let Some(attach_apn) = attach_apn {
            let reason = format!(
                "the modem's link can use only the attach context, which is for {}",
                attach_apn.in_words()
            );
            return Err(Cause::Barred.because(reason).with_fallback(Fallback::Due));
        }
        self.change(|state| state.attach.ask(dial));
        self.until_attach_is_settled().await;
        self.read(|state| match state.attach.refusal(dial) {
            Some(reason) => Err(Cause::Refused.because(reason)),
            None if state.attach.holds(dial) => Ok(()),
            None => Err(Cause::Local.because("the change of the attach APN was interrupted")),
        })
    }

    pub(super) fn read<T>(&self, look: impl FnOnce(&State) -> T) -> T {
        look(&lock(&self.0.state))
    }

    /// Every change goes through here, so every event is followed by a plan.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = lock(&self.0.state);
        let result = change(&mut state);
        self.proceed(&mut state);
        result
    }

    fn proceed(&self, state: &mut State) {
        let now = Instant::now();
        state.usable_links = self.ril().usable_links();
        let steps = state.next(now);
        let wishes = state.attach_wishes();
        if let Some(job) = state.attach.next(&wishes, now) {
            self.spawn(Task::Attach(job));
        }
        self.0.attach_is_busy.set(state.attach.is_busy());
        for connection in &state.plan.connections {
            let Some(call) = &connection.call else {
                continue;
            };
            let desired = &self.0.desired[call.link];
            desired.set(DesiredState {
                stop: call.phase == Phase::Stopping,
                routing: state.routing(connection),
            });
            if steps.contains(&Step::Start(connection.id)) {
                let setup = DataCallSetup {
                    id: connection.id,
                    link: call.link,
                    dial: call.dial.clone(),
                    external: connection.external,
                    is_guess: state.is_guess(connection),
                    tries_every_method: connection.has_tried_every_apn(),
                    is_multiplexed: state
                        .plan
                        .connections
                        .iter()
                        .any(|other| other.call.as_ref().is_some_and(|call| call.link > 0)),
                };
                self.spawn(Task::DataCall(setup));
            }
        }
        for step in steps {
            if let Step::Sweep(link) = step {
                self.spawn(Task::Sweep(link));
            }
        }
        self.0.wake_at.set(state.next_wake(now));
        self.0.status.set(state.status(now));
    }

    fn spawn(&self, task: Task) {
        (self.0.spawn)(self.clone(), task);
    }

    /// A call tells how it is doing. One that is stopping stays so.
    pub(super) fn report(&self, id: u32, phase: Option<Phase>, report: Option<DataCallReport>) {
        self.change(|state| {
            let Some(connection) = state.plan.connection(id) else {
                return;
            };
            let Some(call) = connection
                .call
                .as_mut()
                .filter(|call| call.phase != Phase::Stopping)
            else {
                return;
            };
            call.phase = phase.unwrap_or(call.phase);
            if let Some(report) = report {
                call.report = report;
            }
            if call.phase == Phase::Up {
                connection.retry.connected(Instant::now());
                connection.failure.clear();
            }
        });
    }

    /// A call has ended and been cleaned up.
    pub(super) fn ended(&self, id: u32, failure: Option<Failure>) {
        self.change(|state| {
            if self.modem().is_removed() {
                // Nothing follows the modem any more, and its last status stops further calls.
                state.learn(&self.modem().status());
            }
            if let Some(failure) = &failure {
                if state
                    .plan
                    .connection(id)
                    .is_some_and(|connection| connection.external)
                {
                    state.external_end = ErrorKind::Failed.because(&*failure.reason);
                }
                if failure.cause == Cause::Unreachable {
                    self.spawn(Task::Recover(state.unreachable));
                    state.unreachable = state.unreachable.wrapping_add(1);
                }
            }
            state.plan.ended(
                id,
                failure.map(|failure| (failure.cause, failure.reason)),
                Instant::now(),
            );
        });
    }
}
