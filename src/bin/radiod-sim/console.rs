//! Where control lines come from: standard input and the control socket's clients.

use std::io::{self, Stdin, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::Duration;

use rustix::net::SocketType;
use serde_json::Value;

use crate::stream::{self, Listener, Ready, Stream, Watch};

const LINE_LIMIT: usize = 1 << 20;
/// How often a background job looks whether the terminal is its own again.
const FOREGROUND_CHECK: Duration = Duration::from_secs(1);

/// A closed standard output does not end the simulator.
pub fn print(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}

/// Prints a reply for a person: the help as text, all else as JSON.
pub fn show(reply: &Value) {
    match reply["help"].as_str() {
        Some(help) => print(help.trim_end()),
        None => print(&reply.to_string()),
    }
}

pub type Line = Result<String, String>;

#[derive(Default)]
struct Lines {
    partial: Vec<u8>,
}

impl Lines {
    /// `None` is the end of the input, which also ends a last line.
    fn feed(&mut self, bytes: Option<&[u8]>) -> Vec<Line> {
        let ending: &[u8] = if self.partial.is_empty() { b"" } else { b"\n" };
        let mut lines = Vec::new();
        for byte in bytes.unwrap_or(ending) {
            if *byte == b'\n' {
                let line = std::mem::take(&mut self.partial);
                lines.push(match line.len() {
                    0..=LINE_LIMIT => {
                        String::from_utf8(line).map_err(|_| "the line is not UTF-8".into())
                    }
                    _ => Err(format!("the line is longer than {LINE_LIMIT} bytes")),
                });
            } else if self.partial.len() <= LINE_LIMIT {
                self.partial.push(*byte);
            }
        }
        lines
    }
}

struct Client {
    stream: Stream,
    lines: Lines,
    finished: bool,
}

#[derive(Clone, Copy)]
pub enum Sender {
    Keyboard,
    Client(usize),
}

pub struct Console {
    keyboard: Option<(Stdin, Lines)>,
    listener: Option<Listener>,
    clients: Vec<Client>,
}

/// Reading a terminal from the background would stop the process.
fn in_background(stdin: &Stdin) -> bool {
    rustix::termios::tcgetpgrp(stdin).is_ok_and(|group| group != rustix::process::getpgrp())
}

impl Console {
    pub fn new() -> Self {
        Self {
            keyboard: Some((io::stdin(), Lines::default())),
            listener: None,
            clients: Vec::new(),
        }
    }

    pub fn listen(&mut self, socket: &Path) -> io::Result<()> {
        self.listener = Some(Listener::unix(socket, SocketType::STREAM)?);
        Ok(())
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match &self.keyboard {
            Some((stdin, _)) if in_background(stdin) => watch.wake_within(FOREGROUND_CHECK),
            Some((stdin, _)) => watch.add(stdin.as_fd(), false),
            None => {}
        }
        if let Some(listener) = &self.listener {
            watch.add(listener.fd.as_fd(), false);
        }
        for client in &self.clients {
            if client.finished {
                // Its input is always at its end, so waiting for that would spin.
                watch.wake_within(Duration::from_millis(10));
            } else {
                client.stream.watch(watch);
            }
        }
    }

    /// The senders are valid until [`Console::flush`].
    pub fn take_lines(&mut self, ready: &Ready) -> Vec<(Sender, Line)> {
        let mut taken = Vec::new();
        if let Some((stdin, lines)) = &mut self.keyboard
            && ready.has(&*stdin)
            && !in_background(stdin)
        {
            let bytes = stream::read(&*stdin);
            taken.extend(
                lines
                    .feed(bytes.as_deref())
                    .into_iter()
                    .map(|line| (Sender::Keyboard, line)),
            );
            if bytes.is_none() {
                self.keyboard = None;
            }
        }
        for (index, client) in self
            .clients
            .iter_mut()
            .enumerate()
            .filter(|(_, c)| ready.has(&c.stream.fd))
        {
            let bytes = stream::read(&client.stream.fd);
            client.finished = bytes.is_none();
            taken.extend(
                client
                    .lines
                    .feed(bytes.as_deref())
                    .into_iter()
                    .map(|line| (Sender::Client(index), line)),
            );
        }
        if let Some(fd) = self
            .listener
            .as_ref()
            .and_then(|listener| listener.accept(ready))
        {
            self.clients.push(Client {
                stream: Stream::new(fd),
                lines: Lines::default(),
                finished: false,
            });
        }
        taken
    }

    pub fn reply(&mut self, sender: Sender, reply: &Value) {
        match sender {
            Sender::Keyboard => show(reply),
            Sender::Client(index) => self.clients[index]
                .stream
                .queue(format!("{reply}\n").as_bytes()),
        }
    }

    pub fn flush(&mut self) {
        self.clients.retain_mut(|client| {
            client.stream.flush();
            !client.finished || client.stream.has_output()
        });
    }
}
