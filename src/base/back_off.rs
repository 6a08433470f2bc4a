//! Pauses that grow.

use std::time::Duration;

/// `first` after the first failure, doubled for each further one, up to `cap`.
pub fn back_off(first: Duration, failures: u32, cap: Duration) -> Duration {
    first
        .saturating_mul(1 << failures.saturating_sub(1).min(20))
        .min(cap)
}
