//! The cellular back end: every modem's tracker.

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::facts::{ModemFact, ModemPower};
use crate::base::error::Result;
use crate::notify::Registrant;
use crate::tracker::{Device, Modem, ModemStatus, Modems, Permission, RadioState};

pub(super) struct Cellular {
    modems: Modems,
    devices: Registrant<Vec<Device>>,
    last_read: Vec<(Modem, ModemFact)>,
    permission: Option<Permission>,
}

impl Cellular {
    pub fn new(modems: Modems) -> Self {
        Self {
            devices: modems.watch(),
            modems,
            last_read: Vec::new(),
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
        let read = |Device { modem, .. }| {
            let fact = modem.status_of(|status| fact(modem.number(), status));
            (modem, fact)
        };
        self.last_read = self.devices.current().into_iter().map(read).collect();
        self.last_read
            .iter()
            .map(|(_, fact)| fact.clone())
            .collect()
    }

    /// Waits for a change since the last [`Self::read`]. Cancel-safe.
    pub async fn changed(&mut self) {
        let changes = self.last_read.iter().map(|(modem, known)| {
            modem.wait_for(move |status| fact(known.number, status) != *known)
        });
        // Only the modem that has news is polled, however many there are.
        let mut changes: FuturesUnordered<_> = changes.collect();
        tokio::select! {
            biased;
            _ = self.devices.next() => {}
            Some(()) = changes.next() => {}
        }
    }
}

fn fact(number: u32, status: &ModemStatus) -> ModemFact {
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
        error: (!status.error.is_empty()).then(|| status.error.clone()),
    }
}
