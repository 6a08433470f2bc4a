//! Mobile data for one modem: APNs, leases, and connections that stay up.
//!
//! [`state`] holds wishes and facts, and [`plan`] names the steps between them. Each call is a task of
//! its own, in [`call`], which works the modem's end through [`bearer`] and the host's through [`host_end`].

mod apn;
mod attach;
mod bearer;
mod call;
mod contexts;
mod failure;
mod host_end;
mod leases;
mod orphans;
mod plan;
mod providers;
mod record;
mod requests;
mod retry;
mod rows;
mod settings;
mod state;
mod status;
mod stored_settings;
mod unmanaged;
mod upkeep;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep_until};
use tracing::Instrument;

use self::attach::{Attach, AttachRecord};
use self::call::{Orders, Setup};
use self::failure::{Failure, Fallback};
use self::plan::{CallReport, LinkState, Phase, Plan, Step};
use self::providers::Subscription;
use self::record::Record;
use self::retry::Cause;
use self::state::{Listed, Sim, State};
use super::voice::Voice;
use super::{Modem, ModemStatus};
use crate::base::error::ErrorKind;
use crate::notify::{Publisher, Registrant, lock};
use crate::ril::data::Dial;
use crate::ril::registration::Registration;
pub(crate) use apn::{Apn, ApnEdit};
pub(crate) use leases::Holder;
pub(crate) use orphans::{sweep_orphans, undo_records};
pub(crate) use status::{ConnectionState, ConnectionStatus, DataStatus};

/// How long a connection from before a restart waits for the modem to be ready to adopt it.
const ADOPTION_TIME: Duration = Duration::from_secs(20);
const ENABLED: &str = "data/enabled";
const ROAMING: &str = "data/roaming";

#[derive(Clone)]
pub(crate) struct Data(Arc<Inner>);

struct Inner {
    modem: Modem,
    state: Mutex<State>,
    /// By link, for the call that is on it.
    orders: Vec<Publisher<Orders>>,
    status: Publisher<DataStatus>,
    wake_at: Publisher<Option<Instant>>,
    attach_is_busy: Publisher<bool>,
    /// Held from reading a stored wish to acting on its new value.
    writing: tokio::sync::Mutex<()>,
    /// Held by the call that is choosing a context.
    choosing: tokio::sync::Mutex<()>,
}

impl Data {
    pub(super) fn start(modem: Modem, voice: Voice) -> Self {
        let (config, count) = (settings::config(&modem), settings::link_count(&modem));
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
        let wish = |name| modem.store().wish(&modem.wish_key(name)).unwrap_or(false);
        (state.enabled, state.roaming_allowed) = (wish(ENABLED), wish(ROAMING));

        let orders = (0..count).map(|_| Publisher::default()).collect();
        let (status, wake_at, attach_is_busy, writing, choosing) = Default::default();
        let data = Self(Arc::new(Inner {
            modem,
            state: Mutex::new(state),
            orders,
            status,
            wake_at,
            attach_is_busy,
            writing,
            choosing,
        }));
        data.change(|_| {});
        data.modem().spawn(data.clone().follow(voice));
        data.modem().spawn(unmanaged::keep(data.modem().clone()));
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

    /// Plans again whenever the modem changes or a time is up.
    async fn follow(self, voice: Voice) {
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

    fn note_sim(&self, state: &mut State, status: &ModemStatus, listed: Option<Listed>) {
        let key = state::sim_key(status);
        if key.as_ref() != state.sim.as_ref().map(|sim| &sim.key) {
            state.change_sim(key.map(|key| Sim {
                book: self.modem().store().wish(&key).unwrap_or_default(),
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
    async fn listed(&self, status: &ModemStatus) -> Option<Listed> {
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

    async fn look_up(&self, status: &ModemStatus) -> Vec<Apn> {
        if status.sim.operator_code.is_empty() {
            return Vec::new();
        }
        let database = settings::config(self.modem()).provider_database.clone();
        providers::look_up(database, self.subscription(status)).await
    }

    async fn until_attach_is_settled(&self) {
        self.0.attach_is_busy.wait_for(|&busy| !busy).await;
    }

    /// Has a user's APN tried in the attach context, for a call that can use no other.
    async fn attach_with(&self, dial: &Dial) -> Result<(), Failure> {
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

    fn read<T>(&self, look: impl FnOnce(&State) -> T) -> T {
        look(&lock(&self.0.state))
    }

    /// Every change goes through here, so every event is followed by a plan.
    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = lock(&self.0.state);
        let result = change(&mut state);
        self.proceed(&mut state);
        result
    }

    fn proceed(&self, state: &mut State) {
        let now = Instant::now();
        let steps = state.next(now);
        let wishes = state.attach_wishes();
        if let Some(job) = state.attach.next(&wishes, now) {
            self.modem().spawn(attach::run(self.clone(), job));
        }
        self.0.attach_is_busy.set(state.attach.is_busy());
        for connection in &state.plan.connections {
            let Some(call) = &connection.call else {
                continue;
            };
            let orders = &self.0.orders[call.link];
            orders.set(Orders {
                stop: call.phase == Phase::Stopping,
                routing: state.routing(connection),
            });
            if steps.contains(&Step::Start(connection.id)) {
                let setup = Setup {
                    id: connection.id,
                    link: call.link,
                    dial: call.dial.clone(),
                    external: connection.external,
                    is_guess: state.is_guess(connection),
                    tries_every_method: connection.has_tried_every_apn(),
                };
                self.spawn(Box::pin(call::run(self.clone(), setup, orders.clone())));
            }
        }
        for step in steps {
            if let Step::Sweep(link) = step {
                let data = self.clone();
                self.spawn(Box::pin(async move {
                    record::sweep(data.modem(), link).await;
                    data.change(|state| state.plan.links[link] = LinkState::Clean);
                }));
            }
        }
        self.0.wake_at.set(state.next_wake(now));
        self.0.status.set(state.status(now));
    }

    /// Unlike the modem's own tasks, these outlive its removal, to clean up after it.
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        tokio::spawn(task.instrument(self.modem().span()));
    }

    /// A call tells how it is doing. One that is stopping stays so.
    fn report(&self, id: u32, phase: Option<Phase>, report: Option<CallReport>) {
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
    fn ended(&self, id: u32, failure: Option<Failure>) {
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
                    self.modem()
                        .spawn(upkeep::escalate(self.modem().clone(), state.unreachable));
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
