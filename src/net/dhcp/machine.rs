//! The client's states and timers (RFC 2131, 4.4). It does no I/O and reads no clock.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use smoltcp::wire::DhcpMessageType;

use super::lease::{ASSUMED_LIFETIME, Lease};
use super::message::{Reply, Request};
use crate::base::back_off::back_off;

/// The RFC starts at 4 s for a shared Ethernet; here the server is the modem.
const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(64);
/// How often an offer is requested, or a held lease is put up for confirmation.
const TRIES: u32 = 4;
const SHORTEST_EXTENSION_WAIT: Duration = Duration::from_secs(60);
/// These keep a server that grants no time from causing a flood.
const SHORTEST_LEASE: Duration = Duration::from_secs(10);
const SHORTEST_RENEWAL: Duration = Duration::from_secs(2);

enum State {
    Selecting,
    Requesting {
        address: Ipv4Addr,
        server: Option<Ipv4Addr>,
    },
    Rebooting(Lease),
    /// Renewing and rebinding too, which differ only by the time.
    Bound(Lease),
}

pub(super) struct Machine {
    state: State,
    transaction: u32,
    /// When this transaction began. A lease counts from then.
    began: Duration,
    /// Requests sent in this state.
    sent: u32,
    /// Since the last lease, so that a server that offers and then refuses is asked ever less often.
    discoveries: u32,
    due: Duration,
}

fn wait_after(earlier: u32) -> Duration {
    back_off(FIRST_WAIT, earlier.saturating_add(1), LONGEST_WAIT)
}

fn v4(address: IpAddr) -> Option<Ipv4Addr> {
    match address {
        IpAddr::V4(address) => Some(address),
        IpAddr::V6(_) => None,
    }
}

impl Machine {
    pub fn new(held: Option<Lease>, seed: u32, now: Duration) -> Self {
        let held = held.filter(|lease| now < lease.expires_at);
        Self {
            state: held.map_or(State::Selecting, State::Rebooting),
            transaction: seed,
            began: now,
            sent: 0,
            discoveries: 0,
            due: now,
        }
    }

    pub fn lease(&self) -> Option<&Lease> {
        match &self.state {
            State::Rebooting(lease) | State::Bound(lease) => Some(lease),
            State::Selecting | State::Requesting { .. } => None,
        }
    }

    /// When `advance` has something to do.
    pub fn due(&self) -> Duration {
        self.lease()
            .map_or(self.due, |lease| self.due.min(lease.expires_at))
    }

    pub fn awaits_reply(&self) -> bool {
        self.sent > 0 || matches!(self.state, State::Requesting { .. })
    }

    /// Returns what is to be sent now.
    pub fn advance(&mut self, now: Duration) -> Option<Request> {
        if now < self.due() {
            return None;
        }
        match &self.state {
            _ if self.lease().is_some_and(|lease| lease.expires_at <= now) => {
                self.enter(State::Selecting, now)
            }
            State::Requesting { .. } if self.sent >= TRIES => self.enter(State::Selecting, now),
            State::Rebooting(lease) if self.sent >= TRIES => {
                self.enter(State::Bound(lease.clone()), lease.renew_at);
                return self.advance(now);
            }
            _ => {}
        }
        let is_new = match self.state {
            State::Requesting { .. } => false,
            State::Selecting | State::Rebooting(_) => self.sent == 0,
            State::Bound(_) => true,
        };
        if is_new {
            self.transaction = self.transaction.wrapping_add(1);
        }
        let mut request = Request {
            transaction: self.transaction,
            ..Request::default()
        };
        if is_new || matches!(self.state, State::Selecting) {
            self.began = now;
        }
        request.seconds = u16::try_from((now - self.began).as_secs()).unwrap_or(u16::MAX);
        self.due = now + wait_after(self.sent);
        match &self.state {
            State::Selecting => {
                request.is_discover = true;
                self.due = now + wait_after(self.discoveries);
                self.discoveries = self.discoveries.saturating_add(1);
            }
            &State::Requesting { address, server } => {
                (request.requested, request.chosen) = (Some(address), server)
            }
            State::Rebooting(lease) => request.requested = v4(lease.address.address),
            State::Bound(lease) => {
                request.own = v4(lease.address.address);
                let end = if now < lease.rebind_at {
                    request.unicast_to = lease.server;
                    lease.rebind_at
                } else {
                    lease.expires_at
                };
                self.due = end.min(now + SHORTEST_EXTENSION_WAIT.max((end - now) / 2));
            }
        }
        self.sent = self.sent.saturating_add(1);
        Some(request)
    }

    pub fn receive(&mut self, reply: Reply, now: Duration) {
        if self.sent == 0 || reply.transaction != self.transaction {
            return;
        }
        let offered = reply.settings.addresses.first();
        match (&self.state, reply.kind) {
            (State::Selecting, DhcpMessageType::Offer) => {
                if let Some(address) = offered.and_then(|prefix| v4(prefix.address)) {
                    let server = reply.server;
                    self.enter(State::Requesting { address, server }, now);
                }
            }
            (State::Selecting, _) => {}
            (State::Requesting { server, .. }, _)
                if server
                    .zip(reply.server)
                    .is_some_and(|(chosen, sender)| chosen != sender) => {}
            (_, DhcpMessageType::Ack) => {
                if let Some(lease) = lease_of(reply, self.began) {
                    let renew_at = lease.renew_at;
                    self.enter(State::Bound(lease), renew_at);
                    self.discoveries = 0;
                }
            }
            (_, DhcpMessageType::Nak) => {
                self.enter(State::Selecting, now + wait_after(self.discoveries))
            }
            _ => {}
        }
    }

    fn enter(&mut self, state: State, due: Duration) {
        (self.state, self.sent, self.due) = (state, 0, due);
    }
}

