//! What only MBIM and QMI modems have: no AT port, or one that comes and goes, and an FCC unlock.

use serde_json::json;

use crate::support::drivers::*;
use crate::support::{Rig, until};
use crate::{MODEM, QUICK_HEALTH};

on_mbim_and_qmi!(
    with_no_at_port_what_needs_one_is_unsupported,
    a_missing_at_port_costs_only_its_own_uses,
    an_fcc_lock_is_left_closed_unless_the_owner_allows,
    an_fcc_lock_is_lifted_after_each_power_up,
    an_fcc_lock_is_not_touched_in_airplane_mode,
    an_fcc_lock_that_nothing_lifts_is_still_named,
    an_operators_name_may_be_in_any_script,
    a_pushed_signal_needs_no_polling,
    a_refused_registration_has_its_cause,
);

const UNLOCK: &str = "fcc_unlock = true\n";

/// Quectel's unlock is a command of MBIM.
fn lockable_makers() -> &'static [&'static str] {
    match driver() {
        Driver::Mbim => &["sierra", "foxconn", "quectel"],
        _ => &["sierra", "foxconn"],
    }
}

fn with_no_at_port_what_needs_one_is_unsupported() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    let command = rig.call(MODEM, "Modem", "Command", &["su", "AT", "5"]);
    let error = command.unwrap_err();
    assert_eq!(error.name, "Unsupported");
    assert!(error.message.contains("AT port"), "{error:?}");

    let dialled = rig.call(MODEM, "Voice", "Dial", &["s", "+12025550147"]);
    if driver() == Driver::Mbim {
        assert_eq!(dialled.unwrap_err().name, "Unsupported");
    } else {
        let id = dialled.unwrap().to_string();
        assert_eq!(sim.state("/calls/0/number"), "+12025550147");
        let muted = rig.call(MODEM, "Voice", "SetMuted", &["b", "true"]);
        assert_eq!(muted.unwrap_err().name, "Unsupported");
        rig.call(MODEM, "Voice", "Hangup", &["u", &id]).unwrap();
    }
    assert_eq!(sim.state("/calls"), json!([]));
    assert_eq!(rig.get(MODEM, "Modem", "Error"), "");
}

fn a_missing_at_port_costs_only_its_own_uses() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &["--pty", &rig.path_text("tty")]);
    rig.configure(&format!(
        "{}at_port = {:?}",
        sim.settings(),
        rig.path("late")
    ));
    let _radiod = rig.radiod(&[]);
    rig.wait_for(MODEM, "Network", "Registration", "home");
    let command = || rig.call(MODEM, "Modem", "Command", &["su", "AT+CGMM", "5"]);
    assert_eq!(command().unwrap_err().name, "Unavailable");
    std::os::unix::fs::symlink(rig.path("tty"), rig.path("late")).unwrap();
    let model = until("an answer", command, Result::is_ok);
    assert_eq!(model.unwrap(), json!(["SIM-1"]));
    assert_eq!(sim.count(SET_UP), 1);
}

fn an_fcc_lock_is_left_closed_unless_the_owner_allows() {
    for maker in lockable_makers() {
        let (rig, sim, _radiod) =
            Rig::with_modem(&["--do", &format!("power fcc-lock {maker}")], "");
        rig.wait_for_text(MODEM, "Modem", "Error", "FCC lock");
        assert_eq!(sim.state("/fcc_locked"), true, "{maker}");
        assert_ne!(rig.get(MODEM, "Modem", "RadioState"), "on");
    }
}

fn an_fcc_lock_is_lifted_after_each_power_up() {
    for maker in lockable_makers() {
        let (rig, sim, _radiod) =
            Rig::registered(&["--do", &format!("power fcc-lock {maker}")], UNLOCK);
        sim.tell("unplug");
        rig.wait_for(MODEM, "Modem", "RadioState", "unavailable");
        sim.tell("replug");
        rig.wait_for(MODEM, "Network", "Registration", "home");
        assert_eq!(rig.get(MODEM, "Modem", "Error"), "", "{maker}");
    }
}

/// Quectel's unlock turns the radio on by itself.
fn an_fcc_lock_is_not_touched_in_airplane_mode() {
    for maker in lockable_makers() {
        let rig = Rig::new();
        rig.configure(&format!("{UNLOCK}{QUICK_HEALTH}"));
        let _radiod = rig.radiod(&[
            "--modem",
            &crate::support::port_name(&rig.path_text("modem")),
        ]);
        rig.set_airplane_mode(true);
        let sim = rig.sim("modem", &["--do", &format!("power fcc-lock {maker}")]);
        rig.wait_for(MODEM, "Modem", "RadioState", "off");
        sim.wait_for_commands(READ_POWER, sim.count(READ_POWER) + 1);
        assert_eq!(sim.state("/fcc_locked"), true, "{maker}");
        assert_eq!(sim.count(RADIO_ON), 0);

        // Airplane mode comes on between the refusal and the unlock.
        sim.on(RADIO_ON, "times 1 hold");
        rig.set_airplane_mode(false);
        sim.wait_for("/held", 1);
        rig.set_airplane_mode(true);
        sim.tell("release");
        rig.wait_for("", "AirplaneMode", "State", "on");
        sim.wait_for_commands(READ_POWER, sim.count(READ_POWER) + 1);
        assert_eq!(
            (sim.count(RADIO_ON), sim.count("quectel/radio-state=")),
            (1, 0)
        );

        rig.set_airplane_mode(false);
        rig.wait_for(MODEM, "Network", "Registration", "home");
    }
}

fn an_fcc_lock_that_nothing_lifts_is_still_named() {
    let (rig, sim, _radiod) = Rig::with_modem(&["--do", "power fcc-lock on"], UNLOCK);
    rig.wait_for_text(MODEM, "Modem", "Error", "FCC lock");
    assert_eq!(sim.state("/cfun"), 4);
}

fn an_operators_name_may_be_in_any_script() {
    let (rig, _sim, _radiod) = Rig::registered(&["--do", "operator 00101 Жаворонок"], "");
    rig.wait_for(MODEM, "Network", "OperatorName", "Жаворонок");
}

fn a_pushed_signal_needs_no_polling() {
    let rarely = "[polling]\nsignal_seconds = 3600\nhealth_seconds = 3600";
    let (rig, sim, _radiod) = Rig::registered(&[], rarely);
    sim.wait_until_reporting();
    sim.tell("signal 5");
    rig.wait_for(MODEM, "Network", "SignalDbm", shown_dbm(-103));
}

fn a_refused_registration_has_its_cause() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    sim.wait_until_reporting();
    let register = |code| {
        rig.call(MODEM, "Network", "Register", &["s", code])
            .unwrap()
    };
    register("00103");
    rig.wait_for(MODEM, "Network", "RejectCause", "PLMN not allowed (11)");
    register("");
    rig.wait_for(MODEM, "Network", "Registration", "home");
    assert_eq!(rig.get(MODEM, "Network", "RejectCause"), "");
}
