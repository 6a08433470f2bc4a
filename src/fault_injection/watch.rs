//! What has been seen on the line to the modem.

use std::time::Duration;

use crate::notify::Publisher;

#[derive(Default)]
pub struct Watch {
    pub writes: Publisher<u64>,
    /// The last thing written was a command, and the modem has ended its answer since.
    pub clean: bool,
    pub commanded: bool,
    pub last_reset: Option<Duration>,
    /// The disk was failing at the last reset, so the next daemon cannot know of it.
    pub reset_unrecorded: bool,
}

pub fn has_final_code(bytes: &[u8]) -> bool {
    let mut lines = bytes.split(|&byte| byte == b'\n');
    lines.any(|line| line == b"OK\r" || line == b"ERROR\r" || line.get(4..10) == Some(b" ERROR"))
}

impl Watch {
    pub fn daemon_starts(&mut self) {
        self.last_reset.take_if(|_| self.reset_unrecorded);
    }

    pub fn port_opens(&mut self) {
        (self.clean, self.commanded) = (false, false);
    }

    pub fn modem_sent(&mut self, bytes: &[u8]) {
        self.clean |= self.commanded && has_final_code(bytes);
    }
}
