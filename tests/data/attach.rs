//! The context that LTE attaches with: a wrong APN in it costs all service.

use serde_json::json;

use crate::support::drivers::*;
use crate::support::{RADIOCTL, until};
use crate::world::*;

on_every_driver!(
    the_live_bearer_comes_before_any_guess,
    a_refused_attach_is_explained_and_mended_with_the_users_apn,
    a_refused_attach_falls_back_on_the_networks_default,
    where_nothing_helps_the_old_row_is_put_back,
    a_live_bearer_with_the_wanted_apn_is_used_as_it_is,
    an_attach_apn_goes_in_at_once_with_its_password_first_and_out_when_removed,
    an_attach_apn_does_not_wait_for_registration_and_is_written_once,
    a_crash_in_the_middle_leaves_neither_a_wrong_row_nor_a_detached_modem,
    one_sims_attach_apn_does_not_strand_the_next_sim,
);

on_every_driver_with_an_at_port!(a_voice_call_is_not_cut_off_for_a_new_attach_apn);

const RESELLER_FIRST: &str = r#"<serviceproviders><country code="zz">
    <provider><name>Cheap</name><gsm><network-id mcc="001" mnc="01"/><apn value="cheap"/></gsm></provider>
    <provider><name>Other</name><gsm><network-id mcc="001" mnc="01"/><apn value="lark"/></gsm></provider>
    </country></serviceproviders>"#;

/// A modem on LTE, set up by these control lines.
fn on_lte(vendor: &str, lines: &[&str]) -> World {
    let mut flags = vec!["--vendor", vendor];
    for line in ["apn accept lark ''"].iter().chain(lines) {
        flags.extend(["--do", line]);
    }
    if !lines.contains(&"attach back-off") {
        flags.extend(["--do", "attach on"]);
    }
    let modem = format!("{LINK}\ndata_method = 'static'");
    World::with(&flags, &modem, QUICK_CHECKS)
}

/// Its link is tied to the attach context.
fn quectel(lines: &[&str]) -> World {
    on_lte("quectel", lines)
}

#[track_caller]
fn until_attached_with(world: &World, apn: &str) {
    let attached = |state: &serde_json::Value| {
        state["contexts"][0]["apn"] == apn && state["attach"]["accepted"] == true
    };
    until("the attach", || world.sim.state(""), attached);
    world.rig.wait_for(MODEM, "Network", "Registration", "home");
}

fn the_live_bearer_comes_before_any_guess() {
    isolated(|| {
        std::fs::write("/run/providers.xml", RESELLER_FIRST).unwrap();
        for vendor in &["generic", "quectel"][..by_driver([2, 1, 1])] {
            let world = on_lte(vendor, &[]);
            world.connect();
            reaches(FAR_V4);
            assert_eq!(world.get(FIRST, "Apn"), "lark");
            world.disconnect();
            assert_eq!(world.sim.state("/flash/writes"), 0);
            assert_eq!(world.sim.state("/attach/attempts"), 1);
        }
    });
}

#[test]
fn a_guess_stays_out_of_the_attach_context_on_3g_too() {
    isolated(|| {
        std::fs::write("/run/providers.xml", RESELLER_FIRST).unwrap();
        let world = quectel(&["tech umts", "apn accept lark"]);
        world.set("SetEnabled", true);
        world.until_error(FIRST, "add or prefer");
        world.sim.wait_for_commands("AT+CGACT=1", 2);
        assert_eq!(world.sim.state("/flash/writes"), 0);

        world.call("SetPreferredApn", &["u", "9002"]).unwrap();
        world.until_state(FIRST, "connected");
        assert_eq!(world.active(), ["lark"]);
    });
}

#[test]
fn a_guess_does_not_take_the_only_row_of_a_modem() {
    isolated(|| {
        std::fs::write("/run/providers.xml", RESELLER_FIRST).unwrap();
        let world = on_lte("generic", &["tech umts", "on AT+CGDCONT=2 reply ERROR"]);
        world.connect();
        assert_eq!(world.active(), [""]);
        assert_eq!(world.sim.state("/flash/writes"), 0);
    });
}

