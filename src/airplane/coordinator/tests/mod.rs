//! Properties that hold after any history, and the cases that the rules single out.

mod machine;

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use self::machine::Machine;
use crate::airplane::facts::ModemPower;
use crate::airplane::radio::PerRadio;
use crate::airplane::radio::Radio::{self, Bluetooth, Cellular, Wifi};
use crate::airplane::status::{AirplaneState, SwitchState};
use crate::airplane::wishes::Request;
use crate::config::AirplaneConfig;

#[derive(Clone, Copy, Debug)]
enum Act {
    Request(Request),
    Plug(Radio, bool),
    Unplug,
    Crash,
    Resume,
    StopManager,
    RestartManager,
    HardBlock(Radio, bool),
    Rfkill(Radio, bool),
    RfkillAll(bool),
    Nmcli(Radio, bool),
    GnomeToggle(bool),
}

fn perform(machine: &mut Machine, act: Act) {
    match act {
        Act::Request(request) => drop(machine.request(request)),
        Act::Plug(radio, restored_on) => machine.plug(radio, restored_on),
        Act::Unplug => machine.unplug_newest(),
        Act::Crash => machine.crash(),
        Act::Resume => machine.resume(),
        Act::StopManager => machine.stop_manager(),
        Act::RestartManager => machine.restart_manager(),
        Act::HardBlock(radio, hard) => machine.hard_block(radio, hard),
        Act::Rfkill(radio, on) => machine.set_all(radio, on),
        Act::RfkillAll(on) => Radio::ALL
            .into_iter()
            .for_each(|radio| machine.set_all(radio, on)),
        Act::Nmcli(radio, on) => machine.tell_manager(radio, on),
        Act::GnomeToggle(on) => {
            perform(machine, Act::RfkillAll(on));
            machine.tell_manager(Cellular, on);
        }
    }
}

/// Runs after every step of the coordinator, in every test.
fn check_status_is_true(machine: &Machine) {
    let status = machine.status();
    for radio in Radio::ALL {
        let switch = &status.switches[radio];
        let claims_off = matches!(switch.state, SwitchState::Off | SwitchState::HardBlocked)
            || (status.state == AirplaneState::On && (radio == Cellular || !switch.enabled));
        assert!(
            !(claims_off && machine.transmits(radio)),
            "{radio} is on: {status:#?} {:#?}",
            machine.facts
        );
    }
}

fn check_at_rest(machine: &mut Machine) {
    machine.settle();
    let status = machine.status().clone();
    assert_eq!(
        status.state,
        if status.enabled {
            AirplaneState::On
        } else {
            AirplaneState::Off
        },
        "{status:#?}"
    );
    for radio in Radio::ALL {
        let switch = &status.switches[radio];
        let hindered = machine
            .facts
            .rfkill
            .of(radio)
            .any(|switch| switch.blocked())
            || switch.state == SwitchState::HardBlocked;
        let expected_on = switch.enabled && !hindered && switch.state != SwitchState::Absent;
        assert!(
            switch.enabled || !machine.transmits(radio),
            "{radio} is on: {status:#?}"
        );
        assert!(
            !expected_on || machine.transmits(radio),
            "{radio} is off: {status:#?}"
        );
        assert!(
            !switch.enabled || machine.facts.rfkill.unblocked(radio) != Some(false),
            "{radio} is blocked: {status:#?}"
        );
    }
    let writes = machine.writes;
    machine.pass(Duration::from_secs(15));
    assert_eq!(
        (machine.writes, machine.status()),
        (writes, &status),
        "it moved while at rest"
    );
}

fn radios() -> impl Strategy<Value = Radio> {
    prop::sample::select(&Radio::ALL[..])
}

