//! Opens the MBIM function, or takes it over as it is, and hears its messages.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::{Instant, sleep_until};

use super::codec::Field;
use super::driver::{Chore, Facts, MbimDriver, SESSIONS, successful};
use super::frame::{Body, CLOSE, COMMAND, DONE, FUNCTION_ERROR, INDICATION, Message, OPEN};
use super::messages::*;
use super::status::{MbimError, Status};
use crate::notify::Listener;
use crate::ril::control::{ControlChannel, ControlProtocol, Request, Route, Unit};
use crate::ril::{Channel, ChannelError, Driver, Event, Opening, PortError};

/// A modem that is asked more often may never open.
const OPEN_TIME: Duration = Duration::from_secs(5);
const OPEN_TRIES: u32 = 4;
const ADOPTION_TRIES: u32 = 2;
const ADOPTION_TIME: Duration = Duration::from_secs(3);
/// A function error.
pub const NOT_OPENED: u32 = 5;
/// MBIM 1.0 with extension 2.0. Extension 3.0 changes layouts, and brings nothing that is used.
const HIGHEST_VERSION: u32 = 0x0200_0100;
/// What a proxy's socket is told to cut messages to.
const PROXIED_MESSAGE_BYTES: usize = 4096;

impl MbimDriver {
    /// OPEN or CLOSE. Gives the kind of the answer and its status.
    pub(super) async fn switch_function(&self, kind: u32) -> Result<(u32, u32), MbimError> {
        let limit = (kind == OPEN).then(|| self.with(|facts| facts.max_message_bytes as u32));
        let message = Message {
            kind,
            id: self.next_id(),
            body: limit.encode(),
        };
        tracing::debug!("> {}", if kind == OPEN { "OPEN" } else { "CLOSE" });
        let request = Request {
            key: [kind, message.id, 0],
            frames: self.frames(&message),
            time: OPEN_TIME,
            powers_radio: false,
            is_privileged: true,
        };
        let reply = Message::parse(&self.0.unit.exchange.call(request).await?);
        let answer = reply.map(|reply| (reply.kind, u32::decode(&reply.body).unwrap_or_default()));
        answer.ok_or(MbimError::Malformed("reply"))
    }

    async fn open_function(&self) -> Result<(), ChannelError> {
        let mut error = ChannelError::Mute;
        for round in 0..OPEN_TRIES {
            let again_at = Instant::now() + OPEN_TIME;
            match self.switch_function(OPEN).await {
                Ok((kind, 0)) if kind == DONE | OPEN => return Ok(()),
                Err(MbimError::Timeout(_)) => continue,
                // One that is open already may answer with CLOSE_DONE, or with an error.
                _ => drop(self.switch_function(CLOSE).await),
            }
            error = ChannelError::Unusable("the modem refuses to open its MBIM function".into());
            if round > 0 {
                sleep_until(again_at).await;
            }
        }
        Err(error)
    }

    async fn early_query<Reply: Field>(
        &self,
        command: Command<Reply>,
        buffer: &(impl Field + Sync),
    ) -> Result<Reply, MbimError> {
        successful(
            &self
                .exchange(command.body(QUERY, buffer), ADOPTION_TIME, true)
                .await?,
        )
    }

    /// Fails if the function is not open, or is mute. OPEN would end its sessions.
    async fn services_if_open(&self) -> Result<Option<DeviceServices>, ChannelError> {
        for _ in 0..ADOPTION_TRIES {
            match self.early_query(DEVICE_SERVICES, &()).await {
                Err(MbimError::Timeout(_)) => {}
                Err(MbimError::Unavailable(_)) => return Err(ChannelError::Restarted),
                services => return Ok(services.ok()),
            }
        }
        Err(ChannelError::Mute)
    }

    fn note_services(&self, DeviceServices(services): DeviceServices) {
        for service in services.into_iter().filter_map(|service| service.0) {
            let commands = service
                .commands
                .into_iter()
                .map(|command| (service.service, command));
            self.with(|facts| facts.commands.extend(commands));
        }
    }

    fn hear(&self, body: &Body, is_indication: bool) {
        // A failed reply that has these states still has them right, unless it is all zeros.
        if Status(body.code) == Status::SUCCESS
            || REGISTER_STATE
                .read(body)
                .is_some_and(|register| register.state != 0)
            || PACKET_SERVICE.is(body)
        {
            self.hear_sim(body, is_indication);
            self.hear_network(body, is_indication);
            self.hear_ussd(body, is_indication);
        }
        if is_indication {
            self.hear_sms(body);
            self.hear_data(body);
            if RADIO_STATE.is(body) {
                self.emit(Event::PowerMayHaveChanged);
            }
        }
    }
}

#[async_trait]
impl ControlProtocol for MbimDriver {
    type Code = Status;

    fn unit(&self) -> &Unit<Status> {
        &self.0.unit
    }

