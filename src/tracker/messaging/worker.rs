//! The two tasks of the messaging tracker: one listens, the other takes the agenda's steps.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

use super::agenda::{Agenda, DISK_RETRY, MAX_DIRECT, MODEM_RETRY, SEND_RETRY, Step};
use super::outbox::{self, Outcome};
use super::status::Card;
use super::tracker::wall_clock;
use super::{Messaging, Sms};
use crate::base::error::{Error, ErrorKind, Result};
use crate::notify::{Events, lock};
use crate::ril::sms::{Arrival, Collector, SmsReport, Taken};
use crate::store::messages::OpenAssembly;
use crate::tracker::readiness::Conditions;

/// A modem that is starting is busy for a while, which is not worth reporting.
const QUIET_FAILURES: u32 = 5;

pub(super) async fn listen(messaging: Messaging, mut reports: Events<SmsReport>) {
    let mut changes = messaging.0.readiness.watch();
    let mut modem = messaging.0.modem.watch();
    let mut before = Conditions::default();
    loop {
        tokio::select! {
            biased;
            now = changes.next() => {
                messaging.plan(|agenda| follow(agenda, before, now));
                before = now;
            }
            status = modem.next() => {
                let card = Card::of(&status.sim.iccid);
                messaging.0.archive.publish(&|status| status.card = card);
                messaging.plan(|agenda| agenda.power_saving = status.power_saving);
            }
            Some(report) = reports.next() => messaging.plan(|agenda| note(agenda, report)),
        }
    }
}

fn follow(agenda: &mut Agenda, before: Conditions, now: Conditions) {
    agenda.usable_from = now.usable_from.filter(|_| now.sim_ready);
    agenda.in_service = now.in_service;
    agenda.count_wanted |= now.checks != before.checks;
    if now.epoch != before.epoch {
        agenda.is_set_up = false;
        agenda.receiving.clear();
    }
    if now.in_service && !before.in_service {
        agenda.sending.clear();
    }
}

fn note(agenda: &mut Agenda, report: SmsReport) {
    match report {
        SmsReport::Stored(slot) => agenda.announce(slot),
        SmsReport::LookEverywhere => agenda.sweep_wanted = true,
        SmsReport::Unreadable => {
            tracing::error!("a message is lost: the modem handed it over with no PDU");
            agenda.is_set_up = false;
        }
        // The network repeats what radiod cannot acknowledge.
        SmsReport::Direct(pdu) if agenda.saving.failures() > 0 && agenda.direct.contains(&pdu) => {}
        SmsReport::Direct(pdu) if agenda.direct.len() < MAX_DIRECT => agenda.direct.push_back(pdu),
        SmsReport::Direct(_) => tracing::error!(
            "a message is lost: the modem did not store it, and {MAX_DIRECT} others wait for the disk"
        ),
    }
}

struct Worker {
    messaging: Messaging,
    ril: Arc<dyn Sms>,
    collector: Collector,
    /// In which the modem's settings were made.
    epoch: u64,
    loaded: bool,
    /// The long messages that lack parts, and until when they are waited for.
    open: Vec<(OpenAssembly, Instant)>,
    /// What came of the last part sent, until the disk has it.
    outcome: Option<(u64, Outcome)>,
    refusals: u32,
    saving_error: Option<String>,
    receiving_error: Option<String>,
    sending_error: Option<String>,
}

pub(super) async fn work(messaging: Messaging, ril: Arc<dyn Sms>) {
    let (stored, inbox) = (
        messaging.0.modem.stored().clone(),
        Box::new(messaging.clone()),
    );
    let mut worker = Worker {
        collector: Collector::new(
            ril.receiver(),
            inbox,
            stored,
            messaging.0.config.keep_on_sim,
        ),
        ril,
        epoch: 0,
        messaging: messaging.clone(),
        loaded: false,
        open: Vec::new(),
        outcome: None,
        refusals: 0,
        saving_error: None,
        receiving_error: None,
        sending_error: None,
    };
    worker.take(Step::Save).await;
    messaging.0.loaded.set(true);
    loop {
        let step = worker.agenda(|agenda| {
            let step = agenda.next(Instant::now());
            if !matches!(step, Step::Wait(_)) {
                agenda.begin(step);
            }
            step
        });
        match step {
            Step::Wait(Some(until)) => drop(timeout_at(until, messaging.0.nudge.notified()).await),
            Step::Wait(None) => messaging.0.nudge.notified().await,
            step => worker.take(step).await,
        }
    }
}

impl Worker {
    fn agenda<T>(&self, change: impl FnOnce(&mut Agenda) -> T) -> T {
        change(&mut lock(&self.messaging.0.agenda))
    }

