//! What every tracker may use.

use std::sync::Arc;

use crate::base::bus::Bus;
use crate::config::Config;
use crate::ril::{DriverSettings, Profiles};
use crate::store::messages::MessageStore;
use crate::store::{ModemStore, Store};

#[derive(Clone)]
pub struct Resources {
    pub config: Arc<Config>,
    pub store: Store,
    pub messages: MessageStore,
    pub profiles: Profiles,
    /// For calls to other services.
    pub bus: Bus,
}

impl Resources {
    pub(super) fn driver_settings(&self, store: ModemStore) -> DriverSettings {
        DriverSettings {
            profiles: self.profiles.clone(),
            store,
            poll_interval: self.config.polling.signal_seconds.0,
            health_interval: self.config.polling.health_seconds.0,
            change_stored_settings: self.config.change_stored_settings,
            fcc_unlock: self.config.fcc_unlock,
            use_proxies: self.config.use_proxies != Some(false),
        }
    }
}
