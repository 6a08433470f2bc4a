//! `doctor`.

use std::fs::{self, File};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};

use serde_json::Value;

use crate::client::{assert_contains, documents, keys};
use crate::support::drivers::*;
use crate::support::{Rig, until};

on_every_driver!(
    a_working_modem_passes_and_the_report_names_nobody,
    a_locked_blocked_or_absent_sim,
    whatever_keeps_the_radio_off,
    network_and_data_faults,
    a_likely_fcc_lock_is_named,
);

/// Waits until the doctor reports `code` as a problem, and returns what a person would read.
#[track_caller]
fn problem(rig: &Rig, code: &str) -> String {
    let found = |report: &Value| {
        report["findings"]
            .as_array()
            .unwrap()
            .iter()
            .any(|each| each["code"] == code && each["severity"] == "problem")
    };
    let report = until(
        code,
        || documents(&rig.run("doctor --json").stdout).remove(0),
        found,
    );
    assert_eq!(report["healthy"], false);
    let outcome = rig.run("doctor");
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(1), ""));
    outcome.stdout
}

fn a_working_modem_passes_and_the_report_names_nobody() {
    let (rig, _sim, _radiod) = crate::data::with_data();
    rig.run("data on").text();
    let (text, report) = (rig.run("doctor").text(), rig.json("doctor"));
    assert_contains(&text, "No problem was found");
    assert_contains(&text, "data is connected");
    assert_eq!(
        keys(&report),
        "findings healthy kernel radioctl_version radiod_version"
    );
    assert_eq!(
        keys(&report["findings"][0]),
        "advice code message modem severity"
    );
    let identity = rig.json("identity");
    for private in identity
        .as_object()
        .unwrap()
        .values()
        .filter_map(Value::as_str)
        .chain(["192.0.2.10"])
    {
        assert!(
            !text.contains(private) && !report.to_string().contains(private),
            "{private}"
        );
    }
}

#[test]
fn no_bus_no_daemon_no_modem() {
    let mut rig = Rig::new();
    assert_contains(
        &problem(&rig, "not-running"),
        "systemctl enable --now radiod",
    );
    let _radiod = rig.radiod(&[]);
    assert_contains(&problem(&rig, "no-modem"), "[[modem]]");
    rig.stop_bus();
    problem(&rig, "unreachable");
}

#[test]
fn a_missing_port_and_a_silent_one() {
    let rig = Rig::new();
    let _radiod = rig.radiod(&["--modem", &rig.path_text("modem")]);
    assert_contains(&problem(&rig, "port-missing"), "Check the cable");
    let _sim = rig.sim("modem", &["--do", "mute on"]);
    assert_contains(&problem(&rig, "port-silent"), "baud rate");
}

#[test]
fn a_forbidden_port() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &[]);
    fs::set_permissions(sim.port(), fs::Permissions::from_mode(0o000)).unwrap();
    // Root would open it regardless.
    let wrapper: &[&str] = if rustix::process::geteuid().is_root() {
        &["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    } else {
        &[]
    };
    let _radiod = rig.start(&mut rig.radiod_command(wrapper, &["--modem", sim.port()]));
    assert_contains(&problem(&rig, "port-permission"), "and mode 000");
}

#[test]
fn the_process_that_holds_the_port_is_named() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &[]);
    let no_controlling_terminal = rustix::fs::OFlags::NOCTTY.bits() as i32;
    let holder = File::options()
        .read(true)
        .custom_flags(no_controlling_terminal)
        .open(sim.port())
        .unwrap();
    holder.lock().unwrap();
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    assert_contains(
        &problem(&rig, "port-busy"),
        &format!("(process {})", std::process::id()),
    );
}

#[tokio::test]
async fn another_modem_daemon_is_pointed_out() {
    let (rig, _sim, _radiod) = Rig::registered(&[], "");
    let builder = zbus::connection::Builder::address(rig.address().as_str());
    let _rivals = builder
        .name("org.freedesktop.ModemManager1")
        .name("org.ofono")
        .build()
        .await
        .unwrap();
    let text = rig.run("doctor").stdout;
    assert_contains(&text, "systemctl mask --now ModemManager");
    assert_contains(&text, "oFono is running");
}

fn a_locked_blocked_or_absent_sim() {
    let (rig, sim, _radiod) = Rig::with_modem(
        &[
            "--vendor",
            "quectel",
            "--pin",
            "4821",
            "--do",
            "sim tries 1",
        ],
        "",
    );
    rig.wait_until_set_up();
    assert_contains(&problem(&rig, "sim-pin"), "(1 try left)");
    rig.feed("unlock", "0000").fails(1, "PUK");
    assert_contains(&problem(&rig, "sim-puk"), "Do not guess");
    sim.tell("sim remove");
    problem(&rig, "sim-absent");
}

fn whatever_keeps_the_radio_off() {
    let (rig, sim, _radiod) = crate::switches::three_radios();
    for (cause, code, remedy) in [
        ("airplane on", "airplane-mode", "airplane off"),
        ("cellular off", "cellular-off", "cellular on"),
        ("power off", "radio-off", "power on"),
    ] {
        rig.run(cause).text();
        let text = problem(&rig, code);
        assert_contains(&text, &format!("`radioctl {remedy}`"));
        assert_eq!(text.matches("PROBLEM").count(), 1, "{text}");
        rig.run(remedy).text();
    }
    sim.tell("switch add wwan");
    sim.tell("switch hard wwan on");
    assert_contains(&problem(&rig, "hard-blocked"), "Software cannot lift this");
}

fn network_and_data_faults() {
    let (rig, sim, _radiod) = crate::data::with_data();
    sim.tell("apn refuse any 133");
    rig.run("data on").fails(1, "the connection failed");
    assert_contains(&problem(&rig, "data-failed"), "not subscribed");
    for (coverage, code) in [
        ("roaming", "data-roaming"),
        ("searching", "no-service"),
        ("denied", "registration-denied"),
    ] {
        sim.tell(&format!("coverage {coverage}"));
        problem(&rig, code);
    }
}

fn a_likely_fcc_lock_is_named() {
    let (rig, _sim, _radiod) = Rig::with_modem(&["--do", "power fcc-lock on"], "");
    let text = problem(&rig, "fcc-lock");
    assert_contains(&text, "FCC lock");
    assert_contains(&text, "fcc_unlock = true");
}
