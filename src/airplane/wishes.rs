//! What the user wants of the radios. It is stored as one value, so a crash cannot split a change.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::radio::{PerRadio, Radio, SwitchType};
use crate::config::{AirplaneConfig, Exempt};

/// The most Bluetooth adapters remembered as powered off; the oldest is forgotten.
const MAX_UNPOWERED: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Request {
    Airplane(bool),
    Switch(Radio, bool),
    ScanOnly(bool),
}

/// Who turned airplane mode on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum AirplaneOrigin {
    Requested,
    /// Another program blocked every kill switch.
    Followed,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Wishes {
    /// `None` while airplane mode is off.
    #[serde(rename = "flight")]
    pub origin: Option<AirplaneOrigin>,
    pub radios: PerRadio<RadioWish>,
    pub scan_only: bool,
    /// The other transmitters that airplane mode has turned off, and that are not back yet.
    #[serde(rename = "grounded")]
    pub suspended_others: BTreeSet<SwitchType>,
    /// Addresses of the Bluetooth adapters that the user powered off in BlueZ.
    unpowered: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct RadioWish {
    /// `None` until the radio has been seen or asked for.
    pub on: Option<bool>,
    /// Held off by airplane mode.
    pub suspended: bool,
    /// Last switched on in airplane mode, which therefore leaves it alone the next time.
    pub stays_on: bool,
}

fn is_exempt(radio: Radio, config: &AirplaneConfig) -> bool {
    match radio {
        Radio::Cellular => false,
        Radio::Wifi => config.exempt.contains(&Exempt::Wifi),
        Radio::Bluetooth => config.exempt.contains(&Exempt::Bluetooth),
    }
}

impl Wishes {
    pub fn airplane(&self) -> bool {
        self.origin.is_some()
    }

    pub fn in_force(&self, radio: Radio) -> bool {
        let wish = &self.radios[radio];
        wish.on.unwrap_or(true) && !wish.suspended
    }

    pub fn adapter_in_force(&self, address: &str) -> bool {
        self.in_force(Radio::Bluetooth) && !self.unpowered.iter().any(|known| known == address)
    }

    /// The wishes after a request; `None` where airplane mode forbids it.
    pub fn after(&self, request: Request, config: &AirplaneConfig) -> Option<Self> {
        let mut next = self.clone();
        match request {
            Request::Airplane(true) if self.airplane() => {
                next.origin = Some(AirplaneOrigin::Requested)
            }
            Request::Airplane(true) => next.enter_airplane_mode(AirplaneOrigin::Requested, config),
            Request::Airplane(false) => next.leave_airplane_mode(),
            Request::Switch(Radio::Cellular, true) if self.airplane() => return None,
            Request::Switch(radio, on) => {
                next.switch(radio, on);
                next.remember_choice(radio, on);
            }
            Request::ScanOnly(on) => next.scan_only = on,
        }
        Some(next)
    }

    pub fn enter_airplane_mode(&mut self, origin: AirplaneOrigin, config: &AirplaneConfig) {
        self.origin = Some(origin);
        for radio in Radio::ALL {
            let wish = &mut self.radios[radio];
            let spared =
                origin == AirplaneOrigin::Requested && (wish.stays_on || is_exempt(radio, config));
            wish.suspended = !spared;
        }
    }

    pub fn leave_airplane_mode(&mut self) {
        self.origin = None;
        for radio in Radio::ALL {
            self.radios[radio].suspended = false;
        }
    }

    pub fn switch(&mut self, radio: Radio, on: bool) {
        self.radios[radio].on = Some(on);
        self.radios[radio].suspended = false;
        if radio == Radio::Bluetooth && on {
            self.unpowered.clear();
        }
    }

    pub fn remember_choice(&mut self, radio: Radio, on: bool) {
        if self.airplane() && radio != Radio::Cellular {
            self.radios[radio].stays_on = on;
        }
    }

    pub fn power_adapter(&mut self, address: &str, powered: bool) {
        self.unpowered.retain(|known| known != address);
        if !powered {
            if self.unpowered.len() >= MAX_UNPOWERED {
                self.unpowered.remove(0);
            }
            self.unpowered.push(address.to_owned());
        }
    }
}
