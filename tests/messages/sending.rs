use serde_json::json;

use crate::mail::*;
use crate::support::drivers::*;
use crate::support::{Rig, until};

on_every_driver!(
    a_message_goes_out_to_a_number_as_people_type_it,
    data_goes_out_with_its_ports,
    the_queue_waits_for_service_through_a_restart,
    a_passing_refusal_is_retried_and_a_final_one_is_explained,
    a_send_of_unknown_fate_is_not_repeated,
    a_long_message_goes_on_where_it_stopped,
    delivery_reports_settle_a_message_whether_stored_or_direct,
    a_report_counts_only_for_its_own_recipient_and_when_final,
);

fn send_with_report(rig: &Rig, text: &str) -> u64 {
    messaging(
        rig,
        "Send",
        &["ssa{sv}", FRIEND, text, "1", "delivery-report", "b", "true"],
    )
    .unwrap()
    .as_u64()
    .unwrap()
}

fn a_message_goes_out_to_a_number_as_people_type_it() {
    let (rig, sim, _radiod) = start(&[], "");
    let mut monitor = rig.monitor();
    let id = send(&rig, "+1 (202) 555-0147", "gate open");
    assert_eq!(monitor.next("MessageStateChanged"), json!([id, "queued"]));
    assert_eq!(monitor.next("MessageStateChanged"), json!([id, "sent"]));
    assert_eq!(sent(&sim), ["0001000B912120550541F7000009E730BD0C7AC3CB6E"]);
    let message = get(&rig, id);
    assert_eq!([&message["direction"], &message["number"]], ["out", FRIEND]);
    assert!(message["reference"].is_u64());
}

fn data_goes_out_with_its_ports() {
    let (rig, sim, _radiod) = start(&[], "");
    let options = [
        "2",
        "data",
        "ay",
        "2",
        "0",
        "255",
        "destination-port",
        "q",
        "2948",
    ];
    messaging(
        &rig,
        "Send",
        &[&["ssa{sv}", "1234", ""], &options[..]].concat(),
    )
    .unwrap();
    wait_for_state(&rig, 1, "sent");
    assert_eq!(sent(&sim), ["004100048121430004090605040B84000000FF"]);
}

#[test]
fn bad_requests_are_refused_and_leave_nothing() {
    let (rig, sim, _radiod) = start(&[], "");
    let too_long = "я".repeat(255 * 67 + 1);
    for (arguments, error) in [
        (&["", "hi", "0"][..], "InvalidArgument"),
        (&["12\r\nATH", "hi", "0"], "InvalidArgument"),
        (
            &[FRIEND, "hi", "1", "colour", "s", "red"],
            "InvalidArgument",
        ),
        (
            &[FRIEND, "hi", "1", "delivery-report", "s", "yes"],
            "InvalidArgument",
        ),
        (
            &[FRIEND, "hi", "1", "data", "ay", "1", "0"],
            "InvalidArgument",
        ),
        (
            &[FRIEND, "", "1", "data", "as", "1", "x"],
            "InvalidArgument",
        ),
        (&[FRIEND, &too_long, "0"], "LimitExceeded"),
    ] {
        assert_eq!(
            messaging(&rig, "Send", &[&["ssa{sv}"], arguments].concat())
                .unwrap_err()
                .name,
            error
        );
    }
    assert!(list(&rig).is_empty() && sent(&sim).is_empty());
}

fn the_queue_waits_for_service_through_a_restart() {
    let (rig, sim, radiod) = start(&[], "");
    sim.tell("coverage searching");
    rig.wait_for(MODEM, "Network", "Registration", "searching");
    let [first, withdrawn, last] = ["a", "b", "c"].map(|text| send(&rig, FRIEND, text));
    messaging(&rig, "Delete", &["t", &withdrawn.to_string()]).unwrap();
    let _radiod = restart(&rig, &sim, radiod);
    rig.wait_until_set_up();
    assert_eq!(get(&rig, first)["state"], "queued");
    assert_eq!(sim.count(SEND_MESSAGE), 0);
    sim.tell("coverage home");
    wait_for_state(&rig, last, "sent");
    assert_eq!(
        sent(&sim)
            .iter()
            .map(|pdu| &pdu[pdu.len() - 2..])
            .collect::<Vec<_>>(),
        ["61", "63"]
    );
}

