//! Follows the card: its state, and whose it is.

use std::time::Duration;

use tokio::time::Instant;

use super::chore::Chore;
use super::state::State;
use super::status::SimStatus;
use crate::base::back_off::back_off;
use crate::ril::sim::{SimState, Subscriber};

const FIRST_SIM_POLL: Duration = Duration::from_millis(250);
const STARTING_SIM_POLL: Duration = Duration::from_secs(2);
/// After this many polls a card is not about to start, and is polled ever more slowly.
const STARTING_SIM_POLLS: u32 = 30;
/// A card that is starting can look like a broken one.
const POLLS_BEFORE_FAILED: u32 = 4;

impl State {
    pub(super) fn on_iccid(&mut self, iccid: String, now: Instant) {
        let sim = &mut self.facts.sim;
        if sim.iccid.is_empty() || sim.iccid == iccid {
            sim.iccid = iccid;
        } else {
            self.on_sim(SimState::NotReady, now);
            self.agenda.schedule(Chore::ReadSim, now);
        }
    }

    pub(super) fn on_subscriber(&mut self, read: Subscriber, now: Instant) {
        let sim = &mut self.facts.sim;
        if sim.state != SimState::Ready {
            return;
        }
        if !sim.imsi.is_empty() && sim.imsi != read.imsi {
            // A card with several IMSIs has switched, which for the features is a new card.
            (sim.operator_code, sim.operator_name, sim.number) = Default::default();
            self.settled = false;
            self.agenda.schedule(Chore::ReadIccid, now);
        }
        let guess = read
            .likely_operator_code
            .filter(|_| sim.operator_code.is_empty());
        for (known, read) in [
            (&mut sim.operator_code, read.operator_code.or(guess)),
            (&mut sim.operator_name, read.operator_name),
            (&mut sim.number, read.number),
            (&mut sim.imsi, Some(read.imsi)),
        ] {
            if let Some(read) = read {
                *known = read;
            }
        }
    }

    /// A card's other files can be slower to open than its IMSI, so gaps are read again.
    pub(super) fn subscriber_check(&self) -> Chore {
        let sim = &self.facts.sim;
        if sim.operator_name.is_empty() || sim.number.is_empty() {
            Chore::ReadSubscriber
        } else {
            Chore::CheckImsi
        }
    }

    pub fn on_sim(&mut self, found: SimState, now: Instant) {
        let facts = &mut self.facts;
        facts.sim_polls = if found.is_readable() {
            0
        } else {
            facts.sim_polls.saturating_add(1)
        };
        let state = if found == SimState::Failed && facts.sim_polls < POLLS_BEFORE_FAILED {
            SimState::NotReady
        } else {
            found
        };
        if !state.is_readable() {
            let starting = state == SimState::NotReady && facts.sim_polls < STARTING_SIM_POLLS;
            let slowest = if starting {
                STARTING_SIM_POLL
            } else {
                self.polling.health_seconds.0
            };
            self.agenda.schedule(
                Chore::ReadSim,
                now + back_off(FIRST_SIM_POLL, facts.sim_polls, slowest),
            );
        }
        if state == facts.sim.state {
            return;
        }
        facts.pin_error = None;
        if !state.is_readable() {
            facts.network.reject_cause = None;
        }
        let iccid = if state.is_readable() {
            std::mem::take(&mut facts.sim.iccid)
        } else {
            String::new()
        };
        let was_locked = matches!(facts.sim.state, SimState::Pin | SimState::Puk);
        let pin_enabled = matches!(state, SimState::Pin | SimState::Puk)
            || (was_locked && state == SimState::Ready);
        facts.sim = SimStatus {
            state,
            iccid,
            pin_enabled,
            ..SimStatus::default()
        };
        self.agenda.schedule_all(Chore::CARD, now);
        self.agenda.schedule(Chore::ReadRegistration, now);
        match state {
            SimState::Ready => self.on_more_possible(now),
            SimState::Pin => {
                self.settled = false;
                self.agenda.schedule(Chore::EnterStoredPin, now);
            }
            _ => {}
        }
    }
}
