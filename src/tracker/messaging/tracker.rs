//! The messages of one modem, as the rest of the daemon sees them.

use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use async_trait::async_trait;
use tokio::sync::Notify;

use super::agenda::Agenda;
use super::intake::Intake;
use super::ledger::{Archive, Ledger};
use super::status::Card;
use super::{MessageEvent, MessagingStatus, outbox};
use crate::base::error::{Error, ErrorKind, Result};
use crate::config::MessagesConfig;
use crate::notify::{Listener, Publisher, Registrant, lock};
use crate::ril::pdu::{Number, Timestamp};
use crate::ril::sms::{Commit, Inbox, Taken};
use crate::store::StoreError;
use crate::store::messages::{Direction, Message, MessageState};
use crate::tracker::Modem;
use crate::tracker::readiness::Readiness;

const MAX_PAGE: u32 = 1000;
const MAX_QUEUED: u32 = 1000;
/// No text or data of more bytes than this fits in 255 parts.
pub const MAX_CONTENT_BYTES: usize = 255 * 160 * 2;

pub enum Content {
    Text(String),
    Data(Vec<u8>),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct SendOptions {
    pub delivery_report: bool,
    /// Destination and source.
    pub ports: Option<(u16, u16)>,
}

#[derive(Clone)]
pub struct Messaging(pub(super) Arc<Inner>);

pub(super) struct Inner {
    pub modem: Modem,
    pub readiness: Readiness,
    pub config: MessagesConfig,
    pub archive: Archive,
    pub loaded: Publisher<bool>,
    pub agenda: Mutex<Agenda>,
    pub nudge: Notify,
}

pub(super) fn wall_clock() -> Timestamp {
    Timestamp::utc(
        SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |elapsed| elapsed.as_secs().cast_signed()),
    )
}

fn not_found(id: u64) -> Error {
    ErrorKind::NotFound.because(format!("there is no message {id}"))
}

impl Messaging {
    pub(super) fn new(modem: &Modem, readiness: &Readiness) -> Self {
        let resources = modem.resources();
        Self(Arc::new(Inner {
            modem: modem.clone(),
            readiness: readiness.clone(),
            config: resources.config.messages,
            archive: Archive::new(resources.messages.clone(), &modem.spec().key),
            loaded: Publisher::new(false),
            agenda: Mutex::default(),
            nudge: Notify::new(),
        }))
    }

    /// Changes the agenda, and has the worker look at it again.
    pub(super) fn plan(&self, change: impl FnOnce(&mut Agenda)) {
        change(&mut lock(&self.0.agenda));
        self.0.nudge.notify_one();
    }

    pub(super) fn intake(&self) -> Intake {
        Intake {
            limit: self.0.config.limit,
            now: wall_clock(),
            card: Card(self.card()),
        }
    }

    /// Returns once the status reflects the store, or says why it cannot.
    pub async fn loaded(&self) {
        let mut loaded = self.0.loaded.register();
        tokio::select! {
            biased;
            _ = loaded.until(|&loaded| loaded) => {}
            () = self.0.modem.removed() => {}
        }
    }

    pub fn status(&self) -> MessagingStatus {
        self.0.archive.status.get()
    }

    pub fn watch(&self) -> Registrant<MessagingStatus> {
        self.0.archive.status.register()
    }

    pub fn events(&self) -> Listener<MessageEvent> {
        self.0.archive.events.register()
    }

    /// Announcements are lost while a machine sleeps.
    pub(in crate::tracker) fn resumed(&self) {
        self.plan(|agenda| {
            agenda.sweep_wanted = true;
            agenda.receiving.clear();
        });
    }

