//! Status, power, the SIM's lock and networks.

use serde_json::json;

use crate::desktop::{Desktop, MODEM, SIM, refusal};
use crate::support::drivers::*;

on_every_driver!(
    gnome_shell_sees_the_signal_and_the_operator_change,
    mmcli_unlocks_with_pin_and_puk,
    the_operator_is_known_by_the_time_the_state_is_registered,
    a_new_sim_makes_the_modem_appear_anew_with_its_lock,
    a_lost_modem_leaves_the_list_and_returns_as_it_was,
    mmcli_scans_and_registers,
);

on_every_driver_with_an_at_port!(mmcli_lists_and_shows_what_radiod_knows);

fn mmcli_lists_and_shows_what_radiod_knows() {
    let desktop = Desktop::start(&["--vendor", "quectel"]);
    desktop.wait_for_state(8);
    assert_eq!(desktop.show(&["-L"])["modem-list"], json!([MODEM]));
    let modem = desktop.modem();
    let (generic, network) = (&modem["generic"], &modem["3gpp"]);
    for (key, value) in [
        // MBIM has no name for the maker, and a pty no USB device to take it from.
        ("manufacturer", by_driver(["Quectel", "--", "Quectel"])),
        ("model", "EC25"),
        ("equipment-identifier", "001010000004211"),
        ("state", "registered"),
        ("power-state", "on"),
        ("primary-port", "modem"),
        ("sim", SIM),
    ] {
        assert_eq!(generic[key], value, "{key}");
    }
    let ports = by_driver([
        &["modem (at)"][..],
        &["modem (mbim)", "modem.at (at)"],
        &["modem (qmi)", "modem.at (at)"],
    ]);
    assert_eq!(
        generic["ports"],
        json!([ports, &["nosuchlink0 (net)"]].concat())
    );
    assert_eq!(generic["access-technologies"], json!(["lte"]));
    assert_eq!(generic["current-capabilities"], json!(["gsm-umts, lte"]));
    assert_eq!(generic["own-numbers"], json!(["+12025550100"]));
    let percent = desktop.rig.get("/Modem/0", "Network", "SignalPercent");
    assert_eq!(generic["signal-quality"]["value"], percent.to_string());
    assert_eq!(network["registration-state"], "home");
    assert_eq!(network["operator-name"], "Lark Mobile");
    let sim = &desktop.show(&["-i", "0"])["sim"]["properties"];
    assert_eq!(sim["iccid"], "8900101000000004217");
    assert_eq!(sim["imsi"], "001010123456789");
    assert_eq!(sim["operator-code"], "00101");
    assert!(desktop.mmcli(&["-B"]).contains("radiod"));
    assert!(
        desktop
            .mmcli(&["-m", "0", "--command=+CGMM"])
            .contains("EC25")
    );
    let summary = desktop
        .call(MODEM, "Modem.Simple", "GetStatus", &[])
        .unwrap();
    assert_eq!(
        (&summary["state"], &summary["m3gpp-operator-code"]),
        (&json!(8), &json!("00101"))
    );
}

fn gnome_shell_sees_the_signal_and_the_operator_change() {
    let desktop = Desktop::start(&["--vendor", "quectel"]);
    let mut shell = desktop.watch(|gjs| gjs);
    assert_eq!(
        shell.heard.last().unwrap(),
        &json!(["ready", [69, true], "Lark Mobile"])
    );
    desktop.sim.tell("signal 31");
    shell.expect(json!(["changed", "SignalQuality", [100, true]]));
    desktop.sim.tell("coverage searching");
    shell.expect(json!(["StateChanged", 8, 7, 0, 7]));
    desktop.sim.tell("operator 00102 Wren");
    desktop.sim.tell("coverage roaming");
    shell.expect(json!(["changed", "OperatorName", "Wren"]));
    assert_eq!(desktop.modem()["3gpp"]["registration-state"], "roaming");
}

