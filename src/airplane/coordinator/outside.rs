//! Changes that other programs make to the kill switches and to NetworkManager.
//!
//! Kill-switch events name no author. A change is taken as the user's unless it is one of the two
//! that programs make unasked: systemd-rfkill's on a new switch, and NetworkManager's at its start.

use std::time::Duration;

use tokio::time::Instant;

use super::state::{Change, Coordinator, PendingChanges, WatchedSwitch};
use super::tick::Tick;
use crate::airplane::facts::{Facts, KillSwitch, Presence};
use crate::airplane::radio::Radio;
use crate::airplane::wishes::{AirplaneOrigin, Wishes};

/// Changes this close together are one act, such as GNOME's block and its call to NetworkManager.
const DEBOUNCE_TIME: Duration = Duration::from_millis(300);
/// The longest wait to learn whether NetworkManager is starting.
const PROBE_LIMIT: Duration = Duration::from_secs(10);
/// The longest wait for logind, after which its last word stands.
const SEAT_CHECK_LIMIT: Duration = Duration::from_secs(3);
/// How long after a switch appears systemd-rfkill may still be about to unblock it.
const STALE_UNBLOCK_WINDOW: Duration = Duration::from_secs(10);
/// The same for a block. It is shorter, as wrongly undoing a block is the worse mistake.
pub(super) const STALE_BLOCK_WINDOW: Duration = Duration::from_secs(5);

impl PendingChanges {
    fn may_be_the_managers(&self, facts: &Facts) -> bool {
        facts.manager.probed.open(self.probe).is_some()
    }
}

impl Coordinator {
    pub(super) fn watch_switches(&mut self, facts: &Facts, now: Instant) {
        let before = std::mem::take(&mut self.switches);
        for switch in &facts.rfkill.switches {
            let known = before.iter().find(|known| known.index == switch.index);
            if known.is_some_and(|known| known.soft != switch.soft) {
                self.controls[switch.radio].touched = true;
            }
            self.switches.push(WatchedSwitch {
                index: switch.index,
                radio: switch.radio,
                soft: switch.soft,
                appeared: known.map_or(switch.fresh.then_some(now), |known| known.appeared),
                corrected: known.is_some_and(|known| known.corrected),
            });
        }
        // Without its last switch, NetworkManager's flag for a radio jumps to what it had saved.
        for gone in before
            .iter()
            .filter(|gone| facts.rfkill.unblocked(gone.radio).is_none())
        {
            self.controls[gone.radio].manager.distrust();
        }
    }

    pub(super) fn watch_manager(&mut self, facts: &Facts) {
        if std::mem::replace(&mut self.manager_starts, facts.manager.starts) == facts.manager.starts
        {
            return;
        }
        for radio in Radio::MANAGED {
            self.controls[radio].switch.distrust();
            self.controls[radio].manager.distrust();
        }
        // What was undone may have been NetworkManager's, with systemd-rfkill's yet to come.
        self.switches
            .iter_mut()
            .for_each(|watched| watched.corrected = false);
    }

    pub(super) fn follow_switches(&mut self, facts: &Facts, tick: &mut Tick) {
        let changes = self.outside_changes(facts, tick.now);
        for radio in Radio::ALL {
            if !changes.iter().any(|change| change.radio == radio) {
                self.correct_newcomers(radio, facts, tick.now);
                self.controls[radio].touched = false;
            }
        }
        if changes.is_empty() {
            self.pending = None;
            return;
        }
        let pending = match self.pending.take() {
            Some(pending) if pending.changes == changes => pending,
            _ => {
                let managers_kind = changes
                    .iter()
                    .all(|change| Radio::MANAGED.contains(&change.radio));
                let probe = (managers_kind && facts.manager.presence != Presence::Present)
                    .then(|| tick.command(changes.iter().any(|change| change.on)));
                let seat_matters = self.config.follow_block_all.is_none()
                    && changes.iter().all(|change| !change.on);
                PendingChanges {
                    seat_check: seat_matters.then(|| tick.command(true)),
                    changes,
                    since: tick.now,
                    probe,
                }
            }
        };
        let wait = if pending.may_be_the_managers(facts) {
            PROBE_LIMIT
        } else if facts.seats.checked.open(pending.seat_check).is_some() {
            SEAT_CHECK_LIMIT
        } else {
            DEBOUNCE_TIME
        };
        if tick.reached(pending.since + wait) {
            self.follow(&pending.changes, facts);
        } else {
            self.pending = Some(pending);
        }
    }

    /// Decides on the pending changes now, without waiting for more.
    pub(super) fn conclude_switch_changes(&mut self, facts: &Facts) {
        match self.pending.take() {
            Some(pending) if !pending.may_be_the_managers(facts) => {
                self.follow(&pending.changes, facts)
            }
            undecided => self.pending = undecided,
        }
    }

    fn outside_changes(&self, facts: &Facts, now: Instant) -> Vec<Change> {
        let seen = Radio::ALL
            .into_iter()
            .filter_map(|radio| self.outside_change(radio, facts));
        let seen: Vec<Change> = seen.collect();
        let stale = |change: &Change| {
            let mut changed = facts
                .rfkill
                .of(change.radio)
                .filter(|switch| switch.soft != change.on)
                .peekable();
            changed.peek().is_some() && changed.all(|switch| self.is_newcomer(switch, now))
        };
        // A newcomer that moves together with an older switch is moved by the user.
        let credible = |change: &&Change| {
            seen.iter()
                .any(|other| other.on == change.on && !stale(other))
        };
        seen.iter().filter(credible).copied().collect()
    }

