//! Tries APNs in the attach profile, and puts the old profile back.

use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::plan::{Candidate, Job, Outcome, Service, Source, refusal};
use super::record::{Change, Trial};
use crate::base::back_off::back_off;
use crate::ril::data::{Auth, Credentials, Dial, IpType};
use crate::ril::network::{RejectCause, Technology};
use crate::ril::{RilError, unless_refused};
use crate::tracker::data::Data;
use crate::tracker::data::ril::{AttachProfile, FoundAttachProfile};
use crate::tracker::{Modem, ModemStatus};

/// How long an attach that is neither granted nor refused is waited for.
const ATTACH_TIME: Duration = Duration::from_secs(90);
const RADIO_TIME: Duration = Duration::from_secs(60);
const POLL_PAUSE: Duration = Duration::from_secs(3);

/// Why a trial ends early.
enum Stop {
    /// By a reset, radio-off, a voice call or the disk: it says nothing of the APN.
    Interrupted,
    Impossible(String),
}

impl From<RilError> for Stop {
    fn from(error: RilError) -> Self {
        match error.is_refused() {
            true => Self::Impossible(format!("the attach APN cannot be changed: {error}")),
            false => Self::Interrupted,
        }
    }
}

pub(in crate::tracker::data) async fn run(data: Data, job: Job) {
    let (record, grace) = data.read(|state| (state.attach.record.clone(), state.attach.grace));
    let mut work = Work {
        data: &data,
        modem: data.modem(),
        // A slow network must not fail every trial in the same way.
        grace: back_off(grace, record.failures + 1, ATTACH_TIME),
        outcome: Outcome {
            record,
            ..Outcome::default()
        },
    };
    let result = match &job {
        Job::Read => work.read().await.map(drop),
        Job::Try {
            candidates,
            sim,
            for_a_call,
        } => work.try_all(candidates, sim, *for_a_call).await,
        Job::Confirm(change) => work.confirm(change.clone()).await,
        Job::PutBack => work.put_back().await,
    };
    let mut outcome = work.outcome;
    outcome.apn = data.ril().known_attach_apn();
    match (result, &job) {
        (Ok(()), _) | (Err(Stop::Impossible(_)), Job::Read) => {}
        (Err(Stop::Impossible(reason)), Job::Try { candidates, .. }) => {
            tracing::warn!("{reason}");
            let refuse = |candidate: &Candidate| (candidate.profile.dial.clone(), reason.clone());
            outcome.refused = candidates.iter().map(refuse).collect();
            outcome.record.failures = outcome.record.failures.saturating_add(1);
        }
        (Err(_), _) => outcome.interrupted = true,
    }
    data.change(|state| state.attach.finished(&job, outcome, Instant::now()));
}

struct Work<'a> {
    data: &'a Data,
    modem: &'a Modem,
    grace: Duration,
    outcome: Outcome,
}

/// What an attach came to.
enum Verdict {
    Attached,
    Refused(Option<RejectCause>),
}

fn is_lte_or_later(status: &ModemStatus) -> bool {
    !matches!(
        status.service.technology,
        Technology::None | Technology::Gsm | Technology::Umts
    )
}

