//! Desired power, and airplane mode for the cellular radio.

use serde_json::json;

use crate::support::drivers::*;
use crate::support::{Rig, Sim, until};
use crate::{MODEM, QUICK_HEALTH};

on_every_driver!(
    airplane_mode_turns_the_radio_off_and_on_and_keeps_the_sim_unlocked,
    a_modem_found_off_is_turned_on,
    starting_and_stopping_never_cycles_a_working_radio,
    a_radio_that_will_not_go_off_is_never_reported_off_and_is_tried_again,
    with_rapid_toggling_the_last_wish_wins,
    airplane_mode_cuts_a_scan_short,
    a_modems_own_wish_outlasts_airplane_mode_a_restart_and_a_silent_reset,
    reset_returns_with_the_modem_set_up_again,
    a_refusal_of_radio_on_names_the_likely_fcc_lock,
);

on_every_driver_with_an_at_port!(
    starting_in_airplane_mode_sends_radio_off_first_and_never_radio_on,
);

fn set_power(rig: &Rig, on: bool) {
    rig.call(MODEM, "Modem", "SetPower", &["b", &on.to_string()])
        .unwrap();
}

fn switches(sim: &Sim) -> Vec<String> {
    sim.requests(SET_POWER)
}

fn airplane_mode_turns_the_radio_off_and_on_and_keeps_the_sim_unlocked() {
    let (rig, sim, _radiod) = Rig::with_modem(&["--pin", "1234"], "");
    rig.wait_for(MODEM, "Sim", "State", "pin");
    rig.call(MODEM, "Sim", "EnterPin", &["s", "1234"]).unwrap();
    rig.wait_for(MODEM, "Network", "Registration", "home");
    let mut monitor = rig.monitor();
    rig.set_airplane_mode(true);
    monitor.expect("RadioStateChanged", json!(["off"]));
    rig.wait_for("", "AirplaneMode", "State", "on");
    assert_eq!(
        [
            rig.get(MODEM, "Network", "Registration"),
            rig.get(MODEM, "Sim", "State")
        ],
        ["idle", "ready"]
    );
    assert_eq!(rig.get(MODEM, "Network", "SignalDbm"), 0);
    rig.set_airplane_mode(false);
    monitor.expect("RadioStateChanged", json!(["on"]));
    rig.wait_for(MODEM, "Network", "OperatorName", "Lark Mobile");
    assert_eq!(
        monitor.values_of("RadioState"),
        ["turning-off", "off", "turning-on", "on"]
    );
    assert_eq!(switches(&sim), [RADIO_OFF, RADIO_ON]);
}

fn a_modem_found_off_is_turned_on() {
    let (_rig, sim, _radiod) = Rig::registered(&["--radio-off"], "");
    assert_eq!(switches(&sim), [RADIO_ON]);
}

fn starting_and_stopping_never_cycles_a_working_radio() {
    let (rig, sim, radiod) = Rig::registered(&[], "");
    assert!(radiod.stop().success());
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_until_set_up();
    assert_eq!(switches(&sim), [""; 0]);
    assert_eq!(sim.count(SELECT_AUTOMATICALLY), 0);
}

fn starting_in_airplane_mode_sends_radio_off_first_and_never_radio_on() {
    let (rig, sim, radiod) = Rig::registered(&["--do", "delay boot 0"], "");
    rig.set_airplane_mode(true);
    radiod.kill();
    sim.tell("replug");
    sim.tell("clear-log");
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_for("", "AirplaneMode", "State", "on");
    rig.wait_until_set_up();
    sim.assert_radio_off_came_first();
    for (method, arguments) in [
        ("Reset", &[][..]),
        ("Command", &["su", "AT+CSQ;+cfun = 1", "5"]),
    ] {
        assert_eq!(
            rig.call(MODEM, "Modem", method, arguments)
                .unwrap_err()
                .name,
            "AirplaneMode"
        );
    }
    assert_eq!(
        rig.call(MODEM, "Network", "Scan", &[]).unwrap_err().name,
        "AirplaneMode"
    );
    assert_eq!(switches(&sim), [RADIO_OFF]);
}

#[test]
fn level_0_is_used_where_4_is_refused_or_has_no_effect() {
    for answer in ["ERROR", "OK"] {
        let (rig, sim, _radiod) =
            Rig::registered(&["--do", &format!("on AT+CFUN=4 reply {answer}")], "");
        set_power(&rig, false);
        rig.wait_for(MODEM, "Modem", "RadioState", "off");
        assert_eq!(sim.state("/cfun"), 0);
        assert_eq!(
            [
                rig.get(MODEM, "Sim", "State"),
                rig.get(MODEM, "Modem", "Error")
            ],
            ["not-ready", ""]
        );
        set_power(&rig, true);
        rig.wait_for(MODEM, "Network", "Registration", "home");
        rig.wait_for(MODEM, "Sim", "State", "ready");
    }
}

