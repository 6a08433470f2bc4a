//! The APN list, and which entry is used.

use serde_json::{Value, json};

use crate::support::drivers::*;
use crate::world::*;

on_every_driver!(
    apns_are_kept_for_each_sim_and_across_restarts,
    automatic_tries_own_then_database_then_default_and_remembers,
    pap_and_chap_work_and_the_password_stays_secret,
    a_permanent_refusal_is_explained_and_not_repeated,
    a_failure_without_a_cause_is_explained_and_tried_again,
);

const PROVIDERS: &str = r#"<serviceproviders format="2.0"><country code="zz"><name>Test</name><provider><name>Lark</name><gsm>
    <network-id mcc="001" mnc="01"/>
    <apn value="old"><usage type="internet"/></apn>
    <apn value="web"><usage type="internet"/><username>web</username><password>listed-secret</password></apn>
    <apn value="pictures"><usage type="mms"/></apn>
    </gsm></provider></country></serviceproviders>"#;

fn column(world: &World, key: &str) -> Value {
    world
        .call("ListApns", &[])
        .unwrap()
        .as_array()
        .unwrap()
        .iter()
        .map(|apn| apn[key].clone())
        .collect()
}

fn apns_are_kept_for_each_sim_and_across_restarts() {
    isolated(|| {
        let mut world = World::new();
        let mut monitor = world.rig.monitor();
        let id = world.add_apn(&["apn=first", "name=Été", "types=default,supl"]);
        monitor.next("ApnsChanged");
        world
            .send_apn("UpdateApn", Some(&id), &["user=me"])
            .unwrap();
        world.call("SetPreferredApn", &["u", &id]).unwrap();

        world
            .sim
            .tell("sim swap 8900101000000009999 001010999999999");
        world.rig.wait_for(MODEM, "Data", "PreferredApn", 0);
        world.rig.wait_for(MODEM, "Sim", "State", "ready");
        assert_eq!(column(&world, "apn"), json!([]));

        world.crash();
        world
            .sim
            .tell("sim swap 8900101000000004217 001010123456789");
        world.start();
        world.rig.wait_for(MODEM, "Data", "PreferredApn", 1);
        let apn = &world.call("ListApns", &[]).unwrap()[0];
        assert_eq!(
            json!([
                apn["apn"],
                apn["name"],
                apn["user"],
                apn["source"],
                apn["types"]
            ]),
            json!(["first", "Été", "me", "user", ["default", "supl"]])
        );
        world.call("RemoveApn", &["u", &id]).unwrap();
        assert_eq!(
            (
                column(&world, "id"),
                world.rig.get(MODEM, "Data", "PreferredApn")
            ),
            (json!([]), json!(0))
        );
    });
}

#[test]
fn bad_requests_are_refused_with_their_cause() {
    isolated(|| {
        std::fs::write("/run/providers.xml", PROVIDERS).unwrap();
        let world = World::new();
        for bad in [
            "apn=a\";+CFUN=0",
            "user=a\rATD1;",
            "password=x\" debug",
            "password=x\\",
            "auth=md5",
            "types=Mms",
            "colour=red",
        ] {
            let error = world
                .send_apn(
                    "AddApn",
                    None,
                    &[
                        "name=x",
                        if bad.starts_with("apn") {
                            "port=80"
                        } else {
                            "apn=lark"
                        },
                        bad,
                    ],
                )
                .unwrap_err();
            assert_eq!(error.name, "InvalidArgument", "{bad}");
            assert!(
                error.message.contains(&bad[..3]),
                "{bad}: {}",
                error.message
            );
        }
        for (method, arguments, name) in [
            (
                "AddApn",
                &["a{sv}", "1", "apn", "u", "7"][..],
                "InvalidArgument",
            ),
            ("AddApn", &["a{sv}", "0"], "InvalidArgument"),
            ("RemoveApn", &["u", "7"], "NotFound"),
            ("RemoveApn", &["u", "9001"], "InvalidArgument"),
            ("SetPreferredApn", &["u", "7"], "NotFound"),
            ("SetPreferredApn", &["u", "9003"], "InvalidArgument"),
        ] {
            assert_eq!(
                world.call(method, arguments).unwrap_err().name,
                name,
                "{method} {arguments:?}"
            );
        }
        assert_eq!(
            column(&world, "source"),
            json!(["database", "database", "database"])
        );
        world.sim.tell("sim remove");
        world.rig.wait_for(MODEM, "Sim", "State", "absent");
        assert_eq!(world.call("ListApns", &[]).unwrap_err().name, "Unavailable");
    });
}

fn automatic_tries_own_then_database_then_default_and_remembers() {
    isolated(|| {
        std::fs::write("/run/providers.xml", PROVIDERS).unwrap();
        let mut world = World::new();
        world.add_apn(&["apn=mine"]);
        world.sim.tell("apn accept web");
        world.sim.tell("apn auth web web listed-secret");
        world.connect();
        assert_eq!(world.apns_written(), ["mine", "old", "web"]);
        assert_eq!(
            (world.get(FIRST, "Apn"), world.get(FIRST, "Error")),
            (json!("web"), json!(""))
        );

        world.disconnect();
        world.crash();
        world.start();
        world.sim.tell("clear-log");
        world.connect();
        assert_eq!(world.sim.count(CONNECT), 1);

        world.sim.tell("apn reset");
        ["mine", "old", "web"]
            .iter()
            .for_each(|name| _ = world.sim.tell(&format!("apn refuse {name} 133")));
        world.sim.tell("drop");
        world.until_call(3);
        assert_eq!(world.active(), [""]);
    });
}

