//! Faults of the modem, the bus, clients and the clock, each mended with no outside help.

use std::io::Write;
use std::os::unix::net::UnixStream;

use serde_json::json;

use crate::support::drivers::*;
use crate::support::{Rig, Sim, until};
use crate::{MODEM, QUICK_HEALTH};

on_every_driver!(
    a_mute_modem_is_unavailable_until_it_answers_again,
    a_silent_reboot_is_noticed_with_or_without_echo,
    an_unplug_in_mid_command_fails_the_call_at_once,
    noise_endless_lines_floods_and_split_reads_do_no_harm,
    wishes_are_kept_while_the_bus_is_away_and_the_service_returns_with_it,
    a_kill_in_mid_command_leaves_nothing_for_the_next_daemon_to_misread,
    timers_ignore_a_wall_clock_that_jumps,
);

/// Reports are followed, and a command gets its own reply.
#[track_caller]
fn assert_recovers(rig: &Rig, sim: &Sim) {
    sim.tell("coverage roaming");
    rig.wait_for(MODEM, "Network", "Registration", "roaming");
    if driver() == Driver::At {
        let model = until(
            "an answer",
            || rig.call(MODEM, "Modem", "Command", &["su", "AT+CGMM", "5"]),
            Result::is_ok,
        );
        assert_eq!(model.unwrap(), json!(["SIM-1"]));
    } else {
        sim.tell("delay scan 0");
        let found = until(
            "an answer",
            || rig.call(MODEM, "Network", "Scan", &[]),
            Result::is_ok,
        );
        assert_eq!(found.unwrap()[0]["code"], "00101");
    }
    sim.wait_until_reporting();
    rig.wait_for(MODEM, "Modem", "Error", "");
}

/// A listing of messages is allowed minutes, which a fault in the middle of one would take.
fn let_the_first_sweep_pass(sim: &Sim) {
    sim.wait_for_sweeps(1);
}

fn a_mute_modem_is_unavailable_until_it_answers_again() {
    let (rig, sim, _radiod) = Rig::registered(&[], QUICK_HEALTH);
    let_the_first_sweep_pass(&sim);
    sim.tell("clear-log");
    sim.wait_for_commands(READ_POWER, 1);
    sim.tell("mute");
    rig.wait_for_text(MODEM, "Modem", "Error", "does not answer");
    assert_eq!(
        [
            rig.get(MODEM, "Modem", "RadioState"),
            rig.get(MODEM, "Network", "Registration")
        ],
        ["unavailable", "unknown"]
    );
    sim.tell("mute off");
    assert_recovers(&rig, &sim);
}

fn a_silent_reboot_is_noticed_with_or_without_echo() {
    let echoes = ["echo normal", "echo never", "echo stuck"];
    for echo in &echoes[..by_driver([3, 1, 1])] {
        let (rig, sim, _radiod) =
            Rig::registered(&["--do", echo, "--do", "delay boot 0"], QUICK_HEALTH);
        let_the_first_sweep_pass(&sim);
        sim.tell("reboot silent");
        assert_recovers(&rig, &sim);
        assert_eq!(sim.count(SET_UP), 2, "{echo}");
    }
}

fn an_unplug_in_mid_command_fails_the_call_at_once() {
    let (rig, sim, _radiod) =
        Rig::registered(&["--do", "delay scan 290000", "--do", "delay boot 300"], "");
    std::thread::scope(|scope| {
        let scan = scope.spawn(|| rig.call(MODEM, "Network", "Scan", &[]));
        sim.wait_for_commands(SCAN, 1);
        sim.tell("unplug");
        assert_eq!(scan.join().unwrap().unwrap_err().name, "Unavailable");
    });
    rig.wait_for(MODEM, "Sim", "State", "unknown");
    sim.tell("replug");
    assert_recovers(&rig, &sim);
}

#[test]
fn a_port_left_at_the_message_prompt_or_in_data_mode_is_brought_back() {
    for fault in ["prompt", "data-mode"] {
        let (rig, sim, _radiod) = Rig::registered(&["--do", fault], QUICK_HEALTH);
        let_the_first_sweep_pass(&sim);
        sim.tell(fault);
        assert_recovers(&rig, &sim);
        assert_eq!(sim.state("/sms/sent_total"), 0);
    }
}