fn a_radio_that_will_not_go_off_is_never_reported_off_and_is_tried_again() {
    let (rig, sim, _radiod) =
        Rig::registered(&["--do", &format!("on {SET_POWER} {NOT_ALLOWED}")], "");
    set_power(&rig, false);
    rig.wait_for_text(
        MODEM,
        "Modem",
        "Error",
        &format!("cannot turn the radio off: the modem answered {NOT_ALLOWED_IN_WORDS}"),
    );
    assert_eq!(rig.get(MODEM, "Modem", "RadioState"), "turning-off");
    sim.tell("clear");
    rig.wait_for(MODEM, "Modem", "RadioState", "off");
    assert_eq!(rig.get(MODEM, "Modem", "Error"), "");
}

#[tokio::main(flavor = "current_thread")]
async fn with_rapid_toggling_the_last_wish_wins() {
    let (rig, sim, _radiod) = Rig::registered(&["--delay-ms", "5"], "");
    let bus = zbus::connection::Builder::address(rig.address().as_str())
        .build()
        .await
        .unwrap();
    for last in [true, false] {
        let call = |enabled: bool| {
            let bus = &bus;
            async move {
                bus.call_method(
                    Some("org.example.Radio"),
                    "/org/example/Radio",
                    Some("org.example.Radio.AirplaneMode"),
                    "SetEnabled",
                    &enabled,
                )
                .await
            }
        };
        // All are sent, in order, before any reply is awaited.
        let replies =
            futures_util::future::join_all((0..25).map(|n| call(last ^ (n % 2 == 1)))).await;
        assert!(replies.iter().all(Result::is_ok));
        assert_eq!(rig.get("", "AirplaneMode", "Enabled"), last);
        rig.wait_for(
            MODEM,
            "Modem",
            "RadioState",
            if last { "off" } else { "on" },
        );
        assert_eq!(sim.state("/cfun"), if last { 4 } else { 1 });
    }
}

fn airplane_mode_cuts_a_scan_short() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", "delay scan 290000"], "");
    std::thread::scope(|scope| {
        let scan = scope.spawn(|| rig.call(MODEM, "Network", "Scan", &[]));
        sim.wait_for_commands(SCAN, 1);
        rig.set_airplane_mode(true);
        rig.wait_for("", "AirplaneMode", "State", "on");
        assert_eq!(scan.join().unwrap().unwrap_err().name, "AirplaneMode");
    });
    assert_eq!(sim.state("/cfun"), 4);
}

fn a_modems_own_wish_outlasts_airplane_mode_a_restart_and_a_silent_reset() {
    let (rig, sim, radiod) = Rig::registered(&[], QUICK_HEALTH);
    set_power(&rig, false);
    rig.set_airplane_mode(true);
    rig.set_airplane_mode(false);
    radiod.kill();
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_for(MODEM, "Modem", "RadioState", "off");
    assert_eq!(rig.get(MODEM, "Modem", "DesiredPower"), false);
    sim.tell("reboot silent");
    sim.wait_for("/boots", 2);
    sim.wait_for("/cfun", 4);
    assert_eq!(sim.count(RADIO_ON), 0);
}

fn reset_returns_with_the_modem_set_up_again() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    rig.call(MODEM, "Modem", "Reset", &[]).unwrap();
    assert_eq!(sim.state("/boots"), 2);
    rig.wait_for(MODEM, "Network", "Registration", "home");
    sim.wait_until_reporting();
}

fn a_refusal_of_radio_on_names_the_likely_fcc_lock() {
    let (rig, sim, _radiod) = Rig::with_modem(&["--do", "power fcc-lock on"], "");
    rig.wait_for_text(MODEM, "Modem", "Error", "FCC lock");
    sim.tell("power fcc-lock off");
    rig.wait_for(MODEM, "Modem", "RadioState", "on");
    assert_eq!(rig.get(MODEM, "Modem", "Error"), "");
}

#[test]
fn a_radio_that_registers_is_on_whatever_level_it_names() {
    let always_0 = "on AT+CFUN? reply '+CFUN: 0' OK";
    let (rig, sim, _radiod) = Rig::registered(&["--radio-off", "--do", always_0], "");
    rig.wait_for(MODEM, "Modem", "RadioState", "on");
    rig.wait_for(MODEM, "Sim", "State", "ready");

    sim.tell("on AT+CFUN= reply OK");
    rig.set_airplane_mode(true);
    rig.wait_for_text(MODEM, "Modem", "Error", "cannot turn the radio off");
    assert_eq!(rig.get(MODEM, "Modem", "RadioState"), "turning-off");
    sim.tell("clear AT+CFUN=");
    rig.wait_for(MODEM, "Modem", "RadioState", "off");
    assert_ne!(sim.state("/cfun"), 1);

    sim.tell("cfun 1");
    until("radio-off", || sim.state("/cfun"), |level| level != 1);
}

#[test]
fn a_registration_that_is_stale_does_not_make_an_off_radio_on() {
    let stale = "on AT+CREG? reply '+CREG: 2,1' OK";
    let (rig, sim, _radiod) = Rig::registered(&["--radio-off", "--do", stale], QUICK_HEALTH);
    rig.set_airplane_mode(true);
    rig.wait_for(MODEM, "Modem", "RadioState", "off");
    sim.wait_for_commands("AT+CFUN?", sim.count("AT+CFUN?") + 3);
    assert_eq!(rig.get(MODEM, "Network", "Registration"), "idle");
    assert_eq!(switches(&sim), ["AT+CFUN=1", "AT+CFUN=4"]);
}
