//! Decides which connections should exist, on which APN and link, and what to do next. It does no I/O.

use std::net::IpAddr;
use std::time::Duration;

use tokio::time::Instant;

use super::apn::{Apn, DEFAULT_TYPE};
use super::retry::Retry;
use crate::base::ip::IpSettings;
use crate::net::Routing;
use crate::ril::data::{Cause, Dial, Method};

/// A lease whose next try is further off than this hands a borrowed link back meanwhile.
const SHORT_WAIT: Duration = Duration::from_secs(3);
/// Tries for an external call that fails through no fault of its settings.
const EXTERNAL_TRIES: u32 = 5;

/// Why no call can start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Obstacle {
    RadioOff,
    ModemNotReady,
    SimNotReady,
    NoCoverage,
    Roaming,
    NoApn,
    LinkTaken,
}

impl Obstacle {
    pub fn explain(self) -> &'static str {
        match self {
            Self::RadioOff => "the radio is off",
            Self::ModemNotReady => "the modem is not ready",
            Self::SimNotReady => "the SIM is missing, locked or not ready",
            Self::NoCoverage => "the modem is not registered with a network",
            Self::Roaming => "the modem is roaming, and data while roaming is not allowed",
            Self::NoApn => "no APN has this type",
            Self::LinkTaken => "the modem's link is in use by another connection",
        }
    }

    /// Whether it comes from a choice, so that waiting will not help.
    pub fn is_chosen(self) -> bool {
        matches!(self, Self::RadioOff | Self::Roaming)
    }
}

/// Someone wants a connection of this type.
pub(super) struct Demand {
    pub kind: String,
    pub candidates: Vec<Apn>,
}

/// Another manager wants a call, and will configure the link itself.
#[derive(Clone, PartialEq)]
pub(super) struct External {
    pub dial: Dial,
    pub allow_roaming: bool,
}

#[derive(Default)]
pub(super) struct Situation {
    /// The default type first.
    pub demands: Vec<Demand>,
    pub external: Option<External>,
    pub obstacle: Option<Obstacle>,
    /// Registration for data is expected to follow that for calls.
    pub awaits_attach: bool,
    /// So many of the last links cannot take a call now.
    pub unusable_links: usize,
    pub roaming: bool,
    pub roaming_allowed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Connecting,
    Up,
    /// Coverage is gone; the call may outlive a short gap.
    Suspended,
    Stopping,
}

/// One attempt at a call, from dialling to clean-up.
#[derive(Clone, Debug)]
pub(super) struct DataCall {
    pub link: usize,
    pub dial: Dial,
    pub phase: Phase,
    pub report: DataCallReport,
}

/// What a call that is up says of itself.
#[derive(Clone, Debug, Default)]
pub(super) struct DataCallReport {
    pub method: Method,
    pub apn: Option<String>,
    pub interface: String,
    pub settings: IpSettings,
    pub routing: Routing,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Connection {
    pub id: u32,
    pub external: bool,
    /// The demands it meets, the one that chooses its APN first. Empty once nobody wants it.
    pub types: Vec<String>,
    pub apn: Option<Apn>,
    pub call: Option<DataCall>,
    pub obstacle: Option<Obstacle>,
    /// Why the last call ended.
    pub failure: String,
    pub retry: Retry,
    /// Those that lease holders asked routes to.
    pub hosts: Vec<IpAddr>,
    pub was_up: bool,
    /// Of an external connection: a failure that its manager has to hear of.
    pub has_failed: bool,
    setbacks: u32,
    candidates: Vec<Apn>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LinkState {
    Clean,
    /// An earlier run of radiod left something here, which a call may adopt until then.
    Leftover(Instant),
    Sweeping,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Start(u32),
    Stop(u32),
    Sweep(usize),
}

pub(super) struct Plan {
    pub connections: Vec<Connection>,
    /// The first is the modem's main link, or its PPP port.
    pub links: Vec<LinkState>,
    /// The first step of every back-off.
    pub retry_step: Duration,
}

impl Connection {
    pub fn is_default(&self) -> bool {
        self.types.iter().any(|kind| kind == DEFAULT_TYPE)
    }

    pub fn is_leased(&self) -> bool {
        self.types.iter().any(|kind| kind != DEFAULT_TYPE)
    }

    pub fn phase(&self) -> Option<Phase> {
        self.call.as_ref().map(|call| call.phase)
    }

    pub fn has_tried_every_apn(&self) -> bool {
        let dialled = self.candidates.iter().filter(|apn| !apn.dial.live_only);
        dialled.count() == 1 || self.retry.rounds > 0
    }

    fn is_running(&self) -> bool {
        self.phase().is_some_and(|phase| phase != Phase::Stopping)
    }

    /// The entry among `candidates` that makes the same call as this connection.
    pub fn match_in<'a>(&self, candidates: &'a [Apn]) -> Option<&'a Apn> {
        candidates.iter().find(|candidate| {
            self.apn
                .as_ref()
                .is_some_and(|apn| apn.dial == candidate.dial)
        })
    }

