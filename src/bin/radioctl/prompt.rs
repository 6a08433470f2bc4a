//! Standard input: secrets, answers and message text, from a person or a script.

use std::io::{self, BufRead, IsTerminal, Read};

use rustix::termios::{LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};

use crate::failure::{Failure, Kind, Result};
use crate::output::{note, write_to_stderr};

const LINE_LIMIT: u64 = 1024;
/// More than 255 message parts can hold.
const TEXT_LIMIT: u64 = 128 * 1024;

pub fn is_interactive() -> bool {
    io::stdin().is_terminal()
}

fn unreadable(error: impl Into<io::Error>) -> Failure {
    Failure::failed(format!("cannot read standard input: {}", error.into()))
}

fn invalid(message: String) -> Failure {
    Failure::new(Kind::InvalidArgument, message)
}

/// Reads the secret called `name`: without echo on a terminal, else as the next line.
/// `remark` follows the name in the prompt.
pub fn secret(name: &str, remark: &str) -> Result<String> {
    let bytes = if is_interactive() {
        hidden_line(&format!("{name}{remark}: "))?
    } else {
        raw_line()?
    };
    if bytes.is_empty() {
        return Err(invalid(format!("standard input ended before the {name}")));
    }
    text(bytes, LINE_LIMIT)
}

/// As `secret`, but a person types it twice, since a typing mistake would lock them out.
pub fn new_secret(name: &str) -> Result<String> {
    let first = secret(name, "")?;
    if is_interactive() && secret(name, " again")? != first {
        return Err(invalid(
            "the two entries differ; nothing was changed".into(),
        ));
    }
    Ok(first)
}

/// Asks a person for one visible line.
pub fn answer(prompt: &str) -> Result<String> {
    write_to_stderr(prompt);
    text(raw_line()?, LINE_LIMIT)
}

/// All of standard input, less the final line end.
pub fn message() -> Result<String> {
    if is_interactive() {
        note("Type the message, then Ctrl-D on a line of its own:");
    }
    let mut bytes = Vec::new();
    io::stdin()
        .take(TEXT_LIMIT + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    text(bytes, TEXT_LIMIT)
}

fn raw_line() -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    io::stdin()
        .lock()
        .take(LINE_LIMIT + 1)
        .read_until(b'\n', &mut bytes)
        .map_err(unreadable)?;
    Ok(bytes)
}

fn hidden_line(prompt: &str) -> Result<Vec<u8>> {
    let stdin = io::stdin();
    let usual = tcgetattr(&stdin).map_err(unreadable)?;
    let interrupt = usual.special_codes[SpecialCodeIndex::VINTR];
    let mut hidden = usual.clone();
    // Ctrl-C ends the line instead of the process, so that echo is always put back.
    hidden.local_modes -= LocalModes::ECHO | LocalModes::ECHONL | LocalModes::ISIG;
    hidden.local_modes |= LocalModes::ICANON;
    hidden.special_codes[SpecialCodeIndex::VEOL] = interrupt;
    tcsetattr(&stdin, OptionalActions::Flush, &hidden).map_err(unreadable)?;
    write_to_stderr(prompt);
    let mut bytes = vec![0; LINE_LIMIT as usize + 1];
    let read = rustix::io::read(&stdin, &mut bytes[..]);
    // Flushing keeps the rest of an overlong secret from reaching the shell.
    tcsetattr(&stdin, OptionalActions::Flush, &usual).map_err(unreadable)?;
    write_to_stderr("\n");
    bytes.truncate(read.map_err(unreadable)?);
    if bytes.last() == Some(&interrupt) {
        return Err(Failure::silent(Kind::Interrupted));
    }
    Ok(bytes)
}

/// Checks input, and drops a byte order mark and the final line end.
fn text(bytes: Vec<u8>, limit: u64) -> Result<String> {
    if bytes.len() as u64 > limit {
        return Err(invalid(format!("the input is longer than {limit} bytes")));
    }
    // D-Bus strings cannot hold NUL.
    let text = String::from_utf8(bytes)
        .ok()
        .filter(|text| !text.contains('\0'))
        .ok_or_else(|| invalid("the input is not UTF-8 text".into()))?;
    let text = text.strip_prefix('\u{feff}').unwrap_or(&text);
    let text = text.strip_suffix('\n').unwrap_or(text);
    Ok(text.strip_suffix('\r').unwrap_or(text).into())
}
