//! Empties the modem's storages: read, commit, and only then delete.
//!
//! A commit includes a claim on the slot, which is what exposes a message that a crash left both
//! on disk and on the modem. Messages of a storage's [`History`] keep their slots and their claims.

use tokio::time::Instant;

use super::history::History;
use super::{Arrival, Commit, Entry, Inbox, Slot, Storage, Storages, Taken, Usage};
use crate::base::error::{Error, ErrorKind, Result};
use crate::ril::RilError;
use crate::ril::pdu::{self, Pdu};
use crate::store::ModemStore;
use crate::store::messages::{Claim, fingerprint};

const MAX_REMEMBERED_DELETIONS: usize = 512;

pub struct Collector {
    modem: Box<dyn Storages>,
    inbox: Box<dyn Inbox>,
    store: ModemStore,
    keep_on_sim: bool,
    epoch: u64,
    /// The storages to sweep, with the number of slots that the last sweep left in use.
    storages: Vec<(Storage, u32)>,
    /// Those that the last sweep could not select at all. The refusal may pass, so each sweep tries.
    unselectable: Option<Vec<(Storage, u32)>>,
    pub disk_failed: bool,
    /// Why messages are being left on the modem, or cannot arrive.
    pub congestion: Option<String>,
    /// Deleted on the modem, but still claimed on disk.
    unreleased: Vec<Claim>,
    /// Deleted by the modem's word, and the slot not read since.
    deleted: Vec<Claim>,
}

/// What came of collecting.
#[derive(Default)]
struct Haul {
    freed: u32,
    /// On disk, and left on the modem as they may be history. The oldest comes first.
    spared: Vec<(Entry, Taken)>,
    inbox_full: bool,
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
    match pdu::decode(&pdu::from_hex(entry.pdu.as_ref()?)?) {
        Ok(Pdu::Deliver(deliver)) => deliver.time.map(|time| time.unix),
        _ => None,
    }
}

impl Collector {
    pub fn new(
        modem: Box<dyn Storages>,
        inbox: Box<dyn Inbox>,
        store: ModemStore,
        keep_on_sim: bool,
    ) -> Self {
        let (storages, unreleased, deleted) = Default::default();
        Self {
            modem,
            inbox,
            store,
            keep_on_sim,
            epoch: 0,
            storages,
            unselectable: None,
            disk_failed: false,
            congestion: None,
            unreleased,
            deleted,
        }
    }

    fn keeps(&self, storage: Storage) -> bool {
        self.keep_on_sim
            && matches!(
                storage,
                Storage::Sim | Storage::Combined | Storage::Only | Storage::Mbim | Storage::QmiSim
            )
    }

    /// `epoch` grows whenever the modem may have lost its settings.
    pub async fn set_up(&mut self, epoch: u64) -> Result<()> {
        self.epoch = epoch;
        // A reading whose reply was lost has marked messages as read, unseen.
        self.deleted.clear();
        let readable = self.modem.set_up(epoch, self.keep_on_sim).await?;
        self.unselectable = None;
        self.storages = readable.into_iter().map(|storage| (storage, 0)).collect();
        Ok(())
    }

    /// Called before each sweep. Applies again what the modem has refused or lost, and says when
    /// it is to have another chance.
    pub async fn review_set_up(&mut self) -> Result<Option<Instant>> {
        if self.modem.wants_set_up().await? {
            self.set_up(self.epoch).await?;
        }
        self.modem.check_routing().await?;
        Ok(self.modem.next_chance())
    }

    /// Tells the modem that the message it handed over is on disk.
    pub async fn acknowledge(&mut self, pdu: &str) -> Result<()> {
        Ok(self.modem.acknowledge(pdu).await?)
    }

    /// Whether a storage holds more or less than the last sweep left there, or that cannot be told.
    pub async fn count_is_a_surprise(&self) -> Result<bool> {
        if self.modem.are_absent() {
            return Ok(true);
        } else if let Some(has_unread) = self.modem.has_unread().await? {
            return Ok(has_unread);
        }
        let selection = self.modem.selection().await?;
        let expected =
            |(storage, usage): &(Storage, Usage)| self.left_in(*storage).unwrap_or(0) == usage.used;
        Ok(selection[0].is_none() || !selection.iter().flatten().all(expected))
    }

    fn left_in(&self, storage: Storage) -> Option<u32> {
        self.storages
            .iter()
            .find(|(known, _)| *known == storage)
            .map(|&(_, left)| left)
    }

