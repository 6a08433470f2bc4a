//! What survives a restart.

mod database;
pub mod messages;
mod modem_store;
mod wishes;

use std::path::PathBuf;

use crate::base::error::{Error, ErrorKind};
pub use database::{Database, Origin, Schema};
pub use modem_store::ModemStore;
pub use wishes::Store;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    #[error("{} has format {found}, but this radiod knows only up to {known}: upgrade radiod or move the file away", path.display())]
    Newer {
        path: PathBuf,
        found: usize,
        known: usize,
    },
    #[error("another radiod is using {}", .0.display())]
    InUse(PathBuf),
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// It is there and may be sound, so nothing must be done without it.
    #[error("{0}")]
    Unreadable(String),
    #[error("the store holds too many settings")]
    TooManyWishes,
    #[error("{0}")]
    Io(String),
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        let kind = match error {
            StoreError::TooManyWishes => ErrorKind::LimitExceeded,
            _ => ErrorKind::Failed,
        };
        kind.because(error.to_string())
    }
}
