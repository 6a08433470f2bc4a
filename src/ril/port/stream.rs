//! An open port, and why there may be none.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};

use rustix::net::SendFlags;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};

/// A byte stream to a modem.
pub trait Port: AsyncRead + AsyncWrite + Send + Unpin {
    /// Only a tty has the line.
    fn set_dtr(&mut self, _raised: bool) {}

    /// False for a port that has no such thing, or not that rate.
    fn set_baud(&mut self, _baud: u32) -> bool {
        false
    }

    /// Writes a few bytes just before the port is closed, as far as that goes in a moment.
    fn say_last(&mut self, bytes: &[u8]) {
        if let Some(socket) = self.descriptor() {
            let _ = rustix::net::send(socket, bytes, SendFlags::NOSIGNAL | SendFlags::DONTWAIT);
        }
    }

    /// For handing the port to pppd.
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

impl Port for TcpStream {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.as_fd())
    }
}

impl Port for UnixStream {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.as_fd())
    }
}

#[cfg(test)]
impl Port for Box<dyn crate::base::test_environment::ByteStream> {}

#[cfg(any(test, fuzzing))]
impl Port for tokio::io::DuplexStream {}

/// Reads as the rest of a sentence that starts with the port's name.
#[derive(Debug, thiserror::Error)]
pub enum PortError {
    #[error("does not exist")]
    Missing,
    #[error("cannot be opened: permission denied")]
    Denied,
    #[error("is in use by {0}")]
    InUse(String),
    #[error("cannot be opened: {0}")]
    Other(String),
}

impl From<io::Error> for PortError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::NotFound => Self::Missing,
            ErrorKind::PermissionDenied => Self::Denied,
            _ => Self::Other(error.to_string()),
        }
    }
}
