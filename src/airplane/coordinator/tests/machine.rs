//! A model machine around the real coordinator: kill switches, NetworkManager, BlueZ,
//! systemd-rfkill and a modem, each of which answers after a random delay.

use std::time::Duration;

use tokio::time::Instant;

use crate::airplane::coordinator::{Coordinator, Step};
use crate::airplane::facts::{
    Adapter, Facts, KillSwitch, ModemFact, ModemPower, Outcome, Presence,
};
use crate::airplane::radio::{PerRadio, Radio};
use crate::airplane::status::Status;
use crate::airplane::wishes::{Request, Wishes};
use crate::config::AirplaneConfig;
use crate::tracker::Permission;

const TICK: Duration = Duration::from_millis(20);

pub struct Machine {
    /// The true state of the hardware, which the coordinator also reads.
    pub facts: Facts,
    /// How often radiod has switched anything.
    pub writes: usize,
    /// Radios whose switches ignore every write.
    pub stuck: PerRadio<bool>,
    /// Whether radiod ever blocked a WWAN switch under a live modem.
    pub cut_a_live_modem: bool,
    coordinator: Coordinator,
    config: AirplaneConfig,
    step: Step,
    stepped_on: Facts,
    now: Instant,
    random: fastrand::Rng,
    blocked_by_default: PerRadio<bool>,
    next_index: u32,
    /// What systemd-rfkill is about to restore.
    restores: Vec<(Instant, u32, bool)>,
    manager_saved_off: PerRadio<bool>,
    manager_appears: Option<Instant>,
    bluetooth_was_open: bool,
}

impl Machine {
    /// `switches` are the radios that have one, and whether it is blocked.
    pub fn new(
        switches: &[(Radio, bool)],
        manager: bool,
        config: AirplaneConfig,
        seed: u64,
    ) -> Self {
        let mut facts = Facts::default();
        facts.rfkill.presence = Presence::Present;
        for (index, &(radio, soft)) in (0..).zip(switches) {
            facts.rfkill.switches.push(KillSwitch {
                index,
                radio,
                soft,
                hard: false,
                fresh: false,
            });
        }
        let mut manager_saved_off = PerRadio::default();
        for radio in Radio::MANAGED {
            manager_saved_off[radio] = facts.rfkill.unblocked(radio) == Some(false);
            facts.manager.enabled[radio] = !manager_saved_off[radio];
        }
        facts.manager.presence = if manager {
            Presence::Present
        } else {
            Presence::Absent
        };
        facts.seats.occupied = true;
        facts.bluez.presence = Presence::Present;
        let powered = facts.rfkill.unblocked(Radio::Bluetooth) != Some(false);
        facts.bluez.adapters.push(Adapter {
            address: "hci0".into(),
            powered,
            outcome: Outcome::default(),
        });
        let (power, permission) = (ModemPower::On, Permission::Allowed);
        facts.modems.push(ModemFact {
            number: 0,
            power,
            permission,
            desired: true,
            emergency: false,
            error: None,
        });

        let now = Instant::now();
        let mut coordinator = Coordinator::new(config.clone(), Wishes::default());
        let mut machine = Self {
            step: coordinator.step(&facts, now),
            stepped_on: facts.clone(),
            facts,
            writes: 0,
            stuck: PerRadio::default(),
            cut_a_live_modem: false,
            coordinator,
            config,
            now,
            random: fastrand::Rng::with_seed(seed),
            blocked_by_default: PerRadio::default(),
            next_index: 100,
            restores: Vec::new(),
            manager_saved_off,
            manager_appears: None,
            bluetooth_was_open: powered,
        };
        machine.settle();
        machine
    }

    pub fn status(&self) -> &Status {
        &self.step.status
    }

    pub fn transmits(&self, radio: Radio) -> bool {
        let open = self.facts.rfkill.of(radio).any(|switch| !switch.blocked());
        match radio {
            Radio::Cellular => matches!(
                self.facts.modems[0].power,
                ModemPower::On | ModemPower::Changing
            ),
            Radio::Wifi => open,
            Radio::Bluetooth => self.facts.bluez.adapters[0].powered,
        }
    }

