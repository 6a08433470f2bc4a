//! The main job on modems that behave as three emulators written by others do.
//! `docs/development/testing.md` names them. Each is played by overrides of the simulator, with invented values.

use serde_json::{Value, json};

use crate::support::{Process, Rig, Sim, until};
use crate::{MODEM, QUICK_HEALTH};

const FRIEND: &str = "+12025550147";
/// "gate open" from [`FRIEND`].
const GATE_OPEN: &str = "00040B912120550541F700005230419062350009E730BD0C7AC3CB6E";

/// What a modem made for Android's reference driver knows, of all that radiod sends.
const ANDROID_COMMANDS: &[&str] = &[
    "ATE0Q0V1",
    "AT+CMEE=1",
    "AT+CFUN?",
    "AT+CFUN=0",
    "AT+CFUN=1",
    "AT+CPIN?",
    "AT+CGSN",
    "AT+CIMI",
    "AT+CRSM=",
    "AT+CREG",
    "AT+CGREG",
    "AT+COPS",
    "AT+CSQ",
    "AT+CMGF=0",
    "AT+CMGS=",
    "ATD",
    "ATA",
    "AT+CLCC",
    "AT+CHLD=",
    "AT+CMUT=",
];

struct Run {
    radiod: Process,
    sim: Sim,
    rig: Rig,
}

fn rules(lines: &[&str]) -> Vec<String> {
    lines.iter().map(|&line| line.to_owned()).collect()
}

/// Every other command gets `refusal`, and `ATH` leaves the call up.
fn android_rules(refusal: &str) -> Vec<String> {
    let known = ANDROID_COMMANDS
        .iter()
        .map(|command| format!("on {command} delay 0"));
    std::iter::once(format!("on AT reply '{refusal}'"))
        .chain(known)
        .chain(rules(&["cfun 0", "on ATH reply OK"]))
        .collect()
}

impl Run {
    fn start(rules: &[String]) -> Self {
        let flags: Vec<&str> = rules.iter().flat_map(|rule| ["--do", rule]).collect();
        let (rig, sim, radiod) = Rig::with_modem(&flags, QUICK_HEALTH);
        let run = Self { radiod, sim, rig };
        run.wait_until_in_service();
        run.rig.wait_until_set_up();
        run
    }

    fn restart(mut self) -> Self {
        self.radiod.kill();
        self.radiod = self.rig.radiod(&["--modem", self.sim.port()]);
        self
    }

    fn wait_until_in_service(&self) {
        self.rig.wait_for(MODEM, "Modem", "RadioState", "on");
        self.rig.wait_for(MODEM, "Network", "Registration", "home");
        self.rig.wait_for(MODEM, "Network", "OperatorCode", "00101");
        assert_eq!(self.sim.state("/cfun"), 1);
    }

    fn wait_for_health_checks(&self) {
        let seen = self.sim.count("AT+CFUN?");
        self.sim.wait_for_commands("AT+CFUN?", seen + 2);
    }

    fn set_airplane_mode(&self, enabled: bool) {
        let arguments = ["b", &enabled.to_string()];
        self.rig
            .call("", "AirplaneMode", "SetEnabled", &arguments)
            .unwrap();
    }

    fn enter_airplane_mode(&self, level: u8) {
        self.set_airplane_mode(true);
        self.rig.wait_for("", "AirplaneMode", "State", "on");
        assert_eq!(self.sim.state("/cfun"), level);
        self.wait_for_health_checks();
        assert_eq!(self.rig.get(MODEM, "Modem", "RadioState"), "off");
        assert_ne!(self.rig.get(MODEM, "Network", "Registration"), "home");
    }

    fn leave_airplane_mode(&self) {
        self.set_airplane_mode(false);
        self.rig.wait_for("", "AirplaneMode", "State", "off");
        self.wait_until_in_service();
    }

    fn messages(&self) -> Vec<Value> {
        let list = self.rig.call(MODEM, "Messaging", "List", &["tu", "0", "0"]);
        let list: Vec<Value> = serde_json::from_value(list.unwrap()).unwrap();
        list.iter()
            .map(|message| json!([message["text"], message["state"]]))
            .collect()
    }

    /// `deliver` makes "gate open" arrive.
    fn exchange_messages(&self, deliver: &str) {
        let arguments = ["ssa{sv}", FRIEND, "open it", "0"];
        self.rig
            .call(MODEM, "Messaging", "Send", &arguments)
            .unwrap();
        let mut wanted = vec![json!(["open it", "sent"])];
        until("the sending", || self.messages(), |seen| *seen == wanted);
        assert_eq!(self.sim.state("/sms/sent").as_array().unwrap().len(), 1);

        self.sim.tell(deliver);
        wanted.push(json!(["gate open", "received"]));
        until("the answer", || self.messages(), |seen| *seen == wanted);
    }

    fn wait_for_call(&self, state: &str) -> String {
        let list = || self.rig.call(MODEM, "Voice", "ListCalls", &[]).unwrap();
        until(state, list, |calls| calls[0]["state"] == state)[0]["id"].to_string()
    }

    fn hang_up(&self) {
        let id = self.wait_for_call("active");
        self.rig
            .call(MODEM, "Voice", "Hangup", &["u", &id])
            .unwrap();
        self.sim.wait_for("/calls", json!([]));
        self.rig.wait_for(MODEM, "Voice", "CallCount", 0);
    }

    fn dial(&self) {
        self.rig
            .call(MODEM, "Voice", "Dial", &["s", "5550147"])
            .unwrap();
        self.sim.tell("answer");
    }

