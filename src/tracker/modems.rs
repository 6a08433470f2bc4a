//! All the modems of the machine, and what they share.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::service_state::{Pacing, PowerWishes};
use super::{Device, Modem, Permission, Resources};
use crate::base::error::{ErrorKind, Result};
use crate::notify::{Publisher, Registrant, lock};
use crate::ril::{ModemSpec, Ril};
use crate::store::{ModemStore, Origin};

const MAX_MODEMS: usize = 256;
/// Set while the radios are left as found, so that a restart does not end that.
const AS_FOUND_KEY: &str = "modems/as-found";
/// Well within the 5 s that logind waits by default.
const SLEEP_PREPARATION_TIME: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Modems(Arc<Inner>);

struct Inner {
    resources: Resources,
    devices: Publisher<Vec<Device>>,
    resumes: Publisher<u64>,
    /// The key of every modem seen, by number.
    keys: Mutex<Vec<String>>,
    /// Of the modems in `keys`.
    pacings: Mutex<BTreeMap<String, Arc<Pacing>>>,
    /// What a modem added now starts with.
    wishes: Mutex<PowerWishes>,
}

impl Modems {
    pub async fn new(resources: Resources) -> Self {
        let store = &resources.store;
        let recovered = store.origin() == Origin::Recovered;
        if recovered && let Err(error) = store.set_wish(AS_FOUND_KEY, &true).await {
            tracing::warn!("{error}");
        }
        let wishes = PowerWishes {
            as_found: recovered || store.wish(AS_FOUND_KEY) == Some(true),
            ..PowerWishes::default()
        };
        let (devices, resumes, keys, pacings) = Default::default();
        Self(Arc::new(Inner {
            resources,
            devices,
            resumes,
            keys,
            pacings,
            wishes: Mutex::new(wishes),
        }))
    }

    pub fn resources(&self) -> &Resources {
        &self.0.resources
    }

    /// Starts a tracker. A modem that was here before gets its old number back.
    pub fn add(&self, spec: ModemSpec) -> Result<Modem> {
        let present = self.list();
        if present
            .iter()
            .any(|device| device.modem.spec().key == spec.key)
        {
            return Err(
                ErrorKind::InvalidArgument.because(format!("{} is named twice", spec.port.address))
            );
        }
        let number = self.number_for(&spec.key, &present)?;
        let (resources, wishes) = (self.0.resources.clone(), *lock(&self.0.wishes));
        let stored = ModemStore::new(&resources.store, &spec.key);
        let pacing = self.pacing_for(&spec.key, &stored);
        let ril = Ril::new(&spec, resources.driver_settings(stored));
        let modem = Modem::new(number, spec, resources, ril.core.clone(), wishes, pacing);
        let device = Device::start(modem.clone(), ril);
        self.0.devices.update(|devices| {
            devices.push(device);
            devices.sort_by_key(|device| device.modem.number());
        });
        Ok(modem)
    }

    fn pacing_for(&self, key: &str, stored: &ModemStore) -> Arc<Pacing> {
        let (keys, mut pacings) = (lock(&self.0.keys), lock(&self.0.pacings));
        pacings.retain(|key, _| keys.contains(key));
        let load = || Pacing::load(stored);
        pacings.entry(key.to_owned()).or_insert_with(load).clone()
    }

    /// Sets the next number aside for a modem that may be added later.
    pub fn reserve_number(&self, key: &str) {
        let mut keys = lock(&self.0.keys);
        if keys.len() < MAX_MODEMS && !keys.iter().any(|known| known == key) {
            keys.push(key.to_owned());
        }
    }

    fn number_for(&self, key: &str, present: &[Device]) -> Result<u32> {
        self.reserve_number(key);
        let mut keys = lock(&self.0.keys);
        let is_free = |number: &usize| {
            present
                .iter()
                .all(|device| device.modem.number() as usize != *number)
        };
        let number = keys
            .iter()
            .position(|known| known == key)
            .or_else(|| (0..keys.len()).find(is_free));
        let number = number.ok_or_else(|| {
            ErrorKind::LimitExceeded.because(format!("there are already {MAX_MODEMS} modems"))
        })?;
        key.clone_into(&mut keys[number]);
        Ok(number as u32)
    }

    pub fn remove(&self, modem: &Modem) {
        modem.remove();
        self.0
            .devices
            .update(|devices| devices.retain(|device| device.modem != *modem));
    }

    /// In order of number.
    pub fn list(&self) -> Vec<Device> {
        self.0.devices.get()
    }

    pub fn watch(&self) -> Registrant<Vec<Device>> {
        self.0.devices.register()
    }

    /// Takes effect, and shows in every modem's status, before it returns.
    pub fn set_permission(&self, permission: Permission) {
        self.change_wishes(|wishes| wishes.permission = permission);
    }

    /// Ends leaving the radios as found after a damaged store: a user has said what they want.
    pub async fn resume_control(&self) -> Result<()> {
        if lock(&self.0.wishes).as_found {
            self.0.resources.store.forget(AS_FOUND_KEY).await?;
            self.change_wishes(|wishes| wishes.as_found = false);
        }
        Ok(())
    }

    fn change_wishes(&self, change: impl Fn(&mut PowerWishes)) {
        change(&mut lock(&self.0.wishes));
        for device in self.list() {
            device.modem.change_wishes(&change);
        }
    }

    pub async fn prepare_for_sleep(&self) {
        let mut preparing = tokio::task::JoinSet::new();
        for Device { modem, .. } in self.list() {
            preparing.spawn(async move { modem.prepare_for_sleep().await });
        }
        let _ = tokio::time::timeout(SLEEP_PREPARATION_TIME, preparing.join_all()).await;
    }

    /// Checks everything again at once.
    pub fn resumed(&self) {
        self.list().iter().for_each(|device| device.modem.resumed());
        self.list()
            .iter()
            .for_each(|device| device.messaging.resumed());
        self.0.resumes.update(|count| *count += 1);
    }

    /// Counts the times that the machine has resumed.
    pub fn watch_resumes(&self) -> Registrant<u64> {
        self.0.resumes.register()
    }
}
