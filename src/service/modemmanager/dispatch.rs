//! Answers a call: finds its object and method, authorises it, and serves the bus's standard interfaces.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use zbus::message::{Flags, Header};
use zbus::{Message, Structure};

use super::exported::ExportedModem;
use super::failure::{Cause, Failure, Outcome};
use super::methods::{MethodCall, unsupported};
use super::names::{BUS_NAME, ROOT_PATH, object_number, object_path};
use super::property_set::{Audience, is_private, modem_interfaces};
use super::schema::{Access, Interface, Method};
use super::sms::{self, Sms, sms_path};
use super::value::{self, Arguments, Properties, Value, boxed, map, path, record, text};
use super::wire::{SendGuard, Wire};
use crate::notify::lock;
use crate::service::authority::Action;

/// The release of ModemManager whose interfaces these are.
const VERSION: &str = concat!("1.20.0 (radiod ", env!("CARGO_PKG_VERSION"), ")");

struct Object {
    /// Beside those that every object has.
    interfaces: Vec<Interface>,
    owner: Option<Arc<ExportedModem>>,
}

/// A result, and the guard that it was read under if it is not to be overtaken by a signal.
type Answer<'a> = (Option<Value>, Option<SendGuard<'a>>);

fn bus_error(name: &'static str, message: String) -> Failure {
    Cause::Bus(name).because(message)
}

pub fn reply(call: &Header<'_>, result: Outcome<Option<Value>>) -> Option<Message> {
    if call.primary().flags().contains(Flags::NO_REPLY_EXPECTED) {
        return None;
    }
    let reply = match result {
        Ok(value) => value::message(Message::method_return(call), value.into_iter().collect()),
        Err(failure) => value::message(
            Message::error(call, failure.cause.name()),
            vec![text(&failure.message)],
        ),
    };
    reply
        .inspect_err(|error| tracing::warn!("cannot build a reply: {error}"))
        .ok()
}

#[derive(Default)]
pub struct Facade {
    pub wire: Arc<Wire>,
    pub modems: Mutex<Vec<Arc<ExportedModem>>>,
}

impl Facade {
    pub fn modems(&self) -> Vec<Arc<ExportedModem>> {
        lock(&self.modems).clone()
    }

    pub async fn answer(self: Arc<Self>, message: Message) {
        let header = message.header();
        let (result, guard) = match self.dispatch(&message, &header).await {
            Ok((value, guard)) => (Ok(value), guard),
            Err(failure) => (Err(failure), None),
        };
        let guard = match guard {
            Some(guard) => guard,
            None => self.wire.lock().await,
        };
        guard.send(reply(&header, result).as_slice()).await;
    }

