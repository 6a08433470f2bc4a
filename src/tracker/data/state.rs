//! The data tracker's wishes and facts, and how the plan sees them. Nothing here does I/O or reads a clock.

use std::time::Duration;

use tokio::time::Instant;

use super::apn::{Apn, ApnList, DEFAULT_TYPE};
use super::attach::{self, Attach, Conditions, Service};
use super::leases::Leases;
use super::plan::{Connection, Demand, External, Obstacle, Phase, Plan, Situation, Step};
use super::providers::Subscription;
use super::retry::Retry;
use super::status::{ConnectionStatus, DataStatus};
use crate::base::error::{Error, ErrorKind};
use crate::net::Routing;
use crate::ril::network::Registration;
use crate::ril::sim::SimState;
use crate::tracker::{ModemStatus, Permission, RadioState};

/// How long an external call waits for packet service. Some modems attach only when a call needs it.
const ATTACH_TIME: Duration = Duration::from_secs(10);

pub(super) struct Sim {
    /// Where its APNs are stored.
    pub key: String,
    pub list: ApnList,
}

/// One operator's entries in the provider database.
pub(super) struct Listed {
    pub subscription: Subscription,
    pub apns: Vec<Apn>,
}

pub(super) struct State {
    pub enabled: bool,
    pub roaming_allowed: bool,
    pub leases: Leases,
    /// With the time by which its call must have started.
    pub external: Option<(External, Instant)>,
    /// Why the last external call ended.
    pub external_end: Error,
    pub sim: Option<Sim>,
    /// Kept only while something wants a connection.
    pub listed: Option<Listed>,
    pub apn_changes: u64,
    pub plan: Plan,
    pub attach: Attach,
    pub in_voice_call: bool,
    pub usable_links: usize,
    /// For a call, which outlasts the set-up that follows.
    pub reopens_port: bool,
    /// Calls in a row that the probe ended.
    pub unreachable: u32,
    obstacle: Option<Obstacle>,
    /// The modem says that it has no packet service.
    detached: bool,
    attach_deadline: Option<Instant>,
    roaming: bool,
    metric: u32,
}

/// The store key for the APNs of the SIM in the modem, if there is one that can be told from others.
pub(super) fn sim_key(status: &ModemStatus) -> Option<String> {
    let sim = &status.sim;
    let identity = [&sim.iccid, &sim.imsi]
        .into_iter()
        .find(|identity| !identity.is_empty())
        .map(String::as_str);
    identity
        .or((sim.state == SimState::Ready).then_some("unknown"))
        .map(|identity| format!("sim/{identity}/apns"))
}

impl State {
    pub fn new(plan: Plan, attach: Attach, metric: u32) -> Self {
        Self {
            enabled: false,
            roaming_allowed: false,
            leases: Leases::default(),
            external: None,
            external_end: ErrorKind::Failed.because(""),
            sim: None,
            listed: None,
            apn_changes: 0,
            plan,
            attach,
            in_voice_call: false,
            usable_links: 1,
            reopens_port: false,
            unreachable: 0,
            obstacle: Some(Obstacle::ModemNotReady),
            detached: false,
            attach_deadline: None,
            roaming: false,
            metric,
        }
    }

    pub fn is_wanted(&self) -> bool {
        self.enabled || self.leases.kinds().next().is_some()
    }

    pub fn may_detach(&self, status: &ModemStatus) -> bool {
        status.require_radio().is_ok()
            && status.sim.state == SimState::Ready
            && !(status.stale || status.emergency || self.in_voice_call)
    }

    pub fn learn(&mut self, status: &ModemStatus) {
        self.attach.learn(Conditions {
            // A card whose identity is yet to be read may not be the one whose APNs are at hand.
            ready: status.settled
                && self.may_detach(status)
                && self.sim.as_ref().map(|sim| &sim.key) == sim_key(status).as_ref(),
            service: Service::of(&status.service),
            epoch: status.epoch,
        });
        let packet = status.service.packet;
        self.detached = !packet.is_registered() && packet != Registration::Unknown;
        self.roaming = status.service.registration == Registration::Roaming;
        // Data does not use a radio that is on only for an emergency call, and gives the call the
        // port if PPP has it. Either lasts until the call ends.
        let yields = status.emergency
            && (status.permission != Permission::Allowed
                || status.stale
                || self.obstacle == Some(Obstacle::RadioOff));
        self.obstacle = if !status.desired_power || yields {
            Some(Obstacle::RadioOff)
        } else if status.radio != RadioState::On
            || !(status.settled || status.stale || self.reopens_port)
        {
            Some(Obstacle::ModemNotReady)
        } else if status.sim.state != SimState::Ready {
            Some(Obstacle::SimNotReady)
        } else {
            (!status.service.registration.is_registered()).then_some(Obstacle::NoCoverage)
        };
    }

