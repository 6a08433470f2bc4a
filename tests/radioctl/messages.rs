//! `sms`, `ussd` and `call`.

use serde_json::{Value, json};

use crate::client::{assert_contains, assert_harmless, documents, keys};
use crate::support::Rig;
use crate::support::drivers::*;
use crate::terminal::Terminal;

on_every_driver!(
    messages_are_listed_shown_and_deleted,
    send_waits_for_the_network_and_for_delivery,
    a_message_that_cannot_go_now_is_said_to_be_queued,
    a_script_takes_ussd_one_step_at_a_time,
);

on_every_driver_with_an_at_port!(
    a_call_is_dialled_used_and_ended,
    calls_are_answered_swapped_and_rejected,
);

fn messages_are_listed_shown_and_deleted() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    assert_eq!(rig.run("sms").text(), "");
    for (count, text) in [(1, "gate open"), (2, "Grüße ☃"), (3, "third")] {
        sim.tell(&format!("sms +12025550147 {text}"));
        rig.wait_for("/Modem/0", "Messaging", "Count", count);
    }
    rig.run("sms list")
        .says("received\n    gate open\n#2 from +12025550147");
    let page = rig.json("sms list --after 1 --limit 1");
    assert_eq!(page["text"], "Grüße ☃");
    assert_eq!(
        keys(&page),
        "class data delivery_report destination_port direction error id number service_centre source_port state text time"
    );
    assert_eq!(rig.json("sms show 2"), page);
    rig.run("sms delete 1 2").says("Deleted 2 messages");
    assert_eq!(rig.json("sms")["text"], "third");
    rig.run("sms show 1").fails(1, "no message");
}

#[test]
fn a_sender_can_neither_drive_the_terminal_nor_forge_a_heading() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    sim.tell(r"sms +12025550147 ☃\x1b[2J\xe2\x80\xae\r#9 from Bank");
    rig.wait_for("/Modem/0", "Messaging", "Count", 1);
    let text = rig.run("sms").text();
    assert_contains(&text, "    ☃\\u{1b}[2J\\u{202e}\n    #9 from Bank\n");
    let json = rig.run("sms --json").text();
    assert_harmless(&json);
    assert_eq!(
        documents(&json)[0]["text"],
        "☃\x1b[2J\u{202e}\r#9 from Bank"
    );
}

fn send_waits_for_the_network_and_for_delivery() {
    let (rig, sim, _radiod) =
        Rig::registered(&["--do", "delay send 200", "--do", "delay report 200"], "");
    rig.run("sms send +1-202-555-0147 hello").says("is sent");
    assert_eq!(sim.state("/sms/sent_total"), 1);
    let sent = &documents(
        &rig.feed(
            "--json sms send +12025550147 --wait-delivery",
            "two\nlines\n",
        )
        .text(),
    )[0];
    assert_eq!(
        (&sent["state"], &sent["text"]),
        (&json!("delivered"), &json!("two\nlines"))
    );
    sim.tell("reports failed");
    rig.run("sms send +12025550147 lost --wait-delivery")
        .fails(1, "failed");
    rig.run("sms send nobody hello").fails(2, "number");
}

fn a_message_that_cannot_go_now_is_said_to_be_queued() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    rig.run("power off").text();
    rig.run("sms send +12025550147 later")
        .fails(1, "message 1 is queued");
    rig.run("sms send +12025550147 too --no-wait")
        .says("Message 2 is queued");
    rig.run("power on").text();
    sim.wait_for("/sms/sent_total", 2);
}

#[test]
fn send_ends_when_its_message_is_withdrawn() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    sim.tell("on AT+CMGS reply '+CMS ERROR: 331'");
    let sending = rig.spawn("sms send +12025550147 hello");
    sim.wait_for_commands("AT+CMGS", 1);
    rig.run("sms delete 1").text();
    sending.finish().fails(1, "message 1 was deleted");
}

#[test]
fn watch_prints_each_new_message_once_across_a_restart() {
    let (rig, sim, radiod) = Rig::registered(&["--do", "sms +12025550147 old"], "");
    rig.wait_for("/Modem/0", "Messaging", "Count", 1);
    let watch = rig.spawn("sms watch --json");
    watch.stderr.wait_for("Waiting for messages");
    sim.tell("sms +12025550147 first");
    watch.stdout.wait_for("first");
    rig.run("sms send +12025550147 outgoing").text();
    radiod.stop();
    sim.tell("sms +12025550147 second");
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    watch.stdout.wait_for("second");
    let texts: Vec<Value> = documents(&watch.stdout.text())
        .iter()
        .map(|each| each["text"].clone())
        .collect();
    assert_eq!(texts, ["first", "second"]);
    rig.spawn("sms watch --after 0").stdout.wait_for("    old");
}

fn a_script_takes_ussd_one_step_at_a_time() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    assert_eq!(rig.run("ussd *147#").text(), "Credit 7.20\n");
    assert_eq!(rig.json("ussd *100#")["state"], "awaiting-reply");
    rig.run("ussd --cancel").says("ended");
    assert_eq!(sim.state("/ussd/open"), false);
    let mut monitor = rig.monitor();
    sim.tell("ussd notify Welcome abroad");
    monitor.next("NoticeReceived");
    assert_eq!(
        rig.json("ussd --notice"),
        json!({"text": "Welcome abroad", "state": "idle"})
    );
}

#[test]
fn a_person_is_led_through_a_ussd_menu() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    sim.tell("ussd reply *100#/1 All done");
    let mut terminal = Terminal::run(&rig, "ussd *100#");
    terminal.answer("Answer (empty to end): ", "1\r");
    let (status, screen) = terminal.finish();
    assert_eq!(status, Some(0));
    assert_contains(&screen, "All done");
}

fn a_call_is_dialled_used_and_ended() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    rig.run("call").says("No calls");
    rig.run("call hangup").fails(1, "there is no call");
    let mut monitor = rig.monitor();
    let call = rig.json("call dial +12025550147");
    assert_eq!(call["state"], "alerting");
    sim.tell("answer");
    monitor.expect("CallStateChanged", json!([call["id"], "active"]));
    rig.run("call tones 12#").text();
    rig.run("call mute on").says("muted");
    assert_eq!(
        (sim.state("/tones"), sim.state("/muted")),
        (json!("12#"), json!(true))
    );
    assert_eq!(
        keys(&rig.json("call list")[0]),
        "direction emergency id number state"
    );
    rig.run("call hangup").says("ended");
    assert_eq!(sim.state("/calls"), json!([]));
}

fn calls_are_answered_swapped_and_rejected() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    let states = || -> Vec<Value> {
        sim.state("/calls")
            .as_array()
            .unwrap()
            .iter()
            .map(|call| call["state"].clone())
            .collect()
    };
    let ring = |number: &str, count: u32| {
        sim.tell(&format!("ring {number}"));
        rig.wait_for("/Modem/0", "Voice", "CallCount", count);
    };
    rig.run("call answer").fails(1, "no call is ringing");
    ring("+12025550147", 1);
    rig.run("call").says("incoming  +12025550147");
    rig.run("call answer").says("active");
    ring("+12025550148", 2);
    rig.run("call reject").says("ended");
    assert_eq!(states(), ["active"]);
    ring("+12025550149", 2);
    rig.run("call answer").says("active");
    assert_eq!(states(), ["held", "active"]);
    rig.run("call swap").says("active  +12025550147");
    assert_eq!(states(), ["active", "held"]);
    rig.run("call hangup 99").fails(1, "there is no call 99");
}
