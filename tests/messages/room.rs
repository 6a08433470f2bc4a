//! A full inbox, a full disk and a bad store.

use std::fs::{self, File};

use crate::mail::*;
use crate::support::Rig;
use crate::support::drivers::*;

on_every_driver!(
    with_the_inbox_full_messages_wait_on_the_modem,
    with_the_disk_full_messages_wait_on_the_modem,
);

fn with_the_inbox_full_messages_wait_on_the_modem() {
    let (rig, sim, _radiod) = start(&[], "[messages]\nlimit = 2");
    for text in ["a", "b"] {
        sim.tell(&format!("sms 100 {text}"));
        wait_until_collected(&sim);
    }
    sim.tell("sms 100 c");
    rig.wait_for_text(MODEM, "Messaging", "Error", "the inbox is full");
    assert_eq!((list(&rig).len(), uncollected(&sim)), (2, 1));
    messaging(&rig, "Delete", &["t", "1"]).unwrap();
    rig.wait_for(MODEM, "Messaging", "Error", "");
    assert_eq!(
        (texts(&rig), uncollected(&sim)),
        (vec!["b".to_owned(), "c".to_owned()], 0)
    );

    for text in ["d", "e"] {
        send(&rig, FRIEND, text);
    }
    assert_eq!(
        messaging(&rig, "Send", &["ssa{sv}", FRIEND, "f", "0"])
            .unwrap_err()
            .name,
        "LimitExceeded"
    );
}

fn with_the_disk_full_messages_wait_on_the_modem() {
    let rig = Rig::new();
    let sim = rig.sim("modem", &["--do", "sms 100 before"]);
    let state = rig.path_text("state");
    fs::create_dir(&state).unwrap();
    let mount = r#"mount -t tmpfs -o size=512k tmpfs "$0" && exec "$@""#;
    let mut wrapper = vec!["unshare", "--mount", "sh", "-c", mount, &state];
    if !rustix::process::geteuid().is_root() {
        wrapper.insert(1, "--map-current-user");
        wrapper.insert(2, "--keep-caps");
    }
    let radiod = rig.start(&mut rig.radiod_command(&wrapper, &["--modem", sim.port()]));
    wait_until_collected(&sim);

    let filler = format!("/proc/{}/root{state}/filler", radiod.pid());
    let filling = std::io::copy(
        &mut std::io::Read::take(std::io::repeat(1), 1 << 20),
        &mut File::create(&filler).unwrap(),
    );
    assert_eq!(filling.unwrap_err().kind(), std::io::ErrorKind::StorageFull);
    // A journal in use during the filling has given a little back.
    let mut topping_up = File::options().append(true).open(&filler).unwrap();
    let refusal = crate::support::until(
        "the disk to stay full",
        || {
            let _ = std::io::Write::write_all(&mut topping_up, &[1; 1 << 18]);
            messaging(&rig, "Send", &["ssa{sv}", FRIEND, "no room", "0"])
        },
        Result::is_err,
    );
    assert!(refusal.unwrap_err().message.contains("the disk is full"));
    sim.tell("sms 100 during");
    hand_over(&sim, GATE_OPEN);
    rig.wait_for_text(MODEM, "Messaging", "Error", "the disk is full");
    assert_eq!((texts(&rig)[0].as_str(), uncollected(&sim)), ("before", 1));

    drop(topping_up);
    fs::remove_file(&filler).unwrap();
    wait_until_collected(&sim);
    rig.wait_for(MODEM, "Messaging", "Error", "");
    let mut texts = texts(&rig);
    texts.retain(|text| text != "no room");
    texts.sort();
    assert_eq!(texts, ["before", "during", "gate open"]);
}

#[test]
fn a_damaged_store_is_set_aside_and_a_newer_one_is_refused() {
    let rig = Rig::new();
    rig.write(
        "state/messages.db",
        "not a database, but long enough to be taken for the start of one",
    );
    let sim = rig.sim("modem", &["--do", "sms 100 hello"]);
    let radiod = rig.radiod(&["--modem", sim.port()]);
    wait_for_count(&rig, 1);
    assert!(rig.path("state/messages.db.damaged-1").exists());
    radiod.stop();

    rusqlite::Connection::open(rig.path("state/messages.db"))
        .unwrap()
        .execute_batch("PRAGMA user_version = 99")
        .unwrap();
    let output = rig
        .radiod_command(&[], &["--modem", sim.port()])
        .output()
        .unwrap();
    assert!(
        !output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("has format 99")
    );
}
