//! The wpa_supplicant back end, for machines without NetworkManager: the link and scan-only mode.
//!
//! The supplicant takes its interfaces down and up with their kill switches by itself.

use std::convert::Infallible;

use tokio::time::sleep;

use super::facts::{Commands, Facts, MAX_DEVICES, Presence, Stations};
use super::peer::{self, Peer, PeerState, RETRY_DELAY, Service};
use super::status::LinkState;
use crate::base::bus::Bus;
use crate::notify::{Publisher, Registrant};

const ROOT: &str = "/fi/w1/wpa_supplicant1";
const SUPPLICANT: &str = "fi.w1.wpa_supplicant1";
const INTERFACE: &str = "fi.w1.wpa_supplicant1.Interface";

static SERVICE: Service = Service {
    name: SUPPLICANT,
    signals: &[
        "member='PropertiesChanged',arg0='fi.w1.wpa_supplicant1.Interface'",
        "interface='fi.w1.wpa_supplicant1',member='InterfaceAdded'",
        "interface='fi.w1.wpa_supplicant1',member='InterfaceRemoved'",
    ],
    properties: &["State"],
    ignored_objects: None,
};

pub(super) async fn run(bus: Bus, mut commands: Registrant<Commands>, facts: Publisher<Facts>) {
    let unmanaged = |facts: &Facts| facts.manager.presence == Presence::Absent;
    let mut manager = facts.register();
    let mut holding_back = false;
    loop {
        manager.until(unmanaged).await;
        let peer_states = Publisher::default();
        let watcher = tokio::spawn(peer::watch(&SERVICE, bus.register(), peer_states.clone()));
        tokio::select! {
            _ = manager.until(|facts| !unmanaged(facts)) => {}
            never = serve(peer_states.register(), &mut commands, &facts, &mut holding_back) => match never {},
        }
        watcher.abort();
        facts.update(|facts| facts.supplicant = None);
    }
}

/// `holding_back`: scan-only mode has disconnected interfaces, which must be let go afterwards.
async fn serve(
    mut peer_states: Registrant<PeerState>,
    commands: &mut Registrant<Commands>,
    facts: &Publisher<Facts>,
    holding_back: &mut bool,
) -> Infallible {
    loop {
        let peer_state = peer_states.current();
        let Commands {
            scan_only,
            rechecks,
            ..
        } = commands.current();
        let stations = match peer_state.peer() {
            Some(peer) => Some(read(peer, scan_only, holding_back).await),
            None => None,
        };
        // Being refused is no reason to keep asking, unless there is something to get done.
        let retry = *holding_back
            && stations
                .as_ref()
                .is_some_and(|stations| stations.trouble.is_some());
        facts.update(|facts| facts.supplicant = stations);
        tokio::select! {
            _ = peer_states.next() => {}
            _ = commands.until(|commands| (commands.scan_only, commands.rechecks) != (scan_only, rechecks)) => {}
            () = sleep(RETRY_DELAY), if retry => {}
        }
    }
}

async fn read(peer: &Peer, scan_only: bool, holding_back: &mut bool) -> Stations {
    *holding_back |= scan_only;
    let root = match peer.properties(ROOT, SUPPLICANT).await {
        Ok(root) => root,
        Err(trouble) => {
            return Stations {
                trouble: Some(trouble),
                ..Stations::default()
            };
        }
    };
    let mut stations = Stations::default();
    let mut all_up = true;
    for path in peer::paths(&root, "Interfaces").iter().take(MAX_DEVICES) {
        // One that cannot be read has just been removed, and a signal will say so.
        let Ok(interface) = peer.properties(path, INTERFACE).await else {
            continue;
        };
        // It also does 802.1X on cables.
        if matches!(
            peer::text(&interface, "Driver"),
            Some("wired" | "macsec_linux")
        ) {
            continue;
        }
        let state = peer::text(&interface, "State").unwrap_or("unknown");
        let (link, up) = (link_state(state), state != "interface_disabled");
        stations.exist = true;
        stations.powered |= up;
        stations.link = stations.link.max(link);
        all_up &= up;
        // It refuses `Disconnect` until it has picked a network, and `Reconnect` while blocked.
        let method = match scan_only {
            true if link > LinkState::Disconnected => "Disconnect",
            false if *holding_back && up && link == LinkState::Disconnected => "Reconnect",
            _ => continue,
        };
        let trouble = peer.call(path, INTERFACE, method, &()).await.err();
        stations.trouble = stations.trouble.or(trouble);
    }
    *holding_back &= scan_only || !all_up || stations.trouble.is_some();
    stations
}

fn link_state(state: &str) -> LinkState {
    match state {
        "completed" | "group_handshake" => LinkState::Connected,
        "authenticating" | "associating" | "associated" | "4way_handshake" => LinkState::Connecting,
        "disconnected" | "inactive" | "scanning" | "interface_disabled" => LinkState::Disconnected,
        _ => LinkState::Unknown,
    }
}
