//! Registration, operators and signal.

use serde_json::json;

use crate::support::drivers::*;
use crate::support::{Rig, until};
use crate::{MODEM, QUICK_HEALTH};

on_every_driver!(
    a_modem_comes_up_with_its_whole_status,
    losing_and_regaining_service_is_announced,
    each_technology_is_named_and_so_is_5g_beside_lte,
    signal_is_polled_on_a_modem_that_does_not_push,
    the_health_check_catches_a_lost_report,
    a_scan_lists_networks_and_leaves_properties_readable,
    a_chosen_network_is_kept_through_resets_and_restarts,
    the_selection_is_selecting_until_the_modem_has_answered,
);

on_every_driver_with_an_at_port!(a_raw_command_returns_its_lines_and_nothing_else);

fn a_modem_comes_up_with_its_whole_status() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    let all = |interface: &str| {
        rig.call(
            MODEM,
            "org.freedesktop.DBus.Properties",
            "GetAll",
            &["s", &format!("org.example.Radio.{interface}")],
        )
        .unwrap()
    };
    assert_eq!(
        rig.get("", "", "Modems"),
        json!(["/org/example/Radio/Modem/0"])
    );
    let modem = all("Modem");
    assert_eq!(
        [
            &modem["RadioState"],
            &modem["Port"],
            &modem["Model"],
            &modem["Profile"],
            &modem["Error"]
        ],
        ["on", sim.path(), "SIM-1", "generic", ""]
    );
    assert_eq!(modem["Protocol"], by_driver(["at", "mbim", "qmi"]));
    let card = all("Sim");
    assert_eq!([&card["State"], &card["OperatorCode"]], ["ready", "00101"]);
    // MBIM counts only the tries of a lock that is closed.
    let full = || json!({"pin": 3, "puk": 10});
    assert_eq!(card["Retries"], by_driver([full(), json!({}), full()]));
    let network = all("Network");
    assert_eq!(
        [
            &network["Technology"],
            &network["OperatorName"],
            &network["OperatorCode"]
        ],
        ["lte", "Lark Mobile", "00101"]
    );
    assert_eq!(
        [
            &network["SignalDbm"],
            &network["SignalBars"],
            &network["SignalPercent"]
        ],
        [shown_dbm(-77), 4, 69]
    );
    assert_eq!(network["SignalDetail"]["rsrp"], -97.0);
    assert_eq!(
        network["SignalDetail"]["rssi"].as_f64(),
        by_driver([Some(-77.0), None, Some(-77.0)])
    );
    assert_eq!(
        rig.call(MODEM, "Modem", "GetIdentity", &[]).unwrap(),
        json!({"imei": "001010000004211", "imsi": "001010123456789", "iccid": "8900101000000004217", "number": "+12025550100"})
    );
    assert_eq!(
        rig.call(MODEM, "Network", "GetCell", &[]).unwrap(),
        json!({"area": 0x1A2B, "cell": 0xC4_D5E6})
    );
    let mut monitor = rig.monitor();
    sim.tell("coverage roaming");
    monitor.expect(
        "ServiceStateChanged",
        json!(["roaming", "lte", "Lark Mobile"]),
    );
    assert_eq!(
        rig.call(MODEM, "Network", "Register", &["s", "1"])
            .unwrap_err()
            .name,
        "InvalidArgument"
    );
}

#[test]
fn a_registered_modem_shows_as_home_within_ten_commands() {
    for only in ["cereg", "creg", "cgreg", "c5greg"] {
        let rig = Rig::new();
        let one_domain = format!("coverage home {only}");
        // Whatever comes after the status queries never gets an answer.
        let holds = ["on AT+CEREG= hold", "on AT+CSQ hold", "on AT+CGMI hold"]
            .map(|rule| ["--do", rule])
            .concat();
        let sim = rig.sim(
            "modem",
            &[&["--do", "coverage none", "--do", &one_domain], &holds[..]].concat(),
        );
        let _radiod = rig.radiod(&["--modem", sim.port()]);
        rig.wait_for(MODEM, "Network", "Registration", "home");
        let commands = sim.commands();
        let needed = commands
            .iter()
            .take_while(|line| !line.starts_with("AT+CEREG="))
            .count();
        assert!(needed <= 10, "{commands:?}");
    }
}