    /// False calls for a sweep: the slot was not found, or stays in use and may have been the last.
    pub async fn read(&mut self, slot: Slot) -> Result<bool> {
        // A modem that can neither choose nor list may still read what it announces.
        let storage = match self.modem.are_absent() {
            true => Storage::Only,
            false => slot.storage,
        };
        if storage != Storage::Only && self.left_in(storage).is_none() {
            let has_modem_storage =
                self.left_in(Storage::Modem).is_some() || self.left_in(Storage::Only).is_some();
            if slot.storage == Storage::Reports || !has_modem_storage {
                self.storages.push((slot.storage, 0));
            }
            return Ok(false);
        }
        if self.modem.select(storage).await?.is_none() {
            return Ok(false);
        }
        let Some(entry) = self.modem.read(slot.index).await?.flatten() else {
            return Ok(false);
        };
        self.collect(storage, vec![entry], false).await?;
        Ok(!self.keeps(storage))
    }

    /// Goes on past a storage that fails, so that it cannot hold up the others.
    pub async fn sweep(&mut self) -> Result<()> {
        if self.modem.are_absent() {
            return Ok(());
        }
        let earlier_congestion = self.congestion.take();
        if let Some(storages) = self.unselectable.take() {
            self.storages = storages;
        }
        let (mut result, mut selectable) = (Ok(()), false);
        for position in 0..self.storages.len() {
            let storage = self.storages[position].0;
            let usage = match self.modem.select(storage).await {
                Ok(Some(usage)) => usage,
                Ok(None) => continue,
                Err(error) if error.refusal().is_some() => {
                    result = result.and(Err(error.into()));
                    continue;
                }
                Err(error) => return Err(error.into()),
            };
            selectable = true;
            match self.sweep_selected(storage, usage).await {
                Ok(left) => self.storages[position].1 = left,
                Err(error) => result = result.and(Err(error)),
            }
        }
        if !selectable && result.is_ok() {
            // Without a name for it, a claim could not tell this storage from another.
            let [current, ..] = self.modem.selection().await?;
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
        let mut history = History::of(&self.store, self.inbox.card());
        // A SIM that is still loading may show no slots at all.
        if usage.is_some_and(|usage| usage.used == 0 && usage.total > 0) {
            history.rule_out(storage).await;
        }
        let entries = self.modem.list(usage).await?;
        let listed = entries.len() as u32;
        if usage.is_none_or(|usage| usage.total > 0 && listed >= usage.used)
            && entries
                .iter()
                .all(|entry| entry.unread || entry.pdu.is_none())
        {
            history.rule_out(storage).await;
        }
        let used = usage.map_or(0, |usage| usage.used).max(listed);
        let spare_read = history.may_be_in(storage);
        let haul = self.collect(storage, entries, spare_read).await?;
        let mut left = used.saturating_sub(haul.freed);
        if self.needs_room(usage, left, &haul).await? {
            self.make_room(storage, &haul.spared).await?;
            left = left.saturating_sub(1);
        }
        if self.keeps(storage) && self.is_full(usage, left).await? == Some(true) {
            self.congestion = Some(
                "the SIM is full and keep_on_sim is set, so the network holds new messages back"
                    .into(),
            );
        }
        Ok(left)
    }

    /// Even a storage that was not chosen for new mail needs a free slot: class 2 messages go to
    /// the SIM, and some modems put everything there.
    async fn needs_room(&self, usage: Option<Usage>, left: u32, haul: &Haul) -> Result<bool> {
        if haul.spared.is_empty() || haul.inbox_full || haul.freed > 0 {
            return Ok(false);
        }
        // One that may be full gives up one, once.
        let has_news = haul.spared.iter().any(|(_, taken)| *taken == Taken::Saved);
        Ok(self.is_full(usage, left).await?.unwrap_or(has_news))
    }

    /// `None` where the selected storage does not tell its size.
    async fn is_full(&self, usage: Option<Usage>, left: u32) -> Result<Option<bool>> {
        let usage = match usage {
            Some(usage) => Some(usage),
            None => self.modem.selection().await?[0].map(|(_, usage)| usage),
        };
        let usage = usage.filter(|usage| usage.total > 0);
        Ok(usage.map(|usage| left.max(usage.used) >= usage.total))
    }

    /// Frees one slot. Its claim stays, in case the modem only says that it has deleted it.
    async fn make_room(&mut self, storage: Storage, spared: &[(Entry, Taken)]) -> Result<()> {
        let mut trouble = None;
        for (entry, _) in spared {
            trouble = self.delete(storage, entry).await?.err();
            if trouble.is_none() {
                tracing::info!("a message storage was full; an old message is now only on disk");
                break;
            }
        }
        trouble.map_or(Ok(()), Err)
    }

    async fn list_again(&mut self) -> Result<Vec<Entry>, RilError> {
        // This listing marks later arrivals as read.
        self.deleted.clear();
        self.modem.list_again().await
    }

    /// Whatever has happened since the reading, only what is on disk may be deleted.
    async fn still_holds(&mut self, storage: Storage, saved: &Entry) -> Result<bool, RilError> {
        let present = match self.modem.read(saved.index).await? {
            None => return Ok(true),
            Some(Some(present)) => vec![present],
            // Some modems show a message only in a listing.
            Some(None) => self.list_again().await?,
        };
        let mut claims = present.iter().map(|present| claim(storage, present));
        Ok(claims.any(|present| present == claim(storage, saved)))
    }

    /// Saves what was read from the selected storage, and frees the slots.
    async fn collect(
        &mut self,
        storage: Storage,
        mut entries: Vec<Entry>,
        spare_read: bool,
    ) -> Result<Haul> {
        entries.retain(|entry| entry.pdu.is_some());
        if entries.is_empty() {
            return Ok(Haul::default());
        }
        // Freed slots are used again, so their order is not that of arrival.
        entries.sort_by_key(time_stamp);
        // A silent restart since the selection would have put these under the wrong name.
        let [selected, ..] = self.modem.selection().await?;
        if selected
            .is_some_and(|(selected, _)| selected != storage && selected != Storage::Combined)
        {
            return Err(
                ErrorKind::Failed.because("the modem changed its storage while it was being read")
            );
        }
        let mut taken = self.save(storage, &entries).await?;
        self.save_twins(storage, &entries, &mut taken).await?;
        let inbox_full = taken.contains(&Taken::InboxFull);
        if inbox_full {
            let limit = self.inbox.limit();
            self.congestion = Some(format!(
                "the inbox is full ({limit} messages): new ones stay on the modem until some are deleted"
            ));
        }
        if self.keeps(storage) {
            return Ok(Haul::default());
        }
        let (spared, spent): (Vec<_>, Vec<_>) = entries
            .into_iter()
            .zip(taken)
            .filter(|(_, taken)| *taken != Taken::InboxFull)
            .partition(|(entry, _)| spare_read && !entry.unread);
        let freed = self.delete_saved(storage, &spent).await;
        if !self.unreleased.is_empty() {
            self.save(storage, &[]).await?;
        }
        Ok(Haul {
            freed: freed?,
            spared,
            inbox_full,
        })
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
                was_read: !entry.unread,
            });
        }
        // Taken first: if this is dropped half-way, it is to be no worse than a crash.
        let release = std::mem::take(&mut self.unreleased);
        let commit = Commit {
            release: release.clone(),
            renew: undeleted,
            arrivals,
        };
        let taken = self.inbox.commit(commit).await;
        Ok(taken.inspect_err(|_| (self.disk_failed, self.unreleased) = (true, release))?)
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
        let again = self.list_again().await?;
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

    /// The inner error concerns this slot alone.
    async fn delete(&mut self, storage: Storage, entry: &Entry) -> Result<Result<(), Error>> {
        if !self.still_holds(storage, entry).await? {
            let cause = "a stored message changed between two readings";
            return Ok(Err(ErrorKind::Failed.because(cause)));
        }
        match self.modem.delete(entry.index).await {
            Ok(()) => Ok(Ok(())),
            Err(error) if error.is_refused() => {
                let cause = format!("cannot delete a saved message: {error}");
                Ok(Err(ErrorKind::Failed.because(cause)))
            }
            Err(error) => Err(error.into()),
        }
    }

    async fn delete_saved(&mut self, storage: Storage, spent: &[(Entry, Taken)]) -> Result<u32> {
        let (mut freed, mut trouble) = (0, None);
        for (entry, taken) in spent {
            if let Err(error) = self.delete(storage, entry).await? {
                trouble = Some(error);
                continue;
            }
            freed += 1;
            let saved = claim(storage, entry);
            // A claim that was needed once is kept, as this deletion may be no better than the last.
            if *taken == Taken::Saved {
                self.unreleased.extend(saved.clone());
                self.deleted.retain(|earlier| {
                    (earlier.storage, earlier.slot) != (storage.name(), entry.index)
                });
                self.deleted.truncate(MAX_REMEMBERED_DELETIONS);
                self.deleted.extend(saved);
            }
        }
        trouble.map_or(Ok(freed), Err)
    }
}