fn a_passing_refusal_is_retried_and_a_final_one_is_explained() {
    let (rig, sim, _radiod) = start(&[], "");
    let congested = by_driver(["reply '+CMS ERROR: 42'", "refuse 1", "refuse 52"]);
    sim.on(SEND_MESSAGE, format!("times 1 {congested}"));
    wait_for_state(&rig, send(&rig, FRIEND, "again"), "sent");
    sim.on(SEND_MESSAGE, format!("times 1 {UNSENDABLE}"));
    let failed = wait_for_state(&rig, send(&rig, FRIEND, "never"), "failed");
    assert!(
        failed["error"]
            .as_str()
            .unwrap()
            .contains(&UNSENDABLE_IN_WORDS.to_string())
    );
    assert_eq!((sim.count(SEND_MESSAGE), sent(&sim).len()), (3, 1));
}

fn a_send_of_unknown_fate_is_not_repeated() {
    let (rig, sim, mut radiod) = start(&[], "");
    for (fault, sent_before) in [("kill", 0), ("replug", 2)] {
        sim.on(SEND_MESSAGE, "times 1 lose");
        let id = send(&rig, FRIEND, "perhaps");
        sim.wait_for("/sms/sent_total", sent_before + 1);
        if fault == "kill" {
            radiod = restart(&rig, &sim, radiod);
        } else {
            sim.tell(fault);
        }
        wait_for_state(&rig, id, "unknown");
        wait_for_state(&rig, send(&rig, FRIEND, "next"), "sent");
        assert_eq!(sim.state("/sms/sent_total"), sent_before + 2);
    }
}

fn a_long_message_goes_on_where_it_stopped() {
    let (rig, sim, radiod) = start(&[], "");
    sim.on(SEND_MESSAGE, "times 1 hold");
    let id = send(&rig, FRIEND, &"x".repeat(400));
    sim.wait_for_commands(SEND_MESSAGE, 1);
    sim.on(
        PREPARE_TO_SEND,
        by_driver(["reply '+CMS ERROR: 314'", "refuse 14", "refuse 52"]),
    );
    sim.tell("release");
    until(
        "the second part to be put off",
        || get(&rig, id),
        |message| message["error"] != "",
    );
    let _radiod = restart(&rig, &sim, radiod);
    sim.tell("clear");
    wait_for_state(&rig, id, "sent");
    let headers: Vec<_> = sent(&sim)
        .iter()
        .map(|pdu| pdu[28..40].to_owned())
        .collect();
    assert_eq!(headers, ["050003010301", "050003010302", "050003010303"]);
}

fn delivery_reports_settle_a_message_whether_stored_or_direct() {
    let direct = by_driver([
        "on AT+CNMI=? reply '+CNMI: (0-2),(0-3),(0),(0,1),(0)' OK",
        "mbim reports direct",
        "qmi hand-over on",
    ]);
    for flags in [&[][..], &["--do", direct]] {
        let (rig, sim, _radiod) = start(flags, "");
        let message = wait_for_state(&rig, send_with_report(&rig, &"x".repeat(400)), "delivered");
        assert_eq!(message["delivery-status"], 0);
        sim.tell("reports failed");
        let message = wait_for_state(&rig, send_with_report(&rig, "hello"), "failed");
        assert!(
            message["error"]
                .as_str()
                .unwrap()
                .starts_with("not delivered")
        );
        wait_until_collected(&sim);
        assert_eq!(list(&rig).len(), 2);
    }
}

fn a_report_counts_only_for_its_own_recipient_and_when_final() {
    let (rig, sim, radiod) = start(&["--do", "reports none"], "");
    let id = send_with_report(&rig, "hello");
    let reference = wait_for_state(&rig, id, "sent")["reference"]
        .as_u64()
        .unwrap();
    let _radiod = restart(&rig, &sim, radiod);
    sim.wait_for_sweeps(2);
    for (recipient, status, state) in [
        ("0B912120550541F8", "00", "sent"),
        ("0B912120550541F7", "21", "sent"),
        ("0A810252551074", "00", "delivered"),
    ] {
        sim.tell(&format!(
            "sms-pdu 0006{reference:02X}{recipient}5230419062350052304190623500{status}"
        ));
        wait_until_collected(&sim);
        assert_eq!(get(&rig, id)["state"], state);
    }
}
