//! Gives each concern of a modem to the driver that has it.

use std::sync::Arc;

use super::at::AtDriver;
use super::data::Data;
use super::network::Network;
use super::radio::Radio;
use super::sim::Sim;
use super::sms::Sms;
use super::ussd::Ussd;
use super::voice::Voice;
use super::{Driver, DriverSettings, ModemSpec};

/// What the service-state tracker works with.
#[derive(Clone)]
pub struct Core {
    pub driver: Arc<dyn Driver>,
    pub radio: Arc<dyn Radio>,
    pub sim: Arc<dyn Sim>,
    pub network: Arc<dyn Network>,
}

impl Core {
    pub fn of(driver: &Arc<impl Driver + Radio + Sim + Network + 'static>) -> Self {
        Self {
            driver: driver.clone(),
            radio: driver.clone(),
            sim: driver.clone(),
            network: driver.clone(),
        }
    }
}

/// One modem's RIL. It outlives the channels that come and go with the port.
pub struct Ril {
    pub core: Core,
    pub data: Arc<dyn Data>,
    pub sms: Arc<dyn Sms>,
    pub ussd: Arc<dyn Ussd>,
    pub voice: Arc<dyn Voice>,
}

impl Ril {
    pub fn new(spec: &ModemSpec, settings: DriverSettings) -> Self {
        let at = Arc::new(AtDriver::new(spec.clone(), settings));
        Self {
            core: Core::of(&at),
            data: at.clone(),
            sms: at.clone(),
            ussd: at.clone(),
            voice: at,
        }
    }
}
