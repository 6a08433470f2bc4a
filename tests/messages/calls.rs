use serde_json::{Value, json};

use crate::mail::{FRIEND, MODEM};
use crate::support::{CallError, Process, Rig, Sim};

fn start(sim_flags: &[&str], settings: &str) -> (Rig, Sim, Process) {
    let started = Rig::registered(sim_flags, settings);
    started.1.wait_for_commands("AT+CMUT", 1);
    started
}

fn voice(rig: &Rig, method: &str, arguments: &[&str]) -> Result<Value, CallError> {
    rig.call(MODEM, "Voice", method, arguments)
}

fn act(rig: &Rig, method: &str, id: &Value) {
    voice(rig, method, &["u", &id.to_string()]).unwrap();
}

fn states(rig: &Rig) -> Vec<Value> {
    voice(rig, "ListCalls", &[])
        .unwrap()
        .as_array()
        .unwrap()
        .iter()
        .map(|call| call["state"].clone())
        .collect()
}

#[test]
fn a_call_is_made_and_polled_only_while_it_lasts() {
    let (rig, sim, _radiod) = start(&["--vendor", "simcom"], "[polling]\nhealth_seconds = 1");
    let mut monitor = rig.monitor();
    let id = voice(&rig, "Dial", &["s", "+1 (202) 555-0147"]).unwrap();
    assert_eq!(sim.state("/calls/0/number"), FRIEND);
    assert_eq!(
        voice(&rig, "Dial", &["s", "5550148"]).unwrap_err().name,
        "Busy"
    );
    monitor.expect("CallStateChanged", json!([id, "alerting"]));
    sim.tell("answer");
    monitor.expect("CallStateChanged", json!([id, "active"]));
    voice(&rig, "SendTones", &["s", "12#a"]).unwrap();
    voice(&rig, "SetMuted", &["b", "true"]).unwrap();
    assert_eq!(
        (sim.state("/tones"), sim.state("/muted")),
        (json!("12#A"), json!(true))
    );
    act(&rig, "Hangup", &id);
    monitor.expect("CallStateChanged", json!([id, "ended"]));
    assert_eq!(monitor.values_of("CallCount"), [1, 0]);
    assert_eq!(sim.state("/calls"), json!([]));
    sim.wait_for("/muted", false);

    sim.tell("clear-log");
    sim.wait_for_commands("AT+CPMS?", 2);
    sim.tell("clear-log");
    sim.wait_for_commands("AT+CPMS?", 3);
    assert_eq!(sim.count("AT+CLCC"), 0);
    assert!(!rig.log().contains("2025550147"));
}

#[test]
fn calls_are_answered_swapped_and_rejected_one_at_a_time() {
    let (rig, sim, _radiod) = start(&[], "");
    let mut monitor = rig.monitor();
    sim.tell(&format!("ring {FRIEND}"));
    monitor.expect("CallStateChanged", json!([1, "incoming"]));
    let expected = json!([{"id": 1, "number": FRIEND, "direction": "in", "state": "incoming", "emergency": false}]);
    assert_eq!(voice(&rig, "ListCalls", &[]).unwrap(), expected);
    act(&rig, "Answer", &json!(1));

    sim.tell("ring");
    monitor.expect("CallStateChanged", json!([2, "waiting"]));
    assert_eq!(voice(&rig, "ListCalls", &[]).unwrap()[1]["number"], "");
    act(&rig, "Hangup", &json!(2));
    assert_eq!(states(&rig), ["active"]);

    sim.tell("ring 5550148");
    monitor.expect("CallStateChanged", json!([3, "waiting"]));
    assert_eq!(
        voice(&rig, "Hangup", &["u", "2"]).unwrap_err().name,
        "NotFound"
    );
    act(&rig, "Answer", &json!(3));
    assert_eq!(states(&rig), ["held", "active"]);
    voice(&rig, "Swap", &[]).unwrap();
    assert_eq!(states(&rig), ["active", "held"]);
    act(&rig, "Hangup", &json!(3));
    assert_eq!(states(&rig), ["active"]);
    sim.tell("hangup");
    monitor.expect("CallStateChanged", json!([1, "ended"]));
}

