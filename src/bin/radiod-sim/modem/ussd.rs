//! USSD dialogues and notices.

use std::collections::{BTreeMap, VecDeque};

use serde_json::{Value, json};

use super::command::Form::Set;
use super::command::{BAD_PARAMETER, Command, NO_SERVICE, Outcome, Stop};
use super::function::Event;
use super::text::{Charset, hex, pack_ussd, septets, unhex, unpack_ussd};
use super::words::{Done, Mistake};
use super::{Modem, Timer, remember};

enum Answer {
    Final(String),
    Menu(String),
    Ignore,
}

/// What the network says.
#[derive(Clone, PartialEq)]
pub enum Notice {
    Final(String),
    Question(String),
    Ended,
    Unsupported,
}

pub struct Ussd {
    /// By the inputs of the dialogue so far, joined with `/`.
    answers: BTreeMap<String, Answer>,
    /// The inputs so far, while the network waits for another.
    dialogue: Option<String>,
    before_ok: bool,
    received: VecDeque<String>,
}

impl Default for Ussd {
    fn default() -> Self {
        let answers = [
            ("*147#", Answer::Final("Credit 7.20".into())),
            ("*100#", Answer::Menu("1 Balance\n2 Offers".into())),
            ("*100#/1", Answer::Final("Credit 7.20".into())),
            ("*100#/2", Answer::Final("No offers today".into())),
        ];
        let answers = answers.map(|(input, answer)| (input.into(), answer)).into();
        Self {
            answers,
            dialogue: None,
            before_ok: false,
            received: VecDeque::new(),
        }
    }
}

impl Ussd {
    pub fn close(&mut self) {
        self.dialogue = None;
    }

    pub fn is_open(&self) -> bool {
        self.dialogue.is_some()
    }

    pub fn state(&self) -> Value {
        json!({"open": self.dialogue.is_some(), "received": self.received})
    }
}

impl Modem {
    fn packs_ussd(&self) -> bool {
        self.setting("^USSDMODE", 0) == 1
    }

    fn ussd_line(&self, notice: &Notice) -> String {
        let (status, text) = match notice {
            Notice::Final(text) => (0, text),
            Notice::Question(text) => (1, text),
            Notice::Ended => return "+CUSD: 2".into(),
            Notice::Unsupported => return "+CUSD: 4".into(),
        };
        let charset = self.settings.charset;
        let (text, coding) = match septets(text) {
            Some(septets) if self.packs_ussd() => (hex(&pack_ussd(septets)), 15),
            Some(_) if text.is_ascii() || charset != Charset::Ira => (charset.encode(text), 15),
            _ => (Charset::Ucs2.encode(text), 72),
        };
        format!(r#"+CUSD: {status},"{text}",{coding}"#)
    }

    pub(super) fn ussd_command(&mut self, port: usize, command: &Command) -> Outcome {
        if command.key() != ("+CUSD", Set) {
            return Err(Stop::Unknown);
        }
        if command.text(0) == "2" {
            self.cancel_ussd();
            return Ok(());
        }
        self.setting_command(port, command)?;
        if command.text(1).is_empty() {
            return Ok(());
        }
        self.need_sim()?;
        if !self.network.registered() {
            return Err(NO_SERVICE);
        }
        let input = match self.packs_ussd() {
            true => unhex(command.text(1)).map(|octets| unpack_ussd(&octets)),
            false => self.settings.charset.decode(command.text(1)),
        };
        let notice = self.answer_ussd(input.ok_or(BAD_PARAMETER)?);
        let line = notice.map(|notice| self.ussd_line(&notice));
        match line.filter(|_| self.setting("+CUSD", 0) == 1) {
            Some(line) if self.ussd.before_ok => self.say(line),
            Some(line) => self.start_timer(self.delays.ussd, Timer::Ussd(line)),
            None => {}
        }
        Ok(())
    }

    pub(super) fn cancel_ussd(&mut self) {
        self.ussd.close();
        self.timers
            .retain(|(_, timer)| !matches!(timer, Timer::Ussd(_) | Timer::UssdAnswer(_)));
    }

    /// A request from the control port. The answer comes as an [`Event::UssdAnswer`].
    pub(super) fn send_ussd(&mut self, input: String) -> Outcome {
        self.need_sim()?;
        if !self.network.registered() {
            return Err(NO_SERVICE);
        }
        if let Some(notice) = self.answer_ussd(input) {
            self.start_timer(self.delays.ussd, Timer::UssdAnswer(notice));
        }
        Ok(())
    }

    fn answer_ussd(&mut self, input: String) -> Option<Notice> {
        let path = match self.ussd.dialogue.take() {
            Some(so_far) if !so_far.is_empty() => format!("{so_far}/{input}"),
            _ => input.clone(),
        };
        remember(&mut self.ussd.received, input);
        match self.ussd.answers.get(&path) {
            None => Some(Notice::Unsupported),
            Some(Answer::Ignore) => None,
            Some(Answer::Final(text)) => Some(Notice::Final(text.clone())),
            Some(Answer::Menu(text)) => {
                self.ussd.dialogue = Some(path);
                Some(Notice::Question(text.clone()))
            }
        }
    }

    pub(super) fn control_ussd(&mut self, words: &[&str]) -> Done {
        let mut notice = None;
        match *words {
            [kind @ ("reply" | "menu"), input, _, ..] => {
                let text = words[2..].join(" ");
                let answer = if kind == "menu" {
                    Answer::Menu(text)
                } else {
                    Answer::Final(text)
                };
                self.ussd.answers.insert(input.into(), answer);
            }
            ["ignore", input] => drop(self.ussd.answers.insert(input.into(), Answer::Ignore)),
            ["order", order @ ("before" | "after")] => self.ussd.before_ok = order == "before",
            ["notify" | "ask", _, ..] if !self.network.registered() => {
                return Err("the modem is not registered".into());
            }
            [kind @ ("notify" | "ask"), _, ..] => {
                self.ussd.dialogue = (kind == "ask").then(String::new);
                let say = if kind == "ask" {
                    Notice::Question
                } else {
                    Notice::Final
                };
                notice = Some(say(words[1..].join(" ")));
            }
            ["end"] => {
                self.ussd.close();
                notice = Some(Notice::Ended);
            }
            _ => return Err(Mistake::Usage),
        }
        if self.setting("+CUSD", 0) == 1 {
            self.reports
                .extend(notice.as_ref().map(|notice| self.ussd_line(notice)));
        }
        self.events.extend(notice.map(Event::UssdNotice));
        Ok(())
    }
}
