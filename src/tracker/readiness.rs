//! When messages, USSD and calls may use the port for work that nobody is waiting for.

use std::pin::pin;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::{Modem, ModemStatus, RadioState};
use crate::notify::{Publisher, Registrant};
use crate::ril::RilError;
use crate::ril::sim::SimState;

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
    conditions: Publisher<Conditions>,
}

impl Readiness {
    pub(super) fn start(modem: &Modem) -> Self {
        let readiness = Self {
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

    /// Runs background work, which stands still while the core needs the modem. It fails as soon as
    /// the modem may have lost the settings of `epoch`.
    pub(super) async fn within<T, E: From<RilError>>(
        &self,
        epoch: u64,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        let mut work = pin!(work);
        while self.now().usable_from.is_some() {
            let usable = self.usable().await;
            let is_other =
                |now: &Conditions| (now.usable_from, now.epoch) != (usable.usable_from, epoch);
            tokio::select! {
                biased;
                () = self.conditions.wait_for(is_other) => if self.now().epoch != epoch {
                    break;
                },
                result = &mut work => return result,
            }
        }
        Err(RilError::Unavailable("it is being set up".into()).into())
    }

    /// Waits for an epoch after `applied`, runs `set_up` in it until it works, and returns it.
    pub(super) async fn set_up_anew<F: Future<Output = Result<(), RilError>>>(
        &self,
        applied: u64,
        set_up: impl Fn() -> F,
    ) -> u64 {
        self.conditions.wait_for(|now| now.epoch > applied).await;
        let epoch = self.usable().await.epoch;
        for _ in 0..SETTING_TRIES {
            if self.usable().await.epoch != epoch {
                break;
            }
            match self.within(epoch, set_up()).await {
                Err(error) if error.is_passing() && self.now().usable_from.is_some() => {
                    sleep(SETTING_PAUSE).await
                }
                Err(error) if error.is_passing() => {}
                _ => break,
            }
        }
        epoch
    }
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
