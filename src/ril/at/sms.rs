//! Short messages, by AT commands.

mod settings;
mod storages;

use async_trait::async_trait;

use self::settings::MessageSettings;
use super::commands::sms::{routing, sending};
use super::driver::AtDriver;
use crate::notify::Events;
use crate::ril::RilError;
use crate::ril::sms::{SendError, Sms, SmsReport, Storages};

#[async_trait]
impl Sms for AtDriver {
    fn reports(&self) -> Events<SmsReport> {
        let lines = self.queue.unsolicited();
        lines.translated(|line| {
            line.map_or(Some(SmsReport::LookEverywhere), |line| {
                SmsReport::parse(&line)
            })
        })
    }

    fn receiver(&self) -> Box<dyn Storages> {
        Box::new(MessageSettings::new(self.clone()))
    }

    /// In text mode the length would be taken for a number to send to.
    async fn prepare_to_send(&self) -> Result<(), RilError> {
        Ok(self.call(routing::use_pdu_mode()).await?)
    }

    async fn send(&self, pdu: &[u8]) -> Result<Option<u8>, SendError> {
        self.call(sending::submit(pdu))
            .await
            .map_err(sending::failure)
    }
}
