//! USSD, by AT commands.

use std::time::Duration;

use async_trait::async_trait;

use super::commands::ussd::{self, Dialect};
use super::driver::AtDriver;
use super::error::{AtError, ModemError};
use crate::notify::Events;
use crate::ril::RilError;
use crate::ril::ussd::{
    LateRefusal, TextError, Ussd, UssdRefusal, UssdReport, UssdRequest, UssdStatus,
};

/// A bare `ERROR` may also be left over from another command, so an answer still gets this time.
const BARE_ERROR_TIME: Duration = Duration::from_secs(5);

impl AtDriver {
    fn dialect(&self) -> Dialect {
        let packed = self.profile().packed_ussd != self.with(|state| state.other_ussd_packing);
        let charset = self.charset();
        Dialect { charset, packed }
    }
}

#[async_trait]
impl Ussd for AtDriver {
    fn reports(&self) -> Events<UssdReport> {
        let driver = self.clone();
        self.queue.unsolicited().translated(move |line| {
            let report = UssdReport::parse(&line.ok()?, driver.dialect())?;
            let failed = matches!(
                report.status,
                UssdStatus::Unsupported | UssdStatus::TimedOut
            );
            driver.with(|state| state.other_ussd_packing &= !failed);
            Some(report)
        })
    }

    async fn set_up(&self) -> Result<(), RilError> {
        Ok(self.apply_all(ussd::settings()).await?)
    }

    fn check(&self, text: &str) -> Result<(), TextError> {
        ussd::send(text, self.dialect()).map(drop)
    }

    async fn send(&self, text: &str, request: UssdRequest) -> Result<LateRefusal, UssdRefusal> {
        if request != UssdRequest::Reply {
            self.with(|state| {
                state.other_ussd_packing = request == UssdRequest::StartInOtherCoding
            });
        }
        let refusal = |error: AtError| UssdRefusal {
            may_be_about_coding: ussd::may_be_about_packing(&error),
            error: error.into(),
        };
        let command = ussd::send(text, self.dialect())
            .map_err(|_| refusal(AtError::Malformed("character set")))?;
        let mut lines = self.queue.unsolicited();
        let ahead_of_final_code = async {
            loop {
                let _ = lines.next().await;
            }
        };
        tokio::select! {
            biased;
            result = self.call(command) => result.map_err(refusal)?,
            never = ahead_of_final_code => never,
        }
        Ok(Box::pin(async move {
            loop {
                if let Some(error) = lines
                    .next()
                    .await
                    .ok()
                    .as_ref()
                    .and_then(ussd::late_refusal)
                {
                    if error == ModemError::Plain {
                        tokio::time::sleep(BARE_ERROR_TIME).await;
                    }
                    return AtError::Modem(error).into();
                }
            }
        }))
    }

    async fn cancel(&self) -> Result<(), RilError> {
        self.with(|state| state.other_ussd_packing = false);
        Ok(self.call(ussd::cancel()).await?)
    }
}
