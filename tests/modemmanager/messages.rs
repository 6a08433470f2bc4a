//! Short messages.

use serde_json::{Value, json};

use crate::desktop::{Desktop, MODEM, ROOT, refusal};
use crate::support::drivers::*;
use crate::support::{CallError, until};

on_every_driver!(
    mmcli_reads_and_deletes_a_received_message,
    mmcli_sends_a_message_and_gets_its_report,
    a_failed_send_can_be_repeated_and_goes_out_once,
);

fn create(desktop: &Desktop, settings: &[&str]) -> Result<Value, CallError> {
    desktop.call(
        MODEM,
        "Modem.Messaging",
        "Create",
        &[&["a{sv}"], settings].concat(),
    )
}

fn draft(desktop: &Desktop, settings: &str) -> String {
    let printed = desktop.mmcli(&["-m", "0", &format!("--messaging-create-sms={settings}")]);
    printed
        .split_whitespace()
        .find(|word| word.starts_with(ROOT))
        .unwrap()
        .to_owned()
}

fn listed(desktop: &Desktop) -> Value {
    desktop.show(&["-m", "0", "--messaging-list-sms"])["modem.messaging.sms"].take()
}

fn stored(desktop: &Desktop) -> Value {
    desktop
        .rig
        .call("/Modem/0", "Messaging", "List", &["tu", "0", "0"])
        .unwrap()
}

fn mmcli_reads_and_deletes_a_received_message() {
    let desktop = Desktop::start(&[]);
    let mut watcher = desktop.watch(|gjs| gjs);
    desktop.sim.tell("sms +12025550147 Grüße aus Köln");
    let path = format!("{ROOT}/SMS/1");
    watcher.expect(json!(["Added", path, true, true]));
    assert_eq!(listed(&desktop), json!([path]));
    let sms = &desktop.show(&["-s", "1"])["sms"];
    assert_eq!(sms["content"]["number"], "+12025550147");
    assert_eq!(desktop.get(&path, "Sms", "Text"), "Grüße aus Köln");
    assert_eq!(
        (&sms["properties"]["state"], &sms["properties"]["pdu-type"]),
        (&json!("received"), &json!("deliver"))
    );
    assert_eq!(sms["properties"]["timestamp"], stored(&desktop)[0]["time"]);
    desktop.mmcli(&["-m", "0", "--messaging-status"]);

    desktop.mmcli(&["-m", "0", "--messaging-delete-sms=1"]);
    watcher.expect(json!(["Deleted", path, false]));
    assert_eq!(stored(&desktop), json!([]));
    assert_eq!(
        refusal(desktop.call(MODEM, "Modem.Messaging", "Delete", &["o", &path])),
        "Core.NotFound"
    );
}

fn mmcli_sends_a_message_and_gets_its_report() {
    let desktop = Desktop::start(&[]);
    desktop.wait_for_state(8);
    let mut watcher = desktop.watch(|gjs| gjs);
    let path = draft(
        &desktop,
        "number=+12025550147,text='on my way',delivery-report-request=yes,validity=167",
    );
    watcher.expect(json!(["Added", path, false, true]));
    assert_eq!(stored(&desktop), json!([]));
    desktop.mmcli(&["-s", &path, "--send"]);
    assert_eq!(desktop.sim.state("/sms/sent_total"), 1);
    assert_eq!(
        desktop.show(&["-s", &path])["sms"]["properties"]["state"],
        "sent"
    );
    assert_eq!(stored(&desktop)[0]["text"], "on my way");
    desktop.mmcli_fails(&["-s", &path, "--send"], "WrongState");

    let report = watcher.next("Added")[1].as_str().unwrap().to_owned();
    let shown = &desktop.show(&["-s", &report])["sms"]["properties"];
    assert_eq!(
        (&shown["pdu-type"], &shown["delivery-state"]),
        (&json!("status-report"), &json!("completed-received"))
    );
    assert_eq!(
        desktop.get(&report, "Sms", "MessageReference"),
        desktop.get(&path, "Sms", "MessageReference")
    );
    desktop.mmcli(&["-m", "0", &format!("--messaging-delete-sms={report}")]);
    assert_eq!(listed(&desktop), json!([path]));
    assert_eq!(stored(&desktop)[0]["state"], "delivered");
}

fn a_failed_send_can_be_repeated_and_goes_out_once() {
    let desktop = Desktop::start(&["--do", "coverage searching"]);
    let path = draft(&desktop, "number=+12025550147,text=hello");
    desktop.mmcli_fails(&["-s", &path, "--send"], "NoNetwork");
    assert_eq!(stored(&desktop), json!([]));
    desktop.sim.tell("coverage home");
    desktop.wait_for_state(8);
    desktop
        .sim
        .on(SEND_MESSAGE, format!("times 1 {UNSENDABLE}"));
    desktop.mmcli_fails(&["-s", &path, "--send"], &UNSENDABLE_IN_WORDS.to_string());
    desktop.mmcli(&["-s", &path, "--send"]);
    assert_eq!(desktop.sim.state("/sms/sent_total"), 1);
    assert_eq!(stored(&desktop).as_array().unwrap().len(), 1);
    assert_eq!(listed(&desktop), json!([path]));
}

