//! Cuts bytes into messages by their length fields. A damaged one costs only itself.

/// How many whole messages are looked for inside one that was cut short.
const MAX_SWALLOWED: usize = 128;

/// What some bytes are the start of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    Incomplete,
    Invalid,
    /// Of the whole message, and never 0. The protocol's limit on it bounds the buffer.
    Length(usize),
}

pub struct Framer {
    header: fn(&[u8]) -> Header,
    buffer: Vec<u8>,
}

impl Framer {
    pub fn new(header: fn(&[u8]) -> Header) -> Self {
        Self {
            header,
            buffer: Vec::new(),
        }
    }

    /// Drain [`Self::next_frame`] between pushes.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    fn at(&self, start: usize) -> Header {
        (self.header)(&self.buffer[start..])
    }

    /// Whether messages follow one another from `start`, and one of them lies across `end`.
    fn leads_past(&self, mut start: usize, end: usize) -> bool {
        for _ in 0..MAX_SWALLOWED {
            match self.at(start) {
                Header::Length(length) if start + length > end => return true,
                Header::Length(length) if start + length < end => start += length,
                _ => break,
            }
        }
        false
    }

    pub fn next_frame(&mut self) -> Option<Vec<u8>> {
        loop {
            let end = self.buffer.len();
            let start = (0..end).find(|&start| self.at(start) != Header::Invalid);
            self.buffer.drain(..start.unwrap_or(end));
            let length = match self.at(0) {
                Header::Length(length) if length <= self.buffer.len() => length,
                _ => return None,
            };
            let ends_cleanly =
                length == self.buffer.len() || matches!(self.at(length), Header::Length(_));
            // One that was cut short takes those that follow for its own end.
            let mut inside = (1..length).filter(|_| !ends_cleanly);
            match inside.find(|&start| self.leads_past(start, length)) {
                Some(next) => drop(self.buffer.drain(..next)),
                None => return Some(self.buffer.drain(..length).collect()),
            }
        }
    }

    pub fn is_waiting(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// The rest of a message is not coming. Whole ones that have come behind it are kept.
    pub fn abandon(&mut self) {
        let end = self.buffer.len();
        let is_whole = |&start: &usize| matches!(self.at(start), Header::Length(length) if start + length <= end);
        let next = (1..end).find(is_whole);
        self.buffer.drain(..next.unwrap_or(end));
    }
}
