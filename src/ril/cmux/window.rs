//! Limits the data that is on its way to the modem, since a command has to wait behind all of it.
//!
//! The buffers in between may be a driver's, a USB adapter's or a network's, and only the modem can
//! tell that they have drained: by answering a status message that was sent behind the data.

use std::time::Duration;

use tokio::time::Instant;

const SMALLEST_BYTES: usize = 512;
const LARGEST_BYTES: usize = 256 * 1024;
/// An answer takes as long as half the window does. The line may be faster than its baud rate says.
const QUICK: Duration = Duration::from_millis(100);
const SLOW: Duration = Duration::from_millis(500);
const LOST: Duration = Duration::from_secs(3);

pub struct Window {
    least: usize,
    size: usize,
    unconfirmed: usize,
    /// When the modem was asked, and how much its answer will confirm.
    asked: Option<(Instant, usize)>,
    /// A modem that never answers is not waited for.
    has_answered: bool,
    /// At the last answer. Only then was the next question really behind half a window.
    was_full: bool,
}

impl Window {
    /// It starts at half a second of the line.
    pub fn new(baud: u32) -> Self {
        let least = (baud as usize / 20).clamp(SMALLEST_BYTES, LARGEST_BYTES);
        Self {
            least,
            size: least,
            unconfirmed: 0,
            asked: None,
            has_answered: false,
            was_full: false,
        }
    }

    pub fn is_full(&self) -> bool {
        self.has_answered && self.unconfirmed >= self.size
    }

    pub fn sent(&mut self, bytes: usize) {
        self.unconfirmed = self.unconfirmed.saturating_add(bytes);
    }

    /// Whether to ask the modem now.
    pub fn ask(&mut self, now: Instant) -> bool {
        if self.lost_at().is_some_and(|at| at <= now) {
            (self.asked, self.unconfirmed, self.size) = (None, 0, self.least);
        }
        let is_due = self.has_answered && self.asked.is_none() && self.unconfirmed >= self.size / 2;
        if is_due {
            self.asked = Some((now, self.unconfirmed));
        }
        is_due
    }

    pub fn answered(&mut self, now: Instant) {
        let is_full = self.is_full();
        self.has_answered = true;
        let Some((asked_at, confirmed)) = self.asked.take() else {
            return;
        };
        match now - asked_at {
            time if time < QUICK && is_full && self.was_full => {
                self.size = LARGEST_BYTES.min(2 * self.size)
            }
            time if time > SLOW => self.size = self.least.max(self.size / 2),
            _ => {}
        }
        (self.unconfirmed, self.was_full) = (self.unconfirmed - confirmed, is_full);
    }

    pub fn lost_at(&self) -> Option<Instant> {
        self.asked.map(|(at, _)| at + LOST)
    }
}
