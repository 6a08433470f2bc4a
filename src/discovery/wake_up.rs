//! Lets USB modems wake the host, which Linux does not allow them by default.

use std::fs;
use std::path::PathBuf;

use super::sysfs::Machine;
use crate::ril::PortAddress;
use crate::tracker::{Modems, RadioState};

/// Puts the settings back when it is dropped, so that a modem which radiod no longer quietens
/// does not wake the host with every signal report.
pub struct WakeUp(Vec<PathBuf>);

impl WakeUp {
    /// For each modem whose radio is on.
    pub fn allow(modems: &Modems) -> Self {
        let mut changed = Vec::new();
        if modems.resources().config.wake_on_modem == Some(false) {
            return Self(changed);
        }
        let mut devices = None;
        for modem in modems.list().into_iter().map(|device| device.modem) {
            let (spec, status) = (modem.spec(), modem.status());
            // Where PPP has the only port, the modem announces nothing and any packet would wake the host.
            let is_listening = status.radio == RadioState::On && !status.stale;
            let (PortAddress::Tty(port), Some(_), true) =
                (&spec.port.address, spec.usb, is_listening)
            else {
                continue;
            };
            let devices = devices.get_or_insert_with(|| Machine::at("/").devices());
            let Some((device, _)) = super::device::with_port(devices, port) else {
                continue;
            };
            // A device that cannot signal a wake-up has no such file.
            let setting = device.path.join("power/wakeup");
            if fs::read_to_string(&setting).is_ok_and(|value| value.trim() == "disabled") {
                match fs::write(&setting, "enabled") {
                    Ok(()) => changed.push(setting),
                    Err(error) => tracing::warn!(
                        modem = modem.number(),
                        "a call or message will not wake the host: {}: {error}",
                        setting.display()
                    ),
                }
            }
        }
        Self(changed)
    }
}

impl Drop for WakeUp {
    fn drop(&mut self) {
        for setting in &self.0 {
            // The modem may have been unplugged meanwhile.
            let _ = fs::write(setting, "disabled");
        }
    }
}
