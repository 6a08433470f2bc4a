//! The BlueZ back end: the power of every adapter.

use std::collections::HashMap;

use tokio::time::sleep;
use zbus::OwnedObjectPath;

use super::facts::{Adapter, Bluez, Command, Commands, Facts, MAX_DEVICES, Outcome, Presence};
use super::peer::{self, Peer, PeerState, Properties, RETRY_DELAY, Service};
use crate::notify::{Publisher, Registrant};

const ADAPTER: &str = "org.bluez.Adapter1";

pub(super) static SERVICE: Service = Service {
    name: "org.bluez",
    signals: &[
        "member='PropertiesChanged',arg0='org.bluez.Adapter1'",
        "interface='org.freedesktop.DBus.ObjectManager'",
    ],
    properties: &["Powered"],
    ignored_objects: Some("/dev_"),
};

struct Found {
    path: OwnedObjectPath,
    address: String,
    powered: bool,
}

pub(super) async fn run(
    mut peer_states: Registrant<PeerState>,
    mut commands: Registrant<Commands>,
    facts: Publisher<Facts>,
) {
    let mut last_read: Option<(PeerState, u64)> = None;
    loop {
        let peer_state = peer_states.current();
        let Commands {
            adapters: wanted,
            rechecks,
            ..
        } = commands.current();
        let mut bluez = facts.read(|facts| facts.bluez.clone());
        match peer_state.peer() {
            Some(peer) => {
                if last_read.as_ref().and_then(|(earlier, _)| earlier.peer()) != Some(peer) {
                    bluez = Bluez::default();
                    facts.update(|facts| facts.bluez = Bluez::default());
                }
                let open = |adapter: &Adapter| {
                    adapter
                        .outcome
                        .open(command_for(&wanted, &adapter.address))
                        .is_some()
                };
                let occasion = Some((peer_state.clone(), rechecks));
                if last_read != occasion
                    || bluez.trouble.is_some()
                    || bluez.adapters.iter().any(open)
                {
                    last_read = occasion;
                    bluez = match serve(peer, &wanted, &bluez.adapters).await {
                        Ok(adapters) => Bluez {
                            presence: Presence::Present,
                            trouble: None,
                            adapters,
                        },
                        Err(trouble) => Bluez {
                            presence: Presence::Unknown,
                            trouble: Some(trouble),
                            ..bluez
                        },
                    };
                }
            }
            None => {
                last_read = None;
                let presence = if peer_state == PeerState::NoBus {
                    Presence::Unknown
                } else {
                    Presence::Absent
                };
                bluez = Bluez {
                    presence,
                    ..Bluez::default()
                };
            }
        }
        let retry = bluez.trouble.is_some();
        facts.update(|facts| facts.bluez = bluez);
        tokio::select! {
            _ = peer_states.next() => {}
            _ = commands.next() => {}
            () = sleep(RETRY_DELAY), if retry => {}
        }
    }
}

fn command_for(commands: &[(String, Command)], address: &str) -> Option<Command> {
    commands
        .iter()
        .find(|(commanded, _)| commanded == address)
        .map(|(_, command)| *command)
}

/// Carries out the open commands, and returns the adapters as they are afterwards.
async fn serve(
    peer: &Peer,
    commands: &[(String, Command)],
    before: &[Adapter],
) -> Result<Vec<Adapter>, String> {
    let mut outcomes: Vec<(String, Outcome)> = before
        .iter()
        .map(|adapter| (adapter.address.clone(), adapter.outcome.clone()))
        .collect();
    let mut found = list(peer).await?;
    let mut switched = false;
    for (address, outcome) in &mut outcomes {
        let Some(command) = outcome.open(command_for(commands, address)) else {
            continue;
        };
        *outcome = Outcome::of(command, None);
        if let Some(adapter) = found
            .iter()
            .find(|adapter| adapter.address == *address && adapter.powered != command.on)
        {
            outcome.error = peer
                .set(&adapter.path, ADAPTER, "Powered", command.on)
                .await
                .err();
            switched = true;
        }
    }
    if switched {
        found = list(peer).await?;
    }
    let adapter = |Found {
                       address, powered, ..
                   }| {
        let outcome = outcomes
            .iter()
            .find(|(known, _)| *known == address)
            .map(|(_, outcome)| outcome.clone());
        Adapter {
            address,
            powered,
            outcome: outcome.unwrap_or_default(),
        }
    };
    Ok(found.into_iter().map(adapter).collect())
}

async fn list(peer: &Peer) -> Result<Vec<Found>, String> {
    let reply = peer
        .call(
            "/",
            "org.freedesktop.DBus.ObjectManager",
            "GetManagedObjects",
            &(),
        )
        .await?;
    let objects: HashMap<OwnedObjectPath, HashMap<String, Properties>> = peer.read(reply)?;
    let mut adapters: Vec<Found> = Vec::new();
    for (path, interfaces) in objects {
        let Some(properties) = interfaces.get(ADAPTER) else {
            continue;
        };
        let address = peer::text(properties, "Address")
            .unwrap_or(&path)
            .to_owned();
        let powered = peer::flag(properties, "Powered").unwrap_or(false);
        let place = adapters.partition_point(|adapter| adapter.path.as_str() < path.as_str());
        adapters.insert(
            place,
            Found {
                path,
                address,
                powered,
            },
        );
        adapters.truncate(MAX_DEVICES);
    }
    // Cheap dongles can share one address.
    for place in 1..adapters.len() {
        if adapters[..place]
            .iter()
            .any(|earlier| earlier.address == adapters[place].address)
        {
            adapters[place].address = adapters[place].path.to_string();
        }
    }
    Ok(adapters)
}
