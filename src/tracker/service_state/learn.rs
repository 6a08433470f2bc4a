//! Folds events and the outcomes of steps into the state, and schedules what follows from them.

use std::time::Duration;

use tokio::time::Instant;

use super::chore::Chore;
use super::plan::Step;
use super::state::{Link, Progress, State};
use super::steps::{Outcome, Response};
use crate::base::back_off::back_off;
use crate::ril::network::{Operator, Registration, RegistrationState, Signal};
use crate::ril::radio::Power;
use crate::ril::retry::{self, REPORT_BURST};
use crate::ril::sim::{Retries, SimState};
use crate::ril::{Event, RilError};

/// One request each, taken in turn by the health checks of a registered modem.
const SPOT_CHECKS: [Chore; 4] = [
    Chore::ReadPower,
    Chore::CheckSignal,
    Chore::ReadIccid,
    Chore::CheckImsi,
];
/// Data and unlocking wait for what the card says, so that is asked for more often.
const LONGEST_CARD_RETRY: Duration = Duration::from_secs(5 * 60);
const FIRST_SELECTION_RETRY: Duration = Duration::from_secs(30);
const LONGEST_SELECTION_RETRY: Duration = Duration::from_secs(15 * 60);
/// The network may grant a module in power saving a longer period than it asked for.
const SHORTEST_SLEEP: Duration = Duration::from_secs(3600);
const UNKNOWN_SLEEP_PERIOD: Duration = Duration::from_secs(12 * 3600);

impl State {
    pub fn on_event(&mut self, event: Event, now: Instant) {
        use Chore::*;
        match event {
            Event::Ready => match std::mem::replace(&mut self.link, Link::Up) {
                // The silence may have been a restart, and reports may have been lost in it.
                Link::Up if self.settled => self.recheck(now),
                Link::Up => self.agenda.schedule_all([ReadPower, CheckForRestart], now),
                Link::Down { .. } | Link::Lent => self.set_up(now),
            },
            _ if self.link != Link::Up => {}
            Event::Restarted => self.on_restart(now),
            Event::MayHaveRestarted => {
                let suspects = [ReadPower, CheckForRestart, ReadSim, self.subscriber_check()];
                self.agenda.hint(suspects, now);
            }
            Event::PowerMayHaveChanged => self.agenda.hint([ReadPower], now),
            Event::SimMayHaveChanged => {
                self.agenda.hint([ReadSim, ReadIccid, ReadSubscriber], now);
                self.agenda
                    .hint(self.power.is_off().then_some(ReadPower), now);
            }
            Event::SignalMayHaveChanged => self.agenda.hint([ReadSignal], now + REPORT_BURST),
            Event::OperatorMayHaveChanged => self.agenda.hint([ReadOperator], now + REPORT_BURST),
            Event::AnythingMayHaveChanged => {
                self.recheck(now);
                self.agenda.schedule_all([ReadRetries, ReadPinEnabled], now);
            }
            Event::Registration(network) => self.on_registration(network, now),
            Event::Signal { signal, is_pushed } if self.power.is_on() => {
                let was_pushed = std::mem::replace(&mut self.facts.signal_is_pushed, is_pushed);
                if is_pushed && !was_pushed && !self.agenda.is_due(ReadSignal, now) {
                    self.agenda.cancel(ReadSignal);
                }
                self.facts.signal = signal;
            }
            Event::Signal { .. } => {}
            Event::Asleep(period) => {
                if !std::mem::replace(&mut self.facts.asleep, true) {
                    // One that has missed two of its own wake-ups may be dead, and is checked.
                    let patience = SHORTEST_SLEEP.max(2 * period.unwrap_or(UNKNOWN_SLEEP_PERIOD));
                    self.agenda.cancel(Health);
                    self.agenda.schedule(Health, now + patience);
                }
            }
            Event::Awake => self.wake(now),
        }
    }

    fn on_restart(&mut self, now: Instant) {
        self.forget();
        self.set_up(now);
    }

    fn wake(&mut self, now: Instant) {
        if std::mem::take(&mut self.facts.asleep) {
            self.agenda
                .schedule(Chore::Health, now + self.polling.health_seconds.0);
        }
    }

    fn on_registration(&mut self, new: RegistrationState, now: Instant) {
        use Chore::*;
        let is_registered = new.registration.is_registered();
        if self.power.is_off() {
            self.agenda.hint(is_registered.then_some(ReadPower), now);
            return self.facts.network = without_radio(new);
        }
        let old = std::mem::replace(&mut self.facts.network, new);
        if new.registration != old.registration {
            self.facts.operator = Operator::default();
            let soon = now + REPORT_BURST;
            self.agenda.hint([ReadOperator, ReadSignal], soon);
            if self.settled && is_registered {
                // A card may have changed its IMSI.
                self.agenda.hint([self.subscriber_check()], soon);
            }
            if self.settled && old.registration.is_registered() != is_registered {
                // A card pulled or swapped, or a radio switched, may show in no other way.
                let other = if is_registered { ReadIccid } else { ReadPower };
                self.agenda.hint([ReadSim, other], soon);
            }
        } else if old
            .cell
            .zip(new.cell)
            .is_some_and(|(old, new)| old.area != new.area)
        {
            self.agenda.hint([ReadOperator], now);
        }
    }

