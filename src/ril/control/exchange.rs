//! The requests that wait for a modem. They overlap, and replies come in any order.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Waker};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, timeout_at};

use crate::base::on_drop::OnDrop;
use crate::notify::lock;
use crate::ril::RilError;

const MAX_PENDING: usize = 64;
/// A request that is given longer than this may keep the modem from answering others.
const SLOW: Duration = Duration::from_secs(30);

/// What tells a request's reply from all others.
pub type Key = [u32; 3];

pub struct Request {
    pub key: Key,
    /// Each goes out in one write.
    pub frames: Vec<Vec<u8>>,
    pub time: Duration,
    pub powers_radio: bool,
    /// The channel's own, or radio-off: it is sent while others are refused, and its timeout starts no check.
    pub is_privileged: bool,
}

type Reply<Code> = Result<Vec<u8>, RilError<Code>>;

struct Pending<Code> {
    request: Request,
    deadline: Instant,
    reply: oneshot::Sender<Reply<Code>>,
}

struct State<Code> {
    /// Oldest first. One that has been sent has no frames left.
    pending: VecDeque<Pending<Code>>,
    /// Why requests are refused now.
    closed: Option<String>,
    radio_forbidden: bool,
    channel: Option<Waker>,
}

/// It outlives the channels that come and go with the port.
pub struct Exchange<Code> {
    state: Mutex<State<Code>>,
    /// Told of each timeout.
    pub(super) doubt: Arc<Notify>,
}

impl<Code> Default for Exchange<Code> {
    fn default() -> Self {
        let state = State {
            pending: VecDeque::new(),
            closed: Some("its port is not open yet".to_owned()),
            radio_forbidden: false,
            channel: None,
        };
        Self {
            state: Mutex::new(state),
            doubt: Arc::default(),
        }
    }
}

impl<Code> Exchange<Code> {
    /// Gives the whole reply. Dropping the future withdraws a request that has not been sent yet.
    pub async fn call(&self, request: Request) -> Reply<Code> {
        let (key, time, is_privileged) = (request.key, request.time, request.is_privileged);
        let (reply, mut replied) = oneshot::channel();
        let mut deadline = Instant::now() + time;
        self.enqueue(Pending {
            request,
            deadline,
            reply,
        })?;
        let _withdrawal = OnDrop::new(|| {
            lock(&self.state)
                .pending
                .retain(|other| other.request.key != key)
        });
        loop {
            if let Ok(reply) = timeout_at(deadline, &mut replied).await {
                return reply.unwrap_or_else(|_| Err(RilError::Lost("its port was closed".into())));
            } else if !self.is_behind_slow_request(key) {
                break;
            }
            deadline += time;
        }
        if !is_privileged {
            self.doubt.notify_waiters();
        }
        Err(RilError::Timeout(time))
    }

    fn enqueue(&self, pending: Pending<Code>) -> Result<(), RilError<Code>> {
        let (mut state, request) = (lock(&self.state), &pending.request);
        let is_taken = state
            .pending
            .iter()
            .any(|other| other.request.key == request.key);
        if let Some(reason) = state.closed.as_ref().filter(|_| !request.is_privileged) {
            return Err(RilError::Unavailable(reason.clone()));
        } else if is_taken || (state.pending.len() >= MAX_PENDING && !request.is_privileged) {
            return Err(RilError::QueueFull);
        }
        state.pending.push_back(pending);
        if let Some(channel) = state.channel.take() {
            channel.wake();
        }
        Ok(())
    }

    /// Some firmware takes one request at a time, even through a scan.
    fn is_behind_slow_request(&self, key: Key) -> bool {
        let (state, now) = (lock(&self.state), Instant::now());
        let mut earlier = state
            .pending
            .iter()
            .take_while(|other| other.request.key != key);
        earlier.any(|other| other.request.time > SLOW && other.deadline > now)
    }

    /// Ends the oldest request that was sent and whose key `fits`. False if there is none.
    pub fn resolve(&self, fits: impl Fn(Key) -> bool, reply: Reply<Code>) -> bool {
        let pending = &mut lock(&self.state).pending;
        let is_it = |pending: &Pending<Code>| {
            pending.request.frames.is_empty() && fits(pending.request.key)
        };
        let found = pending
            .iter()
            .position(is_it)
            .and_then(|index| pending.remove(index));
        found.map(|pending| pending.reply.send(reply)).is_some()
    }

    /// Wakes the caller when there are more.
    pub(super) fn next_frames(&self, context: &Context<'_>) -> Option<Vec<Vec<u8>>> {
        let mut state = lock(&self.state);
        state.channel = Some(context.waker().clone());
        loop {
            let index = state
                .pending
                .iter()
                .position(|pending| !pending.request.frames.is_empty())?;
            if !(state.radio_forbidden && state.pending[index].request.powers_radio) {
                return Some(std::mem::take(&mut state.pending[index].request.frames));
            }
            let _ = state
                .pending
                .remove(index)?
                .reply
                .send(Err(RilError::RadioForbidden));
        }
    }

    pub fn forbid_radio(&self, forbidden: bool) {
        lock(&self.state).radio_forbidden = forbidden;
    }

    pub fn forbids_radio(&self) -> bool {
        lock(&self.state).radio_forbidden
    }

    pub fn is_open(&self) -> bool {
        lock(&self.state).closed.is_none()
    }

    pub(super) fn open(&self) {
        lock(&self.state).closed = None;
    }

    /// Fails all that wait, and later ones until a channel has the modem ready again.
    pub fn close(&self, reason: &str) {
        let mut state = lock(&self.state);
        state.closed = Some(reason.to_owned());
        for Pending { request, reply, .. } in state.pending.drain(..) {
            let _ = reply.send(Err(match request.frames.is_empty() {
                true => RilError::Lost(reason.to_owned()),
                false => RilError::Unavailable(reason.to_owned()),
            }));
        }
    }
}
