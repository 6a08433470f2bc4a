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
const TRIES: u32 = 3;

pub struct Window {
    usual: usize,
    size: usize,
    unconfirmed: usize,
    /// When the modem was asked, and how much its answer will confirm.
    asked: Option<(Instant, usize)>,
    losses: u32,
    /// A modem that does not answer is not waited for.
    has_answered: bool,
    /// At the last answer. Only then was the next question really behind half a window.
    was_full: bool,
}

impl Window {
    /// It starts at half a second of the line.
    pub fn new(baud: u32) -> Self {
        let usual = (baud as usize / 20).clamp(SMALLEST_BYTES, LARGEST_BYTES);
        Self {
            usual,
            size: usual,
            unconfirmed: 0,
            asked: None,
            losses: 0,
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
        if let Some((_, bytes)) = self.asked.take_if(|(at, _)| *at + LOST <= now) {
            // Flow control may hold the line far below its rate, with the question still on its way.
            self.size = SMALLEST_BYTES.max(self.size.min(self.usual) / 4);
            self.losses += 1;
            self.has_answered = self.losses < TRIES;
            self.asked = self.has_answered.then_some((now, bytes));
            return self.has_answered;
        }
        let is_due = self.has_answered && self.asked.is_none() && self.unconfirmed >= self.size / 2;
        if is_due {
            self.asked = Some((now, self.unconfirmed));
        }
        is_due
    }

    pub fn answered(&mut self, now: Instant) {
        let is_full = self.is_full();
        if !self.has_answered {
            self.unconfirmed = 0;
        }
        (self.has_answered, self.losses) = (true, 0);
        let Some((asked_at, confirmed)) = self.asked.take() else {
            return;
        };
        match now - asked_at {
            time if time < QUICK && is_full && self.was_full => {
                self.size = LARGEST_BYTES.min(2 * self.size)
            }
            time if time > SLOW => self.size = self.usual.clamp(self.size / 2, self.size),
            _ if self.size < self.usual => self.size = self.usual.min(2 * self.size),
            _ => {}
        }
        (self.unconfirmed, self.was_full) = (self.unconfirmed - confirmed, is_full);
    }

    pub fn lost_at(&self) -> Option<Instant> {
        self.asked.map(|(at, _)| at + LOST)
    }
}
