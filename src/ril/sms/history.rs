//! Which storages may hold messages that were read before radiod came, and are not its to remove.
//!
//! radiod's own reading marks a message as read too. So only in a storage that it has once seen
//! free of read messages can it take each of them for its own.

use serde::{Deserialize, Serialize};

use super::Storage;
use crate::store::ModemStore;

const WISH: &str = "storages-without-history";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Record {
    card: Option<i64>,
    storages: Vec<String>,
}

/// What is known of a modem's storages with the SIM that is in it now.
pub struct History {
    store: ModemStore,
    record: Record,
}

impl History {
    pub fn of(store: &ModemStore, card: Option<i64>) -> Self {
        let stored = store.get::<Record>(WISH);
        Self {
            store: store.clone(),
            record: stored
                .filter(|record| record.card == card)
                .unwrap_or(Record {
                    card,
                    storages: Vec::new(),
                }),
        }
    }

    pub fn may_be_in(&self, storage: Storage) -> bool {
        let cleared = &self.record.storages;
        storage != Storage::Reports && !cleared.iter().any(|name| name == storage.name())
    }

    pub(super) async fn rule_out(&mut self, storage: Storage) {
        if !self.may_be_in(storage) {
            return;
        }
        self.record.storages.push(storage.name().into());
        // The next sweep tries again, and until then no more than a slot is at stake.
        if let Err(error) = self.store.set(WISH, &self.record).await {
            tracing::debug!("cannot note that a storage has no old messages: {error}");
        }
    }
}