    fn answer(&self) {
        self.sim.tell("ring 5550147");
        let id = self.wait_for_call("incoming");
        self.rig
            .call(MODEM, "Voice", "Answer", &["u", &id])
            .unwrap();
    }

    fn assert_no_error(&self) {
        self.wait_for_health_checks();
        for interface in ["Modem", "Messaging"] {
            assert_eq!(self.rig.get(MODEM, interface, "Error"), "", "{interface}");
        }
    }
}

/// As phonesim: its level is 0 with the radio on and 4 with it off, and it always says that it is
/// registered.
fn misnamed_level() -> Vec<String> {
    rules(&[
        "strict-lines on",
        "cfun 4",
        NAMES_LEVEL_0,
        "on AT+CFUN? times 1 reply '+CFUN: 4' OK",
        "on AT+CFUN=0 reply ERROR",
        "on AT+CMEE=1 reply ERROR",
        "on AT+CEREG reply ERROR",
        "on AT+C5GREG reply ERROR",
        "on AT+CREG= reply OK",
        "on AT+CGREG= reply OK",
        "on AT+CREG? reply '+CREG: 2,1' OK",
        "on AT+CGREG? reply '+CGREG: 2,1' OK",
        "on AT+CGSN reply 4211004211 OK",
        "on AT+GSN reply 4211004211 OK",
        "on AT+CPMS reply ERROR",
        r#"on AT+CPMS=? reply '+CPMS: ("SM","ME"),("SM","ME"),("SM")' OK"#,
        r#"on AT+CPMS="SM","SM","SM" delay 0"#,
    ])
}

const NAMES_LEVEL_0: &str = "on AT+CFUN? reply '+CFUN: 0' OK";

#[test]
fn the_main_job_runs_where_level_0_is_on_and_a_storage_cannot_be_chosen_alone() {
    let run = Run::start(&misnamed_level());
    run.sim.tell("clear AT+CFUN?");
    run.enter_airplane_mode(4);
    run.sim.tell(NAMES_LEVEL_0);
    run.leave_airplane_mode();
    run.exchange_messages(&format!("sms-pdu {GATE_OPEN}"));
    run.sim.wait_for("/sms/storages/SM/used", 0);
    run.dial();
    run.hang_up();
    run.assert_no_error();
}

#[test]
fn a_new_radiod_turns_off_a_radio_that_is_on_at_level_0() {
    let run = Run::start(&misnamed_level()).restart();
    run.wait_until_in_service();
    run.set_airplane_mode(true);
    run.sim.wait_for("/cfun", 4);
}

/// As the Android emulator: level 0 is really off, yet it always says that it is registered.
fn always_registered() -> Vec<String> {
    let own = rules(&[
        "strict-lines on",
        "on AT+CREG= reply OK",
        "on AT+CGREG= reply OK",
        "on AT+CREG=3 reply 'ERROR: BAD COMMAND'",
        "on AT+CGREG=3 reply 'ERROR: BAD COMMAND'",
        r#"on AT+CREG? reply '+CREG: 2,1, "ffffffff", "ffffffff"' OK"#,
        r#"on AT+CGREG? reply '+CGREG: 2,1,"ffffffff","ffffffff","0003"' OK"#,
        "on AT+CSQ reply '+CSQ: 18,99,70,120,80,5,3,20,8,40,60,11' OK",
        "on AT+CMGF=0 before '%CTZV: 25/03/14:09:26:53+4:0:Europe!Oslo'",
    ]);
    [android_rules("ERROR: UNSUPPORTED"), own].concat()
}

#[test]
fn the_main_job_runs_where_a_radio_that_is_off_says_it_is_registered() {
    let run = Run::start(&always_registered());
    assert_eq!(run.rig.get(MODEM, "Network", "SignalDbm"), -77);
    run.enter_airplane_mode(0);
    run.leave_airplane_mode();
    run.exchange_messages(&format!("urc '+CMT: 0' {GATE_OPEN}"));
    run.dial();
    // It announces every change of a call like this.
    run.sim.tell("urc RING");
    run.hang_up();
    run.assert_no_error();
}

/// As Cuttlefish: it refuses even the line that holds only ESC, and names its operator by code alone.
fn refuses_every_stray_line() -> Vec<String> {
    let own = rules(&[
        "on ATE0Q0V1 before '+CME ERROR: 4'",
        "on AT+CEREG delay 0",
        "on AT+COPS=3 reply '+CME ERROR: 50'",
        "on AT+COPS? reply '+COPS: 0,2,00101' OK",
        "on AT+CSQ reply '+CSQ: 2147483647,2147483647,2147483647,99,90' OK",
    ]);
    [android_rules("+CME ERROR: 4"), own].concat()
}

#[test]
fn the_main_job_runs_where_every_stray_line_is_refused() {
    let run = Run::start(&refuses_every_stray_line());
    assert_eq!(run.rig.get(MODEM, "Network", "SignalBars"), 0);
    run.enter_airplane_mode(0);
    run.leave_airplane_mode();
    run.exchange_messages(&format!("urc '+CMT: 0' {GATE_OPEN}"));
    run.answer();
    run.hang_up();
    run.assert_no_error();
}

#[test]
fn a_modem_that_knows_no_marker_is_registered_within_ten_commands() {
    for (rules, telling_query) in [
        (always_registered(), "AT+CREG?"),
        (refuses_every_stray_line(), "AT+CEREG?"),
    ] {
        let commands = Run::start(&rules).sim.commands();
        let first_ten = &commands[..10];
        let mut after_radio_on = first_ten.iter().skip_while(|line| *line != "AT+CFUN=1");
        assert!(
            after_radio_on.any(|line| line == telling_query),
            "{first_ten:?}"
        );
    }
}
