//! Connections made for a client that configures the link itself.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::desktop::{Desktop, LINK, MODEM, refusal};
use crate::support::drivers::*;
use crate::support::{CallError, Process};

on_every_driver!(
    connect_enables_unlocks_and_gives_the_links_settings,
    a_drop_is_announced_and_left_to_the_client,
    disconnect_cancels_an_attempt_that_waits_for_the_network,
    a_repeated_connect_spends_one_try_on_a_wrong_pin,
    refusals_name_their_cause,
    radiods_own_connection_shows_and_is_not_the_clients_to_end,
    a_dhcp_bearer_leaves_its_addresses_to_the_link,
    connect_without_an_operator_undoes_this_apis_choice_and_no_other,
);

pub fn connect(desktop: &Desktop, settings: &[&str]) -> Result<Value, CallError> {
    let count = (settings.len() / 3).to_string();
    desktop.call(
        MODEM,
        "Modem.Simple",
        "Connect",
        &[&["a{sv}", &count], settings].concat(),
    )
}

fn only_bearer(desktop: &Desktop) -> (String, Value) {
    let [path]: [String; 1] =
        serde_json::from_value(desktop.get(MODEM, "Modem", "Bearers")).unwrap();
    let shown = desktop.show(&["-b", &path])["bearer"].take();
    (path, shown)
}

fn connect_enables_unlocks_and_gives_the_links_settings() {
    let desktop = Desktop::start(&["--pin", "4821", "--do", "apn auth lark me s3cret"]);
    desktop.mmcli(&["-m", "0", "-d"]);
    desktop.mmcli(&[
        "-m",
        "0",
        "--simple-connect=pin=4821,apn=lark,user=me,password=s3cret,ip-type=ipv4v6",
    ]);
    assert_eq!(desktop.modem()["generic"]["state"], "connected");
    let (path, bearer) = only_bearer(&desktop);
    assert_eq!(
        (
            &bearer["status"]["connected"],
            &bearer["status"]["interface"]
        ),
        (&json!("yes"), &json!(LINK))
    );
    assert_eq!(
        bearer["ipv4-config"],
        json!({"method": "static", "address": "192.0.2.10", "prefix": "30", "gateway": "192.0.2.9", "dns": ["198.51.100.53"], "mtu": "1430"})
    );
    assert_eq!(bearer["ipv6-config"]["address"], "2001:db8:7::2a");
    assert!(!bearer.to_string().contains("s3cret") && !desktop.rig.log().contains("s3cret"));
    assert_eq!(
        desktop
            .rig
            .get("/Modem/0", "Data", "Connections")
            .as_array()
            .unwrap()
            .len(),
        1
    );

    assert_eq!(
        refusal(connect(&desktop, &["apn", "s", "other"])),
        "Core.TooMany"
    );
    for _ in 0..2 {
        desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
        assert_eq!(desktop.get(MODEM, "Modem", "State"), 8);
    }
    assert_eq!(
        desktop.get(&path, "Bearer", "Ip4Config"),
        json!({"method": 0})
    );
    assert!(
        !desktop
            .sim
            .state("/contexts")
            .to_string()
            .contains("\"active\":true")
    );
}

fn a_drop_is_announced_and_left_to_the_client() {
    let desktop = Desktop::start(&[]);
    let mut watcher = desktop.watch(|gjs| gjs);
    let bearer = connect(&desktop, &["apn", "s", "lark"]).unwrap();
    assert_eq!(connect(&desktop, &["apn", "s", "lark"]).unwrap(), bearer);
    desktop.sim.tell("drop");
    let signal = watcher.until(|event| event[0] == "StateChanged" && event[1] == 11);
    assert!(
        signal[2].as_i64() < Some(10) && signal[2] == signal[4],
        "{signal}"
    );
    desktop
        .rig
        .wait_for("/Modem/0", "Data", "Connections", json!([]));
    assert_eq!(desktop.sim.state("/activations"), 1);
    assert_eq!(connect(&desktop, &["apn", "s", "lark"]).unwrap(), bearer);
}

#[test]
fn ppp_hands_over_a_dialled_port() {
    let desktop = Desktop::with(&[], "");
    connect(&desktop, &["apn", "s", "lark", "ip-type", "u", "1"]).unwrap();
    let (_, bearer) = only_bearer(&desktop);
    assert_eq!(bearer["ipv4-config"]["method"], "ppp");
    let tty = format!("/dev/{}", bearer["status"]["interface"].as_str().unwrap());
    assert_eq!(
        std::fs::canonicalize(desktop.sim.port())
            .unwrap()
            .to_str()
            .unwrap(),
        tty
    );
    assert_eq!(desktop.sim.state("/ports"), json!(["data"]));
    assert_eq!(desktop.modem()["generic"]["signal-quality"]["recent"], "no");
    let mut watcher = desktop.watch(|gjs| gjs);
    desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
    watcher.expect(json!(["changed", "SignalQuality", [69, true]]));
    assert!(!watcher.heard.contains(&json!(["vanished"])));
}