    pub fn request(&mut self, request: Request) -> bool {
        self.think();
        let wishes = self.coordinator.propose(request, &self.facts);
        let accepted = wishes.is_some();
        if let Some(wishes) = wishes {
            self.coordinator.commit(request, wishes);
        }
        self.think();
        accepted
    }

    /// The kernel's change-all, by whoever.
    pub fn set_all(&mut self, radio: Radio, on: bool) {
        self.blocked_by_default[radio] = !on;
        if !self.stuck[radio] {
            self.facts
                .rfkill
                .switches
                .iter_mut()
                .filter(|switch| switch.radio == radio)
                .for_each(|switch| switch.soft = !on);
        }
    }

    /// `nmcli radio`.
    pub fn tell_manager(&mut self, radio: Radio, on: bool) {
        if self.facts.manager.presence == Presence::Present {
            self.manager_saved_off[radio] = !on;
            if self.facts.manager.enabled[radio] != on {
                self.set_all(radio, on);
            }
            self.update_manager_flag(radio);
        }
    }

    pub fn hard_block(&mut self, radio: Radio, hard: bool) {
        self.facts
            .rfkill
            .switches
            .iter_mut()
            .filter(|switch| switch.radio == radio)
            .for_each(|switch| switch.hard = hard);
    }

    /// A new switch, which systemd-rfkill soon sets to `restored_on`.
    pub fn plug(&mut self, radio: Radio, restored_on: bool) {
        self.next_index += 1;
        let (index, soft) = (self.next_index, self.blocked_by_default[radio]);
        self.facts.rfkill.switches.push(KillSwitch {
            index,
            radio,
            soft,
            hard: false,
            fresh: true,
        });
        self.restores
            .push((self.now + TICK * self.random.u32(1..50), index, restored_on));
    }

    pub fn unplug_newest(&mut self) {
        self.facts
            .rfkill
            .switches
            .pop_if(|switch| switch.index >= 100);
    }

    /// One that is starting is left to finish.
    pub fn stop_manager(&mut self) {
        self.facts.manager.presence = Presence::Absent;
    }

    /// It writes its saved state first, and is on the bus only later.
    pub fn restart_manager(&mut self) {
        self.stop_manager();
        self.think();
        for radio in Radio::MANAGED {
            self.set_all(radio, !self.manager_saved_off[radio]);
        }
        self.manager_appears = Some(self.now + TICK * self.random.u32(1..100));
    }

    /// Only the wishes survive.
    pub fn crash(&mut self) {
        let stored = serde_json::to_string(self.coordinator.wishes()).unwrap();
        self.coordinator =
            Coordinator::new(self.config.clone(), serde_json::from_str(&stored).unwrap());
        self.facts.rfkill.outcomes = PerRadio::default();
        self.facts.manager.outcomes = PerRadio::default();
        self.facts.manager.probed = Outcome::default();
        self.facts.seats.checked = Outcome::default();
        self.facts.bluez.adapters[0].outcome = Outcome::default();
        self.think();
    }

    pub fn resume(&mut self) {
        self.coordinator.recheck();
        self.think();
    }

