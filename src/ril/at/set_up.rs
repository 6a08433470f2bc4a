//! Opens the port, and takes the driver's own tasks: settings, and what reports leave out.

use async_trait::async_trait;
use tokio::time::Instant;

use super::channel::{AtChannel, ChannelEvent};
use super::commands::report::Report;
use super::commands::{power, registration, reject_cause, setup, signal, stored};
use super::driver::{AtDriver, Facts, State, Task};
use super::error::AtError;
use crate::base::on_drop::OnDrop;
use crate::notify::Listener;
use crate::ril::network::Domain;
use crate::ril::{
    Channel, ChannelError, Driver, Event, Opening, PortError, Refusal, RilError, retry,
};

struct OpenPort {
    driver: AtDriver,
    channel: AtChannel,
}

#[async_trait]
impl Channel for OpenPort {
    async fn run(&mut self) -> Result<(), ChannelError> {
        let event = self.channel.next().await?;
        self.driver.with(|state| match event {
            ChannelEvent::Completed => {}
            ChannelEvent::InStep => {
                state.line.answered();
                if !std::mem::replace(&mut state.is_up, true) {
                    state.begin_set_up();
                }
                state.events.emit(Event::Ready);
                if std::mem::take(&mut state.line.has_lost_settings) {
                    state.on_report(Report::Restarted, Instant::now());
                }
            }
            ChannelEvent::Report(report) => {
                let burst = std::iter::successors(Some(report), |_| self.channel.next_in_burst());
                burst.for_each(|report| state.on_report(report, Instant::now()));
            }
        });
        Ok(())
    }

    async fn reset_blindly(&mut self) {
        let reset = power::reset(&self.driver.profile());
        self.channel.write_blindly(&reset).await;
    }
}

#[async_trait]
impl Driver for AtDriver {
    async fn open(&self, opening: Opening) -> Result<Box<dyn Channel>, PortError> {
        self.with(|state| {
            state.is_up = opening == Opening::AfterSleep;
            if opening == Opening::Fresh {
                state.facts = Facts::default();
            }
        });
        let port = self.open_line(opening).await?;
        let (driver, channel) = (self.clone(), AtChannel::new(port, self.queue.clone()));
        Ok(Box::new(OpenPort { driver, channel }))
    }

    fn close(&self, reason: &str) {
        self.queue.close(reason);
    }

    fn events(&self) -> Listener<Event> {
        self.with(|state| state.events.register())
    }

    fn set_up_due(&self) -> Option<Instant> {
        self.next_task().map(|(_, due)| due)
    }

    async fn set_up(&self) {
        if let Some((task, _)) = self.next_task() {
            self.take_if_due(task).await;
        }
    }
}

impl AtDriver {
    fn next_task(&self) -> Option<(Task, Instant)> {
        let now = Instant::now();
        self.with(|state| state.agenda.next(now, |task| state.is_possible(task, now)))
    }

    pub(super) async fn take_if_due(&self, task: Task) {
        if !self.with(|state| state.agenda.is_due(task, Instant::now())) {
            return;
        }
        self.with(|state| state.agenda.start(task, Instant::now()));
        let unfinished = OnDrop::new(|| self.with(|state| state.schedule([task])));
        let result = self.take(task).await;
        unfinished.disarm();
        self.with(|state| state.on_task_done(task, result.map_err(Into::into)));
    }

