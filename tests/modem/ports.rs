//! Transports, and ports that cannot be had.

use crate::MODEM;
use crate::support::drivers::*;
use crate::support::{Rig, port_name};

on_every_driver!(a_port_is_opened_exclusively_and_taken_over_when_it_is_free);

on_every_driver_with_an_at_port!(a_missing_port_is_named_and_waited_for);

#[test]
fn modems_on_a_tty_tcp_and_a_unix_socket_do_not_wait_for_a_mute_one() {
    let rig = Rig::new();
    let mute = rig.sim("mute", &["--do", "mute"]);
    let tty = rig.sim("tty", &[]);
    let tcp = rig.sim("tcp", &["--tcp", "127.0.0.1:0", "--do", "urc-port all"]);
    let unix = rig.sim(
        "unix",
        &["--unix", &rig.path_text("socket"), "--do", "urc-port all"],
    );
    let ports = [
        mute.port().to_owned(),
        tty.port().to_owned(),
        format!("tcp:{}", tcp.ports[1]),
        format!("unix:{}", unix.ports[1]),
    ];
    let _radiod = rig.radiod(
        &ports
            .iter()
            .flat_map(|port| ["--modem", port])
            .collect::<Vec<_>>(),
    );
    for (number, sim) in [(1, &tty), (2, &tcp), (3, &unix)] {
        let path = format!("/Modem/{number}");
        rig.wait_for(&path, "Network", "OperatorCode", "00101");
        assert_eq!(rig.get(&path, "Modem", "Port"), ports[number]);
        sim.tell("coverage roaming");
        rig.wait_for(&path, "Network", "Registration", "roaming");
    }
    assert_eq!(rig.get(MODEM, "Modem", "RadioState"), "unavailable");
}

fn a_missing_port_is_named_and_waited_for() {
    let rig = Rig::new();
    let _radiod = rig.radiod(&["--modem", &port_name(&rig.path_text("modem"))]);
    rig.wait_for_text(MODEM, "Modem", "Error", "modem does not exist");
    assert_eq!(rig.get(MODEM, "Modem", "RadioState"), "unavailable");
    assert_eq!(
        rig.call(MODEM, "Modem", "Command", &["su", "AT", "1"])
            .unwrap_err()
            .name,
        "Unavailable"
    );
    let _sim = rig.sim("modem", &[]);
    rig.wait_for(MODEM, "Network", "Registration", "home");
    assert_eq!(rig.get(MODEM, "Modem", "Error"), "");
}

#[test]
fn a_file_that_is_no_port_is_left_untouched() {
    let rig = Rig::new();
    rig.write("notes", "keep");
    let _radiod = rig.radiod(&["--modem", &rig.path_text("notes")]);
    rig.wait_for_text(MODEM, "Modem", "Error", "not a serial device");
    assert_eq!(std::fs::read(rig.path("notes")).unwrap(), b"keep");
}

fn a_port_is_opened_exclusively_and_taken_over_when_it_is_free() {
    let (_first_rig, sim, first) = Rig::registered(&[], "");
    let rig = Rig::new();
    let _second = rig.radiod(&["--modem", sim.port()]);
    rig.wait_for_text(MODEM, "Modem", "Error", "is in use by");
    first.stop();
    rig.wait_for(MODEM, "Network", "Registration", "home");
}

#[test]
fn baud_and_flow_control_reach_the_tty() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &[]);
    let tty = rustix::fs::open(
        sim.port(),
        rustix::fs::OFlags::RDONLY | rustix::fs::OFlags::NOCTTY,
        rustix::fs::Mode::empty(),
    )
    .unwrap();
    rig.configure(&format!(
        "[[modem]]\nport = {:?}\nbaud = 57600\nflow_control = \"hardware\"",
        sim.port()
    ));
    let _radiod = rig.radiod(&[]);
    rig.wait_for(MODEM, "Network", "Registration", "home");
    let settings = rustix::termios::tcgetattr(tty).unwrap();
    assert_eq!(settings.output_speed(), 57600);
    assert!(
        settings
            .control_modes
            .contains(rustix::termios::ControlModes::CRTSCTS)
    );
}
