//! A modem together with the trackers of its features.

use super::Modem;

#[derive(Clone)]
pub struct Device {
    pub modem: Modem,
}

impl Device {
    pub(super) fn start(modem: Modem) -> Self {
        Self { modem }
    }
}

impl PartialEq for Device {
    fn eq(&self, other: &Self) -> bool {
        self.modem == other.modem
    }
}
