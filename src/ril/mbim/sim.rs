//! The SIM, on MBIM.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::timeout;

use super::driver::MbimDriver;
use super::frame::Body;
use super::messages::*;
use super::status::{MbimError, Status};
use crate::ril::error::{Parts, optional};
use crate::ril::network::OperatorCode;
use crate::ril::sim::{PinOperation, Retries, Sim, SimState, Subscriber, files};
use crate::ril::text::printable;
use crate::ril::{Event, Partial, Refusal, RilError};

const PIN1: u32 = 2;
const PIN2: u32 = 3;
const PUK1: u32 = 11;
const PUK2: u32 = 12;
/// Some modems take over 12 s to name the home provider. Its answer is heard whenever it comes.
const HOME_PROVIDER_TIME: Duration = Duration::from_secs(2);

fn tries(info: &PinInfo, kind: u32) -> Option<u8> {
    u8::try_from(info.tries)
        .ok()
        .filter(|&tries| info.kind == kind && tries <= 0xF)
}

impl MbimDriver {
    pub(super) fn hear_sim(&self, body: &Body, is_indication: bool) {
        if let Some(new) = SUBSCRIBER.read(body) {
            self.with(|facts| {
                if facts
                    .subscriber
                    .as_ref()
                    .is_some_and(|old| (&old.imsi, &old.iccid) != (&new.imsi, &new.iccid))
                {
                    (facts.home, facts.pin_tries) = (None, None);
                }
                facts.subscriber = Some(new);
            });
            if is_indication {
                self.emit(Event::SimMayHaveChanged);
            }
        } else if let Some(home) = HOME_PROVIDER.read(body)
            && self.with(|facts| facts.home.replace(home).is_none() && facts.awaits_home)
        {
            self.emit(Event::SimMayHaveChanged);
        }
    }

    async fn home_provider(&self) -> Result<Option<Provider>, MbimError> {
        if let Some(home) = self.with(|facts| facts.home.clone()) {
            return Ok(Some(home));
        }
        let answer = timeout(HOME_PROVIDER_TIME, self.query(HOME_PROVIDER)).await;
        self.with(|facts| facts.awaits_home = answer.is_err());
        answer.map_or(Ok(None), optional)
    }
}

#[async_trait]
impl Sim for MbimDriver {
    async fn state(&self) -> Result<SimState, RilError> {
        // Some modems refuse to connect until this has been asked.
        let state = match self.query(SUBSCRIBER).await?.state {
            1 | 5 => SimState::Ready,
            2 | 7 => SimState::Absent,
            3 | 4 => SimState::Failed,
            6 => match self.query(PIN).await? {
                // The second PIN guards only a few settings.
                PinInfo {
                    kind: PIN2 | PUK2, ..
                } => SimState::Ready,
                PinInfo { is_locked: 0, .. } | PinInfo { kind: 0, .. } => SimState::NotReady,
                PinInfo { kind: PIN1, .. } => SimState::Pin,
                PinInfo { kind: PUK1, .. } => SimState::Puk,
                _ => SimState::NetworkLocked,
            },
            _ => SimState::NotReady,
        };
        Ok(self.0.unit.believe(state))
    }

    async fn iccid(&self) -> Result<String, RilError> {
        files::tidy_iccid(&self.query(SUBSCRIBER).await?.iccid).ok_or(RilError::Malformed("ICCID"))
    }

    async fn imsi(&self) -> Result<String, RilError> {
        files::tidy_imsi(&self.query(SUBSCRIBER).await?.imsi).ok_or(RilError::Malformed("IMSI"))
    }

    async fn subscriber(&self) -> Result<Partial<Subscriber>, RilError> {
        let (status, mut parts) = (self.query(SUBSCRIBER).await?, Parts::default());
        let imsi = files::tidy_imsi(&status.imsi).ok_or(MbimError::Malformed("IMSI"))?;
        let home = parts.keep(self.home_provider().await)?.flatten();
        let code = home
            .as_ref()
            .and_then(|home| OperatorCode::try_from(home.id.clone()).ok());
        let mnc_length = code
            .filter(|code| imsi.starts_with(code.as_str()))
            .map(|code| code.as_str().len() - 3);
        let is_busy = parts.failure.as_ref().is_some_and(RilError::is_passing);
        Ok(parts.make(Subscriber {
            operator_name: home.map(|home| printable(&home.name)),
            number: status
                .numbers
                .iter()
                .flatten()
                .next()
                .map(|number| printable(number)),
            ..Subscriber::new(imsi, mnc_length, is_busy)
        }))
    }

    /// MBIM counts only for the lock that is pending, and in the answer to a wrong PIN.
    async fn retries(&self, _: SimState) -> Result<Retries, RilError> {
        let info = self.query(PIN).await?;
        let last_known = self.with(|facts| facts.pin_tries);
        Ok(Retries {
            pin: if info.kind == PUK1 {
                Some(0)
            } else {
                tries(&info, PIN1).or(last_known)
            },
            puk: tries(&info, PUK1),
        })
    }

    async fn is_pin_enabled(&self) -> Result<bool, RilError> {
        Ok(self.query(PIN_LIST).await? == 1)
    }

    async fn use_pin(&self, operation: PinOperation<'_>) -> Result<(), RilError> {
        let (kind, operation, pin, new) = match operation {
            PinOperation::Enter(pin) => (PIN1, 0, pin, None),
            PinOperation::Unblock { puk, new } => (PUK1, 0, puk, Some(new)),
            PinOperation::SetEnabled(enabled, pin) => {
                (PIN1, if enabled { 1 } else { 2 }, pin, None)
            }
            PinOperation::Change { old, new } => (PIN1, 3, old, Some(new)),
        };
        let new_pin = new.map(|new| new.digits().to_owned()).unwrap_or_default();
        let request = SetPin {
            kind,
            operation,
            pin: pin.digits().to_owned(),
            new_pin,
        };
        let reply = self
            .exchange(PIN.body(SET, &request), PIN.time, false)
            .await?;
        let (status, info) = (Status(reply.code), PIN.read(&reply));
        self.with(|facts| facts.pin_tries = info.as_ref().and_then(|info| tries(info, PIN1)));
        match status {
            Status::SUCCESS => Ok(()),
            Status::FAILURE | Status::PIN_REQUIRED if info.is_some() => {
                Err(MbimError::Modem(status).translate(Some(Refusal::WrongPassword)))
            }
            _ => Err(MbimError::Modem(status).into()),
        }
    }
}