#[test]
fn enabling_and_disabling_are_the_modems_power() {
    let desktop = Desktop::start(&[]);
    let radio = || {
        (
            desktop.sim.state("/cfun"),
            desktop.rig.get("/Modem/0", "Modem", "RadioState"),
        )
    };
    for (off, on) in [
        ("-d", "-e"),
        ("--set-power-state-low", "--set-power-state-on"),
    ] {
        desktop.mmcli(&["-m", "0", off]);
        assert_eq!(radio(), (json!(4), json!("off")));
        assert_eq!(desktop.modem()["generic"]["state"], "disabled");
        assert_eq!(desktop.modem()["generic"]["power-state"], "low");
        desktop.mmcli(&["-m", "0", on]);
        assert_eq!(radio(), (json!(1), json!("on")));
        desktop.wait_for_state(8);
    }
    desktop
        .rig
        .call("/Modem/0", "Modem", "SetPower", &["b", "false"])
        .unwrap();
    desktop.wait_for_state(3);
    desktop.sim.on(RADIO_ON, "reply ERROR");
    desktop.mmcli_fails(&["-m", "0", "-e"], "the radio is turning-on");
}

#[test]
fn airplane_mode_stays_in_charge() {
    let desktop = Desktop::start(&[]);
    let mut watcher = desktop.watch(|gjs| gjs);
    desktop.rig.set_airplane_mode(true);
    // What NetworkManager does when it hears.
    desktop.mmcli(&["-m", "0", "-d"]);
    desktop.mmcli(&["-m", "0", "--set-power-state-low"]);
    desktop.sim.tell("clear-log");
    desktop.mmcli_fails(&["-m", "0", "-e"], "airplane mode is on");
    desktop.mmcli_fails(
        &["-m", "0", "--simple-connect=apn=lark"],
        "airplane mode is on",
    );
    assert_eq!(desktop.rig.get("", "AirplaneMode", "State"), "on");
    assert_eq!(desktop.sim.count(RADIO_ON), 0);

    // It comes back with no Enable, and as a new modem to a client that has given up on it.
    desktop.rig.set_airplane_mode(false);
    watcher.next("vanished");
    watcher.next("appeared");
    desktop.wait_for_state(8);
}

fn mmcli_unlocks_with_pin_and_puk() {
    let desktop = Desktop::start(&["--vendor", "quectel", "--pin", "4821"]);
    let lock = || {
        let generic = &desktop.modem()["generic"];
        json!([
            generic["state"],
            generic["unlock-required"],
            generic["unlock-retries"]
        ])
    };
    // MBIM counts only the tries of the lock that is closed.
    let tries = &["sim-pin (3)", "sim-puk (10)"][..by_driver([2, 1, 2])];
    assert_eq!(lock(), json!(["locked", "sim-pin", tries]));
    desktop.mmcli_fails(
        &["-m", "0", "--simple-connect=apn=lark"],
        "MobileEquipment.SimPin",
    );
    desktop.mmcli_fails(&["-i", "0", "--pin=12\"4"], "Core.InvalidArgs");
    desktop.mmcli_fails(
        &["-i", "0", "--pin=0000"],
        "MobileEquipment.IncorrectPassword",
    );
    assert_eq!(lock()[2][0], "sim-pin (2)");
    desktop.mmcli(&["-i", "0", "--pin=4821"]);
    assert_eq!(desktop.get(MODEM, "Modem", "UnlockRequired"), 1);
    desktop.wait_for_state(8);

    desktop.mmcli(&["-i", "0", "--pin=4821", "--change-pin=7777"]);
    desktop.mmcli(&["-i", "0", "--pin=7777", "--disable-pin"]);
    assert_eq!(desktop.modem()["3gpp"]["enabled-locks"], json!([]));
    desktop.sim.tell("sim tries 1");
    desktop.mmcli_fails(
        &["-i", "0", "--pin=0000", "--enable-pin"],
        "MobileEquipment.SimPuk",
    );
    assert_eq!(desktop.get(MODEM, "Modem", "UnlockRequired"), 4);
    desktop.mmcli_fails(
        &["-i", "0", "--puk=00000000", "--pin=1111"],
        "IncorrectPassword",
    );
    desktop.mmcli(&["-i", "0", "--puk=12345678", "--pin=1111"]);
    desktop.wait_for_state(8);
    assert_eq!(desktop.sim.state("/sim/pin"), "1111");
}

fn the_operator_is_known_by_the_time_the_state_is_registered() {
    for coverage in ["coverage home", "coverage roaming"] {
        let desktop = Desktop::start(&["--pin", "4821", "--do", coverage]);
        let mut watcher = desktop.watch(|gjs| gjs);
        desktop.mmcli(&["-i", "0", "--pin=4821"]);
        watcher.until(|event| event[0] == "StateChanged" && event[2] == 8);
        let named = json!(["changed", "OperatorCode", "00101"]);
        assert!(watcher.heard.contains(&named), "{coverage}");
    }
}

