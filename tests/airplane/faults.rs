//! Radios, devices and disks that do not do as they are told.

use std::fs;

use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::Machine;
use crate::support::Rig;
use crate::support::drivers::*;

on_every_driver!(after_a_damaged_store_the_radios_are_left_as_found);

#[test]
fn a_stuck_switch_fails_by_name_holds_up_nothing_and_is_tried_until_it_moves() {
    let machine = Machine::with("wlan,bluetooth");
    machine.sim.tell("switch stuck wlan on");
    machine.rig.set_airplane_mode(true);
    machine.airplane_is("failed");
    assert_eq!(
        machine.airplane("Error"),
        "Wi-Fi: the kill switch does not respond"
    );
    assert_eq!(machine.switch("wifi", "State"), "failed");
    assert_eq!(machine.lit(), "wlan");
    machine.sim.tell("switch stuck wlan off");
    machine.airplane_is("on");
    assert_eq!(machine.airplane("Error"), "");
}

#[test]
fn a_modem_that_refuses_to_go_off_fails_it_and_has_its_switch_blocked_anyway() {
    let machine = Machine::with("wlan,wwan");
    machine.sim.on(SET_POWER, "reply ERROR");
    machine.rig.set_airplane_mode(true);
    machine.airplane_is("failed");
    machine.rig.wait_for_text(
        "",
        "AirplaneMode",
        "Error",
        "cellular: modem 0: cannot turn the radio off",
    );
    machine.wait_until_lit("modem");
    machine.sim.tell("clear");
    machine.airplane_is("on");
}

#[test]
fn a_mute_modem_may_be_transmitting() {
    let machine = Machine::with("wlan");
    machine.sim.tell("mute on");
    machine.rig.set_airplane_mode(true);
    machine.airplane_is("failed");
    machine
        .rig
        .wait_for_text("", "AirplaneMode", "Error", "cellular: modem 0");
    machine.sim.tell("mute off");
    machine.airplane_is("on");
    assert_eq!(machine.lit(), "");
}

#[test]
fn switches_that_cannot_be_read_are_not_taken_for_off() {
    let rig = Rig::new();
    rig.write("rfkill", "");
    let _radiod = rig.radiod(&["--rfkill", &rig.path_text("rfkill")]);
    rig.set_airplane_mode(true);
    rig.wait_for("", "AirplaneMode", "State", "failed");
    rig.wait_for_text("", "AirplaneMode", "Error", "neither a device nor a socket");
}

#[test]
fn switches_that_go_away_and_come_back_on_are_blocked_again() {
    let mut machine = Machine::with("wlan,bluetooth");
    machine.fly();
    machine.sim.process.0.kill().unwrap();
    machine.sim.process.wait();
    machine.sim = machine.rig.sim(
        "modem",
        &[
            "--rfkill",
            &machine.rig.path_text("rfkill"),
            "--switches",
            "wlan,bluetooth",
        ],
    );
    machine.wait_until_lit("");
    machine.airplane_is("on");
}

#[test]
fn the_radios_are_looked_after_while_the_bus_is_away() {
    let mut machine = Machine::with("wlan,bluetooth,wwan");
    machine.rig.stop_bus();
    machine.sim.tell("switch soft all on");
    machine.wait_until_lit("");
    machine.rig.start_bus();
    machine.airplane_is("on");
    machine.land();
    assert_eq!(machine.lit(), "modem wlan bluetooth wwan");
}

fn after_a_damaged_store_the_radios_are_left_as_found() {
    let mut machine = Machine::with("wlan,bluetooth");
    machine.fly();
    machine.radiod.take().unwrap().stop();
    for file in fs::read_dir(machine.rig.path("state")).unwrap() {
        fs::write(file.unwrap().path(), [b'x'; 4096]).unwrap();
    }
    let writes = machine.writes();
    machine.start();
    machine.switch_is("wifi", "off");
    machine.switch_is("cellular", "off");
    assert_eq!((machine.lit(), machine.writes()), (String::new(), writes));
    machine.set_switch("cellular", true).unwrap();
    machine.wait_until_lit("modem");
}

#[test]
fn a_wish_that_cannot_be_stored_fails_and_switches_nothing() {
    let mut machine = Machine::build("wlan", &[]);
    let ignoring_the_signal = ["env", "--ignore-signal=XFSZ"];
    let flags = [
        "--modem",
        machine.sim.port(),
        "--rfkill",
        &machine.rig.path_text("rfkill"),
    ];
    machine.radiod = Some(
        machine
            .rig
            .start(&mut machine.rig.radiod_command(&ignoring_the_signal, &flags)),
    );
    machine.switch_is("wifi", "on");
    let limit_files_to = |current| {
        let pid = Pid::from_child(&machine.radiod.as_ref().unwrap().0);
        prlimit(
            Some(pid),
            Resource::Fsize,
            Rlimit {
                current,
                maximum: None,
            },
        )
        .unwrap();
    };

    limit_files_to(Some(0));
    assert_eq!(
        machine
            .rig
            .call("", "AirplaneMode", "SetEnabled", &["b", "true"])
            .unwrap_err()
            .name,
        "Failed"
    );
    assert_eq!(machine.airplane("Enabled"), false);
    assert_eq!(machine.lit(), "modem wlan");
    limit_files_to(None);
    machine.fly();
}
