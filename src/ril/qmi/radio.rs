//! Power, identity, resets and sleep, on QMI.

use async_trait::async_trait;

use super::codec::Tlv;
use super::driver::{Chore, QmiDriver};
use super::error::{Code, QmiError};
use super::fcc::{self, DmsClient};
use super::frame::Frame;
use super::messages::dms::{self, DMS};
use super::tunnel::reset_by;
use crate::ril::error::Parts;
use crate::ril::radio::{Capabilities, Hardware, Power, Radio, tidy_imei};
use crate::ril::text::printable;
use crate::ril::voice::CallReport;
use crate::ril::{Partial, Refusal, RilError};

/// Low power for now, for good, and of the radio alone; and offline.
const MODES_THAT_ARE_OFF: [u8; 4] = [dms::LOW_POWER, 6, 7, dms::OFFLINE];

#[async_trait]
impl DmsClient for QmiDriver {
    async fn ask(&self, request: Frame) -> Result<Frame, RilError> {
        let request = self.number(Frame {
            client: self.client(DMS).await?,
            ..request
        });
        Ok(self.exchange(request, dms::SET_MODE.time, false).await?)
    }
}

impl QmiDriver {
    async fn go_online(&self) -> Result<(), RilError> {
        self.call(dms::SET_MODE, Tlv(dms::ONLINE))
            .await
            .map_err(|error| {
                let is_locked = matches!(
                    error,
                    QmiError::Modem(Code::INTERNAL | Code::BAD_TRANSITION)
                );
                error.translate(is_locked.then_some(Refusal::FccLock))
            })
    }
}

#[async_trait]
impl Radio for QmiDriver {
    fn capabilities(&self) -> Capabilities {
        self.0.unit.capabilities()
    }

    async fn power(&self) -> Result<Power, RilError> {
        let Tlv(mode) = self.call(dms::MODE, ()).await?;
        self.with(|facts| {
            if mode != dms::ONLINE {
                facts.service.forget_cause();
            }
        });
        Ok(match mode {
            dms::ONLINE => Power::On,
            _ if MODES_THAT_ARE_OFF.contains(&mode) => Power::Off,
            _ => Power::Other,
        })
    }

    async fn turn_on(&self) -> Result<(), RilError> {
        let has_lost_sim = self.0.unit.has_quirk(|quirks| &quirks.low_power_cuts_sim);
        if self.with(|facts| has_lost_sim && std::mem::take(&mut facts.turned_off)) {
            return self.reset().await;
        }
        self.0
            .unit
            .turn_on(|| self.go_online(), fcc::lift(self))
            .await
    }

    async fn turn_off(&self, _: u32) -> Result<(), RilError> {
        let request =
            self.number(dms::SET_MODE.request(self.client(DMS).await?, &Tlv(dms::LOW_POWER)));
        let is_urgent = self.0.unit.exchange.is_open();
        match self
            .exchange(request, dms::SET_MODE.time, is_urgent)
            .await?
            .reply()
        {
            // It is offline, which is as good.
            Err(QmiError::Modem(Code::BAD_TRANSITION)) => {}
            result => result?,
        }
        self.with(|facts| facts.turned_off = true);
        Ok(())
    }

    fn forbid(&self, forbidden: bool) {
        self.0.unit.exchange.forbid_radio(forbidden);
    }

    async fn reset(&self) -> Result<(), RilError> {
        reset_by(self).await
    }

    /// One that has restarted knows no client id, which ends the channel.
    async fn has_restarted(&self) -> Result<bool, RilError> {
        self.read_serving_system().await?;
        Ok(false)
    }

    async fn identify(&self, known: Hardware) -> Result<Partial<Hardware>, RilError> {
        self.with(|facts| facts.has_read_registration = true);
        let (mut parts, mut texts) = (Parts::default(), [None, None, None]);
        for (message, text) in [dms::MANUFACTURER, dms::MODEL, dms::REVISION]
            .into_iter()
            .zip(&mut texts)
        {
            *text = parts
                .keep(self.call(message, ()).await)?
                .map(|Tlv(text)| printable(&text.text()));
        }
        let hardware = known.with_model(texts);
        self.0.unit.identify(&hardware);
        Ok(parts.make(hardware))
    }

    async fn imei(&self) -> Result<String, RilError> {
        tidy_imei(&self.call(dms::IMEI, ()).await?.0.text()).ok_or(RilError::Malformed("IMEI"))
    }

    async fn suspend(&self) {
        for result in [
            self.report_network(false).await,
            self.follow_data_systems(false).await,
        ] {
            if let Err(error) = result {
                tracing::debug!("cannot prepare the modem for sleep: {error}");
            }
        }
    }

    fn resume(&self) {
        self.0
            .chores
            .schedule([Chore::ReportNetwork, Chore::FollowDataSystems]);
        // Some modems lose the indications that come as the host resumes.
        self.0.calls.emit(CallReport::Progress);
    }
}
