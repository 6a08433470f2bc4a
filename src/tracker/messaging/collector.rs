//! Empties the modem's storages: read, commit, and only then delete.
//!
//! A commit includes a claim on the slot, which is what exposes a message that a crash left both
//! on disk and on the modem.

use std::time::Duration;

use super::intake::{Arrival, Intake, Taken, fingerprint};
use super::{Messaging, wall_clock};
use crate::error::{ErrorKind, Result};
use crate::ril::sms::storage::{self, Entry, Usage};
use crate::ril::sms::{self, Pdu, Slot, Storage, routing};
use crate::ril::{Charset, Request, RilError};
use crate::store::messages::Claim;
use crate::tracker::readiness::is_refused;

/// The most slots that are read one by one, and the most deletions that are remembered.
const MAX_SLOTS: u32 = 512;
/// A modem whose SIM is still loading may refuse settings with no hint that it will take them later.
const SECOND_CHANCES: [u64; 3] = [3, 10, 30];

pub(super) struct Collector {
    messaging: Messaging,
    epoch: u64,
    /// The storages to sweep, with the number of slots that the last sweep left in use.
    storages: Vec<(Storage, u32)>,
    /// Those that the last sweep could not select at all. The refusal may pass, so each sweep tries.
    unselectable: Option<Vec<(Storage, u32)>>,
    /// While the modem refuses storage or announcements: how many sweeps have met that.
    refused_sweeps: Option<usize>,
    pub must_acknowledge: bool,
    pub disk_failed: bool,
    /// Why messages are being left on the modem, or cannot arrive.
    pub congestion: Option<String>,
    /// Deleted on the modem, but still claimed on disk.
    unreleased: Vec<Claim>,
    /// Deleted by the modem's word, and the slot not read since.
    deleted: Vec<Claim>,
}

/// `None` where the modem lacks the command.
fn optional<T>(result: Result<T, RilError>) -> Result<Option<T>, RilError> {
    match result {
        Err(error) if is_refused(&error) => Ok(None),
        result => result.map(Some),
    }
}

/// The same for a command that the set-up can do without, and that some modems ignore.
fn dispensable<T>(result: Result<T, RilError>) -> Result<Option<T>, RilError> {
    match result {
        Err(RilError::Timeout(_)) => Ok(None),
        result => optional(result),
    }
}

fn claim(storage: Storage, entry: &Entry) -> Option<Claim> {
    // A SIM pads its records, and modems strip that in some replies only.
    let pdu = entry.pdu.as_ref()?.trim_end_matches('F');
    Some(Claim {
        storage: storage.name(),
        slot: entry.index,
        fingerprint: fingerprint(&[pdu.as_bytes()]),
    })
}

fn time_stamp(entry: &Entry) -> Option<i64> {
    match sms::decode(&sms::from_hex(entry.pdu.as_ref()?)?) {
        Ok(Pdu::Deliver(deliver)) => deliver.time.map(|time| time.unix),
        _ => None,
    }
}

impl Collector {
    pub(super) fn new(messaging: Messaging) -> Self {
        let (storages, unreleased, deleted) = Default::default();
        Self {
            messaging,
            epoch: 0,
            storages,
            unselectable: None,
            refused_sweeps: None,
            must_acknowledge: false,
            disk_failed: false,
            congestion: None,
            unreleased,
            deleted,
        }
    }

    /// Waits for the port, and fails if the modem may have lost the settings that the work rests on.
    async fn turn(&self) -> Result<(), RilError> {
        let readiness = &self.messaging.0.readiness;
        if readiness.now().usable_from.is_some() && readiness.usable().await.epoch == self.epoch {
            Ok(())
        } else {
            Err(RilError::Unavailable("it is being set up".into()))
        }
    }

    async fn call<T>(&self, request: Request<T>) -> Result<T, RilError> {
        self.turn().await?;
        self.messaging.0.modem.ril().call(request).await
    }

