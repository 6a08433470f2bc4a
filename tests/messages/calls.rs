use serde_json::{Value, json};

use crate::mail::{FRIEND, MODEM};
use crate::support::drivers::*;
use crate::support::{CallError, Process, Rig, Sim, until};

on_every_driver_with_an_at_port!(
    a_call_is_made_and_polled_only_while_it_lasts,
    calls_are_answered_swapped_and_rejected_one_at_a_time,
    a_call_outlives_radiod_but_not_the_modem,
    bad_requests_reach_no_modem,
    an_emergency_call_needs_no_sim_and_no_pin,
    in_airplane_mode_an_emergency_call_powers_the_radio_while_it_lasts,
    an_emergency_call_does_not_wait_for_a_scan,
    a_hang_up_fails_if_the_call_stays_up,
    an_answer_fails_if_the_call_goes_on_ringing,
    a_swap_or_a_mute_that_changes_nothing_fails,
    requests_do_not_act_on_a_call_that_has_ended_unannounced,
    without_service_the_modem_judges_a_short_number,
);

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
    sim.wait_for_commands(CHECK_MAIL, 2);
    sim.tell("clear-log");
    sim.wait_for_commands(CHECK_MAIL, 3);
    assert_eq!(sim.count(LIST_CALLS), 0);
    assert!(!rig.log().contains("2025550147"));
}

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
fn a_withheld_caller_who_rings_during_the_listing_of_an_earlier_one_stays_withheld() {
    let (rig, sim, _radiod) = start(&[], "");
    let mut monitor = rig.monitor();
    sim.tell("clear-log");
    sim.tell("on AT+CLCC times 1 hold");
    sim.tell(&format!(r#"urc '+CLIP: "{FRIEND}",145'"#));
    sim.wait_for_commands("AT+CLCC", 1);
    sim.tell("ring");
    sim.tell("release");
    monitor.expect("CallStateChanged", json!([1, "incoming"]));
    sim.wait_for_commands("AT+CLCC", 3);
    assert_eq!(voice(&rig, "ListCalls", &[]).unwrap()[0]["number"], "");
}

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
        [DIAL, ANSWER, SEND_TONE, MANAGE_CALLS].map(|prefix| sim.count(prefix)),
        [0; 4]
    );
    // QMI's reply does not wait for the far end, so there this is a plain refusal.
    sim.on(DIAL, "reply BUSY");
    assert_eq!(
        voice(&rig, "Dial", &["s", FRIEND]).unwrap_err().name,
        by_driver(["Busy", "Busy", "Failed"])
    );
    assert!(states(&rig).is_empty());
}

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

