//! Messages that are not plain text for the inbox.

use serde_json::{Value, json};

use crate::mail::*;
use crate::support::drivers::*;
use crate::support::{Rig, Sim};

on_every_driver!(
    national_letters_are_read_by_the_table_that_the_header_names,
    text_that_is_shorter_than_announced_is_shown,
    only_what_is_not_for_the_user_is_dropped,
    waiting_voicemail_is_a_flag_that_lasts_and_belongs_to_the_card,
);

/// `user_data` starts with its length.
fn deliver(sim: &Sim, first: &str, protocol_and_scheme: &str, user_data: &str) {
    sim.tell(&format!(
        "sms-pdu 00{first}0B912120550541F7{protocol_and_scheme}52304190623500{user_data}"
    ));
    wait_until_collected(sim);
}

fn voicemail(rig: &Rig) -> Value {
    json!(["VoicemailWaiting", "VoicemailCount"].map(|name| rig.get(MODEM, "Messaging", name)))
}

fn national_letters_are_read_by_the_table_that_the_header_names() {
    let (rig, sim, _radiod) = start(&[], "");
    deliver(&sim, "44", "0000", "11032401015886E19B3428BC196FD26B");
    assert_eq!(texts(&rig), ["Kapı açık"]);
}

fn text_that_is_shorter_than_announced_is_shown() {
    let (rig, sim, _radiod) = start(&[], "");
    deliver(&sim, "04", "0008", "0A04340430002E");
    deliver(&sim, "04", "0000", "09E730BD0C7A");
    let found = list(&rig);
    let found: Vec<_> = found.iter().map(|m| [&m["state"], &m["text"]]).collect();
    assert_eq!(found, [["received", "да."], ["incomplete", "gate "]]);
}

fn only_what_is_not_for_the_user_is_dropped() {
    let (rig, sim, _radiod) = start(&[], "");
    // Type 0, and data for the card.
    deliver(&sim, "04", "4008", "020061");
    deliver(&sim, "44", "7FF6", "05027000ABCD");
    assert!(list(&rig).is_empty());
    // Two that would replace each other, a flash, one for the SIM's storage, and text sent as a download.
    for kind in ["4108", "4108", "0018", "001A", "7F1A"] {
        deliver(&sim, "04", kind, "020061");
    }
    assert_eq!(texts(&rig), ["a"; 5]);
}

fn waiting_voicemail_is_a_flag_that_lasts_and_belongs_to_the_card() {
    let (rig, sim, radiod) = start(&[], "");
    let mut monitor = rig.monitor();
    deliver(&sim, "04", "00C8", "00");
    assert_eq!(voicemail(&rig), json!([true, 0]));
    deliver(&sim, "04", "00C0", "0120");
    // A fax.
    deliver(&sim, "04", "00C9", "00");
    assert_eq!(voicemail(&rig), json!([false, 0]));
    assert!(list(&rig).is_empty());
    deliver(&sim, "44", "0008", "09040102000300480069");
    monitor.next("MessageReceived");
    assert_eq!(monitor.values_of("VoicemailWaiting"), [true, false, true]);
    assert_eq!(texts(&rig), ["Hi"]);

    let _radiod = restart(&rig, &sim, radiod);
    rig.wait_for(MODEM, "Messaging", "VoicemailCount", 3);
    sim.tell("sim swap 8900100000000000029 001010000000002");
    rig.wait_for(MODEM, "Messaging", "VoicemailWaiting", false);
}

#[test]
fn a_store_of_the_first_format_opens_whole() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &["--do", "sms 100 old"]);
    let radiod = rig.radiod(&["--modem", sim.port()]);
    wait_until_collected(&sim);
    radiod.stop();
    rusqlite::Connection::open(rig.path("state/messages.db"))
        .unwrap()
        .execute_batch("DROP TABLE voicemail; PRAGMA user_version = 1")
        .unwrap();
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    deliver(&sim, "04", "00C8", "00");
    assert_eq!(texts(&rig), ["old"]);
    assert_eq!(voicemail(&rig), json!([true, 0]));
}
