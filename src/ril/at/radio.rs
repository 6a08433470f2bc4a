//! Power, identity, resets and sleep, by AT commands.

use std::time::Duration;

use async_trait::async_trait;

use super::channel::command::Request;
use super::commands::{identity, power, registration, setup, signal};
use super::driver::{AtDriver, State, Task};
use super::error::AtError;
use crate::ril::error::Parts;
use crate::ril::network::{Domain, Signal};
use crate::ril::profiles::CommandLine;
use crate::ril::radio::{Capabilities, Console, Hardware, Power, Radio};
use crate::ril::sim::SimState;
use crate::ril::{Event, Partial, Refusal, RilError, retry};

#[async_trait]
impl Radio for AtDriver {
    fn capabilities(&self) -> Capabilities {
        let profile = self.profile();
        Capabilities {
            profile: profile.name.clone(),
            off_methods: profile.radio_off_levels.len().max(1) as u32,
            off_restarts_sim: Power::of_level(self.off_level(0), &profile) == Power::SimOff,
        }
    }

    async fn power(&self) -> Result<Power, RilError> {
        let reading = self.read_level().await;
        self.with(|state| {
            let facts = &mut state.facts.power;
            let power = match reading {
                Ok((named, registered)) => facts.interpret(named, registered),
                Err(error) if error.is_unsupported() && facts.refusals >= retry::TRIES => {
                    facts.assume()
                }
                Err(error) => {
                    facts.refusals += u32::from(error.is_unsupported());
                    return Err(error.into());
                }
            };
            state.on_power(power);
            Ok(power)
        })
    }

    async fn turn_on(&self) -> Result<(), RilError> {
        let result = self
            .switch(Power::On, power::turn_on(&self.profile()))
            .await;
        result.map_err(|error| {
            let meaning = power::suggests_fcc_lock(&error).then_some(Refusal::FccLock);
            error.translate(meaning)
        })
    }

    async fn turn_off(&self, method: u32) -> Result<(), RilError> {
        let level = self.off_level(method);
        let to = Power::of_level(level, &self.profile());
        Ok(self.switch(to, power::turn_off(level)).await?)
    }

    fn forbid(&self, forbidden: bool) {
        self.queue.forbid_radio(forbidden);
    }

    async fn reset(&self) -> Result<(), RilError> {
        Ok(self.call(power::reset(&self.profile()).done()).await?)
    }

    async fn has_restarted(&self) -> Result<bool, RilError> {
        self.with(State::wake);
        let has_restarted = !self.has_kept_settings().await?;
        if has_restarted {
            self.with(State::on_restart);
        }
        Ok(has_restarted)
    }

    async fn identify(&self, known: Hardware) -> Result<Partial<Hardware>, RilError> {
        self.take_if_due(Task::SelectCharset).await;
        let mut parts = Parts::default();
        let manufacturer = parts.keep(self.call(identity::manufacturer()).await)?;
        let model = parts.keep(self.call(identity::model()).await)?;
        let revision = parts.keep(self.call(identity::revision()).await)?;
        let hardware = known.with_model([manufacturer, model, revision]);
        let profiles = &self.settings.profiles;
        let profile = self
            .spec
            .choose_profile(profiles, &hardware.manufacturer, &hardware.model);
        let is_other = profile.name != self.profile().name;
        self.queue.set_profile(profile);
        self.with(|state| {
            (state.is_identified, state.model) = (true, hardware.model.clone());
            state.schedule(is_other.then_some(Task::VendorSetup));
        });
        Ok(parts.make(hardware))
    }

    async fn imei(&self) -> Result<String, RilError> {
        Ok(self.first_that_works(identity::imei()).await?)
    }

