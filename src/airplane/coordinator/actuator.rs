//! One thing that radiod can switch: commanded, confirmed, and from then on only watched.

use std::time::Duration;

use tokio::time::Instant;

use super::tick::Tick;
use crate::airplane::facts::{Command, Outcome};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(4);

#[derive(Debug, Default)]
pub(super) struct Actuator {
    phase: Phase,
    retry_delay: Duration,
    error: Option<String>,
    /// The command that is out confirms nothing, so another must follow it.
    outdated: bool,
}

#[derive(Clone, Copy, Debug, Default)]
enum Phase {
    #[default]
    Loose,
    /// Only one command is out at a time, so the last wish is always the last one carried out.
    Sent(Command),
    Tried {
        on: bool,
        retry: Instant,
    },
    /// Read back as commanded. Any change from here on is someone else's.
    Held(bool),
}

impl Actuator {
    pub fn command(&self) -> Option<Command> {
        match self.phase {
            Phase::Sent(command) => Some(command),
            _ => None,
        }
    }

    pub fn holds(&self, on: bool) -> bool {
        matches!(self.phase, Phase::Held(held) if held == on)
    }

    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Takes note of an outcome, and returns the command that it ends.
    pub fn hear(&mut self, outcome: &Outcome, now: Instant) -> Option<Command> {
        let command = self
            .command()
            .filter(|command| command.serial == outcome.serial)?;
        if self.outdated {
            *self = Self::default();
            return Some(command);
        }
        self.error.clone_from(&outcome.error);
        self.retry_delay = (self.retry_delay * 2).clamp(FIRST_RETRY, SLOWEST_RETRY);
        self.phase = Phase::Tried {
            on: command.on,
            retry: now + self.retry_delay,
        };
        Some(command)
    }

    /// Has the next [`Self::drive`] send a command, whatever has been confirmed so far.
    pub fn release(&mut self) {
        if self.command().is_none() {
            *self = Self::default();
        }
    }

    /// Like [`Self::release`], when something may have undone even the command that is out.
    pub fn distrust(&mut self) {
        self.outdated = true;
        self.release();
    }

    /// Counts the actuator as set without a command.
    pub fn assume(&mut self, on: bool) {
        if self.command().is_none() {
            *self = Self {
                phase: Phase::Held(on),
                ..Self::default()
            };
        }
    }

    pub fn drive(&mut self, want: bool, read_back: bool, tick: &mut Tick) {
        match self.phase {
            Phase::Sent(_) => return,
            Phase::Held(on) if on == want => return,
            Phase::Tried { on, retry } if on == want => {
                if read_back && self.error.is_none() {
                    return self.assume(want);
                }
                if !tick.reached(retry) {
                    return;
                }
            }
            _ => *self = Self::default(),
        }
        self.phase = Phase::Sent(tick.command(want));
    }
}
