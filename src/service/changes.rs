//! Turns one event into one `PropertiesChanged`, followed by the named signals.

use std::collections::HashMap;

use serde::Serialize;
use zbus::names::InterfaceName;
use zbus::{Connection, DynamicType, Message, ObjectPath, OwnedObjectPath, Variant};

/// What differs on one interface between two states.
pub struct Changes {
    path: OwnedObjectPath,
    interface: InterfaceName<'static>,
    properties: HashMap<&'static str, Variant<'static>>,
    signals: Vec<zbus::Result<Message>>,
}

impl Changes {
    pub fn new(path: &ObjectPath<'_>, interface: InterfaceName<'static>) -> Self {
        Self {
            path: path.to_owned().into(),
            interface,
            properties: HashMap::new(),
            signals: Vec::new(),
        }
    }

    /// Notes a property if its value differs, and says whether it does.
    pub fn property<T: PartialEq + Into<Variant<'static>>>(
        &mut self,
        name: &'static str,
        old: T,
        new: T,
    ) -> bool {
        let changed = old != new;
        if changed {
            self.properties.insert(name, new.into());
        }
        changed
    }

    pub fn text(&mut self, name: &'static str, old: &str, new: &str) -> bool {
        old != new && self.property(name, String::from(old), String::from(new))
    }

    pub fn signal(&mut self, name: &'static str, arguments: &(impl Serialize + DynamicType)) {
        self.signals
            .push(Message::signal(&self.path, &self.interface, name).build(arguments));
    }

    /// A failure means that the bus is gone, and the next connection starts afresh.
    pub async fn send(self, connection: &Connection) {
        let properties = (!self.properties.is_empty()).then(|| {
            let arguments = (&self.interface, &self.properties, &[] as &[&str]);
            Message::signal(
                &self.path,
                "org.freedesktop.DBus.Properties",
                "PropertiesChanged",
            )
            .build(&arguments)
        });
        let sending = async {
            if let Some(message) = properties {
                connection.send(&message?).await?;
            }
            for message in self.signals {
                connection.send(&message?).await?;
            }
            zbus::Result::Ok(())
        };
        if let Err(error) = sending.await {
            tracing::debug!("cannot announce a change: {error}");
        }
    }
}
