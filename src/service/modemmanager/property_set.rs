//! The properties of one interface of one object, and the signals that tell of their changes.

use zbus::Message;

use super::names::ROOT_PATH;
use super::schema::Interface;
use super::value::{self, Properties, Value, array, map, record, text};

/// These name the subscriber or the device, so they are in no broadcast.
const PRIVATE: [&str; 5] = [
    "EquipmentIdentifier",
    "Imei",
    "Imsi",
    "OwnNumbers",
    "SimIdentifier",
];

pub fn is_private(property: &str) -> bool {
    PRIVATE.contains(&property)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    Anyone,
    /// Holds the `identity` action.
    Trusted,
}

#[derive(Clone)]
pub struct PropertySet {
    pub path: String,
    pub interface: Interface,
    pub properties: Properties,
}

impl PropertySet {
    /// Private values are left empty rather than out, since libmm-glib needs every property.
    pub fn for_audience(&self, audience: Audience) -> Properties {
        let mut properties = self.properties.clone();
        for (name, value) in &mut properties {
            if audience == Audience::Anyone && is_private(name) {
                *value = match value {
                    Value::Array(_) => array("s", Vec::new()),
                    _ => text(""),
                };
            }
        }
        properties
    }

    pub fn private(&self) -> Properties {
        self.properties
            .iter()
            .filter(|(name, _)| is_private(name))
            .cloned()
            .collect()
    }

    /// What differs from an earlier set of the same interface.
    pub fn changed_since(&self, earlier: &Self) -> Properties {
        let pairs = self.properties.iter().zip(&earlier.properties);
        pairs
            .filter(|(now, before)| now != before)
            .map(|(now, _)| now.clone())
            .collect()
    }
}

/// The `a{sa{sv}}` of the modem object among these sets.
pub fn modem_interfaces(sets: &[PropertySet], audience: Audience) -> Value {
    let of_modem = sets
        .iter()
        .filter(|set| Interface::OF_A_MODEM.contains(&set.interface));
    let entries = of_modem.map(|set| {
        (
            set.interface.name().into(),
            record(set.for_audience(audience)),
        )
    });
    map("s", "a{sv}", entries.collect())
}

/// Signals in the order in which they are to go out.
#[derive(Default)]
pub struct Signals {
    pub messages: Vec<Message>,
    /// Without one they are broadcast.
    pub recipient: Option<String>,
}

impl Signals {
    pub fn push(&mut self, path: &str, interface: Interface, name: &'static str, body: Vec<Value>) {
        let mut builder = Message::signal(path, interface.name(), name);
        if let Some(recipient) = &self.recipient {
            builder = builder.destination(recipient.as_str());
        }
        match value::message(builder, body) {
            Ok(message) => self.messages.push(message),
            Err(error) => tracing::warn!("cannot announce {name}: {error}"),
        }
    }

    pub fn properties_changed(&mut self, path: &str, interface: Interface, changed: Properties) {
        if !changed.is_empty() {
            let body = vec![
                interface.name().into(),
                record(changed),
                array("s", Vec::new()),
            ];
            self.push(path, Interface::Properties, "PropertiesChanged", body);
        }
    }

    /// All interfaces go in one signal: NetworkManager ignores a modem that comes in pieces.
    pub fn modem_added(&mut self, path: &str, sets: &[PropertySet]) {
        let body = vec![
            value::path(path.into()),
            modem_interfaces(sets, Audience::Anyone),
        ];
        self.push(ROOT_PATH, Interface::ObjectManager, "InterfacesAdded", body);
    }

    pub fn modem_removed(&mut self, path: &str) {
        let names = Interface::OF_A_MODEM.map(|interface| interface.name().into());
        let body = vec![value::path(path.into()), array("s", names.into())];
        self.push(
            ROOT_PATH,
            Interface::ObjectManager,
            "InterfacesRemoved",
            body,
        );
    }
}
