//! Folds reports and the outcomes of steps into the state, and schedules what follows from them.

use std::time::Duration;

use tokio::time::Instant;

use super::agenda::Chore;
use super::plan::Step;
use super::readings::is_unsupported;
use super::selection::Progress;
use super::service_state::disagree;
use super::state::{Link, State};
use super::steps::{Finding, Outcome};
use crate::base::back_off::back_off;
use crate::ril::operator::Operator;
use crate::ril::power::Power;
use crate::ril::registration::{RegistrationReport, Technology};
use crate::ril::signal::Signal;
use crate::ril::sim::{Retries, SimState};
use crate::ril::{Charset, Indicator, Refusal, Report, RilError};

const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(10);
/// Tries at a chore that is refused with no hint of "not yet".
const TRIES: u32 = 2;
/// Reports come in bursts, which clients should hear of before any query follows them up.
const REPORT_BURST: Duration = Duration::from_millis(5);
/// Time for the other domains to report a change by themselves.
const REPORT_SPREAD: Duration = Duration::from_secs(1);
/// One command each, taken in turn by the health checks of a registered modem.
const SPOT_CHECKS: [Chore; 4] = [
    Chore::ReadPower,
    Chore::CheckSignal,
    Chore::ReadIccid,
    Chore::CheckImsi,
];
const LONGEST_SLOW_RETRY: Duration = Duration::from_secs(6 * 3600);
/// Data and unlocking wait for what the card says, so that is asked for more often.
const LONGEST_CARD_RETRY: Duration = Duration::from_secs(5 * 60);
const FIRST_SELECTION_RETRY: Duration = Duration::from_secs(30);
const LONGEST_SELECTION_RETRY: Duration = Duration::from_secs(15 * 60);

impl State {
    pub fn on_in_step(&mut self, now: Instant) {
        match std::mem::replace(&mut self.link, Link::Up) {
            // The silence may have been a restart, and reports may have been lost in it.
            Link::Up if self.settled => self.recheck(now),
            Link::Up => self
                .agenda
                .schedule_all([Chore::ReadPower, Chore::CheckSettings], now),
            Link::Down { .. } | Link::Lent => self.set_up(now),
        }
    }

    pub fn on_report(&mut self, report: Report, now: Instant) {
        if self.link != Link::Up {
            return;
        }
        match report {
            Report::Registration(report) => self.on_registration(report, now),
            Report::Signal(_) if self.facts.asleep => {}
            Report::Signal(report) if self.power.is_on() => self.on_signal(report, now),
            Report::Signal(report) if report.signal.dbm().is_some() && self.power.is_off() => {
                self.agenda.hint(Chore::ReadPower, now)
            }
            Report::Signal(_) => {}
            Report::Indicator(Indicator::Numbered(number))
                if self.facts.signal_indicator != Some(number) => {}
            Report::Indicator(_) => self.on_signal_level(now),
            Report::SimMayHaveChanged => {
                self.hint_all(
                    [Chore::ReadSim, Chore::ReadIccid, Chore::ReadSubscriber],
                    now,
                );
                if self.power.is_off() {
                    self.agenda.hint(Chore::ReadPower, now);
                }
            }
            Report::MayHaveRestarted => self.hint_all(
                [
                    Chore::ReadPower,
                    Chore::CheckSettings,
                    Chore::ReadSim,
                    self.subscriber_check(),
                ],
                now,
            ),
            Report::Restarted => self.on_restart(now),
        }
    }

    fn hint_all<const N: usize>(&mut self, chores: [Chore; N], now: Instant) {
        chores
            .into_iter()
            .for_each(|chore| self.agenda.hint(chore, now));
    }

    fn on_restart(&mut self, now: Instant) {
        self.forget();
        self.set_up(now);
    }

