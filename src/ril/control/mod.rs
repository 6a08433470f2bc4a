//! What the MBIM and QMI drivers share: a port that carries whole messages, requests that overlap,
//! and the proxies through which other programs reach the same port.

mod channel;
mod chores;
mod exchange;
mod framer;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod proxy;
pub mod relay;
mod transport;
mod unit;

pub use channel::{ControlChannel, ControlProtocol};
pub use chores::Chores;
pub use exchange::{Exchange, Key, Request};
pub use framer::{Framer, Header};
pub use proxy::{Relay, Server};
pub use transport::{Proxy, Route, Transport};
pub use unit::Unit;
