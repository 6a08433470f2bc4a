//! Modems with an MBIM or QMI port: finding them, naming them, and changing their protocol.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::json;

use crate::fast_clock::fast_clock;
use crate::machine::{Machine, Plugged, QUECTEL};
use crate::support::{Rig, Sim, until};
use crate::tree::VENDOR_CLASS;

const MODEM: &str = "/Modem/0";
const CONTROL: &str = "/dev/cdc-wdm0";
const TTY: &str = "/dev/ttyUSB2";
const UNLISTED: (u16, u16) = (0x1209, 0x0001);

/// One simulator is behind the control port, and behind the AT port if there is one.
fn plug(
    machine: &Machine,
    protocol: &str,
    id: (u16, u16),
    has_at: bool,
    flags: &[&str],
) -> Plugged {
    let (at, tree) = (machine.rig.path_text("at"), &machine.tree);
    let sim = machine.node(
        "cdc-wdm0",
        &[&["--protocol", protocol, "--pty", &at], flags].concat(),
    );
    let (usb, driver) = (
        tree.usb("1-1", id.0, id.1),
        if protocol == "mbim" {
            "cdc_mbim"
        } else {
            "qmi_wwan"
        },
    );
    let mut ports = vec![tree.control_port(&usb, 4, driver, "cdc-wdm0", Some("wwan0"))];
    if has_at {
        machine.link_node("ttyUSB2", &at);
        ports.push(tree.usb_port(&usb, 2, VENDOR_CLASS, "option", "ttyUSB2"));
    }
    Plugged {
        usb,
        ports,
        sims: vec![sim],
    }
}

#[track_caller]
fn wait_for_driver(machine: &Machine, protocol: &str, port: &str) {
    machine.rig.wait_for(MODEM, "Modem", "Protocol", protocol);
    machine.rig.wait_for_text(MODEM, "Modem", "Port", port);
    machine.rig.wait_for(MODEM, "Sim", "State", "ready");
    machine.wait_for_modems(&[0]);
}

fn command(machine: &Machine) -> Result<serde_json::Value, crate::support::CallError> {
    machine
        .rig
        .call(MODEM, "Modem", "Command", &["su", "AT+CIMI", "0"])
}

#[track_caller]
fn command_reaches(machine: &Machine, sim: &Sim) {
    until("the AT port", || command(machine), Result::is_ok).unwrap();
    assert!(sim.count("AT+CIMI") > 0);
}

/// Gives the modem a message and a wish.
fn leave_marks(machine: &Machine, sim: &Sim) {
    machine
        .rig
        .wait_for(MODEM, "Network", "Registration", "home");
    machine.rig.wait_until_set_up();
    sim.tell("sms +15555550123 hello");
    machine.rig.wait_for(MODEM, "Messaging", "Count", 1);
    machine
        .rig
        .call(MODEM, "Modem", "SetPower", &["b", "false"])
        .unwrap();
    sim.wait_for("/cfun", 4);
}

#[track_caller]
fn has_marks(machine: &Machine, sim: &Sim) {
    sim.wait_for("/cfun", 4);
    machine.rig.wait_for(MODEM, "Modem", "RadioState", "off");
    machine.rig.wait_for(MODEM, "Messaging", "Count", 1);
}

#[test]
fn a_modem_with_only_a_control_port_is_found_when_it_is_plugged_in() {
    let mut machine = Machine::new();
    machine.start(&[]);
    for protocol in ["mbim", "qmi"] {
        let plugged = plug(&machine, protocol, UNLISTED, false, &[]);
        machine.announce();
        wait_for_driver(&machine, protocol, CONTROL);
        machine
            .rig
            .wait_for(MODEM, "Network", "Registration", "home");
        let refusal = command(&machine).unwrap_err();
        assert!(
            refusal.name == "Unsupported" && refusal.message.contains("no AT port"),
            "{refusal:?}"
        );
        machine.unplug(plugged);
        machine.wait_for_modems(&[]);
    }
}

#[test]
fn a_control_port_is_preferred_and_commands_go_to_the_at_port() {
    let mut machine = Machine::new();
    machine.start(&[]);
    for protocol in ["mbim", "qmi"] {
        let plugged = plug(&machine, protocol, QUECTEL, true, &[]);
        machine.announce();
        wait_for_driver(&machine, protocol, CONTROL);
        command_reaches(&machine, &plugged.sims[0]);
        assert_eq!(plugged.sims[0].count("AT+CFUN"), 0);
        machine.unplug(plugged);
        machine.wait_for_modems(&[]);
    }
}

#[test]
fn a_discovered_modem_stays_itself_in_another_protocol() {
    let mut machine = Machine::new();
    let mut plugged = machine.plug("1-1", QUECTEL, 0, &[]);
    machine.start(&[]);
    leave_marks(&machine, plugged.modem());
    for (protocol, id, has_at) in [
        ("qmi", QUECTEL, true),
        ("mbim", (QUECTEL.0, 0x0306), true),
        ("qmi", UNLISTED, false),
    ] {
        machine.unplug(plugged);
        machine.wait_for_modems(&[]);
        plugged = plug(&machine, protocol, id, has_at, &[]);
        machine.announce();
        wait_for_driver(&machine, protocol, CONTROL);
        has_marks(&machine, &plugged.sims[0]);
    }
}

