//! A modem's wishes and facts. Nothing here does I/O or reads a clock.

use std::sync::Arc;

use tokio::time::Instant;

use super::chore::Chore;
use super::power::PowerControl;
use super::recovery::Recovery;
use super::status::SimStatus;
use super::wishes::Selection;
use super::{ModemStatus, Pacing, PowerWishes, RadioState};
use crate::base::agenda::Agenda;
use crate::config::Polling;
use crate::ril::network::{Operator, Registration, RegistrationState, SelectionMode, Signal};
use crate::ril::radio::{Capabilities, Hardware};
use crate::tracker::ServiceState;

/// The `Error` of a modem that is unavailable only for the moment. Clients wait on it.
pub const SETTING_UP: &str = "starting";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Link {
    Down { reason: String, port_missing: bool },
    Up,
    Lent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Requested,
    /// The modem has answered, and what that did to the registration is being read.
    Answered,
}

/// What a modem forgets when it restarts, and what was learned since.
#[derive(Default)]
pub struct Facts {
    pub sim: SimStatus,
    /// Polls in a row that found no usable card.
    pub sim_polls: u32,
    pub network: RegistrationState,
    pub operator: Operator,
    pub signal: Signal,
    pub signal_is_pushed: bool,
    pub spot_checks: usize,
    /// Health checks in a row that found only the operator's code, or only its name.
    pub half_operators: u32,
    /// In power saving mode.
    pub asleep: bool,
    pub selection_mode: Option<SelectionMode>,
    pub selection_error: Option<String>,
    pub pin_error: Option<String>,
}

pub struct State {
    pub wishes: PowerWishes,
    pub selection: Option<Selection>,
    /// How far a user's choice of network has come, until its outcome is known.
    pub selecting: Option<Progress>,
    /// PPP wants the port.
    pub loan_wanted: bool,
    /// The modem accepted a reset, so the port is to be closed.
    pub restarting: bool,
    pub polling: Polling,
    pub capabilities: Capabilities,
    /// When the driver next has work of its own.
    pub set_up_due: Option<Instant>,
    pub link: Link,
    pub power: PowerControl,
    pub hardware: Hardware,
    pub facts: Facts,
    pub agenda: Agenda<Chore>,
    pub recovery: Recovery,
    pub pacing: Arc<Pacing>,
    /// Grows when the step under way has become pointless.
    pub interruptions: u64,
    pub settled: bool,
    pub epoch: u64,
    pub checks: u64,
}

impl State {
    pub fn new(
        wishes: PowerWishes,
        selection: Option<Selection>,
        polling: Polling,
        capabilities: Capabilities,
        pacing: Arc<Pacing>,
    ) -> Self {
        Self {
            wishes,
            selection,
            selecting: None,
            loan_wanted: false,
            restarting: false,
            polling,
            capabilities,
            set_up_due: None,
            link: Link::Down {
                reason: SETTING_UP.into(),
                port_missing: false,
            },
            power: PowerControl::default(),
            hardware: Hardware::default(),
            facts: Facts::default(),
            agenda: Agenda::default(),
            recovery: Recovery::new(),
            pacing,
            interruptions: 0,
            settled: false,
            epoch: 0,
            checks: 0,
        }
    }

    /// Drops all that was known: the modem restarted or went away.
    pub fn forget(&mut self) {
        self.power.forget();
        self.facts = Facts::default();
        self.settled = false;
        self.interruptions += 1;
    }

    /// Schedules the whole set-up. Boot, replug and reset all come through here.
    pub fn set_up(&mut self, now: Instant) {
        self.agenda = Agenda::default();
        self.agenda.schedule_all(Chore::STATUS, now);
        self.agenda.schedule_all(Chore::CARD, now);
        self.agenda.schedule_all(
            [Chore::Identify, Chore::ReadImei, Chore::SelectNetwork],
            now,
        );
        self.agenda
            .schedule(Chore::Health, now + self.polling.health_seconds.0);
        self.settled = false;
    }

    /// Reads again all that can change unseen: after a resume, or a user's own command.
    pub fn recheck(&mut self, now: Instant) {
        self.agenda.schedule_all(Chore::STATUS, now);
        self.agenda.schedule_all(
            [Chore::CheckForRestart, Chore::ReadIccid, Chore::CheckImsi],
            now,
        );
    }

    pub fn is_registered(&self) -> bool {
        self.facts.network.registration.is_registered()
    }

    fn service_state(&self) -> ServiceState {
        let mut network = self.facts.network;
        if self.power.is_off() {
            (network.registration, network.packet) = (Registration::Idle, Registration::Idle);
        }
        let is_camped = network.registration >= Registration::EmergencyOnly;
        let operator = Some(&self.facts.operator).filter(|_| is_camped);
        let code = operator.and_then(|operator| operator.code.as_ref());
        let operator_code = code.map(ToString::to_string).unwrap_or_default();
        let name = operator
            .map(|operator| &operator.name)
            .filter(|name| !name.is_empty());
        ServiceState {
            registration: network.registration,
            packet: network.packet,
            reject_cause: network.reject_cause,
            technology: network.technology,
            operator_name: name.unwrap_or(&operator_code).clone(),
            operator_code,
            cell: network.cell,
            selection: self.selection_state(),
        }
    }

    pub fn status(&self) -> ModemStatus {
        let (facts, desired) = (&self.facts, self.wishes.desired());
        let (radio, link_error, port_missing) = match &self.link {
            Link::Down {
                reason,
                port_missing,
            } => (RadioState::Unavailable, Some(reason), *port_missing),
            Link::Up | Link::Lent => (self.power.radio_state(), None, false),
        };
        let cause = [
            link_error,
            self.power.error.as_ref(),
            facts.pin_error.as_ref(),
            facts.selection_error.as_ref(),
        ];
        let unexplained = || {
            if radio == RadioState::Unavailable {
                SETTING_UP.to_owned()
            } else {
                String::new()
            }
        };
        ModemStatus {
            radio,
            desired_power: desired.unwrap_or(self.power.is_on()),
            permission: self.wishes.permission,
            emergency: self.wishes.emergencies > 0,
            error: cause
                .into_iter()
                .flatten()
                .next()
                .cloned()
                .unwrap_or_else(unexplained),
            port_missing,
            stale: self.link == Link::Lent,
            power_saving: facts.asleep,
            hardware: self.hardware.clone(),
            profile: self.capabilities.profile.clone(),
            sim: facts.sim.clone(),
            service: self.service_state(),
            signal: facts.signal,
            settled: self.settled && self.link == Link::Up,
            epoch: self.epoch,
            checks: self.checks,
        }
    }
}
