//! Choosing a network: when to ask the modem, and when the outcome is known.

use tokio::time::Instant;

use super::chore::Chore;
use super::state::{Progress, State};
use super::wishes::Selection;
use crate::ril::network::SelectionMode;
use crate::ril::sim::SimState;
use crate::ril::{Partial, RilError};
use crate::tracker::{Modem, SelectionState};

impl State {
    pub(super) fn selection_state(&self) -> SelectionState {
        use SimState::{NotReady, Ready, Unknown};
        let can_select = self.wishes.desired() != Some(false)
            && matches!(self.facts.sim.state, Unknown | NotReady | Ready);
        match (self.facts.selection_mode, &self.selection) {
            _ if self.selecting.is_some() && can_select => SelectionState::Selecting,
            (Some(SelectionMode::Automatic), _) => SelectionState::Automatic,
            (Some(SelectionMode::Manual), _) | (_, Some(Selection::Manual(_))) => {
                SelectionState::Manual
            }
            _ => SelectionState::Automatic,
        }
    }

    pub(super) fn on_selected(&mut self, mode: Option<SelectionMode>, sent: bool, now: Instant) {
        self.facts.selection_error = None;
        self.facts.selection_mode = mode.or(self.facts.selection_mode);
        if sent {
            self.agenda
                .schedule_all([Chore::ReadRegistration, Chore::ReadOperator], now);
        }
        // Unless a newer choice is waiting.
        if !self.agenda.is_due(Chore::SelectNetwork, now) {
            self.selecting = self.selecting.map(|_| Progress::Answered);
        }
    }
}

/// Gives the mode in force, and whether the modem was asked to select. Selecting again would drop a
/// working registration, so the modem is first asked what it has.
pub async fn select_network(
    modem: &Modem,
) -> Result<Partial<(Option<SelectionMode>, bool)>, RilError> {
    let (wish, is_requested, is_registered) = modem.read(|state| {
        let is_requested = state.selecting == Some(Progress::Requested);
        (state.selection.clone(), is_requested, state.is_registered())
    });
    if wish.is_none() && is_registered {
        return Ok((None, false).into());
    }
    let network = &modem.ril().network;
    let current = network.selection().await.unwrap_or_default();
    let (code, mode) = match (&wish, current.mode) {
        (Some(Selection::Manual(code)), Some(SelectionMode::Manual))
            if current.code.as_ref() == Some(code) =>
        {
            return Ok((current.mode, false).into());
        }
        (Some(Selection::Manual(code)), _) => (Some(code), SelectionMode::Manual),
        (Some(Selection::Automatic), Some(SelectionMode::Manual) | None)
        | (_, Some(SelectionMode::Deregistered)) => (None, SelectionMode::Automatic),
        // A user who asks while there is no service wants a new search.
        _ if is_requested && !is_registered => (None, SelectionMode::Automatic),
        _ => return Ok((current.mode, false).into()),
    };
    match network.select(code).await {
        Ok(()) => Ok((Some(mode), true).into()),
        Err(error) if error.is_interruption() => Err(error),
        Err(error) => Ok(Partial {
            value: (network.selection().await.unwrap_or_default().mode, true),
            failure: Some(error),
        }),
    }
}
