//! The way to a modem's channel from any task: a bounded queue of commands.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Waker};

use tokio::sync::oneshot;

use super::command::{Command, Line, Request, Response};
use crate::notify::{Happenings, Listener, lock};
use crate::ril::at::error::AtError;
use crate::ril::profiles::Profile;

const MAX_QUEUED_COMMANDS: usize = 64;
/// More than one task can be handed between two turns of its listeners.
const MAX_UNREAD_REPORTS: usize = 256;

pub struct Ticket {
    pub command: Command,
    pub reply: oneshot::Sender<Result<Response, AtError>>,
    pub written: Option<oneshot::Sender<()>>,
}

/// It outlives the channels that come and go with the port.
#[derive(Clone)]
pub struct CommandQueue {
    backlog: Arc<Mutex<Backlog>>,
    pub unsolicited: Happenings<Line>,
}

struct Backlog {
    waiting: VecDeque<Ticket>,
    /// Why commands are refused now.
    closed: Option<String>,
    radio_forbidden: bool,
    /// A channel gave the modem up as mute, and none has been in step since.
    given_up: bool,
    profile: Arc<Profile>,
    channel: Option<Waker>,
}

impl CommandQueue {
    pub fn new(profile: Arc<Profile>) -> Self {
        let closed = Some("its port is not open yet".to_owned());
        let queue = Backlog {
            waiting: VecDeque::new(),
            closed,
            radio_forbidden: false,
            given_up: false,
            profile,
            channel: None,
        };
        Self {
            backlog: Arc::new(Mutex::new(queue)),
            unsolicited: Happenings::new(MAX_UNREAD_REPORTS),
        }
    }

    /// Dropping the future withdraws a command that has not been written yet.
    pub async fn call<T>(&self, request: Request<T>) -> Result<T, AtError> {
        self.exchange(request, None).await
    }

    /// The same, and tells `written` when the command leaves the queue for the modem.
    pub async fn call_telling<T>(
        &self,
        request: Request<T>,
        written: oneshot::Sender<()>,
    ) -> Result<T, AtError> {
        self.exchange(request, Some(written)).await
    }

    async fn exchange<T>(
        &self,
        Request { command, parse }: Request<T>,
        written: Option<oneshot::Sender<()>>,
    ) -> Result<T, AtError> {
        let (reply, receiver) = oneshot::channel();
        self.enqueue(Ticket {
            command,
            reply,
            written,
        })?;
        let response = receiver
            .await
            .unwrap_or_else(|_| Err(AtError::Lost(self.closed_reason())))?;
        parse(&response)
    }

    /// Every line that is neither part of a reply nor a report that the driver knows.
    pub fn unsolicited(&self) -> Listener<Line> {
        self.unsolicited.register()
    }

    pub fn profile(&self) -> Arc<Profile> {
        lock(&self.backlog).profile.clone()
    }

    pub fn set_profile(&self, profile: Arc<Profile>) {
        lock(&self.backlog).profile = profile;
    }

    /// While set, no command that powers the radio is written, even one already queued.
    pub fn forbid_radio(&self, forbidden: bool) {
        lock(&self.backlog).radio_forbidden = forbidden;
    }

    /// Fails all waiting commands, and later ones until a channel is in step again.
    pub fn close(&self, reason: &str) {
        let mut queue = lock(&self.backlog);
        queue.closed = Some(reason.to_owned());
        for ticket in queue.waiting.drain(..) {
            let _ = ticket
                .reply
                .send(Err(AtError::Unavailable(reason.to_owned())));
        }
    }

    pub fn open(&self) {
        let mut queue = lock(&self.backlog);
        (queue.closed, queue.given_up) = (None, false);
    }

    pub fn give_up(&self) {
        lock(&self.backlog).given_up = true;
    }

    pub fn was_given_up(&self) -> bool {
        lock(&self.backlog).given_up
    }

    fn closed_reason(&self) -> String {
        lock(&self.backlog)
            .closed
            .clone()
            .unwrap_or_else(|| "its port was closed".to_owned())
    }

    fn enqueue(&self, ticket: Ticket) -> Result<(), AtError> {
        let mut queue = lock(&self.backlog);
        if let Some(reason) = &queue.closed {
            return Err(AtError::Unavailable(reason.clone()));
        }
        queue.waiting.retain(|ticket| !ticket.reply.is_closed());
        if ticket.command.urgent {
            queue.waiting.push_front(ticket);
        } else if queue.waiting.len() < MAX_QUEUED_COMMANDS {
            queue.waiting.push_back(ticket);
        } else {
            return Err(AtError::QueueFull);
        }
        if let Some(channel) = queue.channel.take() {
            channel.wake();
        }
        Ok(())
    }

    /// Wakes the caller when the next command is queued.
    pub fn watch_queue(&self, context: &Context<'_>) {
        lock(&self.backlog).channel = Some(context.waker().clone());
    }

    pub fn urgent_is_waiting(&self) -> bool {
        lock(&self.backlog)
            .waiting
            .front()
            .is_some_and(|ticket| ticket.command.urgent && !ticket.reply.is_closed())
    }

    /// Gives a command its place back, behind any urgent one that has come since.
    pub fn put_back(&self, ticket: Ticket) {
        let waiting = &mut lock(&self.backlog).waiting;
        let goes_first = |other: &&Ticket| other.command.urgent && !ticket.command.urgent;
        let place = waiting.iter().take_while(goes_first).count();
        waiting.insert(place, ticket);
    }

    pub fn next_ticket(&self) -> Option<Ticket> {
        let mut queue = lock(&self.backlog);
        while let Some(ticket) = queue.waiting.pop_front() {
            if ticket.command.powers_radio && queue.radio_forbidden {
                let _ = ticket.reply.send(Err(AtError::RadioForbidden));
            } else if !ticket.reply.is_closed() {
                return Some(ticket);
            }
        }
        None
    }
}
