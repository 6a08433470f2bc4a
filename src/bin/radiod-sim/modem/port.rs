//! One port's line discipline: command lines, the SMS prompt and data mode.

use std::collections::VecDeque;
use std::time::Duration;

use super::command::{self, Command, Form, Outcome, Stop};
use super::control::Echo;
use super::script::Action;
use super::{Modem, Output, framed};

/// The longest command line or PDU; the rest is dropped.
const LINE_LIMIT: usize = 4096;
/// The most input that waits behind a running command.
const BACKLOG_LIMIT: usize = 65_536;
/// The most reports that wait while the port is at the prompt or in data mode.
const BUFFERED_REPORT_LIMIT: usize = 256;

/// How long a UART that was asleep stays deaf.
const WAKING_TIME: Duration = Duration::from_millis(20);

const CTRL_Z: u8 = 0x1A;
const ESCAPE: u8 = 0x1B;
const BACKSPACE: u8 = 0x08;

#[derive(Default)]
pub struct Port {
    pub mode: Mode,
    pub echo_off: bool,
    last_heard: Duration,
    deaf_until: Duration,
    line: Vec<u8>,
    backlog: VecDeque<u8>,
    buffered_reports: Vec<Vec<u8>>,
}

#[derive(Default)]
pub enum Mode {
    #[default]
    Command,
    Busy(Job),
    Prompt {
        length: usize,
        lose_answer: bool,
    },
    Data {
        last_byte: Duration,
        pluses: u8,
        escape_at: Option<Duration>,
    },
}

pub struct Job {
    work: Work,
    /// `None` while the command is held.
    pub due: Option<Duration>,
    lose_answer: bool,
}

enum Work {
    Commands(Vec<Command>),
    SyntaxError,
    /// `ATD` has run, and its result waits for the far end.
    Dial,
    Scripted(Vec<Vec<u8>>),
    Submit {
        length: usize,
        hex: String,
    },
}

impl Job {
    fn abortable(&self) -> bool {
        self.is_dial()
            || matches!(&self.work, Work::Commands(commands) if commands.iter().any(is_scan))
    }

    pub fn is_dial(&self) -> bool {
        matches!(self.work, Work::Dial)
    }
}

impl Mode {
    pub fn data(now: Duration) -> Self {
        Self::Data {
            last_byte: now,
            pluses: 0,
            escape_at: None,
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Command => "command",
            Self::Busy(_) => "busy",
            Self::Prompt { .. } => "prompt",
            Self::Data { .. } => "data",
        }
    }
}

impl Port {
    pub fn deadline(&self) -> Option<Duration> {
        match &self.mode {
            Mode::Busy(job) => job.due,
            Mode::Data { escape_at, .. } => *escape_at,
            _ => None,
        }
    }
}

fn is_scan(command: &Command) -> bool {
    command.key() == ("+COPS", Form::Test)
}

impl Modem {
    /// Takes bytes that the host wrote to a port.
    pub fn receive(&mut self, port: usize, mut bytes: &[u8], now: Duration) {
        self.advance(now);
        if !self.running() || port >= self.ports.len() {
            return;
        }
        if self.asleep(port) {
            self.ports[port].deaf_until = self.now + WAKING_TIME;
        }
        self.ports[port].last_heard = self.now;
        if self.now < self.ports[port].deaf_until {
            return;
        }
        if self.is_control_port(port) {
            return self.receive_frames(bytes);
        }
        while !bytes.is_empty() && self.running() {
            let taken = self.consume(port, bytes);
            bytes = &bytes[taken..];
            self.advance(now);
        }
    }

    pub(super) fn asleep(&self, port: usize) -> bool {
        let Port {
            mode, last_heard, ..
        } = &self.ports[port];
        let quiet_for = |time| self.now >= *last_heard + time;
        matches!(mode, Mode::Command) && self.faults.sleep_after.is_some_and(quiet_for)
    }

    /// Takes as many of the bytes as the port's present mode applies to.
    fn consume(&mut self, port: usize, bytes: &[u8]) -> usize {
        match &self.ports[port].mode {
            Mode::Command => self.command_byte(port, bytes[0]),
            Mode::Prompt {
                length,
                lose_answer,
            } => {
                self.prompt_byte(port, bytes[0], *length, *lose_answer);
            }
            Mode::Data { .. } => {
                self.data_bytes(port, bytes);
                return bytes.len();
            }
            // The second half of a CR LF line end interrupts nothing.
            Mode::Busy(_) if bytes[0] == b'\n' => {}
            Mode::Busy(job) => {
                let (abortable, is_dial) = (job.abortable(), job.is_dial());
                self.script.note_interruption(bytes);
                if is_dial {
                    self.abort_dial();
                    self.conclude(port, Err(Stop::Code("NO CARRIER")), false);
                    self.settle();
                } else if abortable {
                    self.conclude(port, Ok(()), false);
                    self.settle();
                } else {
                    let backlog = &mut self.ports[port].backlog;
                    backlog.extend(bytes.iter().take(BACKLOG_LIMIT - backlog.len()));
                    return bytes.len();
                }
            }
        }
        1
    }