fn in_airplane_mode_an_emergency_call_powers_the_radio_while_it_lasts() {
    let (rig, sim, _radiod) = start(&[], "[calls]\nemergency_numbers = [\"17\"]");
    sim.tell("on AT+CRSM=178,28599,1, reply '+CRSM: 144,0,\"01F0FF00\"' OK");
    sim.tell("sim ecc 100");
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
        sim.on(DIAL, "times 1 reply 'NO CARRIER'");
        voice(&rig, "Dial", &["s", number]).unwrap();
        sim.tell("answer");
        until(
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
    assert_eq!(sim.count(NAME_APN), 0, "data used the radio");
}

fn an_emergency_call_does_not_wait_for_a_scan() {
    let (rig, sim, _radiod) = start(&["--do", "delay scan 600000"], "");
    std::thread::scope(|scope| {
        let scan = scope.spawn(|| rig.call(MODEM, "Network", "Scan", &[]));
        sim.wait_for_commands(SCAN, 1);
        voice(&rig, "Dial", &["s", "112"]).unwrap();
        assert_eq!(sim.state("/calls/0/number"), "112");
        // On AT it has to cut the scan short. On MBIM and QMI requests overlap.
        if driver() != Driver::At {
            assert!(!scan.is_finished());
            sim.tell("unplug");
        }
        assert_ne!(scan.join().unwrap().unwrap_err().name, "");
    });
}

fn active_call(rig: &Rig, sim: &Sim) -> Value {
    let id = voice(rig, "Dial", &["s", FRIEND]).unwrap();
    sim.tell("answer");
    until("the answer", || states(rig), |states| states == &["active"]);
    id
}

#[test]
fn a_hang_up_that_is_accepted_and_does_nothing_is_followed_by_the_next_way() {
    let (rig, sim, _radiod) = start(
        &["--do", "on AT+CHUP reply ERROR", "--do", "on ATH reply OK"],
        "",
    );
    let id = active_call(&rig, &sim);
    act(&rig, "Hangup", &id);
    assert_eq!(sim.state("/calls"), json!([]));
}

fn a_hang_up_fails_if_the_call_stays_up() {
    let (rig, sim, _radiod) = start(&[], "");
    let id = active_call(&rig, &sim).to_string();
    for command in [by_driver(HANG_UP.0), "ATH", by_driver(MANAGE_CALLS.0)] {
        sim.tell(&format!("on {command} reply OK"));
    }
    let error = voice(&rig, "Hangup", &["u", &id]).unwrap_err();
    assert_eq!(error.name, "Failed");
    assert_eq!(states(&rig), ["active"]);
}

fn an_answer_fails_if_the_call_goes_on_ringing() {
    let (rig, sim, _radiod) = start(&["--do", &format!("on {ANSWER} reply OK")], "");
    sim.tell("ring");
    rig.wait_for(MODEM, "Voice", "CallCount", 1);
    assert_eq!(
        voice(&rig, "Answer", &["u", "1"]).unwrap_err().name,
        "Failed"
    );
}

fn a_swap_or_a_mute_that_changes_nothing_fails() {
    let (rig, sim, _radiod) = start(
        &[
            "--do",
            &format!("on {MANAGE_CALLS} reply OK"),
            "--do",
            "on AT+CMUT= reply OK",
        ],
        "",
    );
    active_call(&rig, &sim);
    assert_eq!(
        voice(&rig, "SetMuted", &["b", "true"]).unwrap_err().name,
        "Failed"
    );
    assert_eq!(voice(&rig, "Swap", &[]).unwrap_err().name, "Failed");
}

fn requests_do_not_act_on_a_call_that_has_ended_unannounced() {
    let (rig, sim, _radiod) = start(&["--do", &format!("on {SEND_TONE} reply OK")], "");
    active_call(&rig, &sim);
    sim.tell("ring");
    rig.wait_for(MODEM, "Voice", "CallCount", 2);
    sim.tell("urc-port none");
    sim.tell("hangup 2");
    assert_eq!(
        voice(&rig, "Answer", &["u", "2"]).unwrap_err().name,
        "NotFound"
    );
    assert_eq!(sim.state("/calls/0/state"), "active");
    sim.tell("hangup");
    assert_eq!(
        voice(&rig, "SendTones", &["s", "1"]).unwrap_err().name,
        "NotFound"
    );
}

#[test]
fn a_dial_with_no_result_yet_is_listed_and_can_be_hung_up() {
    for number in [FRIEND, "112"] {
        let (rig, sim, _radiod) = start(&["--do", "dial waits"], "");
        let id = voice(&rig, "Dial", &["s", number]).unwrap();
        assert_eq!(states(&rig), ["dialling"]);
        assert_eq!(voice(&rig, "Dial", &["s", "121"]).unwrap_err().name, "Busy");
        act(&rig, "Hangup", &id);
        assert_eq!((sim.state("/calls"), states(&rig)), (json!([]), vec![]));
        assert_eq!(sim.count("ATD"), 1);
    }
}

#[test]
fn a_dial_with_no_result_yet_follows_what_the_far_end_does() {
    let (rig, sim, _radiod) = start(&["--do", "dial waits"], "");
    let mut monitor = rig.monitor();
    for (far_end, state) in [("busy", "ended"), ("answer", "active")] {
        let id = voice(&rig, "Dial", &["s", FRIEND]).unwrap();
        sim.tell(far_end);
        monitor.expect("CallStateChanged", json!([id, state]));
    }
    assert_eq!(states(&rig), ["active"]);
}

#[test]
fn a_dial_with_no_result_yet_makes_way_for_an_emergency_call_and_for_radio_off() {
    let (rig, sim, _radiod) = start(&["--do", "dial waits"], "");
    voice(&rig, "Dial", &["s", FRIEND]).unwrap();
    let id = voice(&rig, "Dial", &["s", "112"]).unwrap();
    assert_eq!(sim.state("/calls/0/number"), "112");
    assert_eq!(states(&rig), ["dialling"]);
    act(&rig, "Hangup", &id);

    voice(&rig, "Dial", &["s", FRIEND]).unwrap();
    rig.set_airplane_mode(true);
    sim.wait_for("/cfun", 4);
    rig.wait_for(MODEM, "Voice", "CallCount", 0);
}

#[test]
fn a_dialled_call_that_the_modem_lists_as_data_is_still_followed() {
    let (rig, sim, _radiod) = start(&[], "");
    sim.tell("on AT+CLCC reply '+CLCC: 2,0,0,1,0,\"\",128' '+CLCC: 1,0,0,1,0,5550123,129' OK");
    voice(&rig, "Dial", &["s", "5550123"]).unwrap();
    assert_eq!(states(&rig), ["active"]);
}

#[test]
fn the_networks_emergency_numbers_count_whether_announced_or_asked_for() {
    let (rig, sim, _radiod) = start(&["--do", "emergency 999"], "");
    sim.tell("coverage emergency");
    let dial = |number| {
        let id = voice(&rig, "Dial", &["s", number]).unwrap();
        assert_eq!(voice(&rig, "ListCalls", &[]).unwrap()[0]["emergency"], true);
        act(&rig, "Hangup", &id);
    };
    dial("999");
    sim.tell("on AT+CEN? reply ERROR");
    sim.tell("emergency 15 17");
    rig.set_airplane_mode(true);
    rig.wait_for(MODEM, "Modem", "RadioState", "off");
    assert_eq!(
        voice(&rig, "Dial", &["s", "999"]).unwrap_err().name,
        "AirplaneMode"
    );
    dial("17");
}

fn without_service_the_modem_judges_a_short_number() {
    let (rig, sim, _radiod) = start(
        &["--do", "emergency 15", "--do", "on AT+CEN reply ERROR"],
        "",
    );
    sim.tell("coverage denied");
    rig.wait_for(MODEM, "Network", "Registration", "denied");
    for number in [FRIEND, "121"] {
        assert_eq!(
            voice(&rig, "Dial", &["s", number]).unwrap_err().name,
            "Unavailable"
        );
    }
    assert_eq!(sim.count(DIAL), 1);
    voice(&rig, "Dial", &["s", "15"]).unwrap();
    assert_eq!(sim.state("/calls/0/number"), "15");
}

#[test]
fn a_card_that_wants_the_exact_length_gives_its_emergency_numbers() {
    let (rig, sim, _radiod) = start(&[], "");
    sim.tell("on AT+CRSM=176,28599,0,0,0 reply '+CRSM: 103,6' OK");
    sim.tell("on AT+CRSM=176,28599,0,0,6 reply '+CRSM: 159,6,11F2FF01F0FF' OK");
    voice(&rig, "Dial", &["s", "100"]).unwrap();
    assert_eq!(voice(&rig, "ListCalls", &[]).unwrap()[0]["emergency"], true);
}
