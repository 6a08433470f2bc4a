//! Client ids. A modem has few, and keeps them when radiod dies, so none may be forgotten.
//!
//! With the port to itself and no session up, radiod frees them all by a Sync at its next start, and
//! notes nothing. Otherwise each is on disk, and is used again. Behind a proxy a crash can hide which
//! id was granted, and the others there are not radiod's to free, so the likely one is noted first.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use super::codec::{Tlv, Tlvs};
use super::driver::{Facts, Holdings, Leg, QmiDriver};
use super::error::{Code, QmiError};
use super::frame::{Frame, Message, message};
use super::messages::ctl;
use super::messages::wds::{self, WDS};
use crate::ril::PortAddress;

const HOLDINGS: &str = "qmi/holdings";
/// Modems grant the lowest id that is free.
const HIGHEST_STRAY_ID: u8 = 32;
const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
/// Some firmware may ignore a request from an id that it has not granted.
const GLANCE_TIME: Duration = Duration::from_secs(1);
/// Every service either lists its messages or refuses to, and neither changes anything.
const SUPPORTED_MESSAGES: u16 = 0x1E;
pub const SESSION_DOWN: u8 = 1;

impl QmiDriver {
    /// As the service's own client, which is allocated when it is first needed.
    pub(super) async fn call<Request: Tlvs, Reply: Tlvs>(
        &self,
        message: Message<Request, Reply>,
        request: Request,
    ) -> Result<Reply, QmiError> {
        self.send(message, request).await?.reply()
    }

    pub(super) async fn send<Request: Tlvs, Reply: Tlvs>(
        &self,
        message: Message<Request, Reply>,
        request: Request,
    ) -> Result<Frame, QmiError> {
        self.send_as(self.client(message.service).await?, message, request)
            .await
    }

    pub(super) async fn send_as<Request: Tlvs, Reply: Tlvs>(
        &self,
        client: u8,
        message: Message<Request, Reply>,
        request: Request,
    ) -> Result<Frame, QmiError> {
        self.exchange(
            self.number(message.request(client, &request)),
            message.time,
            false,
        )
        .await
    }

    pub(super) async fn call_as<Request: Tlvs, Reply: Tlvs>(
        &self,
        client: u8,
        message: Message<Request, Reply>,
        request: Request,
    ) -> Result<Reply, QmiError> {
        self.send_as(client, message, request).await?.reply()
    }

    /// The ids of a service that carry no session. The first is the service's own client.
    pub(super) fn idle_clients(&self, service: u8) -> Vec<u8> {
        self.with(|facts| {
            let Holdings { clients, legs, .. } = &facts.holdings;
            let is_idle = |&id: &u8| service != WDS || legs.iter().all(|leg| leg.client != id);
            clients
                .iter()
                .filter(|client| client.0 == service)
                .map(|client| client.1)
                .filter(is_idle)
                .collect()
        })
    }

    pub(super) async fn client(&self, service: u8) -> Result<u8, QmiError> {
        if let Some(&id) = self.idle_clients(service).first() {
            return Ok(id);
        }
        let _allocating = self.0.allocating.lock().await;
        match self.idle_clients(service).first() {
            Some(&id) => Ok(id),
            None => self.allocate(service).await,
        }
    }

    async fn allocate(&self, service: u8) -> Result<u8, QmiError> {
        if !self.offers(service) {
            return Err(QmiError::Lacks("QMI service for that"));
        }
        self.release_unheard().await?;
        let is_proxied = self.with(|facts| facts.is_proxied);
        let expected_id = match is_proxied {
            true => self.lowest_free_id(service).await,
            false => None,
        };
        self.note(|holdings| {
            (holdings.allocating, holdings.expected_id) = (Some(service), expected_id)
        })
        .await;
        self.with(|facts| {
            let is_free = |id: &u8| !facts.is_granted((service, *id));
            let next = (1..=HIGHEST_STRAY_ID).find(is_free).filter(|_| !is_proxied);
            facts.unheard = next.map(|id| (service, id));
        });
        let request = self.number(ctl::ALLOCATE.request(0, &Tlv(service)));
        self.with(|facts| facts.allocations.insert(request.transaction));
        let reply = self.exchange(request, ctl::ALLOCATE.time, false).await?;
        self.with(|facts| facts.unheard = None);
        self.note(|holdings| (holdings.allocating, holdings.expected_id) = (None, None))
            .await;
        let Tlv::<1, (u8, u8)>((_, id)) = reply.reply()?;
        Ok(id)
    }