    pub fn pass(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.tick();
        }
    }

    /// Runs until nothing is left to happen, which must not take a minute.
    pub fn settle(&mut self) {
        let end = self.now + Duration::from_secs(60);
        let mut quiet_ticks = 0;
        while quiet_ticks < 40 {
            assert!(self.now < end, "never settles: {:#?}", self.facts);
            let before = self.facts.clone();
            self.tick();
            let busy = self.step.wake.is_some()
                || !self.restores.is_empty()
                || self.manager_appears.is_some();
            quiet_ticks = if busy || before != self.facts {
                0
            } else {
                quiet_ticks + 1
            };
        }
    }

    fn think(&mut self) {
        self.step = self.coordinator.step(&self.facts, self.now);
        self.stepped_on = self.facts.clone();
        super::check_status_is_true(self);
    }

    /// The coordinator runs only when the real one would: on news, or at the time it asked for.
    fn tick(&mut self) {
        self.now += TICK;
        if self.stepped_on != self.facts || self.step.wake.is_some_and(|wake| wake <= self.now) {
            self.think();
        }
        if let Some(check) = self.step.commands.seat_check {
            self.facts.seats.checked.serial = check.serial;
        }
        self.run_switches();
        self.run_manager();
        self.run_bluez();
        self.run_modem();
    }

    fn run_switches(&mut self) {
        for radio in Radio::ALL {
            if let Some(command) =
                self.facts.rfkill.outcomes[radio].open(self.step.commands.switches[radio])
                && self.random.bool()
            {
                self.note_write(radio, command.on);
                self.set_all(radio, command.on);
                self.facts.rfkill.outcomes[radio] = Outcome {
                    serial: command.serial,
                    error: None,
                };
            }
        }
        for (_, index, on) in self.restores.extract_if(.., |(time, ..)| *time <= self.now) {
            self.facts
                .rfkill
                .switches
                .iter_mut()
                .filter(|switch| switch.index == index)
                .for_each(|switch| switch.soft = !on);
        }
    }

    fn note_write(&mut self, radio: Radio, on: bool) {
        self.writes += 1;
        let blocks =
            radio == Radio::Cellular && !on && self.facts.rfkill.unblocked(radio) == Some(true);
        self.cut_a_live_modem |= blocks && self.transmits(radio);
    }

    fn update_manager_flag(&mut self, radio: Radio) {
        let blocked = self.facts.rfkill.of(radio).any(KillSwitch::blocked);
        self.facts.manager.enabled[radio] = !self.manager_saved_off[radio] && !blocked;
    }

    fn run_manager(&mut self) {
        if self
            .manager_appears
            .take_if(|time| *time <= self.now)
            .is_some()
        {
            self.facts.manager.presence = Presence::Present;
            self.facts.manager.starts += 1;
            Radio::MANAGED
                .into_iter()
                .for_each(|radio| self.update_manager_flag(radio));
        }
        if let Some(probe) = self.facts.manager.probed.open(self.step.commands.probe) {
            self.facts.manager.starts += u64::from(self.manager_appears.is_some());
            self.facts.manager.probed = Outcome {
                serial: probe.serial,
                error: None,
            };
        }
        for radio in Radio::MANAGED {
            if self.random.bool() || self.facts.rfkill.unblocked(radio).is_none() {
                self.update_manager_flag(radio);
            }
            if let Some(command) =
                self.facts.manager.outcomes[radio].open(self.step.commands.manager[radio])
                && self.random.u8(..3) == 0
            {
                self.note_write(radio, command.on);
                self.tell_manager(radio, command.on);
                self.facts.manager.outcomes[radio] = Outcome {
                    serial: command.serial,
                    error: None,
                };
            }
        }
    }

    fn run_bluez(&mut self) {
        let open = self
            .facts
            .rfkill
            .of(Radio::Bluetooth)
            .next()
            .is_none_or(|switch| !switch.blocked());
        let adapter = &mut self.facts.bluez.adapters[0];
        if open != self.bluetooth_was_open && (!open || self.random.bool()) {
            self.bluetooth_was_open = open;
            adapter.powered = open;
        }
        if let Some(command) = adapter.outcome.open(
            self.step
                .commands
                .adapters
                .first()
                .map(|(_, command)| *command),
        ) && self.random.bool()
        {
            self.writes += 1;
            adapter.powered = command.on && open;
            adapter.outcome = Outcome {
                serial: command.serial,
                error: (command.on && !open).then(|| "blocked".into()),
            };
        }
    }

    fn run_modem(&mut self) {
        let modem = &mut self.facts.modems[0];
        modem.permission = self.step.permission;
        modem.desired = modem.permission == Permission::Allowed || modem.emergency;
        let goal = if modem.desired {
            ModemPower::On
        } else {
            ModemPower::Off
        };
        modem.power = match modem.power {
            ModemPower::Changing if self.random.u8(..3) == 0 => goal,
            ModemPower::On | ModemPower::Off if modem.power != goal => ModemPower::Changing,
            unchanged => unchanged,
        };
    }
}
