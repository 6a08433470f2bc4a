//! A modem together with the trackers of its features.

use super::Modem;
use super::data::Data;
use super::messaging::Messaging;
use super::readiness::Readiness;
use super::ussd::Ussd;
use super::voice::Voice;
use crate::ril::Ril;

#[derive(Clone)]
pub struct Device {
    pub modem: Modem,
    pub messaging: Messaging,
    pub ussd: Ussd,
    pub voice: Voice,
    pub data: Data,
}

impl Device {
    pub(super) fn start(modem: Modem, ril: Ril) -> Self {
        super::service_state::start(&modem);
        let readiness = Readiness::start(&modem);
        let messaging = Messaging::start(&modem, &readiness, ril.sms);
        let ussd = Ussd::start(&modem, &readiness, ril.ussd);
        let voice = Voice::start(&modem, &readiness, ril.voice);
        Self {
            data: Data::start(modem.clone(), voice.clone(), ril.data),
            messaging,
            ussd,
            voice,
            modem,
        }
    }
}

impl PartialEq for Device {
    fn eq(&self, other: &Self) -> bool {
        self.modem == other.modem
    }
}
