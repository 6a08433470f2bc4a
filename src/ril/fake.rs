//! A driver with no port and no protocol, for the tests of the service-state tracker.

use std::sync::Mutex;

use async_trait::async_trait;

use super::network::*;
use super::radio::{Capabilities, Hardware, Power, Radio};
use super::sim::{PinOperation, Retries, Sim, SimState, Subscriber};
use super::{Channel, ChannelError, Driver, Event, Opening, Partial, PortError, RilError};
use crate::notify::{Happenings, Listener, lock};

type Result<T> = std::result::Result<T, RilError>;

pub struct Fake {
    pub power: Mutex<Power>,
    pub sim: Mutex<SimState>,
    pub events: Happenings<Event>,
    /// The names of the requests so far.
    pub requests: Mutex<Vec<&'static str>>,
    /// A request that fails, and how.
    pub failing: Mutex<Option<(&'static str, RilError)>>,
}

impl Fake {
    pub fn new(power: Power, sim: SimState) -> Self {
        let (power, sim, events) = (power.into(), sim.into(), Happenings::new(64));
        let (requests, failing) = Default::default();
        Self {
            power,
            sim,
            events,
            requests,
            failing,
        }
    }

    fn answer<T>(&self, request: &'static str, answer: impl FnOnce() -> T) -> Result<T> {
        lock(&self.requests).push(request);
        match lock(&self.failing).clone() {
            Some((failing, error)) if failing == request => Err(error),
            _ => Ok(answer()),
        }
    }
}

struct Idle(Option<Happenings<Event>>);

#[async_trait]
impl Channel for Idle {
    async fn run(&mut self) -> std::result::Result<(), ChannelError> {
        match self.0.take() {
            Some(events) => events.emit(Event::Ready),
            None => std::future::pending().await,
        }
        Ok(())
    }

    async fn reset_blindly(&mut self) {}
}

#[rustfmt::skip]
#[async_trait]
impl Driver for Fake {
    async fn open(&self, _: Opening) -> std::result::Result<Box<dyn Channel>, PortError> {
        Ok(Box::new(Idle(Some(self.events.clone()))))
    }
    fn close(&self, _: &str) { lock(&self.requests).push("close") }
    fn events(&self) -> Listener<Event> { self.events.register() }
}

#[rustfmt::skip]
#[async_trait]
impl Radio for Fake {
    fn capabilities(&self) -> Capabilities {
        Capabilities { profile: "fake".into(), off_methods: 1, off_restarts_sim: false }
    }
    async fn power(&self) -> Result<Power> { self.answer("power", || *lock(&self.power)) }
    async fn turn_on(&self) -> Result<()> { self.answer("turn_on", || *lock(&self.power) = Power::On) }
    async fn turn_off(&self, _: u32) -> Result<()> { self.answer("turn_off", || *lock(&self.power) = Power::Off) }
    fn forbid(&self, _: bool) {}
    async fn reset(&self) -> Result<()> { self.answer("reset", || ()) }
    async fn has_restarted(&self) -> Result<bool> { self.answer("has_restarted", || false) }
    async fn identify(&self, known: Hardware) -> Result<Partial<Hardware>> { self.answer("identify", || known.into()) }
    async fn imei(&self) -> Result<String> { self.answer("imei", String::new) }
}

#[rustfmt::skip]
#[async_trait]
impl Sim for Fake {
    async fn state(&self) -> Result<SimState> { self.answer("sim", || *lock(&self.sim)) }
    async fn iccid(&self) -> Result<String> { self.answer("iccid", || "8900000000000000001".into()) }
    async fn imsi(&self) -> Result<String> { self.answer("imsi", String::new) }
    async fn subscriber(&self) -> Result<Partial<Subscriber>> { self.answer("subscriber", || Subscriber::default().into()) }
    async fn retries(&self, _: SimState) -> Result<Retries> { self.answer("retries", Retries::default) }
    async fn is_pin_enabled(&self) -> Result<bool> { self.answer("is_pin_enabled", || false) }
    async fn use_pin(&self, _: PinOperation<'_>) -> Result<()> { self.answer("use_pin", || *lock(&self.sim) = SimState::Ready) }
}

#[rustfmt::skip]
#[async_trait]
impl Network for Fake {
    async fn refresh_registration(&self) -> Result<()> {
        let registration = if *lock(&self.sim) == SimState::Ready { Registration::Home } else { Registration::Idle };
        let state = RegistrationState { registration, packet: registration, ..Default::default() };
        self.answer("registration", || self.events.emit(Event::Registration(state)))
    }
    async fn refresh_signal(&self) -> Result<()> { self.answer("signal", || ()) }
    async fn operator(&self) -> Result<Partial<Operator>> {
        self.answer("operator", || Operator { name: "Lark".into(), ..Default::default() }.into())
    }
    async fn select(&self, _: Option<&OperatorCode>) -> Result<()> { self.answer("select", || ()) }
    async fn scan(&self) -> Result<Vec<FoundNetwork>> { self.answer("scan", Vec::new) }
}
