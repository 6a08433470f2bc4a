//! NetworkManager's `Managed` flag for a link. Nothing here starts NetworkManager.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::select_all;
use zbus::{Connection, OwnedObjectPath, OwnedVariant, Variant};

use crate::base::bus::Bus;
use crate::base::bus_name;

const NAME: &str = "org.freedesktop.NetworkManager";
const ROOT: &str = "/org/freedesktop/NetworkManager";
const DEVICE: &str = "org.freedesktop.NetworkManager.Device";
const PROPERTIES: Option<&str> = Some("org.freedesktop.DBus.Properties");
const ACTIVE: &str = "org.freedesktop.NetworkManager.Connection.Active";
/// In an active connection's `StateFlags`: it only describes what another program has set up.
const EXTERNAL: u32 = 0x80;
/// The device states from `prepare` to `deactivating`.
const BUSY: std::ops::RangeInclusive<u32> = 40..=110;
const POLL: Duration = Duration::from_millis(100);

/// NetworkManager's object for a link.
pub(crate) struct Device {
    connection: Connection,
    owner: String,
    path: OwnedObjectPath,
}

impl Device {
    /// `None` if NetworkManager does not run, is only starting, or does not know the link.
    pub async fn of(bus: &Bus, link: &str) -> zbus::Result<Option<Self>> {
        let Some(connection) = bus.get().map(|bus| bus.0) else {
            return Ok(None);
        };
        let Some(owner) = bus_name::owner_of(&connection, NAME).await? else {
            return Ok(None);
        };
        let reply =
            connection.call_method(Some(&*owner), ROOT, Some(NAME), "GetDeviceByIpIface", &link);
        let path = match reply.await {
            Ok(reply) => reply.body().deserialize()?,
            Err(zbus::Error::MethodError(name, ..)) if name.contains(".Unknown") => {
                return Ok(None);
            }
            Err(error) => return Err(error),
        };
        Ok(Some(Self {
            connection,
            owner,
            path,
        }))
    }

    pub async fn is_managed(&self) -> zbus::Result<bool> {
        self.flag("Managed").await
    }

    pub async fn autoconnects(&self) -> zbus::Result<bool> {
        self.flag("Autoconnect").await
    }

    /// Disconnects first, since NetworkManager leaves its addresses and routes on a link that it lets go.
    pub async fn unmanage(&self) -> zbus::Result<()> {
        if self.has_own_connection().await? {
            let (owner, path) = (Some(&*self.owner), self.path.as_str());
            self.connection
                .call_method(owner, path, Some(DEVICE), "Disconnect", &())
                .await?;
            while BUSY.contains(&self.number(path, DEVICE, "State").await?) {
                tokio::time::sleep(POLL).await;
            }
        }
        self.set_flag("Managed", false).await
    }

    /// Disconnecting has turned `Autoconnect` off.
    pub async fn manage(&self, autoconnect: bool) -> zbus::Result<()> {
        if autoconnect {
            self.set_flag("Autoconnect", true).await?;
        }
        self.set_flag("Managed", true).await
    }

    async fn has_own_connection(&self) -> zbus::Result<bool> {
        let active = self
            .get(self.path.as_str(), DEVICE, "ActiveConnection")
            .await?;
        match &*active {
            Variant::ObjectPath(path) if path.as_str() != "/" => {
                Ok(self.number(path.as_str(), ACTIVE, "StateFlags").await? & EXTERNAL == 0)
            }
            _ => Ok(false),
        }
    }

    async fn flag(&self, name: &str) -> zbus::Result<bool> {
        let value = self.get(self.path.as_str(), DEVICE, name).await?;
        Ok(matches!(*value, Variant::Bool(true)))
    }

    async fn number(&self, path: &str, interface: &str, name: &str) -> zbus::Result<u32> {
        let value = self.get(path, interface, name).await?;
        Ok(if let Variant::U32(number) = *value {
            number
        } else {
            0
        })
    }

    async fn get(&self, path: &str, interface: &str, name: &str) -> zbus::Result<OwnedVariant> {
        let owner = Some(&*self.owner);
        let reply = self
            .connection
            .call_method(owner, path, PROPERTIES, "Get", &(interface, name))
            .await?;
        reply.body().deserialize()
    }

    async fn set_flag(&self, name: &str, value: bool) -> zbus::Result<()> {
        let (owner, path) = (Some(&*self.owner), self.path.as_str());
        let request = (DEVICE, name, Variant::Bool(value));
        self.connection
            .call_method(owner, path, PROPERTIES, "Set", &request)
            .await
            .map(drop)
    }
}

/// Calls `nudge` whenever NetworkManager may have taken a link, through restarts of it and of the bus.
pub(crate) async fn watch(bus: &Bus, nudge: impl Fn()) {
    let mut buses = bus.register();
    loop {
        let current = buses.current();
        let on_this_bus = async {
            if let Some(bus) = &current
                && let Err(error) = follow(&bus.0, &nudge).await
            {
                tracing::debug!("cannot follow NetworkManager's links: {error}");
            }
            std::future::pending().await
        };
        tokio::select! {
            biased;
            _ = buses.next() => {}
            () = on_this_bus => {}
        }
    }
}

async fn follow(connection: &Connection, nudge: &impl Fn()) -> zbus::Result<()> {
    let state_changes = format!("interface='{DEVICE}',member='StateChanged'");
    let mut signals = select_all([
        bus_name::owner_changes(connection, NAME).await?,
        bus_name::subscribe(connection, NAME, "member='DeviceAdded'").await?,
        bus_name::subscribe(connection, NAME, &state_changes).await?,
    ]);
    nudge();
    while signals.next().await.is_some() {
        nudge();
    }
    Ok(())
}
