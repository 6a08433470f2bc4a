//! The host's side of a data connection: links, routes, DNS, DHCP and pppd. It knows nothing of modems.

mod clock;
pub(crate) mod dhcp;
mod dns;
mod driver;
mod helper;
mod knob;
mod link;
mod monitor;
mod netlink;
pub(crate) mod network_manager;
pub(crate) mod ppp;
mod probe;
mod routes;

pub(crate) use dns::Resolver;
pub(crate) use driver::LinkDriver;
pub(crate) use helper::run_helper;
use link::is_link_name;
pub(crate) use link::{Configuration, Link, LinkName, Observed, Stage, Wanted, has_ipv6};
pub(crate) use monitor::Monitor;
pub(crate) use probe::ProbeTarget;
pub(crate) use routes::Routing;

use std::io;

/// Puts what was being done in front of an error from the system.
fn context(what: impl std::fmt::Display, error: impl Into<io::Error>) -> io::Error {
    let error = error.into();
    io::Error::new(error.kind(), format!("{what}: {error}"))
}
