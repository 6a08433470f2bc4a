//! Faults that people have met with other modem software.

use serde_json::json;

use crate::support::Rig;
use crate::support::drivers::*;
use crate::{MODEM, QUICK_HEALTH};

on_every_driver!(
    a_data_only_sim_is_registered_and_never_shown_as_denied,
    a_wrong_stored_pin_is_tried_once_across_restarts_and_resets,
    a_refused_pin_is_not_tried_on_the_same_card_in_another_modem,
);

#[test]
fn a_registration_report_is_not_taken_for_the_reply() {
    let rules = [
        r#"on AT+CREG? reply '+CREG: 2' '+CREG: 2,1,"1A2B","00C4"' OK"#,
        "on AT+CEREG reply ERROR",
        "on AT+CGREG reply ERROR",
        "on AT+C5GREG reply ERROR",
    ];
    let (rig, _sim, _radiod) = Rig::registered(&rules.map(|rule| ["--do", rule]).concat(), "");
    assert_eq!(
        rig.call(MODEM, "Network", "GetCell", &[]).unwrap(),
        json!({"area": 0x1A2B, "cell": 0xC4})
    );
    assert_eq!(rig.get(MODEM, "Modem", "Error"), "");
}

fn a_data_only_sim_is_registered_and_never_shown_as_denied() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &["--do", "coverage denied creg"]);
    let mut monitor = rig.monitor();
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_until_set_up();
    assert_eq!(rig.get(MODEM, "Network", "Registration"), "home");
    // Only AT tells the domains apart while none is registered.
    let domains = by_driver(["cereg cgreg", "", ""]);
    sim.tell(&format!("coverage searching {domains}"));
    monitor.expect("ServiceStateChanged", json!(["searching", "none", ""]));
    assert!(!monitor.values_of("Registration").contains(&json!("denied")));
}

fn a_wrong_stored_pin_is_tried_once_across_restarts_and_resets() {
    let rig = Rig::new();
    rig.write("pin", "4821\n");
    rig.configure(&format!("[sim]\npin_file = {:?}", rig.path("pin")));
    let sim = rig.sim("modem", &["--pin", "1234"]);
    let radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_for_text(MODEM, "Modem", "Error", "the stored PIN failed");
    sim.tell("replug");
    rig.wait_for_text(MODEM, "Modem", "Error", "it failed before");
    radiod.kill();
    let radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_for_text(MODEM, "Modem", "Error", "it failed before");
    assert_eq!(
        (sim.count(ENTER_PIN), sim.state("/sim/pin_tries")),
        (1, json!(2))
    );

    radiod.kill();
    rig.write("pin", "1234\n");
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_for(MODEM, "Sim", "State", "ready");
}

#[test]
fn a_restart_shown_only_by_a_ready_line_brings_the_settings_back() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", "delay boot 0"], "");
    rig.call(MODEM, "Modem", "SetPower", &["b", "false"])
        .unwrap();
    rig.wait_for(MODEM, "Modem", "RadioState", "off");
    sim.tell("reboot silent");
    sim.tell("urc 'SMS Ready'");
    sim.wait_for("/report_modes/cereg", 3);
    assert_eq!(
        [sim.state("/echo"), sim.state("/cmee"), sim.state("/cfun")],
        [json!(false), json!(1), json!(4)]
    );
}

#[test]
fn the_same_line_after_an_ordinary_sim_start_causes_no_set_up() {
    let (_rig, sim, _radiod) = Rig::registered(&[], QUICK_HEALTH);
    sim.tell("clear-log");
    sim.tell("urc 'SMS Ready' 'Call Ready'");
    sim.wait_for_commands("AT+CFUN?", 4);
    assert_eq!(sim.count("AT+CMEE=") + sim.count("ATE0"), 0);
}

#[test]
fn radio_on_may_take_twelve_seconds_with_the_port_left_alone() {
    let (rig, sim, _radiod) = Rig::with_modem(
        &[
            "--vendor",
            "quectel",
            "--radio-off",
            "--do",
            "on AT+CFUN=1 delay 12000",
        ],
        QUICK_HEALTH,
    );
    sim.wait_for_commands("AT+CFUN=1", 1);
    assert_eq!(rig.get(MODEM, "Modem", "RadioState"), "turning-on");
    rig.wait_for(MODEM, "Network", "Registration", "home");
    assert_eq!(sim.count("AT+CFUN=1"), 1);
    assert_eq!(sim.tell("log")["interruptions"], json!([]));
}

#[test]
fn a_late_reply_is_not_credited_to_the_next_command() {
    let (rig, sim, _radiod) = Rig::with_modem(&["--do", "on AT+CGMI times 1 delay 6500"], "");
    rig.wait_for(MODEM, "Modem", "Manufacturer", "radiod");
    assert_eq!(
        [
            rig.get(MODEM, "Modem", "Model"),
            rig.get(MODEM, "Modem", "Revision")
        ],
        ["SIM-1", "1.0"]
    );

    sim.tell("on AT+CGMI times 1 delay 2000");
    let command = |line, seconds| rig.call(MODEM, "Modem", "Command", &["su", line, seconds]);
    assert_eq!(command("AT+CGMI", "1").unwrap_err().name, "Timeout");
    assert_eq!(command("AT+CGMM", "5").unwrap(), json!(["SIM-1"]));
}

fn a_refused_pin_is_not_tried_on_the_same_card_in_another_modem() {
    let rig = Rig::new();
    rig.write("pin", "4821\n");
    rig.configure(&format!("[sim]\npin_file = {:?}", rig.path("pin")));
    let [first, second] = ["first", "second"].map(|name| rig.sim(name, &["--pin", "1234"]));
    let radiod = rig.radiod(&["--modem", first.port()]);
    rig.wait_for_text(MODEM, "Modem", "Error", "the stored PIN failed");
    radiod.kill();
    let _radiod = rig.radiod(&["--modem", second.port()]);
    rig.wait_for_text(MODEM, "Modem", "Error", "it failed before");
    assert_eq!(second.count(ENTER_PIN), 0);
}
