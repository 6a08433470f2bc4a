//! PPP and commands on one serial line.

use std::fs::File;
use std::io::Write;
use std::thread;

use serde_json::json;

use crate::serial_line::*;
use crate::support::until;
use crate::world::*;

const FRIEND: &str = "+12025550147";

#[track_caller]
fn a_command_is_answered(world: &World) {
    let reply = world
        .rig
        .call(MODEM, "Modem", "Command", &["su", "AT+CSQ", "4"]);
    assert!(reply.unwrap().to_string().contains("+CSQ"));
}

#[track_caller]
fn a_message_arrives(world: &World) {
    let count = world.rig.get(MODEM, "Messaging", "Count").as_u64().unwrap();
    world.sim.tell(&format!("sms {FRIEND} gate open"));
    world.rig.wait_for(MODEM, "Messaging", "Count", count + 1);
}

#[track_caller]
fn echoes(mut port: &File, text: &str) {
    port.write_all(text.as_bytes()).unwrap();
    assert_eq!(read(port, text.len()).unwrap(), text.as_bytes());
}

/// It ends in airplane mode.
fn everything_works_during_the_call(world: &World) {
    let (rig, sim) = (&world.rig, &world.sim);
    assert_eq!(rig.get(MODEM, "Modem", "Stale"), false);
    let mut monitor = rig.monitor();
    sim.tell("signal 5");
    rig.wait_for(MODEM, "Network", "SignalDbm", -103);
    a_message_arrives(world);
    let id = rig
        .call(
            MODEM,
            "Messaging",
            "Send",
            &["ssa{sv}", FRIEND, "shut", "0"],
        )
        .unwrap();
    let sent = || {
        rig.call(MODEM, "Messaging", "Get", &["t", &id.to_string()])
            .unwrap()
    };
    until("the message to be sent", sent, |message| {
        message["state"] == "sent"
    });

    sim.tell(&format!("ring {FRIEND}"));
    monitor.expect("CallStateChanged", json!([1, "incoming"]));
    rig.call(MODEM, "Voice", "Answer", &["u", "1"]).unwrap();
    sim.tell("hangup");
    monitor.expect("CallStateChanged", json!([1, "ended"]));
    rig.call(MODEM, "Voice", "Dial", &["s", FRIEND]).unwrap();
    assert_eq!(sim.state("/calls/0/number"), FRIEND);
    sim.tell("hangup");
    monitor.expect("CallStateChanged", json!([2, "ended"]));
    assert_eq!(
        (sim.state("/ports/1"), sim.state("/activations")),
        ("data".into(), 1.into())
    );

    rig.set_airplane_mode(true);
    monitor.until(|_| rig.get(MODEM, "Modem", "RadioState") == "off");
    assert_eq!(sim.state("/cfun"), 4);
    assert!(monitor.values_of("Stale").is_empty());
}

#[test]
fn status_messages_calls_and_airplane_mode_work_while_ppp_is_up() {
    isolated(|| {
        let (world, line) = Line::started(&[], "");
        assert_eq!(line.state("requests"), json!([]));
        world.connect();
        everything_works_during_the_call(&world);
        world.rig.set_airplane_mode(false);
        world.until_call(2);
        world.disconnect();
        assert_eq!(world.active().len(), 0);
        assert_eq!(line.starts(), ["AT+CMUX=0,0,5,127"]);
    });
}

#[test]
fn they_work_while_a_clients_ppp_is_up() {
    isolated(|| {
        let (world, _line) = Line::started(&[], "");
        let port = dial_as_a_client(&world);
        echoes(&port, "packet");
        everything_works_during_the_call(&world);
        assert!(read(&port, 1000).is_err());
        world.rig.set_airplane_mode(false);
        world.rig.wait_for(MODEM, "Network", "Registration", "home");
        echoes(&dial_as_a_client(&world), "packet");
    });
}

/// Gives the commands by which radiod tried to multiplex.
fn ppp_takes_the_only_port(line_flags: &[&str], settings: &str) -> Vec<String> {
    let (world, line) = Line::started(line_flags, settings);
    world.connect();
    assert_eq!(world.rig.get(MODEM, "Modem", "Stale"), true);
    assert_eq!(world.sim.state("/ports"), json!(["data", "command"]));
    world.disconnect();
    a_message_arrives(&world);
    line.starts()
}

#[test]
fn a_modem_that_does_not_know_cmux_gives_ppp_its_port() {
    isolated(|| assert!(ppp_takes_the_only_port(&["--cmux", "unknown"], "").is_empty()));
}

#[test]
fn a_modem_that_refuses_every_form_gives_ppp_its_port() {
    isolated(|| {
        let forms = ["AT+CMUX=0,0,5,127", "AT+CMUX=0,0,,127", "AT+CMUX=0"];
        assert_eq!(ppp_takes_the_only_port(&["--cmux", "refused"], ""), forms);
    });
}

#[test]
fn a_modem_that_opens_no_channel_gives_ppp_its_port() {
    isolated(|| {
        assert_eq!(
            ppp_takes_the_only_port(&["--cmux", "no-channels"], "").len(),
            1
        )
    });
}

#[test]
fn the_settings_can_forbid_it() {
    isolated(|| assert!(ppp_takes_the_only_port(&[], "cmux = false").is_empty()));
}

