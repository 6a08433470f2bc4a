//! The socket that stands in for `/dev/rfkill`: one packet is one event.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::net::SocketType;

use crate::stream::{self, Listener, Ready, Stream, Watch};
use crate::switches::{Event, Switches};

#[derive(Default)]
pub struct Rfkill {
    pub switches: Switches,
    listener: Option<Listener>,
    clients: Vec<Stream>,
}

impl Rfkill {
    pub fn listen(&mut self, socket: &Path) -> io::Result<()> {
        self.listener = Some(Listener::unix(socket, SocketType::SEQPACKET)?);
        Ok(())
    }

    pub fn clients(&self) -> usize {
        self.clients.len()
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        if let Some(listener) = &self.listener {
            watch.add(listener.fd.as_fd(), false);
        }
        self.clients.iter().for_each(|client| client.watch(watch));
    }

    pub fn take_input(&mut self, ready: &Ready) {
        // Earlier events are already part of the greeting, so they go out before anyone joins.
        self.flush();
        if let Some(fd) = self
            .listener
            .as_ref()
            .and_then(|listener| listener.accept(ready))
        {
            let mut client = Stream::new(fd);
            self.switches
                .greeting()
                .for_each(|event| client.queue(&event));
            self.clients.push(client);
        }
        self.clients.retain(|client| {
            while ready.has(&client.fd) {
                match stream::read(&client.fd) {
                    None => return false,
                    Some(event) if event.is_empty() => break,
                    Some(event) => self.switches.write(&event),
                }
            }
            true
        });
    }

    pub fn flush(&mut self) {
        let events = self.switches.take_events().concat();
        for client in &mut self.clients {
            client.queue(&events);
            while client.write_some(size_of::<Event>()) {}
        }
    }
}
