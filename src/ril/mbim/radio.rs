//! Power, identity, resets, sleep and the FCC lock, on MBIM.

use std::path::{Path, PathBuf};

use async_trait::async_trait;

use super::codec::Raw;
use super::driver::{Chore, MbimDriver, successful};
use super::frame::CLOSE;
use super::messages::*;
use super::status::{MbimError, Status};
use crate::ril::error::refused;
use crate::ril::qmi::tunnel::{self, Tunnel};
use crate::ril::radio::{Capabilities, Hardware, Power, Radio, tidy_imei};
use crate::ril::text::printable;
use crate::ril::{Partial, PortAddress, Refusal, RilError};

const SWITCH_SECONDS: u64 = 30;
/// PCI vendor and device, maker and model, of modules that give only a board's revision as their name.
const PCI_MODULES: [([&str; 2], [&str; 2]); 1] = [(["0x14c3", "0x4d75"], ["Fibocom", "FM350"])];

fn attribute(folder: &Path, name: &str) -> Option<String> {
    Some(printable(&std::fs::read_to_string(folder.join(name)).ok()?))
}

impl MbimDriver {
    pub(super) async fn device_caps(&self) -> Result<DeviceCaps, MbimError> {
        match self.with(|facts| facts.caps.clone()) {
            Some(caps) => Ok(caps),
            None => self.query(DEVICE_CAPS).await,
        }
    }

    async fn switch_on(&self) -> Result<(), RilError> {
        match self.call(RADIO_STATE.within(SWITCH_SECONDS), SET, &1).await {
            Ok(RadioState { hardware: 0, .. }) => {
                Err(refused(Refusal::FccLock, "that its hardware switch is off"))
            }
            // A locked one may agree, and stay off. So may one that is only slow, which is read again.
            Ok(RadioState { software: 0, .. }) if self.0.unit.settings.fcc_unlock => {
                Err(refused(Refusal::FccLock, "that its radio stays off"))
            }
            Err(error @ MbimError::Modem(Status::FAILURE | Status::NOT_ALLOWED)) => {
                Err(error.translate(Some(Refusal::FccLock)))
            }
            result => Ok(result.map(drop)?),
        }
    }

    /// Goes by the list of services: asking a modem for one that it lacks can cost many seconds.
    async fn lift_fcc_lock(&self) -> Result<(), RilError> {
        if self.offers(&QUECTEL_RADIO_STATE) {
            Ok(self.call(QUECTEL_RADIO_STATE, SET, &1).await?)
        } else if self.offers(&QMI_MESSAGE) {
            tunnel::lift_fcc_lock(self).await
        } else {
            Err(RilError::Lacks("FCC unlock that radiod knows"))
        }
    }

    /// The port's folder in sysfs, if it is of this class.
    fn folder(&self, class: &str) -> Option<PathBuf> {
        let PortAddress::Tty(path) = &self.0.unit.spec.port.address else {
            return None;
        };
        let member = Path::new("/sys/class")
            .join(class)
            .join(path.canonicalize().ok()?.file_name()?);
        member.canonicalize().ok()
    }

    /// MBIM has no name for the maker.
    fn usb_attribute(&self, name: &str) -> Option<String> {
        attribute(&self.folder("usbmisc")?.join("device/.."), name)
    }

    fn pci_module(&self) -> Option<[&'static str; 2]> {
        let ids_of =
            |folder: &Path| Some([attribute(folder, "vendor")?, attribute(folder, "device")?]);
        let ids = self.folder("wwan")?.ancestors().find_map(ids_of)?;
        PCI_MODULES
            .into_iter()
            .find(|(known, _)| ids == *known)
            .map(|(_, names)| names)
    }
}

#[async_trait]
impl Tunnel for MbimDriver {
    async fn pass(&self, frame: Vec<u8>) -> Result<Vec<u8>, RilError> {
        Ok(self.call(QMI_MESSAGE, SET, &Raw(frame)).await?.0)
    }
}

#[async_trait]
impl Radio for MbimDriver {
    fn capabilities(&self) -> Capabilities {
        self.0.unit.capabilities()
    }

    async fn power(&self) -> Result<Power, RilError> {
        Ok(match self.query(RADIO_STATE).await? {
            RadioState { software: 0, .. } => Power::Off,
            // It would come on with the switch, so it still has to be turned off.
            RadioState { hardware: 0, .. } => Power::Other,
            _ => Power::On,
        })
    }

    async fn turn_on(&self) -> Result<(), RilError> {
        self.0
            .unit
            .turn_on(|| self.switch_on(), self.lift_fcc_lock())
            .await
    }

    async fn turn_off(&self, _: u32) -> Result<(), RilError> {
        let off = RADIO_STATE.within(SWITCH_SECONDS);
        let is_urgent = self.0.unit.exchange.is_open();
        Ok(successful(
            &self
                .exchange(off.body(SET, &0), off.time, is_urgent)
                .await?,
        )?)
    }

    fn forbid(&self, forbidden: bool) {
        self.0.unit.exchange.forbid_radio(forbidden);
    }

    async fn reset(&self) -> Result<(), RilError> {
        if self.offers(&DEVICE_RESET) {
            Ok(self.call(DEVICE_RESET, SET, &()).await?)
        } else if self.0.unit.exchange.forbids_radio() {
            Err(RilError::RadioForbidden)
        } else if !self.0.unit.exchange.is_open() {
            Err(RilError::Unavailable("its port is not open".into()))
        } else if self.offers(&QMI_MESSAGE) {
            tunnel::reset(self).await
        } else {
            // All that plain MBIM has: the function starts afresh with the next OPEN.
            Ok(self.switch_function(CLOSE).await.map(drop)?)
        }
    }

    /// One that has restarted says "not opened", which ends the channel.
    async fn has_restarted(&self) -> Result<bool, RilError> {
        self.read_register_state().await?;
        Ok(false)
    }

    async fn identify(&self, known: Hardware) -> Result<Partial<Hardware>, RilError> {
        self.with(|facts| facts.has_read_registration = true);
        let caps = self.device_caps().await?;
        let given = |text: &str| Some(printable(text)).filter(|text| !text.is_empty());
        let [maker, model] = match self.pci_module() {
            Some(names) => names.map(given),
            None => [
                self.usb_attribute("manufacturer"),
                given(&caps.hardware).or_else(|| self.usb_attribute("product")),
            ],
        };
        let hardware = known.with_model([maker, model, given(&caps.firmware)]);
        self.0.unit.identify(&hardware);
        Ok(hardware.into())
    }

    async fn imei(&self) -> Result<String, RilError> {
        tidy_imei(&self.device_caps().await?.device_id).ok_or(RilError::Malformed("IMEI"))
    }

    async fn suspend(&self) {
        if let Err(error) = self.report_signal(false).await {
            tracing::debug!("cannot prepare the modem for sleep: {error}");
        }
    }

    fn resume(&self) {
        self.0.chores.schedule([Chore::ReportSignal]);
    }
}
