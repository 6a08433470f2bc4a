//! Faults and scripted overrides.

use serde_json::json;

use crate::rig::Sim;

#[test]
fn a_reboot_loses_the_settings() {
    let (sim, host) = Sim::with_host(&["--radio-off", "--do", "delay boot 0"]);
    sim.play(
        &host,
        "
        AT+CREG=2;+CFUN? => +CFUN: 4 | OK
        ! reboot silent
        AT+CREG?;+CMEE? => AT+CREG?;+CMEE? | +CREG: 0,1 | +CMEE: 0 | OK
        AT+CFUN=1,1 => AT+CFUN=1,1 | OK | RDY | +CPIN: READY
    ",
    );
    assert_eq!(sim.tell("state")["boots"], 3);
}

#[test]
fn the_link_comes_back_after_an_unplug() {
    let (sim, host) = Sim::with_host(&[]);
    sim.tell("unplug");
    assert!(!sim.path("modem").is_symlink());
    while !host.read(64).is_empty() {}
    sim.tell("replug");
    sim.play(&sim.open("modem"), "=> RDY | +CPIN: READY \n AT => AT | OK");
}

#[test]
fn overrides_change_answers_and_effects() {
    let (sim, host) = Sim::with_host(&[]);
    sim.play(
        &host,
        "
        ! on at+cfun=4 times 1 reply '+CME ERROR: 4'
        AT+CFUN=4 => +CME ERROR: 4
        ! on AT+CREG? before '+CREG: 2'
        AT+CREG? => +CREG: 2 | +CREG: 0,1 | OK
        ! on AT+CFUN=0 silent
        ! on AT+CFUN=4 lose
    ",
    );
    host.write("AT+CFUN=4\rAT+CFUN=0\r");
    host.exchange("AT+CFUN?", "+CFUN: 4 | OK");

    sim.play(&host, "! clear \n ! clear-log \n ! on AT+CGMI hold");
    host.write("AT+CGMI\r\n");
    sim.wait_for("state", "/held", 1);
    host.write("AT+CGMM\r");
    sim.wait_for("log", "/interruptions", json!(["AT+CGMM\r"]));
    sim.play(&host, "! release \n => radiod | OK | SIM-1 | OK");
    assert_eq!(sim.tell("log")["commands"], json!(["AT+CGMI", "AT+CGMM"]));
}

#[test]
fn a_mute_modem_hears_but_does_nothing() {
    let (sim, host) = Sim::with_host(&[]);
    sim.tell("mute");
    host.write("AT+CFUN=4\r");
    sim.wait_for("log", "/total", 2);
    sim.play(
        &host,
        "! mute off \n ! split 1 \n ! late 20 \n AT+CFUN? => +CFUN: 1 | OK",
    );
}

#[test]
fn a_stuck_port_needs_its_escape() {
    let (sim, host) = Sim::with_host(&["--do", "delay guard 0"]);
    sim.tell("prompt");
    host.exchange("AT", ">");
    host.write("\x1b");
    host.expect("OK");
    sim.play(&host, "! data-mode \n ! delay guard 600000");
    host.write("+++ATI\r");
    sim.play(&host, "! delay guard 0");
    host.write("+++");
    host.expect("OK");
    host.exchange("AT+CGMM", "SIM-1 | OK");
}

#[test]
fn bursts_arrive_whole() {
    let (sim, host) = Sim::with_host(&[]);
    sim.play(
        &host,
        r"! flood 3000 +X: 1
        ! endless 10000
        ! raw \n",
    );
    (0..3000).for_each(|_| host.expect("+X: 1"));
    assert_eq!(host.line().len(), 10_000);
}

#[test]
fn no_input_brings_it_down() {
    let (sim, host) = Sim::with_host(&["--do", "delay boot 0", "--do", "delay scan 0"]);
    sim.tell("echo never");
    let names = "D A H E S0 & +CFUN +COPS +CRSM +CPMS +CMGR +CMGD +CNMI +CUSD +CHLD +CGACT +CGDCONT +CPIN +CLCK +CSCS é";
    let names: Vec<_> = names.split(' ').collect();
    let pieces = [
        "=",
        "=",
        "?",
        ",",
        ",",
        "\"",
        "0",
        "1",
        "4",
        "176",
        "12258",
        "4294967295",
        "é",
        ";",
        "\0",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let tail: String = (0..random.usize(..7))
            .map(|_| pieces[random.usize(..pieces.len())])
            .collect();
        host.write(format!(
            "AT{}{tail}\rAT+CGSN\r",
            names[random.usize(..names.len())]
        ));
        while host.line() != "001010000004211" {}
    }
    assert_eq!(sim.tell("log")["total"], 6001);
}
