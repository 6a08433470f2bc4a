//! Voice calls. The modem's own list is the truth; reports only say when to read it.

mod emergency;
mod table;
mod watcher;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, timeout_at};

pub use self::emergency::CallsConfig;
use self::table::Table;
pub(crate) use self::table::{Call, CallEvent};
use super::readiness::{Readiness, is_refused};
use super::{EmergencyPower, Modem, Permission, RadioState};
use crate::error::{ErrorKind, Result};
use crate::notify::{Happenings, Listener, Publisher, Registrant, lock};
use crate::ril::sim::SimState;
use crate::ril::sms::Number;
use crate::ril::voice::{self, CallState};
use crate::ril::{ModemError, RilError};

/// How long an emergency call is tried while the radio comes on and finds a network.
const EMERGENCY_PATIENCE: Duration = Duration::from_secs(60);
const EMERGENCY_PAUSE: Duration = Duration::from_secs(1);
const MAX_TONES: usize = 64;
const TONE_PAUSE: Duration = Duration::from_secs(2);
const MAX_UNREAD_EVENTS: usize = 256;

#[derive(Clone)]
pub struct Voice(Arc<Inner>);

struct Inner {
    modem: Modem,
    state: Mutex<State>,
    calls: Publisher<Vec<Call>>,
    events: Happenings<CallEvent>,
    dialling: Semaphore,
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
            calls: Publisher::default(),
            events: Happenings::new(MAX_UNREAD_EVENTS),
            dialling: Semaphore::new(1),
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
        self.0
            .modem
            .resources()
            .config
            .calls
            .is_emergency(number, sim_ready)
    }

    /// Reads the modem's list. False if the modem has no such command.
    async fn refresh(&self) -> bool {
        match self.0.modem.ril().call(voice::list()).await {
            Ok(listed) => {
                self.change(|table| table.reconcile(listed, &|number| self.is_emergency(number)))
            }
            Err(error) => return !is_refused(&error),
        }
        true
    }

    fn call(&self, id: u32) -> Result<Call> {
        let call = self.calls().into_iter().find(|call| call.id == id);
        call.ok_or_else(|| ErrorKind::NotFound.because(format!("there is no call {id}")))
    }

    fn has(&self, state: CallState) -> bool {
        lock(&self.0.state).table.has(state)
    }

    /// Returns once the modem has begun the call.
    pub async fn dial(&self, number: &str) -> Result<u32> {
        let number = Number::parse(number)
            .map_err(|error| ErrorKind::InvalidArgument.because(error.to_string()))?;
        if self.is_emergency(number.as_str())
            || emergency::is_on_sim(self.0.modem.ril(), number.as_str()).await
        {
            return self.dial_emergency(&number).await;
        }
        let status = self.0.modem.status();
        // The radio may be on only for an emergency call.
        if status.permission != Permission::Allowed {
            return Err(status.permission.refusal());
        }
        status.require_radio()?;
        status.require_sim()?;
        if !status.service.registration.is_registered() {
            return Err(ErrorKind::Unavailable.because("there is no network service"));
        }
        let connecting = self.has(CallState::Dialling) || self.has(CallState::Alerting);
        let Some(_alone) = self.0.dialling.try_acquire().ok().filter(|_| !connecting) else {
            return Err(ErrorKind::Busy.because("another call is being made"));
        };
        self.begin_call(&number, false)
            .await
            .map_err(|error| match error {
                RilError::Modem(ModemError::Busy) => ErrorKind::Busy.because("the number is busy"),
                error => error.into(),
            })
    }

    async fn begin_call(&self, number: &Number, emergency: bool) -> Result<u32, RilError> {
        let earlier_id = lock(&self.0.state).table.last_id();
        let result = self
            .0
            .modem
            .ril()
            .call(voice::dial(number, emergency))
            .await;
        let result = result
            .map(|()| self.change(|table| table.dialled(number.as_str(), emergency, earlier_id)));
        // After a failure too: a call whose final code was lost must not go on unseen.
        self.refresh().await;
        result.or_else(|error| {
            let begun = self
                .calls()
                .iter()
                .any(|call| call.id > earlier_id && !call.incoming)
                && error.refusal().is_none();
            if begun {
                Ok(self.change(|table| table.dialled(number.as_str(), emergency, earlier_id)))
            } else {
                Err(error)
            }
        })
    }

    /// Needs no SIM, no registration and no permission short of a hardware switch.
    async fn dial_emergency(&self, number: &Number) -> Result<u32> {
        let _power = self.0.modem.emergency_power();
        let deadline = Instant::now() + EMERGENCY_PATIENCE;
        let mut changes = self.0.modem.watch();
        loop {
            let decided = changes.until(|status| {
                status.radio == RadioState::On || !status.desired_power || status.port_missing
            });
            let status = timeout_at(deadline, decided)
                .await
                .unwrap_or_else(|_| self.0.modem.status());
            status.require_radio()?;
            if let Some(call) = self.calls().iter().find(|call| call.emergency) {
                return Err(ErrorKind::Busy
                    .because(format!("call {} is already an emergency call", call.id)));
            }
            match self.begin_call(number, true).await {
                Ok(id) => return Ok(id),
                Err(error) if Instant::now() >= deadline => return Err(error.into()),
                Err(error) => tracing::warn!("the emergency call will be tried again: {error}"),
            }
            // Other calls may be what is in the way.
            for call in self.calls().iter().filter(|call| !call.emergency) {
                let _ = self.hang_up(call.id).await;
            }
            sleep(EMERGENCY_PAUSE).await;
        }
    }

    /// Answering a waiting call puts the active one on hold.
    pub async fn answer(&self, id: u32) -> Result<()> {
        let request = match self.call(id)?.state {
            CallState::Waiting if self.has(CallState::Active) && self.has(CallState::Held) => {
                return Err(ErrorKind::Busy
                    .because("one call is active and another is held: hang up one of them first"));
            }
            CallState::Waiting if self.calls().len() > 1 => voice::swap(),
            CallState::Incoming | CallState::Waiting => voice::answer(),
            state => {
                return Err(ErrorKind::InvalidArgument
                    .because(format!("call {id} is {}, not ringing", state.as_str())));
            }
        };
        let result = self.0.modem.ril().call(request).await;
        self.refresh().await;
        Ok(result?)
    }

    /// Ends or rejects one call.
    pub async fn hang_up(&self, id: u32) -> Result<()> {
        self.call(id)?;
        // The right command depends on the other calls, so those must be current.
        self.refresh().await;
        let Ok(call) = self.call(id) else {
            return Ok(());
        };
        let others: Vec<_> = self
            .calls()
            .iter()
            .filter(|other| other.id != id)
            .map(|other| other.state)
            .collect();
        let mut result = Err(ErrorKind::Busy.because("the modem does not list the call yet"));
        for request in voice::hang_up(call.index, call.state, &others) {
            let attempt = self.0.modem.ril().call(request).await;
            let try_another = attempt.as_ref().is_err_and(is_refused);
            result = attempt.map_err(Into::into);
            if !try_another {
                break;
            }
        }
        if (!self.refresh().await || call.index.is_none()) && result.is_ok() {
            self.change(|table| table.end(&|call| call.id == id && call.index.is_none()));
        }
        if self.call(id).is_err() {
            Ok(())
        } else {
            result
        }
    }

    /// Holds the active call and takes up the held one.
    pub async fn swap(&self) -> Result<()> {
        if !self.has(CallState::Active) && !self.has(CallState::Held) {
            return Err(ErrorKind::NotFound.because("there is no call to hold or take up"));
        }
        let result = self.0.modem.ril().call(voice::swap()).await;
        self.refresh().await;
        Ok(result?)
    }

    /// A comma pauses.
    pub async fn send_tones(&self, keys: &str) -> Result<()> {
        if let Some(key) = keys
            .chars()
            .find(|&key| key != ',' && voice::tone(key).is_none())
        {
            return Err(ErrorKind::InvalidArgument.because(format!(
                "{key:?} is not one of 0-9, *, #, A-D and the comma"
            )));
        }
        if keys.is_empty() || keys.len() > MAX_TONES {
            return Err(ErrorKind::InvalidArgument.because(format!("give 1 to {MAX_TONES} tones")));
        }
        let active = || {
            self.calls()
                .iter()
                .find(|call| call.state == CallState::Active)
                .map(|call| call.id)
        };
        if active().is_none() {
            self.refresh().await;
        }
        let call = active();
        for key in keys.chars() {
            // Tones may be a PIN, which another call must not hear.
            if call.is_none() || active() != call {
                return Err(ErrorKind::NotFound.because("there is no active call"));
            }
            match voice::tone(key) {
                Some(tone) => self.0.modem.ril().call(tone).await?,
                None => sleep(TONE_PAUSE).await,
            }
        }
        Ok(())
    }

    /// It lasts until the last call ends.
    pub async fn set_muted(&self, muted: bool) -> Result<()> {
        self.0.modem.ril().call(voice::mute(muted)).await?;
        lock(&self.0.state).muted = muted;
        Ok(())
    }
}
