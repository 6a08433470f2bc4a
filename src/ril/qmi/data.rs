//! Packet data, on QMI: a session has one leg for each family, and each leg a WDS client.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::sleep;

use super::clients::SESSION_DOWN;
use super::codec::{Rest, Tlv, Tlvs};
use super::driver::{Format, Leg, QmiDriver};
use super::error::QmiError;
use super::frame::Frame;
use super::messages::wds::{self, Settings, Start, Started};
use crate::base::ip::{IpSettings, Prefix};
use crate::base::wiring::{Multiplex, Wiring};
use crate::notify::Listener;
use crate::ril::RilError;
use crate::ril::data::*;
use crate::ril::error::optional;

const MAX_SESSIONS: usize = 3;
/// Servers, address, gateway, MTU and family. Asking for more crashes some firmware.
const USED_SETTINGS: u32 = 0xA310;
const CAUSE_OF_3GPP: u16 = 6;
/// How long a stop is still waited for once the session is gone, as it is with the radio off.
const REPLY_GRACE: Duration = Duration::from_secs(5);

pub fn add_settings(settings: &mut IpSettings, given: &Settings) {
    let v4 = |bits: Option<u32>| bits.map(|bits| IpAddr::from(Ipv4Addr::from_bits(bits)));
    if let Some(address) = v4(given.v4_address) {
        let masked = v4(given.v4_mask).and_then(|mask| Prefix::with_mask(address, mask));
        settings.add_address(masked.unwrap_or(Prefix::host(address)));
    }
    if let Some((octets, _)) = given.v6_address {
        settings.add_address(given_ipv6(octets.into()));
    }
    let gateways = [v4(given.v4_gateway), given.v6_gateway.map(IpAddr::from)];
    gateways
        .into_iter()
        .flatten()
        .for_each(|gateway| settings.add_gateway(gateway));
    let v6_servers =
        [given.v6_server, given.second_v6_server].map(|server| server.map(IpAddr::from));
    let servers = [
        [given.v4_server, given.second_v4_server].map(v4),
        v6_servers,
    ];
    servers
        .into_iter()
        .flatten()
        .flatten()
        .for_each(|server| settings.add_dns(server));
    settings.offer_mtu(given.mtu.unwrap_or_default());
}

pub fn auth_bits(dial: &Dial) -> u8 {
    match dial.auth {
        _ if !dial.authenticates() => 0,
        Auth::Pap => 1,
        _ => 2,
    }
}

fn mux_id(link: u8) -> u8 {
    link + 1
}

impl QmiDriver {
    pub(super) fn hear_data(&self, frame: &Frame) {
        match wds::STATUS.indication_in(frame) {
            Some(Tlv(SESSION_DOWN)) => {
                self.with(|facts| {
                    let legs = facts.holdings.legs.iter_mut();
                    legs.filter(|leg| leg.client == frame.client)
                        .for_each(|leg| leg.handle = None);
                });
                self.0.legs.emit((frame.client, BearerEvent::Ended));
            }
            None if wds::IP_CHANGED.is(frame) => {
                self.0.legs.emit((frame.client, BearerEvent::Doubtful))
            }
            _ => {}
        }
    }

    fn format(&self) -> Option<Format> {
        self.with(|facts| facts.holdings.format)
    }

    /// Where the user left the kind of authentication open, the other one is tried too.
    async fn start_leg(
        &self,
        client: u8,
        link: u8,
        family: u8,
        dial: &Dial,
    ) -> Result<(), Failure> {
        if self
            .format()
            .is_some_and(|format| format.aggregate_bytes.is_some())
        {
            self.call_as(client, wds::BIND, (Tlv(self.endpoint()), Tlv(mux_id(link))))
                .await?;
        }
        // Older firmware goes by the family in the request instead.
        optional(self.call_as(client, wds::SET_FAMILY, Tlv(family)).await)?;
        let mut dial = dial.clone();
        loop {
            let given = |text: &str| (!text.is_empty()).then(|| Rest::of(text));
            let request = Start {
                apn: given(&dial.apn),
                auth: dial.authenticates().then(|| auth_bits(&dial)),
                user: given(&dial.user).filter(|_| dial.authenticates()),
                password: given(&dial.password).filter(|_| dial.authenticates()),
                family: Some(family),
            };
            let reply = self.start_network(client, request).await;
            let reply = reply.map_err(|error| Failure::of_call(&error, false, &dial))?;
            let Started { handle, refusal } = Tlvs::decode(&reply.tlvs).unwrap_or_default();
            let Some(code) = reply.failure() else {
                self.note(|holdings| {
                    holdings
                        .legs
                        .iter_mut()
                        .filter(|leg| leg.client == client)
                        .for_each(|leg| leg.handle = handle)
                })
                .await;
                let _ = self.call_as(client, wds::REPORT_IP_CHANGES, Tlv(1)).await;
                return Ok(());
            };
            let cause = refusal
                .filter(|&(kind, _)| kind == CAUSE_OF_3GPP)
                .and_then(|(_, cause)| SessionCause::new(cause.into()));
            let cause = cause.ok_or_else(|| {
                let mut failure = Failure::of_call(&QmiError::Modem(code), false, &dial);
                failure.reason.extend(
                    refusal.map(|(kind, reason)| format!(", for reason {reason} of kind {kind}")),
                );
                failure
            })?;
            let remedy = cause
                .remedy(&dial)
                .filter(|remedy| remedy.auth != dial.auth);
            dial = remedy.ok_or_else(|| cause.failure(&dial))?;
        }
    }

