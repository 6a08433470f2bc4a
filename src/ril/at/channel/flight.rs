//! The command in flight, and when to stop waiting for its final code.

use std::task::Context;
use std::time::Duration;

use tokio::time::Instant;

use super::command::{Reply, Response, Yielding};
use super::exchange::Exchange;
use super::queue::Ticket;
use crate::ril::at::error::{AtError, ModemError};

/// How long radio-off waits for a command that cannot be aborted cleanly.
const YIELD_GRACE: Duration = Duration::from_secs(2);

pub struct InFlight {
    pub ticket: Ticket,
    pub exchange: Exchange,
    pub deadline: Instant,
    /// For a query that may have met a sleeping UART, until its reply begins.
    pub lost_at: Option<Instant>,
    /// `NO CARRIER` or its kin: the result, unless it turns out to have been about another call.
    pub call_ended: Option<AtError>,
    allowed: Duration,
    yield_at: Option<Instant>,
    prompted: bool,
}

impl InFlight {
    pub fn new(ticket: Ticket, now: Instant, allowed: Duration) -> Self {
        Self {
            ticket,
            exchange: Exchange::default(),
            deadline: now + allowed,
            lost_at: None,
            call_ended: None,
            allowed,
            yield_at: None,
            prompted: false,
        }
    }

    pub fn wake_at(&self) -> Instant {
        let earlier = self.yield_at.into_iter().chain(self.lost_at);
        earlier.fold(self.deadline, Instant::min)
    }

    pub fn awaits_prompt(&self) -> bool {
        !self.prompted && matches!(self.ticket.command.reply, Reply::Prompt { .. } | Reply::Any)
    }

    /// What to write at the prompt: the body, or ESC if the command has none.
    pub fn answer_prompt(&mut self) -> String {
        self.prompted = true;
        match &self.ticket.command.reply {
            Reply::Prompt { body, .. } => format!("{body}\x1a"),
            _ => "\x1b".to_owned(),
        }
    }

    /// `OK` is no success for a command whose body was never sent.
    pub fn judge(&self, result: Result<Response, AtError>) -> Result<Response, AtError> {
        match (&self.ticket.command.reply, self.prompted) {
            (Reply::Prompt { .. }, false) => result.and(Err(AtError::Modem(ModemError::NoPrompt))),
            (Reply::Any, true) => Err(AtError::Modem(ModemError::Prompt)),
            _ => result,
        }
    }

    /// The result, if the time is up or the command has to make way.
    pub fn cut_short(
        &mut self,
        now: Instant,
        urgent_is_waiting: bool,
        context: &mut Context<'_>,
    ) -> Option<Result<Response, AtError>> {
        self.yield_at = match self.ticket.command.yielding {
            Yielding::AtOnce
                if urgent_is_waiting || self.ticket.reply.poll_closed(context).is_ready() =>
            {
                Some(now)
            }
            Yielding::AfterGrace if urgent_is_waiting => self.yield_at.or(Some(now + YIELD_GRACE)),
            _ => None,
        };
        if self.deadline <= now {
            let partial = self
                .exchange
                .take_response()
                .filter(|_| self.ticket.command.may_lack_final_code);
            let ended = self.call_ended.take();
            Some(partial.ok_or(ended.unwrap_or(AtError::Timeout(self.allowed))))
        } else {
            let yields = self.yield_at.is_some_and(|at| at <= now);
            yields.then_some(Err(AtError::Aborted))
        }
    }
}