    pub fn change_sim(&mut self, sim: Option<Sim>) {
        self.sim = sim;
        self.apn_changes += 1;
        self.plan
            .connections
            .iter_mut()
            .for_each(|connection| connection.retry = Retry::default());
    }

    pub fn candidates(&self, kind: &str) -> Vec<Apn> {
        let listed = self.listed.as_ref().map_or(&[][..], |listed| &listed.apns);
        self.sim
            .as_ref()
            .map(|sim| sim.list.candidates(kind, listed))
            .unwrap_or_default()
    }

    pub fn is_guess(&self, connection: &Connection) -> bool {
        let apn = self.sim.as_ref().zip(connection.apn.as_ref());
        !connection.external && !apn.is_some_and(|(sim, apn)| sim.list.is_users_choice(apn))
    }

    pub fn attach_wishes(&self) -> attach::Wishes {
        let Some(Sim { key, list }) = &self.sim else {
            return attach::Wishes::default();
        };
        let given = list
            .candidates(DEFAULT_TYPE, &[])
            .into_iter()
            .filter(|apn| list.is_users_choice(apn));
        let calls = self
            .plan
            .connections
            .iter()
            .filter_map(|connection| connection.call.as_ref());
        attach::Wishes {
            sim: key.clone(),
            attach_apn: list.attach_apn().map(|apn| apn.dial.clone()),
            own: given.map(|apn| apn.dial).collect(),
            external: self
                .external
                .as_ref()
                .map(|(external, _)| external.dial.clone()),
            data_is_wanted: self.is_wanted(),
            calls: calls
                .map(|call| (call.dial.clone(), call.phase == Phase::Up))
                .collect(),
        }
    }

    pub fn end_external(&mut self, error: Error) {
        if self.external.take().is_some() {
            self.external_end = error;
        }
    }

    pub fn next(&mut self, now: Instant) -> Vec<Step> {
        self.leases.expire(now);
        if !self.is_wanted() {
            self.listed = None;
        }
        if self
            .external_connection()
            .is_some_and(|call| call.has_failed)
        {
            // The call has said why.
            self.external = None;
        }
        let lacks_only_attach = self.external.is_some() && self.obstacle.is_none() && self.detached;
        self.attach_deadline =
            lacks_only_attach.then(|| self.attach_deadline.unwrap_or(now + ATTACH_TIME));
        let mut steps = self.plan.next(&self.situation(now), now);
        if let Some(error) = self.external_verdict(now) {
            self.end_external(error);
            steps.extend(self.plan.next(&self.situation(now), now));
        }
        steps
    }

    fn external_connection(&self) -> Option<&Connection> {
        let mut connections = self.plan.connections.iter();
        connections.find(|connection| connection.external)
    }

