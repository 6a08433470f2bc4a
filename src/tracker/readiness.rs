//! When messages, USSD and calls may use the port for work that nobody is waiting for.

use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::{Modem, ModemStatus, RadioState};
use crate::notify::{Publisher, Registrant};
use crate::ril::sim::SimState;
use crate::ril::{Refusal, Request, RilError};

/// After the radio is switched, the port is left to the core for this long, to register.
const HOLD_OFF: Duration = Duration::from_millis(500);
const SETTING_TRIES: u32 = 15;
const SETTING_PAUSE: Duration = Duration::from_secs(2);

/// The part of a modem's status that those features follow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Conditions {
    /// `None` while the core is setting the modem up or switching its radio.
    pub usable_from: Option<Instant>,
    pub radio: RadioState,
    pub sim_ready: bool,
    pub in_service: bool,
    pub epoch: u64,
    pub checks: u64,
    held_until: Option<Instant>,
}

impl Conditions {
    fn after(self, status: &ModemStatus, now: Instant) -> Self {
        let switched = status.radio != self.radio && self.radio != RadioState::Unavailable;
        let held_until = if switched {
            Some(now + HOLD_OFF)
        } else {
            self.held_until
        };
        let usable = status.settled && matches!(status.radio, RadioState::On | RadioState::Off);
        let usable_from = self
            .usable_from
            .or(Some(now))
            .max(held_until)
            .filter(|_| usable);
        Self {
            usable_from,
            radio: status.radio,
            sim_ready: status.sim.state == SimState::Ready,
            in_service: status.require_radio().is_ok()
                && status.service.registration.is_registered(),
            epoch: status.epoch,
            checks: status.checks,
            held_until,
        }
    }
}

#[derive(Clone)]
pub struct Readiness {
    modem: Modem,
    conditions: Publisher<Conditions>,
}

impl Readiness {
    pub(super) fn start(modem: &Modem) -> Self {
        let readiness = Self {
            modem: modem.clone(),
            conditions: Publisher::default(),
        };
        let (mut status, conditions) = (modem.watch(), readiness.conditions.clone());
        modem.spawn(async move {
            loop {
                let status = status.next().await;
                conditions
                    .update(|conditions| *conditions = conditions.after(&status, Instant::now()));
            }
        });
        readiness
    }

    pub(super) fn watch(&self) -> Registrant<Conditions> {
        self.conditions.register()
    }

    pub(super) fn now(&self) -> Conditions {
        self.conditions.get()
    }

    /// Waits until the port is free for background work.
    pub(super) async fn usable(&self) -> Conditions {
        let mut changes = self.watch();
        loop {
            let conditions = changes
                .until(|conditions| conditions.usable_from.is_some())
                .await;
            match conditions.usable_from {
                Some(from) if from > Instant::now() => sleep_until(from).await,
                _ => return conditions,
            }
        }
    }

    /// Waits for an epoch after `applied`, applies `settings` in it, and returns it. A setting that
    /// the modem does not have is passed over; one that it is not ready for is tried again.
    pub(super) async fn apply_anew(&self, applied: u64, settings: fn() -> Vec<Request<()>>) -> u64 {
        self.watch()
            .until(|conditions| conditions.epoch > applied)
            .await;
        let epoch = self.usable().await.epoch;
        for _ in 0..SETTING_TRIES {
            let mut complete = true;
            for setting in settings() {
                if self.usable().await.epoch != epoch {
                    return epoch;
                }
                complete &= !self
                    .modem
                    .ril()
                    .call(setting)
                    .await
                    .is_err_and(|error| is_passing(&error));
            }
            if complete {
                break;
            }
            sleep(SETTING_PAUSE).await;
        }
        epoch
    }
}

/// A timeout is not among these: a command that a modem ignores would stall the port at each try.
pub(super) fn is_passing(error: &RilError) -> bool {
    matches!(
        error,
        RilError::Unavailable(_) | RilError::QueueFull | RilError::Aborted
    ) || error.refusal() == Some(Refusal::NotYet)
}

/// Whether the modem said no in a way that waiting will not change.
pub(super) fn is_refused(error: &RilError) -> bool {
    matches!(error.refusal(), Some(Refusal::Unsupported | Refusal::Other))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_port_is_free_at_once_after_start_up_but_not_after_a_switch() {
        let now = Instant::now();
        let status = |radio, settled| ModemStatus {
            radio,
            settled,
            ..ModemStatus::default()
        };
        let starting = Conditions::default().after(&status(RadioState::On, false), now);
        assert_eq!(starting.usable_from, None);
        let settled = starting.after(&status(RadioState::On, true), now);
        assert_eq!(settled.usable_from, Some(now));
        assert_eq!(
            settled.after(&status(RadioState::On, true), now + HOLD_OFF),
            settled
        );
        let switching = settled.after(&status(RadioState::TurningOff, true), now);
        assert_eq!(switching.usable_from, None);
        assert_eq!(
            switching
                .after(&status(RadioState::Off, true), now)
                .usable_from,
            Some(now + HOLD_OFF)
        );
    }
}
