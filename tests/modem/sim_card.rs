//! The SIM: its lock, its counters, and cards that come and go.

use serde_json::json;

use crate::support::drivers::*;
use crate::support::{Rig, until};
use crate::{MODEM, QUICK_HEALTH};

on_every_driver!(
    wrong_pins_count_down_to_the_puk_and_are_each_sent_once,
    a_malformed_pin_never_reaches_the_port,
    the_lock_can_be_enabled_changed_and_disabled,
    a_busy_card_is_polled_until_it_settles,
    removal_and_a_swap_are_noticed,
    a_stored_pin_unlocks_after_every_reset,
    a_stored_pin_is_not_tried_when_it_could_be_the_last_try,
);

fn wrong_pins_count_down_to_the_puk_and_are_each_sent_once() {
    let (rig, sim, _radiod) = Rig::with_modem(&["--pin", "7391"], "");
    // MBIM counts only the tries of the lock that is closed.
    let full = || json!({"pin": 3, "puk": 10});
    rig.wait_for(
        MODEM,
        "Sim",
        "Retries",
        by_driver([full(), json!({"pin": 3}), full()]),
    );
    for left in [2, 1, 0] {
        let error = rig
            .call(MODEM, "Sim", "EnterPin", &["s", "8642"])
            .unwrap_err();
        assert_eq!(error.name, "IncorrectPin");
        assert_eq!(rig.get(MODEM, "Sim", "Retries")["pin"], left);
    }
    assert_eq!(rig.get(MODEM, "Sim", "State"), "puk");
    assert!(
        rig.call(MODEM, "Sim", "EnterPin", &["s", "7391"])
            .unwrap_err()
            .message
            .contains("PUK")
    );
    assert_eq!(sim.count(ENTER_PIN), 3);
    let error = rig
        .call(MODEM, "Sim", "EnterPuk", &["ss", "99887766", "5173"])
        .unwrap_err();
    assert!(error.message.ends_with("PUK tries left: 9"), "{error:?}");
    rig.call(MODEM, "Sim", "EnterPuk", &["ss", "12345678", "5173"])
        .unwrap();
    assert_eq!(rig.get(MODEM, "Sim", "State"), "ready");
    rig.wait_for(MODEM, "Network", "Registration", "home");
    rig.wait_until_set_up();
    // The time that starts each line could hold any digits.
    let log: String = rig
        .log()
        .lines()
        .filter_map(|line| Some(line.split_once(' ')?.1))
        .collect();
    assert!(log.contains(by_driver(["AT+CPIN=***", "> ", "> "])));
    for secret in [
        "7391",
        "8642",
        "5173",
        "12345678",
        "99887766",
        "0123456789",
        "4217",
        "4211",
        "2025550100",
        "C4D5E6",
    ] {
        assert!(!log.contains(secret), "{secret} is in the log");
    }
}

fn a_malformed_pin_never_reaches_the_port() {
    let (rig, sim, _radiod) = Rig::with_modem(&["--pin", "1234"], "");
    rig.wait_for(MODEM, "Sim", "State", "pin");
    for pin in [
        "",
        "123",
        "123456789",
        "12a4",
        "1234\";+CFUN=0",
        "１２３４",
        "1234\r",
    ] {
        assert_eq!(
            rig.call(MODEM, "Sim", "EnterPin", &["s", pin])
                .unwrap_err()
                .name,
            "InvalidArgument"
        );
    }
    assert_eq!(
        rig.call(MODEM, "Sim", "EnterPuk", &["ss", "1234", "1234"])
            .unwrap_err()
            .name,
        "InvalidArgument"
    );
    assert_eq!(sim.count(ENTER_PIN), 0);
}