    /// Returns once the message is queued on disk. It goes out when there is service.
    pub async fn send(&self, number: &str, content: Content, options: SendOptions) -> Result<u64> {
        let number = Number::parse(number)
            .map_err(|error| ErrorKind::InvalidArgument.because(error.to_string()))?;
        let (text, data) = match content {
            Content::Text(text) => (text, None),
            Content::Data(data) => (String::new(), Some(data)),
        };
        if data.as_ref().map_or(text.len(), Vec::len) > MAX_CONTENT_BYTES {
            return Err(ErrorKind::LimitExceeded.because("the message needs more than 255 parts"));
        }
        let message = Message {
            state: MessageState::Queued,
            number: number.as_str().to_owned(),
            text,
            data,
            time: wall_clock().to_string(),
            ports: options.ports,
            delivery_report: options.delivery_report,
            ..Message::default()
        };
        outbox::encode(&message)?;
        let (messaging, limit) = (self.clone(), self.0.config.limit);
        let queue = self.0.archive.transact(move |ledger| {
            let refusal = if ledger.mailbox.queue_length()? >= MAX_QUEUED {
                format!("{MAX_QUEUED} messages are already waiting to be sent")
            } else if ledger.mailbox.count(Direction::Out)? >= limit {
                format!("the limit of {limit} stored outgoing messages is reached: delete some")
            } else {
                // From here, in case the caller leaves. The worker's turn at the store comes after this one.
                messaging.plan(|agenda| agenda.queue_waiting = true);
                return ledger.add(&message).map(Ok);
            };
            Ok(Err(ErrorKind::LimitExceeded.because(refusal)))
        });
        queue.await?
    }

    /// Oldest first. A page may be shorter than `limit`; only an empty one means the end.
    pub async fn list(&self, after_id: u64, limit: u32) -> Result<Vec<Message>> {
        if self.0.archive.store.is_unused() {
            return Ok(Vec::new());
        }
        let limit = if limit == 0 {
            MAX_PAGE
        } else {
            limit.min(MAX_PAGE)
        };
        Ok(self
            .0
            .archive
            .transact(move |ledger| ledger.mailbox.page(after_id, limit))
            .await?)
    }

    /// The ids of the last `limit` messages, oldest first.
    pub async fn newest(&self, limit: u32) -> Result<Vec<(u64, Direction)>> {
        let archive = &self.0.archive;
        if archive.store.is_unused() {
            return Ok(Vec::new());
        }
        Ok(archive
            .transact(move |ledger| ledger.mailbox.newest(limit))
            .await?)
    }

    pub async fn get(&self, id: u64) -> Result<Message> {
        self.0
            .archive
            .transact(move |ledger| ledger.mailbox.get(id))
            .await?
            .ok_or_else(|| not_found(id))
    }

    /// Deleting a queued message withdraws it.
    pub async fn delete(&self, id: u64) -> Result<()> {
        if !self
            .0
            .archive
            .transact(move |ledger| ledger.delete(id))
            .await?
        {
            return Err(not_found(id));
        }
        self.plan(|agenda| {
            if std::mem::take(&mut agenda.short_of_room) {
                agenda.sweep_wanted = true;
                agenda.receiving.clear();
                agenda.saving.clear();
            }
        });
        Ok(())
    }
}

#[async_trait]
impl Inbox for Messaging {
    async fn commit(&self, commit: Commit) -> Result<Vec<Taken>, StoreError> {
        let intake = self.intake();
        let job = move |ledger: &mut Ledger<'_>| {
            commit
                .release
                .iter()
                .try_for_each(|claim| ledger.mailbox.release(claim))?;
            commit
                .renew
                .iter()
                .try_for_each(|claim| ledger.mailbox.claim(claim))?;
            commit
                .arrivals
                .iter()
                .map(|arrival| intake.take(ledger, arrival))
                .collect()
        };
        self.0.archive.transact(job).await
    }

    fn limit(&self) -> u32 {
        self.0.config.limit
    }

    fn card(&self) -> Option<i64> {
        self.0
            .modem
            .status_of(|status| Card::of(&status.sim.iccid).0)
    }
}
