//! What passes between the coordinator and the back ends: commands out, facts back.

use std::collections::BTreeMap;

use super::radio::{PerRadio, Radio, SwitchType};
use super::status::LinkState;
use crate::tracker::Permission;

/// The most kill switches, Bluetooth adapters or Wi-Fi devices that a back end tracks.
pub(super) const MAX_DEVICES: usize = 64;

/// One thing to switch. It stands until an [`Outcome`] with its serial is published.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Command {
    pub serial: u64,
    pub on: bool,
}

/// Published together with readings taken after the command was carried out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Outcome {
    pub serial: u64,
    pub error: Option<String>,
}

impl Outcome {
    pub fn of(command: Command, error: Option<String>) -> Self {
        let serial = command.serial;
        Self { serial, error }
    }

    /// The command, unless this is already its outcome.
    pub fn open(&self, command: Option<Command>) -> Option<Command> {
        command.filter(|command| command.serial != self.serial)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Commands {
    pub switches: PerRadio<Option<Command>>,
    pub other_switches: BTreeMap<SwitchType, Command>,
    pub manager: PerRadio<Option<Command>>,
    /// By adapter address.
    pub adapters: Vec<(String, Command)>,
    /// Asks whether NetworkManager is starting, and so made the change that was just seen.
    pub probe: Option<Command>,
    /// Asks who is logged in just now, since logind does not announce every logout.
    pub seat_check: Option<Command>,
    pub scan_only: bool,
    /// Grows when everything is to be read again.
    pub rechecks: u64,
    /// Grows with each request, which is the occasion to look again for a missing device.
    pub requests: u64,
}

impl Commands {
    /// Those for kill switches of any type.
    pub fn for_switches(&self) -> Vec<(SwitchType, Command)> {
        let radios = Radio::ALL
            .into_iter()
            .filter_map(|radio| Some((radio.into(), self.switches[radio]?)));
        radios.chain(self.other_switches.clone()).collect()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Presence {
    /// Not asked yet, or there but yet to answer.
    #[default]
    Unknown,
    Absent,
    Present,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Facts {
    pub rfkill: Rfkill,
    pub manager: Manager,
    pub supplicant: Option<Stations>,
    pub bluez: Bluez,
    pub modems: Vec<ModemFact>,
    pub seats: Seats,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Seats {
    /// A user is logged in at the machine itself.
    pub occupied: bool,
    pub checked: Outcome,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Rfkill {
    pub presence: Presence,
    /// Why the switches cannot be read, where there may be some.
    pub trouble: Option<String>,
    pub switches: Vec<KillSwitch>,
    pub outcomes: PerRadio<Outcome>,
    /// The switches of NFC, UWB and every other transmitter.
    pub others: Vec<KillSwitch<SwitchType>>,
    pub other_outcomes: BTreeMap<SwitchType, Outcome>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct KillSwitch<R = Radio> {
    pub index: u32,
    pub radio: R,
    pub soft: bool,
    pub hard: bool,
    /// So new when first seen that systemd-rfkill may still restore an old state to it.
    pub fresh: bool,
}

impl Rfkill {
    pub fn of(&self, radio: Radio) -> impl Iterator<Item = &KillSwitch> {
        self.switches
            .iter()
            .filter(move |switch| switch.radio == radio)
    }

    /// Whether any switch of the radio has no soft block; `None` if it has no switch.
    pub fn unblocked(&self, radio: Radio) -> Option<bool> {
        self.of(radio).map(|switch| !switch.soft).max()
    }

    pub fn all_read(&self, radio: Radio, on: bool) -> bool {
        self.of(radio).all(|switch| switch.soft != on)
    }

    pub fn outcome(&mut self, kind: SwitchType) -> &mut Outcome {
        match kind.radio() {
            Some(radio) => &mut self.outcomes[radio],
            None => self.other_outcomes.entry(kind).or_default(),
        }
    }

    pub fn set_switches(&mut self, all: &[KillSwitch<SwitchType>]) {
        self.switches.clear();
        self.others.clear();
        for &switch in all {
            match switch.radio.radio() {
                Some(radio) => self.switches.push(KillSwitch {
                    index: switch.index,
                    radio,
                    soft: switch.soft,
                    hard: switch.hard,
                    fresh: switch.fresh,
                }),
                None => self.others.push(switch),
            }
        }
    }
}

impl<R> KillSwitch<R> {
    pub fn blocked(&self) -> bool {
        self.soft || self.hard
    }
}

/// NetworkManager.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Manager {
    pub presence: Presence,
    pub trouble: Option<String>,
    /// Grows when it starts, which is when it writes its own saved state to the kill switches.
    pub starts: u64,
    /// While asleep, or with networking off, it ignores commands.
    pub asleep: bool,
    pub enabled: PerRadio<bool>,
    pub stations: Stations,
    pub outcomes: PerRadio<Outcome>,
    pub probed: Outcome,
}

impl Manager {
    /// Its own switch for the radio, where that can be set.
    pub fn flag(&self, radio: Radio) -> Option<bool> {
        let usable = self.presence == Presence::Present && !self.asleep;
        (usable && Radio::MANAGED.contains(&radio)).then(|| self.enabled[radio])
    }
}

/// The Wi-Fi interfaces of one service, taken together.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Stations {
    pub exist: bool,
    pub powered: bool,
    pub link: LinkState,
    /// Why scan-only mode could not be entered or left.
    pub trouble: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Bluez {
    pub presence: Presence,
    pub trouble: Option<String>,
    pub adapters: Vec<Adapter>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Adapter {
    pub address: String,
    pub powered: bool,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct ModemFact {
    pub number: u32,
    pub power: ModemPower,
    /// The permission that `desired` takes into account.
    pub permission: Permission,
    pub desired: bool,
    pub emergency: bool,
    pub error: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ModemPower {
    /// Its port does not exist, so there is nothing to transmit.
    Gone,
    /// It is there but does not answer, and may be transmitting.
    Silent,
    Off,
    Changing,
    On,
}

impl Facts {
    pub fn emergency(&self) -> bool {
        self.modems.iter().any(|modem| modem.emergency)
    }
}
