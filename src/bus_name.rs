//! Who owns a name on the bus. Asking never starts the service.

use futures_util::StreamExt;
use zbus::{Connection, MatchRule, Message, MessageStream};

use crate::bus::{Bus, BusConnection};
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
    let mut changes = subscribe(
        connection,
        BUS,
        &format!("member='NameOwnerChanged',arg0='{name}'"),
    )
    .await?;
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

pub async fn subscribe(
    connection: &Connection,
    sender: &str,
    rule: &str,
) -> zbus::Result<MessageStream> {
    let rule = format!("type='signal',sender='{sender}',{rule}");
    MessageStream::for_match_rule(MatchRule::try_from(rule.as_str())?, connection, None).await
}

pub async fn look_up(connection: &Connection, name: &str) -> zbus::Result<Ownership> {
    let Some(reply) = ask_bus(connection, "GetNameOwner", name).await? else {
        return Ok(Ownership::Free);
    };
    let unique_name: String = reply.body().deserialize()?;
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

async fn process_of(connection: &Connection, name: &str) -> zbus::Result<Option<u32>> {
    let reply = ask_bus(connection, "GetConnectionUnixProcessID", name).await?;
    Ok(reply
        .and_then(|reply| reply.body().deserialize().ok())
        .filter(|&id| id != 0))
}

/// `None` where the bus has no answer for that name.
async fn ask_bus(
    connection: &Connection,
    method: &str,
    name: &str,
) -> zbus::Result<Option<Message>> {
    match connection
        .call_method(Some(BUS), "/org/freedesktop/DBus", Some(BUS), method, &name)
        .await
    {
        Err(zbus::Error::FDO(_) | zbus::Error::MethodError(..)) => Ok(None),
        reply => reply.map(Some),
    }
}
