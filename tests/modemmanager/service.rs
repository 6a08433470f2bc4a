//! The bus name, and calls that are not served.

use std::process::Stdio;

use serde_json::json;
use zbus_xml::Node;

use crate::desktop::{Desktop, MODEM, NAME, ROOT, SIM, refusal};
use crate::support::{Process, Rig, until};

#[test]
fn it_is_off_unless_asked_for() {
    let rig = Rig::new();
    let radiod = rig.radiod(&[]);
    assert!(!rig.has_owner(NAME));
    radiod.stop();
    let _radiod = rig.radiod(&["--modemmanager-api"]);
    assert!(rig.has_owner(NAME));
}

#[test]
fn a_taken_name_is_reported_and_claimed_once_it_is_free() {
    let rig = Rig::new();
    let mut mock = rig.command("/usr/bin/python3");
    let rival = Process::spawn(
        mock.args(["-m", "dbusmock", "--system", NAME, ROOT, NAME])
            .stdout(Stdio::null()),
    );
    until("the rival", || rig.has_owner(NAME), |&owned| owned);
    let _radiod = rig.radiod(&["--modemmanager-api"]);
    assert!(
        rig.log()
            .contains("is taken, so ModemManager seems to be running")
    );
    rival.kill();
    until(
        "the name",
        || rig.log(),
        |log| log.contains(&format!("serving {NAME}")),
    );
    assert!(
        Desktop::outcome(rig.command("mmcli").arg("-B"))
            .unwrap()
            .contains("radiod")
    );
}

#[test]
fn it_returns_after_the_bus_restarts_with_its_connection_still_up() {
    let mut desktop = Desktop::start(&[]);
    desktop.mmcli(&["-m", "0", "--simple-connect=apn=lark"]);
    desktop.rig.stop_bus();
    desktop.rig.start_bus();
    desktop.wait_for_state(11);
    let mut watcher = desktop.watch(|gjs| gjs);
    desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
    watcher.expect(json!(["changed", "State", 8]));
}

#[test]
fn what_is_not_served_says_so() {
    let desktop = Desktop::start(&[]);
    desktop.mmcli_fails(&["-m", "0", "--factory-reset=0000"], "Core.Unsupported");
    desktop.mmcli_fails(&["-S"], "Core.Unsupported");
    let (properties, bus) = (
        "org.freedesktop.DBus.Properties",
        "org.freedesktop.DBus.Error",
    );
    for (path, interface, call, error) in [
        (
            MODEM,
            "Modem.Modem3gpp",
            "SetInitialEpsBearerSettings a{sv} 0",
            "Core.Unsupported",
        ),
        (MODEM, "Modem.Voice", "ListCalls", "Core.Unsupported"),
        (MODEM, "Modem", "SetPowerState u 1", "Core.Unsupported"),
        (MODEM, "Modem", "Enable s yes", "InvalidArgs"),
        (MODEM, "Modem", "Enable", "InvalidArgs"),
        (
            MODEM,
            "org.example.Radio.Modem",
            "SetPower b false",
            "UnknownMethod",
        ),
        (
            MODEM,
            properties,
            "GetAll s org.freedesktop.ModemManager1.Modem.ModemCdma",
            "UnknownInterface",
        ),
        (
            MODEM,
            properties,
            "Get ss org.freedesktop.ModemManager1.Modem Colour",
            "UnknownProperty",
        ),
        (
            MODEM,
            properties,
            "Set ssv org.freedesktop.ModemManager1.Modem State i 3",
            "PropertyReadOnly",
        ),
        (
            "/org/freedesktop/ModemManager1/Modem/00",
            "Modem",
            "Reset",
            "UnknownObject",
        ),
        (
            "/org/example/Radio",
            properties,
            "GetAll s org.example.Radio",
            "UnknownObject",
        ),
    ] {
        let words: Vec<&str> = call.split(' ').collect();
        let name = refusal(desktop.call(path, interface, words[0], &words[1..]));
        assert_eq!(
            name.trim_start_matches(bus).trim_start_matches('.'),
            error,
            "{call}"
        );
    }
}

#[test]
fn introspection_leads_to_every_object_and_only_modems_are_managed() {
    let desktop = Desktop::start(&["--do", "sms +12025550147 hello"]);
    desktop.mmcli(&["-m", "0", "--create-bearer=apn=lark"]);
    desktop.wait_for(MODEM, "Modem.Messaging", "Messages", |paths| {
        *paths != json!([])
    });
    let (mut waiting, mut found) = (vec![String::from("/")], Vec::new());
    while let Some(path) = waiting.pop() {
        let xml = desktop
            .call(
                &path,
                "org.freedesktop.DBus.Introspectable",
                "Introspect",
                &[],
            )
            .unwrap();
        let node = Node::try_from(xml.as_str().unwrap()).unwrap();
        for interface in node
            .interfaces()
            .iter()
            .filter(|interface| interface.name().starts_with(NAME))
        {
            let all = text_of(
                &desktop,
                &[
                    &path,
                    "org.freedesktop.DBus.Properties",
                    "GetAll",
                    "s",
                    &interface.name(),
                ],
            );
            let count = interface.properties().count().to_string();
            assert_eq!(all.split_whitespace().nth(1), Some(&*count), "{path}");
            found.push(path.clone());
        }
        waiting.extend(
            node.nodes()
                .iter()
                .map(|child| format!("{}/{}", path.trim_end_matches('/'), child.name().unwrap())),
        );
    }
    found.sort();
    found.dedup();
    assert_eq!(
        found,
        [
            ROOT,
            &format!("{ROOT}/Bearer/0"),
            MODEM,
            SIM,
            &format!("{ROOT}/SMS/1")
        ]
    );
    let managed = text_of(
        &desktop,
        &[
            ROOT,
            "org.freedesktop.DBus.ObjectManager",
            "GetManagedObjects",
        ],
    );
    assert!(
        managed.starts_with(&format!("a{{oa{{sa{{sv}}}}}} 1 \"{MODEM}\" 4 ")),
        "{managed}"
    );
}

/// busctl cannot give JSON for a map whose keys are numbers.
fn text_of(desktop: &Desktop, call: &[&str]) -> String {
    let address = format!("--address={}", desktop.rig.address());
    let mut busctl = desktop.rig.command("busctl");
    let output = busctl.args([&address, "call", NAME]).args(call).output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}
