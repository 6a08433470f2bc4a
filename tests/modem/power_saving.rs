//! Modules that sleep in power saving mode.

use serde_json::json;

use crate::support::{Rig, until};
use crate::{MODEM, QUICK_HEALTH};

const ENABLED: &str = r#"on AT+CPSMS? reply '+CPSMS: 1,,,"00100011","00000101"' OK"#;

#[test]
fn a_sleeping_module_stays_registered_and_is_not_reset_for_its_silence() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", ENABLED], QUICK_HEALTH);
    let command = || rig.call(MODEM, "Modem", "Command", &["su", "AT+CGMM", "1"]);
    let mut monitor = rig.monitor();
    // A listing that met the silence would hold the port for minutes.
    until(
        "the first sweep",
        || sim.count("AT+CMGL"),
        |&lists| lists >= 2,
    );
    sim.tell("coverage unknown");
    assert_eq!(command().unwrap(), json!(["SIM-1"]));

    sim.tell("mute on");
    let refusal = || command().unwrap_err().message;
    until("a refusal", refusal, |why| why.contains("power saving"));
    assert_eq!(rig.get(MODEM, "Modem", "RadioState"), "on");

    sim.tell("mute off");
    until("an answer", command, Result::is_ok).unwrap();
    sim.tell("coverage roaming");
    monitor.expect(
        "ServiceStateChanged",
        json!(["roaming", "lte", "Lark Mobile"]),
    );
    assert_eq!(monitor.values_of("Registration"), ["roaming"]);
    assert_eq!(sim.count("AT+CFUN="), 0);
}

#[test]
fn without_power_saving_the_same_report_is_lost_service() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", ENABLED], "");
    sim.tell("coverage unknown");
    sim.tell("clear AT+CPSMS?");
    sim.tell("on AT+CPSMS? reply '+CPSMS: 0' OK");
    sim.tell("on AT+CPSMS=0 reply OK");
    rig.call(MODEM, "Modem", "Command", &["su", "AT+CPSMS=0", "5"])
        .unwrap();
    rig.wait_for(MODEM, "Network", "Registration", "idle");
}