fn noise_endless_lines_floods_and_split_reads_do_no_harm() {
    let in_text = [
        "endless 3000000",
        "flood 50000",
        "flood 20000 '+CIEV: 2,1'",
        r#"raw '\r\n+CUSD: 0,"open\r\n'"#,
    ];
    // The last is the start of a long frame, whose rest never comes.
    let in_mbim = [
        "endless 200000",
        "flood 2000",
        r"raw \x07\x00\x00\x80\x00\x04\x00\x00",
    ];
    let in_qmi = [
        "endless 200000",
        "flood 2000",
        r"raw \x01\x00\x04\x80\x03\x01",
    ];
    let of_protocol = by_driver([&in_text[..], &in_mbim, &in_qmi]);
    for fault in ["noise 200000", "split 1"].iter().chain(of_protocol) {
        let (rig, sim, _radiod) = Rig::registered(&[], QUICK_HEALTH);
        let_the_first_sweep_pass(&sim);
        sim.tell(fault);
        assert_recovers(&rig, &sim);
    }
}

fn wishes_are_kept_while_the_bus_is_away_and_the_service_returns_with_it() {
    let (mut rig, sim, mut radiod) = Rig::registered(&[], QUICK_HEALTH);
    rig.set_airplane_mode(true);
    rig.wait_for("", "AirplaneMode", "State", "on");
    assert_eq!(sim.state("/cfun"), 4);
    rig.stop_bus();
    sim.tell("cfun 1");
    sim.wait_for("/cfun", 4);
    rig.start_bus();
    rig.wait_for("", "AirplaneMode", "State", "on");
    let mut monitor = rig.monitor();
    rig.set_airplane_mode(false);
    monitor.expect("RadioStateChanged", json!(["on"]));
    assert!(radiod.is_running());
}

fn a_kill_in_mid_command_leaves_nothing_for_the_next_daemon_to_misread() {
    let (rig, sim, radiod) = Rig::with_modem(&["--do", &format!("on {IDENTIFY} times 1 hold")], "");
    sim.wait_for_commands(IDENTIFY, 1);
    radiod.kill();
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    sim.tell("release");
    rig.wait_for(MODEM, "Modem", "Model", "SIM-1");
    assert_recovers(&rig, &sim);
}

/// A client that subscribes to everything, sends `calls` raw commands, and never reads a byte.
fn deaf_client(rig: &Rig, calls: usize) -> UnixStream {
    let to_bus = |member| {
        zbus::Message::method_call("/org/freedesktop/DBus", member)
            .interface("org.freedesktop.DBus")
            .destination("org.freedesktop.DBus")
    };
    let command = || {
        let call = zbus::Message::method_call("/org/example/Radio/Modem/0", "Command")
            .interface("org.example.Radio.Modem");
        call.destination("org.example.Radio")
            .build(&("AT+CGMR", 5_u32))
    };
    let mut socket = UnixStream::connect(rig.path("bus")).unwrap();
    socket
        .write_all(b"\0AUTH EXTERNAL\r\nDATA\r\nBEGIN\r\n")
        .unwrap();
    let greeting = [
        to_bus("Hello").build(&()),
        to_bus("AddMatch").build(&"type='signal'"),
    ];
    for message in greeting
        .into_iter()
        .chain(std::iter::repeat_with(command).take(calls))
    {
        socket.write_all(message.unwrap().data()).unwrap();
    }
    socket
}

#[test]
fn a_client_that_floods_calls_and_never_reads_holds_nobody_up() {
    let (rig, sim, _radiod) = Rig::registered(&["--delay-ms", "5"], "");
    let _client = deaf_client(&rig, 5000);
    sim.wait_for_commands("AT+CGMR", 2);
    rig.set_airplane_mode(true);
    rig.wait_for("", "AirplaneMode", "State", "on");
    rig.set_airplane_mode(false);
    assert_recovers(&rig, &sim);
}

fn timers_ignore_a_wall_clock_that_jumps() {
    let library = format!(
        "/usr/lib/{}-linux-gnu/faketime/libfaketime.so.1",
        std::env::consts::ARCH
    );
    assert!(
        std::path::Path::new(&library).exists(),
        "libfaketime is not installed"
    );
    let rig = Rig::new();
    rig.configure(QUICK_HEALTH);
    rig.write("clock", "+0");
    let sim = rig.sim("modem", &[]);
    let mut command = rig.radiod_command(&[], &["--modem", sim.port()]);
    command
        .env("LD_PRELOAD", library)
        .env("FAKETIME_TIMESTAMP_FILE", rig.path("clock"));
    let _radiod = rig.start(
        command
            .env("FAKETIME_NO_CACHE", "1")
            .env("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
    );
    for (jump, state) in [("-20y", "searching"), ("+20y", "roaming")] {
        rig.write("clock", jump);
        sim.tell(&format!("coverage {state} silent"));
        rig.wait_for(MODEM, "Network", "Registration", state);
    }
    let years: std::collections::HashSet<_> =
        rig.log().lines().map(|line| line[..4].to_owned()).collect();
    assert_eq!(years.len(), 3, "the clock did not jump");
}