    fn on_registration(&mut self, report: RegistrationReport, now: Instant) {
        if self.power.is_off() {
            if report.registration.is_registered() {
                // A reply may be stale, but a modem announces only what has just happened.
                self.power.heard_registering |=
                    report.mode.is_none() && self.facts.domains.is_reporting(report.domain);
                self.agenda.hint(Chore::ReadPower, now);
                return;
            }
            self.facts.domains.record(report);
            return self.facts.domains.radio_went_off();
        }
        if self.means_sleep(&report, now) {
            return;
        }
        let before = self.facts.domains.registration();
        let earlier = self.facts.domains.record(report);
        let after = self.facts.domains.registration();
        self.agenda.cancel(Chore::ReadRegistration(report.domain));
        if earlier.is_some_and(|earlier| disagree(&earlier, &report)) {
            for domain in self.facts.domains.disagreeing(&report) {
                self.agenda
                    .schedule(Chore::ReadRegistration(domain), now + REPORT_SPREAD);
            }
        }
        let is_news = earlier.is_none_or(|earlier| earlier.registration != report.registration);
        if is_news && self.facts.domains.unexplained_denial().is_some() {
            self.agenda.hint(Chore::ReadRejectCause, now + REPORT_BURST);
        }
        let technology = |report: RegistrationReport| {
            Some(report.technology).filter(|&named| named != Technology::None)
        };
        if earlier
            .and_then(technology)
            .zip(technology(report))
            .is_some_and(|(old, new)| old != new)
        {
            // The figures of the last technology say nothing about this one.
            if self.facts.signal.lacks_extended {
                self.facts.signal.forget_figures();
            }
            self.agenda.hint(Chore::ReadSignal, now + REPORT_BURST);
        }
        let area = |report: RegistrationReport| report.cell.map(|cell| cell.area);
        if after != before {
            self.facts.domains.operator = Operator::default();
            let soon = now + REPORT_BURST;
            self.hint_all([Chore::ReadOperator, Chore::ReadSignal], soon);
            if self.settled && after.is_registered() {
                // Some refuse the extended signal without service, and a card may have changed its IMSI.
                self.facts.signal.lacks_extended &= before.is_registered();
                self.agenda.hint(self.subscriber_check(), soon);
            }
            if self.settled && before.is_registered() != after.is_registered() {
                // A card pulled or swapped, or a radio switched, may show in no other way.
                let suspects = if after.is_registered() {
                    [Chore::ReadSim, Chore::ReadIccid]
                } else {
                    [Chore::ReadSim, Chore::ReadPower]
                };
                self.hint_all(suspects, soon);
            }
        } else if earlier
            .and_then(area)
            .zip(area(report))
            .is_some_and(|(old, new)| old != new)
        {
            self.agenda.hint(Chore::ReadOperator, now);
        }
    }

    pub fn on_start(&mut self, step: Step, now: Instant) {
        match step {
            Step::Switch(switch) => {
                self.wake(now);
                self.power.start(switch);
                self.agenda.schedule(Chore::ReadPower, now);
            }
            Step::Chore(chore) => self.agenda.start(chore, now),
            Step::Reset => {}
        }
        if step == Step::Chore(Chore::ReadOperatorInUcs2) {
            // However it ends, UCS2 must not stay in force.
            self.agenda.schedule(Chore::SelectCharset, now);
        }
        // Selecting a network can take minutes, which features need not wait for.
        if step == Step::Chore(Chore::SelectNetwork) {
            self.on_idle();
        }
    }

    pub fn on_abandoned(&mut self, step: Step, now: Instant) {
        if let Step::Chore(chore) = step {
            self.agenda.schedule(chore, now);
        }
    }

    /// Nothing more is due for now.
    pub fn on_idle(&mut self) {
        // A change of registration has the operator read a moment later.
        if self.facts.asleep
            || !(self.is_registered() && self.agenda.is_pending(Chore::ReadOperator))
        {
            self.selecting
                .take_if(|progress| *progress == Progress::Answered);
        }
        if !self.settled && self.link == Link::Up && self.power.known.is_some() {
            self.settled = true;
            self.epoch += 1;
        }
    }

    pub fn on_outcome(&mut self, step: Step, outcome: Outcome, now: Instant) {
        match (step, outcome) {
            (Step::Switch(switch), Ok(_)) => self.power.accepted(switch),
            (Step::Switch(_), Err(error)) => self.power.refused(&error, &self.profile, now),
            (Step::Reset, Ok(Finding::ResetPutOff)) => {}
            (Step::Reset, outcome) => {
                self.restarting = !outcome.is_err_and(|error| is_unsupported(&error))
            }
            (Step::Chore(chore), Ok(finding)) => {
                if !matches!(finding, Finding::Partial(..)) {
                    self.agenda.forget_failures(chore);
                }
                self.on_finding(chore, finding, now);
            }
            (Step::Chore(chore), Err(error)) => self.on_failure(chore, &error, now),
        }
        // What the modem does not push is polled, whatever came of the last try.
        let polled = match step {
            Step::Chore(Chore::ReadSignal | Chore::ReadExtendedSignal) => self.facts.signal.poll(),
            Step::Chore(Chore::ReadRegistration(domain) | Chore::EnableRegistration(domain))
                if self.facts.domains.is_silent(domain) =>
            {
                Some(Chore::ReadRegistration(domain))
            }
            _ => None,
        };
        self.agenda
            .schedule_all(polled, now + self.polling.signal_seconds.0);
    }

