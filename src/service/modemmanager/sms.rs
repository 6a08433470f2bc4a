//! SMS objects: a window on the message store, and the drafts that clients have yet to send.

use std::sync::atomic::{AtomicU32, Ordering};

use super::failure::{Cause, Failure, Outcome};
use super::names::object_path;
use super::value::{Properties, Setting, Value, array, boxed, path, text, tuple};
use crate::ril::pdu::Number;
use crate::store::messages::{Direction, Message, MessageState};
use crate::tracker::messaging::MAX_CONTENT_BYTES;

/// libmm-glib takes two of a client's 512 match rules for each message that it lists.
pub const MAX_STORED: u32 = 200;
const MAX_DRAFTS: usize = 32;
const MAX_REPORTS: usize = 16;
/// A stored message's number is its id. Drafts and reports are numbered from here.
const FIRST_TRANSIENT: u64 = 1_000_000_000;
const STORAGE_ME: u32 = 2;

#[derive(Clone)]
pub enum Sms {
    Stored(u64, Direction),
    Draft(Box<Message>),
    /// The delivery report for this message, which it outlives.
    Report(Box<Message>),
}

impl Sms {
    pub fn id(&self) -> Option<u64> {
        match *self {
            Self::Stored(id, _) => Some(id),
            Self::Draft(_) | Self::Report(_) => None,
        }
    }

    fn is_draft(&self) -> bool {
        matches!(self, Self::Draft(_))
    }

    fn is_report(&self) -> bool {
        matches!(self, Self::Report(_))
    }

    pub fn is_received(&self) -> bool {
        matches!(self, Self::Stored(_, Direction::In) | Self::Report(_))
    }
}

/// A message that a client sent and wants a report for.
struct Awaited {
    id: u64,
    /// The client has deleted it. It stays in the store, unseen, for the report to be matched with.
    deleted: bool,
}

/// The SMS objects of one modem, by number.
#[derive(Default)]
pub struct Objects {
    all: Vec<(u64, Sms)>,
    awaited: Vec<Awaited>,
}

pub fn sms_path(number: u64) -> String {
    object_path("SMS", number)
}

impl Objects {
    pub fn iter(&self) -> impl Iterator<Item = &(u64, Sms)> {
        self.all.iter()
    }

    pub fn paths(&self) -> Value {
        array(
            "o",
            self.iter()
                .map(|&(number, _)| path(sms_path(number)))
                .collect(),
        )
    }

    pub fn get(&self, number: u64) -> Outcome<Sms> {
        let found = self.iter().find(|object| object.0 == number);
        found
            .map(|object| object.1.clone())
            .ok_or_else(|| Cause::NotFound.because("the modem has no such message"))
    }

    /// The object that shows a stored message.
    pub fn number_of(&self, id: u64) -> Option<u64> {
        self.iter()
            .find(|(_, sms)| sms.id() == Some(id))
            .map(|object| object.0)
    }

    /// Shows these stored messages and no others.
    pub fn show(&mut self, newest: &[(u64, Direction)]) {
        self.all.retain(|(_, sms)| {
            sms.id()
                .is_none_or(|id| newest.iter().any(|stored| stored.0 == id))
        });
        for &(id, direction) in newest {
            let hides = |awaited: &Awaited| awaited.id == id && awaited.deleted;
            if self.number_of(id).is_none() && !self.awaited.iter().any(hides) {
                let place = self.all.partition_point(|object| object.0 < id);
                self.all.insert(place, (id, Sms::Stored(id, direction)));
            }
        }
    }

    fn add(&mut self, sms: Sms) -> u64 {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let number = FIRST_TRANSIENT + u64::from(NEXT.fetch_add(1, Ordering::Relaxed));
        self.all.push((number, sms));
        number
    }

    /// Removes the oldest of a kind if there are `limit` already.
    fn make_room(&mut self, is_of_kind: fn(&Sms) -> bool, limit: usize) {
        let of_kind = self.iter().filter(|(_, sms)| is_of_kind(sms));
        let numbers: Vec<u64> = of_kind.map(|object| object.0).collect();
        if numbers.len() >= limit {
            self.remove(numbers[0]);
        }
    }

    /// The oldest draft makes room: clients leave behind those that they could not send.
    pub fn add_draft(&mut self, draft: Message) -> u64 {
        self.make_room(Sms::is_draft, MAX_DRAFTS);
        self.add(Sms::Draft(Box::new(draft)))
    }

    /// The oldest report makes room: the message itself goes on showing its delivery.
    pub fn add_report(&mut self, message: Message) {
        let is_same = |sms: &Sms| matches!(sms, Sms::Report(known) if known.id == message.id);
        if !self.iter().any(|(_, sms)| is_same(sms)) {
            self.make_room(Sms::is_report, MAX_REPORTS);
            self.add(Sms::Report(Box::new(message)));
        }
    }

    /// Returns a deleted message that is no longer waited for, to make room.
    pub fn await_report(&mut self, id: u64) -> Option<u64> {
        self.awaited.push(Awaited { id, deleted: false });
        let oldest = (self.awaited.len() > MAX_REPORTS).then(|| self.awaited[0].id)?;
        self.stop_awaiting(oldest)
    }