fn the_lock_can_be_enabled_changed_and_disabled() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    assert_eq!(rig.get(MODEM, "Sim", "PinEnabled"), false);
    rig.call(MODEM, "Sim", "SetPinEnabled", &["bs", "true", "1234"])
        .unwrap();
    assert_eq!(rig.get(MODEM, "Sim", "PinEnabled"), true);
    assert_eq!(
        rig.call(MODEM, "Sim", "ChangePin", &["ss", "0000", "4321"])
            .unwrap_err()
            .name,
        "IncorrectPin"
    );
    assert_eq!(rig.get(MODEM, "Sim", "Retries")["pin"], 2);
    rig.call(MODEM, "Sim", "ChangePin", &["ss", "1234", "4321"])
        .unwrap();
    rig.call(MODEM, "Sim", "SetPinEnabled", &["bs", "false", "4321"])
        .unwrap();
    assert_eq!(
        [sim.state("/sim/pin"), sim.state("/sim/pin_enabled")],
        [json!("4321"), json!(false)]
    );
}

fn a_busy_card_is_polled_until_it_settles() {
    let (rig, sim, _radiod) = Rig::with_modem(
        &[
            "--do",
            "sim busy 3",
            "--do",
            &format!(
                "on {} times 2 {NOT_READY}",
                by_driver(["AT+CIMI", "basic/home-provider?", "uim/read-transparent"])
            ),
        ],
        "",
    );
    rig.wait_for(MODEM, "Sim", "OperatorCode", "00101");
    assert_eq!(rig.get(MODEM, "Sim", "State"), "ready");
    assert!(sim.count(READ_SIM_STATE) >= 4);
}

fn removal_and_a_swap_are_noticed() {
    for vendor in &["generic", "quectel", "simcom", "huawei"][..by_driver([4, 1, 1])] {
        let (rig, sim, _radiod) = Rig::registered(&["--vendor", vendor], QUICK_HEALTH);
        let mut monitor = rig.monitor();
        sim.tell("sim remove");
        monitor.expect("SimStateChanged", json!(["absent"]));
        assert_eq!(
            rig.call(MODEM, "Modem", "GetIdentity", &[]).unwrap(),
            json!({"imei": "001010000004211"})
        );
        sim.tell("sim insert");
        rig.wait_for(MODEM, "Sim", "OperatorCode", "00101");
        sim.tell("sim swap 8900102000000005555 001023987654321 3");
        rig.wait_for(MODEM, "Sim", "OperatorCode", "001023");
        let identity = || rig.call(MODEM, "Modem", "GetIdentity", &[]).unwrap();
        until("the new card", identity, |identity| {
            identity["iccid"] == "8900102000000005555"
        });
    }
}

fn a_stored_pin_unlocks_after_every_reset() {
    let rig = Rig::new();
    rig.write("credentials/sim-pin", "\u{FEFF}1234\r\n");
    let sim = rig.sim("modem", &["--pin", "1234"]);
    let _radiod = rig.start(
        rig.radiod_command(&[], &["--modem", sim.port()])
            .env("CREDENTIALS_DIRECTORY", rig.path("credentials")),
    );
    rig.wait_for(MODEM, "Network", "Registration", "home");
    sim.tell("replug");
    sim.wait_for_commands(ENTER_PIN, 2);
    rig.wait_for(MODEM, "Sim", "State", "ready");
}

fn a_stored_pin_is_not_tried_when_it_could_be_the_last_try() {
    let no_counters = [
        "--do",
        "on AT+CPINR reply ERROR",
        "--do",
        "on AT+CSIM reply ERROR",
    ];
    // A closed PIN lock whose counter is all ones. QMI's card status always has the counters.
    let unknown_count = ["--do", "on basic/pin? reply 0200000001000000FFFFFFFF"];
    let uncounted = by_driver([Some(&no_counters[..]), Some(&unknown_count), None]);
    let last_try = (&["--do", "sim tries 1"][..], "only the last try");
    for (flags, cause) in [last_try]
        .into_iter()
        .chain(uncounted.map(|flags| (flags, "how many tries")))
    {
        let rig = Rig::new();
        rig.write("pin", "1234");
        rig.configure(&format!("[sim]\npin_file = {:?}", rig.path("pin")));
        let sim = rig.sim("modem", &[&["--pin", "1234"], flags].concat());
        let _radiod = rig.radiod(&["--modem", sim.port()]);
        rig.wait_for_text(MODEM, "Modem", "Error", cause);
        assert_eq!(sim.count(ENTER_PIN), 0);
    }
}
