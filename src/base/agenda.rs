//! The chores that are due, and when.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

/// However often a modem hints at a change, a chore repeats no faster than this.
const HINT_GAP: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, Default)]
struct Entry {
    due: Option<Instant>,
    started: Option<Instant>,
    failures: u32,
}

/// A chore that sorts earlier is more urgent.
pub struct Agenda<Chore>(BTreeMap<Chore, Entry>);

impl<Chore> Default for Agenda<Chore> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<Chore: Copy + Ord> Agenda<Chore> {
    fn get(&self, chore: Chore) -> Entry {
        self.0.get(&chore).copied().unwrap_or_default()
    }

    fn entry(&mut self, chore: Chore) -> &mut Entry {
        self.0.entry(chore).or_default()
    }

    /// An earlier appointment stands.
    pub fn schedule(&mut self, chore: Chore, at: Instant) {
        let due = &mut self.entry(chore).due;
        *due = Some(due.map_or(at, |due| due.min(at)));
    }

    pub fn schedule_all(&mut self, chores: impl IntoIterator<Item = Chore>, at: Instant) {
        for chore in chores {
            self.schedule(chore, at);
        }
    }

    /// Schedules on the modem's say-so, which a flood of reports must not turn into a busy loop.
    pub fn hint(&mut self, chores: impl IntoIterator<Item = Chore>, at: Instant) {
        for chore in chores {
            let started = self.get(chore).started;
            self.schedule(chore, started.map_or(at, |last| at.max(last + HINT_GAP)));
        }
    }

    pub fn cancel(&mut self, chore: Chore) {
        self.entry(chore).due = None;
    }

    pub fn is_due(&self, chore: Chore, now: Instant) -> bool {
        self.get(chore).due.is_some_and(|due| due <= now)
    }

    pub fn is_scheduled(&self, chore: Chore) -> bool {
        self.get(chore).due.is_some()
    }

    /// Scheduled for a reason other than its own failure.
    pub fn is_pending(&self, chore: Chore) -> bool {
        self.is_scheduled(chore) && self.get(chore).failures == 0
    }

    /// The most urgent chore that is due, or else the next to be. One that is not possible keeps
    /// its appointment until it is.
    pub fn next(
        &self,
        now: Instant,
        is_possible: impl Fn(Chore) -> bool,
    ) -> Option<(Chore, Instant)> {
        let appointments = self
            .0
            .iter()
            .filter_map(|(&chore, entry)| Some((chore, entry.due?)));
        appointments
            .filter(|&(chore, _)| is_possible(chore))
            .min_by_key(|&(_, due)| due.max(now))
    }

    /// Clears the appointment now, so that one made while the chore runs is kept.
    pub fn start(&mut self, chore: Chore, now: Instant) {
        let entry = self.entry(chore);
        (entry.due, entry.started) = (None, Some(now));
    }

    pub fn forget_failures(&mut self, chore: Chore) {
        self.entry(chore).failures = 0;
    }

    /// How many times in a row it has now failed.
    pub fn count_failure(&mut self, chore: Chore) -> u32 {
        let failures = &mut self.entry(chore).failures;
        *failures = failures.saturating_add(1);
        *failures
    }

    /// Much that a modem refuses works once its SIM or its radio is up.
    pub fn retry_failed(&mut self, now: Instant) {
        for entry in self.0.values_mut().filter(|entry| entry.failures > 0) {
            entry.due = Some(now);
        }
    }
}
