//! An open control port: it writes the waiting requests, hands each message to the driver, and
//! notices when the modem has stopped answering.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use tokio::io::ReadBuf;
use tokio::time::{Instant, Sleep, sleep};

use super::transport::{USUAL_MESSAGE_BYTES, device_of};
use super::{Relay, Route, Server, Transport, Unit};
use crate::notify::lock;
use crate::ril::{Channel, ChannelError, Event, PortError};

/// How long the rest of a message may take.
const STALL_TIME: Duration = Duration::from_millis(500);
const PINGS: u32 = 3;
const PING_TIME: Duration = Duration::from_millis(2500);

#[async_trait]
pub trait ControlProtocol: Relay {
    type Code: Send + Sync;

    fn unit(&self) -> &Unit<Self::Code>;

    /// Takes the modem as it is found, and makes it ready for requests.
    async fn handshake(&self, route: Route) -> Result<(), ChannelError>;

    fn receive(&self, frame: Vec<u8>) -> Result<(), ChannelError>;

    /// Whether the modem answers anything at all in this time.
    async fn ping(&self, time: Duration) -> bool;

    /// The likeliest request to reset the modem.
    fn reset_frames(&self) -> Vec<Vec<u8>>;
}

pub struct ControlChannel<P> {
    protocol: P,
    transport: Transport,
    /// Of one request.
    unwritten: VecDeque<Vec<u8>>,
    supervisor: BoxFuture<'static, ChannelError>,
    stall: Option<Pin<Box<Sleep>>>,
}

impl<P: ControlProtocol> ControlChannel<P> {
    pub async fn open(protocol: &P) -> Result<Box<dyn Channel>, PortError> {
        let unit = protocol.unit();
        let is_serving = lock(P::server()).strong_count() > 0;
        let is_direct = unit.passes_proxy_by.swap(false, Ordering::Relaxed) || is_serving;
        let transport =
            Transport::open::<P>(&unit.spec.port, unit.settings.use_proxies && !is_direct).await?;
        Ok(Box::new(Self {
            protocol: protocol.clone(),
            supervisor: Box::pin(supervise(protocol.clone(), transport.route.clone())),
            transport,
            unwritten: VecDeque::new(),
            stall: None,
        }))
    }

    fn poll_run(&mut self, context: &mut Context<'_>) -> Poll<Result<(), ChannelError>> {
        loop {
            if let Poll::Ready(error) = self.supervisor.as_mut().poll(context) {
                return Poll::Ready(Err(error));
            }
            self.flush(context)?;
            if let Some(frame) = self.transport.framer.next_frame() {
                return Poll::Ready(self.protocol.receive(frame));
            } else if self.read(context)? {
                self.stall = None;
            } else if self.transport.framer.is_waiting() {
                let stall = self
                    .stall
                    .get_or_insert_with(|| Box::pin(sleep(STALL_TIME)));
                ready!(stall.as_mut().poll(context));
                tracing::debug!("dropping a message that was cut short");
                self.transport.framer.abandon();
            } else {
                return Poll::Pending;
            }
        }
    }

    fn read(&mut self, context: &mut Context<'_>) -> Result<bool, ChannelError> {
        let mut bytes = [0; USUAL_MESSAGE_BYTES];
        let mut buffer = ReadBuf::new(&mut bytes);
        match Pin::new(&mut *self.transport.port).poll_read(context, &mut buffer) {
            Poll::Pending => Ok(false),
            Poll::Ready(Err(error)) => Err(ChannelError::Io(error)),
            Poll::Ready(Ok(())) if buffer.filled().is_empty() => Err(ChannelError::Closed),
            Poll::Ready(Ok(())) => {
                self.transport.framer.push(buffer.filled());
                Ok(true)
            }
        }
    }

    fn flush(&mut self, context: &mut Context<'_>) -> Result<(), ChannelError> {
        loop {
            let Some(frame) = self.unwritten.front_mut() else {
                match self.protocol.unit().exchange.next_frames(context) {
                    Some(frames) => self.unwritten = frames.into(),
                    None => return Ok(()),
                }
                continue;
            };
            match Pin::new(&mut *self.transport.port).poll_write(context, frame) {
                Poll::Pending => return Ok(()),
                Poll::Ready(Ok(0)) => return Err(ChannelError::Closed),
                Poll::Ready(Ok(count)) if count < frame.len() => drop(frame.drain(..count)),
                Poll::Ready(Ok(_)) => drop(self.unwritten.pop_front()),
                Poll::Ready(Err(error)) => return Err(ChannelError::Io(error)),
            }
        }
    }
}

#[async_trait]
impl<P: ControlProtocol> Channel for ControlChannel<P> {
    async fn run(&mut self) -> Result<(), ChannelError> {
        poll_fn(|context| self.poll_run(context)).await
    }

    async fn reset_blindly(&mut self) {
        self.protocol.unit().exchange.close("it is being reset");
        self.unwritten.extend(self.protocol.reset_frames());
        poll_fn(|context| Poll::Ready(self.flush(context).is_ok())).await;
    }
}

/// Binds the proxy's socket, so that no proxy can start and open the port a second time.
fn serve<P: ControlProtocol>(protocol: &P, route: &Route) -> Option<impl Send + use<P>> {
    let unit = protocol.unit();
    let is_ours = unit.settings.use_proxies && matches!(route, Route::Direct { .. });
    let device = device_of(&unit.spec.port).filter(|_| is_ours)?;
    let server = Server::<P>::get()
        .inspect_err(|error| tracing::warn!("cannot serve the socket of {}: {error}", P::NAME))
        .ok()?;
    Some(server.offer(device, protocol.clone()))
}

/// Ends when the channel has to.
async fn supervise<P: ControlProtocol>(protocol: P, route: Route) -> ChannelError {
    let (unit, _offer) = (protocol.unit(), serve(&protocol, &route));
    if let Err(error) = protocol.handshake(route).await {
        return error;
    }
    *lock(&unit.ready_at) = Instant::now();
    unit.exchange.open();
    loop {
        unit.events.emit(Event::Ready);
        unit.exchange.doubt.notified().await;
        let mut pings = 0;
        while !protocol.ping(PING_TIME).await {
            pings += 1;
            if pings == PINGS {
                return ChannelError::Mute;
            }
        }
    }
}
