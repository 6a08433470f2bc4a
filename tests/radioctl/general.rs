//! Status, monitor, and what all verbs share.

use std::process::Stdio;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::client::{Running, assert_contains, assert_harmless, documents, keys};
use crate::support::drivers::*;
use crate::support::{Process, Rig};
use crate::terminal::Terminal;

on_every_driver!(
    status_is_the_default_and_shows_the_modem,
    the_json_status_keeps_its_promised_keys,
);

fn status_is_the_default_and_shows_the_modem() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    let text = rig.run("").text();
    for part in [
        "Airplane mode  off",
        sim.path(),
        by_driver(["", "by MBIM", "by QMI"]),
        "SIM          ready",
        "home, Lark Mobile (00101), LTE",
        "▂▄",
        &format!("{} dBm", shown_dbm(-77)),
    ] {
        assert_contains(&text, part);
    }
    assert_harmless(&text);
    assert_eq!(
        rig.run(&format!("status --bus {}", rig.address())).text(),
        text
    );
    let mut on_session_bus = rig.radioctl("--bus session");
    on_session_bus
        .env("DBUS_SESSION_BUS_ADDRESS", rig.address())
        .env("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/nonexistent");
    assert_eq!(
        Running::start(&mut on_session_bus, b"").finish().text(),
        text
    );
}

