//! Cuts the bytes from a modem into lines, whatever the read boundaries were.

/// Longer lines are dropped. A scan that finds 100 networks fits.
pub const MAX_LINE_BYTES: usize = 8192;

#[derive(Default)]
pub struct Framer {
    buffer: Vec<u8>,
    /// Where the unread part of `buffer` starts.
    start: usize,
    dropping_long_line: bool,
    quote_open: bool,
}

fn is_break(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

impl Framer {
    /// Drain [`Self::next_line`] between pushes: that is what bounds the buffer.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend(bytes.iter().filter(|&&byte| byte != 0));
    }

    pub fn next_line(&mut self) -> Option<String> {
        self.quote_open = false;
        loop {
            let rest = &self.buffer[self.start..];
            let Some(first_break) = rest.iter().position(is_break) else {
                if rest.len() > MAX_LINE_BYTES {
                    self.start = self.buffer.len();
                    self.dropping_long_line = true;
                }
                return None;
            };
            let end =
                if std::mem::take(&mut self.dropping_long_line) || first_break > MAX_LINE_BYTES {
                    self.start += first_break + 1;
                    continue;
                } else if let Some(end) = end_of_line(rest, first_break) {
                    end
                } else {
                    self.quote_open = true;
                    return None;
                };
            if let Some(line) = self.take(end) {
                return Some(line);
            }
        }
    }

    /// Whether whole lines are held back because a quoted text has not ended.
    pub fn quote_is_open(&self) -> bool {
        self.quote_open
    }

    /// Stops waiting for the closing quote: the text ends with its first line.
    pub fn abandon_quote(&mut self) -> Option<String> {
        self.quote_open = false;
        let end = self.buffer[self.start..].iter().position(is_break)?;
        self.take(end)
    }

    /// Consumes the `> ` that asks for a message body, which no line break follows.
    pub fn take_prompt(&mut self) -> bool {
        let found = self.buffer[self.start..].trim_ascii() == b">";
        if found {
            self.start = self.buffer.len();
        }
        found
    }

    fn take(&mut self, length: usize) -> Option<String> {
        // Line noise is mostly control characters and 0xFF, and tends to come ahead of a line.
        let line = &self.buffer[self.start..self.start + length];
        let noise = line
            .iter()
            .take_while(|&&byte| byte <= b' ' || byte >= 0xF8)
            .count();
        let line = line[noise..].trim_ascii_end();
        let text = match std::str::from_utf8(line) {
            Ok(text) => text.to_owned(),
            Err(_) => line.iter().copied().map(char::from).collect(),
        };
        self.start += length + 1;
        (!text.is_empty()).then_some(text)
    }
}

/// Only USSD text spans lines. Elsewhere an odd quote is noise, and must not swallow what follows.
fn end_of_line(rest: &[u8], first_break: usize) -> Option<usize> {
    let first_line = &rest[..first_break];
    let opening = first_line.iter().position(|&byte| byte == b'"');
    let Some(opening) = opening.filter(|_| first_line.trim_ascii_start().starts_with(b"+CUSD"))
    else {
        return Some(first_break);
    };
    let mut breaks =
        (first_break..rest.len().min(MAX_LINE_BYTES)).filter(|&at| is_break(&rest[at]));
    let end = breaks.find(|&at| closes_text(&rest[opening + 1..at], rest[at]));
    end.or((rest.len() > MAX_LINE_BYTES).then_some(first_break))
}

/// The text may hold quotes of its own, so it ends only at `",<coding>` or at a last `"`.
fn closes_text(text: &[u8], line_break: u8) -> bool {
    let text = text.trim_ascii_end();
    let digits = text
        .iter()
        .rev()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    match text[..text.len() - digits]
        .trim_ascii_end()
        .strip_suffix(b",")
    {
        Some(before) => before.trim_ascii_end().ends_with(b"\""),
        None => {
            let quotes = || text.iter().filter(|&&byte| byte == b'"').count();
            text.ends_with(b"\"") && line_break == b'\r' && quotes() % 2 == 1
        }
    }
}
