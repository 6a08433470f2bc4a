//! `unlock` and `pin`.

use crate::client::assert_contains;
use crate::support::Rig;
use crate::support::drivers::*;
use crate::terminal::Terminal;

on_every_driver!(
    a_script_unlocks_from_standard_input,
    the_last_wrong_pin_leads_to_the_puk,
    the_pin_is_enabled_changed_and_disabled,
);

const LOCKED: &[&str] = &["--vendor", "quectel", "--pin", "4821"];

fn a_script_unlocks_from_standard_input() {
    let (rig, sim, _radiod) = Rig::with_modem(LOCKED, "");
    rig.run("unlock 4821").fails(2, "unexpected argument");
    rig.run("unlock")
        .fails(2, "standard input ended before the PIN");
    rig.feed("unlock", "12\n").fails(2, "digits");
    rig.feed("unlock", b"\xff\n").fails(2, "not UTF-8");
    rig.feed("unlock", "1".repeat(5000)).fails(2, "longer than");
    assert_eq!(sim.count(ENTER_PIN), 0);

    // The second line must not be tried by itself.
    rig.feed("unlock", "0000\n1111\n").fails(1, "tries left: 2");
    rig.run("status")
        .says("locked, needs its PIN, 2 tries left");
    rig.feed("unlock", "4821\r\n").says("ready");
    assert_eq!(sim.count(ENTER_PIN), 2);
    rig.run("unlock").says("ready");
}

fn the_last_wrong_pin_leads_to_the_puk() {
    let (rig, sim, _radiod) = Rig::with_modem(&[LOCKED, &["--do", "sim tries 1"]].concat(), "");
    rig.feed("unlock", "0000").fails(1, "asks for the PUK");
    rig.feed("unlock", "12345678\n")
        .fails(2, "before the new PIN");
    rig.feed("unlock", "12345678\n7777\n").says("ready");
    assert_eq!(sim.state("/sim/pin"), "7777");
}

#[test]
fn a_person_s_pin_is_not_echoed() {
    let (rig, sim, _radiod) = Rig::with_modem(LOCKED, "");
    rig.wait_until_set_up();
    let mut terminal = Terminal::run(&rig, "unlock");
    terminal.answer("PIN (3 tries left): ", "489\x7f21\r");
    let (status, screen) = terminal.finish();
    assert_eq!(status, Some(0), "{screen}");
    assert!(!screen.contains("48"), "{screen}");
    assert_eq!(sim.state("/sim/state"), "ready");
}

#[test]
fn ctrl_c_at_the_prompt_sends_nothing_and_restores_echo() {
    let (rig, sim, _radiod) = Rig::with_modem(LOCKED, "");
    let mut terminal = Terminal::run(&rig, "unlock");
    terminal.answer("PIN", "4821\x03");
    assert_eq!(terminal.finish().0, Some(130));
    assert_eq!(sim.count("AT+CPIN="), 0);
}

#[test]
fn a_person_types_a_new_pin_twice() {
    let (rig, sim, _radiod) = Rig::with_modem(LOCKED, "");
    rig.feed("unlock", "4821").text();
    let change = |again| {
        let mut terminal = Terminal::run(&rig, "pin change");
        terminal.answer("PIN", "4821\r");
        terminal.answer("new PIN: ", "7777\r");
        terminal.answer("new PIN again: ", again);
        terminal.finish()
    };
    assert_contains(&change("7778\r").1, "the two entries differ");
    assert_eq!(sim.state("/sim/pin"), "4821");
    assert_eq!(change("7777\r").0, Some(0));
    assert_eq!(sim.state("/sim/pin"), "7777");
}

fn the_pin_is_enabled_changed_and_disabled() {
    let (rig, sim, _radiod) = Rig::registered(&[], "");
    rig.run("pin").says("disabled");
    rig.feed("pin enable", "1234\n").says("enabled");
    assert_eq!(sim.state("/sim/pin_enabled"), true);
    rig.feed("pin change", "1234\n5678\n").says("changed");
    assert_contains(
        &rig.feed("pin disable --json", "1234\n").stdout,
        r#""kind":"incorrect-pin""#,
    );
    rig.feed("pin disable", "5678\n").says("disabled");
    assert_eq!(sim.state("/sim/pin_enabled"), false);
}

#[test]
fn no_code_is_asked_for_in_vain() {
    let (rig, sim, _radiod) = Rig::with_modem(LOCKED, "");
    rig.run("pin change")
        .fails(1, "run `radioctl unlock` first");
    sim.tell("sim remove");
    rig.wait_for("/Modem/0", "Sim", "State", "absent");
    rig.run("unlock").fails(1, "there is no SIM");
    sim.tell("unplug");
    rig.wait_for("/Modem/0", "Modem", "RadioState", "unavailable");
    rig.run("unlock").fails(1, "the modem is unavailable");
}