#[test]
fn a_withheld_caller_never_gets_the_number_of_an_earlier_one() {
    let (rig, sim, _radiod) = start(&[], "");
    let mut monitor = rig.monitor();
    // Both callers are reported while one listing is out, so the next listing meets both.
    sim.tell("clear-log");
    sim.tell("on AT+CLCC times 1 hold");
    sim.tell("urc RING");
    sim.wait_for_commands("AT+CLCC", 1);
    sim.tell(&format!(r#"urc '+CLIP: "{FRIEND}",145'"#));
    sim.tell("ring");
    sim.tell("release");
    monitor.expect("CallStateChanged", json!([1, "incoming"]));
    sim.wait_for_commands("AT+CLCC", 4);
    assert_eq!(voice(&rig, "ListCalls", &[]).unwrap()[0]["number"], "");
}

#[test]
fn a_call_outlives_radiod_but_not_the_modem() {
    let (rig, sim, radiod) = start(&[], "");
    voice(&rig, "Dial", &["s", FRIEND]).unwrap();
    sim.tell("answer");
    voice(&rig, "SetMuted", &["b", "true"]).unwrap();
    let _radiod = crate::mail::restart(&rig, &sim, radiod);
    rig.wait_for(MODEM, "Voice", "CallCount", 1);
    assert_eq!(
        (states(&rig), sim.state("/muted")),
        (vec![json!("active")], json!(true))
    );
    sim.tell("unplug");
    rig.wait_for(MODEM, "Voice", "CallCount", 0);
}

#[test]
fn bad_requests_reach_no_modem() {
    let (rig, sim, _radiod) = start(&[], "");
    for (method, arguments, error) in [
        ("Dial", &["s", "555;+CFUN=0"][..], "InvalidArgument"),
        ("Dial", &["s", ""], "InvalidArgument"),
        ("SendTones", &["s", "1;H"], "InvalidArgument"),
        ("SendTones", &["s", "1"], "NotFound"),
        ("Answer", &["u", "1"], "NotFound"),
        ("Swap", &[], "NotFound"),
    ] {
        assert_eq!(
            voice(&rig, method, arguments).unwrap_err().name,
            error,
            "{method}"
        );
    }
    assert_eq!(
        ["ATD", "ATA", "AT+VTS", "AT+CHLD"].map(|prefix| sim.count(prefix)),
        [0; 4]
    );
    sim.tell("on ATD reply BUSY");
    assert_eq!(
        voice(&rig, "Dial", &["s", FRIEND]).unwrap_err().name,
        "Busy"
    );
    assert!(states(&rig).is_empty());
}

#[test]
fn an_emergency_call_needs_no_sim_and_no_pin() {
    for (flags, state) in [(&["--no-sim"][..], "absent"), (&["--pin", "1234"], "pin")] {
        let (rig, sim, _radiod) = Rig::with_modem(flags, "");
        rig.wait_for(MODEM, "Sim", "State", state);
        assert_eq!(
            voice(&rig, "Dial", &["s", FRIEND]).unwrap_err().name,
            "Unavailable"
        );
        voice(&rig, "Dial", &["s", "112"]).unwrap();
        assert_eq!(sim.state("/calls/0/number"), "112");
    }
}

#[test]
fn in_airplane_mode_an_emergency_call_powers_the_radio_while_it_lasts() {
    let (rig, sim, _radiod) = start(&[], "[calls]\nemergency_numbers = [\"17\"]");
    sim.tell("on AT+CRSM=178,28599,1, reply '+CRSM: 144,0,\"01F0FF00\"' OK");
    rig.set_airplane_mode(true);
    rig.call(MODEM, "Data", "SetEnabled", &["b", "true"])
        .unwrap();
    // The standard's, the settings' and the SIM's.
    for number in ["911", "17", "100"] {
        rig.wait_for(MODEM, "Modem", "RadioState", "off");
        assert_eq!(
            voice(&rig, "Dial", &["s", "118"]).unwrap_err().name,
            "AirplaneMode"
        );
        // A radio that has just come on has no network yet.
        sim.tell("on ATD times 1 reply 'NO CARRIER'");
        voice(&rig, "Dial", &["s", number]).unwrap();
        sim.tell("answer");
        crate::support::until(
            "the answer",
            || states(&rig),
            |states| states == &["active"],
        );
        assert_eq!(
            (
                sim.state("/cfun"),
                &voice(&rig, "ListCalls", &[]).unwrap()[0]["emergency"]
            ),
            (json!(1), &json!(true))
        );
        assert_eq!(
            voice(&rig, "Dial", &["s", FRIEND]).unwrap_err().name,
            "AirplaneMode"
        );
        sim.tell("hangup");
        sim.wait_for("/cfun", 4);
        rig.wait_for("", "AirplaneMode", "State", "on");
    }
    assert_eq!(sim.count("AT+CGDCONT"), 0, "data used the radio");
}

#[test]
fn an_emergency_call_cuts_a_scan_short() {
    let (rig, sim, _radiod) = start(&["--do", "delay scan 600000"], "");
    std::thread::scope(|scope| {
        let scan = scope.spawn(|| rig.call(MODEM, "Network", "Scan", &[]));
        sim.wait_for_commands("AT+COPS=?", 1);
        voice(&rig, "Dial", &["s", "112"]).unwrap();
        scan.join().unwrap().unwrap_err();
    });
    assert_eq!(sim.state("/calls/0/number"), "112");
}