#[test]
fn a_mistyped_apn_is_taken_back_and_its_correction_works() {
    isolated(|| {
        for policy in ["attach on", "attach back-off"] {
            let world = quectel(&["apn accept lark home", "context 1 IP home", policy]);
            let id = world.add_apn(&["apn=lrak"]);
            world.call("SetPreferredApn", &["u", &id]).unwrap();
            world.set("SetEnabled", true);
            world.until_error(FIRST, "refused to attach with the APN lrak");
            until_attached_with(&world, "home");

            let corrected = ["apn=lark"];
            world.send_apn("UpdateApn", Some(&id), &corrected).unwrap();
            world.until_state(FIRST, "connected");
            until_attached_with(&world, "lark");
            reaches(FAR_V4);
        }
    });
}

#[test]
fn an_apn_that_3g_refuses_is_not_left_for_the_next_attach() {
    isolated(|| {
        let world = quectel(&["tech umts"]);
        world.add_apn(&["apn=lrak"]);
        world.connect();
        assert_eq!(world.active(), [""]);
        world.sim.tell("tech lte");
        until_attached_with(&world, "");
    });
}

fn a_refused_attach_is_explained_and_mended_with_the_users_apn() {
    isolated(|| {
        let world = on_lte("generic", &["context 1 IP former", "attach back-off"]);
        world.rig.wait_for(MODEM, "Data", "AttachApn", "former");
        world
            .rig
            .wait_for_text(MODEM, "Network", "RejectCause", "19");
        let doctor = world.rig.command(RADIOCTL).arg("doctor").output().unwrap();
        let said = String::from_utf8(doctor.stdout).unwrap();
        assert!(
            said.contains("attach APN \"former\"") && said.contains("ESM failure"),
            "{said}"
        );
        assert_eq!(world.sim.state("/flash/writes"), 0);

        world.add_apn(&["apn=lark"]);
        world.connect();
        until_attached_with(&world, "lark");
    });
}

fn a_refused_attach_falls_back_on_the_networks_default() {
    isolated(|| {
        let world = on_lte("generic", &["context 1 IP former", "apn accept ''"]);
        world.add_apn(&["apn=lark"]);
        world.connect();
        until_attached_with(&world, "");
        match driver() {
            Driver::At => assert_eq!(world.apns_written()[..2], ["lark", ""]),
            _ => assert_eq!(world.sim.state("/flash/writes"), 2),
        }
    });
}

fn where_nothing_helps_the_old_row_is_put_back() {
    isolated(|| {
        let world = on_lte("generic", &["context 1 IP former", "apn accept none"]);
        world.add_apn(&["apn=lark"]);
        world
            .rig
            .wait_for_text(MODEM, "Data", "AttachError", "refused");
        world.let_a_check_pass();
        let row = world.sim.state("/contexts/0");
        assert_eq!([&row["type"], &row["apn"]], ["IP", "former"]);
        assert_eq!(world.sim.state("/flash/writes"), 3);
    });
}

fn a_live_bearer_with_the_wanted_apn_is_used_as_it_is() {
    isolated(|| {
        for vendor in &["generic", "quectel"][..by_driver([2, 1, 1])] {
            let mut lines = Vec::new();
            // Here it is the modem that matches a session to the bearer, which must have its families.
            lines.extend((driver() != Driver::At).then_some("context 1 IPV4V6 ''"));
            let world = on_lte(vendor, &lines);
            world.add_apn(&["apn=lark"]);
            world.connect();
            assert_eq!(world.active(), [""]);
            assert_eq!(world.sim.state("/flash/writes"), 0);
            world.disconnect();
        }
    });
}

fn an_attach_apn_goes_in_at_once_with_its_password_first_and_out_when_removed() {
    isolated(|| {
        let world = on_lte("generic", &["apn auth lark me s3cret"]);
        let id = world.add_apn(&["apn=lark", "types=ia", "user=me", "password=s3cret"]);
        until_attached_with(&world, "lark");
        world.rig.wait_for(MODEM, "Data", "AttachApn", "lark");
        assert_eq!(world.sim.state("/attach/attempts"), 2);

        world.call("RemoveApn", &["u", &id]).unwrap();
        until_attached_with(&world, "");
        let row = world.sim.state("/contexts/0");
        assert_eq!(json!([row["type"], row["auth"]]), json!(["IP", 0]));
        assert!(!world.rig.log().contains("s3cret"));
    });
}

