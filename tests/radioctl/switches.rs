//! `airplane`, `cellular`, `wifi` and `bluetooth`.

use serde_json::{Value, json};

use crate::support::drivers::*;
use crate::support::{Process, Rig, Sim, until};

on_every_driver!(airplane_returns_when_every_radio_is_off);

/// A registered modem, and a Wi-Fi and a Bluetooth kill switch.
pub fn three_radios() -> (Rig, Sim, Process) {
    let rig = Rig::new();
    let rfkill = rig.path_text("rfkill");
    let sim = rig.sim(
        "modem",
        &["--rfkill", &rfkill, "--switches", "wlan,bluetooth"],
    );
    let radiod = rig.radiod(&["--modem", sim.port(), "--rfkill", &rfkill]);
    rig.wait_for("/Modem/0", "Network", "Registration", "home");
    rig.wait_for("/Switch/bluetooth", "Switch", "State", "on");
    (rig, sim, radiod)
}

/// Whether Wi-Fi and Bluetooth are blocked.
fn blocks(sim: &Sim) -> [Value; 2] {
    let reply = sim.tell("switches");
    [0, 1].map(|index| reply["switches"][index]["soft"].clone())
}

fn airplane_returns_when_every_radio_is_off() {
    let (rig, sim, _radiod) = three_radios();
    sim.tell("delay radio 300");
    rig.run("airplane on").says("Airplane mode  on");
    assert_eq!(
        (sim.state("/cfun"), blocks(&sim)),
        (json!(4), [json!(true), json!(true)])
    );
    rig.run("cellular on").fails(1, "radioctl airplane off");
    rig.run("power on")
        .fails(1, "airplane mode keeps the radio off");
    assert_eq!(
        rig.json("airplane off"),
        json!({"enabled": false, "state": "off", "error": ""})
    );
    assert_eq!(sim.state("/cfun"), 1);
    assert_eq!(blocks(&sim), [false, false]);
}

#[test]
fn each_switch_moves_only_its_own_radio() {
    let (rig, sim, _radiod) = three_radios();
    rig.run("wifi off").says("Wi-Fi          off");
    assert_eq!(blocks(&sim), [true, false]);
    rig.run("wifi on").says("Wi-Fi          on");
    rig.run("bluetooth off").says("Bluetooth      off");
    assert_eq!(blocks(&sim), [false, true]);
    rig.run("bluetooth on").says("Bluetooth      on");
    rig.run("cellular off").says("Cellular       off");
    assert_eq!(sim.state("/cfun"), 4);
    rig.run("power on").fails(1, "radioctl cellular on");
    rig.run("cellular on").says("Cellular       on");
    assert_eq!(sim.state("/cfun"), 1);
}

#[test]
fn scan_only_says_what_it_lacks() {
    let (rig, _sim, _radiod) = three_radios();
    rig.run("wifi scan-only on").fails(1, "wpa_supplicant");
    assert_eq!(rig.json("wifi scan-only off")["scan_only"], false);
}

#[test]
fn a_radio_that_does_not_follow_is_named() {
    let (rig, sim, _radiod) = three_radios();
    sim.tell("switch stuck bluetooth on");
    rig.run("airplane on").fails(1, "Bluetooth");
    sim.tell("switch stuck bluetooth off");
    rig.run("airplane off").text();

    sim.tell("switch hard wlan on");
    rig.wait_for("/Switch/wifi", "Switch", "State", "hard-blocked");
    rig.run("wifi on").fails(1, "hardware switch");
    sim.tell("switch remove bluetooth");
    rig.wait_for("/Switch/bluetooth", "Switch", "State", "absent");
    rig.run("bluetooth on").fails(1, "no such radio");
    rig.run("bluetooth off").says("absent");
}

#[test]
fn on_and_off_have_their_usual_spellings_and_a_toggle() {
    let (rig, _sim, _radiod) = three_radios();
    for (verb, key) in [
        ("airplane", "enabled"),
        ("cellular", "enabled"),
        ("wifi", "enabled"),
        ("wifi scan-only", "scan_only"),
        ("bluetooth", "enabled"),
        ("power", "desired_power"),
        ("data", "enabled"),
        ("data roaming", "roaming_allowed"),
    ] {
        let mut words = vec![("False", false), ("toggle", true), ("0", false)];
        words.extend([("ON", true), ("TOGGLE", false), ("true", true)]);
        words.extend((verb == "airplane").then_some(("no", false)));
        for (word, wish) in words {
            rig.run(&format!("--no-wait {verb} {word}")).text();
            let shown = verb.split(' ').next().unwrap();
            until(word, || rig.json(shown), |state| state[key] == wish);
        }
    }
    rig.run("airplane maybe").fails(2, "on, off, toggle");
    rig.run("call mute toggle").fails(2, "say on or off");
}