#[test]
fn a_change_to_the_apn_in_use_reconnects_once_and_any_other_never() {
    isolated(|| {
        let world = World::with(&[], LINK, QUICK_CHECKS);
        let used = world.add_apn(&["apn=lark"]);
        world.connect();
        let other = world.add_apn(&["apn=other"]);
        world
            .send_apn("UpdateApn", Some(&other), &["apn=another"])
            .unwrap();
        world
            .send_apn("UpdateApn", Some(&used), &["name=Renamed", "apn=lark"])
            .unwrap();
        world.call("SetPreferredApn", &["u", &used]).unwrap();
        world.call("SetPreferredApn", &["u", "0"]).unwrap();
        world.set("SetRoamingAllowed", true);
        world.set("SetEnabled", true);
        world.let_a_check_pass();
        assert_eq!(world.session_requests(), 1);

        world
            .send_apn(
                "UpdateApn",
                Some(&used),
                &["apn=changed", "user=me", "password=pw"],
            )
            .unwrap();
        world.until_call(2);
        assert_eq!(world.active(), ["changed"]);
        world.call("SetPreferredApn", &["u", &other]).unwrap();
        world.until_call(3);
        assert_eq!(world.active(), ["another"]);
        world.call("RemoveApn", &["u", &other]).unwrap();
        world.until_call(4);
        world.let_a_check_pass();
        assert_eq!(
            [world.sim.count(CONNECT), world.sim.count(DISCONNECT)],
            [4, 3]
        );
    });
}

fn pap_and_chap_work_and_the_password_stays_secret() {
    isolated(|| {
        let world = World::new();
        let mut monitor = world.rig.monitor();
        let id = world.add_apn(&["apn=lark", "user=me", "password=s3cret;{cid}"]);
        world.call("SetPreferredApn", &["u", &id]).unwrap();
        for (wanted, set, protocol) in [("chap", "chap", 2), ("pap", "pap", 1), ("pap", "auto", 1)]
        {
            world
                .sim
                .tell(&format!("apn auth lark me s3cret;{{cid}} {wanted}"));
            world
                .send_apn("UpdateApn", Some(&id), &[&format!("auth={set}")])
                .unwrap();
            world.connect();
            assert_eq!(world.sim.state("/contexts/1/auth"), protocol);
            world.disconnect();
        }
        monitor.until(|signal| signal.member == "InterfacesRemoved");
        let public = format!(
            "{:?} {:?} {}",
            world.call("ListApns", &[]),
            monitor.heard,
            world.rig.log()
        );
        assert!(!public.contains("s3cret"));
    });
}

fn a_permanent_refusal_is_explained_and_not_repeated() {
    isolated(|| {
        let world = World::with(&["--do", "apn refuse any 133"], LINK, QUICK_CHECKS);
        let id = world.add_apn(&["apn=lark"]);
        world.set("SetEnabled", true);
        world.sim.wait_for_commands(CONNECT, 2);
        world.until_state(FIRST, "retrying");
        world.let_a_check_pass();
        assert_eq!(world.get(FIRST, "State"), "retrying");
        world.until_error(FIRST, "refused the APN lark: ");
        world.until_error(
            FIRST,
            by_driver([
                "the modem answered +CME ERROR: 133 (requested service option not subscribed)",
                "not subscribed",
                "not subscribed",
            ]),
        );
        assert_eq!(world.sim.count(CONNECT), 2);

        world.sim.tell("apn reset");
        world
            .send_apn("UpdateApn", Some(&id), &["apn=mended"])
            .unwrap();
        world.until_call(1);
    });
}

#[test]
fn ims_and_the_attach_bearer_are_left_alone() {
    isolated(|| {
        let world = World::with(
            &[
                "--do",
                "context 1 IPV4V6 ims active",
                "--do",
                "context 2 IPV4V6 attach active",
            ],
            LINK,
            "",
        );
        world.connect();
        world.disconnect();
        assert_eq!(
            [world.sim.count("AT+CGDCONT="), world.sim.count("AT+CGACT=")],
            [0, 0]
        );
        world.add_apn(&["apn=lark"]);
        world.connect();
        assert_eq!(world.active(), ["ims", "attach", "lark"]);
        world.disconnect();
        assert_eq!(world.active(), ["ims", "attach"]);
    });
}

#[test]
fn a_fixed_context_that_cannot_be_dropped_gets_its_apn_by_a_new_attach() {
    isolated(|| {
        let flags = [
            "--vendor",
            "quectel",
            "--do",
            "context 1 IPV4V6 attach active",
            "--do",
            "on AT+CGACT=0 reply '+CME ERROR: 171'",
        ];
        let world = World::with(&flags, &format!("{LINK}\ndata_method = 'static'"), "");
        world.sim.tell("address lark ip=192.0.2.20/24");
        world.add_apn(&["apn=lark"]);
        world.connect();
        assert_eq!(world.get(FIRST, "Addresses")[0], "192.0.2.20/24");
        world.disconnect();
    });
}

fn a_failure_without_a_cause_is_explained_and_tried_again() {
    isolated(|| {
        let world = World::new();
        world.sim.on(CONNECT_ANY_FAMILY, "reply ERROR");
        world
            .sim
            .tell("on AT+CEER reply '+CEER: Insufficient resources' OK");
        world.set("SetEnabled", true);
        world.until_error(
            FIRST,
            by_driver(["Insufficient resources", "MBIM status 2", "QMI error 3"]),
        );
        world.sim.tell("clear");
        world.until_call(1);
    });
}
