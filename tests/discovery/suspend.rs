use std::fs;

use crate::logind::Logind;
use crate::machine::{Machine, Plugged, QUECTEL};
use crate::support::until;

fn with_quectel(settings: &str) -> (Machine, Plugged) {
    let mut machine = Machine::new();
    let usual = fs::read_to_string(machine.rig.path("radiod.toml")).unwrap();
    machine.rig.configure(&format!("{settings}\n{usual}"));
    let plugged = machine.plug("1-1", QUECTEL, 0, &["--vendor", "quectel"]);
    fs::create_dir(plugged.usb.join("power")).unwrap();
    fs::write(plugged.usb.join("power/wakeup"), "disabled\n").unwrap();
    machine.start(&[]);
    machine.wait_for_registration(0, "/dev/ttyUSB2");
    machine.rig.wait_until_set_up();
    (machine, plugged)
}

fn may_wake(plugged: &Plugged) -> bool {
    fs::read_to_string(plugged.usb.join("power/wakeup"))
        .unwrap()
        .trim()
        == "enabled"
}

#[test]
fn the_modem_is_quiet_and_may_wake_the_host_during_a_suspend_and_is_checked_after_it() {
    let (machine, plugged) = with_quectel("");
    let (sim, logind) = (plugged.modem(), Logind::start(&machine.rig));
    sim.tell("clear-log");
    logind.suspend();
    assert!(may_wake(&plugged));
    assert_eq!(sim.count(r#"AT+QINDCFG="csq",0"#), 1);
    assert_eq!(sim.state("/report_modes/cereg"), 0);

    sim.tell("coverage roaming");
    logind.resume();
    machine
        .rig
        .wait_for("/Modem/0", "Network", "Registration", "roaming");
    assert!(!may_wake(&plugged));
    sim.wait_for("/report_modes/cereg", 3);
    sim.wait_for_commands(r#"AT+QINDCFG="csq",1"#, 1);
    assert_eq!(sim.count("AT+CSCS="), 0, "the resume was taken for a reset");
}

#[test]
fn a_reset_during_the_suspend_is_noticed() {
    let (machine, plugged) = with_quectel("wake_on_modem = false");
    let logind = Logind::start(&machine.rig);
    logind.suspend();
    assert!(!may_wake(&plugged));
    plugged.modem().tell("reboot silent");
    logind.resume();
    plugged.modem().wait_for("/echo", false);
    plugged.modem().wait_for("/cmee", 1);
    plugged.modem().wait_for("/report_modes/cereg", 3);
}

#[test]
fn a_message_whose_announcement_was_lost_in_the_suspend_is_collected() {
    let (machine, plugged) = with_quectel("");
    let (sim, logind) = (plugged.modem(), Logind::start(&machine.rig));
    sim.wait_for_commands("AT+CMGL", 3);
    logind.suspend();
    sim.tell("urc-port none");
    sim.tell("sms +12025550147 Wake up");
    logind.resume();
    machine.rig.wait_for("/Modem/0", "Messaging", "Count", 1);
}

#[test]
fn a_mute_modem_does_not_hold_up_a_suspend() {
    let (machine, plugged) = with_quectel("");
    let logind = Logind::start(&machine.rig);
    plugged.modem().tell("on AT+QINDCFG hold");
    logind.suspend();
    assert_eq!(plugged.modem().state("/held"), 1);
}

#[test]
fn the_lock_is_taken_again_after_logind_or_the_bus_restarts() {
    let (mut machine, plugged) = with_quectel("");
    let logind = Logind::start(&machine.rig);
    logind.suspend();
    logind.stop();
    plugged.modem().wait_for("/report_modes/cereg", 3);
    assert!(!may_wake(&plugged));

    Logind::start(&machine.rig).stop();
    machine.rig.stop_bus();
    machine.rig.start_bus();
    Logind::start(&machine.rig).suspend();
    assert!(may_wake(&plugged));
}

#[test]
fn a_crash_during_a_suspend_does_not_leave_the_modem_able_to_wake_the_host() {
    let (mut machine, plugged) = with_quectel("");
    let logind = Logind::start(&machine.rig);
    logind.suspend();
    machine.start(&[]);
    until("the old setting", || may_wake(&plugged), |may| !may);
}

#[test]
fn another_device_in_the_modems_socket_keeps_its_wake_up_setting() {
    let (machine, plugged) = with_quectel("");
    let logind = Logind::start(&machine.rig);
    logind.suspend();
    fs::write(plugged.usb.join("idVendor"), "1209\n").unwrap();
    logind.resume();
    assert!(may_wake(&plugged));
}