#[test]
fn each_change_gives_one_properties_changed_and_then_its_signal() {
    let (rig, sim, _radiod) = Rig::registered(&["--vendor", "quectel"], "");
    let mut monitor = rig.monitor();
    for level in [10, 10, 4] {
        sim.tell(&format!("urc '+QIND: \"csq\",{level},99'"));
        if level == 10 && monitor.heard.is_empty() {
            monitor.next("SignalStrengthChanged");
        }
    }
    monitor.next("SignalStrengthChanged");
    let members: Vec<&str> = monitor
        .heard
        .iter()
        .map(|signal| signal.member.as_str())
        .collect();
    assert_eq!(
        members,
        ["PropertiesChanged", "SignalStrengthChanged"].repeat(2)
    );
    assert_eq!(monitor.values_of("SignalDbm"), [-93, -105]);
    assert_eq!(monitor.heard[3].arguments, json!([-105, 1]));
}

fn losing_and_regaining_service_is_announced() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    let mut monitor = rig.monitor();
    for state in ["searching", "denied"] {
        sim.tell(&format!("coverage {state}"));
        monitor.expect("ServiceStateChanged", json!([state, "none", ""]));
    }
    assert_eq!(
        rig.call(MODEM, "Network", "GetCell", &[]).unwrap_err().name,
        "Unavailable"
    );
    sim.tell("tech umts");
    sim.tell("operator 00102 Wren");
    sim.tell("coverage home");
    monitor.expect("ServiceStateChanged", json!(["home", "umts", "Wren"]));
}

fn each_technology_is_named_and_so_is_5g_beside_lte() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    for (technology, name) in [
        ("lte-nr", "nr-nsa"),
        ("nr", "nr"),
        ("gsm", "gsm"),
        ("hspa", "umts"),
        ("lte", "lte"),
    ] {
        sim.tell(&format!("tech {technology}"));
        rig.wait_for(MODEM, "Network", "Technology", name);
        assert_eq!(rig.get(MODEM, "Network", "Registration"), "home");
    }
}

fn signal_is_polled_on_a_modem_that_does_not_push() {
    let (rig, sim, _radiod) = Rig::registered(
        &["--do", "on AT+CMER reply ERROR"],
        "[polling]\nsignal_seconds = 1\n",
    );
    sim.tell("signal 7");
    rig.wait_for(MODEM, "Network", "SignalDbm", shown_dbm(-99));
    sim.tell("signal unknown");
    rig.wait_for(MODEM, "Network", "SignalDbm", 0);
    assert_eq!(rig.get(MODEM, "Network", "SignalDetail"), json!({}));
}

#[test]
fn a_modem_that_was_busy_once_is_asked_for_the_finer_figures_again() {
    let (rig, _sim, _radiod) = Rig::registered(
        &["--do", "on AT+CESQ times 2 reply '+CME ERROR: 14'"],
        "[polling]\nsignal_seconds = 1\n",
    );
    until(
        "the RSRP",
        || rig.get(MODEM, "Network", "SignalDetail"),
        |detail| detail.get("rsrp").is_some(),
    );
}

#[test]
fn a_coarse_push_brings_one_exact_reading_and_ends_polling() {
    let (rig, sim, _radiod) =
        Rig::registered(&[], "[polling]\nsignal_seconds = 1\nhealth_seconds = 1\n");
    sim.tell("signal 5");
    rig.wait_for(MODEM, "Network", "SignalDbm", -103);
    // A poll may have been first to see the change; then the push's reading is still to come.
    sim.tell("clear-log");
    sim.wait_for_commands("AT+CFUN?", 2);
    sim.tell("clear-log");
    sim.tell("signal 25");
    rig.wait_for(MODEM, "Network", "SignalDbm", -63);
    sim.wait_for_commands("AT+CFUN?", 2);
    // The health check reads AT+CSQ alone; only a full reading has this.
    assert_eq!(sim.count("AT+CESQ"), 1);
}

fn the_health_check_catches_a_lost_report() {
    let (rig, sim, _radiod) = Rig::registered(&[], QUICK_HEALTH);
    sim.tell("coverage searching silent");
    rig.wait_for(MODEM, "Network", "Registration", "searching");
    sim.tell("coverage roaming silent");
    rig.wait_for(MODEM, "Network", "Registration", "roaming");
}

