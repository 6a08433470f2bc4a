//! The clock and the command numbers for one step.

use tokio::time::Instant;

use crate::airplane::facts::Command;

pub(super) struct Tick {
    pub now: Instant,
    pub wake: Option<Instant>,
    pub serial: u64,
}

impl Tick {
    /// Whether `time` has come. If not, there will be a step when it does.
    pub fn reached(&mut self, time: Instant) -> bool {
        if self.now < time {
            self.wake = Some(self.wake.map_or(time, |wake| wake.min(time)));
        }
        self.now >= time
    }

    pub fn command(&mut self, on: bool) -> Command {
        self.serial += 1;
        Command {
            serial: self.serial,
            on,
        }
    }
}
