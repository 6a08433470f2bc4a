//! What the message tests share.

use serde_json::Value;

use crate::support::drivers::{Driver, driver};
use crate::support::{CallError, Process, Rig, Sim, until};

pub const MODEM: &str = "/Modem/0";
pub const FRIEND: &str = "+12025550147";
/// "gate open" from [`FRIEND`].
pub const GATE_OPEN: &str = "00040B912120550541F700005230419062350009E730BD0C7AC3CB6E";

/// radiod on a registered modem, once its first sweep has reached the last storage.
pub fn start(sim_flags: &[&str], settings: &str) -> (Rig, Sim, Process) {
    let (rig, sim, radiod) = Rig::registered(sim_flags, settings);
    sim.wait_for_sweeps(1);
    (rig, sim, radiod)
}

pub fn restart(rig: &Rig, sim: &Sim, radiod: Process) -> Process {
    radiod.kill();
    rig.radiod(&["--modem", sim.port()])
}

/// A UCS2 message from [`FRIEND`] with this user data header, stamped at `second`.
pub fn pdu(header: &str, text: &str, second: u8) -> String {
    let units: String = text
        .encode_utf16()
        .map(|unit| format!("{unit:04X}"))
        .collect();
    let (first, header) = match header.len() / 2 {
        0 => ("04", String::new()),
        size => ("44", format!("{size:02X}{header}")),
    };
    let length = (header.len() + units.len()) / 2;
    format!(
        "00{first}0B912120550541F700085230419062{}{}00{length:02X}{header}{units}",
        second % 10,
        second / 10
    )
}

pub fn part(reference: u8, sequence: u8, total: u8, text: &str) -> String {
    pdu(
        &format!("0003{reference:02X}{total:02X}{sequence:02X}"),
        text,
        0,
    )
}

/// Delivers a message from [`FRIEND`] of which the modem keeps no copy.
pub fn hand_over(sim: &Sim, pdu: &str) {
    let lines = match driver() {
        Driver::At => vec![format!("urc '+CMT: ,{}' {pdu}", pdu.len() / 2 - 1)],
        // MBIM stores all but class 0.
        Driver::Mbim => vec![format!("sms-pdu {}1{}", &pdu[..22], &pdu[23..])],
        Driver::Qmi => vec![
            "qmi hand-over on".into(),
            format!("sms-pdu {pdu}"),
            "qmi hand-over off".into(),
        ],
    };
    lines.iter().for_each(|line| drop(sim.tell(line)));
}

/// Control lines after which the SIM has `size` slots. MBIM has one store, so it gets no others.
pub fn sim_storage(size: u8) -> Vec<String> {
    let mut lines = vec![format!("storage SM {size}")];
    if driver() == Driver::Mbim {
        lines.extend(["storage ME 0".into(), "storage receive SM".into()]);
    }
    lines
}

pub fn messaging(rig: &Rig, method: &str, arguments: &[&str]) -> Result<Value, CallError> {
    rig.call(MODEM, "Messaging", method, arguments)
}

pub fn send(rig: &Rig, number: &str, text: &str) -> u64 {
    messaging(rig, "Send", &["ssa{sv}", number, text, "0"])
        .unwrap()
        .as_u64()
        .unwrap()
}

pub fn get(rig: &Rig, id: u64) -> Value {
    messaging(rig, "Get", &["t", &id.to_string()]).unwrap()
}

pub fn list(rig: &Rig) -> Vec<Value> {
    let mut all: Vec<Value> = Vec::new();
    loop {
        let after = all
            .last()
            .map_or("0".to_owned(), |last| last["id"].to_string());
        match messaging(rig, "List", &["tu", &after, "0"]).unwrap() {
            Value::Array(page) if !page.is_empty() => all.extend(page),
            _ => return all,
        }
    }
}

pub fn texts(rig: &Rig) -> Vec<String> {
    list(rig)
        .iter()
        .map(|message| message["text"].as_str().unwrap().to_owned())
        .collect()
}

#[track_caller]
pub fn wait_for_count(rig: &Rig, count: usize) {
    rig.wait_for(MODEM, "Messaging", "Count", count);
}

#[track_caller]
pub fn wait_for_state(rig: &Rig, id: u64, state: &str) -> Value {
    until(
        &format!("message {id} to be {state}"),
        || get(rig, id),
        |message| message["state"] == state,
    )
}

/// Messages on the modem, and those that the network holds for it.
pub fn uncollected(sim: &Sim) -> u64 {
    let sms = sim.state("/sms");
    let stored = sms["storages"]
        .as_object()
        .unwrap()
        .values()
        .map(|storage| storage["used"].as_u64().unwrap());
    stored.sum::<u64>() + sms["waiting"].as_u64().unwrap()
}

/// A slot is deleted only after its commit, so the store is up to date when this returns.
#[track_caller]
pub fn wait_until_collected(sim: &Sim) {
    until(
        "the modem to be emptied",
        || uncollected(sim),
        |&left| left == 0,
    );
}

pub fn sent(sim: &Sim) -> Vec<String> {
    serde_json::from_value(sim.state("/sms/sent")).unwrap()
}
