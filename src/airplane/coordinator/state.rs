//! What the coordinator remembers from one step to the next.

use std::collections::BTreeMap;
use std::fmt;

use tokio::time::Instant;

use super::actuator::Actuator;
use crate::airplane::facts::{Command, Facts};
use crate::airplane::radio::{PerRadio, Radio, SwitchType};
use crate::airplane::wishes::Wishes;
use crate::config::AirplaneConfig;
use crate::tracker::Permission;

pub(in crate::airplane) struct Coordinator {
    pub(super) config: AirplaneConfig,
    pub(super) wishes: Wishes,
    pub(super) controls: PerRadio<Control>,
    pub(super) switches: Vec<WatchedSwitch>,
    pub(super) adapters: Vec<AdapterControl>,
    pub(super) transmitters: BTreeMap<SwitchType, Transmitter>,
    pub(super) pending: Option<PendingChanges>,
    pub(super) permission: Permission,
    /// Since when cellular has been wished off.
    pub(super) cellular_off_since: Option<Instant>,
    /// The modems that have said nothing since they were read back as off.
    pub(super) modems_last_off: Vec<u32>,
    /// Airplane mode has ended, and not every radio is back yet.
    pub(super) restoring: bool,
    pub(super) manager_starts: u64,
    pub(super) rechecks: u64,
    pub(super) requests: u64,
    pub(super) serial: u64,
}

#[derive(Default)]
pub(super) struct Control {
    pub switch: Actuator,
    pub manager: Actuator,
    /// Nothing has been asked of this radio yet, so nothing is written to it.
    pub as_found: bool,
    /// One of its switches changed, as opposed to one having come or gone.
    pub touched: bool,
    pub delay: Option<Delay>,
}

/// Since when a radio has been waiting, and for what.
#[derive(Clone, Copy)]
pub(super) struct Delay {
    pub since: Instant,
    pub for_modem: bool,
    pub failed: bool,
}

pub(super) struct WatchedSwitch {
    pub index: u32,
    pub radio: Radio,
    pub soft: bool,
    /// When it appeared, unless it was there all along.
    pub appeared: Option<Instant>,
    /// Its one stale change has been undone.
    pub corrected: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Change {
    pub radio: Radio,
    pub on: bool,
}

impl fmt::Display for Change {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if self.on { "on" } else { "off" };
        write!(formatter, "{} {state}", self.radio)
    }
}

/// Outside changes that have been seen but not yet taken as wishes.
pub(super) struct PendingChanges {
    pub changes: Vec<Change>,
    pub since: Instant,
    pub probe: Option<Command>,
    pub seat_check: Option<Command>,
}

pub(super) struct AdapterControl {
    pub address: String,
    pub actuator: Actuator,
    /// When it appeared or was last blocked, until BlueZ's power-on has been undone.
    pub woke: Option<Instant>,
    pub blocked: bool,
    /// A change made outside: to what, and since when.
    pub change: Option<(bool, Instant)>,
}

/// All the switches of one type.
#[derive(Default)]
pub(super) struct Transmitter {
    pub actuator: Actuator,
    /// It was unblocked before the outside act that is being weighed, which may begin airplane mode.
    pub was_on: bool,
    /// Until when systemd-rfkill may restore airplane mode's block to it.
    pub new_until: Option<Instant>,
    /// Since when it has not been as wished.
    pub lagging_since: Option<Instant>,
}

impl Coordinator {
    pub fn new(config: AirplaneConfig, wishes: Wishes) -> Self {
        let mut controls = PerRadio::<Control>::default();
        for radio in Radio::ALL {
            controls[radio].as_found = wishes.radios[radio].on.is_none() && wishes.in_force(radio);
        }
        Self {
            permission: wished_permission(&wishes),
            config,
            wishes,
            controls,
            switches: Vec::new(),
            adapters: Vec::new(),
            transmitters: BTreeMap::new(),
            pending: None,
            cellular_off_since: None,
            modems_last_off: Vec::new(),
            restoring: false,
            manager_starts: 0,
            rechecks: 0,
            requests: 0,
            serial: 0,
        }
    }

    pub fn wishes(&self) -> &Wishes {
        &self.wishes
    }

    pub(super) fn change_wishes(&mut self, wishes: Wishes) {
        for radio in Radio::ALL {
            let changed = wishes.in_force(radio) != self.wishes.in_force(radio);
            if changed {
                self.controls[radio].delay = None;
            }
            if self.controls[radio].as_found && (changed || wishes.radios[radio].suspended) {
                self.controls[radio].as_found = false;
                self.release(radio);
            }
        }
        self.restoring = !wishes.airplane() && (self.restoring || self.wishes.airplane());
        self.wishes = wishes;
    }

    pub(super) fn release(&mut self, radio: Radio) {
        self.controls[radio].switch.release();
        self.controls[radio].manager.release();
        if radio == Radio::Bluetooth {
            for adapter in &mut self.adapters {
                adapter.actuator.release();
            }
        }
    }

    /// A modem with no switch of its own obeys a hardware switch that blocks all else.
    pub(super) fn cellular_hard_blocked(&self, facts: &Facts) -> bool {
        let switches = &facts.rfkill.switches;
        let all_hard = !switches.is_empty() && switches.iter().all(|switch| switch.hard);
        facts.rfkill.of(Radio::Cellular).any(|switch| switch.hard)
            || (all_hard && self.follows_other_blocks(facts))
    }

    /// Whether blocks that leave cellular out may turn it off. On a machine with nobody at it, the
    /// modem may be the only way in.
    pub(super) fn follows_other_blocks(&self, facts: &Facts) -> bool {
        self.config.follow_block_all.unwrap_or(facts.seats.occupied)
    }
}

/// An emergency call needs the WWAN switches unblocked, whatever the wish.
pub(super) fn switch_wanted(wishes: &Wishes, radio: Radio, facts: &Facts) -> bool {
    wishes.in_force(radio) || (radio == Radio::Cellular && facts.emergency())
}

pub(super) fn wished_permission(wishes: &Wishes) -> Permission {
    if wishes.airplane() {
        Permission::AirplaneMode
    } else if wishes.in_force(Radio::Cellular) {
        Permission::Allowed
    } else {
        Permission::SwitchedOff
    }
}
