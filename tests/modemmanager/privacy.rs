//! What other users can do and see. The system test has the real polkit.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::desktop::{Desktop, MODEM, ROOT, SIM, as_nobody, refusal};
use crate::support::{Process, Rig, until};

const SECRETS: [&str; 6] = [
    "001010000004211",
    "001010123456789",
    "8900101000000004217",
    "2025550100",
    "2025550147",
    "meet at six",
];

#[track_caller]
fn assert_holds_no_secret(text: &str) {
    for secret in SECRETS {
        assert!(!text.contains(secret), "{secret} is in {text}");
    }
}

#[test]
fn others_see_the_status_but_no_identifier_or_message() {
    let desktop = Desktop::start(&[]);
    let mut stranger = desktop.watch(as_nobody);
    let mut root = desktop.watch(|gjs| gjs);
    desktop.sim.tell("unplug");
    stranger.next("vanished");
    desktop.sim.tell("replug");
    root.expect(json!(["changed", "EquipmentIdentifier", "001010000004211"]));
    desktop.sim.tell("sms +12025550147 meet at six");
    stranger.next("Added");
    let arguments = [
        "ssa{sv}",
        "+12025550147",
        "meet at six",
        "1",
        "delivery-report",
        "b",
        "true",
    ];
    desktop
        .rig
        .call("/Modem/0", "Messaging", "Send", &arguments)
        .unwrap();
    stranger.until(|event| event[0] == "raw" && event[3][1]["DeliveryState"] == 0);
    assert_holds_no_secret(&json!(stranger.heard).to_string());

    let mmcli =
        |arguments: &[&str]| Desktop::outcome(as_nobody(&mut desktop.mmcli_command(arguments)));
    let shown = [mmcli(&["-m", "0"]), mmcli(&["-i", "0"])]
        .map(Result::unwrap)
        .concat();
    assert!(shown.contains("Lark Mobile"), "{shown}");
    assert_holds_no_secret(&shown);
    let sms = format!("{ROOT}/SMS/1");
    for (path, interface, property) in [
        (MODEM, "Modem.Modem3gpp", "Imei"),
        (SIM, "Sim", "Imsi"),
        (&sms, "Sms", "Text"),
    ] {
        let result = Rig::outcome(as_nobody(
            &mut desktop.get_command(path, interface, property),
        ));
        assert_eq!(refusal(result), "Core.Unauthorized");
    }
    assert_holds_no_secret(&desktop.rig.log());
}

#[test]
fn each_method_needs_the_action_that_radiods_own_does() {
    let desktop = Desktop::start(&["--do", "sms +12025550147 meet at six"]);
    desktop.wait_for(MODEM, "Modem.Messaging", "Messages", |paths| {
        *paths != json!([])
    });
    let (polkit, sms) = ("org.freedesktop.PolicyKit1", format!("{ROOT}/SMS/1"));
    let mut mock = desktop.rig.command("/usr/bin/python3");
    let _mock = Process::spawn(
        mock.args(["-m", "dbusmock", "--system", "--template", "polkitd"])
            .stdout(Stdio::null()),
    );
    let allow = |action: &str| {
        let call = [
            "call",
            polkit,
            "/org/freedesktop/PolicyKit1/Authority",
            "org.freedesktop.DBus.Mock",
            "SetAllowed",
            "as",
            "1",
        ];
        let action = format!("org.example.Radio.{action}");
        until(
            "polkit",
            || Rig::outcome(desktop.rig.busctl().args(call).arg(&action)),
            Result::is_ok,
        )
        .unwrap();
    };
    let bearer = desktop
        .call(MODEM, "Modem", "CreateBearer", &["a{sv}", "0"])
        .unwrap();
    let bearer = bearer.as_str().unwrap();

    allow("identity");
    let shown = Desktop::outcome(as_nobody(&mut desktop.mmcli_command(&["-m", "0"]))).unwrap();
    assert!(shown.contains("001010000004211"), "{shown}");
    for (path, interface, call, action) in [
        (MODEM, "Modem", "Enable b false", "power"),
        (MODEM, "Modem", "SetPowerState u 2", "power"),
        (MODEM, "Modem", "Reset", "power"),
        (MODEM, "Modem", "Command su I 1", "command"),
        (MODEM, "Modem", "CreateBearer a{sv} 0", "network"),
        (MODEM, "Modem", "DeleteBearer o /", "network"),
        (MODEM, "Modem.Simple", "Connect a{sv} 0", "network"),
        (MODEM, "Modem.Simple", "Disconnect o /", "network"),
        (MODEM, "Modem.Modem3gpp", "Scan", "network"),
        (MODEM, "Modem.Modem3gpp", "Register s 00102", "network"),
        (bearer, "Bearer", "Connect", "network"),
        (bearer, "Bearer", "Disconnect", "network"),
        (SIM, "Sim", "SendPin s 1234", "sim"),
        (SIM, "Sim", "SendPuk ss 12345678 1234", "sim"),
        (SIM, "Sim", "EnablePin sb 1234 true", "sim"),
        (SIM, "Sim", "ChangePin ss 1234 4321", "sim"),
        (MODEM, "Modem.Messaging", "Create a{sv} 0", "messages"),
        (MODEM, "Modem.Messaging", "Delete o /", "messages"),
        (&sms, "Sms", "Send", "messages"),
    ] {
        let words: Vec<&str> = call.split(' ').collect();
        let error = Rig::outcome(as_nobody(&mut desktop.call_command(
            path,
            interface,
            words[0],
            &words[1..],
        )))
        .unwrap_err();
        assert!(
            error
                .message
                .contains(&format!("org.example.Radio.{action} ")),
            "{call}: {error:?}"
        );
    }

    allow("messages");
    let text = Rig::outcome(as_nobody(&mut desktop.get_command(&sms, "Sms", "Text")));
    assert_eq!(text, Ok(Value::from("meet at six")));

    // Connecting is no way around the other actions.
    allow("network");
    desktop.mmcli(&["-m", "0", "-d"]);
    let error = Rig::outcome(as_nobody(&mut desktop.call_command(
        MODEM,
        "Modem.Simple",
        "Connect",
        &["a{sv}", "0"],
    )))
    .unwrap_err();
    assert!(
        error.message.contains("org.example.Radio.power"),
        "{error:?}"
    );
}
