use serde_json::json;

use crate::mail::*;
use crate::support::Rig;
use crate::support::drivers::*;

on_every_driver!(
    case_4_a_message_announced_in_another_storage_is_read_there,
    mail_that_filled_the_storages_while_radiod_was_away_is_collected,
    unannounced_mail_on_the_sim_alone_is_found_by_the_health_check,
    case_12_unannounced_mail_is_found_by_the_health_check_or_the_sweep,
    parts_may_come_in_any_order_twice_and_across_a_restart,
    a_message_that_lacks_a_part_is_delivered_as_incomplete,
    identical_messages_are_each_delivered,
    binary_undecodable_and_unstored_messages_reach_the_client,
    a_setting_leaves_messages_on_the_sim,
    a_slot_that_will_not_be_deleted_is_not_delivered_again,
    messages_belong_to_their_modem_and_ids_only_grow,
);

on_every_driver_with_an_at_port!(an_idle_modem_is_asked_one_question_at_each_health_check);

fn case_4_a_message_announced_in_another_storage_is_read_there() {
    let (rig, sim, _radiod) = start(&[], "");
    let mut monitor = rig.monitor();
    // Unannounced mail in the same slot of the selected storage, which a wrong delete would lose.
    for line in [
        "urc-port none",
        "sms +12025550148 unread",
        "urc-port 0",
        "storage receive SM",
    ] {
        sim.tell(line);
    }
    sim.tell(&format!("sms-pdu {GATE_OPEN}"));
    let id = monitor.next("MessageReceived")[0].as_u64().unwrap();
    let expected = json!({
        "id": id, "direction": "in", "number": FRIEND, "text": "gate open", "state": "received",
        "time": "2025-03-14T09:26:53+00:00", "error": "",
    });
    assert_eq!(get(&rig, id), expected);
    assert_eq!(monitor.values_of("Count"), [1]);
    sim.wait_for("/sms/storages/SM/used", 0);
    assert_eq!(sim.state("/sms/storages/ME/used"), 1);
    assert!(!rig.log().contains("2025550147") && !rig.log().contains("E730BD0C"));
}

#[test]
fn case_5_full_storage_is_emptied_at_start_and_on_the_notice() {
    let mail = ["storage ME 2", "sms 100 a", "sms 100 b", "sms 100 c"];
    let flags: Vec<_> = mail
        .iter()
        .flat_map(|line| ["--do", line])
        .chain(["--vendor", "huawei"])
        .collect();
    let (rig, sim, _radiod) = start(&flags, "[polling]\nhealth_seconds = 3600");
    wait_until_collected(&sim);
    assert_eq!(list(&rig).len(), 3);
    for line in [
        "urc-port none",
        "sms 100 d",
        "sms 100 e",
        "sms 100 f",
        "urc-port 0",
        "urc '^SMMEMFULL: \"ME\"'",
    ] {
        sim.tell(line);
    }
    wait_until_collected(&sim);
    let mut texts = texts(&rig);
    texts.sort();
    assert_eq!(texts, ["a", "b", "c", "d", "e", "f"]);
}

fn mail_that_filled_the_storages_while_radiod_was_away_is_collected() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &["--do", "storage ME 2", "--do", "storage SM 1"]);
    let sent = ["a", "b", "c", "d", "e"];
    for text in sent {
        sim.tell(&format!("sms 100 {text}"));
    }
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    wait_until_collected(&sim);
    assert_eq!(texts(&rig), sent);
}

fn unannounced_mail_on_the_sim_alone_is_found_by_the_health_check() {
    let (rig, sim, _radiod) = start(&[], "[polling]\nhealth_seconds = 1");
    sim.wait_for_commands(CHECK_MAIL, sim.count(CHECK_MAIL) + 1);
    for line in ["urc-port none", "storage receive SM", "sms 100 hello"] {
        sim.tell(line);
    }
    wait_for_count(&rig, 1);
}

fn case_12_unannounced_mail_is_found_by_the_health_check_or_the_sweep() {
    for settings in [
        "[polling]\nhealth_seconds = 1",
        "[polling]\nhealth_seconds = 3600\n[messages]\nsweep_seconds = 1",
    ] {
        let (rig, sim, _radiod) = start(&["--vendor", "quectel"], settings);
        for line in [
            "urc-port none",
            "sms 100 first",
            "storage receive SM",
            "sms 100 second",
        ] {
            sim.tell(line);
        }
        wait_until_collected(&sim);
        assert_eq!(list(&rig).len(), 2);
    }
}