fn a_scan_lists_networks_and_leaves_properties_readable() {
    let (rig, sim, _radiod) = Rig::registered(
        &[
            "--do",
            "delay scan 0",
            "--do",
            &format!("on {SCAN} times 1 hold"),
        ],
        "",
    );
    std::thread::scope(|scope| {
        let scan = scope.spawn(|| rig.call(MODEM, "Network", "Scan", &[]));
        sim.wait_for_commands(SCAN, 1);
        assert_eq!(rig.get(MODEM, "Network", "Registration"), "home");
        assert_eq!(
            rig.call(MODEM, "Network", "Scan", &[]).unwrap_err().name,
            "Busy"
        );
        sim.tell("release");
        let found = scan.join().unwrap().unwrap();
        assert_eq!(
            found[0],
            json!({"code": "00101", "name": "Lark Mobile", "short-name": by_driver(["Lark", "", ""]), "status": "current", "technology": by_driver(["lte", "none", "lte"])})
        );
        assert_eq!(
            [&found[1]["status"], &found[2]["status"]],
            ["available", "forbidden"]
        );
    });
}

fn a_chosen_network_is_kept_through_resets_and_restarts() {
    let (rig, sim, radiod) = Rig::registered(&[], "");
    rig.call(MODEM, "Network", "Register", &["s", "00102"])
        .unwrap();
    rig.wait_for(MODEM, "Network", "OperatorCode", "00102");
    radiod.kill();
    sim.tell("replug");
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    sim.wait_for_commands(SELECT_MANUALLY, 2);
    rig.wait_for(MODEM, "Network", "OperatorCode", "00102");
    rig.call(MODEM, "Network", "Register", &["s", "00103"])
        .unwrap();
    rig.wait_for_text(
        MODEM,
        "Modem",
        "Error",
        "cannot register on the chosen network",
    );
    rig.call(MODEM, "Network", "Register", &["s", ""]).unwrap();
    rig.wait_for(MODEM, "Network", "OperatorCode", "00101");
    assert_eq!(rig.get(MODEM, "Modem", "Error"), "");
}

fn a_raw_command_returns_its_lines_and_nothing_else() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    sim.tell("on AT+CGMM before '+CREG: 5' RING");
    let command = |line, seconds| rig.call(MODEM, "Modem", "Command", &["su", line, seconds]);
    assert_eq!(command("AT+CGMM", "5").unwrap(), json!(["SIM-1"]));
    assert_eq!(command("at+csq", "0").unwrap(), json!(["+CSQ: 18,99"]));
    for line in ["", "hello", "AT\rAT+CFUN=0", "AT+CMGS=1\u{1a}", "ATé"] {
        assert_eq!(
            command(line, "5").unwrap_err().name,
            "InvalidArgument",
            "{line:?}"
        );
    }
    sim.tell("on AT+NONE reply '+CME ERROR: 4'");
    let error = command("AT+NONE", "5").unwrap_err();
    assert_eq!(
        (error.name.as_str(), error.message.as_str()),
        (
            "Unsupported",
            "the modem answered +CME ERROR: 4 (operation not supported)"
        )
    );
    command("AT+CFUN=4", "5").unwrap();
    sim.wait_for_commands(RADIO_ON, 1);
}

#[test]
fn a_reject_cause_is_shown_until_the_network_accepts() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    sim.tell("coverage searching cereg cgreg");
    sim.tell("urc '+CEREG: 3,,,,0,19' '+CEREG: 2'");
    rig.wait_for(MODEM, "Network", "RejectCause", "ESM failure (19)");
    assert_eq!(rig.get(MODEM, "Network", "Registration"), "home");
    sim.tell("coverage home");
    rig.wait_for(MODEM, "Network", "RejectCause", "");
}

#[test]
fn a_report_mode_that_is_accepted_and_ignored_gives_way_to_the_next() {
    let (_rig, sim, _radiod) = Rig::registered(&["--do", "on AT+CEREG=3 reply OK"], "");
    assert_eq!(sim.state("/report_modes/cereg"), 2);
}

fn the_selection_is_selecting_until_the_modem_has_answered() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", &format!("on {SELECT_MANUALLY} hold")], "");
    assert_eq!(rig.get(MODEM, "Network", "Selection"), "automatic");
    rig.call(MODEM, "Network", "Register", &["s", "00102"])
        .unwrap();
    sim.wait_for("/held", 1);
    assert_eq!(rig.get(MODEM, "Network", "Selection"), "selecting");
    sim.tell("release");
    rig.wait_for(MODEM, "Network", "Selection", "manual");
    assert_eq!(rig.get(MODEM, "Network", "OperatorCode"), "00102");
}

#[test]
fn a_denial_with_no_cause_is_explained_from_the_error_report() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", "on AT+CEREG=3 reply ERROR"], "");
    sim.tell("on AT+CEER reply '+CEER: PLMN not allowed' OK");
    sim.tell("coverage denied");
    rig.wait_for(MODEM, "Network", "RejectCause", "PLMN not allowed (11)");
}