fn an_attach_apn_does_not_wait_for_registration_and_is_written_once() {
    isolated(|| {
        let mut world = on_lte("generic", &["coverage searching"]);
        world.add_apn(&["apn=lark", "types=ia"]);
        world.sim.wait_for("/contexts/0/apn", "lark");
        world.sim.tell("coverage home");
        world.rig.wait_for(MODEM, "Data", "AttachApn", "lark");
        world.crash();
        world.start();
        world.connect();
        assert_eq!(world.sim.state("/flash/writes"), 1);
    });
}

fn a_crash_in_the_middle_leaves_neither_a_wrong_row_nor_a_detached_modem() {
    isolated(|| {
        let mut world = on_lte("generic", &[&format!("on {ATTACH} times 1 silent")]);
        world.add_apn(&["apn=lrak", "types=ia"]);
        world.sim.wait_for_commands(ATTACH, 1);
        world.crash();
        world.start();
        world
            .rig
            .wait_for_text(MODEM, "Data", "AttachError", "lrak");
        until_attached_with(&world, "");
    });
}

fn one_sims_attach_apn_does_not_strand_the_next_sim() {
    isolated(|| {
        let world = on_lte("generic", &["context 1 IP home", "apn accept home lark"]);
        world.add_apn(&["apn=lark", "types=ia"]);
        world.rig.wait_for(MODEM, "Data", "AttachApn", "lark");
        world.sim.tell("apn accept home");
        world
            .sim
            .tell("sim swap 8900101000000009999 001010999999999");
        until_attached_with(&world, "home");
    });
}

fn a_voice_call_is_not_cut_off_for_a_new_attach_apn() {
    isolated(|| {
        let world = on_lte("generic", &[]);
        let number = ["s", "+12025550147"];
        world.rig.call(MODEM, "Voice", "Dial", &number).unwrap();
        world.add_apn(&["apn=lark", "types=ia"]);
        world.let_a_check_pass();
        assert_eq!(world.sim.count(SET_ATTACHED), 0);
        world.sim.tell("hangup");
        until_attached_with(&world, "lark");
    });
}

#[test]
fn credentials_that_cannot_be_put_back_are_not_overwritten() {
    isolated(|| {
        let hidden = r#"on AT+CGAUTH? reply '+CGAUTH: 1,1,"owner"' OK"#;
        let world = on_lte("generic", &[hidden]);
        world.add_apn(&["apn=lark", "types=ia", "user=me", "password=pw"]);
        world
            .rig
            .wait_for_text(MODEM, "Data", "AttachError", "could not be put back");
        assert_eq!(world.sim.state("/flash/writes"), 0);
    });
}

#[test]
fn failing_calls_write_nothing_that_changes_nothing() {
    isolated(|| {
        for (vendor, apn) in [
            ("generic", &["apn=lark", "user=me", "password=pw"][..]),
            ("generic", &["apn=lark"]),
            ("quectel", &["apn="]),
        ] {
            let refusals = [
                "tech umts",
                "on AT+CGACT=1 reply ERROR",
                r#"on AT+CGDCONT=2,"IPV4V6" reply ERROR"#,
            ];
            let world = on_lte(vendor, &refusals);
            world.add_apn(apn);
            world.set("SetEnabled", true);
            world.sim.wait_for_commands("AT+CGACT=1", 6);
            assert_eq!(world.sim.state("/flash/needless_writes"), 0, "{apn:?}");
        }
    });
}

#[test]
fn a_row_marked_for_emergencies_is_left_alone() {
    isolated(|| {
        let table = r#"on AT+CGDCONT? reply '+CGDCONT: 3,"IPV4V6","","0.0.0.0",0,0,0,1' OK"#;
        let world = on_lte("generic", &["tech umts", "context 3 IPV4V6 ''", table]);
        world.connect();
        assert_eq!(world.sim.count("AT+CGACT=1,3"), 0);
    });
}
