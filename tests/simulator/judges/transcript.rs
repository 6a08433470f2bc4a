//! Plays a transcript in a lab. Each step is one of these:
//!
//! - `! LINE`: a control line.
//! - `? POINTER JSON`: waits for this in the simulator's state.
//! - `> REQUEST`: writes a request that no tool has a command for (see `frames`). The answer waits in
//!   the port for the next tool to translate. So does a copy of a QMI request; libmbim ignores those.
//! - `$ LINE`: a shell line. It must print each of the indented lines below it, in their order,
//!   white space aside, and none of those that start with `not: `.
//! - `~ LINE`: the same, repeated until it does.
//! - `@ NAME...`: the messages whose decoding the next `$` step checks; `<NAME` is an indication.
//!   The simulator must have seen or sent each since the `$` step before.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::lab::Lab;
use crate::frames;

const PATIENCE: Duration = Duration::from_secs(60);

/// The names after each `@`.
pub fn judged(transcript: &str) -> impl Iterator<Item = &str> {
    transcript
        .lines()
        .filter_map(|line| line.strip_prefix("@ "))
        .flat_map(str::split_whitespace)
}

/// Without the marks that start each line of a trace.
fn plain(text: &str) -> String {
    let words = text
        .split_whitespace()
        .filter(|word| !matches!(*word, "<<<<<<" | ">>>>>>"));
    words.collect::<Vec<_>>().join(" ")
}

fn first_unmet<'a>(output: &str, expectations: &[&'a str]) -> Option<&'a str> {
    let mut rest = output;
    expectations
        .iter()
        .copied()
        .find(|expected| match expected.strip_prefix("not: ") {
            Some(unwanted) => output.contains(unwanted),
            None => rest
                .split_once(&plain(expected))
                .map(|(_, after)| rest = after)
                .is_none(),
        })
}

fn is_logged(log: &Value, name: &str) -> bool {
    if let Some(indication) = name.strip_prefix('<') {
        return log["indications"][indication].is_u64();
    }
    let commands = log["commands"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(Value::as_str);
    // The name of a QMI request inside MBIM follows the sign.
    commands
        .flat_map(|command| command.split_inclusive('='))
        .any(|part| part == name)
}

fn write_request(lab: &Lab, frame: &[u8]) {
    let total = lab.sim.tell("log")["total"].as_u64().unwrap();
    lab.sim.open("modem").write(frame);
    lab.sim.wait_for("log", "/total", total + 1);
}

pub fn play(protocol: &str, transcript: &str) {
    let lab = Lab::new(protocol);
    let (mut names, mut failures) = ("", 0);
    let mut lines = transcript.lines().zip(1..).peekable();
    while let Some((line, number)) = lines.next() {
        let mut expectations = Vec::new();
        while let Some((expected, _)) = lines.next_if(|(line, _)| line.starts_with(' ')) {
            expectations.push(expected.trim());
        }
        match line.split_once(' ').unwrap_or((line, "")) {
            ("" | "#", _) => {}
            ("!", line) => drop(lab.sim.tell(line)),
            ("?", check) => {
                let (pointer, wanted) = check.split_once(' ').unwrap();
                lab.sim
                    .wait_for("state", pointer, wanted.parse::<Value>().unwrap());
            }
            (">", request) if protocol == "qmi" => {
                let frame = frames::qmi(request);
                let escaped: String = frame.iter().map(|byte| format!(r"\x{byte:02x}")).collect();
                lab.sim.tell(&format!("raw {escaped}"));
                write_request(&lab, &frame);
            }
            (">", request) => write_request(&lab, &frames::mbim(request)),
            ("@", declared) => names = declared,
            (kind @ ("$" | "~"), command) => {
                let start = Instant::now();
                let mut output = plain(&lab.run(command));
                while kind == "~"
                    && first_unmet(&output, &expectations).is_some()
                    && start.elapsed() < PATIENCE
                {
                    std::thread::sleep((start.elapsed() / 4).min(Duration::from_millis(500)));
                    output = plain(&lab.run(command));
                }
                if let Some(unmet) = first_unmet(&output, &expectations) {
                    eprintln!("line {number}: {command}\n  wanted {unmet}\n  in {output}");
                    failures += 1;
                    assert_eq!(kind, "$", "{}", lab.run("cat /run/log"));
                }
                let log = lab.sim.tell("log");
                for name in std::mem::take(&mut names).split_whitespace() {
                    if expectations.is_empty() || !is_logged(&log, name) {
                        eprintln!("line {number} does not judge {name}: {log}");
                        failures += 1;
                    }
                }
                lab.sim.tell("clear-log");
            }
            _ => panic!("line {number} is no step: {line}"),
        }
    }
    assert_eq!(failures, 0, "some steps failed");
}