fn an_idle_modem_is_asked_one_question_at_each_health_check() {
    let (_rig, sim, _radiod) = start(&[], "[polling]\nhealth_seconds = 1");
    sim.wait_for_commands(CHECK_MAIL, 1);
    sim.wait_for_commands("AT+CMUT", 1);
    sim.tell("clear-log");
    sim.wait_for_commands(CHECK_MAIL, 3);
    let settings = by_driver([
        &["AT+CPMS=", "AT+CUSD", "AT+CNMI"][..],
        &["sms/configuration"],
        &["wms/set"],
    ]);
    for prefix in [by_driver(LIST_MESSAGES.0), by_driver(LIST_CALLS.0)]
        .iter()
        .chain(settings)
    {
        assert_eq!(sim.count(prefix), 0, "{prefix}");
    }
}

fn parts_may_come_in_any_order_twice_and_across_a_restart() {
    let (rig, sim, radiod) = start(&[], "");
    let deliver = |pdus: &[String]| {
        pdus.iter()
            .for_each(|pdu| drop(sim.tell(&format!("sms-pdu {pdu}"))));
        wait_until_collected(&sim);
    };
    deliver(&[
        part(0, 3, 3, "three"),
        pdu("080412340202", "wide", 0),
        part(0, 1, 3, "one "),
        part(0, 3, 3, "three"),
    ]);
    assert!(list(&rig).is_empty());
    let _radiod = restart(&rig, &sim, radiod);
    deliver(&[part(0, 2, 3, "two ")]);
    deliver(&[pdu("080412340201", "very ", 0)]);
    // Late copies, and then another message under the same reference.
    deliver(&[
        part(0, 1, 3, "one "),
        part(0, 2, 3, "two "),
        part(0, 3, 3, "three"),
    ]);
    deliver(&[1, 2, 3].map(|sequence| pdu(&format!("00030003{sequence:02X}"), "ho", 30)));
    assert_eq!(texts(&rig), ["one two three", "very wide", "hohoho"]);
}

fn a_message_that_lacks_a_part_is_delivered_as_incomplete() {
    let (rig, sim, _radiod) = start(&[], "[messages]\npart_seconds = 1");
    let mut monitor = rig.monitor();
    sim.tell(&format!("sms-pdu {}", part(9, 2, 3, "middle")));
    let message = get(&rig, monitor.next("MessageReceived")[0].as_u64().unwrap());
    assert_eq!(
        [&message["state"], &message["text"], &message["error"]],
        ["incomplete", "middle", "parts 1, 3 of 3 did not arrive"]
    );
}

fn identical_messages_are_each_delivered() {
    let (rig, sim, _radiod) = start(&["--do", "storage ME 2"], "");
    for _ in 0..6 {
        sim.tell(&format!("sms-pdu {GATE_OPEN}"));
    }
    wait_until_collected(&sim);
    assert_eq!(texts(&rig), ["gate open"; 6]);
}

fn binary_undecodable_and_unstored_messages_reach_the_client() {
    let (rig, sim, _radiod) = start(&[], "");
    let binary = |sequence: u8, data: &str| {
        format!("00440481214300F5523041906235000E0B05040B8423F000030702{sequence:02X}{data}")
    };
    for pdu in [
        binary(2, "00FF"),
        binary(1, "0106"),
        GATE_OPEN[..36].to_owned(),
    ] {
        sim.tell(&format!("sms-pdu {pdu}"));
        wait_until_collected(&sim);
    }
    hand_over(&sim, &pdu("", "a\0b", 0));
    wait_for_count(&rig, 3);
    let [notice, broken, direct] = list(&rig).try_into().unwrap();
    assert_eq!(notice["data"], json!([1, 6, 0, 255]));
    assert_eq!(
        [&notice["destination-port"], &notice["source-port"]],
        [2948, 9200]
    );
    assert_eq!(
        [&broken["state"], &broken["number"]],
        ["undecodable", FRIEND]
    );
    assert_eq!(broken["data"].as_array().unwrap().len(), 18);
    assert_eq!(direct["text"], "a\u{fffd}b");
}

fn a_setting_leaves_messages_on_the_sim() {
    let lines = sim_storage(2);
    let flags: Vec<_> = lines.iter().flat_map(|line| ["--do", line]).collect();
    let (rig, sim, radiod) = start(
        &flags,
        "[polling]\nhealth_seconds = 1\n[messages]\nkeep_on_sim = true",
    );
    sim.tell("sms 100 first");
    wait_for_count(&rig, 1);
    messaging(&rig, "Delete", &["t", "1"]).unwrap();
    let _radiod = restart(&rig, &sim, radiod);
    sim.tell("sms 100 second");
    rig.wait_for_text(MODEM, "Messaging", "Error", "the SIM is full");
    assert_eq!(texts(&rig), ["second"]);
    assert_eq!(sim.state("/sms/storages/SM/used"), 2);
}

