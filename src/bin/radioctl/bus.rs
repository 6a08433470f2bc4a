//! The connection to radiod. Replies and signals come from one stream, in the order they were
//! sent, so nothing that happens during a call is missed.

use std::collections::VecDeque;
use std::time::Duration;

use futures_util::StreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::time::timeout;
use zbus::connection::Builder;
use zbus::message::{Flags, Type};
use zbus::{Connection, DynamicType, Message, MessageStream};

use crate::failure::{Failure, Kind, Result};
use crate::tree::{self, Event, NAME, OBJECT_MANAGER, ROOT, Tree};

const BUS: &str = "org.freedesktop.DBus";

/// For what is answered from memory.
const PROMPT_LIMIT: Duration = Duration::from_secs(25);
/// Long enough for a password dialogue or a network scan. radiod has shorter limits of its own.
const CALL_LIMIT: Duration = Duration::from_secs(600);
/// Events kept while a call is in flight. Older ones are dropped; the tree still has their effect.
const BACKLOG_LIMIT: usize = 4096;

pub struct Bus {
    connection: Connection,
    messages: MessageStream,
    /// radiod's unique name while it runs. Signals from anyone else are ignored.
    owner: Option<String>,
    backlog: VecDeque<Event>,
    limit: Option<Duration>,
    pub tree: Tree,
}

impl Bus {
    /// `limit` replaces the built-in time limits.
    pub async fn connect(address: &str, limit: Option<Duration>) -> Result<Self> {
        let builder = match address {
            "system" => Builder::system(),
            "session" => Builder::session(),
            address => Builder::address(address),
        };
        let unreachable = |reason: String| {
            Failure::new(Kind::NotRunning, format!("cannot reach the bus \"{address}\": {reason}"))
                .hint("--bus takes system, session or an address such as unix:path=/run/dbus/system_bus_socket")
        };
        let connection = timeout(limit.unwrap_or(PROMPT_LIMIT), builder.build())
            .await
            .map_err(|_| unreachable("it does not answer".into()))?
            .map_err(|error| unreachable(error.to_string()))?;
        let messages = MessageStream::from(&connection);
        let mut bus = Self {
            connection,
            messages,
            owner: None,
            backlog: VecDeque::new(),
            limit,
            tree: Tree::default(),
        };
        for rule in [
            format!("type='signal',sender='{NAME}'"),
            format!("type='signal',sender='{BUS}',member='NameOwnerChanged',arg0='{NAME}'"),
        ] {
            bus.ask_bus("AddMatch", &rule).await?;
        }
        Ok(bus)
    }

    pub fn is_running(&self) -> bool {
        self.owner.is_some()
    }

    /// Reads all of radiod's objects. With `activate`, the bus may start radiod for it.
    pub async fn load(&mut self, activate: bool) -> Result {
        let flags = if activate {
            Flags::empty()
        } else {
            Flags::NO_AUTO_START
        };
        let request = |interface, method| {
            Message::method_call(ROOT, method)
                .destination(NAME)
                .interface(interface)
                .with_flags(flags)
        };
        let reply = self
            .exchange(
                request(OBJECT_MANAGER, "GetManagedObjects").build(&())?,
                PROMPT_LIMIT,
            )
            .await?;
        self.tree = Tree::from_reply(&reply)?;
        self.owner = reply.header().sender().map(ToString::to_string);
        // A start or stop heard before this reply is already accounted for.
        self.backlog
            .retain(|event| !matches!(event, Event::Started | Event::Stopped));
        // An object manager does not list the object that it sits on.
        for interface in [NAME, "org.example.Radio.AirplaneMode"] {
            let get_all = request("org.freedesktop.DBus.Properties", "GetAll").build(&interface)?;
            let reply = self.exchange(get_all, PROMPT_LIMIT).await?;
            self.tree
                .merge(ROOT, interface, &reply.body().deserialize()?);
        }
        Ok(())
    }

    /// As `load`, for verbs that carry on without radiod and must not start it.
    pub async fn load_if_running(&mut self) -> Result {
        match self.load(false).await {
            Err(failure) if failure.kind == Kind::NotRunning => {
                self.owner = None;
                Ok(())
            }
            other => other,
        }
    }