fn a_new_sim_makes_the_modem_appear_anew_with_its_lock() {
    let desktop = Desktop::start(&["--vendor", "quectel"]);
    let mut watcher = desktop.watch(|gjs| gjs);
    desktop.sim.tell("sim remove");
    desktop.wait_for_state(-1);
    assert_eq!(
        desktop.modem()["generic"]["state-failed-reason"],
        "sim-missing"
    );
    assert_eq!(desktop.get(MODEM, "Modem", "Sim"), "/");
    desktop.mmcli_fails(&["-m", "0", "--simple-connect=apn=lark"], "SimNotInserted");
    desktop.sim.tell("sim pin 4821");
    desktop.sim.tell("sim insert");
    watcher.next("vanished");
    let both = || json!({"2": 3, "4": 10});
    assert_eq!(
        watcher.next("appeared")[1],
        json!({"interfaces": 4, "lock": 2, "retries": by_driver([both(), json!({"2": 3}), both()])})
    );
}

fn a_lost_modem_leaves_the_list_and_returns_as_it_was() {
    let desktop = Desktop::start(&[]);
    let identifier = desktop.get(MODEM, "Modem", "DeviceIdentifier");
    let mut watcher = desktop.watch(|gjs| gjs);
    desktop.sim.tell("unplug");
    watcher.next("vanished");
    assert_eq!(desktop.show(&["-L"])["modem-list"], json!([]));
    assert_eq!(desktop.get(SIM, "Sim", "Active"), json!(null));
    desktop.sim.tell("replug");
    watcher.next("appeared");
    assert_eq!(desktop.get(MODEM, "Modem", "DeviceIdentifier"), identifier);
    desktop.mmcli(&["-m", "0", "--reset"]);
    desktop.wait_for_state(8);
    assert_eq!(desktop.sim.state("/boots"), 3);
}

fn mmcli_scans_and_registers() {
    let desktop = Desktop::start(&["--do", "delay scan 0"]);
    let found =
        desktop.show(&["-m", "0", "--3gpp-scan"])["modem"]["3gpp"]["scan-networks"].to_string();
    for part in [
        "operator-code: 00102",
        "operator-name: Finch",
        "availability: forbidden",
        "availability: current",
    ] {
        assert!(found.contains(part), "{found}");
    }
    desktop.mmcli(&["-m", "0", "--3gpp-register-in-operator=00102"]);
    assert_eq!(desktop.modem()["3gpp"]["operator-code"], "00102");
    desktop.mmcli_fails(
        &["-m", "0", "--3gpp-register-in-operator=00103"],
        "NoNetwork",
    );
    desktop.mmcli_fails(
        &["-m", "0", "--3gpp-register-in-operator=lark"],
        "InvalidArgs",
    );
    desktop.mmcli(&["-m", "0", "--3gpp-register-home"]);
    desktop.sim.wait_for("/selection", json!(null));

    desktop.mmcli(&["-m", "0", "--set-allowed-modes=any"]);
    assert_eq!(
        refusal(desktop.call(MODEM, "Modem", "SetCurrentModes", &["(uu)", "8", "0"])),
        "Core.Unsupported"
    );
}

#[test]
fn a_change_of_state_gives_its_reason() {
    let desktop = Desktop::start(&["--vendor", "quectel"]);
    desktop.wait_for_state(8);
    let mut watcher = desktop.watch(|gjs| gjs);
    let mut reason_for = |state: i32| {
        watcher.until(|event| event[0] == "StateChanged" && event[2] == state)[3].take()
    };
    desktop.mmcli(&["-m", "0", "--simple-connect=apn=lark"]);
    assert_eq!(reason_for(11), 1);
    desktop.mmcli(&["-m", "0", "-d"]);
    assert_eq!(reason_for(3), 1);
    desktop.mmcli(&["-m", "0", "-e"]);
    desktop.sim.tell("sim remove");
    assert_eq!(reason_for(-1), 3);
    // NetworkManager takes a fall from connected to anything above disabling for a failure.
    let left = |event: &&serde_json::Value| event[0] == "StateChanged" && event[1] == 11;
    assert!(watcher.heard.iter().find(left).unwrap()[2].as_i64() <= Some(4));
}
