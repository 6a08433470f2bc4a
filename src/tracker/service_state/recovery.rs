//! When to escalate from resynchronising to reopening to resetting, and last to the
//! module's power key or reset line. `pacing` keeps resets apart.

use std::time::Duration;

use tokio::time::Instant;

/// Timeouts in a row of the most basic query, after which the port is reopened.
const TIMEOUTS_BEFORE_REOPENING: u32 = 3;
const REOPENINGS_BEFORE_RESET: u32 = 3;
pub const RADIO_ON_FAILURES_BEFORE_RESET: u32 = 8;

/// How long a module may take to answer after a reset or a pulse.
const BOOT_TIME: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Recovery {
    timeouts: u32,
    reopenings: u32,
    /// A port that never answered may not be a modem at all.
    pub has_answered: bool,
    /// Of the power-up, or of the last reset. `None` once the modem has answered.
    pulses: Option<u32>,
    /// Or since the last reset or pulse.
    silent_since: Option<Instant>,
}

pub enum Revival {
    Wait,
    Pulse {
        step: u32,
        is_power_up: bool,
    },
    /// That counts as a reset.
    StartOver,
}

impl Recovery {
    pub fn new() -> Self {
        Self {
            pulses: Some(0),
            silent_since: Some(Instant::now()),
            ..Self::default()
        }
    }

    pub fn answered(&mut self) {
        (self.pulses, self.silent_since) = (None, None);
        (self.timeouts, self.reopenings, self.has_answered) = (0, 0, true);
    }

    pub fn timed_out(&mut self) {
        self.timeouts += 1;
    }

    pub fn wants_reopening(&self) -> bool {
        self.timeouts >= TIMEOUTS_BEFORE_REOPENING
    }

    /// The port is closed because the modem behind it is mute or stuck.
    pub fn reopening(&mut self) {
        (self.timeouts, self.reopenings) = (0, self.reopenings.saturating_add(1));
    }

    pub fn wants_reset(&self) -> bool {
        self.has_answered && self.reopenings >= REOPENINGS_BEFORE_RESET
    }

    pub fn resetting(&mut self) {
        (self.reopenings, self.pulses, self.silent_since) = (0, Some(0), Some(Instant::now()));
    }

    /// What to do next for a silent module that can be given `count` pulses. The first of a
    /// power-up waits only for `first_wait`.
    pub fn revival(&mut self, count: u32, first_wait: Duration, now: Instant) -> Revival {
        let is_first = !self.has_answered && self.pulses == Some(0);
        if now
            < *self.silent_since.get_or_insert(now) + if is_first { first_wait } else { BOOT_TIME }
        {
            return Revival::Wait;
        }
        let Some(step) = self.pulses.filter(|&taken| taken < count) else {
            return Revival::StartOver;
        };
        (self.pulses, self.silent_since) = (Some(step + 1), Some(now));
        Revival::Pulse {
            step,
            is_power_up: !self.has_answered,
        }
    }
}
