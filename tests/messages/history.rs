//! Messages that a phone had received and shown before radiod met the SIM.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};

use crate::mail::*;
use crate::support::drivers::*;
use crate::support::{Rig, Sim, until};

on_every_driver_with_an_at_port!(
    old_messages_are_copied_once_and_left_while_new_ones_are_moved,
    a_full_sim_gives_up_its_oldest_message_and_no_more,
    nothing_goes_while_the_inbox_has_no_room_either,
);

const OFTEN: &str = "[polling]\nhealth_seconds = 1\n[messages]\nsweep_seconds = 1\n";

/// Fills a SIM of this size as a phone would. The first message is the newest.
fn used_in_a_phone(rig: &Rig, size: u8, count: u8) -> Sim {
    let sim = rig.sim("modem", &[]);
    sim.wait_for("/cfun", 1);
    sim_storage(size)
        .iter()
        .for_each(|line| drop(sim.tell(line)));
    sim.tell("storage receive SM");
    for age in 1..=count {
        sim.tell(&format!(
            "sms-pdu {}",
            pdu("", &format!("old {age}"), 50 - age)
        ));
    }
    sim.wait_for("/sms/storages/SM/used", count);
    assert_eq!(read_the_sim(&sim).len(), usize::from(count));
    sim
}

/// The slots in use, whose messages count as read from then on.
fn read_the_sim(sim: &Sim) -> Vec<u32> {
    let mut port = File::options()
        .read(true)
        .write(true)
        .open(sim.at_path())
        .unwrap();
    let mut lines = BufReader::new(port.try_clone().unwrap()).lines();
    let mut slots = Vec::new();
    for command in ["AT+CMGF=0", "AT+CPMS=\"SM\"", "AT+CMGL=4"] {
        write!(port, "{command}\r").unwrap();
        for line in lines.by_ref().map(Result::unwrap) {
            assert!(!line.contains("ERROR"), "{command}: {line}");
            match line.strip_prefix("+CMGL: ") {
                Some(rest) => slots.push(rest.split(',').next().unwrap().parse().unwrap()),
                None if line.trim() == "OK" => break,
                None => {}
            }
        }
    }
    slots
}

fn wait_for_two_sweeps(sim: &Sim) {
    let listings = sim.count(LIST_MESSAGES);
    sim.wait_for_commands(LIST_MESSAGES, listings + by_driver([7, 3, 5]));
}

fn old_messages_are_copied_once_and_left_while_new_ones_are_moved() {
    let rig = Rig::new();
    rig.configure(OFTEN);
    let sim = used_in_a_phone(&rig, 10, 2);
    sim.tell("sms 100 unread");
    let radiod = rig.radiod(&["--modem", sim.port()]);
    wait_for_count(&rig, 3);
    sim.wait_for("/sms/storages/SM/used", 2);
    let _radiod = restart(&rig, &sim, radiod);
    sim.tell("sms 100 new");
    wait_for_count(&rig, 4);
    wait_for_two_sweeps(&sim);
    let mut texts = texts(&rig);
    texts.sort();
    assert_eq!(texts, ["new", "old 1", "old 2", "unread"]);
    assert_eq!(uncollected(&sim), 2);
}

fn a_full_sim_gives_up_its_oldest_message_and_no_more() {
    let rig = Rig::new();
    rig.configure(OFTEN);
    let sim = used_in_a_phone(&rig, 3, 3);
    let slots = read_the_sim(&sim);
    for text in ["a", "b", "c"] {
        sim.tell(&format!("sms 100 {text}"));
    }
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    wait_for_count(&rig, 6);
    wait_for_two_sweeps(&sim);
    assert_eq!(texts(&rig), ["old 3", "old 2", "old 1", "a", "b", "c"]);
    assert_eq!(uncollected(&sim), 2);
    // MBIM counts its slots from 1.
    let oldest = slots[2] + by_driver([0, 1, 0]);
    assert_eq!(
        sim.requests(DELETE_MESSAGE),
        vec![format!("{DELETE_MESSAGE}{oldest}"); 4]
    );
}

fn nothing_goes_while_the_inbox_has_no_room_either() {
    let rig = Rig::new();
    rig.configure(&format!("{OFTEN}limit = 2"));
    let sim = used_in_a_phone(&rig, 3, 3);
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    rig.wait_for_text(MODEM, "Messaging", "Error", "the inbox is full");
    wait_for_two_sweeps(&sim);
    assert_eq!(uncollected(&sim), 3);
}

#[test]
fn a_store_that_is_locked_at_the_start_loses_nothing() {
    let (rig, sim, radiod) = start(&[], "");
    sim.tell("sms 100 before");
    wait_until_collected(&sim);
    radiod.stop();
    let backup = rusqlite::Connection::open(rig.path("state/messages.db")).unwrap();
    backup.execute_batch("BEGIN EXCLUSIVE").unwrap();
    sim.tell("sms 100 during");
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    until(
        "the complaint",
        || rig.log(),
        |log| log.contains("is locked"),
    );
    assert_eq!(uncollected(&sim), 1);
    drop(backup);
    wait_until_collected(&sim);
    assert_eq!(texts(&rig), ["before", "during"]);
}