    async fn dispatch(&self, message: &Message, header: &Header<'_>) -> Outcome<Answer<'_>> {
        let path = header.path().map_or("/", |path| path.as_str());
        let object = self.find(path)?;
        let (interface, method) = object.method(header)?;
        let body = message.body();
        if body.signature().to_string_no_parens() != method.takes {
            return Err(bus_error(
                "InvalidArgs",
                format!("{} takes the arguments \"{}\"", method.name, method.takes),
            ));
        }
        let _caller = match method.access {
            Access::Open => None,
            Access::Needs(action) => Some(self.wire.check(header, action).await?),
            Access::Unsupported => return Err(unsupported(method.name)),
        };
        let fields = match method.takes {
            "" => Vec::new(),
            _ => body
                .deserialize::<Structure<'_>>()
                .map_err(|error| Failure::invalid(error.to_string()))?
                .into_fields(),
        };
        let call = MethodCall {
            header,
            path,
            interface,
            method: method.name,
            arguments: Arguments(&fields),
        };
        let value = match (interface, method.name, &object.owner) {
            (Interface::Peer, "Ping", _) => None,
            (Interface::Peer, ..) => Some(text(
                &zbus::fdo::machine_id().map_err(|error| bus_error("Failed", error.to_string()))?,
            )),
            (Interface::Introspectable, ..) => Some(text(&self.introspect(path, &object))),
            (Interface::Properties, "Set", _) => {
                return Err(bus_error(
                    "PropertyReadOnly",
                    "every property is read-only".into(),
                ));
            }
            (Interface::Properties, ..) => return self.read(&call, &object).await,
            (Interface::ObjectManager, ..) => return Ok(self.managed_objects(header).await),
            (.., None) => return Err(unsupported(method.name)),
            (.., Some(exported)) => {
                let result = exported.run(&call).await;
                // Clients read the properties as soon as they have the reply.
                exported.publish().await;
                result.map_err(|failure| failure.refined(&exported.device.modem.status()))?
            }
        };
        Ok((value, None))
    }

    fn find(&self, path: &str) -> Outcome<Object> {
        if path == ROOT_PATH {
            return Ok(Object {
                interfaces: vec![Interface::ObjectManager, Interface::Manager],
                owner: None,
            });
        }
        let sms = object_number(path, "SMS");
        for exported in self.modems() {
            let view = exported.view();
            let mut interfaces: Vec<_> = view
                .sets
                .iter()
                .filter(|set| set.path == path)
                .map(|set| set.interface)
                .collect();
            if view.is_listed() && view.messages.iter().any(|object| Some(object.0) == sms) {
                interfaces.push(Interface::Sms);
            }
            drop(view);
            if !interfaces.is_empty() {
                return Ok(Object {
                    interfaces,
                    owner: Some(exported),
                });
            }
        }
        if self.children(path).is_empty() {
            return Err(no_object(path));
        }
        Ok(Object {
            interfaces: Vec::new(),
            owner: None,
        })
    }

    fn children(&self, parent: &str) -> BTreeSet<String> {
        let mut paths = vec![ROOT_PATH.to_owned()];
        for exported in self.modems() {
            let view = exported.view();
            paths.extend(view.sets.iter().map(|set| set.path.clone()));
            paths.extend(
                view.messages
                    .iter()
                    .filter(|_| view.is_listed())
                    .map(|object| sms_path(object.0)),
            );
        }
        let prefix = format!("{}/", parent.trim_end_matches('/'));
        let child = |path: &String| Some(path.strip_prefix(&prefix)?.split('/').next()?.to_owned());
        let mut children = BTreeSet::new();
        children.extend(paths.iter().filter_map(child));
        children
    }

    fn introspect(&self, path: &str, object: &Object) -> String {
        let mut xml = String::from("<node>\n");
        for interface in object.all_interfaces() {
            let properties = match interface {
                Interface::Sms => sms::properties(&Sms::Draft(Box::default()), &Default::default()),
                _ => object
                    .properties(path, interface, Audience::Anyone)
                    .unwrap_or_default(),
            };
            interface.describe(&properties, &mut xml);
        }
        for child in self.children(path) {
            xml.push_str(&format!("<node name=\"{child}\"/>\n"));
        }
        xml + "</node>\n"
    }

    async fn audience(&self, header: &Header<'_>) -> Audience {
        let client = header.sender().map_or("", |name| name.as_str());
        self.wire.add_reader(client).await;
        if self.wire.trusts(client).await {
            Audience::Trusted
        } else {
            Audience::Anyone
        }
    }

    async fn managed_objects(&self, header: &Header<'_>) -> Answer<'_> {
        let audience = self.audience(header).await;
        let guard = self.wire.lock().await;
        let mut objects = Vec::new();
        for exported in self
            .modems()
            .iter()
            .filter(|exported| exported.view().is_listed())
        {
            let own_path = path(object_path("Modem", exported.device.modem.number().into()));
            objects.push((own_path, modem_interfaces(&exported.view().sets, audience)));
        }
        (Some(map("o", "a{sa{sv}}", objects)), Some(guard))
    }

    /// `Get` and `GetAll`.
    async fn read(&self, call: &MethodCall<'_>, object: &Object) -> Outcome<Answer<'_>> {
        let (interface, name) = (
            object.interface(call.arguments.text(0))?,
            call.arguments.text(1),
        );
        let all = call.method == "GetAll";
        let (properties, guard) = match (&object.owner, object_number(call.path, "SMS")) {
            (Some(exported), Some(number)) if interface == Interface::Sms => {
                let _caller = self.wire.check(call.header, Action::Messages).await?;
                let _store = exported.store_lock.lock().await;
                (
                    exported.sms_properties(number).await?,
                    self.wire.lock().await,
                )
            }
            _ => {
                let audience = match interface {
                    Interface::Modem | Interface::Network | Interface::Sim if all => {
                        self.audience(call.header).await
                    }
                    _ if is_private(name) => self
                        .wire
                        .check(call.header, Action::Identity)
                        .await
                        .map(|_| Audience::Trusted)?,
                    _ => Audience::Anyone,
                };
                let guard = self.wire.lock().await;
                (object.properties(call.path, interface, audience)?, guard)
            }
        };
        if all {
            return Ok((Some(record(properties)), Some(guard)));
        }
        let found = properties.into_iter().find(|property| property.0 == name);
        let (_, value) = found.ok_or_else(|| {
            bus_error(
                "UnknownProperty",
                format!("there is no property {name:.80}"),
            )
        })?;
        Ok((Some(boxed(value)), Some(guard)))
    }
}

fn no_object(path: &str) -> Failure {
    bus_error("UnknownObject", format!("there is no object {path:.200}"))
}

impl Object {
    fn all_interfaces(&self) -> impl Iterator<Item = Interface> {
        Interface::ON_EVERY_OBJECT
            .into_iter()
            .chain(self.interfaces.iter().copied())
    }

    fn interface(&self, name: &str) -> Outcome<Interface> {
        let found = self
            .all_interfaces()
            .find(|interface| interface.name() == name);
        found.ok_or_else(|| {
            bus_error(
                "UnknownInterface",
                format!("this object has no interface {name:.200}"),
            )
        })
    }

    fn method(&self, header: &Header<'_>) -> Outcome<(Interface, &'static Method)> {
        let name = header.member().map_or("", |name| name.as_str());
        let named = header.interface().map(|name| name.as_str());
        for interface in self
            .all_interfaces()
            .filter(|interface| named.is_none_or(|named| named == interface.name()))
        {
            if let Some(method) = interface
                .methods()
                .iter()
                .find(|method| method.name == name)
            {
                return Ok((interface, method));
            }
        }
        // Voice, location and whatever later releases of ModemManager add.
        if named.is_some_and(|named| named.starts_with(BUS_NAME)) {
            return Err(unsupported(name));
        }
        Err(bus_error(
            "UnknownMethod",
            format!("this object has no method {name}"),
        ))
    }

    fn properties(
        &self,
        path: &str,
        interface: Interface,
        audience: Audience,
    ) -> Outcome<Properties> {
        match &self.owner {
            _ if interface == Interface::Manager => Ok(vec![("Version", text(VERSION))]),
            Some(exported) if self.interfaces.contains(&interface) => {
                let view = exported.view();
                let set = view
                    .sets
                    .iter()
                    .find(|set| set.interface == interface && set.path == path);
                set.map(|set| set.for_audience(audience))
                    .ok_or_else(|| no_object(path))
            }
            _ => Ok(Vec::new()),
        }
    }
}