    fn outside_change(&self, radio: Radio, facts: &Facts) -> Option<Change> {
        let want = self.wishes.in_force(radio);
        let control = &self.controls[radio];
        let on = match facts.rfkill.unblocked(radio) {
            Some(unblocked) => {
                // NetworkManager's write for one command can be seen after the next has gone out,
                // so no unblock is believed while it still owes an answer.
                let own_echo = control
                    .manager
                    .command()
                    .is_some_and(|command| !(command.on && want));
                (control.switch.holds(want) && control.touched && !own_echo).then_some(unblocked)
            }
            None => facts
                .manager
                .flag(radio)
                .filter(|_| control.manager.holds(want)),
        }?;
        (on != want).then_some(Change { radio, on })
    }

    fn is_newcomer(&self, switch: &KillSwitch, now: Instant) -> bool {
        let window = if switch.soft {
            STALE_BLOCK_WINDOW
        } else {
            STALE_UNBLOCK_WINDOW
        };
        let watched = self
            .switches
            .iter()
            .find(|watched| watched.index == switch.index && !watched.corrected);
        watched
            .and_then(|watched| watched.appeared)
            .is_some_and(|time| now < time + window)
    }

    /// Sets right the switches that differ from the wish through no act of the user's.
    fn correct_newcomers(&mut self, radio: Radio, facts: &Facts, now: Instant) {
        let want = self.wishes.in_force(radio);
        let Some(unblocked) = facts.rfkill.unblocked(radio) else {
            return;
        };
        if self.controls[radio].as_found {
            if self.wishes.radios[radio].on.is_some() {
                self.wishes.radios[radio].on = Some(unblocked);
            }
            return;
        }
        let wrong = facts
            .rfkill
            .of(radio)
            .any(|switch| switch.soft == want && self.is_newcomer(switch, now));
        let control = &mut self.controls[radio];
        if control.switch.holds(want) && (wrong || unblocked != want) {
            control.switch.release();
            if control.touched {
                let changed =
                    |watched: &&mut WatchedSwitch| watched.radio == radio && watched.soft == want;
                self.switches
                    .iter_mut()
                    .filter(changed)
                    .for_each(|watched| watched.corrected = true);
            }
        }
    }

    fn follow(&mut self, changes: &[Change], facts: &Facts) {
        let told: Vec<String> = changes.iter().map(Change::to_string).collect();
        tracing::info!("another program has turned {}", told.join(" and "));
        self.change_wishes(self.wishes_after(changes, facts));
        for change in changes {
            let control = &mut self.controls[change.radio];
            control.touched = false;
            if facts.rfkill.unblocked(change.radio).is_some() {
                control.switch.assume(change.on);
            } else {
                control.manager.assume(change.on);
            }
        }
        // The user has spoken for these switches since they appeared.
        let followed = |watched: &&mut WatchedSwitch| {
            changes.iter().any(|change| change.radio == watched.radio)
        };
        self.switches
            .iter_mut()
            .filter(followed)
            .for_each(|watched| watched.appeared = None);
    }

    /// The rule for outside changes, as docs/reference/airplane-mode.md states it.
    fn wishes_after(&self, changes: &[Change], facts: &Facts) -> Wishes {
        let mut wishes = self.wishes.clone();
        let switches = &facts.rfkill.switches;
        let several = changes.len() > 1;
        let cellular = changes
            .iter()
            .find(|change| change.radio == Radio::Cellular)
            .map(|change| change.on);
        // Where NetworkManager runs, a desktop's airplane toggle sets its WWAN flag too, so one
        // radio alone is the user's choice for that radio. Elsewhere there is no telling.
        let alone_counts = facts.manager.presence == Presence::Absent;

        match wishes.origin {
            None => {
                let all_blocked = changes.iter().all(|change| !change.on)
                    && !switches.is_empty()
                    && switches.iter().all(KillSwitch::blocked);
                let meant = match cellular {
                    Some(_) => self.config.follow_block_all != Some(false),
                    None => {
                        (several || (alone_counts && wishes.in_force(Radio::Cellular)))
                            && self.follows_other_blocks(facts)
                    }
                };
                if all_blocked && meant {
                    wishes.enter_airplane_mode(AirplaneOrigin::Followed, &self.config);
                    return wishes;
                }
            }
            Some(origin) => {
                let all_unblocked = changes.iter().all(|change| change.on)
                    && switches.iter().all(|switch| !switch.soft);
                let meant = several || (alone_counts && origin == AirplaneOrigin::Followed);
                if cellular == Some(true) || (all_unblocked && meant) {
                    wishes.leave_airplane_mode();
                }
            }
        }
        for change in changes {
            wishes.switch(change.radio, change.on);
            if wishes.origin == Some(AirplaneOrigin::Requested) {
                wishes.remember_choice(change.radio, change.on);
            }
        }
        wishes
    }
}
