//! Desired power, and converging on it.

use std::time::Duration;

use tokio::time::Instant;

use super::RadioState;
use crate::base::back_off::back_off;
use crate::ril::radio::Power;
use crate::ril::{Refusal, RilError};

/// How long connections get to close. Aborting a stuck one takes the rest of 3 s.
const TEARDOWN_TIME: Duration = Duration::from_millis(2400);
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// Some modems say `OK` before the change shows.
const READ_BACKS: u32 = 3;
/// A busy modem gets this many more chances at the method that keeps the SIM unlocked.
const BUSY_CHANCES: u32 = 3;
/// Clients look for the words "FCC lock".
const FCC_LOCK: &str = "an FCC lock is the likely cause";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    On,
    Off { method: u32 },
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
    pub error: Option<String>,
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

    pub fn next(&self, holds: u32, off_methods: u32, now: Instant) -> PowerStep {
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
        let method = self.failures % off_methods;
        PowerStep::Switch(if on {
            Switch::On
        } else {
            Switch::Off { method }
        })
    }

    pub fn start(&mut self, switch: Switch) {
        (self.known, self.asked, self.wrong_read_backs) = (None, Some(switch), 0);
        self.has_switched = true;
    }

    pub fn refused(&mut self, error: &RilError, off_methods: u32, now: Instant) {
        if error.refusal() == Some(Refusal::NotYet) && self.busy_answers < BUSY_CHANCES {
            self.busy_answers += 1;
            (self.asked, self.retry_at) = (None, Some(now + FIRST_RETRY));
        } else if error.refusal() == Some(Refusal::FccLock) {
            self.fail(&format!("{error}; {FCC_LOCK}"), off_methods, now);
        } else {
            self.fail(&error.to_string(), off_methods, now);
        }
    }

    fn fail(&mut self, cause: &str, off_methods: u32, now: Instant) {
        let on = self.asked.take() == Some(Switch::On);
        if self.desired != Some(on) {
            return;
        }
        self.failures = self.failures.saturating_add(1);
        // Every method is tried before that counts as a failure worth waiting over.
        let methods = if on { 1 } else { off_methods };
        if self.failures.is_multiple_of(methods) {
            self.retry_at =
                Some(now + back_off(FIRST_RETRY, self.failures / methods, LONGEST_RETRY));
            self.error = Some(format!(
                "cannot turn the radio {}: {cause}",
                if on { "on" } else { "off" }
            ));
        }
    }

    /// Takes a reading. Returns when to read again, if it is too early to believe this one.
    pub fn read(&mut self, power: Power, off_methods: u32, now: Instant) -> Option<Instant> {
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
            self.fail(&cause, off_methods, now);
        }
        (self.known, self.asked) = (Some(power), None);
        if self.desired.is_none_or(matches) {
            self.clear_failures();
        }
        None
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
