//! One modem's part of the store.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Store, StoreError};

#[derive(Clone)]
pub struct ModemStore {
    store: Store,
    modem: Arc<str>,
}

impl ModemStore {
    pub fn new(store: &Store, modem_key: &str) -> Self {
        let (store, modem) = (store.clone(), modem_key.into());
        Self { store, modem }
    }

    /// The key of `name` in the whole store.
    pub fn key(&self, name: &str) -> String {
        format!("modem/{}/{name}", self.modem)
    }

    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        self.store.wish(&self.key(name))
    }

    pub async fn set(
        &self,
        name: &str,
        value: &(impl Serialize + ?Sized),
    ) -> Result<(), StoreError> {
        self.store.set_wish(&self.key(name), value).await
    }

    pub async fn forget(&self, name: &str) -> Result<(), StoreError> {
        self.store.forget(&self.key(name)).await
    }
}
