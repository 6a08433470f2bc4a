//! A local copy of radiod's objects, kept current from its signals.

use std::collections::{BTreeMap, HashMap};

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use zbus::{Message, OwnedObjectPath, OwnedVariant, Structure, Variant};

use crate::failure::Result;
use crate::model::{Connection, Data, Modem, Root, Status, Wifi};

pub const NAME: &str = "org.example.Radio";
pub const ROOT: &str = "/org/example/Radio";
pub const OBJECT_MANAGER: &str = "org.freedesktop.DBus.ObjectManager";

pub type Properties = Map<String, Value>;
type WireProperties = HashMap<String, OwnedVariant>;
type WireInterfaces = HashMap<String, WireProperties>;

pub fn modem_path(id: u32) -> String {
    format!("{ROOT}/Modem/{id}")
}

pub fn switch_path(radio: &str) -> String {
    format!("{ROOT}/Switch/{radio}")
}

#[derive(Debug)]
pub enum Event {
    Started,
    Stopped,
    Added {
        path: String,
        interfaces: Vec<String>,
    },
    Removed {
        path: String,
        interfaces: Vec<String>,
    },
    Changed {
        path: String,
        interface: String,
        properties: Properties,
    },
    Signal {
        path: String,
        interface: String,
        name: String,
        arguments: Vec<Value>,
    },
}

impl Event {
    /// The arguments, if this is the signal `wanted` from the object at `from`.
    pub fn signal(&self, from: &str, wanted: &str) -> Option<&[Value]> {
        match self {
            Self::Signal {
                path,
                name,
                arguments,
                ..
            } if path == from && name == wanted => Some(arguments),
            _ => None,
        }
    }
}

/// Properties by object path, then by interface.
#[derive(Default)]
pub struct Tree(BTreeMap<String, BTreeMap<String, Properties>>);

impl Tree {
    /// Reads the reply to `GetManagedObjects`.
    pub fn from_reply(reply: &Message) -> Result<Self> {
        let objects: HashMap<OwnedObjectPath, WireInterfaces> = reply.body().deserialize()?;
        let mut tree = Self::default();
        for (path, interfaces) in objects {
            for (interface, properties) in interfaces {
                tree.merge(path.as_str(), &interface, &properties);
            }
        }
        Ok(tree)
    }

    /// Stores properties, and returns them.
    pub fn merge(
        &mut self,
        path: &str,
        interface: &str,
        properties: &WireProperties,
    ) -> Properties {
        let values: Properties = properties
            .iter()
            .map(|(name, value)| (name.clone(), to_json(value)))
            .collect();
        let object = self.0.entry(path.into()).or_default();
        object
            .entry(interface.into())
            .or_default()
            .extend(values.clone());
        values
    }

    /// Takes in one of radiod's signals.
    pub fn apply(&mut self, signal: &Message) -> Result<Event> {
        let (header, body) = (signal.header(), signal.body());
        let path = header.path().map(ToString::to_string).unwrap_or_default();
        let interface = header
            .interface()
            .map(ToString::to_string)
            .unwrap_or_default();
        let name = header.member().map(ToString::to_string).unwrap_or_default();
        Ok(match name.as_str() {
            "PropertiesChanged" => {
                let (interface, changed, _): (String, WireProperties, Vec<String>) =
                    body.deserialize()?;
                let properties = self.merge(&path, &interface, &changed);
                Event::Changed {
                    path,
                    interface,
                    properties,
                }
            }
            "InterfacesAdded" => {
                let (path, added): (OwnedObjectPath, WireInterfaces) = body.deserialize()?;
                for (interface, properties) in &added {
                    self.merge(path.as_str(), interface, properties);
                }
                Event::Added {
                    path: path.to_string(),
                    interfaces: added.into_keys().collect(),
                }
            }
            "InterfacesRemoved" => {
                let (path, interfaces): (OwnedObjectPath, Vec<String>) = body.deserialize()?;
                if let Some(object) = self.0.get_mut(path.as_str()) {
                    object.retain(|interface, _| !interfaces.contains(interface));
                }
                self.0.retain(|_, object| !object.is_empty());
                Event::Removed {
                    path: path.to_string(),
                    interfaces,
                }
            }
            _ => Event::Signal {
                path,
                interface,
                name,
                arguments: arguments(signal)?,
            },
        })
    }