#[test]
fn the_settings_can_ask_for_it_from_the_start_and_frames_may_be_small() {
    isolated(|| {
        let (world, line) = Line::started(&["--cmux", "defaults-only"], "cmux = true");
        assert_eq!(line.state("opened"), json!([0, 1, 2]));
        let mut monitor = world.rig.monitor();
        echoes(&dial_as_a_client(&world), &"packet".repeat(100));
        world.sim.tell("ring");
        monitor.next("CallStateChanged");
        assert!(monitor.values_of("Stale").is_empty());
    });
}

#[test]
fn a_saturated_data_channel_does_not_starve_commands() {
    isolated(|| {
        // At this speed, the buffers of the line alone hold more than a command may take.
        let (world, _line) = Line::started(&["--speed", "38400"], "baud = 38400\ncmux = true");
        let port = dial_as_a_client(&world);
        let (mut up, mut down) = (port.try_clone().unwrap(), port.try_clone().unwrap());
        let flood = thread::spawn(move || up.write_all(&vec![b'~'; 4 << 20]));
        read(&port, 2000).unwrap();
        thread::spawn(move || std::io::copy(&mut down, &mut std::io::sink()));
        a_command_is_answered(&world);
        a_message_arrives(&world);
        assert!(!flood.is_finished());
    });
}

#[test]
fn flow_control_holds_both_ways_and_loses_no_byte() {
    isolated(|| {
        let (world, line) = Line::started(&[], "");
        let port = dial_as_a_client(&world);
        let mut rng = fastrand::Rng::with_seed(1);
        let bytes: Vec<u8> = (0..400_000).map(|_| rng.u8(..)).collect();
        line.tell("stop 2");
        line.wait_for("stopped_host", json!([2]));
        let (mut up, copy) = (port.try_clone().unwrap(), bytes.clone());
        let writer = thread::spawn(move || up.write_all(&copy));
        a_command_is_answered(&world);
        line.tell("stop 0");
        line.tell("go 2");
        line.wait_for("stopped_host", json!([0]));
        assert!(!writer.is_finished());
        line.tell("go 0");

        // Nobody reads the echo.
        line.wait_for("stopped_by_host", json!([2]));
        finish("the writer", writer).unwrap();
        a_command_is_answered(&world);
        line.tell("lose 0");
        assert!(read(&port, bytes.len()).unwrap() == bytes);
        assert_eq!(line.state("overrun"), 0);
    });
}

#[test]
fn a_damaged_frame_costs_only_itself() {
    isolated(|| {
        let (world, line) = Line::started(&[], "");
        let mut port = dial_as_a_client(&world);
        echoes(&port, "before");
        line.tell("damage 2");
        port.write_all(b"lost \xF9\x09\xEF\xFF").unwrap();
        line.wait_for("to_damage", json!([]));
        echoes(&port, "after");

        line.tell("damage 1");
        world.sim.tell("urc +LOST");
        line.wait_for("to_damage", json!([]));
        a_message_arrives(&world);
        echoes(&port, "still");
        assert_eq!(line.starts().len(), 1);
    });
}

#[test]
fn loss_of_carrier_ends_the_call_and_not_the_multiplexer() {
    isolated(|| {
        let (world, line) = Line::started(&[], "");
        world.connect();
        line.tell("hang-up 2");
        world.until_call(2);
        world.sim.tell("drop");
        world.until_call(3);
        assert_eq!(line.starts().len(), 1);
    });
}

#[test]
fn a_modem_that_a_crash_left_multiplexing_is_taken_back_and_a_stop_leaves_plain_at() {
    isolated(|| {
        let (mut world, line) = Line::started(&[], "");
        world.connect();
        world.crash();
        assert_eq!(line.state("multiplexing"), true);
        world.start();
        world.until_call(2);
        a_message_arrives(&world);
        assert!(!world.rig.log().contains("does not answer"));

        assert!(world.radiod.take().unwrap().stop().success());
        line.wait_for("multiplexing", false);
        let mut port = open_tty(PORT);
        port.write_all(b"AT+CGMM\r").unwrap();
        let mut said = Vec::new();
        while !said.ends_with(b"SIM-1\r\n\r\nOK") {
            said.extend(read(&port, 1).unwrap());
        }
    });
}

#[test]
fn a_modem_that_another_program_left_multiplexing_is_taken_back() {
    isolated(|| {
        let (mut world, line) = Line::world(&[], "");
        open_tty(PORT).write_all(b"AT+CMUX=0\r").unwrap();
        line.wait_for("multiplexing", true);
        world.start();
        world.rig.wait_until_set_up();
    });
}

fn recovers_from_a_restart(of_the_line: &str, of_the_modem: &str) {
    let (world, line) = Line::started(&[], "[polling]\nhealth_seconds = 1");
    world.connect();
    line.tell(of_the_line);
    world.sim.tell(of_the_modem);
    world.until_call(2);
    assert_eq!(line.starts().len(), 2);
    a_message_arrives(&world);
}

#[test]
fn a_modem_that_restarts_with_a_banner_is_multiplexed_again() {
    isolated(|| recovers_from_a_restart("restart", "reboot"));
}

#[test]
fn a_modem_that_restarts_in_silence_and_echoes_frames_is_multiplexed_again() {
    isolated(|| recovers_from_a_restart("restart echo", "reboot silent"));
}
