//! How long to wait after a connection has ended, and whether to try another APN.

use std::time::Duration;

use tokio::time::Instant;

use super::ril::Cause;
use crate::base::back_off::back_off;

const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// After the network has refused every APN. It doubles up to an hour.
const REFUSAL_WAIT: Duration = Duration::from_secs(600);
const LONGEST_REFUSAL_WAIT: Duration = Duration::from_secs(3600);
/// A connection that lasted this long has earned a prompt reconnect.
const STABLE: Duration = Duration::from_secs(30);
/// Tries for an APN that there is reason to believe in, when the failure gives no cause.
const PATIENCE: u32 = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct Retry {
    pub due: Option<Instant>,
    /// Through all the candidates, since the last connection.
    pub rounds: u32,
    up_since: Option<Instant>,
    short_lives: u32,
    failures: u32,
    failures_of_apn: u32,
    /// In this round through the candidates.
    given_up: usize,
    refused: usize,
    refused_rounds: u32,
}

impl Retry {
    pub fn connected(&mut self, now: Instant) {
        *self = Self {
            up_since: self.up_since.or(Some(now)),
            short_lives: self.short_lives,
            ..Self::default()
        };
    }

    /// Sets `due`, and says whether to go on to the next of `candidates` APNs.
    pub fn ended(
        &mut self,
        cause: Cause,
        trusted: bool,
        candidates: usize,
        step: Duration,
        now: Instant,
    ) -> bool {
        let lasted = self.up_since.take().map(|since| now - since);
        let moves_on = match cause {
            Cause::Refused | Cause::Absent | Cause::Barred => true,
            Cause::Failed => !trusted || self.failures_of_apn + 1 >= PATIENCE,
            _ => false,
        };
        let wait = if matches!(cause, Cause::Dropped | Cause::Unreachable) {
            // The network accepted the call a moment ago, so the wait stays short.
            self.short_lives = if lasted.is_some_and(|lasted| lasted >= STABLE) {
                0
            } else {
                self.short_lives.saturating_add(1)
            };
            back_off(step, self.short_lives, step * 4)
        } else if moves_on {
            self.failures_of_apn = 0;
            self.given_up += 1;
            self.refused += usize::from(matches!(cause, Cause::Refused | Cause::Absent));
            match cause {
                _ if self.given_up >= candidates => self.end_round(step),
                // The network was not asked.
                Cause::Absent | Cause::Barred => Duration::ZERO,
                _ => step,
            }
        } else {
            self.failures_of_apn += u32::from(cause == Cause::Failed);
            self.back_off(step)
        };
        self.due = Some(now + wait);
        moves_on
    }

    fn end_round(&mut self, step: Duration) -> Duration {
        let all_refused = self.refused == self.given_up;
        (self.given_up, self.refused) = (0, 0);
        self.rounds = self.rounds.saturating_add(1);
        if !all_refused {
            return self.back_off(step);
        }
        self.refused_rounds += 1;
        back_off(REFUSAL_WAIT, self.refused_rounds, LONGEST_REFUSAL_WAIT)
    }

    fn back_off(&mut self, step: Duration) -> Duration {
        self.failures = self.failures.saturating_add(1);
        back_off(2 * step, self.failures, LONGEST_WAIT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Duration = Duration::from_secs(1);

    fn waits(causes: &[Cause], candidates: usize) -> Vec<u64> {
        let (mut retry, now) = (Retry::default(), Instant::now());
        let wait = |&cause| {
            retry.ended(cause, false, candidates, STEP, now);
            (retry.due.unwrap() - now).as_secs()
        };
        causes.iter().map(wait).collect()
    }

    #[test]
    fn failures_back_off_to_a_limit() {
        assert_eq!(
            waits(&[Cause::Local; 8], 1),
            [2, 4, 8, 16, 32, 64, 120, 120]
        );
        assert_eq!(waits(&[Cause::Dropped; 4], 1), [1, 2, 4, 4]);
    }

    #[test]
    fn only_a_round_of_refusals_earns_the_long_wait() {
        assert_eq!(
            waits(&[Cause::Refused; 8], 2),
            [1, 600, 1, 1200, 1, 2400, 1, 3600]
        );
        assert_eq!(waits(&[Cause::Failed, Cause::Refused], 2), [1, 2]);
    }

    #[test]
    fn a_trusted_apn_survives_two_unexplained_failures() {
        let mut retry = Retry::default();
        let moves = [(); 3].map(|()| retry.ended(Cause::Failed, true, 2, STEP, Instant::now()));
        assert_eq!(moves, [false, false, true]);
    }
}
