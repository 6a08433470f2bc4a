//! `org.example.Radio.Data`, and keeping one object on the bus for each connection.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use zbus::message::Header;
use zbus::object_server::{Interface, SignalEmitter};
use zbus::{Connection, OwnedObjectPath, Variant, interface};

use super::authority::{Action, Authority, Caller};
use super::changes::Changes;
use super::connection::ConnectionObject;
use super::object::Object;
use crate::base::bus_name;
use crate::base::error::{Error, ErrorKind};
use crate::notify::{Publisher, lock};
use crate::tracker::data::{Apn, ApnEdit, ConnectionState, Data, Holder};

pub async fn serve(object: &mut Object, authority: &Authority, data: &Data) -> zbus::Result<()> {
    let view = Arc::new(View {
        bus: object.connection.clone(),
        path: object.path.clone(),
        authority: authority.clone(),
        data: data.clone(),
        announced: Publisher::default(),
        connections: Some(Vec::new()).into(),
        watched_clients: Mutex::default(),
    });
    let mut changes = data.watch();
    view.update(false).await;
    object.add_constant(DataInterface(view.clone())).await?;
    let closing = view.clone();
    object.before_removal(Box::new(|| Box::pin(closing.close())));
    object.spawn(Box::pin(async move {
        loop {
            changes.next().await;
            view.show().await;
        }
    }));
    Ok(())
}

/// The properties as clients were last told them.
#[derive(Clone, Default, PartialEq)]
struct Announced {
    enabled: bool,
    roaming_allowed: bool,
    preferred_apn: u32,
    apn_changes: u64,
    attach_apn: String,
    attach_error: String,
    connections: Vec<OwnedObjectPath>,
}

struct View {
    bus: Connection,
    path: OwnedObjectPath,
    authority: Authority,
    data: Data,
    announced: Publisher<Announced>,
    /// `None` once the modem has left the bus.
    connections: tokio::sync::Mutex<Option<Vec<ConnectionObject>>>,
    /// Those whose leaving the bus is waited for.
    watched_clients: Mutex<Vec<String>>,
}

impl View {
    fn connection_path(&self, id: u32) -> String {
        format!("{}/Connection/{id}", self.path)
    }

    /// Brings the bus up to date. Methods wait for it, so that their effect shows when they return.
    async fn show(&self) {
        self.update(true).await;
    }

    async fn close(self: Arc<Self>) {
        for connection in self.connections.lock().await.take().unwrap_or_default() {
            connection.remove().await;
        }
    }

    async fn update(&self, announce: bool) {
        let mut connections = self.connections.lock().await;
        let (Some(objects), status) = (connections.as_mut(), self.data.status()) else {
            return;
        };
        for new in &status.connections {
            if let Some(object) = objects.iter().find(|object| object.id == new.id) {
                object.show(new).await;
                continue;
            }
            let served = async {
                let object = Object::new(&self.bus, self.connection_path(new.id))?;
                ConnectionObject::serve(object, &self.authority, &self.data, new).await
            };
            match served.await {
                Ok(object) => objects.push(object),
                Err(error) => tracing::debug!("cannot put a connection on the bus: {error}"),
            }
        }
        let gone: Vec<_> = objects
            .extract_if(.., |object| status.connection(object.id).is_none())
            .collect();

        let old = self.announced.get();
        let new = Announced {
            enabled: status.enabled,
            roaming_allowed: status.roaming_allowed,
            preferred_apn: status.preferred_apn,
            apn_changes: status.apn_changes,
            attach_apn: status.attach_apn,
            attach_error: status.attach_error,
            connections: objects
                .iter()
                .map(|connection| connection.object.path.clone())
                .collect(),
        };
        self.announced.set(new.clone());
        if announce {
            let mut changes = Changes::new(&self.path, DataInterface::name());
            changes.property("Enabled", old.enabled, new.enabled);
            changes.property("RoamingAllowed", old.roaming_allowed, new.roaming_allowed);
            changes.property("PreferredApn", old.preferred_apn, new.preferred_apn);
            changes.property("AttachApn", old.attach_apn, new.attach_apn);
            changes.property("AttachError", old.attach_error, new.attach_error);
            changes.property("Connections", old.connections, new.connections);
            if old.apn_changes != new.apn_changes {
                changes.signal("ApnsChanged", &());
            }
            changes.send(&self.bus).await;
        }
        for connection in gone {
            connection.remove().await;
        }
    }

    async fn synced<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        self.show().await;
        result
    }

    /// Tells the tracker when a client has left the bus, or the bus itself has gone.
    fn watch_client(self: &Arc<Self>, name: String) {
        let mut watched = lock(&self.watched_clients);
        if watched.contains(&name) {
            return;
        }
        watched.push(name.clone());
        let view = self.clone();
        self.data.modem().spawn(async move {
            tokio::select! {
                result = bus_name::departure(&view.bus, &name) => if let Err(error) = result {
                    tracing::debug!("no longer waiting for {name}: {error}");
                },
                () = view.bus.closed() => {}
            }
            lock(&view.watched_clients).retain(|watched| *watched != name);
            view.data.client_left(&name);
        });
    }
}

