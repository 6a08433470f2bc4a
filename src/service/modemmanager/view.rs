//! What clients have been told about one modem, and the signals that bring them up to date.

use super::bearer::Bearers;
use super::names::object_path;
use super::properties::{self, Facts, Ports};
use super::property_set::{PropertySet, Signals, is_private};
use super::schema::Interface;
use super::sms::{self, sms_path};
use super::state::{self, State};
use super::value::path;
use crate::ril::network::Registration;
use crate::ril::sim::SimState;
use crate::tracker::data::{ConnectionStatus, DataStatus};
use crate::tracker::{Modem, ModemStatus, RadioState};

/// What was last known for sure about the SIM.
#[derive(Default)]
pub struct Card {
    /// The last PIN that `Simple.Connect` was given and this card refused, until it is unlocked.
    pub refused_pin: String,
    missing: bool,
    locked: bool,
    iccid: String,
}

impl Card {
    /// Whether this is news that clients look for only when a modem appears.
    fn learn(&mut self, status: &ModemStatus) -> bool {
        let sim = &status.sim;
        if matches!(sim.state, SimState::Unknown | SimState::NotReady) {
            return false;
        }
        let missing = !sim.state.is_readable();
        let locked = matches!(sim.state, SimState::Pin | SimState::Puk);
        let swapped = !self.iccid.is_empty() && !sim.iccid.is_empty() && self.iccid != sim.iccid;
        let news = swapped || (self.missing && !missing) || (locked && !self.locked);
        (self.missing, self.locked) = (missing, locked);
        if swapped || sim.state != SimState::Pin {
            self.refused_pin.clear();
        }
        if missing || !sim.iccid.is_empty() {
            self.iccid.clone_from(&sim.iccid);
        }
        news
    }
}

#[derive(Clone, Copy)]
pub enum Prerequisite {
    Service,
    HomeNetwork,
}

#[derive(Default)]
pub struct View {
    /// Empty while the modem is not listed.
    pub sets: Vec<PropertySet>,
    pub state: State,
    pub bearers: Bearers,
    pub messages: sms::Objects,
    /// A connection was refused for want of this. NetworkManager soon gives up on such a modem,
    /// and tries again only if it appears anew.
    pub turned_away: Option<Prerequisite>,
    pub card: Card,
    announced_messages: Vec<u64>,
    was_connected: bool,
    new_card: bool,
    ports: Ports,
    capabilities: u32,
}

impl View {
    pub fn is_listed(&self) -> bool {
        !self.sets.is_empty()
    }

    /// Catches up with the trackers. Returns whether there are private values to pass on.
    pub fn refresh(
        &mut self,
        modem: &Modem,
        status: &ModemStatus,
        data: &DataStatus,
        signals: &mut Signals,
    ) -> bool {
        let own_path = object_path("Modem", modem.number().into());
        let before = std::mem::replace(&mut self.state, State::of(status, data));
        let connected = data.external().is_some_and(ConnectionStatus::is_up);
        let dropped = std::mem::replace(&mut self.was_connected, connected) && !connected;
        self.new_card |= self.card.learn(status);
        self.capabilities |= state::capabilities(status.service.technology);
        self.bearers.follow(data);

        // The lock, its counters and the identity have to be right when a modem appears.
        let complete = status.settled || status.stale;
        let in_service_again = self.state >= State::Registered
            && self.turned_away.is_some_and(|lack| match lack {
                Prerequisite::Service => true,
                Prerequisite::HomeNetwork => status.service.registration == Registration::Home,
            });
        let appears_anew = complete && (self.new_card || in_service_again);
        let gone = status.radio == RadioState::Unavailable;
        if self.is_listed() && (gone || appears_anew) {
            self.sets = Vec::new();
            signals.modem_removed(&own_path);
        }
        if !self.is_listed() {
            if gone || !complete {
                return false;
            }
            (self.new_card, self.turned_away) = (false, None);
            self.ports = Ports::of(modem);
            self.sets = self.draw(modem, status, data, &own_path);
            self.announced_messages = self.message_numbers();
            signals.modem_added(&own_path, &self.sets);
            return true;
        }

        let sets = self.draw(modem, status, data, &own_path);
        let private_changed = self.announce_properties(sets, signals);
        // NetworkManager notices a drop by this signal alone, even if radiod's own connection is up.
        let dip = (dropped && self.state == State::Connected).then_some(State::Registered);
        let mut from = before;
        for to in dip.into_iter().chain([self.state]) {
            if from != to {
                let reason = from.reason_for_change_to(to).into();
                let body = vec![(from as i32).into(), (to as i32).into(), reason];
                signals.push(&own_path, Interface::Modem, "StateChanged", body);
            }
            from = to;
        }
        self.announce_messages(&own_path, signals);
        private_changed
    }

    /// `State` comes last, so that whoever acts on it finds the rest up to date.
    fn draw(
        &self,
        modem: &Modem,
        status: &ModemStatus,
        data: &DataStatus,
        own_path: &str,
    ) -> Vec<PropertySet> {
        let mut sets = Vec::new();
        let mut add = |path, interface, properties| {
            sets.push(PropertySet {
                path,
                interface,
                properties,
            })
        };
        for bearer in self.bearers.iter() {
            add(
                bearer.path(),
                Interface::Bearer,
                self.bearers.properties(bearer, data),
            );
        }
        if properties::has_sim(status) {
            add(
                object_path("SIM", modem.number().into()),
                Interface::Sim,
                properties::sim(status),
            );
        }
        let facts = Facts {
            modem,
            status,
            state: self.state,
            ports: &self.ports,
            capabilities: self.capabilities,
            bearers: self.bearers.paths(),
        };
        add(own_path.into(), Interface::Simple, Vec::new());
        add(
            own_path.into(),
            Interface::Messaging,
            self.messages.properties(),
        );
        add(
            own_path.into(),
            Interface::Network,
            properties::network(status, self.state),
        );
        add(own_path.into(), Interface::Modem, properties::modem(facts));
        sets
    }

    fn announce_properties(&mut self, sets: Vec<PropertySet>, signals: &mut Signals) -> bool {
        let mut private_changed = false;
        for set in &sets {
            let same = |earlier: &&PropertySet| {
                earlier.interface == set.interface && earlier.path == set.path
            };
            if let Some(earlier) = self.sets.iter().find(same) {
                let mut changed = set.changed_since(earlier);
                private_changed |= changed.iter().any(|(name, _)| is_private(name));
                changed.retain(|(name, _)| !is_private(name));
                signals.properties_changed(&set.path, set.interface, changed);
            }
        }
        self.sets = sets;
        private_changed
    }

    fn message_numbers(&self) -> Vec<u64> {
        self.messages.iter().map(|object| object.0).collect()
    }

    fn announce_messages(&mut self, own_path: &str, signals: &mut Signals) {
        let present = self.message_numbers();
        if present == self.announced_messages {
            return;
        }
        for &number in self
            .announced_messages
            .iter()
            .filter(|number| !present.contains(number))
        {
            signals.push(
                own_path,
                Interface::Messaging,
                "Deleted",
                vec![path(sms_path(number))],
            );
        }
        for (number, sms) in self
            .messages
            .iter()
            .filter(|object| !self.announced_messages.contains(&object.0))
        {
            let body = vec![path(sms_path(*number)), sms.is_received().into()];
            signals.push(own_path, Interface::Messaging, "Added", body);
        }
        self.announced_messages = present;
    }
}
