//! What is asked of a modem, and what comes back.

use std::time::Duration;

use crate::ril::at::error::AtError;
use crate::ril::at::fields::Fields;

const DEFAULT_DEADLINE: Duration = Duration::from_secs(5);
/// Those that are polled, and have no question mark.
const PLAIN_QUERIES: [&str; 3] = ["AT+CSQ", "AT+CESQ", "AT+CLCC"];

/// Which lines before the final code belong to the command. All others are reports.
#[derive(Clone, PartialEq, Eq)]
pub enum Reply {
    None,
    /// A line that starts with a digit or has the command's own name.
    Numeric,
    /// Lines of free text, with the command's own name or none.
    Text,
    /// One line with this name, such as `+CSQ`. Success without it is an error.
    Single(&'static str),
    /// Any number of lines with this name.
    Multi(&'static str),
    /// Any number of lines with this name, each followed by a PDU.
    WithPdu(&'static str),
    /// `body` is sent at the `>` prompt; then lines named `name` come back.
    Prompt {
        body: String,
        name: &'static str,
    },
    /// No lines, and `CONNECT`, `NO CARRIER`, `BUSY` and their kin are final too.
    Call,
    /// Whatever is not a well-known report: for lines that users and profiles supply.
    Any,
}

/// How a command in flight yields when the radio has to go off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Yielding {
    /// It is cut short at once, and also when its caller stops waiting.
    AtOnce,
    AfterGrace,
    Never,
}

#[derive(Clone)]
pub struct Command {
    pub line: String,
    pub reply: Reply,
    pub deadline: Duration,
    pub deadline_is_fixed: bool,
    pub yielding: Yielding,
    pub secret: bool,
    pub urgent: bool,
    pub powers_radio: bool,
    pub may_lack_final_code: bool,
}

impl Command {
    /// `line` starts with `AT` and has no line break.
    pub fn new(line: impl Into<String>, reply: Reply) -> Self {
        Self {
            line: line.into(),
            reply,
            deadline: DEFAULT_DEADLINE,
            deadline_is_fixed: false,
            yielding: Yielding::AfterGrace,
            secret: false,
            urgent: false,
            powers_radio: false,
            may_lack_final_code: false,
        }
    }

    /// The time allowed, unless the vendor profile sets another.
    pub fn within(self, seconds: u64) -> Self {
        Self {
            deadline: Duration::from_secs(seconds),
            ..self
        }
    }

    /// Hides even short numbers from the traffic log, which masks all other arguments anyway.
    pub fn secret(self) -> Self {
        Self {
            secret: true,
            ..self
        }
    }

    /// For commands that any character cancels (V.250 section 5.6.1), such as a scan.
    pub fn abortable(self) -> Self {
        Self {
            yielding: Yielding::AtOnce,
            ..self
        }
    }

    /// A request whose only result is success.
    pub fn done(self) -> Request<()> {
        self.parse(|_| Ok(()))
    }

    pub fn parse<T>(
        self,
        parse: impl FnOnce(&Response) -> Result<T, AtError> + Send + 'static,
    ) -> Request<T> {
        Request {
            command: self,
            parse: Box::new(parse),
        }
    }

    /// Whether the standard says that it only reads, so that asking twice does no harm.
    pub fn is_query(&self) -> bool {
        let reads = self.line.starts_with("AT+C")
            && self.line.ends_with('?')
            && !self.line.contains(['=', ';']);
        self.reply != Reply::Any && (reads || PLAIN_QUERIES.contains(&self.line.as_str()))
    }

    /// The `+NAME` of an extended command.
    pub fn name(&self) -> &str {
        let rest = self.line.get(2..).unwrap_or_default().trim_start();
        rest.split(['=', '?', ';'])
            .next()
            .unwrap_or(rest)
            .trim_end()
    }
}

type Parser<T> = Box<dyn FnOnce(&Response) -> Result<T, AtError> + Send>;

/// A command, and the way to read its reply.
pub struct Request<T> {
    pub command: Command,
    pub parse: Parser<T>,
}

/// A line from the modem, with the PDU line that followed it if it is of that kind.
#[derive(Clone, PartialEq, Eq)]
pub struct Line {
    pub text: String,
    pub pdu: Option<String>,
}

/// The lines of a successful reply.
#[derive(Clone, Default)]
pub struct Response {
    pub lines: Vec<Line>,
    /// It ended with `CONNECT`: the port now carries data.
    pub connected: bool,
}

impl Response {
    pub fn texts(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.lines.iter().map(|line| line.text.as_str())
    }

    /// The fields of every line with this name.
    pub fn all<'a>(&'a self, name: &'a str) -> impl DoubleEndedIterator<Item = Fields<'a>> {
        self.texts().filter_map(move |line| Fields::of(line, name))
    }

    /// The fields of the last line with this name; an earlier one is an older report.
    pub fn last<'a>(&'a self, name: &'a str) -> Result<Fields<'a>, AtError> {
        self.all(name)
            .next_back()
            .ok_or(AtError::Malformed("reply"))
    }

    #[cfg(test)]
    pub fn of(lines: &[&str]) -> Self {
        Self {
            lines: lines
                .iter()
                .map(|&text| Line {
                    text: text.into(),
                    pdu: None,
                })
                .collect(),
            connected: false,
        }
    }
}