#[test]
fn settings_follow_what_the_modem_takes_and_return_after_a_reset() {
    let refusals = [
        "on AT+CNMI=2 reply ERROR",
        "on AT+CMGF times 1 reply '+CMS ERROR: 314'",
        "on AT+CPMS=? reply ERROR",
    ];
    let flags: Vec<_> = refusals.iter().flat_map(|line| ["--do", line]).collect();
    let (rig, sim, _radiod) = Rig::registered(&flags, "");
    sim.wait_for("/sms/cnmi", json!([1, 1, 0, 2, 0]));
    sim.tell("reboot");
    sim.tell("sms 100 during");
    sim.wait_for("/sms/cnmi", json!([1, 1, 0, 2, 0]));
    sim.tell("sms 100 after");
    wait_for_count(&rig, 2);
}

#[test]
fn a_modem_that_cannot_list_or_choose_is_still_emptied() {
    for refusal in [
        "on AT+CMGL reply '+CMS ERROR: 320'",
        "on AT+CPMS reply ERROR",
        "on AT+CPMS= reply ERROR",
        "on AT+CMGR reply ERROR",
    ] {
        let (rig, sim, _radiod) = Rig::registered(&["--do", refusal, "--do", "sms 100 first"], "");
        wait_until_collected(&sim);
        sim.tell("sms 100 second");
        wait_until_collected(&sim);
        assert_eq!(texts(&rig), ["first", "second"], "{refusal}");
    }
}

#[test]
fn storages_that_could_not_be_selected_for_a_while_are_swept_again() {
    let (rig, sim, _radiod) = start(&[], "[polling]\nhealth_seconds = 1");
    sim.tell("on AT+CPMS reply ERROR");
    sim.tell("clear-log");
    sim.tell("sms 100 meanwhile");
    sim.wait_for_commands("AT+CMGL", 2);
    sim.tell("clear");
    wait_until_collected(&sim);
    assert_eq!(texts(&rig), ["meanwhile"]);
}

fn a_slot_that_will_not_be_deleted_is_not_delivered_again() {
    for reply in ["ERROR", "OK"] {
        let refusal = format!("on {DELETE_MESSAGE} reply {reply}");
        let (rig, sim, _radiod) = start(&["--do", &refusal], "[messages]\nsweep_seconds = 1");
        sim.tell("sms 100 stuck");
        sim.wait_for_commands(DELETE_MESSAGE, 3);
        sim.tell("clear");
        wait_until_collected(&sim);
        rig.wait_for(MODEM, "Messaging", "Error", "");
        assert_eq!(texts(&rig), ["stuck"]);
    }
}

fn messages_belong_to_their_modem_and_ids_only_grow() {
    let rig = Rig::new();
    let (first, second) = (
        rig.sim("first", &["--do", "sms 100 a"]),
        rig.sim("second", &[]),
    );
    let radiod = rig.radiod(&["--modem", first.port(), "--modem", second.port()]);
    wait_until_collected(&first);
    assert_eq!(
        rig.call("/Modem/1", "Messaging", "Delete", &["t", "1"])
            .unwrap_err()
            .name,
        "NotFound"
    );
    messaging(&rig, "Delete", &["t", "1"]).unwrap();
    assert_eq!(
        messaging(&rig, "Get", &["t", "1"]).unwrap_err().name,
        "NotFound"
    );
    for text in ["b", "c", "d"] {
        first.tell(&format!("sms 100 {text}"));
        wait_until_collected(&first);
    }
    radiod.kill();
    let _radiod = rig.radiod(&["--modem", second.port(), "--modem", first.port()]);
    assert_eq!(
        [MODEM, "/Modem/1"].map(|path| rig.get(path, "Messaging", "Count")),
        [0, 3]
    );
    let page = |after: &str| {
        rig.call("/Modem/1", "Messaging", "List", &["tu", after, "1"])
            .unwrap()
    };
    assert_eq!(
        page("2")
            .as_array()
            .unwrap()
            .iter()
            .map(|message| &message["text"])
            .collect::<Vec<_>>(),
        ["c"]
    );
    assert_eq!(page(&u64::MAX.to_string()), json!([]));
}

#[test]
fn settings_that_a_starting_modem_refuses_or_ignores_cost_no_mail() {
    let flags = [
        "--do",
        "on AT+CNMI reply ERROR",
        "--do",
        "on AT+CSMS times 1 silent",
    ];
    let (rig, sim, _radiod) = start(&flags, "[polling]\nhealth_seconds = 3600");
    sim.tell("clear");
    sim.wait_for("/sms/cnmi", json!([2, 1, 0, 2, 0]));
    sim.tell("sms 100 hello");
    wait_for_count(&rig, 1);
}