fn disconnect_cancels_an_attempt_that_waits_for_the_network() {
    let desktop = Desktop::start(&["--do", "coverage searching"]);
    let mut attempt = desktop.mmcli_command(&["-m", "0", "--simple-connect=apn=lark"]);
    let mut attempt = Process::spawn(attempt.stderr(Stdio::null()));
    desktop.wait_for(MODEM, "Modem", "Bearers", |bearers| *bearers != json!([]));
    assert_eq!(desktop.get(MODEM, "Modem", "State"), 7);
    desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
    assert_eq!(attempt.wait().code(), Some(1));
    assert_eq!(
        desktop.rig.get("/Modem/0", "Data", "Connections"),
        json!([])
    );
}

fn a_repeated_connect_spends_one_try_on_a_wrong_pin() {
    let desktop = Desktop::start(&["--pin", "4821"]);
    for ip_type in ["4", "1", "2"] {
        let result = connect(&desktop, &["pin", "s", "0000", "ip-type", "u", ip_type]);
        assert_eq!(refusal(result), "MobileEquipment.IncorrectPassword");
    }
    assert_eq!(desktop.sim.state("/sim/pin_tries"), 2);
}

fn refusals_name_their_cause() {
    let desktop = Desktop::start(&["--do", "apn refuse nope 133", "--do", "coverage roaming"]);
    desktop.mmcli_fails(&["-m", "0", "--simple-connect=apn=nope"], "not subscribed");
    assert!(
        only_bearer(&desktop).1["status"]["connection-error"]
            .to_string()
            .contains("not subscribed")
    );
    desktop.mmcli_fails(
        &["-m", "0", "--simple-connect=apn=lark,allow-roaming=no"],
        "Core.Unauthorized: the modem is roaming",
    );
    desktop.sim.tell("clear-log");
    for (setting, error) in [
        (["apn", "s", "a\";+CFUN=0"], "Core.InvalidArgs"),
        (["apn", "u", "1"], "Core.InvalidArgs"),
        (["operator-id", "s", "lark"], "Core.InvalidArgs"),
        (["ip-type", "u", "8"], "Core.Unsupported"),
        (["allowed-auth", "u", "32"], "Core.Unsupported"),
        (["profile-id", "i", "3"], "Core.Unsupported"),
        (["colour", "s", "red"], "Core.Unsupported"),
    ] {
        assert_eq!(refusal(connect(&desktop, &setting)), error, "{setting:?}");
    }
    assert_eq!(desktop.sim.count(NAME_APN), 0);
}

#[test]
fn bearers_can_be_made_by_hand_up_to_a_limit() {
    let desktop = Desktop::start(&[]);
    desktop.mmcli(&["-m", "0", "--create-bearer=apn=lark"]);
    let (path, _) = only_bearer(&desktop);
    desktop.mmcli(&["-b", &path, "--connect"]);
    assert_eq!(desktop.get(MODEM, "Modem", "State"), 11);
    desktop.mmcli(&["-m", "0", &format!("--delete-bearer={path}")]);
    assert_eq!(desktop.get(MODEM, "Modem", "State"), 8);
    assert_eq!(
        refusal(desktop.call(MODEM, "Modem", "DeleteBearer", &["o", &path])),
        "Core.NotFound"
    );

    let create = || desktop.call(MODEM, "Modem", "CreateBearer", &["a{sv}", "0"]);
    (0..8).for_each(|_| drop(create().unwrap()));
    assert_eq!(refusal(create()), "Core.TooMany");
    connect(&desktop, &["apn", "s", "lark"]).unwrap();
    assert_eq!(
        desktop
            .call(MODEM, "Modem", "ListBearers", &[])
            .unwrap()
            .as_array()
            .unwrap()
            .len(),
        8
    );
}

