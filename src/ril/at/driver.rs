//! What the AT driver knows of its modem, and which set-up it owes it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::time::Instant;

use super::channel::command::Request;
use super::channel::queue::CommandQueue;
use super::charset::Charset;
use super::commands::power::PowerSaving;
use super::domains::Domains;
use super::error::AtError;
use super::line_facts::LineFacts;
use super::power::PowerFacts;
use super::signal::SignalFacts;
use crate::base::agenda::Agenda;
use crate::notify::{Happenings, lock};
use crate::ril::data::Dial;
use crate::ril::driver::MAX_UNREAD_EVENTS;
use crate::ril::network::Domain;
use crate::ril::profiles::Profile;
use crate::ril::sim::SimState;
use crate::ril::{DriverSettings, Event, ModemSpec};

/// Most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Task {
    EnableErrorCodes,
    ReadDomain(Domain),
    EnableDomain(Domain),
    /// What a modem that pushes only its RSSI leaves out.
    ReadExtendedSignal,
    ReadRejectCause,
    SelectCharset,
    VendorSetup,
    EnableIndicators,
    ReadPowerSaving,
}

/// What a modem forgets when it restarts, and what was learned since.
#[derive(Default)]
pub struct Facts {
    pub error_codes_enabled: bool,
    pub charset: Charset,
    pub power: PowerFacts,
    pub sim: SimState,
    pub iccid: Option<String>,
    pub domains: Domains,
    pub signal: SignalFacts,
    pub signal_indicator: Option<u8>,
    pub power_saving: Option<PowerSaving>,
    pub asleep: bool,
}

pub struct State {
    pub facts: Facts,
    pub agenda: Agenda<Task>,
    pub settings: DriverSettings,
    pub events: Happenings<Event>,
    /// The channel has been in step since the port was opened.
    pub is_up: bool,
    /// Set-up holds back until the tracker has read the registration, which users wait for.
    pub awaits_registration: bool,
    /// The profile is the one for this modem.
    pub is_identified: bool,
    pub model: String,
    /// The open USSD dialogue is packed otherwise than the profile says. It is not remembered for
    /// the next, as the refusal that led to it may have had another cause.
    pub other_ussd_packing: bool,
    /// What was last sent for each context, and in which epoch of the modem.
    pub credentials: BTreeMap<u8, (u64, Dial)>,
    pub attach_apn: Option<String>,
    pub line: LineFacts,
}

#[derive(Clone)]
pub struct AtDriver {
    pub(super) spec: Arc<ModemSpec>,
    pub(super) settings: DriverSettings,
    pub(super) queue: CommandQueue,
    state: Arc<Mutex<State>>,
}

impl AtDriver {
    pub fn new(spec: ModemSpec, settings: DriverSettings) -> Self {
        let state = State {
            facts: Facts::default(),
            agenda: Agenda::default(),
            settings: settings.clone(),
            events: Happenings::new(MAX_UNREAD_EVENTS),
            is_up: false,
            awaits_registration: true,
            is_identified: false,
            model: String::new(),
            other_ussd_packing: false,
            credentials: BTreeMap::new(),
            attach_apn: None,
            line: LineFacts::default(),
        };
        Self {
            queue: CommandQueue::new(spec.choose_profile(&settings.profiles, "", "")),
            spec: spec.into(),
            settings,
            state: Arc::new(Mutex::new(state)),
        }
    }

    pub(super) fn with<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        change(&mut lock(&self.state))
    }

    pub(super) fn profile(&self) -> Arc<Profile> {
        self.queue.profile()
    }

    pub(super) fn charset(&self) -> Charset {
        self.with(|state| state.facts.charset)
    }

    pub(super) async fn call<T>(&self, request: Request<T>) -> Result<T, AtError> {
        self.queue.call(request).await
    }

    /// `None` where the modem does not do that.
    pub(super) async fn optional<T>(&self, request: Request<T>) -> Result<Option<T>, AtError> {
        crate::ril::error::optional(self.call(request).await)
    }

    /// Where none works, a timeout outweighs the refusals after it, since it may pass.
    pub(super) async fn first_that_works<T>(
        &self,
        alternatives: impl IntoIterator<Item = Request<T>>,
    ) -> Result<T, AtError> {
        let (mut refusal, mut timeout) = (AtError::Malformed("reply"), None);
        for request in alternatives {
            match self.call(request).await {
                // Some firmware meets a command that it does not know with silence.
                Err(error @ AtError::Timeout(_)) => timeout = Some(error),
                Err(error) if error.is_unsupported() => refusal = error,
                result => return result,
            }
        }
        Err(timeout.unwrap_or(refusal))
    }

    /// Passes over a setting that the modem does not have, and fails if it is not ready for one.
    pub(super) async fn apply_all(&self, settings: Vec<Request<()>>) -> Result<(), AtError> {
        let mut result = Ok(());
        for setting in settings {
            if let Err(error) = self.call(setting).await
                && error.is_passing()
            {
                result = Err(error);
            }
        }
        result
    }
}

impl State {
    pub fn schedule(&mut self, tasks: impl IntoIterator<Item = Task>) {
        self.agenda.schedule_all(tasks, Instant::now());
    }

    /// Boot, replug, reset and the end of PPP on the only port all come through here.
    pub fn begin_set_up(&mut self) {
        self.agenda = Agenda::default();
        (self.awaits_registration, self.is_identified) = (true, false);
        self.schedule(Domain::ALL.map(Task::EnableDomain));
        self.schedule([
            Task::EnableErrorCodes,
            Task::SelectCharset,
            Task::VendorSetup,
            Task::EnableIndicators,
            Task::ReadPowerSaving,
        ]);
    }

    pub fn on_restart(&mut self) {
        self.facts = Facts::default();
        self.begin_set_up();
    }

    /// The radio or the SIM has come up.
    pub fn on_more_possible(&mut self) {
        (self.facts.signal.lacks_extended, self.awaits_registration) = (false, true);
        self.agenda.retry_failed(Instant::now());
    }

    pub fn is_possible(&self, task: Task, now: Instant) -> bool {
        let is_on = self.facts.power.is_on();
        match task {
            Task::EnableErrorCodes => !self.facts.asleep,
            _ if self.awaits_registration && (is_on || !self.is_identified) => false,
            _ if task >= Task::SelectCharset && !self.is_identified => false,
            Task::ReadPowerSaving => true,
            _ if self.facts.asleep => false,
            // Once registered there is no hurry, and enabling the reports reads the state as well.
            Task::ReadDomain(domain) => {
                let is_registered = self.facts.domains.registration().is_registered();
                is_on && !(is_registered && self.agenda.is_due(Task::EnableDomain(domain), now))
            }
            Task::ReadExtendedSignal => is_on,
            _ => true,
        }
    }

    pub fn tell_registration(&self) {
        self.events
            .emit(Event::Registration(self.facts.domains.merged()));
    }

    /// Also sees to it that what the modem leaves out of its reports is read.
    pub fn tell_signal(&mut self) {
        let facts = &self.facts.signal;
        let (signal, is_pushed) = (facts.current, facts.is_pushed());
        self.events.emit(Event::Signal { signal, is_pushed });
        if facts.needs_extended_poll() {
            let at = Instant::now() + self.settings.poll_interval;
            self.agenda.schedule(Task::ReadExtendedSignal, at);
        }
    }
}
