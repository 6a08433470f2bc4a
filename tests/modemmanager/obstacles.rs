//! Passing obstacles. NetworkManager closes every socket when `State` falls, and after a few
//! refusals in a row it gives up for five minutes.

use std::fs::File;

use serde_json::json;

use crate::bearers::connect;
use crate::desktop::{Desktop, MODEM, refusal};
use crate::support::drivers::*;
use crate::support::{Process, until};

on_every_driver!(connect_waits_for_packet_service);

const LARK: [&str; 3] = ["apn", "s", "lark"];
const DOMAINS: [&str; 3] = ["+CREG", "+CGREG", "+CEREG"];

fn start_connecting(desktop: &Desktop) -> Process {
    Process::spawn(&mut desktop.mmcli_command(&["-m", "0", "--simple-connect=apn=lark"]))
}

/// Unlike the simulator's `coverage`, this leaves the contexts alive.
fn report_searching(desktop: &Desktop) {
    for domain in DOMAINS {
        let sim = &desktop.sim;
        sim.tell(&format!("on AT{domain}? reply '{domain}: 2,2' OK"));
        sim.tell(&format!("urc '{domain}: 2'"));
    }
    desktop.wait_for(MODEM, "Modem.Modem3gpp", "RegistrationState", |state| {
        *state == 2
    });
}

#[test]
fn a_bearer_stays_connected_through_a_gap_in_registration() {
    let desktop = Desktop::start(&[]);
    let bearer = connect(&desktop, &LARK).unwrap();
    let config = || desktop.get(bearer.as_str().unwrap(), "Bearer", "Ip4Config");
    let before = config();
    let mut watcher = desktop.watch(|gjs| gjs);
    report_searching(&desktop);
    desktop
        .rig
        .wait_for("/Modem/0/Connection/0", "Connection", "State", "retrying");
    assert_eq!(desktop.get(MODEM, "Modem", "State"), 11);
    assert_eq!(config(), before);
    assert_eq!(connect(&desktop, &LARK).unwrap(), bearer);

    desktop.sim.tell("clear");
    desktop.sim.tell("urc '+CEREG: 1'");
    desktop
        .rig
        .wait_for("/Modem/0/Connection/0", "Connection", "State", "connected");
    watcher.expect(json!(["changed", "RegistrationState", 1]));
    assert!(watcher.heard.iter().all(|event| event[0] != "StateChanged"));
    assert_eq!(desktop.sim.state("/activations"), 1);

    // One that does not come back is given up.
    report_searching(&desktop);
    assert_eq!(
        watcher.next("StateChanged"),
        json!(["StateChanged", 11, 7, 1, 7])
    );
}

#[test]
fn connect_waits_for_an_old_pppd_to_leave_the_port() {
    let folder = tempfile::tempdir().unwrap();
    let port = folder.path().join("ppp").to_str().unwrap().to_owned();
    let desktop = Desktop::with(&["--pty", &port], &format!("data_port = '{port}'"));
    let old_pppd = File::open(&port).unwrap();
    old_pppd.lock().unwrap();
    let mut attempt = start_connecting(&desktop);
    until(
        "radiod to find the port in use",
        || desktop.rig.log(),
        |log| log.contains("is in use by"),
    );
    drop(old_pppd);
    assert!(attempt.wait().success());
    assert_eq!(desktop.sim.state("/ports"), json!(["command", "data"]));
}

#[test]
fn connect_outlasts_a_busy_modem_but_not_for_ever() {
    let desktop = Desktop::start(&[]);
    desktop
        .sim
        .on(CONNECT_ANY_FAMILY, format!("times 2 {NOT_READY}"));
    connect(&desktop, &LARK).unwrap();
    desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
    desktop.sim.on(CONNECT_ANY_FAMILY, NOT_READY);
    desktop.mmcli_fails(
        &["-m", "0", "--simple-connect=apn=lark"],
        &NOT_READY_IN_WORDS.to_string(),
    );
}

fn connect_waits_for_packet_service() {
    let desktop = Desktop::start(&["--do", "coverage searching cgreg cereg"]);
    desktop.wait_for_state(8);
    let packet_service = || desktop.get(MODEM, "Modem.Modem3gpp", "PacketServiceState");
    assert_eq!(packet_service(), 1);
    let mut attempt = start_connecting(&desktop);
    desktop
        .rig
        .wait_for("/Modem/0/Connection/0", "Connection", "State", "retrying");
    desktop.sim.tell("coverage home");
    assert!(attempt.wait().success());
    assert_eq!(desktop.sim.count(CONNECT), 1);
    desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
    assert_eq!(packet_service(), 2);
}

#[test]
fn a_client_that_would_not_roam_sees_a_new_modem_at_home() {
    let desktop = Desktop::start(&["--do", "coverage roaming"]);
    let mut watcher = desktop.watch(|gjs| gjs);
    let refused = connect(&desktop, &["allow-roaming", "b", "false"]);
    assert_eq!(refusal(refused), "Core.Unauthorized");
    desktop.sim.tell("coverage home");
    watcher.next("vanished");
    watcher.next("appeared");
    connect(&desktop, &["allow-roaming", "b", "false"]).unwrap();
}
