//! The rfkill socket.

use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use rustix::process::{Pid, Signal, kill_process};

use crate::rig::{Host, Sim};

const WLAN: u8 = 1;
const BLUETOOTH: u8 = 2;
const WWAN: u8 = 5;

const ADD: u8 = 0;
const DELETE: u8 = 1;
const CHANGE: u8 = 2;
const CHANGE_ALL: u8 = 3;

fn event(index: u32, kind: u8, operation: u8, soft: u8, hard: u8) -> Vec<u8> {
    [index.to_ne_bytes(), [kind, operation, soft, hard]].concat()
}

fn connect(sim: &Sim) -> Host {
    let socket = net::socket_with(
        AddressFamily::UNIX,
        SocketType::SEQPACKET,
        SocketFlags::CLOEXEC,
        None,
    )
    .unwrap();
    net::connect(&socket, &SocketAddrUnix::new(sim.path("rfkill")).unwrap()).unwrap();
    let client = Host(socket);
    assert_eq!(client.read(64), event(0, WLAN, ADD, 0, 0));
    assert_eq!(client.read(64), event(1, BLUETOOTH, ADD, 0, 0));
    client
}

#[test]
fn every_client_hears_real_changes_only() {
    let sim = Sim::start(&[]);
    let (writer, reader) = (connect(&sim), connect(&sim));
    sim.tell("switch stuck bluetooth on");
    writer.write(event(0, WLAN, CHANGE, 0, 0));
    writer.write(event(0, BLUETOOTH, CHANGE, 1, 0));
    writer.write(event(0, 0, CHANGE_ALL, 1, 0));
    sim.wait_for("switches", "/writes", 3);
    assert_eq!(sim.tell("switch add wwan")["index"], 2);
    sim.tell("switch hard 1 on");
    sim.tell("switch remove wlan");
    for client in [writer, reader] {
        assert_eq!(client.read(64), event(0, WLAN, CHANGE, 1, 0));
        assert_eq!(client.read(64), event(2, WWAN, ADD, 0, 0));
        assert_eq!(client.read(64), event(2, WWAN, CHANGE, 1, 0));
        assert_eq!(client.read(64), event(1, BLUETOOTH, CHANGE, 0, 1));
        assert_eq!(client.read(64), event(0, WLAN, DELETE, 1, 0));
    }
}

#[test]
fn a_write_counts_though_its_client_leaves_with_events_unread() {
    let sim = Sim::start(&[]);
    let client = connect(&sim);
    sim.tell("switch hard wlan on");
    let pid = Pid::from_child(&sim.child);
    kill_process(pid, Signal::STOP).unwrap();
    client.write(event(1, BLUETOOTH, CHANGE, 1, 0));
    drop(client);
    kill_process(pid, Signal::CONT).unwrap();
    sim.wait_for("switches", "/clients", 0);
    assert_eq!(sim.tell("switches")["switches"][1]["soft"], true);
}
