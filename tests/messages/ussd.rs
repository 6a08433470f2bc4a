use serde_json::{Value, json};

use crate::mail::MODEM;
use crate::support::drivers::*;
use crate::support::{CallError, Process, Rig, Sim};

on_every_driver!(
    a_menu_is_answered_or_cancelled,
    the_network_may_start,
    an_answer_may_be_in_any_script,
    failures_name_their_cause,
    a_request_ends_when_the_sim_is_taken_out,
);

on_every_driver_with_an_at_port!(case_3_the_answer_may_come_before_or_after_ok_or_without_it);

fn start(sim_flags: &[&str]) -> (Rig, Sim, Process) {
    let started = Rig::registered(sim_flags, "");
    match driver() {
        Driver::At => started.1.wait_for_commands("AT+CUSD=1", 1),
        // It indicates unasked.
        Driver::Mbim => {}
        Driver::Qmi => started.1.wait_for("/qmi/clients/voice", json!([1])),
    }
    started
}

fn send(rig: &Rig, text: &str) -> Result<Value, CallError> {
    rig.call(MODEM, "Ussd", "Send", &["s", text])
}

fn case_3_the_answer_may_come_before_or_after_ok_or_without_it() {
    let (rig, sim, _radiod) = start(&[]);
    for line in [
        "ussd order before",
        "ussd order after",
        by_driver([
            "on AT+CUSD=1, reply '+CUSD: 0,\"Credit 7.20\",15'",
            "mbim ussd indication",
            "delay ussd 50",
        ]),
    ] {
        sim.tell(line);
        assert_eq!(send(&rig, "*147#").unwrap(), "Credit 7.20");
        assert_eq!(rig.get(MODEM, "Ussd", "State"), "idle");
    }
    rig.call(MODEM, "Modem", "Command", &["su", "AT", "5"])
        .unwrap();
    assert!(!rig.log().contains("Credit") && !rig.log().contains("147#"));
}

fn a_menu_is_answered_or_cancelled() {
    let (rig, sim, _radiod) = start(&[
        "--do",
        r"ussd menu *5# 1 Balance\nOK\n2 Offers",
        "--do",
        "ussd reply *5#/2 None today",
    ]);
    assert_eq!(send(&rig, "*5#").unwrap(), "1 Balance\nOK\n2 Offers");
    assert_eq!(rig.get(MODEM, "Ussd", "State"), "awaiting-reply");
    assert_eq!(send(&rig, "2").unwrap(), "None today");
    send(&rig, "*5#").unwrap();
    rig.call(MODEM, "Ussd", "Cancel", &[]).unwrap();
    assert_eq!(
        (rig.get(MODEM, "Ussd", "State"), sim.state("/ussd/open")),
        (json!("idle"), json!(false))
    );
    sim.on(CANCEL_USSD, "reply ERROR");
    rig.call(MODEM, "Ussd", "Cancel", &[]).unwrap();
}

fn the_network_may_start() {
    let (rig, sim, _radiod) = start(&[]);
    let mut monitor = rig.monitor();
    assert_eq!(
        rig.call(MODEM, "Ussd", "GetNotice", &[]).unwrap_err().name,
        "NotFound"
    );
    for (verb, text, state) in [
        ("notify", "Last call 0.20", "idle"),
        ("ask", "Renew?", "awaiting-reply"),
    ] {
        sim.tell(&format!("ussd {verb} {text}"));
        monitor.next("NoticeReceived");
        assert_eq!(rig.call(MODEM, "Ussd", "GetNotice", &[]).unwrap(), text);
        assert_eq!(rig.get(MODEM, "Ussd", "State"), state);
    }
    sim.tell("ussd end");
    rig.wait_for(MODEM, "Ussd", "State", "idle");
}

fn an_answer_may_be_in_any_script() {
    let (rig, _sim, _radiod) = start(&["--do", "ussd reply *1# Баланс 7,20 ₽"]);
    assert_eq!(send(&rig, "*1#").unwrap(), "Баланс 7,20 ₽");
}

#[test]
fn every_character_set_is_spoken() {
    let stuck_in_ucs2 = ["--do", "on AT+CSCS= reply ERROR"];
    for flags in [
        &["--vendor", "huawei"][..],
        &["--do", "on AT+CSCS=\"IRA\" reply ERROR"],
        &stuck_in_ucs2,
    ] {
        let rig = Rig::new();
        let sim = rig.sim("modem", &[]);
        let sim = if flags == stuck_in_ucs2 {
            std::fs::write(sim.port(), "AT+CSCS=\"UCS2\"\r").unwrap();
            sim.wait_for("/charset", "UCS2");
            sim.tell(flags[1]);
            sim
        } else {
            rig.sim("other", flags)
        };
        sim.tell("ussd reply *1# Баланс 7,20 ₽");
        sim.tell("sms 100 hello");
        let _radiod = rig.radiod(&["--modem", sim.port()]);
        crate::mail::wait_until_collected(&sim);
        assert_eq!(send(&rig, "*147#").unwrap(), "Credit 7.20", "{flags:?}");
        assert_eq!(send(&rig, "*1#").unwrap(), "Баланс 7,20 ₽", "{flags:?}");
    }
}

