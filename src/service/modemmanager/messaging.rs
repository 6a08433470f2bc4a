//! The methods for short messages, and following the message store.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::timeout;

use super::exported::ExportedModem;
use super::failure::{Cause, Outcome};
use super::property_set::Signals;
use super::schema::Interface;
use super::sms::{self, MAX_STORED, Sms, sms_path};
use super::value::Properties;
use crate::store::messages::{Message, MessageState};
use crate::tracker::messaging::{Content, MessageEvent, SendOptions};

const SEND_TIME: Duration = Duration::from_secs(300);

impl ExportedModem {
    pub async fn follow_messages(self: Arc<Self>) {
        let mut events = self.device.messaging.events();
        let mut batch = Vec::new();
        loop {
            self.read_store().await;
            for event in std::mem::take(&mut batch) {
                if let Ok(MessageEvent::StateChanged(id, state)) = event
                    && let Some(message) = self.announce_progress(id).await
                    && matches!(state, MessageState::Delivered | MessageState::Failed)
                {
                    let deleted = self.view().messages.stop_awaiting(id);
                    if message.delivery_status.is_some() {
                        self.view().messages.add_report(message);
                    }
                    self.discard(deleted).await;
                }
            }
            self.publish().await;
            // A burst costs one reading of the store.
            batch.push(events.next().await);
            batch.extend(std::iter::from_fn(|| events.next().now_or_never()));
        }
    }

    /// Deletes from the store a message that no object shows any more.
    async fn discard(&self, id: Option<u64>) {
        if let Some(id) = id
            && let Err(error) = self.device.messaging.delete(id).await
        {
            tracing::warn!("cannot delete a message that is no longer shown: {error}");
        }
    }

    async fn read_store(&self) {
        let _store = self.store_lock.lock().await;
        match self.device.messaging.newest(MAX_STORED).await {
            Ok(newest) => self.view().messages.show(&newest),
            Err(error) => tracing::warn!("cannot list the messages: {error}"),
        }
    }

    async fn announce_progress(&self, id: u64) -> Option<Message> {
        let _store = self.store_lock.lock().await;
        let message = self.device.messaging.get(id).await.ok()?;
        let guard = self.wire.lock().await;
        let mut signals = Signals::default();
        if let Some(number) = self.view().messages.number_of(id) {
            let progress = sms::progress(&Sms::Stored(id, message.direction()), &message);
            signals.properties_changed(&sms_path(number), Interface::Sms, progress);
        }
        guard.send(&signals.messages).await;
        Some(message)
    }

    async fn read_sms(&self, number: u64) -> Outcome<(Sms, Message)> {
        let sms = self.view().messages.get(number)?;
        let message = match &sms {
            Sms::Draft(message) | Sms::Report(message) => (**message).clone(),
            &Sms::Stored(id, _) => self.device.messaging.get(id).await?,
        };
        Ok((sms, message))
    }

    /// Call it with `store_lock` held.
    pub async fn sms_properties(&self, number: u64) -> Outcome<Properties> {
        let (sms, message) = self.read_sms(number).await?;
        Ok(sms::properties(&sms, &message))
    }

    /// Returns once the network has the message.
    pub async fn send_sms(&self, number: u64) -> Outcome<()> {
        let mut events = self.device.messaging.events();
        let id = self.queue(number).await?;
        let sending = async {
            loop {
                let message = self.device.messaging.get(id).await?;
                if message.state != MessageState::Queued {
                    return Outcome::Ok(message);
                }
                while events.next().await.is_ok_and(|event| !concerns(event, id)) {}
            }
        };
        let still_queued = |_| {
            Cause::NetworkTimeout.because("the message is still queued: delete it to withdraw it")
        };
        let message = timeout(SEND_TIME, sending).await.map_err(still_queued)??;
        self.announce_progress(id).await;
        if sms::went_out(&message) {
            Ok(())
        } else {
            Err(Cause::Failed.because(message.error))
        }
    }

    /// Queues a draft, or again a message that failed to go out. Returns its id in the store.
    async fn queue(&self, number: u64) -> Outcome<u64> {
        let _store = self.store_lock.lock().await;
        let (sms, message) = self.read_sms(number).await?;
        match (&sms, message.state) {
            (Sms::Draft(_), _) => {}
            (&Sms::Stored(id, _), MessageState::Queued) => return Ok(id),
            (Sms::Stored(..), MessageState::Failed | MessageState::Unknown)
                if !sms::went_out(&message) => {}
            _ => {
                return Err(
                    Cause::WrongState.because("the message has been sent or received already")
                );
            }
        }
        // These clients take a slow Send for a failed one and repeat it, so nothing waits for service.
        let status = self.device.modem.status();
        status.require_radio()?;
        status.require_sim()?;
        if !status.service.registration.is_registered() {
            return Err(Cause::NoNetwork.because("the modem is not registered with a network"));
        }
        let options = SendOptions {
            delivery_report: message.delivery_report,
            ports: message.ports,
        };
        let content = message
            .data
            .map_or(Content::Text(message.text), Content::Data);
        let id = self
            .device
            .messaging
            .send(&message.number, content, options)
            .await?;
        self.view().messages.queued(number, id);
        if message.delivery_report {
            let given_up = self.view().messages.await_report(id);
            self.discard(given_up).await;
        }
        let failed_attempt = sms.id();
        self.discard(failed_attempt).await;
        Ok(id)
    }

    pub async fn delete_sms(&self, number: u64) -> Outcome<()> {
        let _store = self.store_lock.lock().await;
        let sms = self.view().messages.get(number)?;
        if let Sms::Stored(id, _) = sms {
            // Chatty deletes a message as soon as it is sent, and still expects its report.
            let message = self.device.messaging.get(id).await;
            let is_deferred = message.is_ok_and(|message| sms::went_out(&message))
                && self.view().messages.defer_deletion(id);
            if !is_deferred {
                self.device.messaging.delete(id).await?;
            }
        }
        self.view().messages.remove(number);
        Ok(())
    }
}

fn concerns(event: MessageEvent, id: u64) -> bool {
    matches!(event, MessageEvent::StateChanged(other, _) | MessageEvent::Deleted(other) if other == id)
}