    /// Why the external call is over, if it is. It outlasts passing obstacles on its way up, since
    /// its manager has only a few tries. Once it has been up, the manager decides whether there is another.
    fn external_verdict(&self, now: Instant) -> Option<Error> {
        let is_late = self.external.as_ref()?.1 <= now;
        let connection = self.external_connection()?;
        let is_over = match connection.phase() {
            None | Some(Phase::Stopping) => {
                connection.was_up || is_late || connection.obstacle.is_some_and(Obstacle::is_chosen)
            }
            Some(_) => false,
        };
        let kind = match connection.obstacle {
            Some(Obstacle::Roaming) => ErrorKind::NotAuthorized,
            Some(Obstacle::NoCoverage) => ErrorKind::Timeout,
            Some(_) => ErrorKind::Unavailable,
            None => ErrorKind::Failed,
        };
        is_over.then(|| {
            kind.because(match connection.obstacle {
                Some(obstacle) => obstacle.explain(),
                None if connection.failure.is_empty() => "the connection has ended",
                None => &connection.failure,
            })
        })
    }

    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        let external = self.external.as_ref().map(|&(_, deadline)| deadline);
        let is_ahead = |&deadline: &Instant| deadline > now;
        [
            self.plan.next_wake(now),
            self.attach.next_wake(now),
            self.leases.next_end(),
            external.filter(is_ahead),
            self.attach_deadline.filter(is_ahead),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    fn situation(&self, now: Instant) -> Situation {
        let wants_default = self.enabled || self.leases.kinds().any(|kind| kind == DEFAULT_TYPE);
        let mut demands: Vec<Demand> = Vec::new();
        for kind in wants_default
            .then_some(DEFAULT_TYPE)
            .into_iter()
            .chain(self.leases.kinds())
        {
            if demands.iter().all(|demand| demand.kind != kind) {
                demands.push(Demand {
                    kind: kind.to_owned(),
                    candidates: self.candidates(kind),
                });
            }
        }
        Situation {
            demands,
            external: self.external.as_ref().map(|(external, _)| external.clone()),
            obstacle: self.obstacle,
            awaits_attach: self.attach_deadline.is_some_and(|deadline| deadline > now),
            unusable_links: self
                .plan
                .links
                .len()
                .saturating_sub(self.usable_links.max(1)),
            roaming: self.roaming,
            roaming_allowed: self.roaming_allowed,
        }
    }

    pub fn routing(&self, connection: &Connection) -> Routing {
        let mut hosts = connection.hosts.clone();
        for kind in connection.types.iter().filter(|kind| *kind != DEFAULT_TYPE) {
            hosts.extend(
                connection
                    .match_in(&self.candidates(kind))
                    .into_iter()
                    .flat_map(Apn::hosts),
            );
        }
        Routing {
            default: connection.is_default(),
            dns: connection.is_leased(),
            hosts,
            metric: self.metric,
        }
    }

    pub fn status(&self, now: Instant) -> DataStatus {
        let describe = |connection: &Connection| {
            ConnectionStatus::of(
                connection,
                &self.routing(connection),
                connection.retry.due.is_some_and(|due| due > now),
            )
        };
        DataStatus {
            enabled: self.enabled,
            roaming_allowed: self.roaming_allowed,
            preferred_apn: self.sim.as_ref().map_or(0, |sim| sim.list.preferred),
            apn_changes: self.apn_changes,
            attach_apn: self.attach.apn.clone().unwrap_or_default(),
            attach_error: self.attach.error(&self.attach_wishes()),
            connections: self.plan.connections.iter().map(describe).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ril::data::{Cause, Dial};
    use crate::tracker::data::plan::LinkState;

    const WAIT: Duration = Duration::from_secs(60);

    fn asked_for_external_call(obstacle: Option<Obstacle>, now: Instant) -> State {
        let plan = Plan {
            connections: Vec::new(),
            links: vec![LinkState::Clean],
            retry_step: Duration::from_secs(1),
        };
        let external = External {
            dial: Dial::default(),
            allow_roaming: false,
        };
        State {
            obstacle,
            external: Some((external, now + WAIT)),
            ..State::new(
                plan,
                Attach::new(Default::default(), Duration::ZERO, now),
                1,
            )
        }
    }

    #[test]
    fn an_external_call_outlasts_an_obstacle_on_its_way_up() {
        let now = Instant::now();
        let mut state = asked_for_external_call(None, now);
        assert_eq!(state.next(now), [Step::Start(0)]);
        state.obstacle = Some(Obstacle::ModemNotReady);
        assert_eq!(state.next(now), [Step::Stop(0)]);
        state.plan.ended(0, None, now);
        state.obstacle = None;
        assert_eq!(state.next(now), [Step::Start(0)]);
    }

    #[test]
    fn an_external_call_is_repeated_only_where_its_settings_are_not_in_doubt() {
        for (cause, tries) in [(Cause::Local, 5), (Cause::Failed, 1), (Cause::Refused, 1)] {
            let mut now = Instant::now();
            let mut state = asked_for_external_call(None, now);
            for _ in 0..tries {
                assert_eq!(state.next(now), [Step::Start(0)]);
                state.plan.ended(0, Some((cause, "no".into())), now);
                assert_eq!(state.next(now), []);
                now = state.next_wake(now).unwrap_or(now);
            }
            assert!(state.status(now).external().is_none(), "{cause:?}");
        }
    }

    #[test]
    fn an_external_call_is_made_without_packet_service_in_the_end() {
        let now = Instant::now();
        let mut state = asked_for_external_call(None, now);
        state.detached = true;
        assert_eq!(
            (state.next(now), state.next_wake(now)),
            (vec![], Some(now + ATTACH_TIME))
        );
        assert_eq!(state.next(now + ATTACH_TIME), [Step::Start(0)]);
    }

    #[test]
    fn an_external_call_that_was_up_is_never_made_again() {
        let now = Instant::now();
        let mut state = asked_for_external_call(None, now);
        assert_eq!(state.next(now), [Step::Start(0)]);
        state.plan.connections[0].call.as_mut().unwrap().phase = Phase::Up;
        state.obstacle = Some(Obstacle::ModemNotReady);
        assert_eq!(state.next(now), [Step::Stop(0)]);
        state.plan.ended(0, None, now);
        state.obstacle = None;
        assert_eq!(
            (state.next(now), state.status(now).connections),
            (vec![], vec![])
        );
    }

    #[test]
    fn an_external_call_waits_for_coverage_but_not_for_ever() {
        let now = Instant::now();
        let mut state = asked_for_external_call(Some(Obstacle::NoCoverage), now);
        assert_eq!(
            (state.next(now), state.next_wake(now)),
            (vec![], Some(now + WAIT))
        );
        state.next(now + WAIT);
        assert!(state.status(now).external().is_none());
        assert_eq!(state.external_end.message, Obstacle::NoCoverage.explain());
    }
}
