//! What the messaging tracker does next. State and time in, one step out.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::base::back_off::back_off;
use crate::ril::sms::Slot;

/// More announcements than this are replaced by one sweep.
const MAX_ANNOUNCED: usize = 8;
/// Messages that the modem did not store wait in memory until the disk takes them.
pub(super) const MAX_DIRECT: usize = 256;

const FIRST_RETRY: Duration = Duration::from_secs(1);
/// The longest pauses between tries. A command that a modem ignores stalls its port at each one.
pub(super) const MODEM_RETRY: Duration = Duration::from_secs(300);
pub(super) const DISK_RETRY: Duration = Duration::from_secs(20);
pub(super) const SEND_RETRY: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Bring the disk up to date with what only memory knows.
    Save,
    SetUp,
    Read(Slot),
    Sweep,
    /// Ask how many messages the modem holds, and sweep if that is a surprise.
    Count,
    /// Deliver the long messages whose parts are overdue.
    Expire,
    Send,
    Wait(Option<Instant>),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Backoff {
    failures: u32,
    until: Option<Instant>,
}

impl Backoff {
    pub(super) fn fail(&mut self, now: Instant, longest: Duration) {
        self.failures = self.failures.saturating_add(1);
        self.until = Some(now + back_off(FIRST_RETRY, self.failures, longest));
    }

    pub(super) fn failures(self) -> u32 {
        self.failures
    }

    pub(super) fn clear(&mut self) {
        *self = Self::default();
    }
}

#[derive(Default)]
pub(super) struct Agenda {
    /// From when the modem takes message commands; `None` while it or its SIM is not ready.
    pub usable_from: Option<Instant>,
    pub in_service: bool,
    pub power_saving: bool,
    pub is_set_up: bool,
    pub unsaved: bool,
    pub direct: VecDeque<String>,
    announced: VecDeque<Slot>,
    pub sweep_wanted: bool,
    pub next_sweep: Option<Instant>,
    pub count_wanted: bool,
    pub next_expiry: Option<Instant>,
    /// The inbox or the disk was full, so a deletion is a reason to try again.
    pub short_of_room: bool,
    pub queue_waiting: bool,
    sent_last: bool,
    pub saving: Backoff,
    pub receiving: Backoff,
    pub sending: Backoff,
}

impl Agenda {
    pub(super) fn announce(&mut self, slot: Slot) {
        if self.announced.len() >= MAX_ANNOUNCED {
            self.sweep_wanted = true;
        } else if !self.announced.contains(&slot) {
            self.announced.push_back(slot);
        }
    }

    /// The clock alone is no reason to wake a module that saves power.
    fn timed_sweep(&self) -> Option<Instant> {
        self.next_sweep.filter(|_| !self.power_saving)
    }

    fn receiving_step(&self, now: Instant) -> Option<Step> {
        if !self.is_set_up {
            Some(Step::SetUp)
        } else if self.sweep_wanted || self.timed_sweep().is_some_and(|due| due <= now) {
            Some(Step::Sweep)
        } else if let Some(&slot) = self.announced.front() {
            Some(Step::Read(slot))
        } else {
            self.count_wanted.then_some(Step::Count)
        }
    }

    pub(super) fn next(&self, now: Instant) -> Step {
        let after = |backoff: Backoff| backoff.until.unwrap_or(now);
        let on_modem = |time: Instant| self.usable_from.map(|usable| usable.max(time));

        let receiving = self.receiving_step(now);
        let save = (self.unsaved || !self.direct.is_empty()).then(|| after(self.saving));
        let receive = match receiving {
            Some(_) => on_modem(after(self.receiving)),
            None => self.timed_sweep().and_then(on_modem),
        };
        let may_send = self.queue_waiting && self.in_service && !self.unsaved;
        let send = on_modem(after(self.sending)).filter(|_| may_send);
        // A missing part may be lying on the modem, so that is emptied first if it can be.
        let expire = self
            .next_expiry
            .filter(|_| receiving.is_none() || self.usable_from.is_none())
            .map(|due| due.max(after(self.saving)));

        // Sending and receiving take turns, so that neither can starve the other.
        let mut steps = [
            (save, Step::Save),
            (receive, receiving.unwrap_or(Step::Sweep)),
            (send, Step::Send),
            (expire, Step::Expire),
        ];
        if !self.sent_last && self.is_set_up {
            steps.swap(1, 2);
        }
        match steps
            .iter()
            .find(|(due, _)| due.is_some_and(|due| due <= now))
        {
            Some(&(_, step)) => step,
            None => Step::Wait(steps.iter().filter_map(|(due, _)| *due).min()),
        }
    }