    async fn start_family(&self, link: u8, family: u8, dial: &Dial) -> Result<(), Failure> {
        let client = self.new_leg(link).await?;
        let started = self.start_leg(client, link, family, dial).await;
        if started.is_err() {
            self.end_legs(|leg| leg.client == client).await;
        }
        started
    }

    async fn settings_of(&self, clients: &[u8]) -> Result<IpSettings, QmiError> {
        let mut settings = IpSettings::default();
        for &client in clients {
            let given = optional(
                self.call_as(client, wds::SETTINGS, Tlv(USED_SETTINGS))
                    .await,
            )?;
            add_settings(&mut settings, &given.unwrap_or_default());
        }
        Ok(settings)
    }

    async fn are_up(&self, clients: &[u8]) -> Result<bool, QmiError> {
        for &client in clients {
            if self.call_as(client, wds::STATUS, ()).await?.0 == SESSION_DOWN {
                return Ok(false);
            }
        }
        Ok(!clients.is_empty())
    }

    /// `None` if a leg is down.
    async fn confirm(&self, method: &DataMethod) -> Result<Option<Connected>, Failure> {
        let (link, events) = (Some(method.link.number as u8), self.0.legs.register());
        let legs = self.with(|facts| facts.holdings.legs.clone()).into_iter();
        let clients: Vec<u8> = legs
            .filter(|leg| leg.link == link)
            .map(|leg| leg.client)
            .collect();
        if !self.are_up(&clients).await? {
            return Ok(None);
        }
        let settings = self.settings_of(&clients).await?;
        if settings.addresses.is_empty() && method.kind == Method::Static {
            return Err(Failure::no_address());
        }
        Ok(Some(Connected {
            autoconfigures: false,
            port: None,
            bearer: Box::new(QmiBearer {
                modem: self.clone(),
                clients,
                settings: settings.clone(),
                events,
            }),
            settings,
        }))
    }
}

#[async_trait]
impl Data for QmiDriver {
    fn link_count(&self) -> usize {
        MAX_SESSIONS
    }

    fn usable_links(&self) -> usize {
        if self.can_multiplex() {
            MAX_SESSIONS
        } else {
            1
        }
    }

    async fn prepare(&self, multiplexed: bool) {
        if let Err(error) = self.agree_on_format(multiplexed).await {
            tracing::debug!("cannot agree on the data format: {error}");
        }
    }

    fn give_up_multiplexing(&self) {
        self.with(|facts| {
            facts.refuses_qmap = true;
            let holdings = &mut facts.holdings;
            holdings.format.take_if(|_| holdings.legs.is_empty());
        });
    }

    /// In 802.3 some modems pass nothing until DHCP has run, however right their settings look.
    fn methods(&self, link: LinkUse) -> Vec<DataMethod> {
        let (spec, format) = (&self.0.unit.spec, self.format());
        let qmap = |aggregate_bytes| Multiplex::Qmap {
            mux_id: mux_id(link.number as u8),
            aggregate_bytes,
        };
        let wiring = Wiring {
            raw_ip: format.map(|format| format.raw_ip),
            multiplex: format.and_then(|format| format.aggregate_bytes).map(qmap),
        };
        let kinds: &[_] = match wiring.raw_ip {
            Some(false) => &[Method::Dhcp, Method::Static],
            _ => &[Method::Static],
        };
        let interface = spec
            .interface
            .clone()
            .filter(|_| link.number == 0 || wiring.multiplex.is_some());
        DataMethod::on_link(kinds, spec.data.method, link, interface, wiring)
    }

