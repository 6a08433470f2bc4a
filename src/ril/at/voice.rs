//! Voice calls, by AT commands.

use async_trait::async_trait;
use tokio::sync::oneshot;

use super::commands::voice::{self, SimCodes};
use super::driver::AtDriver;
use super::error::{AtError, ModemError};
use crate::notify::Events;
use crate::ril::pdu::Number;
use crate::ril::voice::{CallReport, CallState, ListedCall, Release, Tone, Voice};
use crate::ril::{Refusal, RilError};

const MAX_SIM_RECORDS: u8 = 16;

#[async_trait]
impl Voice for AtDriver {
    fn reports(&self) -> Events<CallReport> {
        let lines = self.queue.unsolicited();
        lines.translated(|line| {
            line.map_or(Some(CallReport::Progress), |line| CallReport::parse(&line))
        })
    }

    async fn set_up(&self) -> Result<(), RilError> {
        Ok(self.apply_all(voice::settings()).await?)
    }

    async fn calls(&self) -> Result<Vec<ListedCall>, RilError> {
        Ok(self.call(voice::list()).await?)
    }

    async fn dial(
        &self,
        number: &Number,
        emergency: bool,
        sent: oneshot::Sender<()>,
    ) -> Result<(), RilError> {
        let result = self
            .queue
            .call_telling(voice::dial(number, emergency), sent)
            .await;
        result.map_err(|error| {
            let is_busy = error == AtError::Modem(ModemError::Busy);
            error.translate(is_busy.then_some(Refusal::UserBusy))
        })
    }

    async fn answer(&self) -> Result<(), RilError> {
        Ok(self.call(voice::answer()).await?)
    }

    async fn swap(&self) -> Result<(), RilError> {
        Ok(self.call(voice::swap()).await?)
    }

    fn releases(&self, index: Option<u32>, state: CallState, others: &[CallState]) -> Vec<Release> {
        voice::hang_up(index, state, others)
    }

    async fn release(&self, release: Release) -> Result<(), RilError> {
        Ok(self.call(release.request()).await?)
    }

    async fn send_tone(&self, tone: Tone) -> Result<(), RilError> {
        Ok(self.call(voice::tone(tone)).await?)
    }

    async fn set_muted(&self, muted: bool) -> Result<(), RilError> {
        Ok(self.call(voice::mute(muted)).await?)
    }

    async fn is_muted(&self) -> Result<bool, RilError> {
        Ok(self.call(voice::is_muted()).await?)
    }

    async fn lists_for_emergencies(&self, number: &str) -> bool {
        let among = |codes: Vec<String>| codes.iter().any(|code| code == number);
        among(self.codes_on_sim().await)
            || self
                .call(voice::network_emergency_numbers())
                .await
                .is_ok_and(among)
    }
}

impl AtDriver {
    async fn codes_on_sim(&self) -> Vec<String> {
        let mut all = Vec::new();
        for record in 1..=MAX_SIM_RECORDS {
            match self.read_codes(Some(record)).await {
                Some(codes) => all.extend(codes),
                None if record == 1 => return self.read_codes(None).await.unwrap_or_default(),
                None => break,
            }
        }
        all
    }

    async fn read_codes(&self, record: Option<u8>) -> Option<Vec<String>> {
        let mut answer = self.call(voice::emergency_numbers(record)).await;
        if let Ok(SimCodes::WantsLength(length)) = answer {
            answer = self
                .call(voice::emergency_numbers_of_length(record, length))
                .await;
        }
        match answer {
            Ok(SimCodes::Read(codes)) => Some(codes),
            _ => None,
        }
    }
}
