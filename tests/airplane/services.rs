//! NetworkManager and BlueZ, as they start late, restart and hang.

use crate::Machine;
use crate::stand_ins::{StandIn, manager_flag, power, powered, set_manager_flag};
use crate::support::until;

fn manager_flags(machine: &Machine) -> [bool; 2] {
    ["WirelessEnabled", "WwanEnabled"].map(|flag| manager_flag(&machine.rig, flag))
}

#[track_caller]
fn wait_for_backend(machine: &Machine, name: &str, backend: &str) {
    machine
        .rig
        .wait_for(&format!("/Switch/{name}"), "Switch", "Backend", backend);
}

#[test]
fn network_manager_is_told_and_is_told_again_when_it_or_the_bus_restarts() {
    let mut machine = Machine::with("wlan");
    machine.fly();
    for restart_bus in [false, false, true] {
        if restart_bus {
            machine.rig.stop_bus();
            machine.rig.start_bus();
        }
        let _manager = StandIn::network_manager(&machine.rig);
        until(
            "both flags to be off",
            || manager_flags(&machine),
            |flags| *flags == [false; 2],
        );
        machine.airplane_is("on");
    }
    let _manager = StandIn::network_manager(&machine.rig);
    until(
        "both flags to be off",
        || manager_flags(&machine),
        |flags| *flags == [false; 2],
    );
    machine.land();
    assert_eq!(manager_flags(&machine), [true; 2]);
}

#[test]
fn network_managers_wwan_flag_reaches_a_modem_with_no_switch() {
    let machine = Machine::with("wlan");
    let _manager = StandIn::network_manager(&machine.rig);
    wait_for_backend(&machine, "cellular", "modem, NetworkManager");
    set_manager_flag(&machine.rig, "WwanEnabled", false);
    machine.switch_is("cellular", "off");
    assert_eq!(machine.lit(), "wlan");
    machine.fly();
    set_manager_flag(&machine.rig, "WwanEnabled", true);
    machine.airplane_is("off");
    assert_eq!(machine.lit(), "modem wlan");
}

#[test]
fn hung_services_fail_it_by_name_and_hold_up_neither_the_modem_nor_the_switches() {
    let machine = Machine::with("wlan");
    let services = [
        StandIn::network_manager(&machine.rig),
        StandIn::bluez(&machine.rig, &[true]),
    ];
    wait_for_backend(&machine, "wifi", "rfkill, NetworkManager");
    machine.switch_is("bluetooth", "on");
    services
        .iter()
        .for_each(|service| service.hangs.send(true).unwrap());
    machine.rig.set_airplane_mode(true);
    machine.wait_until_lit("");
    machine.airplane_is("failed");
    machine.rig.wait_for_text(
        "",
        "AirplaneMode",
        "Error",
        "Wi-Fi: NetworkManager does not answer; Bluetooth: BlueZ",
    );
    services
        .iter()
        .for_each(|service| service.hangs.send(false).unwrap());
    machine.airplane_is("on");
    assert!(!powered(&machine.rig, 0));
}

#[test]
fn an_unblock_is_undone_while_network_manager_is_still_starting() {
    let machine = Machine::with("wlan");
    machine.fly();
    let _manager = StandIn::starting_network_manager(&machine.rig);
    machine
        .rig
        .wait_for_text("", "AirplaneMode", "Error", "NetworkManager");
    machine.sim.tell("switch soft wlan off");
    machine.wait_until_lit("");
    assert_eq!(machine.switch("wifi", "Enabled"), false);
}

#[test]
fn an_unblock_is_undone_while_network_manager_owes_an_answer() {
    let machine = Machine::with("wlan");
    let manager = StandIn::network_manager(&machine.rig);
    wait_for_backend(&machine, "wifi", "rfkill, NetworkManager");
    manager.hangs.send(true).unwrap();
    machine.rig.set_airplane_mode(true);
    machine.airplane_is("failed");
    machine.sim.tell("switch soft wlan off");
    machine.wait_until_lit("");
    manager.hangs.send(false).unwrap();
    machine.airplane_is("on");
    assert_eq!(machine.switch("wifi", "Enabled"), false);
}

#[test]
fn every_adapter_goes_off_and_only_those_that_were_on_come_back() {
    let mut machine = Machine::with("wlan");
    let adapters = |machine: &Machine| [0, 1, 2].map(|number| powered(&machine.rig, number));
    let bluez = StandIn::bluez(&machine.rig, &[true, false, true]);
    machine.switch_is("bluetooth", "on");
    machine.fly();
    assert_eq!(adapters(&machine), [false; 3]);

    drop(bluez);
    let _bluez = StandIn::bluez(&machine.rig, &[true; 3]);
    until(
        "the adapters to be off again",
        || adapters(&machine),
        |powered| *powered == [false; 3],
    );
    machine.start();
    machine.airplane_is("on");
    machine.land();
    assert_eq!(adapters(&machine), [true, false, true]);
}

#[test]
fn powering_an_adapter_off_in_bluez_is_followed_and_blocks_nothing() {
    let machine = Machine::with("wlan,bluetooth");
    let _bluez = StandIn::bluez(&machine.rig, &[true]);
    wait_for_backend(&machine, "bluetooth", "rfkill, BlueZ");
    power(&machine.rig, 0, false);
    machine.wish_is("bluetooth", false);
    assert_eq!(machine.lit(), "modem wlan bluetooth");
    machine.set_switch("bluetooth", true).unwrap();
    machine.switch_is("bluetooth", "on");
    assert!(powered(&machine.rig, 0));
}

#[test]
fn asking_after_a_service_never_starts_it() {
    let mut machine = Machine::build("wlan,bluetooth", &[]);
    let rig = &mut machine.rig;
    let trace = rig.path("started");
    for name in [
        "org.freedesktop.NetworkManager",
        "org.bluez",
        "fi.w1.wpa_supplicant1",
        "org.freedesktop.systemd1",
        "org.example.Control",
    ] {
        let service = format!(
            "[D-BUS Service]\nName={name}\nExec=/bin/sh -c 'echo {name} >>{}; exit 1'\n",
            trace.display()
        );
        rig.write(&format!("services/{name}.service"), service);
    }
    let settings = std::fs::read_to_string(rig.path("bus.conf")).unwrap();
    rig.write(
        "bus.conf",
        settings.replace(
            "<policy",
            &format!(
                "<servicedir>{}</servicedir><policy",
                rig.path_text("services")
            ),
        ),
    );
    rig.stop_bus();
    rig.start_bus();

    machine.start();
    machine.fly();
    machine.sim.tell("switch soft wlan off");
    machine.wish_is("wifi", true);
    machine.land();
    machine
        .rig
        .busctl()
        .args(["introspect", "org.example.Control", "/"])
        .output()
        .unwrap();
    assert_eq!(
        std::fs::read_to_string(trace).unwrap(),
        "org.example.Control\n"
    );
}