#[test]
fn a_modem_that_refuses_plain_text_gets_it_packed() {
    let (rig, sim, _radiod) = start(&["--do", "on AT+CUSD=1,\"* reply ERROR"]);
    sim.tell("on AT+CUSD=1,\"AA18ED3602\" reply OK '+CUSD: 0,\"CCB07C0D\",15'");
    assert_eq!(
        [send(&rig, "*147#").unwrap(), send(&rig, "*147#").unwrap()],
        ["Lark", "Lark"]
    );
    sim.tell("clear");
    assert_eq!(send(&rig, "*147#").unwrap(), "Credit 7.20");
}

fn failures_name_their_cause() {
    let (rig, sim, _radiod) = start(&["--do", "ussd ignore *9#"]);
    assert_eq!(send(&rig, "*404#").unwrap_err().name, "Unsupported");
    for text in ["", "1\rATD112;", &"1".repeat(183)] {
        assert_eq!(send(&rig, text).unwrap_err().name, "InvalidArgument");
    }
    send(&rig, "\";+CFUN=0;\"").unwrap_err();
    assert_eq!(sim.state("/cfun"), 1);
    for (cut, error) in [("cancel", "Failed"), ("unplug", "Unavailable")] {
        std::thread::scope(|scope| {
            let unanswered = scope.spawn(|| send(&rig, "*9#"));
            rig.wait_for(MODEM, "Ussd", "State", "active");
            assert_eq!(send(&rig, "*147#").unwrap_err().name, "Busy");
            if cut == "cancel" {
                rig.call(MODEM, "Ussd", "Cancel", &[]).unwrap()
            } else {
                sim.tell(cut)
            };
            assert_eq!(unanswered.join().unwrap().unwrap_err().name, error);
        });
    }
    assert_eq!(rig.get(MODEM, "Ussd", "State"), "idle");
}

#[test]
fn a_refusal_ends_the_request_with_its_cause_even_after_ok() {
    let (rig, sim, _radiod) = start(&[]);
    for reply in ["OK '+CME ERROR: 132'", "'+CME ERROR: 132'"] {
        sim.tell("clear-log");
        sim.tell(&format!("on AT+CUSD=1, times 1 reply {reply}"));
        let error = send(&rig, "*147#").unwrap_err();
        assert!(error.message.contains("132"), "{}", error.message);
        assert_eq!(rig.get(MODEM, "Ussd", "State"), "idle");
        assert_eq!(sim.count("AT+CUSD=1,"), 1);
    }
}

#[test]
fn the_first_refusal_is_the_cause_if_the_other_packing_does_no_better() {
    let (rig, _sim, _radiod) = start(&["--do", "on AT+CUSD=1,\"* reply '+CME ERROR: 3'"]);
    let error = send(&rig, "*147#").unwrap_err();
    assert!(error.message.contains("not allowed"), "{}", error.message);
}

#[test]
fn the_end_of_an_earlier_dialogue_is_not_the_answer() {
    let (rig, sim, _radiod) = start(&[]);
    let (closing, credit) = ("'+CUSD: 2,\"Closing\",15'", "'+CUSD: 0,\"Credit 7.20\",15'");
    for (fault, answer) in [
        (format!("reply {closing} {credit} OK"), "Credit 7.20"),
        ("before '+CUSD: 2'".to_owned(), "Credit 7.20"),
        (format!("reply OK {closing} '+CUSD: 2'"), "Closing"),
    ] {
        sim.tell(&format!("on AT+CUSD=1, times 1 {fault}"));
        assert_eq!(send(&rig, "*147#").unwrap(), answer, "{fault}");
        assert_eq!(rig.get(MODEM, "Ussd", "State"), "idle");
    }
    let notice = rig.call(MODEM, "Ussd", "GetNotice", &[]);
    assert_eq!(notice.unwrap(), "Closing");
}

#[test]
fn what_follows_the_end_of_a_text_is_not_shown() {
    let (rig, sim, _radiod) = start(&[]);
    sim.tell("on AT+CUSD=1, reply OK '+CUSD: 0,\"04340430000000410042\",72'");
    assert_eq!(send(&rig, "*147#").unwrap(), "да");
}

fn a_request_ends_when_the_sim_is_taken_out() {
    let (rig, sim, _radiod) = start(&["--do", "ussd ignore *9#"]);
    std::thread::scope(|scope| {
        let unanswered = scope.spawn(|| send(&rig, "*9#"));
        sim.wait_for("/ussd/received", json!(["*9#"]));
        sim.tell("sim remove");
        assert_eq!(unanswered.join().unwrap().unwrap_err().name, "Unavailable");
    });
}