    /// Returns the id if its message is now to be deleted from the store.
    pub fn stop_awaiting(&mut self, id: u64) -> Option<u64> {
        let index = self.awaited.iter().position(|awaited| awaited.id == id)?;
        self.awaited.remove(index).deleted.then_some(id)
    }

    /// Whether the message has to stay in the store until its report has come.
    pub fn defer_deletion(&mut self, id: u64) -> bool {
        let awaited = self.awaited.iter_mut().find(|awaited| awaited.id == id);
        awaited.map(|awaited| awaited.deleted = true).is_some()
    }

    /// The object keeps its path, and from now on shows this stored message.
    pub fn queued(&mut self, number: u64, id: u64) {
        if let Some((_, sms)) = self.all.iter_mut().find(|object| object.0 == number) {
            *sms = Sms::Stored(id, Direction::Out);
        }
    }

    pub fn remove(&mut self, number: u64) {
        self.all.retain(|object| object.0 != number);
    }

    /// Those of the modem's `Messaging` interface.
    pub fn properties(&self) -> Properties {
        vec![
            ("Messages", self.paths()),
            ("SupportedStorages", array("u", vec![STORAGE_ME.into()])),
            ("DefaultStorage", STORAGE_ME.into()),
        ]
    }
}

pub fn draft(settings: &[Setting<'_>]) -> Outcome<Message> {
    let mut draft = Message {
        state: MessageState::Queued,
        ..Message::default()
    };
    for setting in settings {
        match setting.key {
            "number" => draft.number = setting.text()?.into(),
            "text" => draft.text = setting.text()?.into(),
            // KDE gives every setting, and leaves empty those that it does not mean.
            "data" => draft.data = Some(setting.bytes()?).filter(|data| !data.is_empty()),
            "smsc" if setting.text()?.is_empty() => {}
            "delivery-report-request" => draft.delivery_report = setting.flag()?,
            // Chatty always gives one; the network's own applies.
            "validity" => {}
            "class" if setting.number()? == -1 => {}
            _ => return Err(setting.unsupported()),
        }
    }
    Number::parse(&draft.number).map_err(|error| Failure::invalid(error.to_string()))?;
    if draft.text.is_empty() == draft.data.is_none() {
        return Err(Failure::invalid("a message needs either text or data"));
    }
    if draft.data.as_ref().map_or(draft.text.len(), Vec::len) > MAX_CONTENT_BYTES {
        return Err(Cause::TooMany.because("the message needs more than 255 parts"));
    }
    Ok(draft)
}

/// What changes as a message is sent. It says nothing of the content, so it may be broadcast.
pub fn progress(sms: &Sms, message: &Message) -> Properties {
    const UNKNOWN: u32 = 0;
    const STORED: u32 = 1;
    const RECEIVED: u32 = 3;
    const SENDING: u32 = 4;
    const SENT: u32 = 5;
    const DELIVERY_UNKNOWN: u32 = 0x100;
    let state = match (sms, message.state) {
        (Sms::Draft(_), _) => UNKNOWN,
        (Sms::Report(_), _) | (_, MessageState::Received | MessageState::Incomplete) => RECEIVED,
        (_, MessageState::Queued) => SENDING,
        (_, MessageState::Failed) if !went_out(message) => STORED,
        (_, MessageState::Sent | MessageState::Delivered | MessageState::Failed) => SENT,
        // Clients delete what they take to be received, and an undecodable message is to be kept.
        (_, MessageState::Undecodable | MessageState::Unknown) => UNKNOWN,
    };
    let storage = if matches!(sms, Sms::Stored(..)) {
        STORAGE_ME
    } else {
        0
    };
    vec![
        ("State", state.into()),
        (
            "MessageReference",
            message.reference.map_or(0, u32::from).into(),
        ),
        (
            "DeliveryState",
            message
                .delivery_status
                .map_or(DELIVERY_UNKNOWN, u32::from)
                .into(),
        ),
        ("Storage", storage.into()),
    ]
}

/// A message that the network took and then could not deliver has still been sent.
pub fn went_out(message: &Message) -> bool {
    match message.state {
        MessageState::Failed => message.delivery_status.is_some(),
        state => matches!(state, MessageState::Sent | MessageState::Delivered),
    }
}

pub fn properties(sms: &Sms, message: &Message) -> Properties {
    let pdu_type: u32 = match (sms, message.direction()) {
        (Sms::Report(_), _) => 3,
        (_, Direction::In) => 1,
        (_, Direction::Out) => 2,
    };
    let (body, data) = match sms {
        Sms::Report(_) => Default::default(),
        _ => (
            message.text.as_str(),
            message.data.clone().unwrap_or_default(),
        ),
    };
    let mut properties = vec![
        ("PduType", pdu_type.into()),
        ("Number", text(&message.number)),
        ("Text", text(body)),
        ("Data", data.into()),
        ("SMSC", text(&message.service_centre)),
        ("Validity", tuple(vec![0_u32.into(), boxed(0_u32.into())])),
        ("Class", message.class.map_or(-1, i32::from).into()),
        ("TeleserviceId", 0_u32.into()),
        ("ServiceCategory", 0_u32.into()),
        ("DeliveryReportRequest", message.delivery_report.into()),
        ("Timestamp", text(&message.time)),
        ("DischargeTimestamp", text("")),
    ];
    properties.extend(progress(sms, message));
    properties
}
