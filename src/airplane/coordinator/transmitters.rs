//! NFC, UWB and the other transmitters that have only a kill switch: blocked in airplane mode,
//! and left alone otherwise.

use std::collections::BTreeSet;

use super::outside::STALE_BLOCK_WINDOW;
use super::state::{Coordinator, Transmitter};
use super::tick::Tick;
use crate::airplane::facts::{Facts, KillSwitch};
use crate::airplane::radio::SwitchType;

impl Coordinator {
    pub(super) fn steer_transmitters(&mut self, facts: &Facts, tick: &mut Tick) {
        let all = &facts.rfkill.others;
        let present: BTreeSet<SwitchType> = all.iter().map(|switch| switch.radio).collect();
        self.transmitters.retain(|kind, _| present.contains(kind));
        let (airplane, undecided) = (self.wishes.airplane(), self.pending.is_some());
        for kind in present {
            let switches = || all.iter().filter(|switch| switch.radio == kind);
            let control = self
                .transmitters
                .entry(kind)
                .or_insert_with(|| Transmitter {
                    new_until: switches()
                        .any(|switch| switch.fresh)
                        .then(|| tick.now + STALE_BLOCK_WINDOW),
                    ..Transmitter::default()
                });
            if let Some(outcome) = facts.rfkill.other_outcomes.get(&kind) {
                control.actuator.hear(outcome, tick.now);
            }
            let is_on = switches().any(|switch| !switch.soft);
            if airplane && (is_on || control.was_on) {
                self.wishes.suspended_others.insert(kind);
            }
            control.was_on = !airplane && (is_on || (undecided && control.was_on));
            if !self.wishes.suspended_others.contains(&kind) {
                continue;
            }

            let read_back = switches().all(|switch| switch.soft == airplane);
            let settled = read_back && control.actuator.command().is_none();
            if settled {
                control.actuator.release();
            } else if !undecided {
                // It waits because an unblock of everything may be about to end airplane mode.
                control.actuator.drive(!airplane, false, tick);
            }
            let harmless = settled || (airplane && switches().all(KillSwitch::blocked));
            control.lagging_since = (!harmless).then(|| control.lagging_since.unwrap_or(tick.now));
            if settled && !airplane && control.new_until.is_none_or(|end| tick.reached(end)) {
                self.wishes.suspended_others.remove(&kind);
            }
        }
    }
}