fn holder(caller: &Caller) -> Holder {
    Holder {
        client: caller.name.clone(),
        uid: caller.uid,
    }
}

fn record(apn: &Apn) -> HashMap<&'static str, Variant<'static>> {
    let texts = apn
        .texts()
        .map(|(key, value)| (key, value.to_owned().into()));
    texts
        .chain([("id", apn.id.into()), ("types", apn.types.clone().into())])
        .collect()
}

fn edit(values: HashMap<String, Variant<'_>>) -> Result<ApnEdit, Error> {
    let mut edit = ApnEdit::default();
    for (key, value) in values {
        let wrong = |wanted| {
            ErrorKind::InvalidArgument.because(format!(
                "{:?} takes {wanted}",
                key.chars().take(32).collect::<String>()
            ))
        };
        match key.as_str() {
            // So that a listed APN can be sent back as it came.
            "id" => {}
            "types" => {
                edit.types = Some(value.try_into().map_err(|_| wrong("an array of strings"))?)
            }
            _ => edit.texts.push((
                key.clone(),
                value.try_into().map_err(|_| wrong("a string"))?,
            )),
        }
    }
    Ok(edit)
}

struct DataInterface(Arc<View>);

#[interface(name = "org.example.Radio.Data", introspection_docs = false)]
impl DataInterface {
    #[zbus(property)]
    fn enabled(&self) -> bool {
        self.0.announced.get().enabled
    }

    #[zbus(property)]
    fn roaming_allowed(&self) -> bool {
        self.0.announced.get().roaming_allowed
    }

    #[zbus(property)]
    fn preferred_apn(&self) -> u32 {
        self.0.announced.get().preferred_apn
    }

    #[zbus(property)]
    fn attach_apn(&self) -> String {
        self.0.announced.get().attach_apn
    }

    #[zbus(property)]
    fn attach_error(&self) -> String {
        self.0.announced.get().attach_error
    }

    #[zbus(property)]
    fn connections(&self) -> Vec<OwnedObjectPath> {
        self.0.announced.get().connections
    }

    async fn set_enabled(
        &self,
        enabled: bool,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.0.authority.check(&header, Action::Network).await?;
        self.0.synced(self.0.data.set_enabled(enabled).await).await
    }

    async fn set_roaming_allowed(
        &self,
        allowed: bool,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.0.authority.check(&header, Action::Network).await?;
        self.0
            .synced(self.0.data.set_roaming_allowed(allowed).await)
            .await
    }

    async fn list_apns(
        &self,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<Vec<HashMap<&'static str, Variant<'static>>>, Error> {
        let _caller = self.0.authority.check(&header, Action::Network).await?;
        Ok(self.0.data.apns().await?.iter().map(record).collect())
    }

    async fn add_apn(
        &self,
        apn: HashMap<String, Variant<'_>>,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<u32, Error> {
        let _caller = self.0.authority.check(&header, Action::Network).await?;
        self.0.synced(self.0.data.add_apn(edit(apn)?).await).await
    }

    async fn update_apn(
        &self,
        id: u32,
        apn: HashMap<String, Variant<'_>>,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.0.authority.check(&header, Action::Network).await?;
        self.0
            .synced(self.0.data.update_apn(id, edit(apn)?).await)
            .await
    }

    async fn remove_apn(&self, id: u32, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let _caller = self.0.authority.check(&header, Action::Network).await?;
        self.0.synced(self.0.data.remove_apn(id).await).await
    }

    async fn set_preferred_apn(
        &self,
        id: u32,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.0.authority.check(&header, Action::Network).await?;
        self.0.synced(self.0.data.set_preferred_apn(id).await).await
    }

    #[zbus(out_args("status", "connection"))]
    async fn request(
        &self,
        kind: &str,
        seconds: u32,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(&'static str, OwnedObjectPath), Error> {
        let caller = self.0.authority.check(&header, Action::Network).await?;
        let term = (seconds > 0).then(|| Duration::from_secs(seconds.into()));
        let connection = self.0.data.request(kind, holder(&caller), term).await?;
        if term.is_none() {
            self.0.watch_client(caller.name.clone());
        }
        let path = OwnedObjectPath::try_from(self.0.connection_path(connection.id));
        let path = path.map_err(|error| ErrorKind::Failed.because(error.to_string()))?;
        let status = if connection.state == ConnectionState::Connected {
            "already-active"
        } else {
            "started"
        };
        self.0.synced(Ok((status, path))).await
    }

    async fn release(&self, kind: &str, #[zbus(header)] header: Header<'_>) -> Result<(), Error> {
        let caller = self.0.authority.check(&header, Action::Network).await?;
        self.0
            .synced(self.0.data.release(kind, &holder(&caller)))
            .await
    }

    #[zbus(signal, name = "ApnsChanged")]
    async fn apns_signal(emitter: &SignalEmitter<'_>) -> zbus::Result<()>;
}
