//! The messages of every modem, in a file of their own. No query reads more than the rows it is
//! after, so a large store costs nothing at start-up.

mod mailbox;
mod record;

use std::path::{Path, PathBuf};

pub(crate) use mailbox::{Claim, Mailbox, OpenAssembly, Part, Voicemail};
pub(crate) use record::{Direction, Message, MessageState, fingerprint};

use super::database::is_absent;
use super::{Database, Schema, StoreError};

static SCHEMA: Schema = Schema {
    file_name: "messages.db",
    migrations: &[include_str!("schema.sql"), include_str!("voicemail.sql")],
    verify: false,
};

#[derive(Clone)]
pub struct MessageStore {
    pub database: Database,
    path: PathBuf,
}

impl MessageStore {
    /// Fails only for a file of a newer format. Other trouble is reported, and retried, in use.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let store = Self {
            database: Database::new(dir, &SCHEMA),
            path: dir.join(SCHEMA.file_name),
        };
        if !store.is_unused()
            && let Err(error @ StoreError::Newer { .. }) = store.database.open_blocking(|_| Ok(()))
        {
            return Err(error);
        }
        Ok(store)
    }

    /// The file is made on first use, which a machine that only moves data never comes to.
    pub fn is_unused(&self) -> bool {
        is_absent(&self.path)
    }
}
