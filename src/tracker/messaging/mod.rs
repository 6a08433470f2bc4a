//! Short messages: received exactly once, and sent from a durable queue.
//!
//! [`agenda`] names the next step and [`worker`] takes it, through the RIL's collector on the
//! modem's side and [`intake`] and [`outbox`] on the disk's.

mod agenda;
mod assembly;
mod intake;
mod ledger;
mod outbox;
mod status;
mod tracker;
mod worker;

use std::sync::Arc;

pub use self::status::{MessageEvent, MessagingStatus};
pub use self::tracker::{Content, MAX_CONTENT_BYTES, Messaging, SendOptions};
use super::Modem;
use super::readiness::Readiness;
use crate::ril::sms::Sms;

impl Messaging {
    pub(super) fn start(modem: &Modem, readiness: &Readiness, ril: Arc<dyn Sms>) -> Self {
        let messaging = Self::new(modem, readiness);
        modem.spawn(worker::listen(messaging.clone(), ril.reports()));
        modem.spawn(worker::work(messaging.clone(), ril));
        messaging
    }
}
