//! The logind back end: is anyone at the machine, who could undo what cuts it off the network?

use zbus::OwnedObjectPath;

use super::facts::{Commands, Facts, Outcome};
use super::peer::{self, Peer, PeerState, Service};
use crate::notify::{Publisher, Registrant};

const ROOT: &str = "/org/freedesktop/login1";
const MANAGER: &str = "org.freedesktop.login1.Manager";
const SESSION: &str = "org.freedesktop.login1.Session";
/// The most sessions at seats that are looked at.
const MAX_SESSIONS: usize = 64;

pub(super) static SERVICE: Service = Service {
    name: "org.freedesktop.login1",
    signals: &[
        "member='SessionNew'",
        "member='SessionRemoved'",
        "member='PropertiesChanged',arg0='org.freedesktop.login1.Session'",
    ],
    properties: &["Active", "State", "Class"],
    ignored_objects: None,
};

pub(super) async fn run(
    mut peer_states: Registrant<PeerState>,
    mut commands: Registrant<Commands>,
    facts: Publisher<Facts>,
) {
    loop {
        let check = commands.current().seat_check;
        let occupied = match peer_states.current() {
            PeerState::NoBus => facts.read(|facts| facts.seats.occupied),
            PeerState::Absent(_) => false,
            PeerState::Running { peer, .. } => is_occupied(&peer).await.unwrap_or_else(|error| {
                tracing::debug!("cannot tell whether anyone is logged in: {error}");
                false
            }),
        };
        facts.update(|Facts { seats, .. }| {
            seats.occupied = occupied;
            if let Some(command) = check {
                seats.checked = Outcome::of(command, None);
            }
        });
        tokio::select! {
            biased;
            _ = peer_states.next() => {}
            _ = commands.until(|commands| commands.seat_check.is_some_and(|new| Some(new) != check)) => {}
        }
    }
}

async fn is_occupied(logind: &Peer) -> Result<bool, String> {
    let reply = logind.call(ROOT, MANAGER, "ListSessions", &()).await?;
    let sessions: Vec<(String, u32, String, String, OwnedObjectPath)> = logind.read(reply)?;
    let seated = sessions
        .into_iter()
        .filter_map(|(_id, _uid, _user, seat, path)| (!seat.is_empty()).then_some(path));
    for path in seated.take(MAX_SESSIONS).collect::<Vec<_>>() {
        // One that cannot be read has just ended.
        let Ok(session) = logind.properties(&path, SESSION).await else {
            continue;
        };
        // A login screen is of the class "greeter"; root's console is "user-early".
        let is_user = peer::text(&session, "Class").is_some_and(|class| class.starts_with("user"));
        if is_user && peer::text(&session, "State") != Some("closing") {
            return Ok(true);
        }
    }
    Ok(false)
}
