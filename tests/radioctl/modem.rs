//! `power`, `reset`, `at`, `identity`, `cell`, `scan` and `register`.

use serde_json::json;

use crate::client::assert_contains;
use crate::support::Rig;
use crate::support::drivers::*;
use crate::terminal::Terminal;

on_every_driver!(
    power_returns_when_the_modem_has_switched,
    reset_returns_when_the_modem_is_back,
    identity_and_cell,
    scan_shows_progress_and_then_a_table,
    register_waits_for_the_network_s_answer,
    register_fails_when_the_modem_refuses_while_it_stays_registered,
);

on_every_driver_with_an_at_port!(at_prints_the_reply_or_the_modem_s_error);

fn power_returns_when_the_modem_has_switched() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", "delay radio 300"], "");
    rig.run("power off").says("Radio          off");
    assert_eq!(sim.state("/cfun"), 4);
    assert_eq!(rig.json("power on")["radio_state"], "on");
    assert_eq!(sim.state("/cfun"), 1);
    rig.run("power").says("Radio          on");
}

#[test]
fn a_wait_can_be_skipped_cut_short_or_lose_its_daemon() {
    let (rig, sim, radiod) = Rig::registered(&[], "");
    sim.tell("on AT+CFUN=4 hold");
    assert_eq!(rig.json("power off --no-wait")["desired_power"], false);
    rig.run("power off --timeout 3")
        .fails(5, "the radio is still turning-off");

    let waiting = Terminal::run(&rig, "power off");
    waiting.screen.wait_for("Switching the radio...");
    radiod.kill();
    let (status, screen) = waiting.finish();
    assert_eq!(status, Some(3));
    assert_contains(&screen, "radiod stopped");
}

fn reset_returns_when_the_modem_is_back() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    rig.run("reset").says("Radio          on");
    assert_eq!(sim.state("/boots"), 2);
}

fn at_prints_the_reply_or_the_modem_s_error() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    assert_eq!(rig.run("at AT+CSQ").text(), "+CSQ: 18,99\nOK\n");
    assert_eq!(rig.json("at AT+CSQ"), json!(["+CSQ: 18,99"]));
    sim.tell("on AT+TEST reply '+CME ERROR: 3'");
    rig.run("at AT+TEST").fails(1, "not allowed");
    rig.run("at hello").fails(2, "AT");
}

fn identity_and_cell() {
    let (rig, _sim, _radiod) = Rig::registered(&[], "");
    let identity = json!({"imei": "001010000004211", "imsi": "001010123456789", "iccid": "8900101000000004217", "number": "+12025550100"});
    assert_eq!(rig.json("identity"), identity);
    rig.run("identity").says("IMSI           001010123456789");
    assert_eq!(rig.json("cell"), json!({"area": 0x1a2b, "cell": 0xc4d5e6}));
    rig.run("cell").says("6699 (0x1A2B)");
}

fn scan_shows_progress_and_then_a_table() {
    let (rig, sim, _radiod) = Rig::registered(&["--do", "delay scan 0"], "");
    let found = rig.json("scan");
    assert_eq!(
        crate::client::keys(&found[0]),
        "code name short_name status technology"
    );
    sim.on(SCAN, "hold");
    let terminal = Terminal::run(&rig, "scan");
    terminal
        .screen
        .wait_for("Scanning, which can take minutes... 1 s");
    sim.wait_for("/held", 1);
    sim.tell("release");
    let (status, screen) = terminal.finish();
    assert_eq!(status, Some(0));
    let finch = screen.lines().find(|line| line.contains("Finch")).unwrap();
    // MBIM does not name the technology of a network that it finds.
    assert_contains(
        finch,
        by_driver([
            "00103  LTE         forbidden",
            "00103              forbidden",
            "00103  LTE         forbidden",
        ]),
    );
}

fn register_waits_for_the_network_s_answer() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    rig.run("register 00102").says("(00102)");
    assert_eq!(sim.state("/selection"), "00102");
    rig.run("register 00103")
        .fails(1, "the registration was refused");
    rig.run("register auto").text();
    sim.wait_for("/selection", json!(null));
    rig.run("register Wren").fails(2, "5 or 6 digits");
    rig.run("power off").text();
    rig.run("register 00102")
        .fails(1, "takes effect after `radioctl power on`");
}

fn register_fails_when_the_modem_refuses_while_it_stays_registered() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    assert_eq!(rig.json("register 00102")["selection"], "manual");
    sim.on(SELECT_AUTOMATICALLY, NOT_ALLOWED);
    sim.tell("delay reply 100");
    rig.run("register auto")
        .fails(1, &NOT_ALLOWED_IN_WORDS.to_string());
    assert_eq!(rig.get("/Modem/0", "Network", "Selection"), "manual");
}
