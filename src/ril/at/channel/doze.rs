//! A UART that sleeps after some quiet, and loses the line that wakes it.
//!
//! No setting says that a modem does this, so after a quiet spell any modem may. A query goes out
//! regardless, and is asked again if it was lost. Any other command must run exactly once, so a
//! harmless line goes first and has to be answered.

use std::time::Duration;

use tokio::time::Instant;

/// Not a bare `AT`, which some modems leave unanswered.
pub const WAKE_UP: &str = "ATE0Q0V1";
const SHORTEST_QUIET: Duration = Duration::from_millis(1500);
const SHORTEST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(3);

pub struct Doze {
    /// What a modem sends does not keep its receiver awake.
    quiet_since: Instant,
    wait: Duration,
}

impl Doze {
    pub fn new(now: Instant) -> Self {
        Self {
            quiet_since: now,
            wait: SHORTEST_WAIT,
        }
    }

    pub fn awake_at(&mut self, at: Instant) {
        self.quiet_since = at;
    }

    pub fn may_be_asleep(&self, now: Instant) -> bool {
        now >= self.quiet_since + SHORTEST_QUIET
    }

    /// A modem that is slow over everything must not pass for a sleeping one.
    pub fn allow_for(&mut self, answer_time: Duration) {
        self.wait = LONGEST_WAIT.min(SHORTEST_WAIT + 2 * answer_time);
    }

    /// When a line that is written now, and not answered, counts as lost.
    pub fn lost_at(&self, now: Instant) -> Instant {
        now + self.wait
    }
}
