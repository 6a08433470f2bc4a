//! Packet data, on MBIM: a session's id is the number of its link, and one session has both families.

use std::net::IpAddr;
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::sleep;

use super::codec::{Field, slice};
use super::driver::{MbimDriver, SESSIONS};
use super::frame::Body;
use super::messages::*;
use super::network::ATTACHED;
use super::status::{MbimError, Status};
use crate::base::ip::{IpSettings, Prefix, is_link_local};
use crate::base::wiring::{Multiplex, Wiring};
use crate::notify::Listener;
use crate::ril::RilError;
use crate::ril::data::*;
use crate::ril::error::optional;

const MAX_SESSIONS: usize = 3;
const CONNECT_SECONDS: u64 = 180;
const DISCONNECT_SECONDS: u64 = 45;
/// How long a disconnect is still waited for once the session is gone, as it is with the radio off.
const REPLY_GRACE: Duration = Duration::from_secs(3);
const ACTIVATED: u32 = 1;
const ACTIVATING: u32 = 2;
const DEACTIVATED: u32 = 3;
/// A reply may come before the network's answer, and addresses can lag behind both.
const ACTIVATION_POLLS: u32 = 120;
const ADDRESS_POLLS: u32 = 3;
const POLL_PAUSE: Duration = Duration::from_secs(1);

pub fn ip_type_code(ip_type: IpType) -> u32 {
    match ip_type {
        IpType::V4 => 1,
        IpType::V6 => 2,
        IpType::Dual => 3,
    }
}

/// The code of the protocol, the user and the password.
pub fn credentials(dial: &Dial) -> (u32, String, String) {
    match dial.auth {
        _ if !dial.authenticates() => Default::default(),
        Auth::Pap => (1, dial.user.clone(), dial.password.clone()),
        _ => (2, dial.user.clone(), dial.password.clone()),
    }
}

fn add_family<const N: usize>(
    settings: &mut IpSettings,
    buffer: &[u8],
    available: u32,
    [addresses, servers]: [(u32, u32); 2],
    gateway: u32,
    mtu: u32,
) where
    IpAddr: From<[u8; N]>,
{
    let elements = |(count, offset): (u32, u32), size: usize, bit: u32| {
        let count = (count as usize).min(IpSettings::LIMIT);
        let bytes = slice(buffer, offset, count * size).filter(|_| available & bit != 0);
        bytes.unwrap_or_default().chunks_exact(size)
    };
    let address = |bytes: &[u8]| bytes.last_chunk::<N>().map(|&octets| IpAddr::from(octets));
    for element in elements(addresses, 4 + N, 1) {
        let Some(host) = address(element).map(Prefix::host) else {
            continue;
        };
        let length = Some(element[0]).filter(|length| (1..=host.length).contains(length));
        settings.add_address(match host.address {
            IpAddr::V6(address) => given_ipv6(address),
            IpAddr::V4(_) => Prefix {
                length: length.unwrap_or(host.length),
                ..host
            },
        });
    }
    // Beside a link-local address alone, advertisements name the router.
    let is_routable =
        |own: &Prefix| own.address.is_ipv4() == (N == 4) && !is_link_local(own.address);
    if settings.addresses.iter().any(is_routable) {
        elements((1, gateway), N, 2)
            .filter_map(address)
            .for_each(|gateway| settings.add_gateway(gateway));
    }
    elements(servers, N, 4)
        .filter_map(address)
        .for_each(|server| settings.add_dns(server));
    if available & 8 != 0 {
        settings.offer_mtu(mtu);
    }
}

pub fn ip_settings(buffer: &[u8]) -> Option<IpSettings> {
    let (given, mut settings) = (IpConfiguration::decode(buffer)?, IpSettings::default());
    add_family::<4>(
        &mut settings,
        buffer,
        given.v4_available,
        [given.v4_addresses, given.v4_servers],
        given.v4_gateway,
        given.v4_mtu,
    );
    add_family::<16>(
        &mut settings,
        buffer,
        given.v6_available,
        [given.v6_addresses, given.v6_servers],
        given.v6_gateway,
        given.v6_mtu,
    );
    Some(settings)
}

impl MbimDriver {
    pub(super) fn hear_data(&self, body: &Body) {
        let Some(session) = u32::decode(&body.buffer) else {
            return;
        };
        if CONNECT
            .read(body)
            .is_some_and(|state| state.state == DEACTIVATED)
        {
            self.0.sessions.emit((session, BearerEvent::Ended));
        } else if CONNECT.is(body) || IP_CONFIGURATION.is(body) {
            self.0.sessions.emit((session, BearerEvent::Doubtful));
        }
    }

