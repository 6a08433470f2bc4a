//! The chores that are due on a modem, and when.

use std::time::Duration;

use tokio::time::Instant;

use crate::ril::registration::Domain;

/// However often a modem hints at a change, a chore repeats no faster than this.
const HINT_GAP: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chore {
    EnableErrorCodes,
    ReadPower,
    CheckSettings,
    ReadSim,
    ReadRegistration(Domain),
    EnableRegistration(Domain),
    ReadSignal,
    /// What a modem that pushes only its RSSI leaves out.
    ReadExtendedSignal,
    /// One command, to see whether a report of the signal was lost.
    CheckSignal,
    SelectCharset,
    ReadOperator,
    ReadOperatorInUcs2,
    ReadRejectCause,
    Identify,
    VendorSetup,
    EnableIndicators,
    ReadPowerSaving,
    ReadImei,
    ReadIccid,
    ReadRetries,
    ReadPinEnabled,
    ReadSubscriber,
    /// One command, to see whether the card has changed its subscriber.
    CheckImsi,
    EnterStoredPin,
    SelectNetwork,
    Health,
}

impl Chore {
    /// Most urgent first. What status needs comes before all the rest.
    pub const ALL: [Self; 32] = [
        Self::Health,
        Self::EnableErrorCodes,
        Self::ReadPower,
        Self::CheckSettings,
        Self::ReadSim,
        Self::ReadRegistration(Domain::Lte),
        Self::ReadRegistration(Domain::Circuit),
        Self::ReadRegistration(Domain::Packet),
        Self::ReadRegistration(Domain::Nr),
        Self::EnableRegistration(Domain::Lte),
        Self::EnableRegistration(Domain::Circuit),
        Self::EnableRegistration(Domain::Packet),
        Self::EnableRegistration(Domain::Nr),
        Self::ReadSignal,
        Self::ReadExtendedSignal,
        Self::CheckSignal,
        Self::SelectCharset,
        Self::ReadOperator,
        Self::ReadOperatorInUcs2,
        Self::ReadRejectCause,
        Self::Identify,
        Self::VendorSetup,
        Self::EnableIndicators,
        Self::ReadPowerSaving,
        Self::ReadImei,
        Self::ReadIccid,
        Self::ReadRetries,
        Self::ReadPinEnabled,
        Self::ReadSubscriber,
        Self::CheckImsi,
        Self::EnterStoredPin,
        Self::SelectNetwork,
    ];

    /// What is read from each SIM.
    pub const CARD: [Self; 4] = [
        Self::ReadIccid,
        Self::ReadRetries,
        Self::ReadPinEnabled,
        Self::ReadSubscriber,
    ];

    fn index(self) -> usize {
        Self::ALL
            .iter()
            .position(|&chore| chore == self)
            .unwrap_or_default()
    }
}

#[derive(Clone, Copy, Default)]
struct Entry {
    due: Option<Instant>,
    started: Option<Instant>,
    failures: u32,
}

#[derive(Default)]
pub struct Agenda {
    entries: [Entry; Chore::ALL.len()],
}

impl Agenda {
    /// An earlier appointment stands.
    pub fn schedule(&mut self, chore: Chore, at: Instant) {
        let due = &mut self.entries[chore.index()].due;
        *due = Some(due.map_or(at, |due| due.min(at)));
    }

    pub fn schedule_all(&mut self, chores: impl IntoIterator<Item = Chore>, at: Instant) {
        chores
            .into_iter()
            .for_each(|chore| self.schedule(chore, at));
    }

    /// Schedules on the modem's say-so, which a flood of reports must not turn into a busy loop.
    pub fn hint(&mut self, chore: Chore, now: Instant) {
        let earliest = self.entries[chore.index()]
            .started
            .map_or(now, |started| now.max(started + HINT_GAP));
        self.schedule(chore, earliest);
    }

    pub fn cancel(&mut self, chore: Chore) {
        self.entries[chore.index()].due = None;
    }

    pub fn is_due(&self, chore: Chore, now: Instant) -> bool {
        self.entries[chore.index()]
            .due
            .is_some_and(|due| due <= now)
    }

    pub fn is_scheduled(&self, chore: Chore) -> bool {
        self.entries[chore.index()].due.is_some()
    }

    /// Scheduled for a reason other than its own failure.
    pub fn is_pending(&self, chore: Chore) -> bool {
        self.is_scheduled(chore) && self.entries[chore.index()].failures == 0
    }

    /// In order of urgency.
    pub fn appointments(&self) -> impl Iterator<Item = (Chore, Instant)> {
        Chore::ALL
            .into_iter()
            .zip(&self.entries)
            .filter_map(|(chore, entry)| Some((chore, entry.due?)))
    }

    /// Clears the appointment now, so that one made while the chore runs is kept.
    pub fn start(&mut self, chore: Chore, now: Instant) {
        let entry = &mut self.entries[chore.index()];
        (entry.due, entry.started) = (None, Some(now));
    }

    pub fn forget_failures(&mut self, chore: Chore) {
        self.entries[chore.index()].failures = 0;
    }

    /// How many times in a row it has now failed.
    pub fn count_failure(&mut self, chore: Chore) -> u32 {
        let failures = &mut self.entries[chore.index()].failures;
        *failures = failures.saturating_add(1);
        *failures
    }

    /// Much that a modem refuses works once its SIM or its radio is up.
    pub fn retry_failed(&mut self, now: Instant) {
        self.entries
            .iter_mut()
            .filter(|entry| entry.failures > 0)
            .for_each(|entry| entry.due = Some(now));
    }
}
