//! `+CFUN` and `+CPSMS`: radio power, reset and power saving.

use std::sync::Arc;
use std::time::Duration;

use crate::ril::at::channel::command::{Command, Reply, Request, Yielding};
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::profiles::Profile;
use crate::ril::radio::Power;

const SWITCH_SECONDS: u64 = 30;

impl Power {
    pub fn of_level(level: u8, profile: &Profile) -> Self {
        match level {
            0 => Self::SimOff,
            _ if profile.radio_off_levels.contains(&level) => Self::Off,
            _ if profile.radio_on_levels.contains(&level) => Self::On,
            4 => Self::Off,
            _ => Self::Other,
        }
    }
}

pub fn query(profile: Arc<Profile>) -> Request<Power> {
    Command::new("AT+CFUN?", Reply::Single("+CFUN")).parse(move |response| {
        let level = response
            .last("+CFUN")?
            .number(0)
            .ok_or(AtError::Malformed("power level"))?;
        Ok(Power::of_level(level, &profile))
    })
}

fn switch(line: &str) -> Command {
    Command {
        yielding: Yielding::Never,
        ..Command::new(line, Reply::None).within(SWITCH_SECONDS)
    }
}

pub fn turn_on(profile: &Profile) -> Request<()> {
    Command {
        powers_radio: true,
        ..switch(profile.radio_on.as_str())
    }
    .done()
}

/// Whether radio-on was refused as modules refuse it that wait for their laptop's unlock.
pub fn suggests_fcc_lock(error: &AtError) -> bool {
    matches!(error, AtError::Modem(ModemError::Equipment(0 | 4)))
}

/// Goes ahead of every waiting command.
pub fn turn_off(level: u8) -> Request<()> {
    Command {
        urgent: true,
        ..switch(&format!("AT+CFUN={level}"))
    }
    .done()
}

/// A modem comes back from a reset with its radio on.
pub fn reset(profile: &Profile) -> Command {
    Command {
        powers_radio: true,
        ..Command::new(profile.reset.as_str(), Reply::None).within(15)
    }
}

/// Power saving mode (PSM) is enabled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PowerSaving {
    /// How often the module asks to wake for a tracking area update.
    pub period: Option<Duration>,
}

pub fn power_saving() -> Request<Option<PowerSaving>> {
    Command::new("AT+CPSMS?", Reply::Single("+CPSMS")).parse(|response| {
        let fields = response.last("+CPSMS")?;
        Ok((fields.number(0) == Some(1_u8)).then(|| PowerSaving {
            period: gprs_timer_3(fields.text(3)),
        }))
    })
}

/// 3GPP TS 24.008 section 10.5.7.4a, written as eight bits: three of unit and five of value.
fn gprs_timer_3(bits: &str) -> Option<Duration> {
    const UNIT_SECONDS: [u64; 7] = [600, 3600, 36_000, 2, 30, 60, 320 * 3600];
    let octet = u8::from_str_radix(bits.trim(), 2).ok()?;
    let unit = UNIT_SECONDS.get(usize::from(octet >> 5))?;
    Some(Duration::from_secs(unit * u64::from(octet & 0x1F)))
}
