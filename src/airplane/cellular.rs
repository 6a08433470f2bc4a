//! The cellular back end: every modem's tracker.

use futures_util::future::select_all;

use super::facts::{ModemFact, ModemPower};
use crate::error::Result;
use crate::notify::Registrant;
use crate::tracker::{Device, ModemStatus, Modems, Permission, RadioState};

pub(super) struct Cellular {
    modems: Modems,
    devices: Registrant<Vec<Device>>,
    statuses: Vec<Registrant<ModemStatus>>,
    permission: Option<Permission>,
}

impl Cellular {
    pub fn new(modems: Modems) -> Self {
        Self {
            devices: modems.watch(),
            modems,
            statuses: Vec::new(),
            permission: None,
        }
    }

    pub fn permit(&mut self, permission: Permission) {
        if self.permission.replace(permission) != Some(permission) {
            self.modems.set_permission(permission);
        }
    }

    /// A user has asked for cellular, so modems left as found after a damaged store may come on.
    pub async fn wanted(&self) -> Result<()> {
        self.modems.resume_control().await
    }

    /// Straight from the trackers, so never behind them.
    pub fn read(&mut self) -> Vec<ModemFact> {
        let devices = self.devices.current();
        self.statuses = devices.iter().map(|device| device.modem.watch()).collect();
        let facts = devices.iter().zip(&mut self.statuses);
        facts
            .map(|(device, status)| fact(device.modem.number(), status.current()))
            .collect()
    }

    /// Waits for a change since the last [`Self::read`]. Cancel-safe.
    pub async fn changed(&mut self) {
        let statuses: Vec<_> = self
            .statuses
            .iter_mut()
            .map(|status| Box::pin(status.next()))
            .collect();
        if statuses.is_empty() {
            self.devices.next().await;
            return;
        }
        tokio::select! {
            biased;
            _ = self.devices.next() => {}
            _ = select_all(statuses) => {}
        }
    }
}

fn fact(number: u32, status: ModemStatus) -> ModemFact {
    let power = match status.radio {
        RadioState::Unavailable if status.port_missing => ModemPower::Gone,
        RadioState::Unavailable => ModemPower::Silent,
        RadioState::Off => ModemPower::Off,
        RadioState::TurningOn | RadioState::TurningOff => ModemPower::Changing,
        RadioState::On => ModemPower::On,
    };
    ModemFact {
        number,
        power,
        permission: status.permission,
        desired: status.desired_power,
        emergency: status.emergency,
        error: Some(status.error).filter(|error| !error.is_empty()),
    }
}
