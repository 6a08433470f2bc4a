//! Decides when the attach profile is read, changed or put back. It does no I/O.

use std::time::Duration;

use tokio::time::Instant;

use super::record::{AttachRecord, Change};
use crate::base::back_off::back_off;
use crate::ril::data::Dial;
use crate::ril::network::{Registration, RejectCause};
use crate::tracker::ServiceState;
use crate::tracker::data::ril::AttachProfile;

const FIRST_REST: Duration = Duration::from_secs(60);
/// Each trial wears the modem's flash, and a SIM that has expired is refused for ever.
const LONGEST_REST: Duration = Duration::from_secs(6 * 3600);
/// Kept short, for a machine that a watchdog restarts whenever it is offline.
const REST_AFTER_RESTART: Duration = Duration::from_secs(120);
/// Some modems show a refusal only as a search without end.
const ENDLESS_SEARCH: Duration = Duration::from_secs(600);
/// A roaming SIM is turned away by several networks before one takes it.
const NEXT_NETWORK_TIME: Duration = Duration::from_secs(45);
/// After a job that was interrupted.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(120);
const REFUSAL_LIMIT: usize = 64;

/// How the attach stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::tracker::data) enum Service {
    Attached,
    #[default]
    Searching,
    /// For a cause that concerns the network or the area, so that another may yet accept.
    TurnedAway,
    Refused,
    /// For a cause that no APN mends.
    Barred,
}