    async fn suspend(&self) {
        let mut requests: Vec<_> = self
            .profile()
            .before_sleep
            .iter()
            .map(setup::vendor)
            .collect();
        self.with(|State { facts, .. }| {
            requests.extend(facts.signal_indicator.map(|_| signal::disable_indicators()));
            for domain in Domain::ALL {
                if facts.domains.is_reporting(domain) {
                    // Or the next check would take the missing reports for a reset.
                    facts.domains.set_mode(domain, 0);
                    requests.push(registration::disable_reports(domain));
                }
            }
        });
        for request in requests {
            if let Err(error) = self.call(request).await {
                tracing::debug!("cannot prepare the modem for sleep: {error}");
            }
        }
    }

    fn resume(&self) {
        self.with(|state| {
            state.awaits_registration = true;
            state.schedule([Task::VendorSetup]);
            state.schedule(state.facts.signal_indicator.map(|_| Task::EnableIndicators));
            for domain in Domain::ALL {
                let is_silent = state.facts.domains.is_silent(domain);
                state.schedule(is_silent.then_some(Task::EnableDomain(domain)));
            }
        });
    }
}

#[async_trait]
impl Console for AtDriver {
    fn forbid(&self, forbidden: bool) {
        self.queue.forbid_radio(forbidden);
    }

    async fn command(&self, line: &str, time: Duration) -> Result<Vec<String>, RilError> {
        let line = CommandLine::try_from(line.to_owned()).map_err(AtError::Invalid)?;
        let result = self.call(setup::raw(&line, time.as_secs())).await;
        if line.may_change_state() {
            self.with(|state| {
                state.schedule(line.may_change_charset().then_some(Task::SelectCharset));
                state.schedule([Task::ReadPowerSaving]);
                state.events.emit(Event::AnythingMayHaveChanged);
            });
        }
        Ok(result?)
    }

    #[cfg(test)]
    async fn plain_command(&self, line: &str) -> Result<(), RilError> {
        use super::channel::command::{Command, Reply};
        Ok(self.call(Command::new(line, Reply::None).done()).await?)
    }
}

impl AtDriver {
    fn off_level(&self, method: u32) -> u8 {
        let levels = &self.profile().radio_off_levels;
        levels.get(method as usize).copied().unwrap_or_default()
    }

    async fn switch(&self, to: Power, request: Request<()>) -> Result<(), AtError> {
        self.with(|state| {
            state.wake();
            state.facts.power.start_switch(to);
        });
        let result = self.call(request).await;
        self.with(|State { facts, .. }| {
            match &result {
                Ok(()) => facts.power.accepted(to),
                Err(AtError::Modem(_)) if facts.power.excuses_refusal() => return Ok(()),
                Err(_) => facts.power.failed(),
            }
            result
        })
    }

    /// The level that the modem names, and where that is in doubt, whether it is registered.
    async fn read_level(&self) -> Result<(Power, bool), AtError> {
        let read = || self.call(power::query(self.profile()));
        let is_in_doubt = |named| self.with(|state| state.facts.power.doubts(named));
        let named = read().await?;
        if is_in_doubt(named) {
            for domain in Domain::ALL {
                if self.optional(registration::is_registered(domain)).await? == Some(true) {
                    // The radio may only just have come on.
                    let named = read().await?;
                    return Ok((named, is_in_doubt(named)));
                }
            }
        }
        Ok((named, false))
    }

    async fn has_kept_settings(&self) -> Result<bool, AtError> {
        if let Some((domain, mode)) = self.with(|state| state.facts.domains.witness())
            && let Some(Some(found)) = self.optional(registration::query(domain)).await?
            // Mode 2 in place of 3 may be a default, or a user's doing, so the other setting decides.
            && (found >= mode || found < 2)
        {
            return Ok(found >= mode);
        }
        Ok(!self.with(|state| state.facts.error_codes_enabled)
            || self.optional(setup::error_codes_enabled()).await? != Some(false))
    }
}

impl State {
    fn on_power(&mut self, power: Power) {
        if !self.facts.power.record(power) {
            return;
        }
        if power == Power::On {
            self.on_more_possible();
        } else if power.is_off() {
            self.facts.domains.radio_went_off();
            self.facts.signal.current = Signal::default();
        }
        if power == Power::SimOff {
            self.on_sim(SimState::NotReady);
        }
    }
}
