//! The FCC lock of laptop modules, which every power-up closes again.

#[derive(Clone, Copy, PartialEq)]
pub enum Maker {
    /// Nothing opens it.
    Unknown,
    Sierra,
    Quectel,
    Foxconn,
}

#[derive(Default)]
pub struct Fcc {
    pub maker: Option<Maker>,
    opened: bool,
}

/// The firmware's version, then those of its carrier settings.
pub const FOXCONN_FIRMWARE: [&str; 2] = ["T99W175.F0.1.0.0.7", "GC.002"];
pub const FOXCONN_APPS: &str = "031";

impl Fcc {
    pub fn named(name: &str) -> Option<Self> {
        let maker = match name {
            "off" => None,
            "on" => Some(Maker::Unknown),
            "sierra" => Some(Maker::Sierra),
            "quectel" => Some(Maker::Quectel),
            "foxconn" => Some(Maker::Foxconn),
            _ => return None,
        };
        Some(Self {
            maker,
            opened: false,
        })
    }

    pub fn is_locked(&self) -> bool {
        self.maker.is_some() && !self.opened
    }

    /// Has no effect on another maker's lock.
    pub fn unlock(&mut self, maker: Maker) {
        self.opened |= self.maker == Some(maker);
    }

    pub fn relock(&mut self) {
        self.opened = false;
    }
}

/// The key is four characters of salt, and a digest of the versions and the IMEI with that salt.
pub fn is_foxconn_key(key: &str, imei: &str) -> bool {
    key.split_at_checked(4).is_some_and(|(salt, digest)| {
        let text = format!("{}{FOXCONN_APPS}{imei}{salt}foxc", FOXCONN_FIRMWARE[0]);
        digest == format!("{:x}", md5::compute(text))
    })
}
