//! Pauses: ones that grow, and ones that may have no end.

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

/// `first` after the first failure, doubled for each further one, up to `cap`.
pub fn back_off(first: Duration, failures: u32, cap: Duration) -> Duration {
    first
        .saturating_mul(1 << failures.saturating_sub(1).min(20))
        .min(cap)
}

/// Never ends without a time.
pub async fn sleep_until_if(at: Option<Instant>) {
    match at {
        Some(at) => sleep_until(at).await,
        None => std::future::pending().await,
    }
}
