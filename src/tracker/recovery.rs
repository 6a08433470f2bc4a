//! When to escalate from resynchronising to reopening to resetting, and never in a loop.

use std::time::Duration;

use tokio::time::Instant;

use super::agenda::back_off;

/// Timeouts in a row of the most basic query, after which the port is reopened.
const TIMEOUTS_BEFORE_REOPENING: u32 = 3;
const REOPENINGS_BEFORE_RESET: u32 = 3;
pub const RADIO_ON_FAILURES_BEFORE_RESET: u32 = 8;
const FIRST_RESET_GAP: Duration = Duration::from_secs(10 * 60);
const LONGEST_RESET_GAP: Duration = Duration::from_secs(6 * 3600);

#[derive(Default)]
pub struct Recovery {
    timeouts: u32,
    reopenings: u32,
    /// A port that never answered may not be a modem at all.
    has_answered: bool,
    resets: u32,
    last_reset: Option<Instant>,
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

    pub fn may_reset(&self, now: Instant) -> bool {
        self.last_reset.is_none_or(|last| {
            now >= last + back_off(FIRST_RESET_GAP, self.resets, LONGEST_RESET_GAP)
        })
    }

    /// Counts a reset, if one is allowed now.
    pub fn claim_reset(&mut self, now: Instant) -> bool {
        let allowed = self.may_reset(now);
        if allowed {
            self.resetting(now);
        }
        allowed
    }

    pub fn resetting(&mut self, now: Instant) {
        let long_quiet = self
            .last_reset
            .is_some_and(|last| now > last + 4 * LONGEST_RESET_GAP);
        self.resets = if long_quiet {
            1
        } else {
            self.resets.saturating_add(1)
        };
        (self.last_reset, self.reopenings) = (Some(now), 0);
    }
}
