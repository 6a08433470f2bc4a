//! A named modem through the host's sleep. The wake-up settings are tested with discovery.

use std::process::Stdio;

use serde_json::Value;

use crate::MODEM;
use crate::support::drivers::*;
use crate::support::{Process, Rig, until};

on_every_driver!(
    what_changed_unannounced_during_a_suspend_is_found,
    a_silent_restart_during_a_suspend_is_noticed,
);

const NO_CHECKS: &str = "[polling]\nhealth_seconds = 3600\nsignal_seconds = 3600";
const MANAGER: &str = "org.freedesktop.login1.Manager";

fn call_logind(rig: &Rig, words: &[&str]) -> Value {
    let logind = ["call", "org.freedesktop.login1", "/org/freedesktop/login1"];
    Rig::outcome(rig.busctl().args(logind).args(words)).unwrap_or_default()
}

#[track_caller]
fn wait_for_locks(rig: &Rig, count: usize) {
    let held = || {
        call_logind(rig, &[MANAGER, "ListInhibitors"])[0]
            .as_array()
            .map(Vec::len)
    };
    until("the sleep lock", held, |&held| held == Some(count));
}

fn sleep_through(rig: &Rig, meanwhile: impl FnOnce()) {
    let mut python = rig.command("/usr/bin/python3");
    python.args(["-m", "dbusmock", "--system", "--template", "logind"]);
    let _logind = Process::spawn(python.stdout(Stdio::null()));
    let announce = |sleeping| {
        let emit = ["org.freedesktop.DBus.Mock", "EmitSignal", "sssav", MANAGER];
        call_logind(
            rig,
            &[&emit[..], &["PrepareForSleep", "b", "1", "b", sleeping]].concat(),
        );
    };
    wait_for_locks(rig, 1);
    announce("true");
    wait_for_locks(rig, 0);
    meanwhile();
    announce("false");
    wait_for_locks(rig, 1);
}

fn what_changed_unannounced_during_a_suspend_is_found() {
    let (rig, sim, _radiod) = Rig::registered(&[], NO_CHECKS);
    sim.wait_for_sweeps(1);
    sleep_through(&rig, || {
        for line in [
            "urc-port none",
            "coverage roaming",
            "sms 100 hello",
            "urc-port 0",
        ] {
            sim.tell(line);
        }
    });
    rig.wait_for(MODEM, "Network", "Registration", "roaming");
    rig.wait_for(MODEM, "Messaging", "Count", 1);
    sim.wait_until_reporting();
}

fn a_silent_restart_during_a_suspend_is_noticed() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", "delay boot 0"], NO_CHECKS);
    sim.wait_for_sweeps(1);
    rig.set_airplane_mode(true);
    rig.wait_for("", "AirplaneMode", "State", "on");
    sleep_through(&rig, || drop(sim.tell("reboot silent")));
    sim.wait_for_commands(SET_UP, 2);
    sim.wait_for("/cfun", 4);
}
