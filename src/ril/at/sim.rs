//! The SIM, by AT commands.

use async_trait::async_trait;

use super::charset::Charset;
use super::commands::{identity, sim};
use super::driver::{AtDriver, State, Task};
use crate::ril::error::Parts;
use crate::ril::sim::{PinOperation, Retries, Sim, SimState, Subscriber};
use crate::ril::{Partial, RilError};

#[async_trait]
impl Sim for AtDriver {
    async fn state(&self) -> Result<SimState, RilError> {
        let found = self.call(sim::query()).await;
        let found = found.or_else(|error| SimState::from_error(&error).ok_or(error))?;
        self.with(|state| state.on_sim(found));
        Ok(found)
    }

    async fn iccid(&self) -> Result<String, RilError> {
        let iccid = self
            .first_that_works(identity::iccid(&self.profile()))
            .await?;
        self.with(|state| {
            if state
                .facts
                .iccid
                .replace(iccid.clone())
                .is_some_and(|old| old != iccid)
            {
                state.on_sim(SimState::NotReady);
            }
        });
        Ok(iccid)
    }

    async fn imsi(&self) -> Result<String, RilError> {
        Ok(self.call(identity::imsi()).await?)
    }

    async fn subscriber(&self) -> Result<Partial<Subscriber>, RilError> {
        let (imsi, mut parts) = (self.imsi().await?, Parts::default());
        // Many cards lack these, which is no failure.
        let mnc_length = parts.keep(self.optional(identity::mnc_length()).await)?;
        let is_busy = parts.failure.as_ref().is_some_and(RilError::is_passing);
        let name = parts.keep(self.optional(identity::provider_name()).await)?;
        let number = parts.keep(self.optional(identity::own_number(self.charset())).await)?;
        Ok(parts.make(Subscriber {
            operator_name: name.flatten(),
            number: number.flatten(),
            ..Subscriber::new(imsi, mnc_length.flatten(), is_busy)
        }))
    }

    async fn retries(&self, state: SimState) -> Result<Retries, RilError> {
        let queries = sim::retries(self.profile().retries.as_ref(), state);
        Ok(self.first_that_works(queries).await?)
    }

    async fn is_pin_enabled(&self) -> Result<bool, RilError> {
        Ok(self.call(sim::pin_enabled()).await?)
    }

    async fn use_pin(&self, operation: PinOperation<'_>) -> Result<(), RilError> {
        Ok(self.call(sim::use_pin(operation)).await?)
    }
}

impl State {
    pub fn on_sim(&mut self, found: SimState) {
        if std::mem::replace(&mut self.facts.sim, found) == found {
            return;
        }
        if !found.is_readable() {
            self.facts.iccid = None;
            self.facts.domains.forget_reject_causes();
            self.tell_registration();
        } else if found == SimState::Ready {
            // A locked modem may have refused the better sets.
            self.schedule((self.facts.charset != Charset::Ira).then_some(Task::SelectCharset));
            self.on_more_possible();
        }
    }
}