    /// The modem may have granted an id whose reply was lost.
    async fn release_unheard(&self) -> Result<(), QmiError> {
        if let Some(client) =
            self.with(|facts| facts.unheard.filter(|&client| !facts.is_granted(client)))
        {
            let _ = answered(self.call_as(0, ctl::RELEASE, Tlv(client)).await)?;
        }
        Ok(())
    }

    async fn lowest_free_id(&self, service: u8) -> Option<u8> {
        for id in 1..=HIGHEST_STRAY_ID {
            let is_held = self.with(|facts| facts.holdings.clients.contains(&(service, id)));
            if !is_held && !self.modem_knows(service, id, GLANCE_TIME).await.ok()? {
                return Some(id);
            }
        }
        None
    }

    /// Whether it has granted this id, to anybody.
    async fn modem_knows(&self, service: u8, id: u8, time: Duration) -> Result<bool, QmiError> {
        let look = message::<(), ()>(service, SUPPORTED_MESSAGES).request(id, &());
        let reply = self.exchange(self.number(look), time, true).await?;
        Ok(reply.failure() != Some(Code::BAD_CLIENT))
    }

    /// Only a modem that has restarted gives out an id that radiod has, and is not releasing.
    pub(super) fn grants_held_id(&self, frame: &Frame) -> bool {
        ctl::ALLOCATE.reply_in(frame).is_some_and(|Tlv(client)| {
            self.with(|facts| {
                let Holdings { clients, legs, .. } = &facts.holdings;
                let is_ending = |leg: &Leg| (WDS, leg.client) == client && leg.link.is_none();
                clients.contains(&client) && !legs.iter().any(is_ending)
            })
        })
    }

    /// Called with every reply.
    pub(super) fn hear_allocation(&self, frame: &Frame) {
        if let Some(Tlv(client)) = ctl::ALLOCATE.reply_in(frame) {
            self.with(|facts| {
                if !facts.allocations.remove(&frame.transaction) {
                    facts.granted_to_others.insert(client);
                } else if !facts.holdings.clients.contains(&client) {
                    facts.granted_to_others.remove(&client);
                    facts.holdings.clients.push(client);
                }
            });
        }
    }

    /// A WDS client for one family of a session on `link`. It is on disk before it is used.
    pub(super) async fn new_leg(&self, link: u8) -> Result<u8, QmiError> {
        self.client(WDS).await?;
        let _allocating = self.0.allocating.lock().await;
        let client = match self.idle_clients(WDS).get(1) {
            Some(&spare) => spare,
            None => self.allocate(WDS).await?,
        };
        let (link, handle) = (Some(link), None);
        self.note(|holdings| {
            holdings.legs.push(Leg {
                link,
                client,
                handle,
            })
        })
        .await;
        Ok(client)
    }

    /// Ends the legs that are `chosen`, and any that an earlier try left. Releasing its client ends
    /// a leg that has no handle yet.
    pub(super) async fn end_legs(&self, chosen: impl Fn(&Leg) -> bool) {
        let _allocating = self.0.allocating.lock().await;
        self.note(|holdings| {
            holdings
                .legs
                .iter_mut()
                .filter(|leg| chosen(leg))
                .for_each(|leg| leg.link = None)
        })
        .await;
        for leg in self
            .with(|facts| facts.holdings.legs.clone())
            .into_iter()
            .filter(|leg| leg.link.is_none())
        {
            if let Some(handle) = leg.handle {
                let _ = self.call_as(leg.client, wds::STOP, Tlv(handle)).await;
            }
            match self.call_as(0, ctl::RELEASE, Tlv((WDS, leg.client))).await {
                Ok(()) | Err(QmiError::Modem(_)) => {
                    self.note(|holdings| holdings.forget(WDS, leg.client)).await
                }
                Err(error) => tracing::debug!("cannot end a session yet: {error}"),
            }
        }
    }

