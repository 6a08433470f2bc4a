//! Standard output and standard error: results as text or JSON, progress, failures.

use std::io::{self, ErrorKind, IsTerminal, Write};

use serde::Serialize;
use serde_json::json;

use crate::failure::{Failure, Kind, Result};
use crate::page::{Page, harmless, is_dangerous};

#[derive(Clone, Copy)]
pub struct Output {
    json: bool,
}

fn understands_escapes(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}

fn wants_colour() -> bool {
    understands_escapes(&io::stdout())
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json }
    }

    pub fn is_json(self) -> bool {
        self.json
    }

    /// Prints one result in the form that was asked for.
    pub fn show(self, value: &impl Serialize, page: &Page) -> Result {
        let text = if self.json {
            json_line(value)?
        } else {
            page.render(wants_colour())
        };
        write(text.as_bytes())
    }

    /// Confirms a verb that has no result.
    pub fn done(self, text: &str) -> Result {
        self.show(&json!({}), &Page::of(text))
    }

    /// Prints a result in the place of the previous one.
    pub fn redraw(self, value: &impl Serialize, page: &Page) -> Result {
        if self.json {
            return self.show(value, page);
        }
        let text = page.render(wants_colour());
        if !understands_escapes(&io::stdout()) {
            return write(format!("{text}\n").as_bytes());
        }
        // Overwriting and then erasing the rest does not flicker, as clearing first would.
        write(format!("\x1b[H{}\x1b[J", text.replace('\n', "\x1b[K\n")).as_bytes())
    }

    pub fn failure(self, failure: &Failure) {
        if failure.kind.is_silent() {
            return;
        }
        if self.json {
            let _ = self.show(&json!({ "error": failure }), &Page::default());
        }
        note(&format!("radioctl: {}", failure.message));
        if let Some(hint) = &failure.hint {
            note(&format!("hint: {hint}"));
        }
    }
}

/// JSON leaves C1 and bidi controls as they are, but it is read on terminals too.
fn json_line(value: &impl Serialize) -> Result<String> {
    let mut line = String::new();
    for character in serde_json::to_string(value)?.chars() {
        if is_dangerous(character) {
            line += &format!("\\u{:04x}", u32::from(character));
        } else {
            line.push(character);
        }
    }
    Ok(line + "\n")
}

pub fn write(bytes: &[u8]) -> Result {
    let mut stdout = io::stdout().lock();
    stdout
        .write_all(bytes)
        .and_then(|()| stdout.flush())
        .map_err(|error| match error.kind() {
            ErrorKind::BrokenPipe => Failure::silent(Kind::OutputClosed),
            _ => Failure::failed(format!("cannot write the output: {error}")),
        })
}

/// Where standard error is gone there is nobody left to tell, so its errors are dropped.
pub fn write_to_stderr(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn note(text: &str) {
    write_to_stderr(&format!("{}\n", harmless(text)));
}

/// Runs `work`, with a line on the terminal that counts the seconds while it is slow.
pub async fn with_progress<T>(activity: &str, work: impl Future<Output = T>) -> T {
    if !understands_escapes(&io::stderr()) {
        return work.await;
    }
    let mut work = std::pin::pin!(work);
    let mut seconds = 0;
    loop {
        if let Ok(result) = tokio::time::timeout(std::time::Duration::from_secs(1), &mut work).await
        {
            if seconds > 0 {
                write_to_stderr("\r\x1b[K");
            }
            return result;
        }
        seconds += 1;
        write_to_stderr(&format!("\r{}... {seconds} s\x1b[K", harmless(activity)));
    }
}

#[test]
fn json_is_harmless_to_a_terminal_and_loses_nothing() {
    let text = "\x1b\x7f\u{9b}\u{202e}é\n";
    let line = json_line(&text).unwrap();
    assert_eq!(line, "\"\\u001b\\u007f\\u009b\\u202eé\\n\"\n");
    assert_eq!(serde_json::from_str::<String>(&line).unwrap(), text);
}
