//! The published status, worked out from what was read back.

use std::time::Duration;

use super::state::{Coordinator, Delay, switch_wanted};
use super::tick::Tick;
use crate::airplane::facts::{Facts, KillSwitch, ModemFact, ModemPower, Presence, Stations};
use crate::airplane::radio::Radio;
use crate::airplane::status::{
    AirplaneState, Backend, LinkState, Status, SwitchState, SwitchStatus,
};
use crate::tracker::Permission;

/// How long a radio may be switching before it counts as failed.
const PATIENCE: Duration = Duration::from_secs(10);
/// The same for a modem that has reported no fault: some take 15 s to switch.
const MODEM_PATIENCE: Duration = Duration::from_secs(30);

const NO_RESPONSE: &str = "the kill switch does not respond";
const EMERGENCY: &str = "the radio is on for an emergency call";

/// Why a radio is not yet as wished.
struct Obstacle {
    reason: String,
    patience: Duration,
    is_modem: bool,
}

impl Coordinator {
    pub(super) fn report(&mut self, facts: &Facts, tick: &mut Tick) -> Status {
        let mut status = Status {
            enabled: self.wishes.airplane(),
            link: stations(facts)
                .filter(|stations| stations.exist)
                .map_or(LinkState::Unknown, |stations| stations.link),
            scan_only: self.wishes.scan_only,
            ..Status::default()
        };
        let mut busy = false;
        let mut failed = false;
        let mut errors = Vec::new();
        for radio in Radio::ALL {
            let switch = self.report_switch(radio, facts, tick);
            let moving = matches!(
                switch.state,
                SwitchState::TurningOn | SwitchState::TurningOff | SwitchState::Failed
            );
            let in_the_way = if status.enabled {
                let may_transmit = is_lit(radio, facts)
                    || has_open_switch(radio, facts) == Some(true)
                    || (radio == Radio::Cellular && facts.emergency());
                !self.wishes.in_force(radio) && (moving || may_transmit)
            } else {
                self.restoring && moving
            };
            if in_the_way {
                busy = true;
                failed |= switch.state == SwitchState::Failed;
                if !switch.error.is_empty() {
                    errors.push(format!("{radio}: {}", switch.error));
                }
            }
            status.switches[radio] = switch;
        }
        for (kind, transmitter) in &self.transmitters {
            if let Some(since) = transmitter.lagging_since
                && (status.enabled || self.restoring)
            {
                busy = true;
                if tick.reached(since + PATIENCE) {
                    failed = true;
                    let cause = transmitter.actuator.error().unwrap_or(NO_RESPONSE);
                    errors.push(format!("{kind}: {cause}"));
                }
            }
        }
        self.restoring &= busy;
        status.error = errors.join("; ");
        status.state = match (status.enabled, busy) {
            _ if failed => AirplaneState::Failed,
            (true, true) => AirplaneState::TurningOn,
            (true, false) => AirplaneState::On,
            (false, true) => AirplaneState::TurningOff,
            (false, false) => AirplaneState::Off,
        };
        status
    }

    fn report_switch(&mut self, radio: Radio, facts: &Facts, tick: &mut Tick) -> SwitchStatus {
        let want = self.wishes.in_force(radio);
        let adapters = &facts.bluez.adapters;
        let all_unpowered = radio == Radio::Bluetooth
            && !adapters.is_empty()
            && adapters
                .iter()
                .all(|adapter| !self.wishes.adapter_in_force(&adapter.address));
        let enabled = want && !all_unpowered;

        let obstacle = self.obstacle(radio, facts);
        let delay = &mut self.controls[radio].delay;
        let (state, error) = match obstacle {
            Some(obstacle) => {
                delay.take_if(|delay| !delay.failed && delay.for_modem != obstacle.is_modem);
                let delay = delay.get_or_insert(Delay {
                    since: tick.now,
                    for_modem: obstacle.is_modem,
                    failed: false,
                });
                delay.for_modem = obstacle.is_modem;
                delay.failed = delay.failed || tick.reached(delay.since + obstacle.patience);
                match (delay.failed, enabled) {
                    (true, _) => (SwitchState::Failed, obstacle.reason),
                    (false, true) => (SwitchState::TurningOn, String::new()),
                    (false, false) => (SwitchState::TurningOff, String::new()),
                }
            }
            None => {
                *delay = None;
                let state = self.resting_state(radio, facts);
                (
                    state,
                    self.remark(radio, enabled, state, facts)
                        .unwrap_or_default()
                        .to_owned(),
                )
            }
        };
        SwitchStatus {
            enabled,
            state,
            backends: backends(radio, facts),
            error,
        }
    }

