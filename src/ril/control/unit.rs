//! What a driver has of its modem whatever the protocol: its description, its name and its outlets.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use super::Exchange;
use crate::notify::{Happenings, lock};
use crate::ril::profiles::{ControlQuirks, Profile, mentions};
use crate::ril::radio::{Capabilities, Hardware};
use crate::ril::sim::SimState;
use crate::ril::sms::SmsReport;
use crate::ril::ussd::UssdReport;
use crate::ril::{DriverSettings, Event, ModemSpec, Refusal, RilError};

const MAX_UNREAD_REPORTS: usize = 256;
/// Some modems say "no SIM" for this long while theirs is starting.
const SIM_START_TIME: Duration = Duration::from_secs(5);

pub struct Unit<Code> {
    pub spec: ModemSpec,
    pub settings: DriverSettings,
    pub exchange: Exchange<Code>,
    pub events: Happenings<Event>,
    pub messages: Happenings<SmsReport>,
    pub ussd: Happenings<UssdReport>,
    /// Whole, for the clients of the proxy.
    pub indications: Happenings<Vec<u8>>,
    pub(super) ready_at: Mutex<Instant>,
    pub(super) passes_proxy_by: AtomicBool,
    identity: Mutex<(Arc<Profile>, String)>,
}

impl<Code> Unit<Code> {
    pub fn new(spec: &ModemSpec, settings: DriverSettings, events: Happenings<Event>) -> Self {
        Self {
            identity: Mutex::new((
                spec.choose_profile(&settings.profiles, "", ""),
                String::new(),
            )),
            spec: spec.clone(),
            settings,
            exchange: Exchange::default(),
            events,
            messages: Happenings::new(MAX_UNREAD_REPORTS),
            ussd: Happenings::new(MAX_UNREAD_REPORTS),
            indications: Happenings::new(MAX_UNREAD_REPORTS),
            ready_at: Mutex::new(Instant::now()),
            passes_proxy_by: AtomicBool::new(false),
        }
    }

    /// The proxy has let go of the port, so it is next opened directly.
    pub fn pass_proxy_by(&self) {
        self.passes_proxy_by.store(true, Ordering::Relaxed);
    }

    pub fn identify(&self, hardware: &Hardware) {
        let profile = self.spec.choose_profile(
            &self.settings.profiles,
            &hardware.manufacturer,
            &hardware.model,
        );
        *lock(&self.identity) = (profile, hardware.model.clone());
    }

    pub fn has_quirk(&self, models: impl FnOnce(&ControlQuirks) -> &Vec<String>) -> bool {
        let (profile, model) = &*lock(&self.identity);
        mentions(model, models(&profile.control))
    }

    pub fn capabilities(&self) -> Capabilities {
        let profile = lock(&self.identity).0.name.clone();
        Capabilities {
            profile,
            off_methods: 1,
            off_restarts_sim: self.has_quirk(|quirks| &quirks.low_power_cuts_sim),
        }
    }

    /// Takes `unlock` between two tries, if the first meets an FCC lock and the owner allows it.
    pub async fn turn_on<F: Future<Output = Result<(), RilError>>>(
        &self,
        switch_on: impl Fn() -> F,
        unlock: impl Future<Output = Result<(), RilError>>,
    ) -> Result<(), RilError> {
        match switch_on().await {
            Err(error) if error.refusal() == Some(Refusal::FccLock) && self.settings.fcc_unlock => {
                match unlock.await {
                    Ok(()) => tracing::info!("lifted the modem's FCC lock"),
                    Err(cause) => tracing::debug!("cannot lift an FCC lock: {cause}"),
                }
                switch_on().await
            }
            result => result,
        }
    }

    /// What to make of `state` so soon after the port was opened.
    pub fn believe(&self, state: SimState) -> SimState {
        match state {
            SimState::Absent if lock(&self.ready_at).elapsed() < SIM_START_TIME => {
                SimState::NotReady
            }
            state => state,
        }
    }
}