    pub(super) fn echoes(&self, port: usize) -> bool {
        match self.faults.echo {
            Echo::Normal => !self.ports[port].echo_off,
            Echo::Stuck => true,
            Echo::Never => false,
        }
    }

    fn collect(&mut self, port: usize, byte: u8) {
        let line = &mut self.ports[port].line;
        if line.len() < LINE_LIMIT {
            line.push(byte);
        }
    }

    fn take_line(&mut self, port: usize) -> String {
        String::from_utf8_lossy(&std::mem::take(&mut self.ports[port].line)).into()
    }

    fn command_byte(&mut self, port: usize, byte: u8) {
        if self.echoes(port) && (byte >= b' ' || byte == b'\r') {
            self.write(port, &[byte]);
        }
        let line = &mut self.ports[port].line;
        match byte {
            b'\r' => {
                let line = self.take_line(port);
                if line
                    .get(..2)
                    .is_some_and(|start| start.eq_ignore_ascii_case("AT"))
                {
                    self.start(port, line);
                }
            }
            _ if self.faults.strict_lines && byte != b'\n' => self.collect(port, byte),
            ESCAPE => line.clear(),
            BACKSPACE => line.truncate(line.len().saturating_sub(1)),
            _ if byte < b' ' => {}
            // Everything ahead of the prefix is ignored.
            b'T' | b't' if line.len() == 1 => line.push(byte),
            _ if line.len() < 2 => {
                line.clear();
                line.extend(byte.eq_ignore_ascii_case(&b'A').then_some(byte));
            }
            _ => self.collect(port, byte),
        }
    }

    fn start(&mut self, port: usize, line: String) {
        self.script.note_command(&line);
        if self.faults.mute {
            return;
        }
        let mut work = command::parse(&line).map_or(Work::SyntaxError, Work::Commands);
        let mut delay = self.delays.reply + std::mem::take(&mut self.faults.late);
        let (mut held, mut lose_answer) = (false, false);
        match self.script.action_for(&line) {
            None => {}
            Some(Action::Silent) => return,
            Some(Action::Reply(lines)) => work = Work::Scripted(lines),
            Some(Action::Refuse(code)) => {
                work = Work::Scripted(vec![format!("+CME ERROR: {code}").into()]);
            }
            Some(Action::Before(lines)) => self.write_lines(port, &lines),
            Some(Action::Delay(extra)) => delay += extra,
            Some(Action::Hold) => held = true,
            Some(Action::Lose) => lose_answer = true,
        }
        if let Work::Commands(commands) = &work {
            delay += commands
                .iter()
                .map(|command| self.duration(command))
                .sum::<Duration>();
        }
        let due = (!held).then_some(self.now + delay);
        self.ports[port].mode = Mode::Busy(Job {
            work,
            due,
            lose_answer,
        });
    }

    fn duration(&self, command: &Command) -> Duration {
        match command.key() {
            _ if is_scan(command) && self.radio_on() => self.delays.scan,
            ("+CFUN", Form::Set) => self.delays.radio,
            ("+CGACT", Form::Set) if command.text(0) == "1" => self.delays.activate,
            _ => Duration::ZERO,
        }
    }

    fn prompt_byte(&mut self, port: usize, byte: u8, length: usize, lose_answer: bool) {
        match byte {
            ESCAPE => self.conclude(port, Ok(()), false),
            CTRL_Z => {
                let work = Work::Submit {
                    length,
                    hex: self.take_line(port),
                };
                let due = Some(self.now + self.delays.reply + self.delays.send);
                self.ports[port].mode = Mode::Busy(Job {
                    work,
                    due,
                    lose_answer,
                });
            }
            b'\r' => self.write(port, b"\r\n> "),
            b'\n' => {}
            _ => {
                self.collect(port, byte);
                if self.echoes(port) {
                    self.write(port, &[byte]);
                }
            }
        }
    }

    /// Watches for silence, `+++` and silence again.
    fn data_bytes(&mut self, port: usize, bytes: &[u8]) {
        let (now, guard) = (self.now, self.delays.guard);
        if let Mode::Data {
            last_byte,
            pluses,
            escape_at,
        } = &mut self.ports[port].mode
        {
            for byte in bytes {
                let after_silence = now >= *last_byte + guard;
                *pluses = match (byte, *pluses) {
                    (b'+', 1 | 2) => *pluses + 1,
                    (b'+', _) if after_silence => 1,
                    _ => 0,
                };
                *last_byte = now;
            }
            *escape_at = (*pluses == 3).then_some(now + guard);
        }
        if self.data.dialled_port() == Some(port) {
            self.outputs.push(Output::ToRelay(bytes.to_vec()));
        }
    }