    /// Strikes a step off before it runs, so that what happens meanwhile asks for it anew.
    pub(super) fn begin(&mut self, step: Step) {
        self.sent_last = step == Step::Send;
        match step {
            Step::SetUp => {
                self.is_set_up = true;
                self.sweep_wanted = true;
                self.sent_last = true;
            }
            Step::Read(_) => drop(self.announced.pop_front()),
            Step::Sweep => {
                self.sweep_wanted = false;
                self.count_wanted = false;
                self.announced.clear();
            }
            Step::Count => self.count_wanted = false,
            Step::Send => self.queue_waiting = false,
            Step::Save | Step::Expire | Step::Wait(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ril::sms::Storage;

    const SECOND: Duration = Duration::from_secs(1);

    fn idle(now: Instant) -> Agenda {
        Agenda {
            usable_from: Some(now),
            in_service: true,
            is_set_up: true,
            next_sweep: Some(now + 900 * SECOND),
            ..Agenda::default()
        }
    }

    fn slot(index: u32) -> Slot {
        let storage = Storage::Sim;
        Slot { storage, index }
    }

    fn run(agenda: &mut Agenda, now: Instant) -> Step {
        let step = agenda.next(now);
        agenda.begin(step);
        step
    }

    #[test]
    fn nothing_is_asked_of_a_modem_that_is_not_ready() {
        let now = Instant::now();
        let mut agenda = Agenda::default();
        agenda.announce(slot(1));
        assert_eq!(agenda.next(now), Step::Wait(None));
        agenda.usable_from = Some(now + SECOND);
        assert_eq!(agenda.next(now), Step::Wait(Some(now + SECOND)));
        assert_eq!(run(&mut agenda, now + SECOND), Step::SetUp);
        assert_eq!(run(&mut agenda, now + SECOND), Step::Sweep);
    }

    #[test]
    fn an_idle_tracker_wakes_only_for_the_sweep() {
        let now = Instant::now();
        let agenda = idle(now);
        assert_eq!(agenda.next(now), Step::Wait(agenda.next_sweep));
        assert_eq!(agenda.next(now + 900 * SECOND), Step::Sweep);
    }

    #[test]
    fn the_timed_sweep_waits_while_the_module_saves_power() {
        let now = Instant::now();
        let (mut agenda, overdue) = (idle(now), now + 1000 * SECOND);
        agenda.power_saving = true;
        assert_eq!(agenda.next(overdue), Step::Wait(None));
        agenda.announce(slot(1));
        assert_eq!(run(&mut agenda, overdue), Step::Read(slot(1)));
        agenda.power_saving = false;
        assert_eq!(agenda.next(overdue), Step::Sweep);
    }

    #[test]
    fn a_flood_of_announcements_becomes_one_sweep() {
        let now = Instant::now();
        let mut agenda = idle(now);
        (0..1000).for_each(|index| agenda.announce(slot(index)));
        assert_eq!(run(&mut agenda, now), Step::Sweep);
        assert!(matches!(agenda.next(now), Step::Wait(_)));
    }

    #[test]
    fn sending_waits_for_service_and_takes_turns_with_receiving() {
        let now = Instant::now();
        let mut agenda = idle(now);
        (agenda.queue_waiting, agenda.in_service) = (true, false);
        assert!(matches!(agenda.next(now), Step::Wait(_)));
        agenda.in_service = true;
        for index in 0..3 {
            agenda.announce(slot(index));
            assert_eq!(run(&mut agenda, now), Step::Send);
            agenda.queue_waiting = true;
            assert_eq!(run(&mut agenda, now), Step::Read(slot(index)));
        }
    }

    #[test]
    fn nothing_more_is_sent_while_an_outcome_is_not_on_disk() {
        let now = Instant::now();
        let mut agenda = idle(now);
        (agenda.queue_waiting, agenda.unsaved) = (true, true);
        assert_eq!(agenda.next(now), Step::Save);
        agenda.saving.fail(now, DISK_RETRY);
        assert_eq!(agenda.next(now), Step::Wait(Some(now + SECOND)));
    }

    #[test]
    fn overdue_parts_are_looked_for_on_the_modem_first() {
        let now = Instant::now();
        let mut agenda = idle(now);
        (agenda.next_expiry, agenda.sweep_wanted) = (Some(now), true);
        assert_eq!(run(&mut agenda, now), Step::Sweep);
        assert_eq!(run(&mut agenda, now), Step::Expire);
    }

    #[test]
    fn retries_slow_down_but_never_stop() {
        let now = Instant::now();
        let mut agenda = idle(now);
        agenda.sweep_wanted = true;
        (0..100).for_each(|_| agenda.receiving.fail(now, MODEM_RETRY));
        assert_eq!(agenda.next(now), Step::Wait(Some(now + MODEM_RETRY)));
        assert_eq!(agenda.next(now + MODEM_RETRY), Step::Sweep);
    }
}