    fn properties(&self, path: &str, suffix: &str) -> Option<&Properties> {
        self.0.get(path)?.get(&format!("{NAME}{suffix}"))
    }

    /// An interface that is not there reads as its defaults, with its state `unknown`.
    fn read<T: DeserializeOwned>(&self, path: &str, suffix: &str) -> Result<T> {
        let properties = self.properties(path, suffix).cloned().unwrap_or_default();
        Ok(serde_json::from_value(properties.into())?)
    }

    pub fn status(&self) -> Result<Status> {
        let wifi = switch_path("wifi");
        Ok(Status {
            version: self.read::<Root>(ROOT, "")?.version,
            airplane_mode: self.read(ROOT, ".AirplaneMode")?,
            cellular: self.read(&switch_path("cellular"), ".Switch")?,
            wifi: Wifi {
                switch: self.read(&wifi, ".Switch")?,
                link: self.read(&wifi, ".Wifi")?,
            },
            bluetooth: self.read(&switch_path("bluetooth"), ".Switch")?,
            modems: self
                .ids_below(ROOT, "Modem")
                .into_iter()
                .map(|id| self.modem(id))
                .collect::<Result<_>>()?,
        })
    }

    /// The numbers N, in order, of the objects `parent/kind/N` that have the interface `kind`.
    fn ids_below(&self, parent: &str, kind: &str) -> Vec<u32> {
        let (prefix, suffix) = (format!("{parent}/{kind}/"), format!(".{kind}"));
        let present = self
            .0
            .keys()
            .filter(|path| self.properties(path, &suffix).is_some());
        let mut ids: Vec<u32> = present
            .filter_map(|path| path.strip_prefix(&prefix)?.parse().ok())
            .collect();
        ids.sort_unstable();
        ids
    }

    fn modem(&self, id: u32) -> Result<Modem> {
        let path = modem_path(id);
        let mut data: Data = self.read(&path, ".Data")?;
        for number in self.ids_below(&path, "Connection") {
            let path = format!("{path}/Connection/{number}");
            let connection: Connection = self.read(&path, ".Connection")?;
            data.connections.push(Connection { path, ..connection });
        }
        Ok(Modem {
            id,
            device: self.read(&path, ".Modem")?,
            sim: self.read(&path, ".Sim")?,
            network: self.read(&path, ".Network")?,
            data,
            messaging: self.read(&path, ".Messaging")?,
            ussd: self.read(&path, ".Ussd")?,
            voice: self.read(&path, ".Voice")?,
        })
    }
}

pub fn arguments(message: &Message) -> Result<Vec<Value>> {
    let body = message.body();
    if body.is_empty() {
        return Ok(Vec::new());
    }
    let fields: Structure = body.deserialize()?;
    Ok(fields.fields().iter().map(to_json).collect())
}

fn to_json(variant: &Variant) -> Value {
    match variant {
        Variant::U8(number) => (*number).into(),
        Variant::Bool(truth) => (*truth).into(),
        Variant::I16(number) => (*number).into(),
        Variant::U16(number) => (*number).into(),
        Variant::I32(number) => (*number).into(),
        Variant::U32(number) => (*number).into(),
        Variant::I64(number) => (*number).into(),
        Variant::U64(number) => (*number).into(),
        Variant::F64(number) => (*number).into(),
        Variant::Str(text) => text.as_str().into(),
        Variant::ObjectPath(path) => path.as_str().into(),
        Variant::Variant(inner) => to_json(inner),
        Variant::Array(items) => items.inner().iter().map(to_json).collect(),
        Variant::Structure(fields) => fields.fields().iter().map(to_json).collect(),
        Variant::Dict(entries) => Value::Object(
            entries
                .iter()
                .map(|(key, value)| (plain(&to_json(key)), to_json(value)))
                .collect(),
        ),
        Variant::Signature(_) | Variant::Fd(_) => Value::Null,
    }
}

/// A string as it is, anything else as JSON.
fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}