    fn on_finding(&mut self, chore: Chore, finding: Finding, now: Instant) {
        let sim = &mut self.facts.sim;
        match finding {
            Finding::Done if chore == Chore::Health => self.on_health_check(now),
            Finding::Done => self.facts.error_codes_enabled |= chore == Chore::EnableErrorCodes,
            Finding::Partial(finding, error) => {
                self.on_finding(chore, *finding, now);
                self.on_failure(chore, &error, now);
            }
            Finding::ResetPutOff => {}
            Finding::Power { named, registered } => {
                let power = self.power.interpret(named, registered);
                self.on_power(power, now);
            }
            Finding::PowerSaving(setting) => self.on_power_saving(setting, now),
            Finding::SettingsKept(true) => self.checks += 1,
            Finding::SettingsKept(false) => self.on_restart(now),
            Finding::Sim(state) => self.on_sim(state, now),
            Finding::RejectCause(Some(cause)) => self.facts.domains.explain_denial(cause),
            Finding::RejectCause(None) => {}
            Finding::ReportMode(domain, mode) => self.facts.domains.set_mode(domain, mode),
            Finding::Signal(rssi, extended) => {
                self.facts.signal.take_rssi(rssi);
                self.facts.signal.take_extended(extended);
            }
            Finding::ExtendedSignal(extended) => self.facts.signal.take_extended(extended),
            Finding::Rssi(rssi) => self.on_checked_rssi(rssi, now),
            Finding::Charset(charset) => self.facts.charset = charset,
            // A change of registration meanwhile has scheduled another reading.
            Finding::Operator(_) | Finding::OperatorName(_)
                if self.agenda.is_scheduled(Chore::ReadOperator) => {}
            Finding::Operator(operator) => self.on_operator(operator, now),
            Finding::OperatorName(name) => self.facts.domains.operator.name = name,
            Finding::Model(hardware, profile) => {
                self.hardware = hardware;
                if profile.name != self.profile.name {
                    let by_profile = [
                        Chore::VendorSetup,
                        Chore::ReadPower,
                        Chore::ReadIccid,
                        Chore::ReadRetries,
                    ];
                    self.agenda.schedule_all(by_profile, now);
                }
                self.profile = profile;
            }
            Finding::SignalIndicator(number) => self.facts.signal_indicator = number,
            Finding::Imei(imei) => self.hardware.imei = imei,
            Finding::Iccid(iccid) => self.on_iccid(iccid, now),
            Finding::Imsi(imsi) if imsi == sim.imsi => {}
            Finding::Imsi(_) => self.agenda.schedule(Chore::ReadSubscriber, now),
            Finding::Retries(retries) => sim.retries = retries,
            Finding::PinEnabled(enabled) => sim.pin_enabled = enabled,
            Finding::Subscriber(subscriber) => self.on_subscriber(subscriber, now),
            Finding::StoredPin(error) => {
                self.facts.pin_error = error;
                self.agenda
                    .schedule_all([Chore::ReadSim, Chore::ReadRetries], now);
            }
            Finding::NetworkSelected { mode, sent } => self.on_selected(mode, sent, now),
        }
    }

    fn on_operator(&mut self, read: Operator, now: Instant) {
        let facts = &mut self.facts;
        facts.selection_mode = read.mode.or(facts.selection_mode);
        let operator = read.or(std::mem::take(&mut facts.domains.operator));
        let can_switch_back = matches!(facts.charset, Charset::Ira | Charset::Gsm);
        if operator.name_is_garbled && operator.name.is_empty() && can_switch_back {
            self.agenda.schedule(Chore::ReadOperatorInUcs2, now);
        }
        facts.domains.operator = operator;
    }

