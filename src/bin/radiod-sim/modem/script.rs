//! Scripted overrides of commands, and the log of what the host sent.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde_json::{Value, json};

use super::remember;
use super::words::{Done, Mistake, Words, milliseconds, number};

const RULE_LIMIT: usize = 1000;

#[derive(Clone)]
pub enum Action {
    Reply(Vec<Vec<u8>>),
    Before(Vec<Vec<u8>>),
    Refuse(u32),
    Silent,
    Delay(Duration),
    Hold,
    Lose,
}

struct Rule {
    prefix: String,
    /// `None` is always.
    times: Option<u32>,
    action: Action,
}

#[derive(Default)]
pub struct Script {
    rules: Vec<Rule>,
    total: u64,
    /// Each with its arguments, and where those begin.
    commands: VecDeque<(String, usize)>,
    interruptions: VecDeque<String>,
    /// How often each indication was sent.
    indications: BTreeMap<&'static str, u64>,
}

impl Script {
    pub fn add_rule(&mut self, prefix: &str, rest: &[&str], words: &Words) -> Done {
        let (times, rest) = match rest {
            ["times", times, rest @ ..] => {
                (Some(number::<std::num::NonZeroU32>(times)?.get()), rest)
            }
            _ => (None, rest),
        };
        let action = match rest {
            ["reply", lines @ ..] => Action::Reply(words.tail_bytes(lines).to_vec()),
            ["before", lines @ ..] => Action::Before(words.tail_bytes(lines).to_vec()),
            ["refuse", code] => Action::Refuse(number::<std::num::NonZeroU32>(code)?.get()),
            ["silent"] => Action::Silent,
            ["delay", delay] => Action::Delay(milliseconds(delay)?),
            ["hold"] => Action::Hold,
            ["lose"] => Action::Lose,
            _ => return Err(Mistake::Usage),
        };
        if self.rules.len() == RULE_LIMIT {
            return Err(format!("there are {RULE_LIMIT} overrides already: clear some").into());
        }
        self.rules.push(Rule {
            prefix: prefix.to_ascii_uppercase(),
            times,
            action,
        });
        Ok(())
    }

    pub fn clear_rules(&mut self, prefix: Option<&str>) {
        self.rules
            .retain(|rule| prefix.is_some_and(|p| !rule.prefix.eq_ignore_ascii_case(p)));
    }

    /// Spends one use of the newest rule that matches.
    pub fn action_for(&mut self, line: &str) -> Option<Action> {
        let line = line.to_ascii_uppercase();
        let index = self
            .rules
            .iter()
            .rposition(|rule| line.starts_with(&rule.prefix))?;
        let rule = &mut self.rules[index];
        if rule.times == Some(1) {
            return Some(self.rules.remove(index).action);
        }
        rule.times = rule.times.map(|times| times - 1);
        Some(rule.action.clone())
    }

    pub fn note_command(&mut self, line: &str) {
        self.note_request(line, line.len());
    }

    pub fn note_request(&mut self, line: &str, name_length: usize) {
        self.total += 1;
        remember(&mut self.commands, (line.into(), name_length));
    }

    pub fn note_indication(&mut self, name: &'static str) {
        *self.indications.entry(name).or_default() += 1;
    }

    pub fn note_interruption(&mut self, bytes: &[u8]) {
        remember(
            &mut self.interruptions,
            String::from_utf8_lossy(bytes).into(),
        );
    }

    pub fn log(&self, with_arguments: bool) -> Value {
        let commands = self
            .commands
            .iter()
            .map(|(line, name_length)| match with_arguments {
                true => line,
                false => &line[..*name_length],
            });
        json!({
            "total": self.total, "commands": Vec::from_iter(commands), "interruptions": self.interruptions,
            "indications": self.indications,
        })
    }

    pub fn clear_log(&mut self) {
        *self = Self {
            rules: std::mem::take(&mut self.rules),
            ..Self::default()
        };
    }
}