    pub fn on_start(&mut self, step: Step, now: Instant) {
        match step {
            Step::Switch(switch) => {
                self.wake(now);
                self.power.start(switch);
                self.agenda.schedule(Chore::ReadPower, now);
            }
            Step::Chore(chore) => self.agenda.start(chore, now),
            Step::SetUp | Step::Reset => {}
        }
        // Selecting a network can take minutes, which features need not wait for.
        if step == Step::Chore(Chore::SelectNetwork) {
            self.on_idle();
        }
    }

    pub fn on_abandoned(&mut self, step: Step, now: Instant) {
        if let Step::Chore(chore) = step {
            self.agenda.schedule(chore, now);
        }
    }

    /// Nothing more is due for now.
    pub fn on_idle(&mut self) {
        // A change of registration has the operator read a moment later.
        if self.facts.asleep
            || !(self.is_registered() && self.agenda.is_pending(Chore::ReadOperator))
        {
            self.selecting
                .take_if(|progress| *progress == Progress::Answered);
        }
        if !self.settled && self.link == Link::Up && self.power.known.is_some() {
            self.settled = true;
            self.epoch += 1;
        }
    }

    pub fn on_outcome(&mut self, step: Step, outcome: Outcome, now: Instant) {
        match (step, outcome) {
            (Step::Switch(_), Err(error)) => {
                self.power
                    .refused(&error, self.capabilities.off_methods, now)
            }
            (Step::Switch(_) | Step::SetUp, _) => {}
            (Step::Reset, Ok(done)) => self.restarting = matches!(done.value, Response::Done),
            (Step::Reset, Err(error)) => self.restarting = !error.is_unsupported(),
            (Step::Chore(chore), Ok(read)) => {
                if read.failure.is_none() {
                    self.agenda.forget_failures(chore);
                }
                self.on_response(chore, read.value, now);
                if let Some(error) = read.failure {
                    self.on_failure(chore, &error, now);
                }
            }
            (Step::Chore(chore), Err(error)) => self.on_failure(chore, &error, now),
        }
        // What the modem does not push is polled, whatever came of the last try.
        if step == Step::Chore(Chore::ReadSignal) && !self.facts.signal_is_pushed {
            self.agenda
                .schedule(Chore::ReadSignal, now + self.polling.signal_seconds.0);
        }
    }

    fn on_response(&mut self, chore: Chore, response: Response, now: Instant) {
        let sim = &mut self.facts.sim;
        match response {
            Response::Done if chore == Chore::Health => self.on_health_check(now),
            Response::Done | Response::ResetPutOff => {}
            Response::Power(power) => self.on_power(power, now),
            Response::HasRestarted(false) => self.checks += 1,
            Response::HasRestarted(true) => self.on_restart(now),
            Response::Sim(state) => self.on_sim(state, now),
            // A change of registration meanwhile has scheduled another reading.
            Response::Operator(_) if self.agenda.is_scheduled(Chore::ReadOperator) => {}
            Response::Operator(operator) => {
                self.facts.selection_mode = operator.mode.or(self.facts.selection_mode);
                self.facts.operator = operator;
            }
            Response::Identity(hardware, capabilities) => {
                if capabilities.profile != self.capabilities.profile {
                    let by_profile = [Chore::ReadPower, Chore::ReadIccid, Chore::ReadRetries];
                    self.agenda.schedule_all(by_profile, now);
                }
                (self.hardware, self.capabilities) = (hardware, capabilities);
            }
            Response::Imei(imei) => self.hardware.imei = imei,
            Response::Iccid(iccid) => self.on_iccid(iccid, now),
            Response::Imsi(imsi) if imsi == sim.imsi => {}
            Response::Imsi(_) => self.agenda.schedule(Chore::ReadSubscriber, now),
            Response::Retries(retries) => sim.retries = retries,
            Response::PinEnabled(enabled) => sim.pin_enabled = enabled,
            Response::Subscriber(subscriber) => self.on_subscriber(subscriber, now),
            Response::StoredPin(error) => {
                self.facts.pin_error = error;
                self.agenda
                    .schedule_all([Chore::ReadSim, Chore::ReadRetries], now);
            }
            Response::NetworkSelected { mode, sent } => self.on_selected(mode, sent, now),
        }
    }

