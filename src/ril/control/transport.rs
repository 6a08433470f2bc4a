//! The way to a control port: through the proxy that has it, or directly.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::ioctl::{Getter, ioctl, opcode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::time::timeout;

use super::{Framer, Header};
use crate::ril::port::Port;
use crate::ril::{PortAddress, PortError, PortSpec, Protocol};

/// What a port takes that cannot be asked, and what is read at once.
pub const USUAL_MESSAGE_BYTES: usize = 4096;
const SMALLEST_MESSAGE_BYTES: usize = 64;
/// A proxy opens the modem before it answers.
const PROXY_TIME: Duration = Duration::from_secs(40);
const RELAY_SOCKET: &str = "/run/radiod-relay.sock";

/// A protocol's framing, and how a client of its proxy names a port.
pub trait Proxy {
    /// Of its abstract socket.
    const NAME: &str;
    const PROTOCOL: Protocol;

    fn modem_header(bytes: &[u8]) -> Header;

    fn hello(device: &Path) -> Vec<u8>;

    /// Whether the proxy has agreed, if `frame` is its answer to that.
    fn verdict(frame: &[u8]) -> Option<bool>;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Route {
    Direct {
        max_message_bytes: usize,
    },
    /// With what the proxy said ahead of its answer.
    Proxy {
        greeting: Option<Vec<u8>>,
    },
}

pub struct Transport {
    pub(super) port: Box<dyn Port>,
    pub(super) framer: Framer,
    pub route: Route,
}

/// The path that proxies know a port by. A socket has none.
pub(super) fn device_of(port: &PortSpec) -> Option<PathBuf> {
    match &port.address {
        PortAddress::Tty(path) => path.canonicalize().ok(),
        PortAddress::Tcp { .. } | PortAddress::Unix(_) => None,
    }
}

/// Anybody can bind an abstract socket, so only root's counts.
pub(super) async fn connect_to_proxy(name: &str) -> io::Result<UnixStream> {
    let stream = UnixStream::connect_addr(&SocketAddr::from_abstract_name(name)?.into()).await?;
    let peer = stream.peer_cred()?;
    if peer.uid() != 0 || peer.pid() == Some(std::process::id().cast_signed()) {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    Ok(stream)
}

/// Also says whether radiod passes for root there, which as a service takes its relay.
async fn running_proxy(name: &str) -> io::Result<(UnixStream, bool)> {
    let stream = connect_to_proxy(name).await?;
    if rustix::process::geteuid().is_root() {
        return Ok((stream, true));
    }
    let relayed = UnixStream::connect(RELAY_SOCKET).await;
    Ok(relayed.map_or((stream, false), |relayed| (relayed, true)))
}

/// Needs `unsafe`: `cdc-wdm` tells its limit by an ioctl alone, and cuts a longer write short.
#[allow(unsafe_code)]
fn max_message_bytes(port: &dyn Port) -> usize {
    const WDM_MAX_COMMAND: rustix::ioctl::Opcode = opcode::read::<u16>(b'H', 0xA0);
    // SAFETY: the opcode says that the kernel writes one u16, which is what the getter has room for.
    let ask = |descriptor| unsafe { ioctl(descriptor, Getter::<WDM_MAX_COMMAND, u16>::new()) }.ok();
    let limit = port.descriptor().and_then(ask).map(usize::from);
    limit
        .filter(|&limit| limit >= SMALLEST_MESSAGE_BYTES)
        .unwrap_or(USUAL_MESSAGE_BYTES)
}

impl Transport {
    pub async fn open<P: Proxy>(port: &PortSpec, use_proxies: bool) -> Result<Self, PortError> {
        port.require(P::PROTOCOL)?;
        if let Some(device) = device_of(port).filter(|_| use_proxies)
            && let Ok((stream, is_admitted)) = running_proxy(P::NAME).await
        {
            let (mut greeting, route) = (None, Route::Proxy { greeting: None });
            let mut proxied = Self::new::<P>(Box::new(stream), route);
            let verdict =
                |frame: Vec<u8>| P::verdict(&frame).or_else(|| greeting.replace(frame).and(None));
            let unusable = |cause| PortError::Other(format!("{} is running, and {cause}", P::NAME));
            // Beside a proxy that has the port, each would steal the other's replies.
            match proxied.ask(&P::hello(&device), PROXY_TIME, verdict).await {
                Ok(true) => {
                    proxied.route = Route::Proxy { greeting };
                    return Ok(proxied);
                }
                Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                    return Err(unusable("does not answer"));
                }
                Err(_) if !is_admitted => return Err(unusable("admits only root")),
                // It cannot open this port, and so does not have it.
                Ok(false) | Err(_) => {}
            }
        }
        let port = port.open().await?;
        let max_message_bytes = max_message_bytes(&*port);
        Ok(Self::new::<P>(port, Route::Direct { max_message_bytes }))
    }

    fn new<P: Proxy>(port: Box<dyn Port>, route: Route) -> Self {
        Self {
            port,
            framer: Framer::new(P::modem_header),
            route,
        }
    }

    /// Sends one frame, and reads until `reply` makes something of one.
    pub async fn ask<T>(
        &mut self,
        frame: &[u8],
        time: Duration,
        mut reply: impl FnMut(Vec<u8>) -> Option<T>,
    ) -> io::Result<T> {
        let asking = async {
            self.port.write_all(frame).await?;
            let mut bytes = vec![0; USUAL_MESSAGE_BYTES];
            loop {
                if let Some(found) =
                    std::iter::from_fn(|| self.framer.next_frame()).find_map(&mut reply)
                {
                    return Ok(found);
                }
                match self.port.read(&mut bytes).await? {
                    0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                    count => self.framer.push(&bytes[..count]),
                }
            }
        };
        timeout(time, asking).await?
    }
}
