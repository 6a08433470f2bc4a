//! One registration state, merged from the four domains.

use super::commands::operator::OperatorReply;
use super::commands::registration::RegistrationReport;
use crate::ril::network::{Domain, Registration, RegistrationState, RejectCause, Technology};

const DATA_DOMAINS: [Domain; 3] = [Domain::Lte, Domain::Nr, Domain::Packet];

#[derive(Clone, Copy, Default)]
struct DomainFacts {
    /// The modem has answered the query, if only with an error.
    asked: bool,
    latest: Option<RegistrationReport>,
    /// The report mode that was read back; 0 where reports are off.
    mode: u8,
    /// It outlasts its report, since a refused modem goes back to searching without it.
    reject_cause: Option<RejectCause>,
}

#[derive(Default)]
pub struct Domains {
    facts: [DomainFacts; Domain::ALL.len()],
    pub operator: OperatorReply,
}

/// A report that names no technology agrees with any.
pub fn disagree(one: &RegistrationReport, other: &RegistrationReport) -> bool {
    let both_named = one.technology != Technology::None && other.technology != Technology::None;
    one.registration != other.registration || (both_named && one.technology != other.technology)
}

impl Domains {
    fn reports(&self) -> impl Iterator<Item = RegistrationReport> + Clone {
        self.facts.iter().filter_map(|facts| facts.latest)
    }

    /// Returns what the domain said before.
    pub fn record(&mut self, report: RegistrationReport) -> Option<RegistrationReport> {
        let registered = report.registration.is_registered();
        if registered && report.domain != Domain::Circuit {
            self.forget_reject_causes();
        }
        let facts = &mut self.facts[report.domain as usize];
        facts.asked = true;
        facts.reject_cause = report
            .reject_cause
            .or(facts.reject_cause)
            .filter(|_| !registered);
        facts.latest.replace(report)
    }

    /// A domain that is denied with no cause given, where a cause would be shown.
    pub fn unexplained_denial(&self) -> Option<Domain> {
        let service = self.merged();
        let is_wanted = service.reject_cause.is_none() && !service.packet.is_registered();
        let denied = self
            .reports()
            .find(|report| report.registration == Registration::Denied);
        denied.map(|report| report.domain).filter(|_| is_wanted)
    }

    pub fn explain_denial(&mut self, cause: RejectCause) {
        if self.unexplained_denial() == Some(cause.domain) {
            self.facts[cause.domain as usize].reject_cause = Some(cause);
        }
    }

    pub fn forget_reject_causes(&mut self) {
        for facts in &mut self.facts {
            facts.reject_cause = None;
        }
    }

    pub fn has_answered(&self, domain: Domain) -> bool {
        self.facts[domain as usize].latest.is_some()
    }

    pub fn refused(&mut self, domain: Domain) {
        let facts = &mut self.facts[domain as usize];
        (facts.asked, facts.latest) = (true, None);
    }

    pub fn set_mode(&mut self, domain: Domain, mode: u8) {
        self.facts[domain as usize].mode = mode;
    }

    pub fn is_reporting(&self, domain: Domain) -> bool {
        self.facts[domain as usize].mode > 0
    }

    /// Whether the modem has the domain, but does not report its changes.
    pub fn is_silent(&self, domain: Domain) -> bool {
        let facts = &self.facts[domain as usize];
        facts.latest.is_some() && facts.mode == 0
    }

    pub fn radio_went_off(&mut self) {
        self.operator = OperatorReply::default();
        self.forget_reject_causes();
        for report in self
            .facts
            .iter_mut()
            .filter_map(|facts| facts.latest.as_mut())
        {
            *report = RegistrationReport {
                registration: Registration::Idle,
                technology: Technology::None,
                cell: None,
                ..*report
            };
        }
    }

    /// The domains that the modem has, and that say something other than `news`.
    pub fn disagreeing(&self, news: &RegistrationReport) -> Vec<Domain> {
        self.reports()
            .filter(|report| disagree(report, news))
            .map(|report| report.domain)
            .collect()
    }

    /// The domain for the health check: its report mode betrays a reset, and its state matters most.
    pub fn witness(&self) -> Option<(Domain, u8)> {
        let reporting = self.facts.iter().rev().filter(|facts| facts.mode > 0);
        let best = reporting
            .filter_map(|facts| Some((facts.latest?, facts.mode)))
            .max_by_key(|(report, _)| report.registration);
        best.map(|(report, mode)| (report.domain, mode))
    }

    pub fn registration(&self) -> Registration {
        // A data-only SIM is denied calls for ever, which says nothing while data is still trying.
        let data_searches = self.reports().any(|report| {
            report.domain != Domain::Circuit && report.registration == Registration::Searching
        });
        let counts = |report: &RegistrationReport| {
            !(data_searches
                && report.domain == Domain::Circuit
                && report.registration == Registration::Denied)
        };
        let best = self
            .reports()
            .filter(counts)
            .map(|report| report.registration)
            .max()
            .unwrap_or_default();
        // Until every domain has spoken, one that is yet to speak may be registered.
        if best.is_registered() || self.facts.iter().all(|facts| facts.asked) {
            best
        } else {
            Registration::Unknown
        }
    }

    /// Attached to LTE, with no domain registered on another technology.
    pub fn is_on_lte(&self) -> bool {
        use Technology::{Gsm, Nr, Umts};
        let mut serving = self
            .reports()
            .filter(|report| report.registration.is_registered());
        serving.clone().any(|report| report.domain == Domain::Lte)
            && !serving.any(|report| matches!(report.technology, Gsm | Umts | Nr))
    }

    fn packet(&self) -> Registration {
        let domains = DATA_DOMAINS.map(|domain| self.facts[domain as usize]);
        let states = domains
            .iter()
            .filter_map(|facts| Some(facts.latest?.registration));
        states
            .max()
            .filter(|best| best.is_registered() || domains.iter().all(|facts| facts.asked))
            .unwrap_or_default()
    }

    pub fn merged(&self) -> RegistrationState {
        let (registration, packet) = (self.registration(), self.packet());
        let reject_cause = DATA_DOMAINS
            .into_iter()
            .chain([Domain::Circuit])
            .find_map(|domain| self.facts[domain as usize].reject_cause)
            .filter(|_| !packet.is_registered());
        let state = RegistrationState {
            registration,
            packet,
            reject_cause,
            is_checked: self.witness().is_some(),
            ..RegistrationState::default()
        };
        if registration < Registration::EmergencyOnly {
            return state;
        }
        let serving = self
            .reports()
            .filter(|report| report.registration >= registration.min(Registration::Home));
        let implied_by = |report: RegistrationReport| match report.domain {
            Domain::Lte => Technology::Lte,
            Domain::Nr => Technology::Nr,
            Domain::Circuit | Domain::Packet => Technology::None,
        };
        let implied = serving.clone().map(implied_by);
        let stated = serving.clone().map(|report| report.technology).max();
        let candidates = [stated, Some(self.operator.technology), implied.max()];
        RegistrationState {
            technology: candidates
                .into_iter()
                .flatten()
                .find(|&known| known != Technology::None)
                .unwrap_or_default(),
            cell: serving
                .filter(|report| report.cell.is_some())
                // On LTE, `+CREG` names the location area that calls would fall back to.
                .max_by_key(|&report| (implied_by(report), report.technology))
                .and_then(|report| report.cell),
            ..state
        }
    }
}
