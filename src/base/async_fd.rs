//! Waiting on a non-blocking descriptor.

use std::io;
use std::os::fd::OwnedFd;

use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Needs `unsafe`: tokio has no safe way to wait on a tty or a device node.
#[allow(unsafe_code)]
pub fn register(
    descriptor: impl Into<OwnedFd>,
    interest: Interest,
) -> io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: an `OwnedFd` is open and keeps its number until it is dropped, and the `AsyncFd` owns it.
    Ok(unsafe { AsyncFd::register_with_interest(descriptor.into(), interest) }?)
}
