//! The NetworkManager back end: its Wi-Fi and WWAN flags, the Wi-Fi link and scan-only mode.

use std::time::Duration;

use tokio::time::{sleep, timeout};
use zbus::{Connection, OwnedObjectPath};

use super::facts::{Command, Commands, Facts, MAX_DEVICES, Outcome, Presence, Stations};
use super::peer::{self, Peer, PeerState, Properties, RETRY_DELAY, Service};
use super::radio::{PerRadio, Radio};
use super::status::LinkState;
use crate::base::bus::BusConnection;
use crate::notify::{Publisher, Registrant};

const ROOT: &str = "/org/freedesktop/NetworkManager";
const MANAGER: &str = "org.freedesktop.NetworkManager";
const DEVICE: &str = "org.freedesktop.NetworkManager.Device";
const UNIT: &str = "/org/freedesktop/systemd1/unit/NetworkManager_2eservice";

const STATE_ASLEEP: u32 = 10;
const DEVICE_TYPE_WIFI: u32 = 2;
const DEVICE_UNMANAGED: u32 = 10;
const DEVICE_DISCONNECTED: u32 = 30;
const DEVICE_PREPARE: u32 = 40;
const DEVICE_ACTIVATED: u32 = 100;

/// With no systemd to ask, how long NetworkManager gets to turn up after an unblock.
const START_ALLOWANCE: Duration = Duration::from_millis(1500);

pub(super) static SERVICE: Service = Service {
    name: MANAGER,
    signals: &[
        "member='PropertiesChanged',arg0='org.freedesktop.NetworkManager'",
        "member='PropertiesChanged',arg0='org.freedesktop.NetworkManager.Device'",
    ],
    properties: &[
        "WirelessEnabled",
        "WwanEnabled",
        "Devices",
        "State",
        "Autoconnect",
        "AvailableConnections",
    ],
    ignored_objects: None,
};

fn flag_name(radio: Radio) -> &'static str {
    if radio == Radio::Cellular {
        "WwanEnabled"
    } else {
        "WirelessEnabled"
    }
}

pub(super) async fn run(
    peer_states: Registrant<PeerState>,
    mut commands: Registrant<Commands>,
    facts: Publisher<Facts>,
) {
    let mut backend = Backend {
        peer_states,
        facts,
        peer: None,
        other_devices: Vec::new(),
        scan_only: ScanOnly {
            // The last run of radiod may have done it.
            disconnected: commands.current().scan_only,
            ..ScanOnly::default()
        },
    };
    let mut last_read = None;
    loop {
        let peer_state = backend.peer_states.current();
        let wanted = commands.current();
        backend.notice(&peer_state);
        let outcomes = backend.carry_out(&wanted).await;
        let occasion = Some((
            peer_state.clone(),
            wanted.scan_only,
            wanted.rechecks,
            outcomes.clone(),
        ));
        let troubled = |facts: &Facts| {
            facts.manager.trouble.is_some() || facts.manager.stations.trouble.is_some()
        };
        if last_read != occasion || backend.facts.read(troubled) {
            last_read = occasion;
            backend.read(outcomes, wanted.scan_only).await;
        }
        if backend.probe(&peer_state, wanted.probe).await {
            continue;
        }
        let retry = backend.facts.read(troubled);
        tokio::select! {
            _ = backend.peer_states.next() => {}
            _ = commands.next() => {}
            () = sleep(RETRY_DELAY), if retry => {}
        }
    }
}

struct Backend {
    peer_states: Registrant<PeerState>,
    facts: Publisher<Facts>,
    peer: Option<Peer>,
    /// Devices known not to be Wi-Fi, which are not asked again.
    other_devices: Vec<OwnedObjectPath>,
    scan_only: ScanOnly,
}

impl Backend {
    fn notice(&mut self, peer_state: &PeerState) {
        let started = peer_state.peer().is_some() && peer_state.peer() != self.peer.as_ref();
        if started || peer_state.peer().is_none() {
            self.peer = peer_state.peer().cloned();
            self.other_devices.clear();
            self.facts.update(|Facts { manager, .. }| {
                manager.presence = if matches!(peer_state, PeerState::Absent(_)) {
                    Presence::Absent
                } else {
                    Presence::Unknown
                };
                manager.starts += u64::from(started);
                manager.trouble = None;
                manager.stations = Stations::default();
            });
        }
    }

    async fn carry_out(&self, commands: &Commands) -> PerRadio<Outcome> {
        let mut outcomes = self.facts.read(|facts| facts.manager.outcomes.clone());
        for radio in Radio::MANAGED {
            let Some(command) = outcomes[radio].open(commands.manager[radio]) else {
                continue;
            };
            let error = match &self.peer {
                Some(peer) => peer
                    .set(ROOT, MANAGER, flag_name(radio), command.on)
                    .await
                    .err(),
                None => Some("NetworkManager has stopped".to_owned()),
            };
            outcomes[radio] = Outcome::of(command, error);
        }
        outcomes
    }

