//! When a reading or a setting is taken again.

use std::time::Duration;

use super::{Refusal, RilError};
use crate::base::back_off::back_off;

/// Reports come in bursts, which clients should hear of before any query follows them up.
pub const REPORT_BURST: Duration = Duration::from_millis(5);
pub const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_QUICK_PAUSE: Duration = Duration::from_secs(10);
pub const LONGEST_SLOW_PAUSE: Duration = Duration::from_secs(6 * 3600);
/// Tries at what is refused with no hint of "not yet".
pub const TRIES: u32 = 2;

impl RilError {
    /// It had to make way, which says nothing of the modem and is not counted.
    pub fn is_interruption(&self) -> bool {
        matches!(self, Self::Aborted | Self::QueueFull)
    }

    /// `failures` in a row include this one.
    pub fn is_worth_a_quick_retry(&self, failures: u32) -> bool {
        match self.refusal() {
            Some(Refusal::NotYet) => true,
            Some(Refusal::Unsupported) => false,
            _ => failures < TRIES,
        }
    }
}

pub fn quick_pause(failures: u32) -> Duration {
    back_off(FIRST_PAUSE, failures, LONGEST_QUICK_PAUSE)
}

/// Only what the modem surely lacks is given up, and not even that if it `is_needed`. After the
/// quick retries, the pause grows through the range `slow`.
pub fn pause(
    error: &RilError,
    failures: u32,
    is_needed: bool,
    slow: [Duration; 2],
) -> Option<Duration> {
    if error.is_worth_a_quick_retry(failures) {
        return Some(quick_pause(failures));
    }
    (is_needed || !error.is_unsupported()).then(|| back_off(slow[0], failures - 1, slow[1]))
}