    fn on_failure(&mut self, chore: Chore, error: &RilError, now: Instant) {
        if matches!(error, RilError::Aborted | RilError::QueueFull) {
            return self.agenda.schedule(chore, now + FIRST_RETRY);
        }
        let failures = self.agenda.count_failure(chore);
        let retry_at = now + back_off(FIRST_RETRY, failures, LONGEST_RETRY);
        let worth_retrying = match error.refusal() {
            Some(Refusal::NotYet) => true,
            Some(Refusal::Unsupported) => false,
            _ => failures < TRIES,
        };
        match chore {
            Chore::ReadPower if is_unsupported(error) && failures > TRIES => {
                let assumed = self.power.assume(&self.profile);
                return self.on_power(assumed, now);
            }
            Chore::ReadPower => {
                if matches!(error, RilError::Timeout(_)) {
                    self.recovery.timed_out();
                }
                return self.agenda.schedule(chore, retry_at);
            }
            // One stray error does not take a working card away.
            Chore::ReadSim
                if is_unsupported(error)
                    && !(worth_retrying && self.facts.sim.state.is_readable()) =>
            {
                return self.on_sim(SimState::NotReady, now);
            }
            Chore::ReadSim => return self.agenda.schedule(chore, retry_at),
            Chore::SelectNetwork => {
                self.facts.selection_error =
                    Some(format!("cannot register on the chosen network: {error}"));
                return self.agenda.schedule(
                    chore,
                    now + back_off(FIRST_SELECTION_RETRY, failures, LONGEST_SELECTION_RETRY),
                );
            }
            Chore::ReadRegistration(domain)
                if !worth_retrying
                    || (is_unsupported(error) && !self.facts.domains.has_answered(domain)) =>
            {
                self.facts.domains.refused(domain)
            }
            Chore::ReadRetries => self.facts.sim.retries = Retries::default(),
            Chore::ReadSignal if failures >= TRIES => self.facts.signal.take_rssi(None),
            // The health check asks for a missing name again.
            Chore::ReadOperatorInUcs2 => return self.agenda.forget_failures(chore),
            _ => {}
        }
        let sim = self.facts.sim.state;
        let blames_sim = match error.refusal() {
            Some(Refusal::NoSim | Refusal::SimFailure) => sim.is_readable(),
            Some(Refusal::NeedsPin | Refusal::NeedsPuk) => sim == SimState::Ready,
            _ => false,
        };
        if blames_sim {
            self.agenda.hint(Chore::ReadSim, now);
        }
        if worth_retrying {
            self.agenda.schedule(chore, retry_at);
        } else if blames_sim
            || !is_unsupported(error)
            || matches!(chore, Chore::ReadSubscriber | Chore::ReadOperator)
        {
            // Nothing says that the modem lacks it, so it is never given up.
            let first = self.polling.health_seconds.0;
            let longest = if Chore::CARD.contains(&chore) {
                LONGEST_CARD_RETRY
            } else {
                LONGEST_SLOW_RETRY
            };
            let pause = back_off(first, failures - 1, longest);
            self.agenda.schedule(chore, now + pause);
        }
    }

    /// Two commands on a registered modem; more only where something may be amiss.
    fn on_health_check(&mut self, now: Instant) {
        self.wake(now);
        self.agenda
            .schedule(Chore::Health, now + self.polling.health_seconds.0);
        let spot_check = self.next_spot_check();
        self.agenda
            .schedule_all([spot_check, Chore::CheckSettings], now);
        if !self.is_registered() {
            self.agenda
                .schedule_all([Chore::ReadSim, Chore::ReadIccid, Chore::ReadSignal], now);
            self.read_registrations(now);
        } else if self.operator_is_worth_reading() {
            self.agenda.schedule(Chore::ReadOperator, now);
        }
    }

    /// Half an answer may be all that the modem has, so it is asked again ever more rarely.
    fn operator_is_worth_reading(&mut self) -> bool {
        let (operator, checks) = (&self.facts.domains.operator, &mut self.facts.half_operators);
        let (no_code, no_name) = (operator.code.is_none(), operator.name.is_empty());
        *checks = if no_code == no_name {
            0
        } else {
            checks.saturating_add(1)
        };
        (no_code && no_name) || checks.is_power_of_two()
    }

    /// A domain that is read as registered shows the radio on, which frees a command for the rest.
    fn next_spot_check(&mut self) -> Chore {
        let facts = &mut self.facts;
        let chore = SPOT_CHECKS[facts.spot_checks];
        facts.spot_checks = (facts.spot_checks + 1) % SPOT_CHECKS.len();
        let useful = match chore {
            Chore::CheckSignal => facts.signal.is_pushed(),
            Chore::CheckImsi => !facts.sim.imsi.is_empty(),
            _ => !facts.sim.iccid.is_empty(),
        };
        if useful && facts.domains.witness().is_some() && self.is_registered() {
            chore
        } else {
            Chore::ReadPower
        }
    }

    fn on_power(&mut self, power: Power, now: Instant) {
        self.recovery.answered();
        let before = self.power.known;
        if let Some(again) = self.power.read(power, &self.profile, now) {
            return self.agenda.schedule(Chore::ReadPower, again);
        }
        if before == Some(power) {
            return;
        }
        if before.is_some() {
            // Nobody asked for this, so it may have been a restart.
            self.agenda.schedule(Chore::CheckSettings, now);
        }
        self.agenda.schedule(Chore::ReadSim, now);
        if power == Power::On {
            self.agenda.schedule(Chore::ReadSignal, now);
            self.on_more_possible(now);
        } else if power.is_off() {
            self.facts.domains.radio_went_off();
            (self.facts.signal.current, self.facts.selection_error) = (Signal::default(), None);
        }
        if power == Power::Minimum {
            self.on_sim(SimState::NotReady, now);
        }
    }

    /// The radio or the SIM has come up.
    pub(super) fn on_more_possible(&mut self, now: Instant) {
        self.facts.signal.lacks_extended = false;
        self.settled = false;
        self.agenda.retry_failed(now);
        self.agenda.schedule(Chore::SelectNetwork, now);
        self.read_registrations(now);
    }
}