    /// Ends the running command or the escape sequence, then goes on with the input behind it.
    pub(super) fn port_due(&mut self, port: usize) {
        match std::mem::take(&mut self.ports[port].mode) {
            Mode::Busy(Job {
                work, lose_answer, ..
            }) => {
                let was_calling = self.voice.is_calling();
                let outcome = match work {
                    Work::Dial => Ok(()),
                    Work::Commands(all) => all
                        .iter()
                        .try_for_each(|one| self.run_counting_writes(port, one)),
                    Work::SyntaxError => Err(Stop::Error),
                    Work::Submit { length, hex } => self.submit(length, &hex),
                    Work::Scripted(lines) => {
                        self.write_lines(port, &lines);
                        return self.resume(port);
                    }
                };
                if self.voice.dial_waits && self.voice.is_calling() && !was_calling {
                    self.ports[port].mode = Mode::Busy(Job {
                        work: Work::Dial,
                        due: None,
                        lose_answer,
                    });
                } else {
                    self.conclude(port, outcome, lose_answer);
                }
            }
            _ => self.conclude(port, Ok(()), false),
        }
        self.resume(port);
    }

    fn resume(&mut self, port: usize) {
        self.settle();
        while !matches!(&self.ports[port].mode, Mode::Busy(job) if !job.abortable())
            && let Some(byte) = self.ports[port].backlog.pop_front()
        {
            self.consume(port, &[byte]);
        }
    }

    pub(super) fn run(&mut self, port: usize, command: &Command) -> Outcome {
        let handlers: [fn(&mut Self, usize, &Command) -> Outcome; 11] = [
            Self::vendor_command,
            Self::basic_command,
            Self::power_command,
            Self::sim_command,
            Self::network_command,
            Self::signal_command,
            Self::data_command,
            Self::sms_command,
            Self::ussd_command,
            Self::call_command,
            Self::setting_command,
        ];
        let mut outcomes = handlers.iter().map(|handler| handler(self, port, command));
        outcomes
            .find(|outcome| !matches!(outcome, Err(Stop::Unknown)))
            .unwrap_or(Err(Stop::Error))
    }

    /// Writes the information lines and the final code, and enters the mode that follows.
    pub(super) fn conclude(&mut self, port: usize, outcome: Outcome, lose_answer: bool) {
        let lines = std::mem::take(&mut self.reply);
        self.ports[port].line.clear();
        self.ports[port].mode = match outcome {
            Err(Stop::Prompt(length)) => Mode::Prompt {
                length,
                lose_answer,
            },
            Err(Stop::Connect) => Mode::data(self.now),
            _ => Mode::Command,
        };
        let errors = self.setting("+CMEE", 0);
        let error = |kind: &str, code: u16| match command::error_text(code) {
            Some(text) if errors == 2 => format!("+{kind} ERROR: {text}"),
            _ => format!("+{kind} ERROR: {code}"),
        };
        let code = match outcome {
            Ok(()) => "OK".into(),
            Err(Stop::Prompt(_)) => return self.write(port, b"\r\n> "),
            Err(Stop::Connect) => "CONNECT 150000000".into(),
            Err(Stop::Code(code)) => code.into(),
            Err(Stop::Cme(code)) if errors > 0 => error("CME", code),
            Err(Stop::Cms(code)) => error("CMS", code),
            Err(Stop::Cme(_) | Stop::Error | Stop::Unknown) => "ERROR".into(),
        };
        if !lose_answer {
            if !lines.is_empty() {
                self.write(port, &framed(lines.join("\r\n").as_bytes()));
            }
            self.write(port, &framed(code.as_bytes()));
        }
        for report in std::mem::take(&mut self.ports[port].buffered_reports) {
            self.send_report(port, report);
        }
    }

    pub(super) fn write_lines(&mut self, port: usize, lines: &[Vec<u8>]) {
        for line in lines {
            self.write(port, &framed(line));
        }
    }

    pub(super) fn send_report(&mut self, port: usize, report: Vec<u8>) {
        let Port {
            mode,
            buffered_reports,
            ..
        } = &mut self.ports[port];
        if matches!(mode, Mode::Command | Mode::Busy(_)) {
            self.write(port, &report);
        } else if buffered_reports.len() < BUFFERED_REPORT_LIMIT {
            buffered_reports.push(report);
        }
    }
}