    async fn take(&self, task: Task) -> Result<(), AtError> {
        match task {
            Task::EnableErrorCodes => {
                self.call(setup::enable_error_codes()).await?;
                self.with(|state| state.facts.error_codes_enabled = true);
            }
            Task::ReadDomain(domain) => drop(self.call(registration::query(domain)).await?),
            Task::EnableDomain(domain) => {
                let mode = self.enable_reports(domain).await?;
                self.with(|state| state.facts.domains.set_mode(domain, mode));
            }
            Task::ReadExtendedSignal => {
                let reply = self.call(signal::extended()).await;
                self.with(|state| {
                    state.facts.signal.take_extended(reply);
                    state.tell_signal();
                });
            }
            Task::ReadRejectCause => {
                if let Some(domain) = self.with(|state| state.facts.domains.unexplained_denial())
                    && let Some(Some(cause)) = self
                        .optional(reject_cause::last_reject_cause(domain))
                        .await?
                {
                    self.with(|state| state.facts.domains.explain_denial(cause));
                }
            }
            Task::SelectCharset => {
                let charset = self.first_that_works(setup::select_charset()).await?;
                self.with(|state| state.facts.charset = charset);
            }
            Task::VendorSetup => self.vendor_setup().await?,
            Task::EnableIndicators => {
                let indicator = self.call(signal::find_indicator()).await?;
                if indicator.is_some() {
                    self.first_that_works(signal::enable_indicators()).await?;
                }
                self.with(|state| state.facts.signal_indicator = indicator);
            }
            Task::ReadPowerSaving => {
                let setting = self.call(power::power_saving()).await?;
                self.with(|state| {
                    state.facts.power_saving = setting;
                    if setting.is_none() && state.facts.asleep {
                        state.wake();
                        state.schedule(Domain::ALL.map(Task::ReadDomain));
                    }
                });
            }
        }
        Ok(())
    }

    /// Gives the mode in force. Some firmware accepts a mode that it does not have, and ignores it.
    async fn enable_reports(&self, domain: Domain) -> Result<u8, AtError> {
        let mut modes = registration::enable_reports(domain).into_iter();
        let mut asked = self.first_that_works(&mut modes).await?;
        loop {
            let found = self.call(registration::query(domain)).await?.unwrap_or(0);
            if found >= asked.min(2) {
                return Ok(found);
            }
            asked = match self.first_that_works(&mut modes).await {
                Err(error) if error.is_unsupported() => return Ok(found),
                asked => asked?,
            };
        }
    }

    /// A refused line costs only itself, but makes the task count as failed and so worth a retry.
    async fn vendor_setup(&self) -> Result<(), AtError> {
        let (profile, mut outcome) = (self.profile(), Ok(()));
        let stored_lines = match self.settings.change_stored_settings {
            true => &profile.stored_setup[..],
            false => &[],
        };
        for line in profile.setup.iter().chain(stored_lines) {
            // Each stored line wears the modem's flash.
            if stored_lines.contains(line)
                && let Some(check) = stored::is_in_force(line)
                && self.call(check).await == Ok(true)
            {
                continue;
            }
            match self.call(setup::vendor(line)).await {
                Err(error) if outcome.is_ok() || error.refusal() == Some(Refusal::NotYet) => {
                    outcome = Err(error)
                }
                _ => {}
            }
        }
        outcome
    }
}

impl State {
    fn on_task_done(&mut self, task: Task, result: Result<(), RilError>) {
        let now = Instant::now();
        match result {
            Ok(()) => self.agenda.forget_failures(task),
            Err(error) if error.is_interruption() => {
                self.agenda.schedule(task, now + retry::FIRST_PAUSE)
            }
            Err(error) => self.on_failure(task, &error, now),
        }
        if let Task::ReadDomain(domain) | Task::EnableDomain(domain) = task
            && self.facts.domains.is_silent(domain)
        {
            self.agenda
                .schedule(Task::ReadDomain(domain), now + self.settings.poll_interval);
        }
        self.tell_registration();
    }

    fn on_failure(&mut self, task: Task, error: &RilError, now: Instant) {
        let (failures, domains) = (self.agenda.count_failure(task), &mut self.facts.domains);
        if let Task::ReadDomain(domain) = task
            && (!error.is_worth_a_quick_retry(failures)
                || (error.is_unsupported() && !domains.has_answered(domain)))
        {
            domains.refused(domain);
        }
        let blames_sim = self.facts.sim.is_contradicted_by(error);
        if blames_sim {
            self.events.emit(Event::SimMayHaveChanged);
        }
        let slow = [self.settings.health_interval, retry::LONGEST_SLOW_PAUSE];
        if let Some(pause) = retry::pause(error, failures, blames_sim, slow) {
            self.agenda.schedule(task, now + pause);
        }
    }
}