fn lease_of(reply: Reply, asked_at: Duration) -> Option<Lease> {
    let lifetime = reply
        .lifetime
        .unwrap_or(ASSUMED_LIFETIME)
        .max(SHORTEST_LEASE);
    let below = |limit| move |time: &Duration| (SHORTEST_RENEWAL..limit).contains(time);
    let rebind = reply.rebind_after.filter(below(lifetime));
    let rebind = rebind.unwrap_or(lifetime * 7 / 8);
    let renew = reply.renew_after.filter(below(rebind));
    let renew = renew.unwrap_or(rebind.min(lifetime / 2));
    Some(Lease {
        address: *reply.settings.addresses.first()?,
        router: reply.settings.gateways.first().copied(),
        dns: reply.settings.dns,
        mtu: reply.settings.mtu,
        server: reply.server,
        renew_at: asked_at + renew,
        rebind_at: asked_at + rebind,
        expires_at: asked_at + lifetime,
    })
}

#[cfg(test)]
mod tests {
    use DhcpMessageType::{Ack, Nak, Offer};

    use super::*;
    use crate::base::ip::{IpSettings, Prefix};

    const SERVER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
    const OWN: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 10);

    fn at(seconds: u64) -> Duration {
        Duration::from_secs(seconds)
    }

    fn answer(request: Request, kind: DhcpMessageType) -> Reply {
        Reply {
            kind,
            transaction: request.transaction,
            server: Some(SERVER),
            settings: IpSettings {
                addresses: vec![Prefix::host(OWN.into())],
                ..IpSettings::default()
            },
            lifetime: Some(at(800)),
            renew_after: None,
            rebind_after: None,
        }
    }

    /// With a lease of 800 s from time 0.
    fn bound() -> Machine {
        let mut machine = Machine::new(None, 7, at(0));
        let discover = machine.advance(at(0)).unwrap();
        machine.receive(answer(discover, Offer), at(0));
        let request = machine.advance(at(0)).unwrap();
        assert_eq!(
            (request.requested, request.chosen, request.own),
            (Some(OWN), Some(SERVER), None)
        );
        machine.receive(answer(request, Ack), at(1));
        machine
    }

    /// What is sent to a silent server, up to the first discovery.
    fn in_silence(mut machine: Machine) -> String {
        let mut sent = Vec::new();
        while machine.lease().is_some() {
            let now = machine.due();
            let kind = match machine.advance(now) {
                None => continue,
                Some(request) if request.is_discover => "discover",
                Some(request) if request.unicast_to == Some(SERVER) => "renew",
                Some(request) if request.own == Some(OWN) => "rebind",
                Some(_) => "confirm",
            };
            sent.push(format!("{kind} {}", now.as_secs()));
        }
        sent.join(", ")
    }

    const TO_THE_END: &str =
        "renew 400, renew 550, renew 625, renew 685, rebind 700, rebind 760, discover 800";

    #[test]
    fn silence_costs_the_address_only_when_the_lease_expires() {
        assert_eq!(in_silence(bound()), TO_THE_END);
    }

    #[test]
    fn a_lease_from_before_a_restart_outlasts_silence_too() {
        let held = bound().lease().cloned();
        assert_eq!(
            in_silence(Machine::new(held.clone(), 9, at(100))),
            format!("confirm 100, confirm 100, confirm 101, confirm 103, {TO_THE_END}")
        );
        assert_eq!(Machine::new(held, 9, at(800)).lease(), None);
    }

    #[test]
    fn a_suspend_skips_to_the_state_that_is_due() {
        let mut machine = bound();
        let request = machine.advance(at(750)).unwrap();
        assert_eq!((request.own, request.unicast_to), (Some(OWN), None));
        assert!(machine.advance(at(5000)).unwrap().is_discover);
        assert_eq!(machine.lease(), None);
    }

    #[test]
    fn an_extension_counts_from_its_request_and_a_stray_reply_for_nothing() {
        let mut machine = bound();
        let old = machine.advance(at(400)).unwrap();
        let request = machine.advance(at(550)).unwrap();
        machine.receive(answer(old, Nak), at(551));
        machine.receive(answer(request, Ack), at(555));
        machine.receive(answer(request, Nak), at(556));
        assert_eq!(machine.lease().unwrap().expires_at, at(1350));
        assert_eq!((machine.due(), machine.awaits_reply()), (at(950), false));
    }

    #[test]
    fn a_refusal_ends_the_lease_and_more_of_them_cause_no_flood() {
        let (mut machine, mut sent) = (bound(), 0);
        while machine.due() < at(1000) {
            let now = machine.due();
            let request = machine.advance(now).unwrap();
            machine.receive(
                answer(request, if request.is_discover { Offer } else { Nak }),
                now,
            );
            assert_eq!(machine.lease(), None);
            sent += 1;
        }
        assert!((10..40).contains(&sent), "{sent}");
    }

    #[test]
    fn times_that_make_no_sense_are_replaced() {
        let forever = u64::from(u32::MAX);
        for (given, taken) in [
            ([800, 30, 60], [800, 30, 60]),
            ([800, 0, 900], [800, 400, 700]),
            ([800, 90, 60], [800, 60, 60]),
            ([0, 0, 0], [10, 5, 8]),
            ([forever; 3], [forever, forever / 2, forever * 7 / 8]),
        ] {
            let mut reply = answer(Request::default(), Ack);
            [reply.lifetime, reply.renew_after, reply.rebind_after] = given.map(at).map(Some);
            let lease = lease_of(reply, at(0)).unwrap();
            let times = [lease.expires_at, lease.renew_at, lease.rebind_at];
            assert_eq!(times.map(|time| time.as_secs()), taken);
        }
    }
}
