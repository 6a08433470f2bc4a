//! The clock and the order numbers for one step.

use tokio::time::Instant;

use crate::airplane::facts::Order;

pub(super) struct Turn {
    pub now: Instant,
    pub wake: Option<Instant>,
    pub serial: u64,
}

impl Turn {
    /// Whether `time` has come. If not, there will be a step when it does.
    pub fn reached(&mut self, time: Instant) -> bool {
        if self.now < time {
            self.wake = Some(self.wake.map_or(time, |wake| wake.min(time)));
        }
        self.now >= time
    }

    pub fn order(&mut self, on: bool) -> Order {
        self.serial += 1;
        Order {
            serial: self.serial,
            on,
        }
    }
}