/// Requests, and what happens to a machine with no user meaning anything by it.
fn requests_and_noise() -> impl Strategy<Value = Act> {
    prop_oneof![
        4 => any::<bool>().prop_map(|on| Act::Request(Request::Airplane(on))),
        4 => (radios(), any::<bool>()).prop_map(|(radio, on)| Act::Request(Request::Switch(radio, on))),
        2 => (radios(), any::<bool>()).prop_map(|(radio, on)| Act::Plug(radio, on)),
        1 => (radios(), any::<bool>()).prop_map(|(radio, hard)| Act::HardBlock(radio, hard)),
        5 => prop::sample::select(&[Act::Unplug, Act::Crash, Act::Resume, Act::StopManager, Act::RestartManager][..]),
    ]
}

fn outside_changes() -> impl Strategy<Value = Act> {
    prop_oneof![
        (radios(), any::<bool>()).prop_map(|(radio, on)| Act::Rfkill(radio, on)),
        any::<bool>().prop_map(Act::RfkillAll),
        (prop::sample::select(&Radio::MANAGED[..]), any::<bool>())
            .prop_map(|(radio, on)| Act::Nmcli(radio, on)),
        any::<bool>().prop_map(Act::GnomeToggle),
    ]
}

/// Acts, each with the milliseconds that pass after it.
fn histories(acts: impl Strategy<Value = Act>) -> impl Strategy<Value = Vec<(Act, u64)>> {
    prop::collection::vec((acts, prop_oneof![0..100u64, 0..3000u64]), 0..25)
}

/// The switches, whether NetworkManager runs, and the seed of the delays.
type Hardware = (Vec<(Radio, bool)>, bool, u64);

fn hardware() -> impl Strategy<Value = Hardware> {
    let switch = |radio| {
        prop::option::weighted(
            0.7,
            prop::bool::weighted(0.3).prop_map(move |soft| (radio, soft)),
        )
    };
    (
        Radio::ALL
            .map(switch)
            .prop_map(|switches| switches.into_iter().flatten().collect()),
        any::<bool>(),
        any::<u64>(),
    )
}

fn build((switches, manager, seed): &Hardware) -> Machine {
    Machine::new(switches, *manager, AirplaneConfig::default(), *seed)
}

fn enabled(machine: &Machine) -> [bool; 3] {
    Radio::ALL.map(|radio| machine.status().switches[radio].enabled)
}

/// The promised behaviour of requests, written out apart from the code that is tested.
#[derive(Default)]
struct Promise {
    airplane: bool,
    on: PerRadio<bool>,
    comes_back: PerRadio<bool>,
    chosen_in_airplane_mode: PerRadio<bool>,
}