#[test]
fn what_is_done_on_radiods_own_api_shows_here() {
    let desktop = Desktop::start(&[]);
    let mut watcher = desktop.watch(|gjs| gjs);
    let arguments = [
        "ssa{sv}",
        "+12025550147",
        "",
        "1",
        "data",
        "ay",
        "2",
        "0",
        "255",
    ];
    let id = desktop
        .rig
        .call("/Modem/0", "Messaging", "Send", &arguments)
        .unwrap();
    let path = format!("{ROOT}/SMS/{id}");
    watcher.expect(json!(["Added", path, false, true]));
    desktop.wait_for(&path, "Sms", "State", |state| *state == 5);
    assert_eq!(desktop.get(&path, "Sms", "Data"), json!([0, 255]));
    desktop
        .rig
        .call("/Modem/0", "Messaging", "Delete", &["t", &id.to_string()])
        .unwrap();
    watcher.expect(json!(["Deleted", path, false]));
}

#[test]
fn drafts_are_checked_and_limited() {
    let desktop = Desktop::start(&[]);
    let too_long = "x".repeat(100_000);
    for (settings, error) in [
        (&["1", "text", "s", "hi"][..], "Core.InvalidArgs"),
        (&["1", "number", "s", "123"], "Core.InvalidArgs"),
        (
            &["2", "number", "s", "1\r2", "text", "s", "hi"],
            "Core.InvalidArgs",
        ),
        (
            &[
                "3", "number", "s", "123", "text", "s", "hi", "data", "ay", "1", "7",
            ],
            "Core.InvalidArgs",
        ),
        (
            &["2", "number", "s", "123", "data", "as", "1", "x"],
            "Core.InvalidArgs",
        ),
        (
            &["2", "number", "s", "123", "text", "s", &too_long],
            "Core.TooMany",
        ),
        (
            &[
                "3", "number", "s", "123", "text", "s", "hi", "smsc", "s", "+1",
            ],
            "Core.Unsupported",
        ),
    ] {
        assert_eq!(refusal(create(&desktop, settings)), error);
    }
    let valid = ["2", "number", "s", "123", "data", "ay", "1", "7"];
    let drafts: Vec<_> = (0..33).map(|_| create(&desktop, &valid).unwrap()).collect();
    assert_eq!(listed(&desktop), json!(drafts[1..]));
}

#[test]
fn an_empty_setting_counts_as_not_given() {
    let desktop = Desktop::start(&[]);
    desktop.wait_for_state(8);
    let settings = [
        "4", "number", "s", "123", "text", "s", "hi", "data", "ay", "0", "smsc", "s", "",
    ];
    let path = create(&desktop, &settings).unwrap();
    desktop.mmcli(&["-s", path.as_str().unwrap(), "--send"]);
    assert_eq!(desktop.sim.state("/sms/sent_total"), 1);
    assert_eq!(stored(&desktop)[0]["text"], "hi");
}

#[test]
fn a_report_reaches_a_client_that_has_deleted_the_message() {
    let desktop = Desktop::start(&["--do", "reports none"]);
    desktop.wait_for_state(8);
    let path = draft(
        &desktop,
        "number=+12025550147,text=hello,delivery-report-request=yes",
    );
    desktop.mmcli(&["-s", &path, "--send"]);
    let reference = desktop.get(&path, "Sms", "MessageReference");
    desktop.mmcli(&["-m", "0", &format!("--messaging-delete-sms={path}")]);
    assert_eq!(listed(&desktop), json!([]));

    let (recipient, time) = ("0B912120550541F7", "62211021000000");
    let number = reference.as_u64().unwrap();
    desktop.sim.tell(&format!(
        "sms-pdu 0006{number:02X}{recipient}{time}{time}00"
    ));
    let paths = desktop.wait_for(MODEM, "Modem.Messaging", "Messages", |paths| {
        *paths != json!([])
    });
    until(
        "the message to go",
        || stored(&desktop),
        |all| *all == json!([]),
    );
    assert_eq!(listed(&desktop), paths);
    let report = |name| desktop.get(paths[0].as_str().unwrap(), "Sms", name);
    assert_eq!(
        ["PduType", "MessageReference", "DeliveryState"].map(report),
        [json!(3), reference, json!(0)]
    );
}

#[test]
fn a_large_store_shows_its_newest_messages() {
    let mut desktop = Desktop::start(&["--do", "sms +12025550147 first"]);
    desktop.rig.wait_for("/Modem/0", "Messaging", "Count", 1);
    desktop.radiod.stop();
    let copies = "WITH RECURSIVE n(i) AS (SELECT 2 UNION SELECT i + 1 FROM n WHERE i < 100000) \
        INSERT INTO messages(modem, direction, state, number, text, time) \
        SELECT modem, direction, state, number, 'a' || char(0) || i, time FROM n, messages WHERE id = 1";
    rusqlite::Connection::open(desktop.rig.path("state/messages.db"))
        .unwrap()
        .execute(copies, [])
        .unwrap();
    desktop.radiod = desktop.rig.radiod(&[]);
    let oldest_is = |id: u32| {
        let wanted = format!("{ROOT}/SMS/{id}");
        let paths = desktop.wait_for(MODEM, "Modem.Messaging", "Messages", |paths| {
            paths[0] == wanted
        });
        assert_eq!(paths.as_array().unwrap().len(), 200);
    };
    oldest_is(99_801);
    assert_eq!(listed(&desktop).as_array().unwrap().len(), 200);
    assert_eq!(
        desktop.get(&format!("{ROOT}/SMS/100000"), "Sms", "Text"),
        "a 100000"
    );
    desktop.sim.tell("sms +12025550147 newest");
    oldest_is(99_802);
    desktop.mmcli(&["-m", "0", "--messaging-delete-sms=100001"]);
    oldest_is(99_801);
}