    async fn take(&mut self, step: Step) {
        match step {
            Step::Save | Step::Expire => self.take_on_disk(step).await,
            Step::Send => {
                let result = self.send().await;
                if result.is_err() {
                    self.agenda(|agenda| {
                        agenda.queue_waiting = true;
                        agenda.sending.fail(Instant::now(), SEND_RETRY);
                    });
                }
                self.sending_error = result
                    .err()
                    .map(|error| format!("cannot send messages: {error}"));
            }
            _ => {
                let result = self.receive(step).await;
                self.after_receiving(step, result);
            }
        }
        let errors = [
            &self.saving_error,
            &self.receiving_error,
            &self.collector.congestion,
            &self.sending_error,
        ];
        let error = errors
            .into_iter()
            .flatten()
            .next()
            .cloned()
            .unwrap_or_default();
        self.agenda(|agenda| agenda.short_of_room = !error.is_empty());
        if error != self.messaging.status().error {
            if !error.is_empty() {
                tracing::warn!("{error}");
            }
            self.messaging
                .0
                .archive
                .publish(&|status| status.error.clone_from(&error));
        }
    }

    async fn take_on_disk(&mut self, step: Step) {
        let result = if step == Step::Save {
            self.save().await
        } else {
            self.expire().await
        };
        self.agenda(|agenda| {
            agenda.unsaved = !self.loaded || self.outcome.is_some();
            if result.is_ok() {
                agenda.saving.clear()
            } else {
                agenda.saving.fail(Instant::now(), DISK_RETRY)
            }
        });
        self.saving_error = result
            .err()
            .map(|error| format!("cannot store messages: {error}"));
    }

    async fn receive(&mut self, step: Step) -> Result<()> {
        let (messaging, collector) = (&self.messaging.0, &mut self.collector);
        if step == Step::SetUp {
            self.epoch = messaging.readiness.now().epoch;
            return messaging
                .readiness
                .within(self.epoch, collector.set_up(self.epoch))
                .await;
        }
        let collecting = async {
            match step {
                Step::Count => collector.count_is_a_surprise().await,
                Step::Read(slot) => Ok(!collector.read(slot).await?),
                _ => {
                    let chance = collector.review_set_up().await?;
                    let due = Instant::now() + messaging.config.sweep_seconds.0;
                    lock(&messaging.agenda).next_sweep = Some(chance.unwrap_or(due).min(due));
                    collector.sweep().await.map(|()| false)
                }
            }
        };
        let sweep_wanted = messaging.readiness.within(self.epoch, collecting).await?;
        self.agenda(|agenda| agenda.sweep_wanted |= sweep_wanted);
        if step == Step::Count {
            Ok(())
        } else {
            self.time_open_assemblies().await
        }
    }

    /// Any failure may mean that the modem has lost its settings, so the retry starts with those.
    fn after_receiving(&mut self, step: Step, result: Result<()>) {
        let mut agenda = lock(&self.messaging.0.agenda);
        match result {
            Ok(()) if step == Step::Sweep => {
                agenda.receiving.clear();
                self.receiving_error = None;
            }
            Ok(()) => {}
            Err(Error { kind, message }) => {
                agenda.is_set_up = false;
                let longest = if std::mem::take(&mut self.collector.disk_failed) {
                    DISK_RETRY
                } else {
                    MODEM_RETRY
                };
                agenda.receiving.fail(Instant::now(), longest);
                if !matches!(kind, ErrorKind::Busy | ErrorKind::Unavailable)
                    || agenda.receiving.failures() > QUIET_FAILURES
                {
                    self.receiving_error =
                        Some(format!("cannot collect messages from the modem: {message}"));
                } else {
                    tracing::debug!("cannot collect messages yet: {message}");
                }
            }
        }
    }

    async fn save(&mut self) -> Result<()> {
        let archive = self.messaging.0.archive.clone();
        if !self.loaded && !archive.store.is_unused() {
            let queue_waiting = archive.transact(outbox::next).await?.is_some();
            self.agenda(|agenda| agenda.queue_waiting |= queue_waiting);
            self.time_open_assemblies().await?;
        }
        self.loaded = true;
        if let Some((id, outcome)) = self.outcome.clone() {
            archive
                .transact(move |ledger| outbox::record(ledger, id, &outcome))
                .await?;
            self.outcome = None;
        }
        while let Some(hex) = self.agenda(|agenda| agenda.direct.front().cloned()) {
            // These cannot wait on the modem, so they may pass the limit by a little.
            let mut intake = self.messaging.intake();
            intake.limit = intake.limit.saturating_add(MAX_DIRECT as u32);
            let arrival = Arrival {
                hex: hex.clone(),
                claim: None,
                was_read: false,
            };
            if archive
                .transact(move |ledger| intake.take(ledger, &arrival))
                .await?
                == Taken::InboxFull
            {
                return Err(ErrorKind::LimitExceeded.because("the inbox is full"));
            }
            self.agenda(|agenda| agenda.direct.pop_front());
            if self.collector.acknowledge(&hex).await.is_err() {
                // A modem that has missed an acknowledgement stops announcing messages.
                self.agenda(|agenda| agenda.is_set_up = false);
            }
            self.time_open_assemblies().await?;
        }
        Ok(())
    }

