//! The network: registration, signal, the operator, scanning and selection.

mod operator;
mod registration;
mod reject_cause;
mod signal;

use async_trait::async_trait;

pub(super) use self::operator::distinct;
pub use self::operator::{Availability, FoundNetwork, Operator, OperatorCode, SelectionMode};
pub use self::registration::{Cell, Registration, RegistrationState, Technology};
pub use self::reject_cause::{Domain, RejectCause};
pub use self::signal::Signal;
use super::{Partial, RilError};

/// A registration or a signal always comes as an event, asked for or not, so that a reply cannot
/// overtake a report.
#[async_trait]
pub trait Network: Send + Sync {
    async fn refresh_registration(&self) -> Result<(), RilError>;

    async fn refresh_signal(&self) -> Result<(), RilError>;

    /// The cheapest look at whether a report of the signal was lost.
    async fn check_signal(&self) -> Result<(), RilError> {
        self.refresh_signal().await
    }

    async fn operator(&self) -> Result<Partial<Operator>, RilError>;

    /// The same, but it need not have the name.
    async fn selection(&self) -> Result<Operator, RilError> {
        Ok(self.operator().await?.value)
    }

    /// `None` selects automatically. It may take minutes; dropping the future aborts it.
    async fn select(&self, code: Option<&OperatorCode>) -> Result<(), RilError>;

    /// It may take minutes; dropping the future aborts it.
    async fn scan(&self) -> Result<Vec<FoundNetwork>, RilError>;
}
