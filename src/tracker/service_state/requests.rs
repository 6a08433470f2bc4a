//! What clients ask of a modem: power, the SIM's lock, networks and raw commands.

use std::time::Duration;

use tokio::time::timeout;

use super::chore::Chore;
use super::state::{Link, Progress, State};
use super::wishes::Selection;
use super::{Modem, ModemStatus, RadioState, stored_pin};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::on_drop::OnDrop;
use crate::ril::network::{Cell, FoundNetwork, OperatorCode};
use crate::ril::sim::{Pin, PinOperation, SimState};
use crate::ril::{Refusal, RilError};

const MAX_COMMAND_SECONDS: u32 = 600;
const DEFAULT_COMMAND_SECONDS: u32 = 10;
/// How long a call waits for its effect to show, well within a D-Bus client's usual 25 s.
const SETTLE_TIME: Duration = Duration::from_secs(15);

fn invalid(cause: impl Into<String>) -> Error {
    ErrorKind::InvalidArgument.because(cause)
}

impl Modem {
    /// The status once `done` holds, or as it is when that takes too long.
    async fn settle(&self, done: impl Fn(&ModemStatus) -> bool) -> ModemStatus {
        timeout(SETTLE_TIME, self.watch().until(done))
            .await
            .unwrap_or_else(|_| self.status())
    }

    /// The status once set-up has read all it can.
    pub async fn settled_status(&self) -> Result<ModemStatus> {
        let status = self
            .settle(|status| {
                status.settled || status.stale || status.radio == RadioState::Unavailable
            })
            .await;
        status.require_modem().map(|()| status)
    }

    /// Turns the radio off, and leaves it to the wishes to bring it back.
    pub async fn cycle_radio(&self) {
        self.update(|state, _| state.wishes.cycling = true);
        let _even_if_cancelled =
            OnDrop::new(|| self.update(|state, _| state.wishes.cycling = false));
        self.settle(|status| status.radio == RadioState::Off).await;
    }

    /// Whether recovery that restarts the SIM would leave it waiting for a person.
    fn restart_would_lock_sim(&self) -> bool {
        let locks = self.status_of(|status| status.sim.pin_enabled) && !stored_pin::is_usable(self);
        if locks {
            tracing::warn!("not restarting the SIM: nothing would enter its PIN again");
        }
        locks
    }

    pub(in crate::tracker) fn radio_cycle_would_lock_sim(&self) -> bool {
        self.read(|state| state.capabilities.off_restarts_sim) && self.restart_would_lock_sim()
    }

    /// A radio cycle that nobody asked for, unless the last such one was too recent.
    pub async fn cycle_radio_to_recover(&self, cause: &str) {
        if self.status_of(|status| status.emergency) || self.radio_cycle_would_lock_sim() {
            return;
        }
        if self.pacing().radio_cycles.claim().await {
            tracing::warn!("turning the radio off and on, because {cause}");
            self.cycle_radio().await;
        }
    }

    /// A reset that nobody asked for, unless the last such one was too recent.
    pub async fn reset_to_recover(&self, cause: &str) {
        if self.status_of(|status| status.emergency) || self.restart_would_lock_sim() {
            return;
        }
        if self.claim_reset().await {
            tracing::warn!("resetting the modem, because {cause}");
            if let Err(error) = self.reset().await {
                tracing::warn!("{error}");
            }
        }
    }

    pub async fn set_power(&self, on: bool) -> Result<()> {
        self.stored().set("power", &on).await?;
        // Writes end in order, but their callers may resume out of it: the store has the last word.
        self.update(|state, _| state.wishes.own = self.stored().get("power"));
        Ok(())
    }

    pub async fn reset(&self) -> Result<()> {
        let before = self.status();
        match self.ril().radio.reset().await {
            Err(RilError::RadioForbidden) => {
                let refusal = before.permission.refusal();
                return Err(refusal
                    .kind
                    .because(format!("{refusal}, and a reset would turn the radio on")));
            }
            // Some modems go down before they answer.
            Ok(()) | Err(RilError::Lost(_)) => {
                self.update(|state, _| state.restarting = state.link == Link::Up)
            }
            Err(error) => return Err(error.into()),
        }
        tokio::select! {
            biased;
            _ = self.settle(|status| status.settled && status.epoch > before.epoch) => {}
            () = self.removed() => {}
        }
        Ok(())
    }

    pub async fn command(&self, line: &str, seconds: u32) -> Result<Vec<String>> {
        if seconds > MAX_COMMAND_SECONDS {
            return Err(invalid(format!(
                "a command may take at most {MAX_COMMAND_SECONDS} seconds"
            )));
        }
        let seconds = if seconds == 0 {
            DEFAULT_COMMAND_SECONDS
        } else {
            seconds
        };
        let time = Duration::from_secs(seconds.into());
        let no_port = || ErrorKind::Unsupported.because("the modem has no AT port");
        let console = self.ril().console.as_ref().ok_or_else(no_port)?;
        Ok(console.command(line, time).await?)
    }

    pub async fn enter_pin(&self, pin: &str) -> Result<()> {
        let pin = Pin::new(pin).map_err(invalid)?;
        self.unlock(SimState::Pin, PinOperation::Enter(&pin))
            .await?;
        stored_pin::vouch_for(self, &pin).await;
        Ok(())
    }

