//! Compares wishes with facts and names the next step. It runs after every event, and is pure.

use tokio::time::Instant;

use super::chore::Chore;
use super::power::{PowerStep, Switch};
use super::recovery::RADIO_ON_FAILURES_BEFORE_RESET;
use super::state::{Link, State};
use crate::ril::radio::Power;
use crate::ril::sim::SimState;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Switch(Switch),
    /// The driver's own work.
    SetUp,
    Chore(Chore),
    Reset,
}

/// Why the port is to be closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closing {
    Lend,
    Restarting,
    Stuck,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plan {
    Take(Step),
    Close(Closing),
    /// Nothing to start before this time, or before the next event.
    Wait(Option<Instant>),
}

/// With a step under way, only one that is worth abandoning it for is named.
pub fn plan(state: &State, under_way: Option<Step>, now: Instant) -> Plan {
    if state.loan_wanted {
        return Plan::Close(Closing::Lend);
    }
    if state.link != Link::Up {
        return Plan::Wait(None);
    }
    if state.restarting {
        return Plan::Close(Closing::Restarting);
    }
    if state.recovery.wants_reopening() {
        return Plan::Close(Closing::Stuck);
    }
    let power_wait = match state
        .power
        .next(state.wishes.holds, state.capabilities.off_methods, now)
    {
        PowerStep::Switch(switch @ Switch::Off { .. }) => return Plan::Take(Step::Switch(switch)),
        PowerStep::Switch(Switch::On) if under_way.is_none() => {
            let hopeless = state.power.failures >= RADIO_ON_FAILURES_BEFORE_RESET
                && state.pacing.resets.allows(now);
            return Plan::Take(if hopeless {
                Step::Reset
            } else {
                Step::Switch(Switch::On)
            });
        }
        PowerStep::WaitUntil(at) => Some(at),
        PowerStep::Switch(Switch::On) | PowerStep::None => None,
    };
    if under_way.is_some() {
        return Plan::Wait(power_wait);
    }
    if state.set_up_due.is_some_and(|due| due <= now) {
        return Plan::Take(Step::SetUp);
    }
    match state.agenda.next(now, |chore| is_possible(state, chore)) {
        Some((chore, due)) if due <= now => Plan::Take(Step::Chore(chore)),
        next => {
            let times = [next.map(|(_, due)| due), state.set_up_due, power_wait];
            Plan::Wait(times.into_iter().flatten().min())
        }
    }
}

fn is_possible(state: &State, chore: Chore) -> bool {
    let (radio_on, sim) = (state.power.is_on(), state.facts.sim.state);
    match chore {
        // Only a user's request, or a sleep that has gone on too long, is worth waking it for.
        Chore::Health => true,
        _ if state.facts.asleep && chore != Chore::SelectNetwork => false,
        Chore::ReadSim => state
            .power
            .known
            .is_some_and(|power| power != Power::SimOff),
        Chore::ReadRegistration | Chore::ReadSignal | Chore::CheckSignal => radio_on,
        Chore::ReadOperator => radio_on && state.is_registered(),
        Chore::ReadIccid | Chore::ReadRetries | Chore::ReadPinEnabled => sim.is_readable(),
        Chore::ReadSubscriber | Chore::CheckImsi => sim == SimState::Ready,
        Chore::EnterStoredPin => sim == SimState::Pin,
        Chore::SelectNetwork => radio_on && sim == SimState::Ready,
        Chore::ReadPower | Chore::CheckForRestart | Chore::Identify | Chore::ReadImei => true,
    }
}
