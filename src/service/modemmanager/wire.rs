//! This API's connection to the bus, and the clients on it.

use std::sync::Mutex;

use zbus::message::Header;
use zbus::{Connection, Message};

use super::failure::{Cause, Outcome};
use super::value::{self, Value};
use crate::notify::lock;
use crate::service::authority::{Action, Authority, Caller};

/// Clients beyond this many can read the identifiers, but are not told when they change.
const MAX_READERS: usize = 256;
/// Whenever there are this many more readers, those that have left the bus are forgotten.
const READERS_BETWEEN_SWEEPS: usize = 16;

/// It lasts through restarts of the bus.
#[derive(Default)]
pub struct Wire {
    connection: tokio::sync::Mutex<Option<Connection>>,
    authority: Mutex<Option<Authority>>,
    /// The unique names of the clients that have asked for identifiers.
    readers: Mutex<Vec<String>>,
}

/// The sole right to send. Reading a view and sending under one guard keeps replies and signals in order.
pub struct SendGuard<'a>(tokio::sync::MutexGuard<'a, Option<Connection>>);

impl SendGuard<'_> {
    pub async fn send(&self, messages: &[Message]) {
        if let Some(connection) = &*self.0
            && let Err(error) = connection.send_all(messages).await
        {
            tracing::debug!("cannot send on the ModemManager API: {error}");
        }
    }
}

/// Calls a method of the bus itself.
pub async fn ask_bus(
    connection: &Connection,
    method: &'static str,
    arguments: Vec<Value>,
) -> zbus::Result<Message> {
    const BUS: &str = "org.freedesktop.DBus";
    let (service, path) = (Some(BUS), "/org/freedesktop/DBus");
    if arguments.is_empty() {
        connection
            .call_method(service, path, service, method, &())
            .await
    } else {
        connection
            .call_method(service, path, service, method, &value::structure(arguments))
            .await
    }
}

impl Wire {
    pub async fn attach(&self, connection: Option<&Connection>) {
        *lock(&self.authority) = connection.map(Authority::new);
        lock(&self.readers).clear();
        *self.connection.lock().await = connection.cloned();
    }

    pub async fn lock(&self) -> SendGuard<'_> {
        SendGuard(self.connection.lock().await)
    }

    pub async fn check(&self, header: &Header<'_>, action: Action) -> Outcome<Caller> {
        let authority = lock(&self.authority).clone();
        let authority = authority.ok_or_else(|| Cause::Failed.because("the bus has gone"))?;
        Ok(authority.check(header, action).await?)
    }

    /// Whether this client may know the identifiers. It never prompts for a password.
    pub async fn trusts(&self, client: &str) -> bool {
        match value::message(Message::method_call("/", "Get").sender(client), Vec::new()) {
            Ok(question) => self
                .check(&question.header(), Action::Identity)
                .await
                .is_ok(),
            Err(_) => false,
        }
    }

    pub fn readers(&self) -> Vec<String> {
        lock(&self.readers).clone()
    }

    pub async fn add_reader(&self, client: &str) {
        let known = self.readers();
        if known.iter().any(|reader| reader == client) {
            return;
        }
        if !known.is_empty()
            && known.len().is_multiple_of(READERS_BETWEEN_SWEEPS)
            && let Some(present) = self.names_on_the_bus().await
        {
            lock(&self.readers)
                .retain(|reader| present.contains(reader) || !known.contains(reader));
        }
        let mut readers = lock(&self.readers);
        if readers.len() < MAX_READERS && !readers.iter().any(|reader| reader == client) {
            readers.push(client.to_owned());
        }
    }

    async fn names_on_the_bus(&self) -> Option<Vec<String>> {
        let connection = self.connection.lock().await.clone()?;
        ask_bus(&connection, "ListNames", Vec::new())
            .await
            .ok()?
            .body()
            .deserialize()
            .ok()
    }
}
