//! Non-blocking descriptors, and the files that listeners leave behind.

use std::collections::VecDeque;
use std::fmt::Display;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

/// The most bytes that wait for a peer that does not read; more are dropped.
const OUTBOX_LIMIT: usize = 128 << 20;
const WRITE_SIZE: usize = 8192;
const SOCKET_FLAGS: SocketFlags = SocketFlags::NONBLOCK.union(SocketFlags::CLOEXEC);

/// Puts the name of the thing that failed into an error.
pub fn about<E: Into<io::Error>>(subject: impl Display) -> impl FnOnce(E) -> io::Error {
    move |error| io::Error::other(format!("{subject}: {}", error.into()))
}

/// The descriptors to wait for in one turn of the loop.
#[derive(Default)]
pub struct Watch<'a> {
    fds: Vec<PollFd<'a>>,
    timeout: Option<Duration>,
}

/// The descriptors that have input, or whose peer has gone.
pub struct Ready(Vec<RawFd>);

impl<'a> Watch<'a> {
    pub fn add(&mut self, fd: BorrowedFd<'a>, writing: bool) {
        let flags = if writing {
            PollFlags::IN | PollFlags::OUT
        } else {
            PollFlags::IN
        };
        self.fds.push(PollFd::from_borrowed_fd(fd, flags));
    }

    pub fn wake_within(&mut self, time: Duration) {
        self.timeout = Some(self.timeout.map_or(time, |timeout| timeout.min(time)));
    }

    pub fn wait(mut self) -> io::Result<Ready> {
        let timeout = self
            .timeout
            .and_then(|timeout| Timespec::try_from(timeout).ok());
        match poll(&mut self.fds, timeout.as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(about("poll")(error)),
        }
        let ready = self
            .fds
            .iter()
            .filter(|fd| !(fd.revents() - PollFlags::OUT).is_empty());
        Ok(Ready(ready.map(|fd| fd.as_fd().as_raw_fd()).collect()))
    }
}

impl Ready {
    pub fn has(&self, fd: impl AsFd) -> bool {
        self.0.contains(&fd.as_fd().as_raw_fd())
    }
}

/// One read: nothing when there is no input yet, `None` when the peer has gone.
pub fn read(fd: impl AsFd) -> Option<Vec<u8>> {
    let mut buffer = [0; 4096];
    match rustix::io::read(fd, &mut buffer) {
        // A reset is told once, ahead of the packets that the peer sent before it closed.
        Err(Errno::AGAIN | Errno::INTR | Errno::CONNRESET) => Some(Vec::new()),
        Ok(0) | Err(_) => None,
        Ok(length) => Some(buffer[..length].to_vec()),
    }
}

/// A non-blocking descriptor with its unwritten output.
pub struct Stream {
    pub fd: OwnedFd,
    outbox: VecDeque<u8>,
}

impl Stream {
    pub fn new(fd: OwnedFd) -> Self {
        Self {
            fd,
            outbox: VecDeque::new(),
        }
    }

    pub fn queue(&mut self, bytes: &[u8]) {
        self.outbox
            .extend(&bytes[..bytes.len().min(OUTBOX_LIMIT - self.outbox.len())]);
    }

    pub fn has_output(&self) -> bool {
        !self.outbox.is_empty()
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        watch.add(self.fd.as_fd(), self.has_output());
    }

    /// Makes one write of at most `limit` bytes, and says whether any went. A lost peer shows at
    /// the next read.
    pub fn write_some(&mut self, limit: usize) -> bool {
        let chunk: Vec<u8> = self
            .outbox
            .iter()
            .take(limit.min(WRITE_SIZE))
            .copied()
            .collect();
        if chunk.is_empty() {
            return false;
        }
        let written = rustix::io::write(&self.fd, &chunk);
        match written {
            Ok(length) => drop(self.outbox.drain(..length)),
            Err(Errno::AGAIN | Errno::INTR) => {}
            Err(_) => self.outbox.clear(),
        }
        written.is_ok()
    }

    pub fn flush(&mut self) {
        self.write_some(WRITE_SIZE);
    }
}

/// A socket or symlink that is removed when this is dropped.
pub struct OwnedPath(pub PathBuf);

impl Drop for OwnedPath {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

pub struct Listener {
    pub fd: OwnedFd,
    _path: Option<OwnedPath>,
}

impl Listener {
    /// Takes over a socket file that nobody serves, but nothing else.
    pub fn unix(path: &Path, kind: SocketType) -> io::Result<Self> {
        let bind = || {
            let address = SocketAddrUnix::new(path)?;
            let socket = || net::socket_with(AddressFamily::UNIX, kind, SOCKET_FLAGS, None);
            if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket())
                && net::connect(socket()?, &address) == Err(Errno::CONNREFUSED)
            {
                fs::remove_file(path)?;
            }
            let fd = socket()?;
            net::bind(&fd, &address)?;
            let path = OwnedPath(path.into());
            net::listen(&fd, 128)?;
            io::Result::Ok(Self {
                fd,
                _path: Some(path),
            })
        };
        bind().map_err(about(path.display()))
    }

    /// Also gives the address with the port that was chosen.
    pub fn tcp(address: &str) -> io::Result<(Self, String)> {
        let listener = std::net::TcpListener::bind(address).map_err(about(address))?;
        listener.set_nonblocking(true)?;
        // Accepted sockets inherit this.
        net::sockopt::set_tcp_nodelay(&listener, true)?;
        let address = listener.local_addr()?.to_string();
        Ok((
            Self {
                fd: listener.into(),
                _path: None,
            },
            address,
        ))
    }

    pub fn accept(&self, ready: &Ready) -> Option<OwnedFd> {
        ready
            .has(&self.fd)
            .then(|| net::accept_with(&self.fd, SOCKET_FLAGS).ok())
            .flatten()
    }
}