    async fn reserve(
        &self,
        method: &DataMethod,
        request: &SessionRequest,
    ) -> Result<Option<Reservation>, Failure> {
        if method.wiring.raw_ip.is_none() || method.wiring != self.methods(method.link)[0].wiring {
            return Err(Cause::Local.because("the modem has not agreed on a data format"));
        } else if method.link.number > 0 && method.wiring.multiplex.is_none() {
            return Err(Cause::Local.because("the modem cannot carry a second session"));
        }
        let live_apn = if request.dial.live_only {
            self.live_apn().await?
        } else {
            None
        };
        Reservation::of_link(method, request, live_apn).map(Some)
    }

    /// One family is enough where both were asked for.
    async fn connect(
        &self,
        method: &DataMethod,
        reservation: &Reservation,
    ) -> Result<Connected, Failure> {
        let (link, dial) = (method.link.number as u8, &reservation.dial);
        self.end_legs(|leg| leg.link == Some(link)).await;
        let (mut is_up, mut first_failure) = (false, None);
        for (family, _) in [(4, dial.ip_type.has_v4()), (6, dial.ip_type.has_v6())]
            .into_iter()
            .filter(|wanted| wanted.1)
        {
            match self.start_family(link, family, dial).await {
                Ok(()) => is_up = true,
                Err(failure) => first_failure = first_failure.or(Some(failure)),
            }
        }
        if let Some(failure) = first_failure.filter(|_| !is_up) {
            return Err(failure);
        }
        let ended = || {
            Cause::Failed.because(format!(
                "cannot connect to {}: the session did not stay up",
                dial.in_words()
            ))
        };
        self.confirm(method).await?.ok_or_else(ended)
    }

    /// IPv6 is started second, so a crash may have come before it.
    async fn adopt(
        &self,
        method: &DataMethod,
        session: &Session,
        dial: &Dial,
    ) -> Result<Option<Connected>, Failure> {
        let found = self.confirm(method).await?;
        let has_only_v4 = found.as_ref().is_some_and(
            |found| matches!(found.settings.addresses[..], [only] if only.address.is_ipv4()),
        );
        let dial = Dial {
            apn: session.apn.clone().unwrap_or_else(|| dial.apn.clone()),
            ..dial.clone()
        };
        let link = method.link.number as u8;
        if has_only_v4 && dial.ip_type.has_v6() && self.start_family(link, 6, &dial).await.is_ok() {
            return self.confirm(method).await;
        }
        Ok(found)
    }

    async fn disconnect(&self, method: &DataMethod, _: &Session, _: &Dial) {
        let (link, mut events) = (Some(method.link.number as u8), self.0.legs.register());
        let is_up = |leg: &Leg| leg.handle.is_some() && (leg.link == link || leg.link.is_none());
        let ended = async {
            while self.with(|facts| facts.holdings.legs.iter().any(is_up)) {
                let _ = events.next().await;
            }
            sleep(REPLY_GRACE).await;
        };
        tokio::select! {
            biased;
            () = self.end_legs(|leg| leg.link == link) => return,
            () = ended => {}
        }
        // With no handles left, this only releases the clients.
        self.end_legs(|leg| leg.link == link).await;
    }
}

struct QmiBearer {
    modem: QmiDriver,
    clients: Vec<u8>,
    settings: IpSettings,
    events: Listener<(u8, BearerEvent)>,
}

#[async_trait]
impl Bearer for QmiBearer {
    async fn apn(&self) -> Option<String> {
        self.modem.live_apn().await.ok()?
    }

    async fn next_event(&mut self) -> BearerEvent {
        loop {
            match self.events.next().await {
                Ok((client, event)) if self.clients.contains(&client) => return event,
                Ok(_) => {}
                Err(_) => return BearerEvent::Doubtful,
            }
        }
    }

    /// Some modems never indicate the end of a session.
    async fn is_alive(&self, thorough: bool) -> Result<bool, RilError> {
        if !thorough {
            return Ok(self.modem.are_up(&self.clients[..1]).await?);
        }
        Ok(self.modem.are_up(&self.clients).await?
            && self
                .settings
                .is_kept_in(&self.modem.settings_of(&self.clients).await?))
    }
}