    /// A full disk costs only the adoption after a restart.
    pub(super) async fn note_sessions(&self, change: impl FnOnce(&mut Vec<u32>)) {
        let (_noting, store) = (self.0.noting.lock().await, &self.0.unit.settings.store);
        let before: Vec<u32> = store.get(SESSIONS).unwrap_or_default();
        let mut sessions = before.clone();
        change(&mut sessions);
        sessions.sort_unstable();
        sessions.dedup();
        let noted = match &sessions[..] {
            _ if sessions == before => Ok(()),
            [] => store.forget(SESSIONS).await,
            _ => store.set(SESSIONS, &sessions).await,
        };
        if let Err(error) = noted {
            tracing::warn!("cannot note the modem's sessions: {error}");
        }
    }

    /// `None` for a session that is neither up nor coming up.
    async fn session_state(&self, session: u32) -> Result<Option<ConnectState>, MbimError> {
        let query = ConnectState {
            session,
            context_type: INTERNET,
            ..ConnectState::default()
        };
        match self.call(CONNECT, QUERY, &query).await {
            Err(MbimError::Modem(Status::NOT_ACTIVE)) => Ok(None),
            state => Ok(Some(state?).filter(|state| matches!(state.state, ACTIVATED | ACTIVATING))),
        }
    }

    async fn ip_settings(&self, session: u32) -> Result<IpSettings, MbimError> {
        let query = IpConfiguration {
            session,
            ..IpConfiguration::default()
        };
        let reply = self.call(IP_CONFIGURATION, QUERY, &query).await?;
        ip_settings(&reply.0).ok_or(MbimError::Malformed("IP configuration"))
    }

    /// Deactivating an idle session takes some modems over 30 s.
    async fn deactivate(&self, session: u32) -> Result<(), MbimError> {
        let mut events = self.0.sessions.register();
        if optional(self.session_state(session).await)?
            .flatten()
            .is_some()
        {
            let request = SetConnect {
                session,
                context_type: INTERNET,
                ..SetConnect::default()
            };
            let ended = async {
                while !matches!(events.next().await, Ok((id, BearerEvent::Ended)) if id == session)
                {
                }
                sleep(REPLY_GRACE).await;
            };
            tokio::select! {
                biased;
                reply = self.call(CONNECT.within(DISCONNECT_SECONDS), SET, &request) => reply.map(|_| ())?,
                () = ended => {}
            }
        }
        Ok(())
    }

    /// Where the user left a choice open, the other one is tried too.
    async fn activate(&self, session: u32, mut dial: Dial) -> Result<(), Failure> {
        loop {
            let (auth, user, password) = credentials(&dial);
            let request = SetConnect {
                session,
                activate: 1,
                apn: dial.apn.clone(),
                user,
                password,
                compression: 0,
                auth,
                ip_type: ip_type_code(dial.ip_type),
                context_type: INTERNET,
            };
            let reply = self
                .exchange(
                    CONNECT.body(SET, &request),
                    Duration::from_secs(CONNECT_SECONDS),
                    false,
                )
                .await;
            let reply = reply.map_err(|error| Failure::of_call(&error, false, &dial))?;
            // The cause counts only beside a failure: with a success it may be nonsense.
            let cause = match (Status(reply.code), CONNECT.read(&reply)) {
                (Status::SUCCESS, state)
                    if state
                        .as_ref()
                        .is_none_or(|state| state.state != DEACTIVATED) =>
                {
                    return Ok(());
                }
                (Status::BAD_APN, _) => 27,
                (Status::BAD_CREDENTIALS, _) => 29,
                (_, state) => state.map_or(0, |state| state.cause),
            };
            let without_cause = || {
                Failure::of_call(
                    &MbimError::Modem(Status(reply.code.max(Status::FAILURE.0))),
                    false,
                    &dial,
                )
            };
            let cause = SessionCause::new(cause).ok_or_else(without_cause)?;
            dial = cause.remedy(&dial).ok_or_else(|| cause.failure(&dial))?;
        }
    }

    /// `None` if the session is not up.
    async fn confirm(
        &self,
        method: &DataMethod,
        session: u32,
    ) -> Result<Option<Connected>, Failure> {
        let events = self.0.sessions.register();
        let mut state = self.session_state(session).await?;
        for _ in 0..ACTIVATION_POLLS {
            if state
                .as_ref()
                .is_some_and(|state| state.state == ACTIVATING)
            {
                sleep(POLL_PAUSE).await;
                state = self.session_state(session).await?;
            }
        }
        let Some(state) = state.filter(|state| state.state == ACTIVATED) else {
            return Ok(None);
        };
        let mut settings = optional(self.ip_settings(session).await)?.unwrap_or_default();
        let lacks_address = |settings: &IpSettings| {
            settings.addresses.is_empty()
                && method.kind == Method::Static
                && state.ip_type != ip_type_code(IpType::V6)
        };
        for _ in 0..ADDRESS_POLLS {
            if lacks_address(&settings) {
                sleep(POLL_PAUSE).await;
                settings = optional(self.ip_settings(session).await)?.unwrap_or_default();
            }
        }
        if lacks_address(&settings) {
            return Err(Failure::no_address());
        }
        let has_v6 = settings.addresses.iter().any(|own| own.address.is_ipv6());
        Ok(Some(Connected {
            autoconfigures: matches!(state.ip_type, 2..=4) && !has_v6,
            port: None,
            bearer: Box::new(MbimBearer {
                modem: self.clone(),
                session,
                settings: settings.clone(),
                events,
            }),
            settings,
        }))
    }
}

