//! `+CFUN`: radio power and reset.

use std::sync::Arc;

use super::command::Yielding;
use super::{Command, Profile, Reply, Request, RilError};

const SWITCH_SECONDS: u64 = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    On,
    /// The radio is off, and the SIM still has power.
    Off,
    /// The SIM is off too.
    Minimum,
    /// A level that is not known to be on or off.
    Other,
}

impl Power {
    pub fn is_off(self) -> bool {
        matches!(self, Self::Off | Self::Minimum)
    }

    pub fn of_level(level: u8, profile: &Profile) -> Self {
        match level {
            0 => Self::Minimum,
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
            .ok_or(RilError::Malformed("power level"))?;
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

/// Whether a line that a user typed sets any level but the two that are off everywhere.
pub(super) fn may_power_radio(line: &str) -> bool {
    let line = line.to_ascii_uppercase().replace(' ', "");
    line.split("+CFUN=").skip(1).any(|rest| {
        !matches!(
            rest.split(';').next(),
            Some("?" | "0" | "4" | "0,0" | "4,0")
        )
    })
}
