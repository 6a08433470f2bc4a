//! Another service on the bus, which may be absent, start late or restart.
//!
//! Calls go to its unique name, so asking after a service can never start it.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::select_all;
use serde::Serialize;
use serde::de::DeserializeOwned;
use zbus::{Connection, DynamicType, Message, OwnedObjectPath, OwnedVariant, Type, Variant};

use crate::base::bus::BusConnection;
use crate::base::bus_name;
use crate::notify::{Publisher, Registrant};

const PROPERTIES: &str = "org.freedesktop.DBus.Properties";
/// Long, as the coordinator reports the delay long before, and a call given up may yet take effect.
const CALL_LIMIT: Duration = Duration::from_secs(60);
/// How soon a service that could not be read is asked again.
pub(super) const RETRY_DELAY: Duration = Duration::from_secs(2);

pub(super) type Properties = HashMap<String, OwnedVariant>;

pub(super) struct Service {
    pub name: &'static str,
    /// Match rules, less type and sender, for the signals to hear.
    pub signals: &'static [&'static str],
    /// A `PropertiesChanged` is news only if it has one of these.
    pub properties: &'static [&'static str],
    /// The coming and going of objects with this in their path is no news.
    pub ignored_objects: Option<&'static str>,
}

/// One run of a service.
#[derive(Clone, Debug)]
pub(super) struct Peer {
    connection: Connection,
    owner: String,
    name: &'static str,
}