    async fn read(&mut self, outcomes: PerRadio<Outcome>, scan_only: bool) {
        let reading = match self.peer.clone() {
            Some(peer) => Some(self.read_peer(&peer, scan_only).await),
            None => None,
        };
        self.facts.update(|Facts { manager, .. }| {
            manager.outcomes = outcomes;
            match reading {
                Some(Ok((root, stations))) => {
                    // It may have gone on writing to the switches until it first answered.
                    manager.starts += u64::from(manager.presence != Presence::Present);
                    manager.presence = Presence::Present;
                    manager.trouble = None;
                    manager.asleep = peer::number(&root, "State") == Some(STATE_ASLEEP);
                    manager.stations = stations;
                    for radio in Radio::MANAGED {
                        manager.enabled[radio] =
                            peer::flag(&root, flag_name(radio)).unwrap_or(true);
                    }
                }
                Some(Err(trouble)) => {
                    manager.presence = Presence::Unknown;
                    manager.trouble = Some(trouble);
                }
                None => {}
            }
        });
    }

    async fn read_peer(
        &mut self,
        peer: &Peer,
        scan_only: bool,
    ) -> Result<(Properties, Stations), String> {
        let root = peer.properties(ROOT, MANAGER).await?;
        let devices = peer::paths(&root, "Devices");
        self.other_devices.retain(|path| devices.contains(path));
        let mut stations = Stations::default();
        let mut managed = Vec::new();
        for path in devices {
            if managed.len() == MAX_DEVICES || self.other_devices.contains(&path) {
                continue;
            }
            // One that cannot be read has just been removed, and a signal will say so.
            let Ok(device) = peer.properties(&path, DEVICE).await else {
                continue;
            };
            if peer::number(&device, "DeviceType") != Some(DEVICE_TYPE_WIFI) {
                self.other_devices.push(path);
                continue;
            }
            let state = peer::number(&device, "State").unwrap_or(0);
            stations.exist = true;
            stations.powered |= state >= DEVICE_DISCONNECTED;
            stations.link = stations.link.max(link_state(state));
            if state > DEVICE_UNMANAGED {
                managed.push((path, device));
            }
        }
        stations.trouble = self.scan_only.steer(peer, &managed, scan_only).await.err();
        Ok((root, stations))
    }

    /// Answers an open probe, and says whether there was one.
    async fn probe(&mut self, peer_state: &PeerState, probe: Option<Command>) -> bool {
        let Some(command) = self.facts.read(|facts| facts.manager.probed.open(probe)) else {
            return false;
        };
        // It takes its name some time before it serves its objects.
        let unready = |facts: &Facts| facts.manager.presence != Presence::Present;
        let mut starting = command.on && peer_state.peer().is_some() && self.facts.read(unready);
        if let PeerState::Absent(BusConnection(connection)) = peer_state {
            starting = match unit_is_starting(connection).await {
                Some(starting) => starting,
                None if command.on => timeout(
                    START_ALLOWANCE,
                    self.peer_states
                        .until(|peer_state| peer_state.peer().is_some()),
                )
                .await
                .is_ok(),
                None => false,
            };
            // It may have finished starting while systemd was being asked.
            starting |= matches!(Peer::find(connection, MANAGER).await, Ok(Some(_)));
        }
        self.facts.update(|Facts { manager, .. }| {
            manager.starts += u64::from(starting);
            manager.probed = Outcome::of(command, None);
        });
        true
    }
}

/// NetworkManager writes to the kill switches well before it takes its bus name.
async fn unit_is_starting(connection: &Connection) -> Option<bool> {
    let systemd = Peer::find(connection, "org.freedesktop.systemd1")
        .await
        .ok()??;
    let unit = systemd
        .properties(UNIT, "org.freedesktop.systemd1.Unit")
        .await
        .ok()?;
    Some(peer::text(&unit, "ActiveState")? == "activating")
}

fn link_state(device_state: u32) -> LinkState {
    match device_state {
        DEVICE_ACTIVATED => LinkState::Connected,
        DEVICE_PREPARE..DEVICE_ACTIVATED => LinkState::Connecting,
        ..=DEVICE_UNMANAGED => LinkState::Unknown,
        _ => LinkState::Disconnected,
    }
}

/// Scan-only mode, and what is owed to the devices when it ends.
#[derive(Default)]
struct ScanOnly {
    autoconnect_cleared: bool,
    /// NetworkManager does not go back by itself to a network that it was told to leave.
    disconnected: bool,
}

impl ScanOnly {
    /// Keeps the devices from joining networks, or lets them again.
    async fn steer(
        &mut self,
        peer: &Peer,
        devices: &[(OwnedObjectPath, Properties)],
        wanted: bool,
    ) -> Result<(), String> {
        self.autoconnect_cleared |= wanted;
        for (path, device) in devices {
            if self.autoconnect_cleared && peer::flag(device, "Autoconnect") == Some(wanted) {
                peer.set(path, DEVICE, "Autoconnect", !wanted).await?;
            }
        }
        self.autoconnect_cleared = wanted;

        let mut rejoined = false;
        for (path, device) in devices {
            let state = peer::number(device, "State").unwrap_or(0);
            let joined = link_state(state) > LinkState::Disconnected;
            let can_join = state == DEVICE_DISCONNECTED
                && !peer::paths(device, "AvailableConnections").is_empty();
            if wanted && joined {
                self.disconnected = true;
                peer.call(path, DEVICE, "Disconnect", &()).await?;
            } else if !wanted && self.disconnected && can_join {
                // With no profile named, it takes the one in range that was used last.
                let unnamed = OwnedObjectPath::default();
                peer.call(
                    ROOT,
                    MANAGER,
                    "ActivateConnection",
                    &(&unnamed, path, &unnamed),
                )
                .await?;
            }
            rejoined |= !wanted && (joined || can_join);
        }
        self.disconnected &= !rejoined;
        Ok(())
    }
}
