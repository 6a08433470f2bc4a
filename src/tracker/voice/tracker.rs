//! The calls of one modem, as the rest of the daemon sees them.

use std::sync::{Arc, Mutex};

use tokio::sync::Semaphore;

use super::emergency::{self, Announced};
use super::table::Table;
use super::{Call, CallEvent};
use crate::notify::{Happenings, Listener, Publisher, Registrant, lock};
use crate::ril::sim::SimState;
use crate::ril::voice::CallState;
use crate::ril::{RilError, voice as ril};
use crate::tracker::{EmergencyPower, Modem};

const MAX_UNREAD_EVENTS: usize = 256;

#[derive(Clone)]
pub struct Voice(pub(super) Arc<Inner>);

pub(super) struct Inner {
    pub modem: Modem,
    pub ril: Arc<dyn ril::Voice>,
    pub state: Mutex<State>,
    pub announced: Mutex<Announced>,
    pub calls: Publisher<Vec<Call>>,
    pub events: Happenings<CallEvent>,
    pub dialling: Arc<Semaphore>,
    pub dialling_emergency: Arc<Semaphore>,
}

#[derive(Default)]
pub(super) struct State {
    pub table: Table,
    /// Held for as long as there is an emergency call.
    pub power: Option<EmergencyPower>,
    pub muted: bool,
}

impl Voice {
    pub(super) fn new(modem: Modem, ril: Arc<dyn ril::Voice>) -> Self {
        Self(Arc::new(Inner {
            modem,
            ril,
            state: Mutex::default(),
            announced: Mutex::default(),
            calls: Publisher::default(),
            events: Happenings::new(MAX_UNREAD_EVENTS),
            dialling: Semaphore::new(1).into(),
            dialling_emergency: Semaphore::new(1).into(),
        }))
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

    pub(super) fn change<T>(&self, change: impl FnOnce(&mut Table) -> T) -> T {
        let mut state = lock(&self.0.state);
        let result = change(&mut state.table);
        self.publish(&mut state);
        result
    }

    pub(super) fn publish(&self, state: &mut State) {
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

    pub(super) fn is_emergency(&self, number: &str) -> bool {
        let sim_ready = self
            .0
            .modem
            .status_of(|status| status.sim.state == SimState::Ready);
        let config = &self.0.modem.resources().config.calls;
        emergency::is_emergency(config, number, sim_ready)
            || lock(&self.0.announced).contains(number)
    }

    /// Reads the modem's list.
    pub(super) async fn refresh(&self) -> Result<(), RilError> {
        let listed = self.0.ril.calls().await?;
        self.change(|table| table.reconcile(listed, &|number| self.is_emergency(number)));
        Ok(())
    }

    pub(super) fn has(&self, state: CallState) -> bool {
        lock(&self.0.state).table.has(state)
    }
}