fn radiods_own_connection_shows_and_is_not_the_clients_to_end() {
    let desktop = Desktop::with(
        &[],
        &format!("interface = '{LINK}'\n[data]\nmanage_link = false"),
    );
    desktop
        .rig
        .call("/Modem/0", "Data", "SetEnabled", &["b", "true"])
        .unwrap();
    desktop.wait_for_state(11);
    let (path, bearer) = only_bearer(&desktop);
    assert_eq!(bearer["ipv4-config"]["address"], "192.0.2.10");
    desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
    desktop.mmcli_fails(&["-b", &path, "--disconnect"], "radiod's own connection");
    assert_eq!(desktop.get(&path, "Bearer", "Connected"), true);
    desktop
        .rig
        .call("/Modem/0", "Data", "SetEnabled", &["b", "false"])
        .unwrap();
    desktop.wait_for_state(8);
    assert_eq!(desktop.get(MODEM, "Modem", "Bearers"), json!([]));
}

fn a_dhcp_bearer_leaves_its_addresses_to_the_link() {
    let settings = format!("interface = '{LINK}'\ndata_method = 'dhcp'");
    let desktop = Desktop::with(&["--do", "address any gw6=2001:db8:7::1"], &settings);
    let configs = || {
        let bearer = connect(&desktop, &["apn", "s", "lark"]).unwrap();
        let configs = ["Ip4Config", "Ip6Config"]
            .map(|name| desktop.get(bearer.as_str().unwrap(), "Bearer", name));
        desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
        configs
    };
    assert_eq!(
        configs(),
        [
            json!({"method": 3, "dns1": "198.51.100.53", "mtu": 1430}),
            json!({"method": 3, "dns1": "2001:db8::35", "mtu": 1430})
        ]
    );
    desktop.sim.tell("address any ip6=fe80::2a/64");
    assert_eq!(configs()[1]["address"], "fe80::2a");
}

fn connect_without_an_operator_undoes_this_apis_choice_and_no_other() {
    let mut desktop = Desktop::start(&[]);
    let connect_with = |desktop: &Desktop, settings: &[&str]| {
        connect(desktop, settings).unwrap();
        desktop.mmcli(&["-m", "0", "--simple-disconnect"]);
        desktop.sim.state("/selection")
    };
    // The network that it is on already is a choice too: the modem must not wander from it.
    for code in ["00101", "00102"] {
        assert_eq!(connect_with(&desktop, &["operator-id", "s", code]), code);
    }
    desktop.radiod.stop();
    desktop.radiod = desktop.rig.radiod(&[]);
    desktop.wait_for_state(8);
    assert_eq!(connect_with(&desktop, &[]), json!(null));

    desktop.mmcli(&["-m", "0", "--3gpp-register-in-operator=00101"]);
    desktop
        .rig
        .call("/Modem/0", "Network", "Register", &["s", "00102"])
        .unwrap();
    desktop
        .rig
        .wait_for("/Modem/0", "Network", "OperatorCode", "00102");
    assert_eq!(connect_with(&desktop, &[]), "00102");
}

#[test]
fn a_pin_that_one_sim_refused_is_tried_on_the_next() {
    let desktop = Desktop::start(&["--vendor", "quectel", "--pin", "4821"]);
    let pin = ["pin", "s", "7777"];
    assert_eq!(
        refusal(connect(&desktop, &pin)),
        "MobileEquipment.IncorrectPassword"
    );
    desktop.sim.tell("sim remove");
    desktop.wait_for_state(-1);
    desktop.sim.tell("sim pin 7777");
    desktop.sim.tell("sim insert");
    desktop.wait_for_state(2);
    connect(&desktop, &pin).unwrap();
}

#[test]
fn a_clients_password_is_in_no_file_signal_or_property() {
    let desktop = Desktop::start(&["--do", "apn auth lark me s3cret"]);
    let mut watcher = desktop.watch(|gjs| gjs);
    let settings = |apn| {
        [
            "apn", "s", apn, "user", "s", "me", "password", "s", "s3cret",
        ]
    };
    desktop.sim.tell("on AT+CGAUTH= times 1 reply ERROR");
    let refused = connect(&desktop, &settings("other"));
    let bearer = connect(&desktop, &settings("lark")).unwrap();
    watcher.until(|event| event[0] == "StateChanged" && event[2] == 11);
    let shown = desktop.mmcli(&["-b", bearer.as_str().unwrap()]);
    let public = format!("{refused:?}{shown}{:?}", watcher.heard);
    assert!(!public.contains("s3cret") && !desktop.rig.log().contains("s3cret"));
    for file in std::fs::read_dir(desktop.rig.path("state")).unwrap() {
        let path = file.unwrap().path();
        let stored = std::fs::read(&path).unwrap_or_default();
        assert!(
            !String::from_utf8_lossy(&stored).contains("s3cret"),
            "{path:?}"
        );
    }
}
