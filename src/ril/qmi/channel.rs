//! Takes a QMI modem over as it is, and hears its messages.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

use super::codec::Tlv;
use super::driver::{Chore, Facts, QmiDriver};
use super::error::{Code, QmiError};
use super::frame::{EVERY_CLIENT, Frame, Kind};
use super::messages::{ctl, dms, nas, uim};
use crate::notify::Listener;
use crate::ril::control::{ControlChannel, ControlProtocol, Route, Unit};
use crate::ril::{Channel, ChannelError, Driver, Event, Opening, PortError};

/// Some modems are mute for over 25 s after their port appears.
const BOOT_TIME: Duration = Duration::from_secs(45);
/// Some drop their first request.
const FIRST_ANSWER_TIME: Duration = Duration::from_millis(500);
const ANSWER_TIME: Duration = Duration::from_secs(2);

impl QmiDriver {
    async fn ask_for_services(&self, time: Duration) -> Result<Frame, QmiError> {
        self.exchange(self.number(ctl::VERSIONS.request(0, &())), time, true)
            .await
    }

    fn is_ours(&self, frame: &Frame) -> bool {
        self.with(|facts| {
            facts
                .holdings
                .clients
                .contains(&(frame.service, frame.client))
        })
    }

    fn hear(&self, frame: &Frame) {
        self.hear_network(frame);
        if frame.kind != Kind::Indication {
            return;
        } else if dms::REPORT_MODE.is(frame) {
            self.emit(Event::PowerMayHaveChanged);
        } else if uim::STATUS_CHANGED.is(frame) {
            self.emit(Event::SimMayHaveChanged);
        }
        self.hear_data(frame);
        self.hear_sms(frame);
        self.hear_calls(frame);
        self.hear_ussd(frame);
    }
}

#[async_trait]
impl ControlProtocol for QmiDriver {
    type Code = Code;

    fn unit(&self) -> &Unit<Code> {
        &self.0.unit
    }

    async fn handshake(&self, route: Route) -> Result<(), ChannelError> {
        let is_proxied = matches!(route, Route::Proxy { .. });
        let (give_up_at, mut time) = (Instant::now() + BOOT_TIME, FIRST_ANSWER_TIME);
        let versions = loop {
            match self.ask_for_services(time).await {
                Ok(reply) => break ctl::VERSIONS.reply_in(&reply),
                Err(QmiError::Timeout(_)) if Instant::now() < give_up_at => time = ANSWER_TIME,
                Err(_) => return Err(ChannelError::Mute),
            }
        };
        let services = versions
            .into_iter()
            .flat_map(|Tlv(list)| list.0)
            .map(|(service, ..)| service)
            .collect();
        self.with(|facts| {
            *facts = Facts {
                is_proxied,
                services,
                ..Facts::default()
            }
        });
        self.recover_holdings(is_proxied)
            .await
            .map_err(|_| ChannelError::Mute)?;
        self.0.chores.clear();
        self.0.chores.schedule([
            Chore::PowerCardAgain,
            Chore::ReportNetwork,
            Chore::ReportSim,
            Chore::ReportMode,
            Chore::SetSignalSteps,
            Chore::FollowDataSystems,
        ]);
        Ok(())
    }

    fn receive(&self, bytes: Vec<u8>) -> Result<(), ChannelError> {
        let Some(frame) = Frame::parse(&bytes).filter(|frame| frame.kind != Kind::Request) else {
            tracing::debug!("dropping a malformed message");
            return Ok(());
        };
        let (exchange, failure) = (&self.0.unit.exchange, frame.failure());
        tracing::debug!(
            "< {}/{} {:04x} {:?} {}",
            frame.service,
            frame.client,
            frame.message,
            frame.kind,
            failure.map_or(0, |code| code.0)
        );
        let is_ours = self.is_ours(&frame);
        if exchange.is_open() {
            if ctl::SYNC.indication_in(&frame).is_some() || self.grants_held_id(&frame) {
                return Err(ChannelError::Restarted);
            } else if is_ours && frame.kind == Kind::Reply && failure == Some(Code::BAD_CLIENT) {
                exchange.resolve(
                    |key| key == frame.key(),
                    Err(QmiError::Unavailable("it has restarted".into())),
                );
                return Err(ChannelError::Restarted);
            } else if is_ours || frame.client == EVERY_CLIENT {
                self.hear(&frame);
            }
        }
        if frame.kind == Kind::Reply {
            self.hear_allocation(&frame);
            exchange.resolve(|key| key == frame.key(), Ok(bytes));
        } else if !is_ours {
            self.0.unit.indications.emit(bytes);
        }
        Ok(())
    }

    async fn ping(&self, time: Duration) -> bool {
        !matches!(self.ask_for_services(time).await, Err(QmiError::Timeout(_)))
    }

    /// With the id that radiod last had, since a mute modem grants none.
    fn reset_frames(&self) -> Vec<Vec<u8>> {
        let client = self.idle_clients(dms::DMS).first().copied().unwrap_or(1);
        let frame = |mode| {
            self.number(dms::SET_MODE.request(client, &Tlv(mode)))
                .to_bytes()
        };
        [dms::OFFLINE, dms::RESET].map(frame).into()
    }
}

#[async_trait]
impl Driver for QmiDriver {
    async fn open(&self, _: Opening) -> Result<Box<dyn Channel>, PortError> {
        ControlChannel::open(self).await
    }

    fn close(&self, reason: &str) {
        self.0.unit.exchange.close(reason);
    }

    fn events(&self) -> Listener<Event> {
        self.0.unit.events.register()
    }

    fn set_up_due(&self) -> Option<Instant> {
        let (_, due) = self.0.chores.next()?;
        self.with(|facts| facts.has_read_registration)
            .then_some(due)
    }

    async fn set_up(&self) {
        let Some((chore, _)) = self.0.chores.next() else {
            return;
        };
        let work = async {
            Ok(match chore {
                Chore::PowerCardAgain => self.power_card_again().await,
                Chore::ReportNetwork => self.report_network(true).await,
                Chore::ReadSystemInfo => self.call(nas::SYSTEM_INFO, ()).await.map(drop),
                Chore::ReportSim => self.report_sim().await,
                Chore::ReportMode => self.call(dms::REPORT_MODE, Tlv(1)).await,
                Chore::SetSignalSteps => self.set_signal_steps().await,
                Chore::FollowDataSystems => self.follow_data_systems(true).await,
            }?)
        };
        self.0.chores.take(chore, work).await;
    }
}
