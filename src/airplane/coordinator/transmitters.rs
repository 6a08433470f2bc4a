//! NFC, UWB and the other transmitters that have only a kill switch: blocked for the length of a
//! flight, and left alone otherwise.

use std::collections::BTreeSet;

use super::outside::STALE_BLOCK_WINDOW;
use super::state::{Coordinator, Transmitter};
use super::tick::Turn;
use crate::airplane::facts::{Facts, KillSwitch};
use crate::airplane::radio::SwitchType;

impl Coordinator {
    pub(super) fn steer_transmitters(&mut self, facts: &Facts, turn: &mut Turn) {
        let all = &facts.rfkill.others;
        let present: BTreeSet<SwitchType> = all.iter().map(|switch| switch.radio).collect();
        self.transmitters.retain(|kind, _| present.contains(kind));
        let (flying, undecided) = (self.wishes.airplane(), self.gesture.is_some());
        for kind in present {
            let switches = || all.iter().filter(|switch| switch.radio == kind);
            let control = self
                .transmitters
                .entry(kind)
                .or_insert_with(|| Transmitter {
                    new_until: switches()
                        .any(|switch| switch.fresh)
                        .then(|| turn.now + STALE_BLOCK_WINDOW),
                    ..Transmitter::default()
                });
            if let Some(outcome) = facts.rfkill.other_outcomes.get(&kind) {
                control.lever.hear(outcome, turn.now);
            }
            let is_on = switches().any(|switch| !switch.soft);
            if flying && (is_on || control.was_on) {
                self.wishes.grounded.insert(kind);
            }
            control.was_on = !flying && (is_on || (undecided && control.was_on));
            if !self.wishes.grounded.contains(&kind) {
                continue;
            }

            let read_back = switches().all(|switch| switch.soft == flying);
            let settled = read_back && control.lever.order().is_none();
            if settled {
                control.lever.release();
            } else if !undecided {
                // It waits because an unblock of everything may be about to end the flight.
                control.lever.drive(!flying, false, turn);
            }
            let harmless = settled || (flying && switches().all(KillSwitch::blocked));
            control.lagging_since = (!harmless).then(|| control.lagging_since.unwrap_or(turn.now));
            if settled && !flying && control.new_until.is_none_or(|end| turn.reached(end)) {
                self.wishes.grounded.remove(&kind);
            }
        }
    }
}