    /// Changes what radiod holds. A full disk costs only the adoption after a restart.
    pub(super) async fn note(&self, change: impl FnOnce(&mut Holdings)) {
        let kept = self.with(|facts| {
            change(&mut facts.holdings);
            (facts.is_proxied || !facts.holdings.legs.is_empty()).then(|| facts.holdings.clone())
        });
        let store = &self.0.unit.settings.store;
        let noted = match &kept {
            _ if store.get::<Holdings>(HOLDINGS) == kept => Ok(()),
            Some(holdings) => store.set(HOLDINGS, holdings).await,
            None => store.forget(HOLDINGS).await,
        };
        if let Err(error) = noted {
            tracing::warn!("cannot note the modem's client ids: {error}");
        }
    }

    /// A device node is made anew at each plug-in.
    fn node(&self) -> String {
        let PortAddress::Tty(path) = &self.0.unit.spec.port.address else {
            return String::new();
        };
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        path.metadata()
            .map(|node| format!("{}/{}", boot.trim(), node.ino()))
            .unwrap_or_default()
    }

    async fn early<Request: Tlvs, Reply: Tlvs>(
        &self,
        client: u8,
        message: Message<Request, Reply>,
        request: Request,
    ) -> Result<Reply, QmiError> {
        self.exchange(
            self.number(message.request(client, &request)),
            HANDSHAKE_TIME,
            true,
        )
        .await?
        .reply()
    }

    /// Keeps what an earlier channel left if a session lives, or if a Sync would harm others.
    /// It fails only where the modem does not answer.
    pub(super) async fn recover_holdings(&self, is_proxied: bool) -> Result<(), QmiError> {
        let node = self.node();
        let stored = self.0.unit.settings.store.get::<Holdings>(HOLDINGS);
        let mut held = stored
            .filter(|stored| stored.node == node)
            .unwrap_or_default();
        let (mut dead, noted) = (Vec::new(), held.clients.len());
        for leg in held.legs.clone() {
            match answered(self.early(leg.client, wds::STATUS, ()).await)? {
                Ok(Tlv(status)) if status != SESSION_DOWN && leg.link.is_some() => {}
                Err(Code::BAD_CLIENT) => held.forget(WDS, leg.client),
                _ => dead.push(leg.client),
            }
        }
        if !is_proxied && dead.len() == held.legs.len() {
            let _ = answered(self.early(0, ctl::SYNC, ()).await)?;
            (held, dead) = Default::default();
        }
        for (service, id) in held.clients.clone() {
            if !self.modem_knows(service, id, HANDSHAKE_TIME).await? {
                held.forget(service, id);
            }
        }
        if held.clients.len() * 2 < noted {
            // The modem has restarted, so those that it knows have gone to other programs since.
            (held, dead) = Default::default();
        }
        let mut strays: Vec<_> = dead.into_iter().map(|client| (WDS, client)).collect();
        match (held.allocating.take(), held.expected_id.take()) {
            (Some(service), _) if !is_proxied => {
                let all = (1..=HIGHEST_STRAY_ID).map(|id| (service, id));
                strays.extend(all.filter(|client| !held.clients.contains(client)));
            }
            (Some(service), Some(id)) if !held.clients.contains(&(service, id)) => {
                let is_granted = self.modem_knows(service, id, HANDSHAKE_TIME).await?;
                held.clients.extend(is_granted.then_some((service, id)));
            }
            _ => {}
        }
        for (service, id) in strays {
            let _ = answered(self.early(0, ctl::RELEASE, Tlv((service, id))).await)?;
            held.forget(service, id);
        }
        held.format.take_if(|_| held.legs.is_empty());
        self.note(|holdings| *holdings = Holdings { node, ..held })
            .await;
        Ok(())
    }
}

/// The inner error is the modem's answer.
fn answered<T>(result: Result<T, QmiError>) -> Result<Result<T, Code>, QmiError> {
    match result {
        Err(QmiError::Modem(code)) => Ok(Err(code)),
        Err(QmiError::Malformed(_)) => Ok(Err(Code::INTERNAL)),
        result => result.map(Ok),
    }
}

impl Facts {
    fn is_granted(&self, client: (u8, u8)) -> bool {
        self.holdings.clients.contains(&client) || self.granted_to_others.contains(&client)
    }
}

impl Holdings {
    fn forget(&mut self, service: u8, id: u8) {
        self.clients.retain(|&client| client != (service, id));
        self.legs.retain(|leg| (WDS, leg.client) != (service, id));
    }
}