#[test]
fn a_named_tty_stays_on_at_and_the_modem_stays_itself_when_its_control_port_is_named() {
    let mut machine = Machine::new();
    let plugged = plug(&machine, "qmi", QUECTEL, true, &[]);
    let sim = &plugged.sims[0];
    machine
        .rig
        .configure(&format!("discover = true\n[[modem]]\nport = '{TTY}'"));
    machine.start(&[]);
    wait_for_driver(&machine, "at", TTY);
    leave_marks(&machine, sim);
    assert_eq!(sim.count("ctl/"), 0);

    let both = format!("discover = true\n[[modem]]\nport = '{CONTROL}'\nat_port = '{TTY}'\n");
    for (more, protocol, port) in [("", "qmi", CONTROL), ("protocol = 'at'", "at", TTY)] {
        machine.radiod = None;
        sim.tell("cfun 1");
        machine.rig.configure(&format!("{both}{more}"));
        machine.start(&[]);
        wait_for_driver(&machine, protocol, port);
        has_marks(&machine, sim);
        command_reaches(&machine, sim);
    }
}

#[test]
fn sysfs_tells_what_a_named_node_speaks_and_which_is_its_at_port() {
    for protocol in ["mbim", "qmi"] {
        let mut machine = Machine::new();
        let plugged = plug(&machine, protocol, QUECTEL, true, &[]);
        symlink("cdc-wdm0", machine.tree.root.join("dev/modem")).unwrap();
        machine.start(&["--modem", "/dev/modem"]);
        wait_for_driver(&machine, protocol, "/dev/modem");
        command_reaches(&machine, &plugged.sims[0]);
        assert_eq!(plugged.sims[0].count("garbage"), 0);
    }
}

#[test]
fn a_device_whose_tty_is_a_named_at_port_is_not_discovered_as_well() {
    let mut machine = Machine::new();
    let _plugged = machine.plug("1-1", QUECTEL, 0, &[]);
    let _control = machine.node("control", &["--protocol", "mbim"]);
    machine.rig.configure(&format!(
        "discover = true\n[[modem]]\nport = 'mbim:/dev/control'\nat_port = '{TTY}'"
    ));
    machine.start(&[]);
    machine.rig.wait_until_set_up();
    assert_eq!(
        machine.rig.get("", "", "Modems"),
        json!(["/org/example/Radio/Modem/0"])
    );
}

#[test]
fn mistakes_in_naming_a_control_port_are_named() {
    let rig = Rig::new();
    for (settings, cause) in [
        (
            "port = 'mbim:'",
            r#""mbim:" lacks the port's path or address"#,
        ),
        (
            "port = 'qmi:tcp:host'",
            "is not a tty path, tcp:HOST:PORT or unix:PATH",
        ),
        (
            "port = '/dev/a'\nprotocol = 'qrtr'",
            "expected one of `at`, `mbim`, `qmi`",
        ),
        (
            "port = 'qmi:/dev/a'\nprotocol = 'mbim'",
            "`protocol` contradicts the start of `port`",
        ),
        (
            "port = 'qmi:unix:/a'\nprotocol = 'at'",
            "needs an `at_port`",
        ),
        (
            "port = 'unix:/a'\nat_port = '/dev/b'",
            "`at_port` goes beside a `port` that starts with",
        ),
        (
            "port = '/dev/a'\nat_port = 'qmi:/dev/b'",
            "`at_port` speaks AT",
        ),
        (
            "port = 'qmi:/dev/a'\nat_port = '/dev/a'",
            "/dev/a is named twice",
        ),
    ] {
        rig.configure(&format!("[[modem]]\n{settings}"));
        let output = rig
            .radiod_command(&[], &["--check-config"])
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && said.contains(cause),
            "{settings}: {said}"
        );
    }
}

#[test]
fn a_modem_whose_control_port_never_answers_is_driven_by_at() {
    let mut machine = Machine::new();
    let plugged = machine.plug("1-1", QUECTEL, 0, &[]);
    let control = machine.node("cdc-wdm0", &["--protocol", "qmi", "--do", "mute on"]);
    machine
        .tree
        .control_port(&plugged.usb, 4, "qmi_wwan", "cdc-wdm0", Some("wwan0"));
    fs::create_dir(machine.tree.root.join("dev/shm")).unwrap();
    machine.start_behind(&fast_clock(20).each_ref().map(String::as_str), &[]);
    wait_for_driver(&machine, "at", TTY);
    machine.wait_for_registration(0, TTY);
    assert!(
        machine
            .rig
            .log()
            .contains("/dev/cdc-wdm0 has not answered since it appeared")
    );
    machine.wait_until_closed(&control);
}