    async fn first_accepted(&self, choices: Vec<Request<()>>) -> Result<bool, RilError> {
        for choice in choices {
            if optional(self.call(choice).await)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn charset(&self) -> Charset {
        self.messaging.0.modem.status_of(|status| status.charset)
    }

    fn keeps(&self, storage: Storage) -> bool {
        self.messaging.0.config.keep_on_sim
            && matches!(storage, Storage::Sim | Storage::Combined | Storage::Only)
    }

    pub(super) async fn set_up(&mut self) -> Result<()> {
        self.epoch = self.messaging.0.readiness.now().epoch;
        // A reading whose reply was lost has marked messages as read, unseen.
        self.deleted.clear();
        self.call(routing::use_pdu_mode()).await?;
        self.must_acknowledge =
            dispensable(self.call(routing::let_modem_acknowledge()).await)?.is_none();
        let offer = dispensable(self.call(storage::offer()).await)?.unwrap_or_default();
        let stores = self
            .first_accepted(offer.choices(self.messaging.0.config.keep_on_sim, self.charset()))
            .await?;
        self.unselectable = None;
        self.storages = offer
            .readable
            .into_iter()
            .map(|storage| (storage, 0))
            .collect();
        let offer = dispensable(self.call(routing::offer()).await)?.unwrap_or_default();
        let announces = self.first_accepted(offer.choices()).await?;
        self.refused_sweeps = (!stores || !announces).then_some(0);
        if !announces {
            tracing::warn!(
                "the modem will not announce messages, so they are found at each health check"
            );
        }
        Ok(())
    }

    /// Called before each sweep. Repeats a set-up that was refused, and says when to do so again.
    pub(super) async fn take_second_chance(&mut self) -> Result<Option<Duration>> {
        let Some(sweeps) = self.refused_sweeps else {
            return Ok(None);
        };
        if sweeps > 0 {
            self.set_up().await?;
        }
        self.refused_sweeps = self.refused_sweeps.map(|_| sweeps + 1);
        Ok(self
            .refused_sweeps
            .and(SECOND_CHANCES.get(sweeps))
            .map(|&seconds| Duration::from_secs(seconds)))
    }

    /// Whether a storage holds more or less than the last sweep left there.
    pub(super) async fn count_is_a_surprise(&self) -> Result<bool> {
        let usage = optional(self.call(storage::usage()).await)?.unwrap_or_default();
        let expected =
            |(storage, usage): &(Storage, Usage)| self.left_in(*storage).unwrap_or(0) == usage.used;
        Ok(usage.is_empty() || !usage.iter().all(expected))
    }

    fn left_in(&self, storage: Storage) -> Option<u32> {
        self.storages
            .iter()
            .find(|(known, _)| *known == storage)
            .map(|&(_, left)| left)
    }

    /// False if the slot was not found, which calls for a sweep.
    pub(super) async fn read(&mut self, slot: Slot) -> Result<bool> {
        if self.left_in(slot.storage).is_none() {
            let has_modem_storage =
                self.left_in(Storage::Modem).is_some() || self.left_in(Storage::Only).is_some();
            if slot.storage == Storage::Reports || !has_modem_storage {
                self.storages.push((slot.storage, 0));
            }
            return Ok(false);
        }
        if optional(
            self.call(storage::select(slot.storage, self.charset()))
                .await,
        )?
        .is_none()
        {
            return Ok(false);
        }
        let Some(entry) = optional(self.read_slot(slot.index).await)?.flatten() else {
            return Ok(false);
        };
        self.collect(slot.storage, vec![entry]).await?;
        Ok(true)
    }

    /// Goes on past a storage that fails, so that it cannot hold up the others.
    pub(super) async fn sweep(&mut self) -> Result<()> {
        let earlier_congestion = self.congestion.take();
        if let Some(storages) = self.unselectable.take() {
            self.storages = storages;
        }
        let (mut result, mut selectable) = (Ok(()), false);
        for position in 0..self.storages.len() {
            let storage = self.storages[position].0;
            let usage = match storage {
                Storage::Only => Some(None),
                _ => optional(self.call(storage::select(storage, self.charset())).await)?,
            };
            let Some(usage) = usage else { continue };
            selectable = true;
            match self.sweep_selected(storage, usage).await {
                Ok(left) => self.storages[position].1 = left,
                Err(error) => result = result.and(Err(error)),
            }
        }
        if !selectable {
            // Without a name for it, a claim could not tell this storage from another.
            let current = optional(self.call(storage::usage()).await)?
                .and_then(|usage| usage.first().copied());
            let storage = current.map_or(Storage::Only, |(storage, _)| storage);
            let usage = current.map(|(_, usage)| usage);
            let only = vec![(storage, self.sweep_selected(storage, usage).await?)];
            self.unselectable = Some(std::mem::replace(&mut self.storages, only));
        }
        if result.is_err() {
            self.congestion = self.congestion.take().or(earlier_congestion);
        }
        result
    }

    /// Returns how many slots stay in use.
    async fn sweep_selected(&mut self, storage: Storage, usage: Option<Usage>) -> Result<u32> {
        let entries = self.list(usage).await?;
        let used = usage
            .map_or(0, |usage| usage.used)
            .max(entries.len() as u32);
        let left = used.saturating_sub(self.collect(storage, entries).await?);
        if self.keeps(storage) && usage.is_some_and(|usage| usage.total > 0 && left >= usage.total)
        {
            self.congestion = Some(
                "the SIM is full and keep_on_sim is set, so the network holds new messages back"
                    .into(),
            );
        }
        Ok(left)
    }

    async fn list(&self, usage: Option<Usage>) -> Result<Vec<Entry>, RilError> {
        let (error, usage) = match (self.call(storage::list()).await, usage) {
            (Err(error), Some(usage)) if is_refused(&error) || error == RilError::ReplyTooLong => {
                (error, usage)
            }
            (result, _) => return result,
        };
        // Some modems cannot list an empty storage, the reports, or past one bad slot.
        let mut entries = Vec::new();
        for index in 0..=usage.total.min(MAX_SLOTS) {
            if entries.len() < usage.used as usize {
                entries.extend(optional(self.read_slot(index).await)?.flatten());
            }
        }
        if entries.is_empty() && usage.used > 0 {
            Err(error)
        } else {
            Ok(entries)
        }
    }

    async fn read_slot(&self, index: u32) -> Result<Option<Entry>, RilError> {
        self.call(storage::read(index)).await.or_else(|error| {
            if storage::means_empty(&error) {
                Ok(None)
            } else {
                Err(error)
            }
        })
    }

    /// Saves what was read from the selected storage, and returns how many slots that freed.
    async fn collect(&mut self, storage: Storage, mut entries: Vec<Entry>) -> Result<u32> {
        entries.retain(|entry| entry.pdu.is_some());
        if entries.is_empty() {
            return Ok(0);
        }
        // Freed slots are used again, so their order is not that of arrival.
        entries.sort_by_key(time_stamp);
        // A silent restart since the selection would have put these under the wrong name.
        let selected =
            optional(self.call(storage::usage()).await)?.and_then(|usage| usage.first().copied());
        if selected
            .is_some_and(|(selected, _)| selected != storage && selected != Storage::Combined)
        {
            return Err(
                ErrorKind::Failed.because("the modem changed its storage while it was being read")
            );
        }
        let mut taken = self.save(storage, &entries).await?;
        self.save_twins(storage, &entries, &mut taken).await?;
        if taken.contains(&Taken::InboxFull) {
            let limit = self.messaging.0.config.limit;
            self.congestion = Some(format!(
                "the inbox is full ({limit} messages): new ones stay on the modem until some are deleted"
            ));
        }
        if self.keeps(storage) {
            return Ok(0);
        }
        let freed = self.delete_saved(storage, &entries, &taken).await;
        if !self.unreleased.is_empty() {
            self.save(storage, &[]).await?;
        }
        freed
    }

    /// Commits `entries`, after releasing the claims on slots that are known to be deleted.
    async fn save(&mut self, storage: Storage, entries: &[Entry]) -> Result<Vec<Taken>> {
        let (mut arrivals, mut undeleted) = (Vec::new(), Vec::new());
        for entry in entries {
            let claim = claim(storage, entry);
            if let Some(position) = self
                .deleted
                .iter()
                .position(|deleted| Some(deleted) == claim.as_ref())
            {
                // A new message would be unread: this modem said OK and deleted nothing.
                let deleted = self.deleted.remove(position);
                undeleted.extend((!entry.unread).then_some(deleted));
            }
            arrivals.push(Arrival {
                hex: entry.pdu.clone().unwrap_or_default(),
                claim,
            });
        }
        let intake = Intake {
            limit: self.messaging.0.config.limit,
            now: wall_clock(),
        };
        let unreleased = self.unreleased.clone();
        let saving = self.messaging.0.archive.transact(move |ledger| {
            unreleased
                .iter()
                .try_for_each(|claim| ledger.mailbox.release(claim))?;
            undeleted
                .iter()
                .try_for_each(|claim| ledger.mailbox.claim(claim))?;
            arrivals
                .iter()
                .map(|arrival| intake.take(ledger, arrival))
                .collect()
        });
        let taken = saving.await.inspect_err(|_| self.disk_failed = true)?;
        self.unreleased.clear();
        Ok(taken)
    }

    /// A claimed slot that is unread was emptied, and filled again with an identical message. That
    /// holds only on a modem that marks what it has listed, which a second listing shows.
    async fn save_twins(
        &mut self,
        storage: Storage,
        entries: &[Entry],
        taken: &mut [Taken],
    ) -> Result<()> {
        let mut suspects: Vec<_> = entries
            .iter()
            .zip(taken)
            .filter(|(entry, taken)| entry.unread && **taken == Taken::Claimed)
            .collect();
        if suspects.is_empty() || self.keeps(storage) {
            return Ok(());
        }
        let again = optional(self.call(storage::list()).await)?.unwrap_or_default();
        // This listing has marked later arrivals as read.
        self.deleted.clear();
        suspects.retain(|(entry, _)| {
            again
                .iter()
                .any(|again| again.index == entry.index && !again.unread)
        });
        for (entry, taken) in suspects {
            self.unreleased.extend(claim(storage, entry));
            *taken = self
                .save(storage, std::slice::from_ref(entry))
                .await?
                .pop()
                .unwrap_or(Taken::InboxFull);
        }
        Ok(())
    }

    async fn delete_saved(
        &mut self,
        storage: Storage,
        entries: &[Entry],
        taken: &[Taken],
    ) -> Result<u32> {
        let (mut freed, mut trouble) = (0, None);
        for (entry, &taken) in entries
            .iter()
            .zip(taken)
            .filter(|(_, taken)| **taken != Taken::InboxFull)
        {
            let saved = claim(storage, entry);
            // Whatever has happened since the reading, only what is on disk may be deleted.
            let present = optional(self.read_slot(entry.index).await)?;
            if present.is_some_and(|present| {
                present.and_then(|present| claim(storage, &present)) != saved
            }) {
                trouble = Some(
                    ErrorKind::Failed.because("a stored message changed between two readings"),
                );
                continue;
            }
            match self.call(storage::delete(entry.index)).await {
                Ok(()) => freed += 1,
                Err(error) if is_refused(&error) => {
                    trouble = Some(
                        ErrorKind::Failed
                            .because(format!("cannot delete a saved message: {error}")),
                    );
                    continue;
                }
                Err(error) => return Err(error.into()),
            }
            // A claim that was needed once is kept, as this deletion may be no better than the last.
            if taken == Taken::Saved {
                self.unreleased.extend(saved.clone());
                self.deleted.retain(|earlier| {
                    (earlier.storage, earlier.slot) != (storage.name(), entry.index)
                });
                self.deleted.truncate(MAX_SLOTS as usize);
                self.deleted.extend(saved);
            }
        }
        trouble.map_or(Ok(freed), Err)
    }
}