fn the_json_status_keeps_its_promised_keys() {
    let (rig, _sim, _radiod) = Rig::registered(&[], "");
    let status = rig.json("status");
    for (pointer, promised) in [
        ("", "airplane_mode bluetooth cellular modems version wifi"),
        ("/airplane_mode", "enabled error state"),
        ("/cellular", "backend enabled error state"),
        ("/wifi", "backend enabled error link_state scan_only state"),
        (
            "/modems/0",
            "data desired_power error id manufacturer messaging model network port profile protocol radio_state revision sim stale ussd voice",
        ),
        (
            "/modems/0/sim",
            "operator_code operator_name pin_enabled retries state",
        ),
        (
            "/modems/0/network",
            "operator_code operator_name registration reject_cause selection signal_bars signal_dbm signal_detail signal_percent technology",
        ),
        (
            "/modems/0/data",
            "attach_apn attach_error connections enabled preferred_apn roaming_allowed",
        ),
        (
            "/modems/0/messaging",
            "count error voicemail_count voicemail_waiting",
        ),
        ("/modems/0/ussd", "state"),
        ("/modems/0/voice", "call_count"),
    ] {
        assert_eq!(keys(status.pointer(pointer).unwrap()), promised);
    }
    assert_eq!(status["version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(status["modems"][0]["network"]["signal_dbm"], shown_dbm(-77));
    assert_eq!(
        status["modems"][0]["protocol"],
        by_driver(["at", "mbim", "qmi"])
    );
}

#[test]
fn without_radiod_the_message_says_how_to_start_it() {
    let mut rig = Rig::new();
    rig.run("status").fails(3, "systemctl start radiod");
    let outcome = rig.run("--json airplane on");
    assert_eq!(
        documents(&outcome.stdout),
        [json!({"error": {"kind": "not-running", "message": "radiod is not running on this bus"}})]
    );
    rig.stop_bus();
    rig.run("status").fails(3, "cannot reach the bus");
    rig.run("status --bus nonsense")
        .fails(3, "--bus takes system, session or an address");
}

#[test]
fn a_daemon_that_hangs_runs_into_the_timeout() {
    let (rig, _sim, radiod) = Rig::registered(&[], "");
    radiod.signal(Signal::STOP);
    rig.run("--timeout 2 status").fails(5, "no answer in 2 s");
}

#[test]
fn among_several_modems_none_is_guessed() {
    let rig = Rig::new();
    let (first, second) = (rig.sim("first", &[]), rig.sim("second", &[]));
    let _radiod = rig.radiod(&["--modem", first.port(), "--modem", second.port()]);
    rig.run("power off").fails(2, "several modems (0, 1)");
    rig.run("power off --modem 2")
        .fails(1, "there is no modem 2");
    rig.run("power off --modem 1").says("off");
    assert_eq!(
        (first.state("/cfun"), second.state("/cfun")),
        (json!(1), json!(4))
    );
    assert_eq!(rig.json("status")["modems"].as_array().unwrap().len(), 2);
    assert_eq!(rig.json("status -m 1")["modems"][0]["port"], second.port());
}

#[test]
fn with_no_modem_the_verbs_say_so() {
    let rig = Rig::new();
    let _radiod = rig.radiod(&[]);
    rig.run("status").says("No modem was found");
    rig.run("scan").fails(1, "no modem was found");
}

#[test]
fn watch_redraws_on_a_terminal_and_outlives_radiod() {
    let (rig, sim, radiod) = Rig::registered(&[], "");
    let terminal = Terminal::run(&rig, "status --watch");
    terminal.screen.wait_for("\x1b[HAirplane mode");
    terminal.screen.wait_for("\x1b[32mhome");
    sim.tell("coverage searching");
    terminal.screen.wait_for("searching");
    radiod.kill();
    terminal.screen.wait_for("\x1b[Hradiod is not running");
    sim.tell("coverage roaming");
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    terminal.screen.wait_for("mroaming");
}

#[test]
fn monitor_prints_changes_from_before_radiod_starts_until_it_stops() {
    let rig = Rig::new();
    let (text, json) = (rig.spawn("monitor"), rig.spawn("monitor --json"));
    text.stderr.wait_for("waiting for it");
    json.stderr.wait_for("waiting for it");
    let sim = rig.sim("modem", &[]);
    let radiod = rig.radiod(&["--modem", sim.port()]);
    text.stdout.wait_for("radiod: started");
    json.stdout.wait_for("started");
    rig.wait_until_set_up();
    sim.tell("coverage denied");
    text.stdout.wait_for("Registration=denied");
    assert_contains(&text.stdout.text(), "Z modem 0 network: ");
    json.stdout.wait_for(r#"["denied","#);
    radiod.stop();
    json.stdout.wait_for("stopped");

    let events = documents(&json.stdout.text());
    let find = |wanted: &dyn Fn(&Value) -> bool| events.iter().find(|event| wanted(event)).unwrap();
    let change = find(&|event| event["properties"]["Registration"] == "denied");
    assert_eq!(keys(change), "event interface path properties time");
    assert_eq!(change["path"], "/org/example/Radio/Modem/0");
    assert_eq!(
        keys(find(&|event| event["name"] == "ServiceStateChanged")),
        "arguments event interface name path time"
    );
}

#[test]
fn a_network_s_name_cannot_drive_the_terminal() {
    let name = r"operator 00101 Evil\x1b]0;title\x07\xc2\x9b2J\xe2\x80\xaeNet";
    let (rig, _sim, _radiod) = Rig::registered(&["--do", name, "--do", "delay scan 0"], "");
    for line in [
        "status",
        "scan",
        "at AT+COPS=?",
        "register auto",
        "--json status",
        "--json at AT+COPS=?",
    ] {
        let text = rig.run(line).text();
        assert_contains(&text, "Evil");
        assert_harmless(&text);
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let (rig, _sim, _radiod) = Rig::registered(&[], "");
    for line in [
        "status",
        "status --watch",
        "--json doctor",
        "completions bash",
        "man",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut process = Process::spawn(rig.radioctl(line).stdout(writer).stderr(Stdio::piped()));
        assert_eq!(process.wait().code(), Some(141), "{line}");
        assert_eq!(
            std::io::read_to_string(process.0.stderr.take().unwrap()).unwrap(),
            ""
        );
    }
}

#[test]
fn the_files_for_a_package_need_no_daemon() {
    let rig = Rig::new();
    for shell in ["bash", "zsh", "fish"] {
        rig.run(&format!("completions {shell}")).says("scan-only");
    }
    let page = rig.run("man").text();
    for part in [
        ".TH radioctl 1",
        "radioctl data lease",
        r"\-\-ask\-password",
        "EXIT STATUS",
    ] {
        assert_contains(&page, part);
    }
}
