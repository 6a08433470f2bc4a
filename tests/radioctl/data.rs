//! `data` and `apn`. radiod leaves the link alone here, so the host's network is not touched.

use serde_json::{Value, json};

use crate::client::{assert_contains, keys};
use crate::support::drivers::*;
use crate::support::{Process, Rig, Sim};

on_every_driver!(
    data_on_returns_with_the_connection,
    a_refusal_and_roaming_are_explained,
    access_points_are_added_used_changed_and_removed,
    a_lease_lasts_while_radioctl_runs_or_until_released,
    data_on_waits_while_other_access_points_remain_to_be_tried,
);

pub fn with_data() -> (Rig, Sim, Process) {
    let rig = Rig::new();
    let sim = rig.sim("modem", &[]);
    let (port, database) = (sim.settings(), rig.path_text("no-providers.xml"));
    rig.configure(&format!(
        "[data]\nmanage_link = false\nprovider_database = '{database}'\n\
         {port}interface = 'simulated0'\ndata_method = 'static'\n"
    ));
    let radiod = rig.radiod(&[]);
    rig.wait_for("/Modem/0", "Network", "Registration", "home");
    rig.wait_until_set_up();
    (rig, sim, radiod)
}

/// The modem's active context, or null.
fn active_context(sim: &Sim) -> Value {
    let contexts = sim.state("/contexts");
    contexts
        .as_array()
        .unwrap()
        .iter()
        .find(|context| context["active"] == true)
        .cloned()
        .unwrap_or_default()
}

fn data_on_returns_with_the_connection() {
    let (rig, sim, _radiod) = with_data();
    sim.tell("delay activate 300");
    let text = rig.run("data on").text();
    for part in ["connected", "simulated0", "192.0.2.10/30", "198.51.100.53"] {
        assert_contains(&text, part);
    }
    assert_ne!(active_context(&sim), Value::Null);
    let connection = &rig.json("data")["connections"][0];
    assert_eq!(
        keys(connection),
        "addresses apn dns error gateways interface mtu path state types"
    );
    sim.on(DISCONNECT, "delay 500");
    assert_eq!(rig.run("data off").text(), "Data           off\n");
    assert_eq!(active_context(&sim), Value::Null);
}

fn a_refusal_and_roaming_are_explained() {
    let (rig, sim, _radiod) = with_data();
    sim.tell("apn refuse any 133");
    rig.run("data on").fails(1, "not subscribed");
    rig.run("data off").text();
    sim.tell("apn reset");
    sim.tell("coverage roaming");
    rig.wait_for("/Modem/0", "Network", "Registration", "roaming");
    rig.run("data on").fails(1, "radioctl data roaming on");
    rig.run("data roaming on").says("roaming allowed");
    rig.run("data on").says("connected");
}

fn access_points_are_added_used_changed_and_removed() {
    let (rig, sim, _radiod) = with_data();
    sim.tell("apn auth work ann 'open sesame'");
    rig.run("apn").says("No access point");
    let added = rig.feed(
        "--json apn add work --user ann --ask-password --ip-type ipv4 --types default,supl",
        "open sesame\n",
    );
    let id = &crate::client::documents(&added.text())[0]["id"];
    rig.run(&format!("apn prefer {id}")).says("preferred");
    rig.run("data on").says("APN work");
    assert_eq!(active_context(&sim)["password"], "open sesame");

    rig.run(&format!("apn update {id}")).fails(2, "no setting");
    rig.run(&format!("apn update {id} --auth magic"))
        .fails(2, "auth");
    rig.run(&format!(
        "apn update {id} --name Office --mms-proxy 192.0.2.8"
    ))
    .says("Updated");
    let listed = &rig.json("apn list")[0];
    assert_eq!(
        keys(listed),
        "apn auth id ip_type mcc mms_port mms_proxy mmsc mnc name port preferred proxy server source types user"
    );
    for (key, value) in [
        ("name", "Office"),
        ("user", "ann"),
        ("ip_type", "ipv4"),
        ("mms_proxy", "192.0.2.8"),
    ] {
        assert_eq!(listed[key], value);
    }
    rig.run("apn").says(&format!(
        "{id}*  work  default,supl  ipv4  ann   user    Office"
    ));

    rig.run("apn prefer auto").says("radiod chooses");
    assert_eq!(rig.json(&format!("apn remove {id}")), json!({}));
    rig.run(&format!("apn remove {id}"))
        .fails(1, &id.to_string());
}

fn a_lease_lasts_while_radioctl_runs_or_until_released() {
    let (rig, sim, _radiod) = with_data();
    rig.run("apn add pictures --types mms").text();
    let holder = rig.spawn("data lease mms");
    holder.stderr.wait_for("Holding the lease");
    holder.stdout.wait_for("connected, APN pictures");
    drop(holder);
    rig.wait_for("/Modem/0", "Data", "Connections", json!([]));

    let lease = rig.json("data lease mms --seconds 600");
    assert_eq!(
        (&lease["status"], &lease["connection"]["state"]),
        (&json!("started"), &json!("connected"))
    );
    assert_eq!(active_context(&sim)["apn"], "pictures");
    rig.run("data release mms").says("Released");
    rig.wait_for("/Modem/0", "Data", "Connections", json!([]));
    rig.run("data release mms").fails(1, "lease");
}

fn data_on_waits_while_other_access_points_remain_to_be_tried() {
    let (rig, sim, _radiod) = with_data();
    sim.tell("delay activate 200");
    sim.tell("apn accept third");
    for apn in ["first", "second", "third"] {
        rig.run(&format!("apn add {apn} --types *")).text();
    }
    rig.run("data on").says("APN third");
}
