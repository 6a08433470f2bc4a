//! What profiles say of USB products.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UsbId {
    pub vendor: u16,
    pub product: u16,
}

/// Where the AT ports of some USB products are. With neither list, they have to be probed.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UsbLayout {
    pub vendor: u16,
    /// Empty stands for all the vendor's products.
    #[serde(default)]
    pub products: Vec<u16>,
    /// `bInterfaceNumber`s, the main port first.
    #[serde(default)]
    pub interfaces: Vec<u8>,
    /// Class, subclass and protocol of the main port, the likeliest first.
    #[serde(default)]
    pub classes: Vec<[u8; 3]>,
    /// The same for the port that carries PPP.
    #[serde(default)]
    pub data_classes: Vec<[u8; 3]>,
    /// Interfaces that carry diagnostics, GPS or audio, and so are never probed.
    #[serde(default)]
    pub not_at: Vec<u8>,
    #[serde(default)]
    pub not_at_classes: Vec<[u8; 3]>,
    /// The device is not to be used as a modem.
    #[serde(default)]
    pub ignore: bool,
}
