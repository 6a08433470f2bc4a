//! When to escalate from resynchronising to reopening to resetting. `pacing` keeps resets apart.

/// Timeouts in a row of the most basic query, after which the port is reopened.
const TIMEOUTS_BEFORE_REOPENING: u32 = 3;
const REOPENINGS_BEFORE_RESET: u32 = 3;
pub const RADIO_ON_FAILURES_BEFORE_RESET: u32 = 8;

#[derive(Default)]
pub struct Recovery {
    timeouts: u32,
    reopenings: u32,
    /// A port that never answered may not be a modem at all.
    has_answered: bool,
}

impl Recovery {
    pub fn answered(&mut self) {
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
        self.reopenings = 0;
    }
}
