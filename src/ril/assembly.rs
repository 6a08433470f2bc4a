//! Gives each concern of a modem to the best driver that has it.

use std::sync::Arc;

use super::at::{self, AtDriver, WithAtPort};
use super::data::{Data, Method};
use super::driver::MAX_UNREAD_EVENTS;
use super::mbim::{self, MbimDriver};
use super::network::Network;
use super::no_voice::NoVoice;
use super::qmi::{self, QmiDriver};
use super::radio::{Console, Radio};
use super::sim::Sim;
use super::sms::Sms;
use super::ussd::Ussd;
use super::voice::Voice;
use super::{
    Driver, DriverSettings, ModemSpec, ModuleLines, PortError, PortSpec, ProbeAnswer, Protocol,
};
use crate::notify::Happenings;

/// What the service-state tracker works with.
#[derive(Clone)]
pub struct Core {
    pub driver: Arc<dyn Driver>,
    pub radio: Arc<dyn Radio>,
    pub sim: Arc<dyn Sim>,
    pub network: Arc<dyn Network>,
    pub console: Option<Arc<dyn Console>>,
    pub lines: Arc<ModuleLines>,
}

impl Core {
    pub fn of(driver: &Arc<impl Driver + Radio + Sim + Network + 'static>) -> Self {
        Self {
            driver: driver.clone(),
            radio: driver.clone(),
            sim: driver.clone(),
            network: driver.clone(),
            console: None,
            lines: Arc::default(),
        }
    }

    /// On every port of the modem.
    pub fn forbid_radio(&self, forbidden: bool) {
        self.radio.forbid(forbidden);
        if let Some(console) = &self.console {
            console.forbid(forbidden);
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
        let at_port = match spec.protocol {
            Protocol::At => Some(&spec.port),
            Protocol::Mbim | Protocol::Qmi => spec.at_port.as_ref(),
        };
        let at = at_port.cloned().map(|port| {
            let spec = ModemSpec {
                port,
                ..spec.clone()
            };
            Arc::new(AtDriver::new(spec, settings.clone()))
        });
        let at_voice = at.clone().map(|at| at as Arc<dyn Voice>);
        let voice = at_voice.unwrap_or_else(|| Arc::new(NoVoice));
        let events = Happenings::new(MAX_UNREAD_EVENTS);
        let mut ril = match (spec.protocol, &at) {
            (Protocol::At, Some(at)) => Self::of(at.clone(), voice),
            (Protocol::Qmi, _) => {
                let qmi = Arc::new(QmiDriver::new(spec, settings, events.clone(), voice));
                Self::of(qmi.clone(), qmi)
            }
            _ => Self::of(
                Arc::new(MbimDriver::new(spec, settings, events.clone())),
                voice,
            ),
        };
        let (power_key, reset) = (spec.line.power_key.as_ref(), spec.line.reset_line.as_ref());
        ril.core.lines = Arc::new(ModuleLines::new(power_key, reset));
        if let Some(at) = at {
            ril.core.console = Some(at.clone());
            if spec.protocol != Protocol::At {
                ril.core.driver = Arc::new(WithAtPort::new(ril.core.driver, &at, events));
                if spec.data.method == Some(Method::Ppp) && spec.data_port.is_some() {
                    ril.data = at;
                }
            }
        }
        ril
    }

    fn of(
        driver: Arc<impl Driver + Radio + Sim + Network + Data + Sms + Ussd + 'static>,
        voice: Arc<dyn Voice>,
    ) -> Self {
        Self {
            core: Core::of(&driver),
            data: driver.clone(),
            sms: driver.clone(),
            ussd: driver,
            voice,
        }
    }
}

/// Asks a port that has no driver yet which modem it is, and disturbs no session. `None` if it does
/// not answer. `use_proxies` is as in [`DriverSettings`].
pub async fn probe(
    protocol: Protocol,
    port: &PortSpec,
    use_proxies: bool,
) -> Result<Option<ProbeAnswer>, PortError> {
    match protocol {
        Protocol::At => at::probe(port).await,
        Protocol::Mbim => mbim::probe(port, use_proxies).await,
        Protocol::Qmi => qmi::probe(port, use_proxies).await,
    }
}

/// The part that radiod's executable plays for `radiod-relay@.service`.
pub fn relay_to_proxy() -> std::io::Result<()> {
    super::control::relay::run::<MbimDriver, QmiDriver>()
}
