//! Callers other than root. The system test has the real polkit, with real sessions.

use std::os::unix::process::CommandExt;
use std::process::Stdio;

use serde_json::Value;
use zbus_xml::Node;

use crate::MODEM;
use crate::support::{CallError, Process, Rig, until};

const NOBODY: u32 = 65534;

fn call_as_nobody(
    rig: &Rig,
    path: &str,
    interface: &str,
    method: &str,
    arguments: &[&str],
) -> Result<Value, CallError> {
    assert!(
        rustix::process::geteuid().is_root(),
        "calling as another user needs root"
    );
    Rig::outcome(
        rig.call_command(path, interface, method, arguments)
            .uid(NOBODY)
            .gid(NOBODY),
    )
}

#[test]
fn without_polkit_others_may_read_but_call_nothing() {
    let (rig, _sim, _radiod) = Rig::registered(&[], "");
    let properties = call_as_nobody(
        &rig,
        MODEM,
        "org.freedesktop.DBus.Properties",
        "Get",
        &["ss", "org.example.Radio.Sim", "State"],
    );
    assert_eq!(properties.unwrap()[0], "ready");
    let mut refused = 0;
    for path in ["", "/Switch/wifi", MODEM] {
        let xml = rig
            .call(
                path,
                "org.freedesktop.DBus.Introspectable",
                "Introspect",
                &[],
            )
            .unwrap();
        let node = Node::try_from(xml.as_str().unwrap()).unwrap();
        for interface in node
            .interfaces()
            .iter()
            .filter(|interface| interface.name().starts_with("org.example"))
        {
            for method in interface.methods() {
                let inputs = method
                    .args()
                    .iter()
                    .filter(|argument| argument.direction() != Some(zbus_xml::ArgDirection::Out));
                let types: Vec<String> = inputs.map(|argument| argument.ty().to_string()).collect();
                // Zero is a number, a truth value, a string and an empty array alike.
                let signature = types.concat();
                let arguments: Vec<&str> = std::iter::once(signature.as_str())
                    .chain(types.iter().map(|_| "0"))
                    .collect();
                let error =
                    call_as_nobody(&rig, path, &interface.name(), &method.name(), &arguments)
                        .unwrap_err();
                assert_eq!(error.name, "NotAuthorized", "{}: {error:?}", method.name());
                refused += 1;
            }
        }
    }
    assert!(refused >= 12);
}

#[test]
fn polkit_is_asked_for_each_action() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    let polkit = "org.freedesktop.PolicyKit1";
    let mut mock = rig.command("/usr/bin/python3");
    let _mock = Process::spawn(
        mock.args(["-m", "dbusmock", "--system", "--template", "polkitd"])
            .stdout(Stdio::null()),
    );
    let allow = [
        "call",
        polkit,
        "/org/freedesktop/PolicyKit1/Authority",
        "org.freedesktop.DBus.Mock",
        "SetAllowed",
        "as",
        "1",
    ];
    until(
        "polkit",
        || Rig::outcome(rig.busctl().args(allow).arg("org.example.Radio.power")),
        Result::is_ok,
    )
    .unwrap();
    let error = call_as_nobody(&rig, MODEM, "Modem", "GetIdentity", &[]).unwrap_err();
    assert_eq!(
        error.message,
        "polkit does not allow org.example.Radio.identity to this caller"
    );
    call_as_nobody(&rig, "", "AirplaneMode", "SetEnabled", &["b", "true"]).unwrap();
    sim.wait_for("/cfun", 4);
}
