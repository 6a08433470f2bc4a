//! `org.example.Radio.Connection`.

use zbus::interface;
use zbus::message::Header;
use zbus::object_server::Interface;

use super::authority::{Action, Authority};
use super::changes::Changes;
use super::object::Object;
use crate::base::error::Error;
use crate::notify::Publisher;
use crate::tracker::data::{ConnectionStatus, Data};

/// One connection on the bus. Its changes are announced by hand, so that the last one precedes its removal.
pub struct ConnectionObject {
    pub id: u32,
    pub object: Object,
    announced: Publisher<ConnectionStatus>,
}

impl ConnectionObject {
    pub async fn serve(
        mut object: Object,
        authority: &Authority,
        data: &Data,
        status: &ConnectionStatus,
    ) -> zbus::Result<Self> {
        let announced = Publisher::new(status.clone());
        object
            .add_constant(ConnectionInterface {
                authority: authority.clone(),
                data: data.clone(),
                announced: announced.clone(),
            })
            .await?;
        Ok(Self {
            id: status.id,
            object,
            announced,
        })
    }

    pub async fn show(&self, new: &ConnectionStatus) {
        let old = self.announced.get();
        self.announced.set(new.clone());
        let mut changes = Changes::new(&self.object.path, ConnectionInterface::name());
        changes.text("State", old.state.as_str(), new.state.as_str());
        changes.property("Types", old.types, new.types.clone());
        changes.text("Apn", &old.apn, &new.apn);
        changes.text("Interface", &old.interface, &new.interface);
        changes.text("Error", &old.error, &new.error);
        let (old, new) = (&old.settings, &new.settings);
        changes.property("Addresses", texts(&old.addresses), texts(&new.addresses));
        changes.property("Gateways", texts(&old.gateways), texts(&new.gateways));
        changes.property("Dns", texts(&old.dns), texts(&new.dns));
        changes.property("Mtu", old.mtu.unwrap_or(0), new.mtu.unwrap_or(0));
        changes.send(&self.object.connection).await;
    }

    pub async fn remove(self) {
        self.show(&ConnectionStatus {
            id: self.id,
            apn: self.announced.get().apn,
            ..ConnectionStatus::default()
        })
        .await;
        if let Err(error) = self.object.remove().await {
            tracing::debug!("cannot take a connection off the bus: {error}");
        }
    }
}

fn texts(values: &[impl ToString]) -> Vec<String> {
    values.iter().map(ToString::to_string).collect()
}

struct ConnectionInterface {
    authority: Authority,
    data: Data,
    announced: Publisher<ConnectionStatus>,
}

#[interface(name = "org.example.Radio.Connection", introspection_docs = false)]
impl ConnectionInterface {
    #[zbus(property)]
    fn state(&self) -> &str {
        self.announced.get().state.as_str()
    }

    #[zbus(property)]
    fn types(&self) -> Vec<String> {
        self.announced.get().types
    }

    #[zbus(property)]
    fn apn(&self) -> String {
        self.announced.get().apn
    }

    #[zbus(property, name = "Interface")]
    fn link(&self) -> String {
        self.announced.get().interface
    }

    #[zbus(property)]
    fn error(&self) -> String {
        self.announced.get().error
    }

    #[zbus(property)]
    fn addresses(&self) -> Vec<String> {
        texts(&self.announced.get().settings.addresses)
    }

    #[zbus(property)]
    fn gateways(&self) -> Vec<String> {
        texts(&self.announced.get().settings.gateways)
    }

    #[zbus(property)]
    fn dns(&self) -> Vec<String> {
        texts(&self.announced.get().settings.dns)
    }

    #[zbus(property)]
    fn mtu(&self) -> u32 {
        self.announced.get().settings.mtu.unwrap_or(0)
    }

    async fn request_route_to_host(
        &self,
        address: &str,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Error> {
        let _caller = self.authority.check(&header, Action::Network).await?;
        self.data
            .route_to_host(self.announced.get().id, address)
            .await
    }
}