impl Service {
    pub fn of(service: &ServiceState) -> Self {
        match service.reject_cause.map(|cause| cause.number) {
            _ if service.packet.is_registered() => Self::Attached,
            Some(2 | 3 | 5 | 6) => Self::Barred,
            Some(11..=15) => Self::TurnedAway,
            Some(_) => Self::Refused,
            None if service.packet == Registration::Denied => Self::Refused,
            None => Self::Searching,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::tracker::data) struct Conditions {
    /// The radio and the SIM are up, and a detach would cut off no voice call.
    pub ready: bool,
    pub service: Service,
    pub epoch: u64,
}

#[derive(Default)]
pub(in crate::tracker::data) struct Wishes {
    /// The store key of the SIM.
    pub sim: String,
    pub attach_apn: Option<Dial>,
    /// The user's APNs for the default connection, best first.
    pub own: Vec<Dial>,
    pub external: Option<Dial>,
    pub data_is_wanted: bool,
    /// The calls under way, and whether each is up.
    pub calls: Vec<(Dial, bool)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::tracker::data) struct Candidate {
    pub(super) profile: AttachProfile,
    pub(super) source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    AttachApn,
    Own,
    External,
    NetworkDefault,
    Original,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::tracker::data) enum Job {
    Read,
    /// In order, until one attaches.
    Try {
        candidates: Vec<Candidate>,
        sim: String,
        /// Where an attach needs no APN, as on 3G, only that call can prove it.
        for_a_call: bool,
    },
    Confirm(Option<Change>),
    PutBack,
}

/// What came of a job.
#[derive(Default)]
pub(super) struct Outcome {
    pub record: AttachRecord,
    pub apn: Option<String>,
    pub accepted: Option<Dial>,
    /// The change to record once the call that asked for it is up.
    pub unproven: Option<Change>,
    /// With the reason.
    pub refused: Vec<(Dial, String)>,
    pub interrupted: bool,
}

pub(in crate::tracker::data) struct Attach {
    /// As last read or written.
    pub apn: Option<String>,
    pub conditions: Conditions,
    pub(super) record: AttachRecord,
    is_working: bool,
    /// By a call whose link can use no other context.
    asked: Option<Dial>,
    /// Seen in the profile since the modem last restarted.
    in_force: Option<Dial>,
    unproven: Option<(Dial, Change)>,
    refused: Vec<(Dial, String)>,
    is_read: bool,
    unattached_since: Option<Instant>,
    /// The first refusal since then, and when to act on it.
    mend_at: Option<Instant>,
    /// When the refusals are forgotten.
    rest_until: Option<Instant>,
    /// The refusals are not stored, so a restart must not look like their end.
    trials_from: Option<Instant>,
    interruptions: u32,
    paused_until: Option<Instant>,
    sim: String,
    /// How long a refusal has to last.
    pub(super) grace: Duration,
}

pub(super) fn refusal(dial: &Dial, cause: Option<RejectCause>) -> String {
    let cause = cause.map(|cause| format!(": {cause}")).unwrap_or_default();
    format!(
        "the network refused to attach with {}{cause}",
        dial.in_words()
    )
}

fn candidate(dial: &Dial, source: Source) -> Candidate {
    let profile = AttachProfile {
        dial: dial.clone(),
        ..AttachProfile::default()
    };
    Candidate { profile, source }
}

impl Attach {
    pub fn new(record: AttachRecord, retry_step: Duration, now: Instant) -> Self {
        let rests = record.failures > 0 && record.trial.is_none();
        Self {
            apn: None,
            conditions: Conditions::default(),
            record,
            is_working: false,
            asked: None,
            in_force: None,
            unproven: None,
            refused: Vec::new(),
            is_read: false,
            unattached_since: None,
            mend_at: None,
            rest_until: None,
            trials_from: rests.then_some(now + REST_AFTER_RESTART),
            interruptions: 0,
            paused_until: None,
            sim: String::new(),
            grace: retry_step * 6,
        }
    }

    pub fn learn(&mut self, conditions: Conditions) {
        if conditions.epoch != self.conditions.epoch {
            (self.in_force, self.is_read) = (None, false);
        }
        self.conditions = conditions;
    }

    /// The SIM or its APNs have changed, so what failed before says nothing.
    pub fn start_afresh(&mut self) {
        self.refused.clear();
        (self.rest_until, self.trials_from, self.paused_until) = (None, None, None);
        (self.record.harmful, self.record.failures) = (None, 0);
    }

    pub fn ask(&mut self, dial: &Dial) {
        self.asked = Some(dial.clone());
    }

    /// Whether calls have to wait.
    pub fn is_busy(&self) -> bool {
        self.is_working || self.asked.is_some()
    }

    /// What radiod has put in, with its credentials.
    pub fn held(&self) -> impl Iterator<Item = &Dial> {
        let changed = self.record.change.iter().map(|change| &change.dial);
        self.in_force.iter().chain(changed)
    }

    pub fn holds(&self, dial: &Dial) -> bool {
        self.held().any(|held| held == dial)
    }

    pub fn refusal(&self, dial: &Dial) -> Option<String> {
        let listed = self.refused.iter().find(|(refused, _)| refused == dial);
        listed
            .map(|(_, reason)| reason.clone())
            .or_else(|| (self.record.harmful.as_ref() == Some(dial)).then(|| refusal(dial, None)))
    }

    /// Why the best of the user's APNs is not in the profile, if it was tried.
    pub fn error(&self, wishes: &Wishes) -> String {
        let mut given = wishes
            .attach_apn
            .iter()
            .chain(&wishes.external)
            .chain(&wishes.own);
        given
            .find_map(|dial| self.refusal(dial))
            .unwrap_or_default()
    }

    pub fn next(&mut self, wishes: &Wishes, now: Instant) -> Option<Job> {
        self.follow_service(now);
        let call_is_up = |dial: &Dial| {
            let call = wishes.calls.iter().find(|(called, _)| called == dial);
            call.map(|&(_, is_up)| is_up)
        };
        self.asked.take_if(|dial| call_is_up(dial).is_none());
        // A trial costs the registration, which a modem that lacks nothing should rarely pay.
        let respite = if self.lacks_nothing(wishes) {
            LONGEST_REST
        } else {
            Duration::ZERO
        };
        let is_over = |until: &mut Instant| *until + respite <= now;
        if self.rest_until.take_if(is_over).is_some() {
            self.refused.clear();
        }
        if self.is_working || !self.conditions.ready {
            return None;
        }
        if self.sim != wishes.sim
            && !std::mem::replace(&mut self.sim, wishes.sim.clone()).is_empty()
        {
            self.start_afresh();
        }
        let job = match self.unproven.take() {
            Some((dial, change)) => match call_is_up(&dial) {
                Some(true) => Some(Job::Confirm(Some(change))),
                Some(false) => {
                    self.unproven = Some((dial, change));
                    None
                }
                None => {
                    let reason = format!("no call could be made to the APN {}", dial.apn);
                    self.note_refusals(vec![(dial, reason)], now);
                    self.record.failures = self.record.failures.saturating_add(1);
                    Some(Job::PutBack)
                }
            },
            None => self.choose(wishes, now),
        };
        self.is_working = job.is_some();
        job
    }

    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        let search = self
            .unattached_since
            .filter(|_| self.record.change.is_some());
        let search = search.map(|since| since + ENDLESS_SEARCH);
        let times = [
            self.mend_at,
            self.rest_until,
            self.rest_until.map(|until| until + LONGEST_REST),
            self.trials_from,
            self.paused_until,
            search,
        ];
        times.into_iter().flatten().filter(|&at| at > now).min()
    }

    pub(super) fn finished(&mut self, job: &Job, outcome: Outcome, now: Instant) {
        (self.is_working, self.record) = (false, outcome.record);
        self.apn = outcome.apn.or(self.apn.take());
        self.is_read |= *job == Job::Read && !outcome.interrupted;
        if !matches!(job, Job::Read | Job::Confirm(_)) {
            self.in_force.clone_from(&outcome.accepted);
        }
        self.unproven = outcome.accepted.zip(outcome.unproven);
        self.interruptions = if outcome.interrupted {
            self.interruptions.saturating_add(1)
        } else {
            0
        };
        self.paused_until = outcome
            .interrupted
            .then(|| now + back_off(FIRST_PAUSE, self.interruptions, LONGEST_PAUSE));
        if matches!(
            job,
            Job::Try {
                for_a_call: true,
                ..
            }
        ) {
            self.asked = None;
        }
        self.note_refusals(outcome.refused, now);
    }

    fn note_refusals(&mut self, refused: Vec<(Dial, String)>, now: Instant) {
        if !refused.is_empty() {
            self.refused.extend(refused);
            self.refused
                .drain(..self.refused.len().saturating_sub(REFUSAL_LIMIT));
            self.rest_until = Some(now + back_off(FIRST_REST, self.record.failures, LONGEST_REST));
        }
    }

    fn lacks_nothing(&self, wishes: &Wishes) -> bool {
        self.conditions.service == Service::Attached
            && wishes.calls.iter().all(|&(_, is_up)| is_up)
            && (!wishes.data_is_wanted || !wishes.calls.is_empty())
    }

    fn follow_service(&mut self, now: Instant) {
        let Conditions { ready, service, .. } = self.conditions;
        if service == Service::Attached || !ready {
            (self.unattached_since, self.mend_at) = (None, None);
            self.is_read &= service != Service::Attached;
            return;
        }
        self.unattached_since.get_or_insert(now);
        let wait = match service {
            Service::Refused => self.grace,
            Service::TurnedAway => NEXT_NETWORK_TIME,
            _ => return,
        };
        self.mend_at = Some(self.mend_at.map_or(now + wait, |at| at.min(now + wait)));
    }

    fn choose(&mut self, wishes: &Wishes, now: Instant) -> Option<Job> {
        if self.paused_until.is_some_and(|until| until > now) {
            return None;
        } else if self.record.trial.is_some() {
            return Some(Job::PutBack);
        }
        let try_these = |candidates, for_a_call| Job::Try {
            candidates,
            sim: wishes.sim.clone(),
            for_a_call,
        };
        if let Some(dial) = self
            .asked
            .take()
            .filter(|dial| self.refusal(dial).is_none())
        {
            let source = if wishes.external.as_ref() == Some(&dial) {
                Source::External
            } else {
                Source::Own
            };
            return Some(try_these(
                vec![candidate(self.asked.insert(dial), source)],
                true,
            ));
        }
        if self.mend_at.is_some() && !self.is_read {
            return Some(Job::Read);
        }
        if self.trials_from.is_some_and(|from| from > now) {
            return None;
        }
        let is_refused =
            self.mend_at.is_some_and(|at| at <= now) && self.conditions.service != Service::Barred;
        let mut candidates = if is_refused {
            self.remedies(wishes)
        } else {
            Vec::from_iter(self.wanted(wishes, now))
        };
        candidates.retain(|candidate| self.refusal(&candidate.profile.dial).is_none());
        (!candidates.is_empty()).then(|| try_these(candidates, false))
    }

    fn original(&self) -> Option<Candidate> {
        self.record.change.as_ref().map(|change| Candidate {
            profile: change.original.clone(),
            source: Source::Original,
        })
    }

    /// What belongs in the profile while nothing is refused, if that may not be there.
    fn wanted(&self, wishes: &Wishes, now: Instant) -> Option<Candidate> {
        let attach_apn = wishes
            .attach_apn
            .as_ref()
            .filter(|dial| self.refusal(dial).is_none());
        if let Some(dial) = attach_apn.filter(|&dial| self.in_force.as_ref() != Some(dial)) {
            return Some(candidate(dial, Source::AttachApn));
        }
        let change = self.record.change.as_ref()?;
        let is_wanted = change.sim == wishes.sim
            && (change.lasting
                || attach_apn.is_some()
                || wishes.own.contains(&change.dial)
                || wishes.calls.iter().any(|(dial, _)| *dial == change.dial));
        let finds_nothing = self
            .unattached_since
            .is_some_and(|since| since + ENDLESS_SEARCH <= now);
        self.original().filter(|_| !is_wanted || finds_nothing)
    }

    /// What to try when the attach is refused.
    fn remedies(&self, wishes: &Wishes) -> Vec<Candidate> {
        let of = |source| move |dial| candidate(dial, source);
        let mut all: Vec<_> = (wishes.attach_apn.iter().map(of(Source::AttachApn)))
            .chain(self.original())
            .chain(wishes.external.iter().map(of(Source::External)))
            .chain(wishes.own.iter().map(of(Source::Own)))
            .collect();
        if wishes.data_is_wanted || !all.is_empty() {
            all.push(candidate(&Dial::default(), Source::NetworkDefault));
        }
        let mut distinct: Vec<Candidate> = Vec::new();
        for candidate in all {
            if distinct
                .iter()
                .all(|known| known.profile.dial != candidate.profile.dial)
            {
                distinct.push(candidate);
            }
        }
        distinct
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRACE: Duration = Duration::from_secs(6);

    fn refused(record: AttachRecord, service: Service, now: Instant) -> (Attach, Wishes) {
        let mut attach = Attach::new(record, GRACE / 6, now);
        attach.learn(Conditions {
            ready: true,
            service,
            epoch: 1,
        });
        let wishes = Wishes {
            data_is_wanted: true,
            ..Wishes::default()
        };
        if let Some(job) = attach.next(&wishes, now) {
            let outcome = Outcome {
                record: attach.record.clone(),
                ..Outcome::default()
            };
            assert_eq!(job, Job::Read);
            attach.finished(&job, outcome, now);
        }
        (attach, wishes)
    }

    #[test]
    fn trials_that_fail_come_ever_more_rarely() {
        let mut now = Instant::now();
        let (mut attach, wishes) = refused(AttachRecord::default(), Service::Refused, now);
        let waits = [1, 2, 3, 4].map(|failures| {
            assert_eq!(attach.next(&wishes, now), None);
            let before = now;
            now = attach.next_wake(now).unwrap();
            let job = attach.next(&wishes, now).unwrap();
            let outcome = Outcome {
                record: AttachRecord {
                    failures,
                    ..AttachRecord::default()
                },
                refused: vec![Default::default()],
                ..Outcome::default()
            };
            attach.finished(&job, outcome, now);
            (now - before).as_secs()
        });
        assert_eq!(waits, [6, 60, 120, 240]);
    }

    #[test]
    fn a_refused_apn_rarely_disturbs_a_modem_that_works() {
        let now = Instant::now();
        let mut attach = Attach::new(AttachRecord::default(), GRACE, now);
        attach.learn(Conditions {
            ready: true,
            service: Service::Attached,
            epoch: 1,
        });
        let mut wishes = Wishes {
            attach_apn: Some(Dial::default()),
            data_is_wanted: true,
            calls: vec![(Dial::default(), true)],
            ..Wishes::default()
        };
        let refuse = |attach: &mut Attach, job, now| {
            let outcome = Outcome {
                refused: vec![Default::default()],
                ..Outcome::default()
            };
            attach.finished(&job, outcome, now);
        };
        let job = attach.next(&wishes, now).unwrap();
        refuse(&mut attach, job, now);
        assert_eq!(attach.next(&wishes, now + LONGEST_REST), None);

        let later = attach.next_wake(now + LONGEST_REST).unwrap();
        let job = attach.next(&wishes, later).unwrap();
        refuse(&mut attach, job, later);
        wishes.calls.clear();
        assert!(attach.next(&wishes, later + FIRST_REST).is_some());
    }

    #[test]
    fn a_restart_does_not_hasten_the_next_trial() {
        let (now, failures) = (Instant::now(), 3);
        let record = AttachRecord {
            failures,
            ..AttachRecord::default()
        };
        let (mut attach, wishes) = refused(record, Service::Refused, now);
        assert_eq!(attach.next(&wishes, now + GRACE), None);
        assert!(attach.next(&wishes, now + REST_AFTER_RESTART).is_some());
    }

    #[test]
    fn a_barred_sim_is_not_worth_a_trial() {
        let now = Instant::now();
        let (mut attach, wishes) = refused(AttachRecord::default(), Service::Barred, now);
        assert_eq!(attach.next(&wishes, now + LONGEST_REST), None);
    }

    #[test]
    fn a_search_without_end_brings_the_original_back() {
        let now = Instant::now();
        let change = Some(Change {
            original: AttachProfile::default(),
            dial: Dial::default(),
            sim: String::new(),
            lasting: true,
            has_attached: true,
        });
        let record = AttachRecord {
            change,
            ..AttachRecord::default()
        };
        let (mut attach, wishes) = refused(record, Service::Searching, now);
        assert_eq!(attach.next_wake(now), Some(now + ENDLESS_SEARCH));
        let job = attach.next(&wishes, now + ENDLESS_SEARCH);
        assert!(
            matches!(job, Some(Job::Try { candidates, .. }) if candidates[0].source == Source::Original)
        );
    }
}
