//! Desired power, and converging on it.

use std::time::Duration;

use tokio::time::Instant;

use super::RadioState;
use crate::base::back_off::back_off;
use crate::base::error::{Error, ErrorKind};
use crate::ril::power::{Power, suggests_fcc_lock};
use crate::ril::{Profile, Refusal, RilError};

/// How long connections get to close. Aborting a stuck one takes the rest of 3 s.
const TEARDOWN_TIME: Duration = Duration::from_millis(2400);
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// Some modems say `OK` before the change shows.
const READ_BACKS: u32 = 3;
/// A busy modem gets this many more chances at the level that keeps the SIM unlocked.
const BUSY_CHANCES: u32 = 3;
/// Clients look for the words "FCC lock".
const FCC_LOCK: &str = "an FCC lock is the likely cause";

/// What the machine as a whole allows its modems.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Permission {
    #[default]
    Allowed,
    SwitchedOff,
    AirplaneMode,
    HardBlocked,
}

impl Permission {
    /// The answer to a request that needs the radio while it is wished off.
    pub fn refusal(self) -> Error {
        match self {
            Self::Allowed => ErrorKind::Unavailable.because("the modem's radio is turned off"),
            Self::SwitchedOff => ErrorKind::Unavailable.because("cellular is switched off"),
            Self::AirplaneMode => ErrorKind::AirplaneMode.because("airplane mode is on"),
            Self::HardBlocked => {
                ErrorKind::HardBlocked.because("a hardware switch blocks the cellular radio")
            }
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PowerWishes {
    pub own: Option<bool>,
    pub permission: Permission,
    /// The stored wishes were lost, so there is no saying that the radio may come on.
    pub as_found: bool,
    pub emergencies: u32,
    /// The radio is to go off for a moment, to get a fresh attach.
    pub cycling: bool,
    /// Connections that want to close before the radio goes off.
    pub holds: u32,
}

impl PowerWishes {
    /// `None` leaves the radio as it is.
    pub fn desired(&self) -> Option<bool> {
        match self.permission {
            Permission::HardBlocked => Some(false),
            _ if self.emergencies > 0 => Some(true),
            Permission::SwitchedOff | Permission::AirplaneMode => Some(false),
            Permission::Allowed if self.cycling => Some(false),
            Permission::Allowed => self.own.or((!self.as_found).then_some(true)),
        }
    }

    /// Whether even a reset or a user's own command may not power the radio.
    pub fn forbid_radio(&self) -> bool {
        matches!(
            self.permission,
            Permission::AirplaneMode | Permission::HardBlocked
        ) && self.desired() == Some(false)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    On,
    Off { level: u8 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerStep {
    None,
    WaitUntil(Instant),
    Switch(Switch),
}

#[derive(Default)]
pub struct PowerControl {
    /// What was last read back. Asking for a change makes it unknown.
    pub known: Option<Power>,
    desired: Option<bool>,
    off_wished_at: Option<Instant>,
    /// A change that was asked for and is not yet read back.
    asked: Option<Switch>,
    /// The modem is there, even while a refused change leaves its power unknown.
    has_switched: bool,
    wrong_read_backs: u32,
    busy_answers: u32,
    pub failures: u32,
    retry_at: Option<Instant>,
    /// The modem refuses the query, so its `OK` is all there is to go by.
    unreadable: bool,
    /// A level that is off by the standard, but which this modem names while it is registered.
    misnamed_on: Option<Power>,
    /// The last switch that the modem accepted was radio-off.
    turned_off: bool,
    /// It has announced a registration with the radio known to be off.
    pub heard_registering: bool,
    pub error: Option<String>,
}

/// Which readings of the level to check against the registration. Not all: some modems go on
/// saying that they are registered with the radio off.
#[derive(Clone, Copy)]
pub struct Doubt {
    any_level: bool,
    level: Option<Power>,
}

impl Doubt {
    pub fn covers(self, power: Power) -> bool {
        power != Power::On && (self.any_level || power == Power::Other || self.level == Some(power))
    }
}

impl PowerControl {
    pub fn is_on(&self) -> bool {
        self.known == Some(Power::On)
    }

    pub fn is_off(&self) -> bool {
        self.known.is_some_and(Power::is_off)
    }

    pub fn set_desired(&mut self, desired: Option<bool>, now: Instant) {
        if desired != self.desired {
            self.desired = desired;
            self.off_wished_at = (desired == Some(false)).then_some(now);
            self.clear_failures();
        }
    }

    /// The modem may have restarted.
    pub fn forget(&mut self) {
        *self = Self {
            desired: self.desired,
            off_wished_at: self.off_wished_at,
            ..Self::default()
        };
    }

    fn clear_failures(&mut self) {
        (self.failures, self.busy_answers, self.retry_at, self.error) = (0, 0, None, None);
    }

    /// When radio-off stops waiting for connections to close.
    pub fn teardown_deadline(&self) -> Option<Instant> {
        self.off_wished_at
            .map(|wished_at| wished_at + TEARDOWN_TIME)
    }

    pub fn next(&self, holds: u32, profile: &Profile, now: Instant) -> PowerStep {
        let Some(on) = self.desired else {
            return PowerStep::None;
        };
        let awaits_read_back = self.asked.is_some_and(|asked| (asked == Switch::On) == on);
        // Off is asked for without looking; on only once the radio is known not to be.
        let unread = on && self.known.is_none() && self.asked.is_none();
        if awaits_read_back || unread || if on { self.is_on() } else { self.is_off() } {
            return PowerStep::None;
        }
        let teardown = self
            .teardown_deadline()
            .filter(|_| holds > 0 && self.is_on());
        if let Some(at) = teardown
            .into_iter()
            .chain(self.retry_at)
            .max()
            .filter(|&at| at > now)
        {
            return PowerStep::WaitUntil(at);
        }
        let levels = &profile.radio_off_levels;
        let level = levels
            .get(self.failures as usize % levels.len().max(1))
            .copied()
            .unwrap_or_default();
        PowerStep::Switch(if on {
            Switch::On
        } else {
            Switch::Off { level }
        })
    }

    pub fn start(&mut self, switch: Switch) {
        (self.known, self.asked, self.wrong_read_backs) = (None, Some(switch), 0);
        (self.has_switched, self.heard_registering) = (true, false);
    }

    pub fn accepted(&mut self, switch: Switch) {
        self.turned_off = switch != Switch::On;
    }

    pub fn doubt(&self) -> Doubt {
        let failing_on = self.desired == Some(true) && self.failures > 0;
        Doubt {
            any_level: self.asked == Some(Switch::On) || failing_on,
            level: self.misnamed_on.filter(|_| self.turned_off),
        }
    }

    /// What a level means on this modem: a registered radio is on, whatever level it names.
    pub fn interpret(&mut self, named: Power, registered: bool) -> Power {
        let registered = std::mem::take(&mut self.heard_registering) || registered;
        if named == Power::On {
            self.misnamed_on = None;
        } else if registered && !self.turned_off {
            self.misnamed_on = Some(named);
        }
        if registered || (self.misnamed_on == Some(named) && !self.turned_off) {
            Power::On
        } else {
            named
        }
    }

    pub fn refused(&mut self, error: &RilError, profile: &Profile, now: Instant) {
        if self.unreadable && self.asked == Some(Switch::On) && error.refusal().is_some() {
            // A modem with no power control at all is always on.
            return;
        }
        if error.refusal() == Some(Refusal::NotYet) && self.busy_answers < BUSY_CHANCES {
            self.busy_answers += 1;
            (self.asked, self.retry_at) = (None, Some(now + FIRST_RETRY));
        } else if self.asked == Some(Switch::On) && suggests_fcc_lock(error) {
            self.fail(&format!("{error}; {FCC_LOCK}"), profile, now);
        } else {
            self.fail(&error.to_string(), profile, now);
        }
    }

    fn fail(&mut self, cause: &str, profile: &Profile, now: Instant) {
        let on = self.asked.take() == Some(Switch::On);
        if self.desired != Some(on) {
            return;
        }
        self.failures = self.failures.saturating_add(1);
        // Every level is tried before that counts as a failure worth waiting over.
        let levels = if on {
            1
        } else {
            profile.radio_off_levels.len().max(1) as u32
        };
        if self.failures.is_multiple_of(levels) {
            self.retry_at =
                Some(now + back_off(FIRST_RETRY, self.failures / levels, LONGEST_RETRY));
            self.error = Some(format!(
                "cannot turn the radio {}: {cause}",
                if on { "on" } else { "off" }
            ));
        }
    }

    /// Takes a reading. Returns when to read again, if it is too early to believe this one.
    pub fn read(&mut self, power: Power, profile: &Profile, now: Instant) -> Option<Instant> {
        let matches = |on: bool| {
            if on {
                power == Power::On
            } else {
                power.is_off()
            }
        };
        if self
            .asked
            .is_some_and(|asked| !matches(asked == Switch::On))
        {
            self.wrong_read_backs += 1;
            if self.wrong_read_backs < READ_BACKS {
                return Some(now + FIRST_RETRY);
            }
            let mut cause =
                "the modem accepted the command, but its radio did not change".to_owned();
            if power == Power::Off {
                cause += &format!("; a hardware switch or {FCC_LOCK}");
            }
            self.fail(&cause, profile, now);
        }
        (self.known, self.asked) = (Some(power), None);
        if self.desired.is_none_or(matches) {
            self.clear_failures();
        }
        None
    }

    /// What to believe of a modem that refuses the query.
    pub fn assume(&mut self, profile: &Profile) -> Power {
        self.unreadable = true;
        match self.asked {
            Some(Switch::On) => Power::On,
            Some(Switch::Off { level }) => Power::of_level(level, profile),
            None => self.known.unwrap_or(Power::Other),
        }
    }

    pub fn radio_state(&self) -> RadioState {
        match self.desired {
            Some(true) | None if self.is_on() => RadioState::On,
            Some(false) | None if self.is_off() => RadioState::Off,
            Some(false) => RadioState::TurningOff,
            Some(true) if self.known.is_some() || self.has_switched => RadioState::TurningOn,
            Some(true) | None => RadioState::Unavailable,
        }
    }
}
