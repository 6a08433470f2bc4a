//! The three kinds of radio, and a value for each.

use std::fmt;
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Radio {
    Cellular,
    Wifi,
    Bluetooth,
}

impl Radio {
    pub(crate) const ALL: [Self; 3] = [Self::Cellular, Self::Wifi, Self::Bluetooth];

    /// The radios that NetworkManager has a switch of its own for.
    pub(super) const MANAGED: [Self; 2] = [Self::Cellular, Self::Wifi];
}

impl fmt::Display for Radio {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Cellular => "cellular",
            Self::Wifi => "Wi-Fi",
            Self::Bluetooth => "Bluetooth",
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PerRadio<T> {
    cellular: T,
    wifi: T,
    bluetooth: T,
}

impl<T> Index<Radio> for PerRadio<T> {
    type Output = T;

    fn index(&self, radio: Radio) -> &T {
        match radio {
            Radio::Cellular => &self.cellular,
            Radio::Wifi => &self.wifi,
            Radio::Bluetooth => &self.bluetooth,
        }
    }
}

impl<T> IndexMut<Radio> for PerRadio<T> {
    fn index_mut(&mut self, radio: Radio) -> &mut T {
        match radio {
            Radio::Cellular => &mut self.cellular,
            Radio::Wifi => &mut self.wifi,
            Radio::Bluetooth => &mut self.bluetooth,
        }
    }
}
