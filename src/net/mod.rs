//! The host's side of a data connection: links, routes, DNS, DHCP and pppd. It knows nothing of modems.

mod clock;
pub(crate) mod dhcp;
mod dns;
mod error;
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
pub(crate) use link::{
    Configuration, Link, LinkName, Observed, SessionLink, Stage, Wanted, has_ipv6, set_framing,
};
pub(crate) use monitor::Monitor;
pub(crate) use probe::ProbeTarget;
pub(crate) use routes::Routing;

use std::io;
use std::process::ExitCode;

/// Plays the part that the environment asks for, if it asks for one, and returns the exit status.
pub(crate) fn run_helper(relay: fn() -> io::Result<()>) -> Option<ExitCode> {
    let result = match std::env::var(helper::VARIABLE).ok()?.as_str() {
        dns::HELPER => helper::serve(|request, _| dns::run_resolvconf(request)),
        ppp::HELPER => helper::serve(ppp::run_pppd),
        "relay" => relay(),
        other => Err(io::Error::other(format!(
            "{}={other} names no helper",
            helper::VARIABLE
        ))),
    };
    Some(result.map_or_else(
        |error| {
            eprintln!("radiod: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    ))
}
