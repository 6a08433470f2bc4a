//! The event loop that joins the modem and the switches to their descriptors.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::signal::unix::{SignalKind, signal};

use crate::console::Console;
use crate::modem::words::Words;
use crate::modem::{Modem, Output};
use crate::ports::{Input, Port};
use crate::relay::Relay;
use crate::rfkill::Rfkill;
use crate::stream::{self, Ready, Watch};

pub struct Server {
    modem: Modem,
    started: Instant,
    ports: Vec<Port>,
    relay: Option<Relay>,
    rfkill: Rfkill,
    console: Console,
    stop_signal: UnixStream,
    quitting: bool,
}

impl Server {
    pub fn new(modem: Modem, ports: Vec<Port>) -> io::Result<Self> {
        Ok(Self {
            modem,
            started: Instant::now(),
            ports,
            relay: None,
            rfkill: Rfkill::default(),
            console: Console::new(),
            stop_signal: watch_for_stop_signals()?,
            quitting: false,
        })
    }

    /// Opens everything, and gives the names of the ports.
    pub fn listen(
        &mut self,
        control: Option<&Path>,
        rfkill: Option<&Path>,
    ) -> io::Result<Vec<String>> {
        // Nobody was there to hear what the start state made the modem say.
        self.modem.take_outputs();
        if let Some(socket) = control {
            self.console.listen(socket)?;
        }
        if let Some(socket) = rfkill {
            self.rfkill.listen(socket)?;
        }
        if self.modem.state()["plugged"] == true {
            self.ports.iter_mut().try_for_each(Port::plug)?;
        }
        Ok(self.ports.iter().map(Port::name).collect())
    }

    pub fn execute(&mut self, line: &str) -> Result<Value, String> {
        match Words::parse(line)?.text()[..] {
            ["quit"] => {
                self.quitting = true;
                Ok(json!({}))
            }
            ["switches"] => {
                let mut state = self.rfkill.switches.state();
                state["clients"] = json!(self.rfkill.clients());
                Ok(state)
            }
            ["switch", ref words @ ..] => self
                .rfkill
                .switches
                .control(words)
                .map_err(|m| m.explain("switch")),
            _ => self.modem.control(line, self.now()),
        }
    }

    pub fn run(&mut self) -> io::Result<()> {
        while !self.quitting {
            let ready = self.wait()?;
            self.quitting = ready.has(&self.stop_signal);
            self.modem.advance(self.now());
            self.take_modem_input(&ready);
            self.rfkill.take_input(&ready);
            self.flush()?;
            for (sender, line) in self.console.take_lines(&ready) {
                let answer = line.and_then(|line| self.execute(&line));
                // The effect comes before the reply, so that a test can rely on it.
                let flushed = self.flush().map_err(|error| error.to_string());
                let reply = match flushed.and(answer) {
                    Ok(mut answer) => {
                        answer["ok"] = json!(true);
                        answer
                    }
                    Err(error) => json!({"ok": false, "error": error}),
                };
                self.console.reply(sender, &reply);
            }
            self.console.flush();
        }
        Ok(())
    }

    fn now(&self) -> Duration {
        self.started.elapsed()
    }

    fn wait(&self) -> io::Result<Ready> {
        let mut watch = Watch::default();
        watch.add(self.stop_signal.as_fd(), false);
        if let Some(deadline) = self.modem.next_deadline() {
            watch.wake_within(deadline.saturating_sub(self.now()));
        }
        if let Some(relay) = &self.relay {
            relay.stream.watch(&mut watch);
        }
        self.ports.iter().for_each(|port| port.watch(&mut watch));
        self.rfkill.watch(&mut watch);
        self.console.watch(&mut watch);
        watch.wait()
    }

    fn take_modem_input(&mut self, ready: &Ready) {
        let now = self.now();
        if let Some(relay) = self
            .relay
            .as_ref()
            .filter(|relay| ready.has(&relay.stream.fd))
        {
            match stream::read(&relay.stream.fd) {
                Some(bytes) => self.modem.relay_output(&bytes),
                None => self.modem.relay_ended(now),
            }
        }
        for (index, port) in self.ports.iter_mut().enumerate() {
            match port.take_input(ready) {
                Some(Input::Bytes(bytes)) => self.modem.receive(index, &bytes, now),
                Some(Input::HostLeft) => self.modem.host_left(index, now),
                None => {}
            }
        }
    }

    /// Carries out what the modem and the switches have asked for.
    fn flush(&mut self) -> io::Result<()> {
        loop {
            let outputs = self.modem.take_outputs();
            if outputs.is_empty() {
                break;
            }
            outputs
                .into_iter()
                .try_for_each(|output| self.carry_out(output))?;
        }
        let split = self.modem.split();
        self.ports.iter_mut().for_each(|port| port.flush(split));
        if let Some(relay) = &mut self.relay {
            relay.stream.flush();
        }
        self.rfkill.flush();
        Ok(())
    }

    fn carry_out(&mut self, output: Output) -> io::Result<()> {
        match output {
            Output::Bytes { port, bytes } => {
                if let Some(port) = self.ports.get_mut(port) {
                    port.queue(&bytes);
                }
            }
            Output::Unplugged => self.ports.iter_mut().for_each(Port::unplug),
            Output::Plugged => self.ports.iter_mut().try_for_each(Port::plug)?,
            Output::StartRelay(command) => match Relay::start(&command[0], &command[1..]) {
                Ok(relay) => self.relay = Some(relay),
                Err(error) => {
                    eprintln!("radiod-sim: {error}");
                    self.modem.relay_ended(self.now());
                }
            },
            Output::ToRelay(bytes) => {
                if let Some(relay) = &mut self.relay {
                    relay.stream.queue(&bytes);
                }
            }
            Output::StopRelay => self.relay = None,
        }
        Ok(())
    }
}

/// Gives a socket that closes on SIGINT, SIGTERM or SIGHUP. The loop then ends in good order,
/// since a link left behind would soon name somebody else's pty.
fn watch_for_stop_signals() -> io::Result<UnixStream> {
    let (ours, theirs) = UnixStream::pair()?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    let (mut interrupt, mut terminate, mut hangup) = {
        let _context = runtime.enter();
        (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
            signal(SignalKind::hangup())?,
        )
    };
    std::thread::spawn(move || {
        runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
                _ = hangup.recv() => {}
            }
        });
        drop(theirs);
    });
    Ok(ours)
}