    /// Calls `"Interface.Method"` of radiod. A reply of several values is read as a tuple.
    pub async fn call<R: DeserializeOwned>(
        &mut self,
        path: &str,
        method: &str,
        body: &(impl Serialize + DynamicType),
    ) -> Result<R> {
        let (interface, member) = method.split_once('.').unwrap_or_default();
        let request = Message::method_call(path, member)
            .destination(NAME)
            .interface(format!("{NAME}.{interface}"))
            .with_flags(Flags::ALLOW_INTERACTIVE_AUTH | Flags::NO_AUTO_START)
            .build(body)?;
        let mut values = tree::arguments(&self.exchange(request, CALL_LIMIT).await?)?;
        let reply = if values.len() > 1 {
            Value::Array(values)
        } else {
            values.pop().unwrap_or_default()
        };
        Ok(serde_json::from_value(reply)?)
    }

    /// Calls a method that changes something and returns nothing.
    pub async fn order(
        &mut self,
        path: &str,
        method: &str,
        body: &(impl Serialize + DynamicType),
    ) -> Result {
        let outcome = self.call::<Value>(path, method, body).await;
        self.catch_up().await;
        outcome.map(drop)
    }

    /// A reply can overtake the signals about its effect, but a fresh reading has that effect.
    /// Should radiod have stopped, the call stands and the next wait hears of it.
    pub async fn catch_up(&mut self) {
        if self.is_running() {
            let _ = self.load(false).await;
        }
    }

    /// The process that holds a bus name, if one does. Asking starts nothing.
    pub async fn process_of(&mut self, name: &str) -> Option<u32> {
        self.ask_bus("GetConnectionUnixProcessID", name)
            .await
            .ok()?
            .body()
            .deserialize()
            .ok()
    }

    async fn ask_bus(&mut self, method: &str, argument: &str) -> Result<Message> {
        let request = Message::method_call("/org/freedesktop/DBus", method)
            .destination(BUS)
            .interface(BUS);
        self.exchange(request.build(&argument)?, PROMPT_LIMIT).await
    }

    /// Waits for radiod's next signal, or for it to start or stop.
    pub async fn next_event(&mut self) -> Result<Event> {
        loop {
            match self.backlog.pop_front() {
                Some(Event::Started) => {
                    self.load_if_running().await?;
                    if self.is_running() {
                        return Ok(Event::Started);
                    }
                }
                Some(event) => return Ok(event),
                None => drop(self.receive().await?),
            }
        }
    }

    async fn exchange(&mut self, request: Message, usual_limit: Duration) -> Result<Message> {
        let limit = self.limit.unwrap_or(usual_limit);
        let serial = request.primary_header().serial_num();
        let exchange = async {
            self.connection.send(&request).await?;
            loop {
                let message = self.receive().await?;
                if message.header().reply_serial() == Some(serial) {
                    return Result::Ok(message);
                }
            }
        };
        let reply = timeout(limit, exchange).await.map_err(|_| {
            Failure::new(
                Kind::Timeout,
                format!("radiod gave no answer in {} s", limit.as_secs()),
            )
        })??;
        if let Some(name) = reply.header().error_name() {
            return Err(Failure::from_reply(
                name.as_str(),
                reply.body().deserialize().unwrap_or_default(),
            ));
        }
        Ok(reply)
    }

    async fn receive(&mut self) -> Result<Message> {
        let Some(Ok(message)) = self.messages.next().await else {
            return Err(Failure::new(
                Kind::NotRunning,
                "the bus closed the connection",
            ));
        };
        if message.message_type() == Type::Signal
            && let Some(event) = self.interpret(&message)?
        {
            if self.backlog.len() == BACKLOG_LIMIT {
                self.backlog.pop_front();
            }
            self.backlog.push_back(event);
        }
        Ok(message)
    }

    fn interpret(&mut self, signal: &Message) -> Result<Option<Event>> {
        let header = signal.header();
        let sender = header.sender().map(|sender| sender.as_str());
        if sender == Some(BUS)
            && header
                .member()
                .is_some_and(|member| member.as_str() == "NameOwnerChanged")
        {
            let (_, _, new_owner): (String, String, String) = signal.body().deserialize()?;
            self.owner = None;
            return Ok(Some(if new_owner.is_empty() {
                Event::Stopped
            } else {
                Event::Started
            }));
        }
        if sender.is_some() && sender == self.owner.as_deref() {
            return self.tree.apply(signal).map(Some);
        }
        Ok(None)
    }
}