    pub async fn enter_puk(&self, puk: &str, new_pin: &str) -> Result<()> {
        let (puk, new_pin) = (
            Pin::puk(puk).map_err(invalid)?,
            Pin::new(new_pin).map_err(invalid)?,
        );
        self.unlock(
            SimState::Puk,
            PinOperation::Unblock {
                puk: &puk,
                new: &new_pin,
            },
        )
        .await?;
        stored_pin::vouch_for(self, &new_pin).await;
        Ok(())
    }

    pub async fn change_pin(&self, old: &str, new: &str) -> Result<()> {
        let (old, new) = (
            Pin::new(old).map_err(invalid)?,
            Pin::new(new).map_err(invalid)?,
        );
        self.status().require_sim()?;
        self.spend_try(PinOperation::Change {
            old: &old,
            new: &new,
        })
        .await?;
        stored_pin::vouch_for(self, &new).await;
        Ok(())
    }

    pub async fn set_pin_enabled(&self, enabled: bool, pin: &str) -> Result<()> {
        let pin = Pin::new(pin).map_err(invalid)?;
        self.status().require_sim()?;
        self.spend_try(PinOperation::SetEnabled(enabled, &pin))
            .await?;
        self.update(|state, _| state.facts.sim.pin_enabled = enabled);
        Ok(())
    }

    async fn unlock(&self, lock: SimState, operation: PinOperation<'_>) -> Result<()> {
        let status = self.status();
        if status.sim.state != lock {
            status.require_sim()?;
            return Err(ErrorKind::Failed.because("the SIM is not locked"));
        }
        self.spend_try(operation).await?;
        self.settle(|status| status.sim.state != lock && status.sim.state != SimState::NotReady)
            .await;
        Ok(())
    }

    /// Sends a PIN once. The state and the counters are published before the caller hears.
    async fn spend_try(&self, operation: PinOperation<'_>) -> Result<()> {
        let sim = &self.ril().sim;
        let (result, found) = (sim.use_pin(operation).await, sim.state().await);
        let lock = found.clone().unwrap_or(SimState::Pin);
        let retries = sim.retries(lock).await;
        let is_read = found.is_ok() && retries.is_ok();
        let retries = retries.unwrap_or_default();
        self.update(|state, now| {
            if let (Ok(found), Link::Up) = (found, &state.link) {
                state.on_sim(found, now);
                state.facts.sim.retries = retries;
            }
            // A card can go on saying that it is locked for a moment after the right PIN.
            state
                .agenda
                .schedule(Chore::ReadSim, now + Duration::from_secs(1));
            state.agenda.schedule(Chore::ReadPinEnabled, now);
            if !is_read {
                state.agenda.schedule(Chore::ReadRetries, now);
            }
        });
        result.map_err(|error| match error.refusal() {
            // The last wrong PIN is often answered with "PUK required".
            Some(Refusal::WrongPassword | Refusal::NeedsPuk) => {
                let left = if lock == SimState::Puk {
                    retries.puk.map(|left| ("PUK", left))
                } else {
                    retries.pin.map(|left| ("PIN", left))
                };
                let left = left
                    .map(|(code, left)| format!("; {code} tries left: {left}"))
                    .unwrap_or_default();
                ErrorKind::IncorrectPin.because(format!("{error}{left}"))
            }
            _ => error.into(),
        })
    }

    /// Takes up to minutes, and ends early when the radio is wished off.
    pub async fn scan(&self) -> Result<Vec<FoundNetwork>> {
        self.status().require_radio()?;
        let Some(_only_scan) = self.scan_permit() else {
            return Err(ErrorKind::Busy.because("a scan is already running"));
        };
        let mut changes = self.watch();
        tokio::select! {
            biased;
            status = changes.until(|status| !status.desired_power) => Err(status.permission.refusal()),
            found = self.ril().network.scan() => Ok(found?),
        }
    }

    /// An empty code selects automatically.
    pub async fn register(&self, code: &str) -> Result<()> {
        let selection = match code {
            "" => Selection::Automatic,
            code => Selection::Manual(OperatorCode::try_from(code.to_owned()).map_err(invalid)?),
        };
        self.stored().set("network", &selection).await?;
        self.update(|state, now| {
            state.selection = self.stored().get("network");
            state.facts.selection_error = None;
            state.selecting = Some(Progress::Requested);
            state.interruptions += 1;
            state.agenda.forget_failures(Chore::SelectNetwork);
            state.agenda.schedule(Chore::SelectNetwork, now);
        });
        Ok(())
    }

    pub async fn cell(&self) -> Result<Cell> {
        self.status().require_radio()?;
        let cell = self.settled_status().await?.service.cell;
        cell.ok_or_else(|| {
            ErrorKind::Unavailable.because("the modem is on no cell, or does not say which")
        })
    }

    pub(in crate::tracker) async fn prepare_for_sleep(&self) {
        if self.status_of(|status| {
            status.radio == RadioState::On && !status.stale && !status.power_saving
        }) {
            self.ril().radio.suspend().await;
        }
    }

    pub(in crate::tracker) fn resumed(&self) {
        self.ril().radio.resume();
        self.update(State::recheck);
    }
}
