//! Kill switches that behave as the kernel's do behind `/dev/rfkill`. No I/O.

use serde_json::{Value, json};

use crate::modem::words::{Mistake, flag, number, on_or_off};

/// By the kernel's type number.
const TYPES: [&str; 9] = [
    "all",
    "wlan",
    "bluetooth",
    "uwb",
    "wimax",
    "wwan",
    "gps",
    "fm",
    "nfc",
];
const ALL_TYPES: u8 = 0;
const SWITCH_LIMIT: usize = 256;

const ADD: u8 = 0;
const DELETE: u8 = 1;
const CHANGE: u8 = 2;
const CHANGE_ALL: u8 = 3;

/// `struct rfkill_event`: the index, then type, operation, soft and hard.
pub type Event = [u8; 8];

#[derive(Clone, Copy)]
struct Switch {
    index: u32,
    kind: u8,
    soft: bool,
    hard: bool,
    /// Its driver refuses every change of the soft block.
    stuck: bool,
}

#[derive(Clone, Copy)]
enum Target {
    Index(u32),
    Kind(u8),
}

#[derive(Default)]
pub struct Switches {
    switches: Vec<Switch>,
    next_index: u32,
    /// What the last change-all of each type chose, for switches that come later.
    blocked_by_default: [bool; TYPES.len()],
    writes: u64,
    events: Vec<Event>,
}

impl Switch {
    fn event(self, operation: u8) -> Event {
        let [a, b, c, d] = self.index.to_ne_bytes();
        [
            a,
            b,
            c,
            d,
            self.kind,
            operation,
            self.soft.into(),
            self.hard.into(),
        ]
    }

    fn is(&self, target: Target) -> bool {
        match target {
            Target::Index(index) => index == self.index,
            Target::Kind(kind) => kind == ALL_TYPES || kind == self.kind,
        }
    }
}

fn kind_named(name: &str) -> Option<u8> {
    TYPES
        .iter()
        .position(|known| *known == name)
        .map(|kind| kind as u8)
}

impl Switches {
    /// What a new reader is told first.
    pub fn greeting(&self) -> impl Iterator<Item = Event> {
        self.switches.iter().map(|switch| switch.event(ADD))
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// Takes a client's write. What the kernel would refuse has no effect.
    pub fn write(&mut self, event: &[u8]) {
        self.writes += 1;
        let &[a, b, c, d, kind, operation, soft, ..] = event else {
            return;
        };
        let target = Target::Index(u32::from_ne_bytes([a, b, c, d]));
        let of_kind = self
            .switches
            .iter()
            .any(|switch| switch.is(target) && switch.is(Target::Kind(kind)));
        match operation {
            CHANGE if of_kind => self.block(target, soft != 0),
            CHANGE_ALL if usize::from(kind) < TYPES.len() => {
                self.block(Target::Kind(kind), soft != 0)
            }
            _ => {}
        }
    }

    fn block(&mut self, target: Target, blocked: bool) {
        match target {
            Target::Kind(ALL_TYPES) => self.blocked_by_default.fill(blocked),
            Target::Kind(kind) => self.blocked_by_default[usize::from(kind)] = blocked,
            Target::Index(_) => {}
        }
        self.change(target, |switch| {
            switch.soft = if switch.stuck { switch.soft } else { blocked }
        });
    }

    fn change(&mut self, target: Target, edit: impl Fn(&mut Switch)) {
        for switch in self.switches.iter_mut().filter(|switch| switch.is(target)) {
            let before = switch.event(CHANGE);
            edit(switch);
            self.events
                .extend(Some(switch.event(CHANGE)).filter(|after| *after != before));
        }
    }

    fn target(&self, word: &str) -> Result<Target, Mistake> {
        if let Some(kind) = kind_named(word) {
            return Ok(Target::Kind(kind));
        }
        let target = number(word).ok().map(Target::Index);
        target
            .filter(|target| self.switches.iter().any(|switch| switch.is(*target)))
            .ok_or_else(|| format!("there is no switch '{word}'").into())
    }

    /// As in the kernel, a new switch is announced first and takes the default afterwards.
    fn add(&mut self, name: &str, soft: bool) -> Result<u32, Mistake> {
        let kind = kind_named(name)
            .filter(|kind| *kind != ALL_TYPES)
            .ok_or_else(|| format!("'{name}' is not one of {}", TYPES[1..].join(", ")))?;
        if self.switches.len() == SWITCH_LIMIT {
            return Err(format!("there are {SWITCH_LIMIT} switches already").into());
        }
        let switch = Switch {
            index: self.next_index,
            kind,
            soft,
            hard: false,
            stuck: false,
        };
        self.next_index += 1;
        self.switches.push(switch);
        self.events.push(switch.event(ADD));
        if self.blocked_by_default[usize::from(kind)] {
            self.block(Target::Index(switch.index), true);
        }
        Ok(switch.index)
    }

    /// Runs the words that follow `switch`.
    pub fn control(&mut self, words: &[&str]) -> Result<Value, Mistake> {
        match flag(words, "blocked") {
            (["add", kind], blocked) => return Ok(json!({"index": self.add(kind, blocked)?})),
            (["remove", id], false) => {
                let target = self.target(id)?;
                let removed = self.switches.extract_if(.., |switch| switch.is(target));
                self.events
                    .extend(removed.map(|switch| switch.event(DELETE)));
            }
            ([what, id, state], false) => {
                let (target, on) = (self.target(id)?, on_or_off(state)?);
                match *what {
                    "soft" => self.block(target, on),
                    "hard" => self.change(target, |switch| switch.hard = on),
                    "stuck" => self.change(target, |switch| switch.stuck = on),
                    _ => return Err(Mistake::Usage),
                }
            }
            _ => return Err(Mistake::Usage),
        }
        Ok(json!({}))
    }

    pub fn state(&self) -> Value {
        let switches = self.switches.iter().map(|Switch { index, kind, soft, hard, stuck }| {
            json!({"index": index, "type": TYPES[usize::from(*kind)], "soft": soft, "hard": hard, "stuck": stuck})
        });
        json!({"switches": switches.collect::<Value>(), "writes": self.writes})
    }
}
