//! Voice calls, on QMI.

use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::oneshot;

use super::codec::{List, Rest, Tlv};
use super::driver::QmiDriver;
use super::error::QmiError;
use super::frame::Frame;
use super::messages::uim;
use super::messages::voice::{self, Calls};
use crate::notify::Events;
use crate::ril::error::{optional, refused};
use crate::ril::pdu::{Number, from_semi_octets};
use crate::ril::sim::files::EF_EMERGENCY_CODES;
use crate::ril::text::printable;
use crate::ril::voice::{CallReport, CallState, ListedCall, MAX_CALLS, Release, Tone, Voice};
use crate::ril::{Refusal, RilError};

const INCOMING: u8 = 2;
/// Over a circuit, over IMS, and for an emergency.
const VOICE_KINDS: [u8; 3] = [0, 2, 9];
const TONE_TIME: Duration = Duration::from_millis(300);
const MAX_SIM_RECORDS: u16 = 16;

pub fn listed(Calls { calls, numbers }: Calls) -> Vec<ListedCall> {
    let number_of = |id| {
        let (_, presentation, List(digits)) =
            numbers.as_ref()?.0.iter().find(|number| number.0 == id)?;
        (*presentation == 0).then(|| printable(&String::from_utf8_lossy(digits)))
    };
    let calls = calls
        .into_iter()
        .flat_map(|list| list.0)
        .filter_map(|call| {
            let state = match call.state {
                1 | 4 => CallState::Dialling,
                2 => CallState::Incoming,
                3 => CallState::Active,
                5 => CallState::Alerting,
                6 => CallState::Held,
                7 => CallState::Waiting,
                8 | 9 => CallState::Ended,
                // It is being set up, and cannot be answered yet.
                _ => return None,
            };
            Some(ListedCall {
                index: call.id.into(),
                incoming: call.direction == INCOMING,
                voice: VOICE_KINDS.contains(&call.kind),
                state,
                number: number_of(call.id).unwrap_or_default(),
            })
        });
    calls.take(MAX_CALLS).collect()
}

impl QmiDriver {
    pub(super) fn hear_calls(&self, frame: &Frame) {
        if let Some((Tlv(calls), numbers)) = voice::CALLS_CHANGED.indication_in(frame) {
            let (calls, numbers) = (Some(calls), numbers.map(|Tlv(numbers)| numbers));
            self.with(|facts| facts.calls = Calls { calls, numbers });
            self.0.calls.emit(CallReport::Progress);
        }
    }

    async fn id_of(&self, wanted: impl Fn(CallState) -> bool) -> Result<u8, RilError> {
        let call = self
            .calls()
            .await?
            .into_iter()
            .find(|call| call.voice && wanted(call.state));
        call.map(|call| call.index as u8)
            .ok_or_else(|| refused(Refusal::Other, "that it has no such call"))
    }

    async fn emergency_codes_on_sim(&self) -> Result<Vec<String>, QmiError> {
        let (session, file) = self.file(EF_EMERGENCY_CODES);
        let Tlv(attributes) = self
            .call(uim::FILE_ATTRIBUTES, (session.clone(), file.clone()))
            .await?;
        let codes = |octets: &[u8]| {
            octets
                .chunks_exact(3)
                .map(|code| from_semi_octets(code, 6))
                .collect::<Vec<_>>()
        };
        if attributes.records == 0 {
            return Ok(codes(
                &self
                    .read_file((session, file), |octets| Some(octets.to_vec()))
                    .await?,
            ));
        }
        let mut all = Vec::new();
        for record in 1..=attributes.records.min(MAX_SIM_RECORDS) {
            let request = (
                session.clone(),
                file.clone(),
                Tlv((record, attributes.record_bytes)),
            );
            // In a record, a name follows the one code.
            all.extend(
                codes(&self.call(uim::READ_RECORD, request).await?.0.0)
                    .into_iter()
                    .take(1),
            );
        }
        Ok(all)
    }
}

#[async_trait]
impl Voice for QmiDriver {
    fn reports(&self) -> Events<CallReport> {
        self.0
            .calls
            .register()
            .translated(|_| Some(CallReport::Progress))
    }

    fn check_offered(&self) -> Result<(), RilError> {
        self.offers(voice::VOICE)
            .then_some(())
            .ok_or(RilError::Lacks("QMI service for calls"))
    }

    async fn set_up(&self) -> Result<(), RilError> {
        Ok(self.call(voice::REPORT_CALLS, Tlv(1)).await?)
    }

    async fn calls(&self) -> Result<Vec<ListedCall>, RilError> {
        self.client(voice::VOICE).await?;
        let calls = optional(self.call(voice::CALLS, ()).await)?;
        Ok(listed(
            calls.unwrap_or_else(|| self.with(|facts| facts.calls.clone())),
        ))
    }

    /// The reply does not wait for the far end, so `sent` has nothing to tell.
    async fn dial(&self, number: &Number, _: bool, _: oneshot::Sender<()>) -> Result<(), RilError> {
        Ok(self
            .call(voice::DIAL, Tlv(Rest::of(number.as_str())))
            .await?)
    }

    async fn answer(&self) -> Result<(), RilError> {
        Ok(self
            .call(voice::ANSWER, Tlv(self.id_of(CallState::is_ringing).await?))
            .await?)
    }

    async fn swap(&self) -> Result<(), RilError> {
        Ok(self.call(voice::MANAGE, Tlv(3)).await?)
    }

    fn releases(&self, index: Option<u32>, state: CallState, others: &[CallState]) -> Vec<Release> {
        let is_background = state == CallState::Waiting
            || (state == CallState::Held && !others.contains(&CallState::Waiting));
        index
            .map(Release::Index)
            .into_iter()
            .chain(is_background.then_some(Release::Background))
            .collect()
    }

    async fn release(&self, release: Release) -> Result<(), RilError> {
        Ok(match release {
            Release::Index(index) => self.call(voice::END, Tlv(index as u8)).await,
            Release::Background => self.call(voice::MANAGE, Tlv(1)).await,
            Release::Current | Release::OnHook | Release::Foreground => {
                self.call(voice::MANAGE, Tlv(2)).await
            }
        }?)
    }

    async fn send_tone(&self, tone: Tone) -> Result<(), RilError> {
        let call = self.id_of(|state| state == CallState::Active).await?;
        self.call(voice::START_TONE, Tlv((call, tone.key() as u8)))
            .await?;
        tokio::time::sleep(TONE_TIME).await;
        Ok(self.call(voice::STOP_TONE, Tlv(call)).await?)
    }

    async fn set_muted(&self, muted: bool) -> Result<(), RilError> {
        self.0.at_voice.set_muted(muted).await
    }

    async fn is_muted(&self) -> Result<bool, RilError> {
        self.0.at_voice.is_muted().await
    }

    async fn lists_for_emergencies(&self, number: &str) -> bool {
        self.emergency_codes_on_sim()
            .await
            .is_ok_and(|codes| codes.iter().any(|code| code == number))
    }
}
