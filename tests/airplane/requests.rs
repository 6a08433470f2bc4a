//! What a user asks for, and what is remembered of it.

use serde_json::json;

use crate::Machine;
use crate::support::Rig;
use crate::support::drivers::*;

on_every_driver!(
    on_is_reported_only_once_every_radio_is_off_and_is_announced,
    a_first_run_adopts_the_radios_and_a_flight_restores_only_what_was_on,
    a_reboot_in_flight_never_asks_the_modem_on_and_still_knows_what_was_on,
    the_cellular_switch_outlasts_a_flight,
);

fn on_is_reported_only_once_every_radio_is_off_and_is_announced() {
    let machine = Machine::with("wlan,bluetooth,wwan");
    let mut monitor = machine.rig.monitor();
    machine.sim.on(RADIO_OFF, "times 1 hold");
    machine.rig.set_airplane_mode(true);
    machine.switch_is("wifi", "off");
    machine.switch_is("bluetooth", "off");
    machine.sim.wait_for("/held", 1);
    assert_eq!(machine.airplane("State"), "turning-on");
    assert_eq!(
        machine.lit(),
        "modem wwan",
        "the modem goes off before its switch"
    );

    machine.sim.tell("release");
    monitor.expect("AirplaneModeChanged", json!([true]));
    monitor.until(|signal| signal.path.is_empty() && signal.arguments[1]["State"] == "on");
    assert_eq!(machine.lit(), "");
    assert_eq!(machine.switch("cellular", "Backend"), "modem, rfkill");
    machine.land();
    assert_eq!(machine.lit(), "modem wlan bluetooth wwan");
}

fn a_first_run_adopts_the_radios_and_a_flight_restores_only_what_was_on() {
    let mut machine = Machine::build("wlan,bluetooth", &["switch soft bluetooth on"]);
    machine.start();
    machine.switch_is("bluetooth", "off");
    machine.switch_is("wifi", "on");
    assert_eq!(
        (machine.switch("bluetooth", "Enabled"), machine.writes()),
        (json!(false), json!(0))
    );
    machine.fly();
    machine.land();
    assert_eq!(machine.lit(), "modem wlan");
}

fn a_reboot_in_flight_never_asks_the_modem_on_and_still_knows_what_was_on() {
    let mut machine = Machine::with("wlan,bluetooth");
    machine.set_switch("wifi", false).unwrap();
    machine.rig.set_airplane_mode(true);
    machine.radiod = None;
    for line in ["switch soft all off", "cfun 1", "clear-log"] {
        machine.sim.tell(line);
    }
    machine.start();
    assert_eq!(machine.airplane("Enabled"), true);
    machine.airplane_is("on");
    assert_eq!(machine.lit(), "");
    machine.sim.assert_radio_off_came_first();
    assert_eq!(machine.sim.count(RADIO_ON), 0);

    machine.rig.set_airplane_mode(false);
    machine.start();
    machine.wait_until_lit("modem bluetooth");
}

#[test]
fn a_radio_switched_on_in_flight_stays_on_in_the_next() {
    let mut machine = Machine::with("wlan,bluetooth");
    machine.fly();
    assert_eq!(
        machine.set_switch("cellular", true).unwrap_err().name,
        "AirplaneMode"
    );
    machine.set_switch("bluetooth", true).unwrap();
    machine.switch_is("bluetooth", "on");
    assert_eq!(machine.airplane("State"), "on");
    machine.land();
    machine.start();
    machine.fly();
    assert_eq!(machine.lit(), "bluetooth");

    machine.set_switch("bluetooth", false).unwrap();
    machine.land();
    assert_eq!(machine.lit(), "modem wlan", "a switch-off in flight sticks");
    machine.set_switch("bluetooth", true).unwrap();
    machine.fly();
    assert_eq!(machine.lit(), "");
}

#[test]
fn the_settings_can_exempt_wifi_or_bluetooth_but_not_cellular() {
    let mut machine = Machine::build("wlan,bluetooth", &[]);
    machine.rig.configure("[airplane]\nexempt = [\"wifi\"]\n");
    machine.start();
    machine.fly();
    assert_eq!(machine.lit(), "wlan");

    machine
        .rig
        .configure("[airplane]\nexempt = [\"cellular\"]\n");
    let check = machine
        .rig
        .radiod_command(&[], &["--check-config"])
        .output()
        .unwrap();
    let complaint = String::from_utf8_lossy(&check.stderr);
    assert!(
        !check.status.success() && complaint.contains("`wifi` or `bluetooth`"),
        "{complaint}"
    );
}

fn the_cellular_switch_outlasts_a_flight() {
    let machine = Machine::with("wlan,wwan");
    machine.set_switch("cellular", false).unwrap();
    machine.switch_is("cellular", "off");
    assert_eq!(machine.rig.get("/Modem/0", "Modem", "DesiredPower"), false);
    machine.fly();
    machine.land();
    assert_eq!(machine.lit(), "wlan");
}

#[test]
fn rapid_toggling_ends_at_the_last_wish() {
    let machine = Machine::with("wlan,bluetooth,wwan");
    machine.sim.tell("delay radio 30");
    for (last, state, lit) in [
        (true, "on", ""),
        (false, "off", "modem wlan bluetooth wwan"),
    ] {
        for _ in 0..15 {
            machine.rig.set_airplane_mode(!last);
            machine.rig.set_airplane_mode(last);
        }
        machine.airplane_is(state);
        assert_eq!(machine.lit(), lit);
    }
}

#[test]
fn with_no_radios_at_all_it_works_and_nothing_is_an_error() {
    let rig = Rig::new();
    let _radiod = rig.radiod(&["--rfkill", &rig.path_text("no-such-device")]);
    rig.set_airplane_mode(true);
    rig.wait_for("", "AirplaneMode", "State", "on");
    for path in ["/Switch/cellular", "/Switch/wifi", "/Switch/bluetooth"] {
        assert_eq!(
            (
                rig.get(path, "Switch", "State"),
                rig.get(path, "Switch", "Error")
            ),
            (json!("absent"), json!(""))
        );
    }
    assert_eq!(rig.get("/Switch/wifi", "Wifi", "LinkState"), "unknown");
}

#[test]
fn scan_only_mode_is_remembered_and_says_when_nothing_can_enforce_it() {
    let mut machine = Machine::with("wlan");
    machine
        .rig
        .call("/Switch/wifi", "Wifi", "SetScanOnly", &["b", "true"])
        .unwrap();
    machine.start();
    assert_eq!(machine.rig.get("/Switch/wifi", "Wifi", "ScanOnly"), true);
    machine.rig.wait_for_text(
        "/Switch/wifi",
        "Switch",
        "Error",
        "needs NetworkManager or wpa_supplicant",
    );
}