    /// Stays on its APN for as long as that is a candidate, so that other changes cause no reconnect.
    fn follow(&mut self, candidates: &[Apn]) {
        let is_news = !self
            .candidates
            .iter()
            .map(|apn| &apn.dial)
            .eq(candidates.iter().map(|apn| &apn.dial));
        let kept = self
            .match_in(candidates)
            .filter(|_| self.call.is_some() || !is_news);
        if kept.is_none() {
            // A new or mended APN is worth a try at once, even after a refusal.
            self.retry = Retry::default();
        }
        let edited = || {
            candidates.iter().find(|new| {
                self.call.is_some() && self.apn.as_ref().is_some_and(|old| old.id == new.id)
            })
        };
        self.apn = kept.or_else(edited).or(candidates.first()).cloned();
        self.candidates = candidates.to_vec();
    }

    /// Lower goes first. Between leases, one that has the link keeps it.
    fn rank(&self) -> u8 {
        match self {
            Self { external: true, .. } => 0,
            _ if self.is_leased() => 2 - u8::from(self.is_running()),
            _ => 3,
        }
    }
}

impl Plan {
    pub fn connection(&mut self, id: u32) -> Option<&mut Connection> {
        self.connections
            .iter_mut()
            .find(|connection| connection.id == id)
    }

    /// Runs after every event. The steps are recorded as taken.
    pub fn next(&mut self, situation: &Situation, now: Instant) -> Vec<Step> {
        self.assign_demands(situation);
        self.assign_external(situation);
        self.connections
            .retain(|connection| !connection.types.is_empty() || connection.call.is_some());
        for connection in &mut self.connections {
            connection.was_up |= connection.phase() == Some(Phase::Up);
            connection.obstacle = obstacle(connection, situation);
            if connection.obstacle.is_some_and(Obstacle::is_chosen) {
                connection.retry = Retry::default();
                connection.failure.clear();
            }
        }
        let mut steps = self.assign_links(self.links.len() - situation.unusable_links, now);
        steps.extend(self.sweep(now));
        steps
    }

