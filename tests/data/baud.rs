//! The rate of a serial line, and the other settings of its wires.

use serde_json::json;

use crate::serial_line::Line;
use crate::support::{Rig, until};
use crate::world::*;

#[test]
fn the_rate_is_found_remembered_and_used_for_multiplexing() {
    isolated(|| {
        let (mut world, line) = Line::started(&["--baud", "57600"], "");
        let tried = json!([115_200, 921_600, 460_800, 230_400, 57_600]);
        assert_eq!(line.state("rates"), tried);
        world.crash();
        world.start();
        world.rig.wait_until_set_up();
        world.connect();
        assert_eq!(line.starts(), ["AT+CMUX=0,0,4,127"]);
        assert_eq!(line.state("rates"), tried);
        assert_eq!(world.sim.count("AT+IPR"), 0);
    });
}

#[test]
fn a_rate_that_is_set_is_never_changed() {
    isolated(|| {
        let (mut world, line) = Line::world(&["--baud", "921600"], "baud = 115200");
        world.start();
        // A search would come ahead of the second opening's first probe.
        world
            .rig
            .wait_for_text(MODEM, "Modem", "Error", "does not answer");
        let probes = || world.rig.log().matches("ATE0Q0V1").count();
        let before = probes();
        until("more probes", probes, |&now| now >= before + 3);
        assert_eq!(line.state("rates"), json!([115_200]));
    });
}

#[test]
fn a_mistake_in_the_wiring_is_named() {
    let rig = Rig::new();
    let key = "power_key = { chip = '/dev/gpiochip0', line = 4";
    for (settings, complaint) in [
        ("cmux = 'yes'".into(), "radiod.toml:3: `cmux`"),
        (
            "cmux = true\nflow_control = 'software'".into(),
            "`cmux` does not work with software flow control",
        ),
        ("power_key = 4".into(), "expected a table such as { chip"),
        ("reset_line = { line = 4 }".into(), "missing field `chip`"),
        (format!("{key}, pulse = 9 }}"), "unknown field `pulse`"),
        (format!("{key}, pulse_ms = 0 }}"), "radiod.toml:3: `p"),
        (
            format!("{key} }}\nreset_line = {{ chip = '/dev/gpiochip0', line = 4 }}"),
            "name the same line",
        ),
    ] {
        let settings: String = settings;
        rig.configure(&format!("[[modem]]\nport = 'a'\n{settings}"));
        let output = rig
            .radiod_command(&[], &["--check-config"])
            .output()
            .unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(
            !output.status.success() && said.contains(complaint),
            "{settings}: {said}"
        );
    }
}

#[test]
fn a_chip_that_is_missing_is_named_and_the_modem_is_served() {
    isolated(|| {
        let (world, _line) = Line::started(&[], "power_key = { chip = '/run/no-chip', line = 4 }");
        assert!(
            world
                .rig
                .log()
                .contains("power key, line 4 of /run/no-chip, cannot be used")
        );
    });
}
