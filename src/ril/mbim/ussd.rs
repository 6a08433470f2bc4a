//! USSD, on MBIM.

use async_trait::async_trait;

use super::codec::Blob;
use super::driver::MbimDriver;
use super::frame::Body;
use super::messages::{SET, SetUssd, USSD};
use crate::notify::Events;
use crate::ril::RilError;
use crate::ril::pdu::ussd::decode;
use crate::ril::ussd::{
    LateRefusal, Ussd, UssdRefusal, UssdReport, UssdRequest, UssdStatus, encode,
};

const CANCEL: u32 = 2;

impl MbimDriver {
    /// The text may come in the reply, or in an indication after a reply that has none.
    pub(super) fn hear_ussd(&self, body: &Body, is_indication: bool) {
        let Some(state) = USSD.read(body) else {
            return;
        };
        let status = match state.response {
            0..=2 if state.text.0.is_empty() && !is_indication => return,
            0 => UssdStatus::Done,
            1 => UssdStatus::AnswerWanted,
            2 => UssdStatus::EndedByNetwork,
            3 => UssdStatus::OtherClient,
            5 => UssdStatus::TimedOut,
            _ => UssdStatus::Unsupported,
        };
        let text = decode(state.scheme as u8, &state.text.0);
        self.0.unit.ussd.emit(UssdReport { status, text });
    }
}

#[async_trait]
impl Ussd for MbimDriver {
    fn reports(&self) -> Events<UssdReport> {
        self.0.unit.ussd.register().translated(Result::ok)
    }

    async fn send(&self, text: &str, request: UssdRequest) -> Result<LateRefusal, UssdRefusal> {
        let (scheme, octets) =
            encode(text).map_err(|error| RilError::Invalid(error.to_string()))?;
        let request = SetUssd {
            action: (request == UssdRequest::Reply).into(),
            scheme: scheme.into(),
            text: Blob(octets),
        };
        self.call(USSD, SET, &request)
            .await
            .map_err(RilError::from)?;
        Ok(Box::pin(std::future::pending()))
    }

    async fn cancel(&self) -> Result<(), RilError> {
        let request = SetUssd {
            action: CANCEL,
            ..SetUssd::default()
        };
        Ok(self.call(USSD.within(10), SET, &request).await.map(drop)?)
    }
}