    /// When `next` has something new to say, if nothing happens before.
    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        let retries = self.connections.iter();
        let leftovers = self.links.iter().filter_map(|link| {
            if let LinkState::Leftover(until) = link {
                Some(*until)
            } else {
                None
            }
        });
        retries
            .filter_map(|connection| connection.retry.due)
            .chain(leftovers)
            .filter(|&due| due > now)
            .min()
    }

    /// A call has ended and been cleaned up. Without a `failure` it was told to.
    pub fn ended(&mut self, id: u32, failure: Option<(Cause, String)>, now: Instant) {
        let step = self.retry_step;
        let Some(connection) = self.connection(id) else {
            return;
        };
        let dialled = connection.call.take().map(|call| call.dial);
        let index = connection
            .candidates
            .iter()
            .position(|apn| Some(&apn.dial) == dialled.as_ref());
        let (Some((cause, reason)), Some(index)) = (failure, index) else {
            return;
        };
        if connection.external {
            connection.setbacks += 1;
            connection.has_failed = cause != Cause::Local || connection.setbacks >= EXTERNAL_TRIES;
        }
        let candidates = &connection.candidates;
        let trusted = candidates[index].is_own()
            || candidates[..index]
                .iter()
                .all(|better| better.dial.live_only);
        if connection
            .retry
            .ended(cause, trusted, candidates.len(), step, now)
        {
            connection.apn = Some(candidates[(index + 1) % candidates.len()].clone());
        } else if cause == Cause::Dropped && !connection.is_leased() {
            connection.apn = candidates.first().cloned();
        }
        // What the network said of the best candidate matters more than what it said of the fallbacks.
        let is_news = match cause {
            Cause::Absent => false,
            Cause::Refused | Cause::Failed | Cause::Barred => {
                trusted || connection.failure.is_empty()
            }
            _ => true,
        };
        if is_news {
            connection.failure = reason;
        }
    }

    fn assign_demands(&mut self, situation: &Situation) {
        let demand = |kind: &str| situation.demands.iter().find(|demand| demand.kind == kind);
        for connection in self
            .connections
            .iter_mut()
            .filter(|connection| !connection.external)
        {
            let was_leased = connection.is_leased();
            let mut types = std::mem::take(&mut connection.types);
            let wanted: Vec<&Demand> = types.iter().filter_map(|kind| demand(kind)).collect();
            if let Some(first) = wanted.first() {
                connection.follow(&first.candidates);
            }
            let stays = |kind: &String| {
                demand(kind).is_some_and(|demand| {
                    *kind == wanted[0].kind || connection.match_in(&demand.candidates).is_some()
                })
            };
            types.retain(stays);
            connection.types = types;
            if was_leased && !connection.is_leased() {
                connection.hosts.clear();
            }
        }
        for demand in &situation.demands {
            if !self
                .connections
                .iter()
                .any(|connection| !connection.external && connection.types.contains(&demand.kind))
            {
                self.place(demand);
            }
        }
    }

    /// Shares a connection whose APN suits the demand, or else makes one.
    fn place(&mut self, demand: &Demand) {
        let is_default = demand.kind == DEFAULT_TYPE;
        // Sharing must not pass over the user's own APN, nor the default connection's best.
        let own = demand
            .candidates
            .iter()
            .take_while(|apn| apn.is_own())
            .count();
        let good = if is_default {
            1 + usize::from(
                demand
                    .candidates
                    .first()
                    .is_some_and(|apn| apn.dial.live_only),
            )
        } else if own > 0 {
            own
        } else {
            usize::MAX
        };
        let good = &demand.candidates[..good.min(demand.candidates.len())];
        let shared = self
            .connections
            .iter()
            .position(|connection| !connection.external && connection.match_in(good).is_some());
        let index = shared.unwrap_or_else(|| self.add(false));
        let connection = &mut self.connections[index];
        let place = if is_default {
            0
        } else {
            connection.types.len()
        };
        connection.types.insert(place, demand.kind.clone());
        if place == 0 {
            connection.follow(&demand.candidates);
        }
    }

    fn assign_external(&mut self, situation: &Situation) {
        let existing = self
            .connections
            .iter()
            .position(|connection| connection.external);
        match (&situation.external, existing) {
            (None, None) => {}
            (None, Some(index)) => self.connections[index].types.clear(),
            (Some(external), _) => {
                let index = existing.unwrap_or_else(|| self.add(true));
                self.connections[index].types = vec![DEFAULT_TYPE.into()];
                self.connections[index].follow(&[Apn::new(0, external.dial.clone())]);
            }
        }
    }

    fn add(&mut self, external: bool) -> usize {
        let id = (0..)
            .find(|&id| {
                self.connections
                    .iter()
                    .all(|connection| connection.id != id)
            })
            .unwrap_or_default();
        self.connections.push(Connection {
            id,
            external,
            ..Connection::default()
        });
        self.connections.len() - 1
    }

    fn assign_links(&mut self, count: usize, now: Instant) -> Vec<Step> {
        let occupied: Vec<usize> = self
            .connections
            .iter()
            .filter_map(|connection| Some(connection.call.as_ref()?.link))
            .collect();
        let mut taken = vec![false; self.links.len()];
        let mut steps = Vec::new();
        let ranks: Vec<u8> = self.connections.iter().map(Connection::rank).collect();
        let order = (0..=3).flat_map(|rank| {
            ranks
                .iter()
                .enumerate()
                .filter(move |(_, own)| **own == rank)
        });
        for (index, _) in order {
            let connection = &mut self.connections[index];
            // A running call judges a gap in coverage by itself.
            let unhindered = connection
                .obstacle
                .is_none_or(|obstacle| obstacle == Obstacle::NoCoverage && connection.is_running());
            let waits = connection.retry.due.map_or(Duration::ZERO, |due| due - now);
            let claims = unhindered
                && !connection.types.is_empty()
                && (waits <= SHORT_WAIT || !connection.is_leased());

            let held = connection.call.as_ref().map(|call| call.link);
            // A lease borrows the main link only where there is no other.
            let usable = if connection.is_default() {
                0..1
            } else {
                0..count
            };
            let link = held
                .into_iter()
                .chain(usable.rev())
                .find(|&link| claims && taken.get(link) == Some(&false));
            match link {
                Some(link) => taken[link] = true,
                None if claims => connection.obstacle = Some(Obstacle::LinkTaken),
                None => {}
            }

            let dial = connection.apn.as_ref().map(|apn| &apn.dial);
            match (&mut connection.call, link.zip(dial)) {
                (Some(call), wanted)
                    if call.phase != Phase::Stopping && wanted != Some((call.link, &call.dial)) =>
                {
                    call.phase = Phase::Stopping;
                    steps.push(Step::Stop(connection.id));
                }
                (None, Some((link, dial)))
                    if waits.is_zero()
                        && !occupied.contains(&link)
                        && self.links[link] != LinkState::Sweeping =>
                {
                    connection.call = Some(DataCall {
                        link,
                        dial: dial.clone(),
                        phase: Phase::Connecting,
                        report: DataCallReport::default(),
                    });
                    // The call adopts what is left over, or else removes it.
                    self.links[link] = LinkState::Clean;
                    steps.push(Step::Start(connection.id));
                }
                _ => {}
            }
        }
        steps
    }

    fn sweep(&mut self, now: Instant) -> Vec<Step> {
        let may_start = |connection: &Connection| {
            connection.call.is_none() && !connection.obstacle.is_some_and(Obstacle::is_chosen)
        };
        let may_be_adopted = self.connections.iter().any(may_start);
        let mut steps = Vec::new();
        for (index, link) in self.links.iter_mut().enumerate() {
            if matches!(*link, LinkState::Leftover(until) if until <= now || !may_be_adopted) {
                *link = LinkState::Sweeping;
                steps.push(Step::Sweep(index));
            }
        }
        steps
    }
}

fn obstacle(connection: &Connection, situation: &Situation) -> Option<Obstacle> {
    let roaming_allowed = match &situation.external {
        Some(external) if connection.external => external.allow_roaming,
        _ => situation.roaming_allowed,
    };
    let roaming = (situation.roaming && !roaming_allowed).then_some(Obstacle::Roaming);
    // radiod's own connections are tried again and again, so they need not wait.
    let awaits_attach = situation.awaits_attach && connection.external && connection.call.is_none();
    situation
        .obstacle
        .or(roaming)
        .or(awaits_attach.then_some(Obstacle::NoCoverage))
        .or(connection.apn.is_none().then_some(Obstacle::NoApn))
}

#[cfg(test)]
#[path = "plan_tests.rs"]
mod tests;