#[async_trait]
impl Data for MbimDriver {
    fn link_count(&self) -> usize {
        MAX_SESSIONS
    }

    fn usable_links(&self) -> usize {
        let offered = self.with(|facts| facts.caps.as_ref().map_or(1, |caps| caps.max_sessions));
        let has_vlans = || {
            self.0
                .unit
                .spec
                .interface
                .as_deref()
                .and_then(LinkDriver::of)
                .is_some_and(|driver| driver.name == "cdc_mbim")
        };
        if offered > 1 && !self.with(|facts| facts.lacks_vlans) && has_vlans() {
            MAX_SESSIONS.min(offered as usize)
        } else {
            1
        }
    }

    fn give_up_multiplexing(&self) {
        self.with(|facts| facts.lacks_vlans = true);
    }

    fn methods(&self, link: LinkUse) -> Vec<DataMethod> {
        let (spec, multiplex) = (
            &self.0.unit.spec,
            (link.number > 0).then_some(Multiplex::Vlan(link.number as u8)),
        );
        let wiring = Wiring {
            raw_ip: None,
            multiplex,
        };
        DataMethod::on_link(
            &[Method::Static, Method::Dhcp],
            spec.data.method,
            link,
            spec.interface.clone(),
            wiring,
        )
    }

    async fn reserve(
        &self,
        method: &DataMethod,
        request: &SessionRequest,
    ) -> Result<Option<Reservation>, Failure> {
        let live_apn = if request.dial.live_only {
            self.live_apn().await?
        } else {
            None
        };
        Reservation::of_link(method, request, live_apn).map(Some)
    }

    async fn connect(
        &self,
        method: &DataMethod,
        reservation: &Reservation,
    ) -> Result<Connected, Failure> {
        let (session, dial) = (reservation.session.id.number.into(), &reservation.dial);
        self.note_sessions(|sessions| sessions.push(session)).await;
        self.deactivate(session).await?;
        if self.with(|facts| {
            facts
                .packet
                .as_ref()
                .is_some_and(|packet| packet.state != ATTACHED)
        }) {
            // If it is refused, so is the session, and with a better cause.
            let _ = self.set_attached(true).await;
        }
        self.activate(session, dial.clone()).await?;
        let ended = || {
            Cause::Failed.because(format!(
                "cannot connect to {}: the session did not come up",
                dial.in_words()
            ))
        };
        self.confirm(method, session).await?.ok_or_else(ended)
    }

    async fn adopt(
        &self,
        method: &DataMethod,
        session: &Session,
        _: &Dial,
    ) -> Result<Option<Connected>, Failure> {
        let session = session.id.number.into();
        match self.0.unit.settings.store.get::<Vec<u32>>(SESSIONS) {
            Some(sessions) if sessions.contains(&session) => self.confirm(method, session).await,
            _ => Ok(None),
        }
    }

    async fn disconnect(&self, method: &DataMethod, _: &Session, _: &Dial) {
        // By the link, since the record may be of another protocol.
        let session = method.link.number as u32;
        if let Err(error) = self.deactivate(session).await {
            tracing::debug!("while closing session {session}: {error}");
        }
        self.note_sessions(|sessions| sessions.retain(|&other| other != session))
            .await;
    }
}

struct MbimBearer {
    modem: MbimDriver,
    session: u32,
    settings: IpSettings,
    events: Listener<(u32, BearerEvent)>,
}

#[async_trait]
impl Bearer for MbimBearer {
    async fn apn(&self) -> Option<String> {
        self.modem.live_apn().await.ok()?
    }

    async fn next_event(&mut self) -> BearerEvent {
        loop {
            match self.events.next().await {
                Ok((session, event)) if session == self.session => return event,
                Ok(_) => {}
                Err(_) => return BearerEvent::Doubtful,
            }
        }
    }

    async fn is_alive(&self, thorough: bool) -> Result<bool, RilError> {
        let is_up = self.modem.session_state(self.session).await?.is_some();
        Ok(is_up
            && (!thorough
                || self
                    .settings
                    .is_kept_in(&self.modem.ip_settings(self.session).await?)))
    }
}
