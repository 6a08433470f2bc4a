//! Who owns a name on the bus. Asking never starts the service.

use futures_util::StreamExt;
use zbus::{Connection, MatchRule, Message, MessageStream};

use super::bus::{Bus, BusConnection};
use crate::notify::{Publisher, Registrant};

const BUS: &str = "org.freedesktop.DBus";

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Ownership {
    /// There is no bus, or it has not answered yet.
    #[default]
    Unknown,
    /// By no other process.
    Free,
    Owned(Owner),
}

/// One run of another service.
#[derive(Clone, Debug, PartialEq)]
pub struct Owner {
    pub bus: BusConnection,
    /// A call to this cannot activate anything.
    pub unique_name: String,
}

/// Follows the name through restarts of the service and of the bus.
pub fn watch(bus: &Bus, name: &'static str) -> Registrant<Ownership> {
    let (mut buses, ownership) = (bus.register(), Publisher::default());
    let registrant = ownership.register();
    tokio::spawn(async move {
        loop {
            let bus = buses.current();
            let on_this_bus = async {
                if let Some(BusConnection(connection)) = &bus
                    && let Err(error) = follow(connection, name, &ownership).await
                {
                    tracing::debug!("cannot follow {name}: {error}");
                }
                ownership.set(Ownership::Unknown);
                std::future::pending().await
            };
            tokio::select! {
                _ = buses.next() => ownership.set(Ownership::Unknown),
                () = on_this_bus => {}
            }
        }
    });
    registrant
}

async fn follow(
    connection: &Connection,
    name: &str,
    ownership: &Publisher<Ownership>,
) -> zbus::Result<()> {
    let mut changes = owner_changes(connection, name).await?;
    loop {
        // The connection stalls if the signals are not read while the question is out.
        let change = tokio::select! {
            change = changes.next() => change,
            found = look_up(connection, name) => {
                ownership.set(found?);
                changes.next().await
            }
        };
        if change.transpose()?.is_none() {
            return Ok(());
        }
    }
}

pub async fn owner_changes(connection: &Connection, name: &str) -> zbus::Result<MessageStream> {
    let rule = format!("member='NameOwnerChanged',arg0='{name}'");
    subscribe(connection, BUS, &rule).await
}

pub async fn subscribe(
    connection: &Connection,
    sender: &str,
    rule: &str,
) -> zbus::Result<MessageStream> {
    let rule = format!("type='signal',sender='{sender}',{rule}");
    MessageStream::for_match_rule(MatchRule::try_from(rule.as_str())?, connection, None).await
}

/// The unique name of whoever has `name`, this process included.
pub async fn owner_of(connection: &Connection, name: &str) -> zbus::Result<Option<String>> {
    match ask_bus(connection, "GetNameOwner", name).await {
        Ok(reply) => reply.body().deserialize().map(Some),
        Err(zbus::Error::FDO(error)) if matches!(*error, zbus::fdo::Error::NameHasNoOwner(_)) => {
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

/// Returns once `name` has no owner.
pub async fn departure(connection: &Connection, name: &str) -> zbus::Result<()> {
    let mut changes = owner_changes(connection, name).await?;
    while owner_of(connection, name).await?.is_some() {
        changes.next().await;
    }
    Ok(())
}

pub async fn user_of(connection: &Connection, name: &str) -> zbus::Result<u32> {
    let reply = ask_bus(connection, "GetConnectionUnixUser", name).await?;
    reply.body().deserialize()
}

pub async fn look_up(connection: &Connection, name: &str) -> zbus::Result<Ownership> {
    let Some(unique_name) = owner_of(connection, name).await? else {
        return Ok(Ownership::Free);
    };
    // Both ids come from the bus, which may see other ones than a process in a container does.
    let own_name = connection.unique_name().map_or("", |name| name.as_str());
    let process = process_of(connection, &unique_name).await?;
    if process.is_some() && process == process_of(connection, own_name).await? {
        return Ok(Ownership::Free);
    }
    Ok(Ownership::Owned(Owner {
        bus: BusConnection(connection.clone()),
        unique_name,
    }))
}

/// `None` where the bus does not know it.
async fn process_of(connection: &Connection, name: &str) -> zbus::Result<Option<u32>> {
    match ask_bus(connection, "GetConnectionUnixProcessID", name).await {
        Ok(reply) => Ok(reply.body().deserialize().ok().filter(|&id| id != 0)),
        Err(zbus::Error::FDO(_) | zbus::Error::MethodError(..)) => Ok(None),
        Err(error) => Err(error),
    }
}

async fn ask_bus(connection: &Connection, method: &str, name: &str) -> zbus::Result<Message> {
    connection
        .call_method(Some(BUS), "/org/freedesktop/DBus", Some(BUS), method, &name)
        .await
}