    fn resting_state(&self, radio: Radio, facts: &Facts) -> SwitchState {
        let has_devices = match radio {
            Radio::Cellular => facts
                .modems
                .iter()
                .any(|modem| modem.power != ModemPower::Gone),
            Radio::Wifi => stations(facts).is_some_and(|stations| stations.exist),
            Radio::Bluetooth => !facts.bluez.adapters.is_empty(),
        };
        let has_switches = facts.rfkill.unblocked(radio).is_some();
        let hard = match radio {
            Radio::Cellular => self.cellular_hard_blocked(facts),
            _ => facts.rfkill.of(radio).any(|switch| switch.hard),
        };
        if !has_devices && !has_switches {
            SwitchState::Absent
        } else if is_lit(radio, facts) && !(radio == Radio::Cellular && hard && !has_devices) {
            SwitchState::On
        } else if hard {
            SwitchState::HardBlocked
        } else {
            SwitchState::Off
        }
    }

    /// Why a radio at rest is not as wished, where there is nothing for radiod to do about it.
    fn remark<'a>(
        &self,
        radio: Radio,
        enabled: bool,
        state: SwitchState,
        facts: &'a Facts,
    ) -> Option<&'a str> {
        match (radio, state) {
            (Radio::Cellular, _) if !enabled && facts.emergency() => Some(EMERGENCY),
            (_, SwitchState::HardBlocked) if enabled => Some("a hardware switch blocks the radio"),
            (Radio::Cellular, SwitchState::Off)
                if enabled && self.permission == Permission::Allowed =>
            {
                Some("every modem is powered off")
            }
            (Radio::Wifi, SwitchState::On) => match stations(facts) {
                Some(stations) => stations.trouble.as_deref(),
                None => self
                    .wishes
                    .scan_only
                    .then_some("scan-only mode needs NetworkManager or wpa_supplicant"),
            },
            _ => None,
        }
    }

    fn obstacle(&self, radio: Radio, facts: &Facts) -> Option<Obstacle> {
        let modem = self
            .lagging_modem(facts, self.permission)
            .filter(|_| radio == Radio::Cellular);
        if let Some(modem) = modem {
            let reason = modem
                .error
                .as_deref()
                .unwrap_or("its radio has not switched");
            return Some(Obstacle {
                reason: format!("modem {}: {reason}", modem.number),
                patience: if modem.error.is_some() {
                    PATIENCE
                } else {
                    MODEM_PATIENCE
                },
                is_modem: true,
            });
        }
        let reason = self.lagging_switch(radio, facts).or_else(|| match radio {
            Radio::Cellular if facts.emergency() => None,
            Radio::Cellular => self.lagging_manager(radio, facts),
            Radio::Wifi => self
                .lagging_manager(radio, facts)
                .or_else(|| self.unswitchable_wifi(facts)),
            Radio::Bluetooth if facts.bluez.presence == Presence::Unknown => Some(
                facts
                    .bluez
                    .trouble
                    .clone()
                    .unwrap_or_else(|| "BlueZ does not answer".into()),
            ),
            Radio::Bluetooth => self.lagging_adapter(),
        })?;
        Some(Obstacle {
            reason,
            patience: PATIENCE,
            is_modem: false,
        })
    }

    /// A modem that has not been read back as `permission` requires.
    pub(super) fn lagging_modem<'a>(
        &self,
        facts: &'a Facts,
        permission: Permission,
    ) -> Option<&'a ModemFact> {
        let switches = || facts.rfkill.of(Radio::Cellular);
        let blocked = switches().next().is_some() && switches().all(KillSwitch::blocked);
        facts.modems.iter().find(|modem| match modem.power {
            ModemPower::Gone => false,
            // Blocking silences some modems without removing their port.
            ModemPower::Silent => !(blocked && self.modems_last_off.contains(&modem.number)),
            ModemPower::Changing => true,
            ModemPower::Off | ModemPower::On => {
                modem.permission != permission || modem.desired != (modem.power == ModemPower::On)
            }
        })
    }

    fn lagging_switch(&self, radio: Radio, facts: &Facts) -> Option<String> {
        let want = switch_wanted(&self.wishes, radio, facts);
        let actuator = &self.controls[radio].switch;
        match facts.rfkill.presence {
            Presence::Unknown => Some("the kill switches do not answer".into()),
            // A modem is read back by itself, but nothing else can vouch for the other two.
            Presence::Absent => facts
                .rfkill
                .trouble
                .clone()
                .filter(|_| !want && radio != Radio::Cellular),
            Presence::Present if actuator.holds(want) => None,
            Presence::Present => Some(actuator.error().unwrap_or(NO_RESPONSE).to_owned()),
        }
    }

    fn lagging_manager(&self, radio: Radio, facts: &Facts) -> Option<String> {
        let actuator = &self.controls[radio].manager;
        let lags = match facts.manager.flag(radio) {
            Some(_) => !actuator.holds(self.wishes.in_force(radio)),
            None => facts.manager.presence == Presence::Unknown,
        };
        let cause = actuator.error().or(facts.manager.trouble.as_deref());
        lags.then(|| cause.unwrap_or("NetworkManager does not answer").to_owned())
    }

    fn unswitchable_wifi(&self, facts: &Facts) -> Option<String> {
        let no_switch = facts.rfkill.unblocked(Radio::Wifi).is_none();
        (no_switch && !self.wishes.in_force(Radio::Wifi) && is_lit(Radio::Wifi, facts))
            .then(|| "an interface is up, and it has no kill switch".into())
    }
}

