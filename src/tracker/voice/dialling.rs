//! Making a call. Some modems give a dial command no result until the far end answers, so the
//! command runs in a task that outlives the request.

use std::sync::OnceLock;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::time::{Instant, sleep, timeout_at};

use super::{Voice, emergency};
use crate::base::error::{Error, ErrorKind, Result};
use crate::notify::lock;
use crate::ril::pdu::Number;
use crate::ril::voice::CallState;
use crate::ril::{Refusal, RilError};
use crate::tracker::{Permission, RadioState};

/// How long an emergency call is tried while the radio comes on and finds a network.
const EMERGENCY_PATIENCE: Duration = Duration::from_secs(60);
const EMERGENCY_PAUSE: Duration = Duration::from_secs(1);
/// With no result after this, the call is taken to be under way. `BUSY` takes a second to count.
const RESULT_WAIT: Duration = Duration::from_millis(1500);

enum Kind {
    Ordinary,
    Emergency,
    /// Only an emergency call can succeed, for this reason, and the modem may know it for one.
    InDoubt(Error),
}

struct Dialling {
    voice: Voice,
    number: Number,
    emergency: bool,
    /// The call's id, once it is shown ahead of the command's result.
    shown: OnceLock<u32>,
    caller: std::sync::Mutex<Option<oneshot::Sender<Result<u32>>>>,
}

impl Voice {
    /// Returns once the modem has begun the call.
    pub async fn dial(&self, number: &str) -> Result<u32> {
        let number = Number::parse(number)
            .map_err(|error| ErrorKind::InvalidArgument.because(error.to_string()))?;
        self.0.ril.check_offered()?;
        let (kind, turn) = if self.is_emergency(number.as_str()) || self.is_listed(&number).await {
            let turn = self.0.dialling_emergency.clone().try_acquire_owned();
            (Kind::Emergency, turn.ok())
        } else {
            let kind = self.kind_of_other_call(&number)?;
            let connecting = self.has(CallState::Dialling) || self.has(CallState::Alerting);
            let turn = self.0.dialling.clone().try_acquire_owned();
            (
                kind,
                turn.ok()
                    .filter(|_| !connecting && !self.is_dialling_emergency()),
            )
        };
        let turn = turn.ok_or_else(|| ErrorKind::Busy.because("another call is being made"))?;
        let (caller, outcome) = oneshot::channel();
        let dialling = Dialling {
            voice: self.clone(),
            emergency: match kind {
                Kind::Ordinary => false,
                Kind::Emergency => true,
                Kind::InDoubt(_) => emergency::is_common(number.as_str()),
            },
            number,
            shown: OnceLock::new(),
            caller: Some(caller).into(),
        };
        self.0.modem.spawn(dialling.run(kind, turn));
        outcome
            .await
            .unwrap_or_else(|_| Err(ErrorKind::Unavailable.because("the modem is gone")))
    }

    fn is_dialling_emergency(&self) -> bool {
        self.0.dialling_emergency.available_permits() == 0
    }

    /// Whether the network or the SIM lists it for emergencies.
    async fn is_listed(&self, number: &Number) -> bool {
        // A dial command may hold the port for as long as the far end rings.
        let port_is_free = self.0.dialling.available_permits() > 0 && !self.is_dialling_emergency();
        port_is_free
            && emergency::could_be(number.as_str())
            && self.0.ril.lists_for_emergencies(number.as_str()).await
    }

    fn kind_of_other_call(&self, number: &Number) -> Result<Kind> {
        let status = self.0.modem.status();
        // The radio may be on only for an emergency call.
        if status.permission != Permission::Allowed {
            return Err(status.permission.refusal());
        }
        status.require_radio()?;
        let obstacle = match status.require_sim() {
            Ok(()) if status.service.registration.is_registered() => return Ok(Kind::Ordinary),
            Ok(()) => ErrorKind::Unavailable.because("there is no network service"),
            Err(error) => error,
        };
        if emergency::could_be(number.as_str()) {
            Ok(Kind::InDoubt(obstacle))
        } else {
            Err(obstacle)
        }
    }
}

