//! The service-state tracker: desired power, the SIM, registration and signal polling.
//!
//! [`state`] holds wishes and facts, [`plan`] names the next step, [`steps`] takes it, and [`learn`]
//! folds results and events back in. Only [`tracker`] and the steps do I/O.

mod chore;
mod external_selection;
mod learn;
mod modem;
mod pacing;
mod plan;
mod power;
mod recovery;
mod requests;
mod selection;
mod sim;
mod state;
mod status;
mod steps;
mod stored_pin;
#[cfg(test)]
mod tests;
mod tracker;
mod wishes;

pub use modem::{EmergencyPower, Modem, PortLoan, RadioHold};
pub(super) use pacing::Pacing;
pub use status::{ModemStatus, RadioState, Reception, SelectionState, ServiceState};
pub(super) use tracker::start;
pub use wishes::Permission;
pub(super) use wishes::PowerWishes;