/// Whether the readings show the radio as on. Its devices know best; failing those, its switches.
fn is_lit(radio: Radio, facts: &Facts) -> bool {
    let open = has_open_switch(radio, facts);
    let lit = match radio {
        Radio::Cellular => {
            let present = facts
                .modems
                .iter()
                .filter(|modem| modem.power != ModemPower::Gone);
            let on =
                present.map(|modem| matches!(modem.power, ModemPower::On | ModemPower::Changing));
            on.max().or(open)
        }
        Radio::Wifi => open.or(stations(facts).map(|stations| stations.powered)),
        Radio::Bluetooth => facts
            .bluez
            .adapters
            .iter()
            .map(|adapter| adapter.powered)
            .max()
            .or(open),
    };
    lit == Some(true)
}

/// `None` if the radio has no switch.
fn has_open_switch(radio: Radio, facts: &Facts) -> Option<bool> {
    facts.rfkill.of(radio).map(|switch| !switch.blocked()).max()
}

/// The Wi-Fi interfaces, as the service in charge of them reports them.
fn stations(facts: &Facts) -> Option<&Stations> {
    match facts.manager.presence {
        Presence::Present => Some(&facts.manager.stations),
        _ => facts.supplicant.as_ref(),
    }
}

fn backends(radio: Radio, facts: &Facts) -> Vec<Backend> {
    let managed = facts.manager.presence == Presence::Present;
    let candidates = [
        (
            Backend::Modem,
            radio == Radio::Cellular && !facts.modems.is_empty(),
        ),
        (Backend::Rfkill, facts.rfkill.unblocked(radio).is_some()),
        (
            Backend::NetworkManager,
            managed && Radio::MANAGED.contains(&radio),
        ),
        (
            Backend::Supplicant,
            radio == Radio::Wifi && !managed && facts.supplicant.is_some(),
        ),
        (
            Backend::Bluez,
            radio == Radio::Bluetooth && facts.bluez.presence == Presence::Present,
        ),
    ];
    candidates
        .into_iter()
        .filter_map(|(backend, used)| used.then_some(backend))
        .collect()
}
