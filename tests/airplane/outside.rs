//! Changes that radiod did not make.

use crate::Machine;
use crate::stand_ins::{AT_THE_DESK, StandIn};
use crate::support::drivers::*;

on_every_driver!(
    blocking_everything_turns_off_a_modem_with_no_switch_and_undoing_it_brings_it_back,
    a_modem_that_vanishes_in_flight_is_no_failure_and_is_turned_off_when_it_returns,
    a_hard_block_turns_the_modem_off_and_changes_no_wish,
);

fn blocking_everything_turns_off_a_modem_with_no_switch_and_undoing_it_brings_it_back() {
    for switches in ["wlan", "wlan,bluetooth", "wlan,bluetooth,wwan"] {
        let mut machine = Machine::with(switches);
        let _logind = StandIn::logind(&machine.rig, &[AT_THE_DESK]);
        machine.sim.tell("switch soft all on");
        machine.airplane_is("on");
        assert_eq!(machine.lit(), "");
        machine.start();
        machine.airplane_is("on");
        machine.sim.tell("switch soft all off");
        machine.airplane_is("off");
        assert_eq!(
            machine.lit(),
            format!("modem {}", switches.replace(',', " "))
        );
    }
}

#[test]
fn the_settings_can_keep_the_modem_out_of_it() {
    let mut machine = Machine::build("wlan,bluetooth", &[]);
    machine
        .rig
        .configure("[airplane]\nfollow_block_all = false\n");
    let _logind = StandIn::logind(&machine.rig, &[AT_THE_DESK]);
    machine.start();
    machine.switch_is("wifi", "on");
    machine.sim.tell("switch soft all on");
    machine.wish_is("wifi", false);
    machine.wish_is("bluetooth", false);
    assert_eq!(machine.airplane("Enabled"), false);
    assert_eq!(machine.lit(), "modem");
}

#[test]
fn blocking_one_radio_becomes_the_wish_for_it_alone() {
    let machine = Machine::with("wlan,bluetooth,wwan");
    for (kind, name, lit) in [
        ("wlan", "wifi", "modem bluetooth wwan"),
        ("wwan", "cellular", "wlan bluetooth"),
    ] {
        machine.sim.tell(&format!("switch soft {kind} on"));
        machine.wish_is(name, false);
        machine.switch_is(name, "off");
        assert_eq!(machine.lit(), lit);
        machine.fly();
        machine.land();
        assert_eq!(machine.lit(), lit);
        machine.sim.tell(&format!("switch soft {kind} off"));
        machine.wish_is(name, true);
        machine.switch_is(name, "on");
    }
}

#[test]
fn unblocking_wifi_in_flight_leaves_the_modem_off() {
    let machine = Machine::with("wlan");
    machine.fly();
    machine.sim.tell("switch soft wlan off");
    machine.wish_is("wifi", true);
    machine.airplane_is("on");
    assert_eq!(machine.lit(), "wlan");
}

#[test]
fn an_adapter_plugged_in_during_a_flight_stays_off_though_its_old_state_is_restored() {
    let machine = Machine::with("wlan");
    machine.fly();
    for (kind, name) in [("bluetooth", "bluetooth"), ("wwan", "cellular")] {
        let index = machine.sim.tell(&format!("switch add {kind}"))["index"].take();
        machine
            .rig
            .wait_for_text(&format!("/Switch/{name}"), "Switch", "Backend", "rfkill");
        machine.wait_until_lit("");
        machine.sim.tell(&format!("switch soft {index} off"));
        machine.wait_until_lit("");
        machine.airplane_is("on");
    }
    machine.land();
    assert_eq!(machine.lit(), "modem wlan bluetooth wwan");
}

fn a_modem_that_vanishes_in_flight_is_no_failure_and_is_turned_off_when_it_returns() {
    let machine = Machine::with("wlan,wwan");
    machine.fly();
    machine.sim.tell("unplug");
    machine
        .rig
        .wait_for("/Modem/0", "Modem", "RadioState", "unavailable");
    machine.airplane_is("on");
    machine.sim.tell("replug");
    machine
        .rig
        .wait_for("/Modem/0", "Modem", "RadioState", "off");
    assert_eq!(machine.lit(), "");
}

fn a_hard_block_turns_the_modem_off_and_changes_no_wish() {
    for (switches, blocked) in [
        ("wlan,wwan", &["wwan"][..]),
        ("wlan,bluetooth", &["wlan", "bluetooth"]),
    ] {
        let machine = Machine::with(switches);
        let _logind = StandIn::logind(&machine.rig, &[AT_THE_DESK]);
        blocked
            .iter()
            .for_each(|kind| drop(machine.sim.tell(&format!("switch hard {kind} on"))));
        machine.switch_is("cellular", "hard-blocked");
        assert_eq!(machine.sim.state("/cfun"), 4);
        assert_eq!(machine.switch("cellular", "Enabled"), true);
        assert_eq!(
            machine
                .rig
                .call("/Modem/0", "Network", "Scan", &[])
                .unwrap_err()
                .name,
            "HardBlocked"
        );
        blocked
            .iter()
            .for_each(|kind| drop(machine.sim.tell(&format!("switch hard {kind} off"))));
        machine.switch_is("cellular", "on");
        assert_eq!(machine.sim.state("/cfun"), 1);
    }
}