impl Work<'_> {
    fn service(&self) -> Service {
        self.modem.status_of(|status| Service::of(&status.service))
    }

    fn check_ready(&self) -> Result<(), Stop> {
        let is_ready = self
            .data
            .read(|state| state.may_detach(&self.modem.status()));
        is_ready.then_some(()).ok_or(Stop::Interrupted)
    }

    async fn save(&self) -> Result<(), Stop> {
        let saved = self.outcome.record.save(self.modem).await;
        saved.map_err(|error| {
            tracing::warn!("cannot note the state of the attach context: {error}");
            Stop::Interrupted
        })
    }

    async fn read(&self) -> Result<FoundAttachProfile, Stop> {
        let operator_code = self.modem.status().sim.operator_code;
        Ok(self.data.ril().attach_profile(&operator_code).await?)
    }

    async fn try_all(
        &mut self,
        candidates: &[Candidate],
        sim: &str,
        for_a_call: bool,
    ) -> Result<(), Stop> {
        let (found, before) = (self.read().await?, self.modem.status());
        let service = Service::of(&before.service);
        let is_refused = !matches!(service, Service::Attached | Service::Searching);
        let change = &mut self.outcome.record.change;
        // Someone else has written the profile since, and it is theirs.
        if change
            .take_if(|change| !found.apn.eq_ignore_ascii_case(&change.dial.apn))
            .is_some()
        {
            return self.save().await;
        }
        let written = change.as_ref().map(|change| change.dial.clone());
        let is_there = |candidate: &Candidate| {
            let dial = &candidate.profile.dial;
            match &written {
                Some(written) => written == dial && candidate.source != Source::Original,
                None => {
                    found.apn.eq_ignore_ascii_case(&dial.apn)
                        && !dial.authenticates()
                        && (found.ip_type == Some(dial.ip_type) || dial.ip_type == IpType::Dual)
                }
            }
        };
        if !is_refused && is_there(&candidates[0]) {
            self.outcome.accepted = Some(candidates[0].profile.dial.clone());
            return Ok(());
        }
        // Some modems forget credentials in a reset, so those are worth sending again.
        let (known_bad, worth_trying): (Vec<_>, Vec<_>) = candidates
            .iter()
            .partition(|candidate| is_there(candidate) && !candidate.profile.dial.authenticates());
        for candidate in known_bad {
            self.note_refusal(candidate, before.service.reject_cause);
        }
        if worth_trying.is_empty() {
            return Ok(());
        }
        if found.is_prescribed || (found.is_reserved && !is_refused) {
            return Err(Stop::Impossible(
                "the attach context is the operator's own".into(),
            ));
        }

        let sets_credentials = (worth_trying.iter().map(|candidate| &candidate.profile.dial))
            .chain(&written)
            .any(Dial::authenticates);
        let previous = self
            .describe(&found, written, sets_credentials, is_refused)
            .await?;
        // An APN of radiod's that has only ever been refused is nothing to go back to.
        let change = self.outcome.record.change.as_ref();
        let untested = change.filter(|change| is_refused && !change.has_attached);
        let trial = Trial {
            id: found.id,
            previous: untested
                .map_or(&previous, |change| &change.original)
                .clone(),
            was_attached: service == Service::Attached,
            apns: worth_trying
                .iter()
                .map(|candidate| candidate.profile.dial.apn.clone())
                .chain(untested.map(|change| change.dial.apn.clone()))
                .collect(),
            sets_credentials,
        };
        self.outcome.record.trial = Some(trial.clone());
        if let Err(stop) = self.save().await {
            self.outcome.record.trial = None;
            return Err(stop);
        }
        let winner = match self
            .first_that_attaches(&trial, &worth_trying, &before)
            .await
        {
            Ok(Some(winner)) => winner,
            Ok(None) => return self.give_up(&trial, &worth_trying, sim).await,
            Err(stop) => {
                // At once, since the modem may be moved or radiod removed before the next chance.
                let _ = self.restore_profile(&trial).await;
                return Err(stop);
            }
        };

        let change = self.change_to(winner, previous, sim);
        self.outcome.accepted = Some(winner.profile.dial.clone());
        if for_a_call && !self.data.ril().is_attach_bearer_up(trial.id).await {
            self.outcome.unproven = change;
            return Ok(());
        }
        self.confirm(change).await
    }

    fn change_to(&self, winner: &Candidate, previous: AttachProfile, sim: &str) -> Option<Change> {
        let earlier = self.outcome.record.change.as_ref();
        let mut dial = winner.profile.dial.clone();
        if winner.source == Source::External {
            // Its manager keeps the secret, and gives it again with each call.
            dial.password.clear();
        }
        (winner.source != Source::Original).then(|| Change {
            original: earlier.map_or(previous, |change| change.original.clone()),
            dial,
            sim: sim.to_owned(),
            lasting: matches!(winner.source, Source::External | Source::NetworkDefault),
            has_attached: self.service() == Service::Attached
                && self.modem.status_of(is_lte_or_later),
        })
    }

    /// The profile as it would have to be written to bring it back.
    async fn describe(
        &self,
        found: &FoundAttachProfile,
        written: Option<Dial>,
        with_credentials: bool,
        is_refused: bool,
    ) -> Result<AttachProfile, Stop> {
        let mut dial = Dial {
            apn: found.apn.clone(),
            ip_type: found.ip_type.unwrap_or_default(),
            ..written.clone().unwrap_or_default()
        };
        if with_credentials && !written.is_some_and(|written| written.authenticates()) {
            match self.data.ril().attach_credentials(found.id).await? {
                Credentials::None => {}
                Credentials::Known {
                    auth,
                    user,
                    password,
                } => {
                    (dial.auth, dial.user, dial.password) = (auth, user, password);
                }
                // They get the modem no service, so nothing is lost with them.
                Credentials::Hidden if is_refused => {}
                Credentials::Hidden => {
                    return Err(Stop::Impossible(
                        "the attach context has a password that could not be put back".into(),
                    ));
                }
            }
        }
        if dial.validate().is_err() || found.ip_type.is_none() {
            return Err(Stop::Impossible(
                "the attach context has settings that could not be put back".into(),
            ));
        }
        let options = found.options.clone();
        Ok(AttachProfile { dial, options })
    }

    async fn first_that_attaches<'c>(
        &mut self,
        trial: &Trial,
        candidates: &[&'c Candidate],
        before: &ModemStatus,
    ) -> Result<Option<&'c Candidate>, Stop> {
        let service = Service::of(&before.service);
        let written = self.outcome.record.change.as_ref();
        let mut has_credentials = trial.previous.dial.authenticates()
            || written.is_some_and(|change| change.dial.authenticates());
        for &candidate in candidates {
            let mut profile = candidate.profile.clone();
            tracing::info!("trying {} in the attach context", profile.dial.in_words());
            loop {
                self.check_ready()?;
                let authenticates = profile.dial.authenticates();
                let had_credentials = std::mem::replace(&mut has_credentials, authenticates);
                self.data
                    .ril()
                    .set_attach_profile(trial.id, &profile, authenticates || had_credentials)
                    .await?;
                let verdict = match service {
                    // No attach takes the profile here, but a call does.
                    Service::Attached if !is_lte_or_later(before) => {
                        self.data.ril().end_attach_bearer(trial.id).await;
                        Verdict::Attached
                    }
                    // There is nothing to lose, and a refusal later is mended like any other.
                    Service::Searching if candidate.source != Source::Original => {
                        if self.may_cycle_radio() {
                            self.cycle_radio().await?;
                        }
                        Verdict::Attached
                    }
                    _ => {
                        self.attach_again().await?;
                        self.verdict(trial.was_attached).await?
                    }
                };
                match verdict {
                    Verdict::Attached => return Ok(Some(candidate)),
                    Verdict::Refused(_) if authenticates && profile.dial.auth == Auth::Auto => {
                        profile.dial.auth = Auth::Pap;
                    }
                    Verdict::Refused(cause) => break self.note_refusal(candidate, cause),
                }
            }
        }
        Ok(None)
    }

    fn note_refusal(&mut self, candidate: &Candidate, cause: Option<RejectCause>) {
        let (dial, reason) = (
            &candidate.profile.dial,
            refusal(&candidate.profile.dial, cause),
        );
        tracing::warn!("{reason}");
        self.outcome.refused.push((dial.clone(), reason));
    }

    async fn give_up(
        &mut self,
        trial: &Trial,
        tried: &[&Candidate],
        sim: &str,
    ) -> Result<(), Stop> {
        let failures = &mut self.outcome.record.failures;
        *failures = failures.saturating_add(1);
        self.put_back().await?;
        // The old profile works where the new one did not, so another try would only cost service again.
        if trial.was_attached && self.service() == Service::Attached {
            let record = &mut self.outcome.record;
            match (tried[0].source, &mut record.change) {
                (Source::AttachApn, _) => record.harmful = Some(tried[0].profile.dial.clone()),
                (Source::Original, Some(change)) => {
                    (change.sim, change.lasting) = (sim.into(), true)
                }
                _ => {}
            }
        }
        self.save().await
    }

    async fn confirm(&mut self, change: Option<Change>) -> Result<(), Stop> {
        let record = &mut self.outcome.record;
        (record.change, record.trial, record.failures) = (change, None, 0);
        self.save().await
    }

    /// Returns whether the profile had to be written.
    async fn restore_profile(&mut self, trial: &Trial) -> Result<bool, Stop> {
        let found = self.read().await?;
        let is_on_trial = trial
            .apns
            .iter()
            .any(|apn| apn.eq_ignore_ascii_case(&found.apn));
        if is_on_trial || (trial.sets_credentials && found.apn == trial.previous.dial.apn) {
            tracing::info!(
                "putting {} back in the attach context",
                trial.previous.dial.in_words()
            );
            self.data
                .ril()
                .set_attach_profile(trial.id, &trial.previous, trial.sets_credentials)
                .await?;
        }
        Ok(is_on_trial)
    }

    async fn put_back(&mut self) -> Result<(), Stop> {
        let Some(trial) = self.outcome.record.trial.clone() else {
            return Ok(());
        };
        let was_written = self.restore_profile(&trial).await?;
        let is_attached = |work: &Self| work.service() == Service::Attached;
        if !is_attached(self) || (was_written && is_lte_or_later(&self.modem.status())) {
            self.attach_again().await?;
        }
        if trial.was_attached
            && matches!(self.verdict(false).await?, Verdict::Refused(_))
            && !self.modem.radio_cycle_would_lock_sim()
        {
            self.cycle_radio().await?;
            self.verdict(false).await?;
        }
        let record = &mut self.outcome.record;
        record
            .change
            .take_if(|change| change.original == trial.previous);
        record.trial = None;
        self.save().await
    }

    /// Another manager would take radio-off for the end of its request.
    fn may_cycle_radio(&self) -> bool {
        !self.modem.radio_cycle_would_lock_sim() && self.data.read(|state| state.external.is_none())
    }

    async fn cycle_radio(&self) -> Result<(), Stop> {
        self.check_ready()?;
        self.modem.cycle_radio().await;
        let is_back = |status: &ModemStatus| {
            !status.desired_power
                || (status.settled
                    && status.require_radio().is_ok()
                    && status.require_sim().is_ok())
        };
        let _ = timeout(RADIO_TIME, self.modem.wait_for(is_back)).await;
        self.check_ready()
    }

    /// A modem that has been refused may not ask again for minutes, unless its radio has been off.
    async fn attach_again(&self) -> Result<(), Stop> {
        if self.service() != Service::Attached && self.may_cycle_radio() {
            return self.cycle_radio().await;
        }
        self.check_ready()?;
        let detached = self.data.ril().set_attached(false).await;
        // The network's refusal comes as an error, and the verdict tells it from the modem's own.
        let attached = self.data.ril().set_attached(true).await;
        if detached.is_err() && !self.modem.radio_cycle_would_lock_sim() {
            return self.cycle_radio().await;
        }
        Ok(unless_refused(attached)?)
    }

    /// A modem that LTE refuses falls back to 2G or 3G, which is no success where it had LTE.
    async fn verdict(&self, needs_lte: bool) -> Result<Verdict, Stop> {
        let (mut deadline, mut refused) = (Instant::now() + ATTACH_TIME, false);
        loop {
            // Not every modem reports its registration.
            let _ = self.modem.ril().network.refresh_registration().await;
            self.check_ready()?;
            let (status, now) = (self.modem.status(), Instant::now());
            match Service::of(&status.service) {
                Service::Attached if is_lte_or_later(&status) || !needs_lte => {
                    return Ok(Verdict::Attached);
                }
                Service::Refused | Service::Barred if !std::mem::replace(&mut refused, true) => {
                    deadline = deadline.min(now + self.grace);
                }
                _ if now >= deadline => return Ok(Verdict::Refused(status.service.reject_cause)),
                _ => {}
            }
            let changed = self.modem.wait_for(|later| later.service != status.service);
            let _ = timeout(POLL_PAUSE.min(deadline - now), changed).await;
        }
    }
}