    async fn handshake(&self, route: Route) -> Result<(), ChannelError> {
        let is_proxied = matches!(route, Route::Proxy { .. });
        let (max_message_bytes, greeting) = match route {
            Route::Direct { max_message_bytes } => (max_message_bytes, None),
            Route::Proxy { greeting } => (PROXIED_MESSAGE_BYTES, greeting),
        };
        let version =
            greeting.and_then(|frame| PROXY_VERSION.read(&Message::parse(&frame)?.parse_body()?));
        self.with(|facts| {
            *facts = Facts {
                max_message_bytes,
                version,
                ..Facts::default()
            }
        });
        self.0.chores.clear();
        self.0
            .chores
            .schedule([Chore::ReadCapabilities, Chore::ReportSignal]);
        let store = &self.0.unit.settings.store;
        let has_sessions = store.get::<Vec<u32>>(SESSIONS).is_some();
        let adopted = if has_sessions {
            self.services_if_open().await.ok()
        } else {
            None
        };
        let services = match adopted {
            Some(services) => services,
            None => {
                self.open_function().await?;
                let services = match self.services_if_open().await {
                    // mbim-proxy 1.28 closes a port that says "not opened", and takes it for open ever after.
                    Err(ChannelError::Restarted) if is_proxied => {
                        self.0.unit.pass_proxy_by();
                        let cause = "mbim-proxy has closed it, and does not open it again";
                        return Err(ChannelError::Unusable(cause.into()));
                    }
                    services => services.map_err(|_| ChannelError::Mute)?,
                };
                if has_sessions {
                    self.note_sessions(Vec::clear).await;
                }
                services
            }
        };
        match services {
            Some(services) => self.note_services(services),
            None => self.0.chores.schedule([Chore::ReadServices]),
        }
        // The version is binding until CLOSE, so one that a proxy has agreed on stands.
        if version.is_none() && self.offers(&VERSION) {
            let version = self.early_query(VERSION, &HIGHEST_VERSION).await.ok();
            self.with(|facts| facts.version = version);
        }
        if self
            .with(|facts| facts.version)
            .is_some_and(|version| version >> 24 > HIGHEST_VERSION >> 24)
        {
            let cause = "another program has put it in MBIM extension 3.0; stop that program and mbim-proxy";
            return Err(ChannelError::Unusable(cause.into()));
        }
        Ok(())
    }

    fn receive(&self, frame: Vec<u8>) -> Result<(), ChannelError> {
        let Some(message) = self.with(|facts| facts.reassembly.take(&frame)) else {
            return Ok(());
        };
        let (exchange, id) = (&self.0.unit.exchange, message.id);
        match (message.kind, message.parse_body()) {
            (FUNCTION_ERROR, _) => {
                let code = u32::decode(&message.body).unwrap_or_default();
                tracing::debug!("< function error {code}");
                let error = match code {
                    NOT_OPENED => MbimError::Unavailable("it has restarted".into()),
                    _ => MbimError::Malformed("answer, an MBIM function error,"),
                };
                exchange.resolve(|key| key[1] == id, Err(error));
                if code == NOT_OPENED && exchange.is_open() {
                    return Err(ChannelError::Restarted);
                }
            }
            // A slow modem's answer to an earlier OPEN is as good.
            (kind, _) if kind == DONE | OPEN => {
                exchange.resolve(|key| key[0] == OPEN, Ok(frame));
            }
            (kind, _) if kind == DONE | CLOSE => {
                exchange.resolve(|key| key[0] != COMMAND && key[1] == id, Ok(frame));
            }
            (kind, Some(body)) => {
                let is_indication = kind == INDICATION;
                let what = if is_indication {
                    "indication"
                } else {
                    "status"
                };
                tracing::debug!("< {:?} {} {what} {}", body.service, body.command, body.code);
                if exchange.is_open() {
                    self.hear(&body, is_indication);
                }
                if is_indication {
                    self.0.unit.indications.emit(message.whole());
                } else {
                    exchange.resolve(
                        |key| key == [COMMAND, id, body.command],
                        Ok(message.whole()),
                    );
                }
            }
            (_, None) => tracing::debug!("dropping a malformed message"),
        }
        Ok(())
    }

    async fn ping(&self, time: Duration) -> bool {
        let answer = self
            .exchange(RADIO_STATE.body(QUERY, &()), time, true)
            .await;
        !matches!(answer, Err(MbimError::Timeout(_)))
    }

    fn reset_frames(&self) -> Vec<Vec<u8>> {
        self.frames(
            &DEVICE_RESET
                .body(SET, &())
                .into_message(COMMAND, self.next_id()),
        )
    }
}

#[async_trait]
impl Driver for MbimDriver {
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
                Chore::ReadServices => self
                    .query(DEVICE_SERVICES)
                    .await
                    .map(|services| self.note_services(services)),
                Chore::ReadPacketService => self.query(PACKET_SERVICE).await.map(drop),
                Chore::ReadCapabilities => self.device_caps().await.map(drop),
                Chore::ReportSignal => self.report_signal(true).await,
                Chore::ReadCell => self.query(LOCATION).await.map(drop),
            }?)
        };
        self.0.chores.take(chore, work).await;
    }
}