    fn on_failure(&mut self, chore: Chore, error: &RilError, now: Instant) {
        if error.is_interruption() {
            return self.agenda.schedule(chore, now + retry::FIRST_PAUSE);
        }
        let (failures, sim) = (self.agenda.count_failure(chore), self.facts.sim.state);
        // One stray error does not take a working card away.
        let may_be_stray = error.is_worth_a_quick_retry(failures) && sim.is_readable();
        let pause = match chore {
            Chore::ReadSim if error.is_unsupported() && !may_be_stray => {
                return self.on_sim(SimState::NotReady, now);
            }
            Chore::ReadPower | Chore::ReadSim => {
                if chore == Chore::ReadPower && matches!(error, RilError::Timeout(_)) {
                    self.recovery.timed_out();
                }
                Some(retry::quick_pause(failures))
            }
            Chore::SelectNetwork => {
                self.facts.selection_error =
                    Some(format!("cannot register on the chosen network: {error}"));
                Some(back_off(
                    FIRST_SELECTION_RETRY,
                    failures,
                    LONGEST_SELECTION_RETRY,
                ))
            }
            _ => {
                if chore == Chore::ReadRetries {
                    self.facts.sim.retries = Retries::default();
                }
                let blames_sim = sim.is_contradicted_by(error);
                self.agenda.hint(blames_sim.then_some(Chore::ReadSim), now);
                let longest = match Chore::CARD.contains(&chore) {
                    true => LONGEST_CARD_RETRY,
                    false => retry::LONGEST_SLOW_PAUSE,
                };
                let is_needed =
                    blames_sim || matches!(chore, Chore::ReadSubscriber | Chore::ReadOperator);
                retry::pause(
                    error,
                    failures,
                    is_needed,
                    [self.polling.health_seconds.0, longest],
                )
            }
        };
        if let Some(pause) = pause {
            self.agenda.schedule(chore, now + pause);
        }
    }

    /// Two requests on a registered modem; more only where something may be amiss.
    fn on_health_check(&mut self, now: Instant) {
        use Chore::*;
        self.wake(now);
        self.agenda
            .schedule(Health, now + self.polling.health_seconds.0);
        let spot_check = self.next_spot_check();
        self.agenda.schedule_all([spot_check, CheckForRestart], now);
        if !self.is_registered() {
            self.agenda
                .schedule_all([ReadSim, ReadIccid, ReadSignal, ReadRegistration], now);
        } else if self.operator_is_worth_reading() {
            self.agenda.schedule(ReadOperator, now);
        }
    }

    /// Half an answer may be all that the modem has, so it is asked again ever more rarely.
    fn operator_is_worth_reading(&mut self) -> bool {
        let (operator, checks) = (&self.facts.operator, &mut self.facts.half_operators);
        let (no_code, no_name) = (operator.code.is_none(), operator.name.is_empty());
        *checks = if no_code == no_name {
            0
        } else {
            checks.saturating_add(1)
        };
        (no_code && no_name) || checks.is_power_of_two()
    }

    /// A check that reads the modem as registered shows the radio on, which frees a request for the rest.
    fn next_spot_check(&mut self) -> Chore {
        let facts = &mut self.facts;
        let chore = SPOT_CHECKS[facts.spot_checks];
        facts.spot_checks = (facts.spot_checks + 1) % SPOT_CHECKS.len();
        let useful = match chore {
            Chore::CheckSignal => facts.signal_is_pushed,
            Chore::CheckImsi => !facts.sim.imsi.is_empty(),
            _ => !facts.sim.iccid.is_empty(),
        };
        if useful && facts.network.is_checked && self.is_registered() {
            chore
        } else {
            Chore::ReadPower
        }
    }

    fn on_power(&mut self, power: Power, now: Instant) {
        self.recovery.answered();
        let before = self.power.known;
        if let Some(again) = self.power.read(power, self.capabilities.off_methods, now) {
            return self.agenda.schedule(Chore::ReadPower, again);
        }
        if before == Some(power) {
            return;
        }
        if before.is_some() {
            // Nobody asked for this, so it may have been a restart.
            self.agenda.schedule(Chore::CheckForRestart, now);
        }
        self.agenda.schedule(Chore::ReadSim, now);
        let facts = &mut self.facts;
        if power == Power::On {
            self.agenda.schedule(Chore::ReadSignal, now);
            self.on_more_possible(now);
        } else if power.is_off() {
            (facts.network, facts.operator) = (without_radio(facts.network), Operator::default());
            (facts.signal, facts.selection_error) = (Signal::default(), None);
        }
        if power == Power::SimOff {
            self.on_sim(SimState::NotReady, now);
        }
    }

    /// The radio or the SIM has come up.
    pub(super) fn on_more_possible(&mut self, now: Instant) {
        self.settled = false;
        self.agenda.retry_failed(now);
        self.agenda
            .schedule_all([Chore::ReadRegistration, Chore::SelectNetwork], now);
    }
}

fn without_radio(network: RegistrationState) -> RegistrationState {
    RegistrationState {
        registration: network.registration.min(Registration::Idle),
        packet: network.packet.min(Registration::Idle),
        is_checked: network.is_checked,
        ..RegistrationState::default()
    }
}
