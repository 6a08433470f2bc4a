//! `org.example.Radio`, and keeping one object on the bus for each modem.

use zbus::{Connection, OwnedObjectPath, interface};

use super::authority::Authority;
use super::object::{Object, ROOT_PATH};
use super::{data, messaging, modem, network, sim, ussd, voice};
use crate::notify::Publisher;
use crate::tracker::Device;

struct RadioInterface {
    modems: Publisher<Vec<OwnedObjectPath>>,
}

#[interface(name = "org.example.Radio", introspection_docs = false)]
impl RadioInterface {
    #[zbus(property(emits_changed_signal = "const"))]
    fn version(&self) -> &str {
        env!("CARGO_PKG_VERSION")
    }

    #[zbus(property)]
    fn modems(&self) -> Vec<OwnedObjectPath> {
        self.modems.get()
    }
}

pub struct Root {
    pub object: Object,
    authority: Authority,
    devices: Vec<(Device, Object)>,
    paths: Publisher<Vec<OwnedObjectPath>>,
}

impl Root {
    pub async fn serve(connection: &Connection, authority: Authority) -> zbus::Result<Self> {
        let mut object = Object::new(connection, ROOT_PATH.to_owned())?;
        let paths = Publisher::<Vec<OwnedObjectPath>>::default();
        let interface = RadioInterface {
            modems: paths.clone(),
        };
        object
            .add(interface, paths.register(), |old, new, changes| {
                _ = changes.property("Modems", old.clone(), new.clone())
            })
            .await?;
        Ok(Self {
            object,
            authority,
            devices: Vec::new(),
            paths,
        })
    }

    /// `Modems` never lists an object that is not whole.
    pub async fn show(&mut self, present: Vec<Device>) -> zbus::Result<()> {
        let gone: Vec<_> = self
            .devices
            .extract_if(.., |(device, _)| !present.contains(device))
            .collect();
        self.list();
        for (_, object) in gone {
            object.remove().await?;
        }
        for device in present {
            if self.devices.iter().all(|(shown, _)| *shown != device) {
                let object =
                    serve_device(&self.object.connection, &self.authority, &device).await?;
                self.devices.push((device, object));
            }
        }
        self.devices
            .sort_by_key(|(device, _)| device.modem.number());
        self.list();
        Ok(())
    }

    fn list(&self) {
        self.paths.set(
            self.devices
                .iter()
                .map(|(_, object)| object.path.clone())
                .collect(),
        );
    }
}

/// Puts every interface of one modem on the bus.
async fn serve_device(
    connection: &Connection,
    authority: &Authority,
    device: &Device,
) -> zbus::Result<Object> {
    let path = format!("{ROOT_PATH}/Modem/{}", device.modem.number());
    let mut object = Object::new(connection, path)?;

    network::serve(&mut object, authority, &device.modem).await?;
    sim::serve(&mut object, authority, &device.modem).await?;
    data::serve(&mut object, authority, &device.data).await?;
    modem::serve(&mut object, authority, &device.modem).await?;
    messaging::serve(&mut object, authority, &device.messaging).await?;
    ussd::serve(&mut object, authority, &device.ussd).await?;
    voice::serve(&mut object, authority, &device.voice).await?;
    Ok(object)
}
