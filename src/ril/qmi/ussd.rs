//! USSD, on QMI.

use async_trait::async_trait;

use super::codec::{List, Tlv};
use super::driver::QmiDriver;
use super::error::{Code, QmiError};
use super::frame::Frame;
use super::messages::voice::{self, UssdText, VOICE};
use crate::notify::Events;
use crate::ril::RilError;
use crate::ril::pdu::alphabet::{from_utf16, to_utf16};
use crate::ril::ussd::{
    LateRefusal, TextError, Ussd, UssdRefusal, UssdReport, UssdRequest, UssdStatus,
};

const ASCII: u8 = 1;
const UCS2: u8 = 3;
const FACILITY_NOT_SUPPORTED: u16 = 121;

/// Some modems give no UTF-16 beside the text in the network's coding.
fn text(coded: Option<UssdText>, utf16: Option<List<u16>>) -> String {
    let text = match (utf16, coded) {
        (Some(List(units)), _) if !units.is_empty() => String::from_utf16_lossy(&units),
        (_, Some((UCS2, List(bytes)))) => from_utf16(&bytes),
        (_, Some((_, List(bytes)))) => String::from_utf8(bytes)
            .unwrap_or_else(|latin| latin.into_bytes().into_iter().map(char::from).collect()),
        (_, None) => String::new(),
    };
    text.replace('\0', "")
}

impl QmiDriver {
    pub(super) fn hear_ussd(&self, frame: &Frame) {
        let (status, text) = if let Some(received) = voice::USSD_RECEIVED.indication_in(frame) {
            let status = if received.action == Some(2) {
                UssdStatus::AnswerWanted
            } else {
                UssdStatus::Done
            };
            (status, text(received.text, received.utf16))
        } else if let Some(ended) = voice::USSD_ENDED.indication_in(frame) {
            match (ended.error, ended.cause) {
                (_, Some(FACILITY_NOT_SUPPORTED)) => (UssdStatus::Unsupported, String::new()),
                (Some(error @ 1..), _) => return self.0.ussd_failures.emit(Code(error)),
                _ => (UssdStatus::Done, text(ended.text, ended.utf16)),
            }
        } else if voice::USSD_RELEASED.is(frame) {
            (UssdStatus::EndedByNetwork, String::new())
        } else {
            return;
        };
        self.0.unit.ussd.emit(UssdReport { status, text });
    }
}

#[async_trait]
impl Ussd for QmiDriver {
    fn reports(&self) -> Events<UssdReport> {
        self.0.unit.ussd.register().translated(Result::ok)
    }

    /// What the network says unasked comes to every client of the service.
    async fn set_up(&self) -> Result<(), RilError> {
        Ok(self.client(VOICE).await.map(drop)?)
    }

    async fn send(&self, text: &str, request: UssdRequest) -> Result<LateRefusal, UssdRefusal> {
        let coded = match text.is_ascii() {
            true => (ASCII, List(text.into())),
            false => (UCS2, List(to_utf16(text))),
        };
        if coded.1.0.len() > usize::from(u8::MAX) {
            return Err(RilError::Invalid(TextError::TooLong.to_string()).into());
        }
        let mut failures = self.0.ussd_failures.register();
        let message = if request == UssdRequest::Reply {
            voice::ANSWER_USSD
        } else {
            voice::START_USSD
        };
        self.call(message, Tlv(coded))
            .await
            .map_err(RilError::from)?;
        Ok(Box::pin(async move {
            QmiError::Modem(failures.next().await.unwrap_or(Code::INTERNAL)).into()
        }))
    }

    async fn cancel(&self) -> Result<(), RilError> {
        Ok(self.call(voice::CANCEL_USSD, ()).await?)
    }
}