impl Dialling {
    async fn run(self, kind: Kind, _turn: OwnedSemaphorePermit) {
        let mut calls = self.voice.watch();
        let hung_up = calls.until(|calls| {
            let awaited = |&id| calls.iter().any(|call| call.id == id && call.awaits_result);
            self.shown.get().is_some_and(|id| !awaited(id))
        });
        let result = tokio::select! {
            biased;
            // Dropping the command aborts it.
            _ = hung_up => return,
            result = self.make_call(kind) => result,
        };
        if let Some(&id) = self.shown.get() {
            self.voice.change(|table| {
                table.stop_awaiting_result(id);
                table.end(&|call| result.is_err() && call.id == id && call.index.is_none());
            });
        }
        self.tell_caller(result);
    }

    fn tell_caller(&self, result: Result<u32>) {
        if let Some(caller) = lock(&self.caller).take() {
            let _ = caller.send(result);
        } else if let Err(error) = result {
            tracing::info!("a call was not connected: {error}");
        }
    }

    async fn make_call(&self, kind: Kind) -> Result<u32> {
        if let Kind::Emergency = kind {
            return self.persist().await;
        }
        self.attempt().await.map_err(|error| match (error, kind) {
            (error, _) if error.refusal() == Some(Refusal::UserBusy) => {
                ErrorKind::Busy.because("the number is busy")
            }
            (RilError::Modem(_), Kind::InDoubt(obstacle)) => obstacle,
            (error, _) => error.into(),
        })
    }

    /// Needs no SIM, no registration and no permission short of a hardware switch.
    async fn persist(&self) -> Result<u32> {
        let modem = &self.voice.0.modem;
        let _power = modem.emergency_power();
        let deadline = Instant::now() + EMERGENCY_PATIENCE;
        let mut changes = modem.watch();
        let mut was_refused = false;
        loop {
            let decided = changes.until(|status| {
                status.radio == RadioState::On || !status.desired_power || status.port_missing
            });
            let status = timeout_at(deadline, decided)
                .await
                .unwrap_or_else(|_| modem.status());
            status.require_radio()?;
            let mut others = self.voice.calls();
            others.retain(|call| self.shown.get() != Some(&call.id));
            if let Some(call) = others.iter().find(|call| call.emergency) {
                return Err(ErrorKind::Busy
                    .because(format!("call {} is already an emergency call", call.id)));
            }
            // Other calls may be what is in the way.
            for call in others
                .iter()
                .filter(|call| was_refused || call.awaits_result)
            {
                let _ = self.voice.hang_up(call.id).await;
            }
            match self.attempt().await {
                Ok(id) => return Ok(id),
                Err(error) if Instant::now() >= deadline || matches!(error, RilError::Lacks(_)) => {
                    return Err(error.into());
                }
                Err(error) => tracing::warn!("the emergency call will be tried again: {error}"),
            }
            was_refused = true;
            sleep(EMERGENCY_PAUSE).await;
        }
    }

    async fn attempt(&self) -> Result<u32, RilError> {
        let earlier_id = match self.shown.get() {
            Some(id) => id.wrapping_sub(1),
            None => lock(&self.voice.0.state).table.last_id(),
        };
        let note = || {
            self.voice
                .change(|table| table.dialled(self.number.as_str(), self.emergency, earlier_id))
        };
        let result = self.command(&note).await.map(|()| note());
        // After a failure too: a call whose final code was lost must not go on unseen.
        let _ = self.voice.refresh().await;
        result.or_else(|error| {
            let begun = self.voice.calls().iter().any(|call| {
                let could_be_ours = !call.incoming && (self.emergency || !call.emergency);
                call.id > earlier_id && call.index.is_some() && could_be_ours
            });
            if begun && error.refusal().is_none() {
                Ok(note())
            } else {
                Err(error)
            }
        })
    }

    /// Sends the dial command, and shows the call by `note` if its result is long in coming.
    async fn command(&self, note: &(dyn Fn() -> u32 + Sync)) -> Result<(), RilError> {
        let (tell_written, written) = oneshot::channel();
        let show_when_overdue = async {
            if written.await.is_ok() {
                sleep(RESULT_WAIT).await;
                let id = note();
                self.voice.change(|table| table.await_result(id));
                self.shown.get_or_init(|| id);
                self.tell_caller(Ok(id));
            }
            std::future::pending().await
        };
        tokio::select! {
            biased;
            result = self.voice.0.ril.dial(&self.number, self.emergency, tell_written) => result,
            never = show_when_overdue => never,
        }
    }
}
