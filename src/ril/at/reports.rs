//! Folds the modem's reports into what the driver knows, and turns them into events.

use std::time::Duration;

use tokio::time::Instant;

use super::commands::registration::RegistrationReport;
use super::commands::report::{Indicator, Report};
use super::domains::disagree;
use super::driver::{State, Task};
use crate::ril::Event;
use crate::ril::network::{Domain, Registration, Technology};
use crate::ril::retry::REPORT_BURST;

/// Time for the other domains to report a change by themselves.
const REPORT_SPREAD: Duration = Duration::from_secs(1);

impl State {
    pub fn on_report(&mut self, report: Report, now: Instant) {
        let facts = &mut self.facts;
        match report {
            _ if !self.is_up => {}
            Report::Registration(report) => self.on_registration(report, now),
            Report::Signal(_) if facts.asleep => {}
            Report::Signal(report) if facts.power.is_on() => {
                let needs_more = facts.signal.take_report(report);
                self.agenda
                    .hint(needs_more.then_some(Task::ReadExtendedSignal), now);
                self.tell_signal();
            }
            Report::Signal(report) if report.signal.dbm().is_some() && facts.power.is_off() => {
                self.events.emit(Event::PowerMayHaveChanged)
            }
            Report::Signal(_) => {}
            Report::Indicator(Indicator::Numbered(number))
                if facts.signal_indicator != Some(number) => {}
            Report::Indicator(_) => {
                facts.signal.pushes_level = true;
                self.events.emit(Event::SignalMayHaveChanged);
            }
            Report::SimMayHaveChanged => self.events.emit(Event::SimMayHaveChanged),
            Report::MayHaveRestarted => self.events.emit(Event::MayHaveRestarted),
            Report::Restarted => {
                self.on_restart();
                self.events.emit(Event::Restarted);
            }
        }
    }

    fn on_registration(&mut self, report: RegistrationReport, now: Instant) {
        let (power, domains) = (&mut self.facts.power, &mut self.facts.domains);
        if power.is_off() && report.registration.is_registered() {
            // A reply may be stale, but a modem announces only what has just happened.
            power.heard_registering |= report.mode.is_none() && domains.is_reporting(report.domain);
            return self.events.emit(Event::PowerMayHaveChanged);
        } else if power.is_off() {
            domains.record(report);
            domains.radio_went_off();
        } else if !self.means_sleep(&report, now) {
            self.record(report, now);
        }
        self.tell_registration();
    }

    fn record(&mut self, report: RegistrationReport, now: Instant) {
        let (domains, signal) = (&mut self.facts.domains, &mut self.facts.signal);
        let before = domains.registration();
        let earlier = domains.record(report);
        let after = domains.registration();
        self.agenda.cancel(Task::ReadDomain(report.domain));
        if earlier.is_some_and(|earlier| disagree(&earlier, &report)) {
            let others = domains.disagreeing(&report).into_iter();
            self.agenda
                .schedule_all(others.map(Task::ReadDomain), now + REPORT_SPREAD);
        }
        let is_news = earlier.is_none_or(|earlier| earlier.registration != report.registration);
        if is_news && domains.unexplained_denial().is_some() {
            self.agenda
                .hint([Task::ReadRejectCause], now + REPORT_BURST);
        }
        let technologies = [earlier.unwrap_or(report).technology, report.technology];
        if technologies[0] != technologies[1] && !technologies.contains(&Technology::None) {
            // The figures of the last technology say nothing about this one.
            if signal.lacks_extended {
                signal.forget_figures();
            }
            self.events.emit(Event::SignalMayHaveChanged);
        }
        if after != before {
            domains.operator = Default::default();
            // Some refuse the extended signal without service.
            signal.lacks_extended &= before.is_registered() || !after.is_registered();
        }
    }

    /// A module in power saving mode (PSM) stays attached while it sleeps, and says `+CEREG: 4`.
    /// True if the report says no more than that.
    fn means_sleep(&mut self, report: &RegistrationReport, now: Instant) -> bool {
        let may_be_sleep = report.domain == Domain::Lte
            && report.registration == Registration::Unknown
            && self.facts.domains.is_on_lte();
        match self.facts.power_saving {
            Some(setting) if may_be_sleep => {
                self.facts.asleep = true;
                self.events.emit(Event::Asleep(setting.period));
                return true;
            }
            // It may have been enabled since, over another port.
            None if may_be_sleep => self.agenda.hint([Task::ReadPowerSaving], now),
            _ => {}
        }
        if report.domain == Domain::Lte || report.registration.is_registered() {
            self.wake();
        }
        false
    }

    pub fn wake(&mut self) {
        if std::mem::take(&mut self.facts.asleep) {
            self.events.emit(Event::Awake);
        }
    }
}
