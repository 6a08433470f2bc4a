//! One thing that radiod can switch: ordered, confirmed, and from then on only watched.

use std::time::Duration;

use tokio::time::Instant;

use super::tick::Turn;
use crate::airplane::facts::{Order, Outcome};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(4);

#[derive(Debug, Default)]
pub(super) struct Lever {
    phase: Phase,
    retry_delay: Duration,
    error: Option<String>,
    /// The order that is out confirms nothing, so another must follow it.
    outdated: bool,
}

#[derive(Clone, Copy, Debug, Default)]
enum Phase {
    #[default]
    Loose,
    /// Only one order is out at a time, so the last wish is always the last one carried out.
    Sent(Order),
    Tried {
        on: bool,
        retry: Instant,
    },
    /// Read back as ordered. Any change from here on is someone else's.
    Held(bool),
}

impl Lever {
    pub fn order(&self) -> Option<Order> {
        match self.phase {
            Phase::Sent(order) => Some(order),
            _ => None,
        }
    }

    pub fn holds(&self, on: bool) -> bool {
        matches!(self.phase, Phase::Held(held) if held == on)
    }

    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Takes note of an outcome, and returns the order that it ends.
    pub fn hear(&mut self, outcome: &Outcome, now: Instant) -> Option<Order> {
        let order = self
            .order()
            .filter(|order| order.serial == outcome.serial)?;
        if self.outdated {
            *self = Self::default();
            return Some(order);
        }
        self.error.clone_from(&outcome.error);
        self.retry_delay = (self.retry_delay * 2).clamp(FIRST_RETRY, SLOWEST_RETRY);
        self.phase = Phase::Tried {
            on: order.on,
            retry: now + self.retry_delay,
        };
        Some(order)
    }

    /// Has the next [`Self::drive`] send an order, whatever has been confirmed so far.
    pub fn release(&mut self) {
        if self.order().is_none() {
            *self = Self::default();
        }
    }

    /// Like [`Self::release`], when something may have undone even the order that is out.
    pub fn distrust(&mut self) {
        self.outdated = true;
        self.release();
    }

    /// Counts the lever as set without an order.
    pub fn assume(&mut self, on: bool) {
        if self.order().is_none() {
            *self = Self {
                phase: Phase::Held(on),
                ..Self::default()
            };
        }
    }

    pub fn drive(&mut self, want: bool, read_back: bool, turn: &mut Turn) {
        match self.phase {
            Phase::Sent(_) => return,
            Phase::Held(on) if on == want => return,
            Phase::Tried { on, retry } if on == want => {
                if read_back && self.error.is_none() {
                    return self.assume(want);
                }
                if !turn.reached(retry) {
                    return;
                }
            }
            _ => *self = Self::default(),
        }
        self.phase = Phase::Sent(turn.order(want));
    }
}