    /// The wall clock says only how long parts had waited before this run; a jump changes nothing.
    async fn time_open_assemblies(&mut self) -> Result<()> {
        let archive = &self.messaging.0.archive;
        if archive.store.is_unused() {
            return Ok(());
        }
        let open = archive
            .transact(|ledger| ledger.mailbox.open_assemblies())
            .await?;
        let (patience, wall_now) = (self.messaging.0.config.part_seconds.0, wall_clock().unix);
        let deadline =
            |assembly: &OpenAssembly| match self.open.iter().find(|(known, _)| known == assembly) {
                Some(&(_, deadline)) => deadline,
                None => {
                    let waited = u64::try_from(wall_now.saturating_sub(assembly.last_arrival))
                        .ok()
                        .filter(|_| !self.loaded);
                    let left = patience.saturating_sub(Duration::from_secs(waited.unwrap_or(0)));
                    // After a start, the missing parts get time to come in from the modem and the network.
                    Instant::now() + left.max(patience / 10)
                }
            };
        self.open = open
            .iter()
            .map(|assembly| (*assembly, deadline(assembly)))
            .collect();
        self.agenda(|agenda| {
            agenda.next_expiry = self.open.iter().map(|&(_, deadline)| deadline).min()
        });
        Ok(())
    }

    async fn expire(&mut self) -> Result<()> {
        let now = Instant::now();
        let overdue: Vec<_> = self
            .open
            .iter()
            .filter(|(_, deadline)| *deadline <= now)
            .map(|&(assembly, _)| assembly)
            .collect();
        let intake = self.messaging.intake();
        self.messaging
            .0
            .archive
            .transact(move |ledger| {
                overdue
                    .iter()
                    .try_for_each(|assembly| intake.close(ledger, assembly))
            })
            .await?;
        self.time_open_assemblies().await
    }

    /// Sends one part.
    async fn send(&mut self) -> Result<()> {
        let messaging = self.messaging.clone();
        let (archive, ril) = (&messaging.0.archive, self.ril.clone());
        let Some(message) = archive.transact(outbox::next).await? else {
            return Ok(());
        };
        self.agenda(|agenda| agenda.queue_waiting = true);
        let (id, part) = (message.id, usize::from(message.parts_sent));
        let pdus = outbox::encode(&message).unwrap_or_default();
        let outcome = match (pdus.get(part), ril.prepare_to_send().await) {
            (None, _) => Outcome::Failed("the stored message cannot be encoded".into()),
            (_, Err(error)) if error.is_refused() => {
                Outcome::Failed(format!("the modem cannot send messages: {error}"))
            }
            (_, Err(error)) => Outcome::Postponed(error.to_string()),
            (Some(_), Ok(()))
                if !archive
                    .transact(move |ledger| outbox::mark_in_flight(ledger, id))
                    .await? =>
            {
                return Ok(());
            }
            (Some(_), Ok(())) if !messaging.0.readiness.now().in_service => {
                Outcome::Postponed(String::new())
            }
            (Some(pdu), Ok(())) => match ril.send(pdu).await {
                Ok(reference) => Outcome::Sent {
                    reference,
                    last: part + 1 == pdus.len(),
                },
                Err(error) => Outcome::of_failure(&error, &mut self.refusals),
            },
        };
        if matches!(outcome, Outcome::Postponed(_)) {
            self.agenda(|agenda| agenda.sending.fail(Instant::now(), SEND_RETRY));
        } else {
            self.refusals = 0;
            self.agenda(|agenda| agenda.sending.clear());
        }
        self.outcome = Some((id, outcome));
        self.take_on_disk(Step::Save).await;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_that_waits_for_the_disk_is_not_queued_again() {
        let mut agenda = Agenda::default();
        let hand_over =
            |agenda: &mut Agenda, pdu: &str| note(agenda, SmsReport::Direct(pdu.into()));
        hand_over(&mut agenda, "01");
        hand_over(&mut agenda, "01");
        agenda.saving.fail(Instant::now(), DISK_RETRY);
        hand_over(&mut agenda, "01");
        hand_over(&mut agenda, "02");
        assert_eq!(agenda.direct, ["01", "01", "02"]);
    }
}