impl Promise {
    fn hear(&mut self, request: Request) {
        match request {
            Request::Airplane(airplane) if airplane != self.airplane => {
                self.airplane = airplane;
                for radio in Radio::ALL {
                    let was_on = self.on[radio];
                    self.on[radio] = if airplane {
                        was_on && self.chosen_in_airplane_mode[radio]
                    } else {
                        was_on || self.comes_back[radio]
                    };
                    self.comes_back[radio] = airplane && was_on;
                }
            }
            Request::Switch(Cellular, true) if self.airplane => {}
            Request::Switch(radio, on) => {
                (self.on[radio], self.comes_back[radio]) = (on, false);
                if self.airplane {
                    self.chosen_in_airplane_mode[radio] = on;
                }
            }
            _ => {}
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn after_any_history_it_settles_and_never_misreports(
        hardware in hardware(),
        history in histories(prop_oneof![2 => requests_and_noise(), 1 => outside_changes()]),
    ) {
        let mut machine = build(&hardware);
        for (act, pause) in history {
            perform(&mut machine, act);
            machine.pass(Duration::from_millis(pause));
        }
        check_at_rest(&mut machine);
    }

    #[test]
    fn hot_plugs_and_restarts_never_change_what_was_asked_for(hardware in hardware(), history in histories(requests_and_noise())) {
        let mut machine = build(&hardware);
        let mut promise = Promise::default();
        for (radio, on) in Radio::ALL.into_iter().zip(enabled(&machine)) {
            promise.on[radio] = on;
            machine.request(Request::Switch(radio, on));
        }
        for (act, pause) in history {
            if let Act::Request(request) = act {
                promise.hear(request);
            }
            perform(&mut machine, act);
            machine.pass(Duration::from_millis(pause));
            prop_assert_eq!(machine.status().enabled, promise.airplane);
        }
        check_at_rest(&mut machine);
        prop_assert_eq!(enabled(&machine), Radio::ALL.map(|radio| promise.on[radio]));
    }

    #[test]
    fn an_outside_change_is_never_undone(
        hardware in hardware(),
        acts in prop::collection::vec(prop_oneof![requests_and_noise(), outside_changes()], 0..12),
    ) {
        let mut machine = build(&hardware);
        for act in acts {
            let unblocked = |machine: &Machine| Radio::ALL.map(|radio| machine.facts.rfkill.unblocked(radio));
            let before = unblocked(&machine);
            perform(&mut machine, act);
            let made = unblocked(&machine);
            machine.settle();
            if matches!(act, Act::Rfkill(..) | Act::RfkillAll(_) | Act::Nmcli(..) | Act::GnomeToggle(_)) {
                for place in (0..3).filter(|&place| before[place] != made[place]) {
                    prop_assert_eq!(unblocked(&machine)[place], made[place], "{:?}", act);
                }
            }
            machine.pass(Duration::from_secs(10));
        }
    }

    #[test]
    fn with_nobody_there_what_leaves_cellular_out_never_turns_the_modem_off(
        manager: bool,
        seed: u64,
        history in histories(prop_oneof![
            (prop::sample::select(&[Wifi, Bluetooth][..]), any::<bool>()).prop_flat_map(|(radio, on)| {
                prop::sample::select(vec![Act::Rfkill(radio, on), Act::Plug(radio, on), Act::HardBlock(radio, on)])
            }),
            any::<bool>().prop_map(Act::RfkillAll),
            any::<bool>().prop_map(|on| Act::Nmcli(Wifi, on)),
            prop::sample::select(&[Act::Unplug, Act::Crash, Act::Resume, Act::StopManager, Act::RestartManager][..]),
        ]),
    ) {
        let mut machine = build(&(vec![(Wifi, false), (Bluetooth, false)], manager, seed));
        machine.facts.seats.occupied = false;
        for (act, pause) in history {
            perform(&mut machine, act);
            machine.pass(Duration::from_millis(pause));
            prop_assert_eq!(machine.facts.modems[0].power, ModemPower::On);
        }
        check_at_rest(&mut machine);
        prop_assert!(machine.transmits(Cellular));
    }

    #[test]
    fn a_first_run_writes_nothing(hardware in hardware()) {
        let mut machine = build(&hardware);
        check_at_rest(&mut machine);
        prop_assert_eq!(machine.writes, 0);
        prop_assert_eq!(enabled(&machine), Radio::ALL.map(|radio| !hardware.0.contains(&(radio, true))));
    }

    #[test]
    fn the_modem_goes_off_before_its_switch_is_blocked(manager: bool, seed: u64) {
        let mut machine = build(&(vec![(Cellular, false), (Wifi, false)], manager, seed));
        machine.request(Request::Airplane(true));
        check_at_rest(&mut machine);
        prop_assert!(!machine.cut_a_live_modem);
        prop_assert_eq!(machine.facts.rfkill.unblocked(Cellular), Some(false));
    }
}

/// A laptop with a USB modem, which has no switch.
fn laptop(manager: bool) -> Machine {
    build(&(vec![(Wifi, false), (Bluetooth, false)], manager, 1))
}

fn play(machine: &mut Machine, acts: &[Act]) -> (bool, [bool; 3]) {
    for act in acts {
        perform(machine, *act);
        check_at_rest(machine);
    }
    (machine.status().enabled, enabled(machine))
}

const AIRPLANE_ON: Act = Act::Request(Request::Airplane(true));
const AIRPLANE_OFF: Act = Act::Request(Request::Airplane(false));

#[test]
fn blocking_everything_turns_the_modem_off_and_undoing_it_brings_it_back() {
    for manager in [false, true] {
        let mut machine = laptop(manager);
        assert_eq!(
            play(&mut machine, &[Act::RfkillAll(false)]),
            (true, [false; 3])
        );
        assert_eq!(
            play(&mut machine, &[Act::Crash, Act::RfkillAll(true)]),
            (false, [true; 3])
        );
        assert_eq!(
            play(&mut machine, &[Act::GnomeToggle(false), AIRPLANE_OFF]),
            (false, [true; 3])
        );
    }
}

#[test]
fn under_network_manager_turning_off_the_last_radio_leaves_the_modem_on() {
    let mut machine = laptop(true);
    assert_eq!(
        play(
            &mut machine,
            &[Act::Rfkill(Bluetooth, false), Act::Nmcli(Wifi, false)]
        ),
        (false, [true, false, false])
    );
    assert_eq!(
        play(
            &mut machine,
            &[Act::Nmcli(Wifi, true), Act::GnomeToggle(false)]
        ),
        (true, [false; 3])
    );
}

#[test]
fn turning_on_wifi_and_then_bluetooth_in_flight_leaves_the_modem_off() {
    for manager in [false, true] {
        let acts = [
            AIRPLANE_ON,
            Act::Rfkill(Wifi, true),
            Act::Rfkill(Bluetooth, true),
        ];
        assert_eq!(
            play(&mut laptop(manager), &acts),
            (true, [false, true, true])
        );
    }
}

#[test]
fn an_adapter_that_was_powered_off_is_so_again_after_a_flight() {
    let mut machine = laptop(false);
    machine.facts.bluez.adapters[0].powered = false;
    check_at_rest(&mut machine);
    assert_eq!(machine.writes, 0);
    assert_eq!(
        play(&mut machine, &[AIRPLANE_ON, Act::Crash, AIRPLANE_OFF]),
        (false, [true, true, false])
    );
    assert_eq!(machine.facts.rfkill.unblocked(Bluetooth), Some(true));
}

#[test]
fn a_stuck_switch_fails_by_name_holds_up_nothing_and_is_tried_until_it_moves() {
    let mut machine = laptop(true);
    machine.stuck[Wifi] = true;
    machine.request(Request::Airplane(true));
    machine.pass(Duration::from_secs(2));
    assert_eq!(
        Radio::ALL.map(|radio| machine.transmits(radio)),
        [false, true, false]
    );
    assert_eq!(machine.status().state, AirplaneState::TurningOn);
    machine.pass(Duration::from_secs(600));
    assert_eq!(
        (machine.status().state, &*machine.status().error),
        (
            AirplaneState::Failed,
            "Wi-Fi: the kill switch does not respond"
        )
    );
    machine.stuck[Wifi] = false;
    check_at_rest(&mut machine);
}

#[test]
fn a_silent_modem_fails_airplane_mode_but_one_that_is_gone_does_not() {
    let mut machine = laptop(false);
    machine.facts.modems[0].power = ModemPower::Silent;
    machine.request(Request::Airplane(true));
    machine.settle();
    assert_eq!(machine.status().state, AirplaneState::Failed);
    machine.facts.modems[0].power = ModemPower::Gone;
    check_at_rest(&mut machine);
}

#[test]
fn an_emergency_call_unblocks_the_wwan_switch_and_the_state_says_so() {
    let mut machine = build(&(vec![(Cellular, false)], true, 1));
    play(&mut machine, &[AIRPLANE_ON]);
    machine.facts.modems[0].emergency = true;
    machine.settle();
    assert_eq!(machine.facts.rfkill.unblocked(Cellular), Some(true));
    assert_eq!(machine.status().state, AirplaneState::TurningOn);
    assert!(machine.status().error.contains("emergency call"));
    machine.facts.modems[0].emergency = false;
    machine.facts.modems[0].desired = false;
    check_at_rest(&mut machine);
    assert!(machine.status().enabled && !machine.cut_a_live_modem);
}

#[test]
fn what_comes_on_during_a_suspend_is_switched_off_again() {
    let mut machine = laptop(true);
    play(&mut machine, &[AIRPLANE_ON]);
    perform(&mut machine, Act::RfkillAll(true));
    assert_eq!(play(&mut machine, &[Act::Resume]), (true, [false; 3]));
}