impl PartialEq for Peer {
    fn eq(&self, other: &Self) -> bool {
        self.owner == other.owner && self.connection.server_guid() == other.connection.server_guid()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum PeerState {
    #[default]
    NoBus,
    Absent(BusConnection),
    /// `news` grows whenever the service is worth reading again.
    Running {
        peer: Peer,
        news: u64,
    },
}

impl PeerState {
    pub fn peer(&self) -> Option<&Peer> {
        match self {
            Self::Running { peer, .. } => Some(peer),
            _ => None,
        }
    }
}

/// Keeps `peer_states` up to date. It must not share a task with calls to the service: the
/// connection stalls when a stream of signals is left unread.
pub(super) async fn watch(
    service: &'static Service,
    mut buses: Registrant<Option<BusConnection>>,
    peer_states: Publisher<PeerState>,
) {
    let mut bus = buses.current();
    loop {
        let on_this_bus = async {
            while let Some(BusConnection(connection)) =
                bus.as_ref().filter(|bus| !bus.0.is_closed())
            {
                if let Err(error) = watch_bus(service, connection, &peer_states).await {
                    tracing::debug!("cannot watch {}: {error}", service.name);
                }
                peer_states.set(PeerState::NoBus);
                tokio::time::sleep(RETRY_DELAY).await;
            }
            std::future::pending().await
        };
        bus = tokio::select! {
            next = buses.next() => next,
            never = on_this_bus => never,
        };
        peer_states.set(PeerState::NoBus);
    }
}

async fn watch_bus(
    service: &Service,
    connection: &Connection,
    peer_states: &Publisher<PeerState>,
) -> zbus::Result<()> {
    let mut owners = bus_name::owner_changes(connection, service.name).await?;
    loop {
        let running = async {
            match Peer::find(connection, service.name).await? {
                Some(peer) => hear_news(service, peer, peer_states).await,
                None => {
                    peer_states.set(PeerState::Absent(BusConnection(connection.clone())));
                    std::future::pending().await
                }
            }
        };
        tokio::select! {
            change = owners.next() => match change {
                Some(change) => drop(change?),
                None => return Ok(()),
            },
            ended = running => return ended,
        }
    }
}

async fn hear_news(
    service: &Service,
    peer: Peer,
    peer_states: &Publisher<PeerState>,
) -> zbus::Result<()> {
    let mut signals = select_all(Vec::new());
    for rule in service.signals {
        let subscribing = bus_name::subscribe(&peer.connection, &peer.owner, rule);
        tokio::pin!(subscribing);
        let stream = loop {
            tokio::select! {
                stream = &mut subscribing => break stream?,
                Some(_) = signals.next() => {}
            }
        };
        signals.push(stream);
    }
    for news in 0.. {
        peer_states.set(PeerState::Running {
            peer: peer.clone(),
            news,
        });
        loop {
            let Some(signal) = signals.next().await else {
                return Ok(());
            };
            if is_news(service, &signal?) {
                break;
            }
        }
    }
    Ok(())
}

fn is_news(service: &Service, signal: &Message) -> bool {
    let body = signal.body();
    if signal
        .header()
        .member()
        .is_some_and(|member| member.as_str() == "PropertiesChanged")
    {
        let Ok((_, changed, _)) = body.deserialize::<(String, Properties, Vec<String>)>() else {
            return true;
        };
        return service
            .properties
            .iter()
            .any(|name| changed.contains_key(*name));
    }
    let object = body.deserialize_ignore_signature::<OwnedObjectPath>();
    !service
        .ignored_objects
        .is_some_and(|part| object.is_ok_and(|path| path.contains(part)))
}

impl Peer {
    pub async fn find(connection: &Connection, name: &'static str) -> zbus::Result<Option<Self>> {
        let owner = bus_name::owner_of(connection, name).await?;
        Ok(owner.map(|owner| Self {
            connection: connection.clone(),
            owner,
            name,
        }))
    }

    /// The error is in plain words, for the status.
    pub async fn call<B>(
        &self,
        path: &str,
        interface: &str,
        method: &str,
        body: &B,
    ) -> Result<Message, String>
    where
        B: Serialize + DynamicType,
    {
        let call = self.connection.call_method(
            Some(self.owner.as_str()),
            path,
            Some(interface),
            method,
            body,
        );
        match tokio::time::timeout(CALL_LIMIT, call).await {
            Ok(reply) => reply.map_err(|error| self.blame(&error)),
            Err(_) => Err(format!("{} does not answer", self.name)),
        }
    }

    pub fn read<T: DeserializeOwned + Type>(&self, reply: Message) -> Result<T, String> {
        let body = reply.body();
        body.deserialize().map_err(|error| self.blame(&error))
    }

    fn blame(&self, error: &zbus::Error) -> String {
        let cause = match error {
            zbus::Error::MethodError(_, cause, _) => cause.as_deref(),
            zbus::Error::FDO(error) => zbus::DBusError::description(&**error),
            _ => None,
        };
        match cause.filter(|cause| !cause.is_empty()) {
            Some(cause) => format!("{}: {cause}", self.name),
            None => format!("{}: {error}", self.name),
        }
    }

    pub async fn properties(&self, path: &str, interface: &str) -> Result<Properties, String> {
        self.read(self.call(path, PROPERTIES, "GetAll", &interface).await?)
    }

    pub async fn set(
        &self,
        path: &str,
        interface: &str,
        property: &str,
        value: bool,
    ) -> Result<(), String> {
        self.call(
            path,
            PROPERTIES,
            "Set",
            &(interface, property, Variant::Bool(value)),
        )
        .await
        .map(drop)
    }
}

pub(super) fn flag(properties: &Properties, name: &str) -> Option<bool> {
    match **properties.get(name)? {
        Variant::Bool(flag) => Some(flag),
        _ => None,
    }
}

pub(super) fn number(properties: &Properties, name: &str) -> Option<u32> {
    match **properties.get(name)? {
        Variant::U32(number) => Some(number),
        _ => None,
    }
}

pub(super) fn text<'a>(properties: &'a Properties, name: &str) -> Option<&'a str> {
    match &**properties.get(name)? {
        Variant::Str(text) => Some(text.as_str()),
        _ => None,
    }
}

pub(super) fn paths(properties: &Properties, name: &str) -> Vec<OwnedObjectPath> {
    let Some(Variant::Array(items)) = properties.get(name).map(|value| &**value) else {
        return Vec::new();
    };
    let path = |item: &Variant<'_>| match item {
        Variant::ObjectPath(path) => Some(path.to_owned().into()),
        _ => None,
    };
    items.iter().filter_map(path).collect()
}
