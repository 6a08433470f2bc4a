//! Voice calls. The modem's own list is the truth; reports only say when to read it.

mod control;
mod dialling;
mod emergency;
mod table;
mod watcher;

use std::sync::{Arc, Mutex};

use tokio::sync::Semaphore;

use self::emergency::Announced;
use self::table::Table;
pub(crate) use self::table::{Call, CallEvent};
use super::readiness::Readiness;
use super::{EmergencyPower, Modem};
use crate::notify::{Happenings, Listener, Publisher, Registrant, lock};
use crate::ril::RilError;
use crate::ril::sim::SimState;
use crate::ril::voice::{self, CallState};

const MAX_UNREAD_EVENTS: usize = 256;

#[derive(Clone)]
pub struct Voice(Arc<Inner>);

struct Inner {
    modem: Modem,
    state: Mutex<State>,
    announced: Mutex<Announced>,
    calls: Publisher<Vec<Call>>,
    events: Happenings<CallEvent>,
    dialling: Arc<Semaphore>,
    dialling_emergency: Arc<Semaphore>,
}

#[derive(Default)]
struct State {
    table: Table,
    /// Held for as long as there is an emergency call.
    power: Option<EmergencyPower>,
    muted: bool,
}

impl Voice {
    pub(super) fn start(modem: &Modem, readiness: &Readiness) -> Self {
        let voice = Self(Arc::new(Inner {
            modem: modem.clone(),
            state: Mutex::default(),
            announced: Mutex::default(),
            calls: Publisher::default(),
            events: Happenings::new(MAX_UNREAD_EVENTS),
            dialling: Semaphore::new(1).into(),
            dialling_emergency: Semaphore::new(1).into(),
        }));
        modem.spawn(watcher::follow_calls(
            voice.clone(),
            readiness.clone(),
            modem.ril().unsolicited(),
        ));
        modem.spawn(watcher::keep_set_up(voice.clone(), readiness.clone()));
        voice
    }

    pub fn calls(&self) -> Vec<Call> {
        self.0.calls.get()
    }

    pub fn watch(&self) -> Registrant<Vec<Call>> {
        self.0.calls.register()
    }

    pub fn events(&self) -> Listener<CallEvent> {
        self.0.events.register()
    }

    fn change<T>(&self, change: impl FnOnce(&mut Table) -> T) -> T {
        let mut state = lock(&self.0.state);
        let result = change(&mut state.table);
        self.publish(&mut state);
        result
    }

    fn publish(&self, state: &mut State) {
        let emergency = state.table.calls.iter().any(|call| call.emergency);
        if emergency != state.power.is_some() {
            state.power = emergency.then(|| self.0.modem.emergency_power());
        }
        self.0.calls.set(state.table.calls.clone());
        state
            .table
            .take_events()
            .into_iter()
            .for_each(|event| self.0.events.emit(event));
    }

    fn is_emergency(&self, number: &str) -> bool {
        let sim_ready = self
            .0
            .modem
            .status_of(|status| status.sim.state == SimState::Ready);
        let config = &self.0.modem.resources().config.calls;
        emergency::is_emergency(config, number, sim_ready)
            || lock(&self.0.announced).contains(number)
    }

    /// Reads the modem's list.
    async fn refresh(&self) -> Result<(), RilError> {
        let listed = self.0.modem.ril().call(voice::list()).await?;
        self.change(|table| table.reconcile(listed, &|number| self.is_emergency(number)));
        Ok(())
    }

    fn has(&self, state: CallState) -> bool {
        lock(&self.0.state).table.has(state)
    }
}
