//! Decides, line by line, what belongs to the command in flight.

use super::command::{Command, Line, Reply, Response};
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::at::fields;

/// A full message store of 255 slots fits several times.
const MAX_REPLY_LINES: usize = 1024;
const MAX_REPLY_BYTES: usize = 256 * 1024;

/// Reports that a reply of unknown shape must not swallow.
const WELL_KNOWN_REPORTS: &[&str] = &[
    "+CREG",
    "+CGREG",
    "+CEREG",
    "+C5GREG",
    "+CIEV",
    "+CSQ",
    "+CPIN",
    "+CFUN",
    "+CMTI",
    "+CDSI",
    "+CUSD",
    "+CRING",
    "+CLIP",
    "+CCWA",
    "+CGEV",
    "+QIND",
    "^RSSI",
    "^HCSQ",
    "^MODE",
    "^BOOT",
    "^DSFLOWRPT",
    "^SMMEMFULL",
];

/// Reports without a name.
const BARE_REPORTS: &[&str] = &[
    "RING",
    "NO CARRIER",
    "BUSY",
    "NO ANSWER",
    "NO DIALTONE",
    "VOICE CALL:",
    "MISSED_CALL:",
];

pub enum Verdict {
    /// Part of the reply.
    Taken,
    /// A report that happened to arrive now.
    Foreign,
    Final(Result<Response, AtError>),
}

#[derive(Default)]
pub struct Exchange {
    response: Response,
    bytes: usize,
}

/// Whether `line` can be the PDU that follows a header.
pub fn is_pdu(line: &str) -> bool {
    line.starts_with(|first: char| first.is_ascii_hexdigit())
        && line.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && ModemError::parse(line).is_none()
}

impl Exchange {
    pub fn offer(&mut self, command: &Command, line: &str) -> Verdict {
        if let Some(result) = self.final_result(command, line) {
            return Verdict::Final(result);
        }
        let header = self
            .response
            .lines
            .last_mut()
            .filter(|last| last.pdu.is_none());
        if let (Reply::WithPdu(_), Some(header), true) = (&command.reply, header, is_pdu(line)) {
            self.bytes = self.bytes.saturating_add(line.len());
            header.pdu = Some(line.to_owned());
            return Verdict::Taken;
        }
        if !belongs(command, line) {
            return Verdict::Foreign;
        }
        self.bytes = self.bytes.saturating_add(line.len());
        if matches!(command.reply, Reply::Single(_)) && self.response.lines.len() >= 8 {
            // Reports with the reply's name may flood in, and only the latest matter.
            self.bytes -= self.response.lines.remove(0).text.len();
        }
        if !self.overflowed() {
            self.response.lines.push(Line {
                text: line.to_owned(),
                pdu: None,
            });
        }
        Verdict::Taken
    }

    pub fn take_response(&mut self) -> Option<Response> {
        (!self.response.lines.is_empty()).then(|| std::mem::take(&mut self.response))
    }

    fn overflowed(&self) -> bool {
        self.bytes > MAX_REPLY_BYTES || self.response.lines.len() > MAX_REPLY_LINES
    }

    fn final_result(&mut self, command: &Command, line: &str) -> Option<Result<Response, AtError>> {
        let connected = line.starts_with("CONNECT") && makes_call(command);
        if line != "OK" && !connected {
            let error = ModemError::parse(line)
                .filter(|error| !error.ends_a_call() || makes_call(command))?;
            return Some(Err(AtError::Modem(error)));
        }
        Some(match command.reply {
            _ if self.overflowed() => Err(AtError::ReplyTooLong),
            Reply::Single(_) | Reply::Numeric if self.response.lines.is_empty() => {
                Err(AtError::Malformed("empty reply"))
            }
            _ => Ok(Response {
                connected,
                ..std::mem::take(&mut self.response)
            }),
        })
    }
}

fn makes_call(command: &Command) -> bool {
    let dials = || {
        command.name().starts_with(['D', 'd', 'A', 'a', 'O', 'o'])
            || command.name().eq_ignore_ascii_case("+CGDATA")
    };
    command.reply == Reply::Call || (command.reply == Reply::Any && dials())
}

fn belongs(command: &Command, line: &str) -> bool {
    let name = fields::name(line);
    let own_name = name.is_some_and(|name| name.eq_ignore_ascii_case(command.name()));
    let free_text = || {
        name.is_none()
            && !line.contains(char::is_control)
            && !BARE_REPORTS.iter().any(|report| {
                line == *report || (report.ends_with(':') && line.starts_with(report))
            })
    };
    match &command.reply {
        Reply::None | Reply::Call => false,
        Reply::Numeric => {
            own_name
                || line
                    .trim_start_matches('"')
                    .starts_with(|first: char| first.is_ascii_digit())
        }
        Reply::Text => own_name || (free_text() && !line.starts_with(['+', '^', '*'])),
        // A scan's entries may continue on lines of their own.
        Reply::Multi("+COPS") if line.starts_with(['(', ',']) => true,
        Reply::Single(name)
        | Reply::Multi(name)
        | Reply::WithPdu(name)
        | Reply::Prompt { name, .. } => fields::body(line, name).is_some(),
        Reply::Any => match name {
            Some(name) => {
                !WELL_KNOWN_REPORTS.contains(&name)
                    || command.line.to_ascii_uppercase().contains(name)
            }
            None => free_text(),
        },
    }
}
