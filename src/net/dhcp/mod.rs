//! A DHCP client (RFC 2131) for Ethernet and raw-IP links. It configures nothing: it only holds a lease.

mod lease;
mod machine;
mod message;
mod socket;

use std::future::pending;
use std::io;

use rustix::rand::{GetRandomFlags, getrandom};

pub(crate) use self::lease::Lease;
use self::machine::Machine;
use self::message::Reply;
use self::socket::Socket;
use super::Link;
use super::clock::{self, Alarm};
use super::error::context;

pub(crate) struct Client {
    machine: Machine,
    link: String,
    index: u32,
    hardware_address: [u8; 6],
    alarm: Alarm,
    /// Open only while an answer is awaited.
    socket: Option<Socket>,
}

impl Client {
    /// `held` is the lease from before a restart, which is confirmed if a server answers and kept if none does.
    pub async fn start(link: &Link, held: Option<Lease>) -> io::Result<Self> {
        let mut seed = [0; 4];
        getrandom(&mut seed, GetRandomFlags::INSECURE)?;
        Ok(Self {
            machine: Machine::new(held, u32::from_ne_bytes(seed), clock::now()),
            link: link.name().to_owned(),
            index: link.index(),
            // A raw-IP link has none, and sends zeros.
            hardware_address: link.hardware_address().await?.unwrap_or_default(),
            alarm: Alarm::new()?,
            socket: None,
        })
    }

    pub fn lease(&self) -> Option<&Lease> {
        self.machine.lease()
    }

    /// Runs the protocol until the lease is granted, extended or lost. Safe to cancel.
    pub async fn changed(&mut self) -> io::Result<()> {
        let before = self.lease().cloned();
        while self.lease() == before.as_ref() {
            let result = self.step().await;
            result.map_err(|error| context(format_args!("DHCP on {}", self.link), error))?;
            if !self.machine.awaits_reply() {
                self.socket = None;
            }
        }
        Ok(())
    }

    async fn step(&mut self) -> io::Result<()> {
        let packet = async {
            match &self.socket {
                Some(socket) => socket.receive().await,
                None => pending().await,
            }
        };
        tokio::select! {
            biased;
            rung = self.alarm.wait_until(self.machine.due()) => rung?,
            packet = packet => {
                if let Some(reply) = Reply::parse(&packet?) {
                    self.machine.receive(reply, clock::now());
                }
                return Ok(());
            }
        }
        let Some(request) = self.machine.advance(clock::now()) else {
            return Ok(());
        };
        let socket = match &self.socket {
            Some(socket) => socket,
            None => self.socket.insert(Socket::open(self.index)?),
        };
        let packet = request.packet(self.hardware_address);
        let sent = match request.unicast_to {
            Some(server) => socket::unicast(&self.link, server, &packet),
            None => socket.broadcast(&packet),
        };
        // As good as lost on the way: it is sent again.
        if let Err(error) = sent {
            tracing::debug!("cannot send a DHCP request on {}: {error}", self.link);
        }
        Ok(())
    }
}
