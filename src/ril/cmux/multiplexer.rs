//! Runs a session on a port. All its I/O is done by whoever reads the command channel, which the AT
//! channel always does, so it needs no task and ends with that channel.

use std::ffi::OsString;
use std::future::poll_fn;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Waker};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};
use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::time::{Instant, Sleep, sleep_until};

use super::frame::CLOSE_DOWN;
use super::session::{COMMANDS, CONTROL, DATA, Session};
use crate::base::async_fd;
use crate::notify::lock;
use crate::ril::port::Port;

const READ_BYTES: usize = 4096;

struct Pty {
    master: AsyncFd<OwnedFd>,
    /// Without it, the master fails whenever nobody else has the other end open.
    _slave: OwnedFd,
    /// Until then the carrier means nothing.
    is_connected: bool,
}

struct Inner {
    port: Box<dyn Port>,
    session: Session,
    /// Of one frame.
    unwritten: Vec<u8>,
    timer: Pin<Box<Sleep>>,
    pty: Option<Pty>,
    reader: Option<Waker>,
}

/// As a port, it is the command channel. Dropping it leaves the modem in plain AT.
pub struct Multiplexer(Arc<Mutex<Inner>>);

/// The way to the other channel, for as long as the multiplexer lives.
#[derive(Clone, Default)]
pub struct DataChannel(Weak<Mutex<Inner>>);

impl Multiplexer {
    /// For a modem that has just accepted `AT+CMUX`. `None` unless it opens every channel.
    pub async fn start(port: Box<dyn Port>, max_data_bytes: usize, baud: u32) -> Option<Self> {
        let multiplexer = Self(Arc::new(Mutex::new(Inner {
            port,
            session: Session::new(max_data_bytes, baud),
            unwritten: Vec::new(),
            timer: Box::pin(sleep_until(Instant::now())),
            pty: None,
            reader: None,
        })));
        for number in [CONTROL, COMMANDS, DATA] {
            lock(&multiplexer.0).session.open(number, Instant::now());
            let opened = poll_fn(|context| {
                let mut inner = lock(&multiplexer.0);
                match (inner.pump(context), inner.session.channel(number)) {
                    (Ok(()), channel) if channel.is_open => Poll::Ready(Some(())),
                    (Ok(()), channel) if !channel.is_closed() => Poll::Pending,
                    _ => Poll::Ready(None),
                }
            });
            opened.await?;
        }
        Some(multiplexer)
    }

    pub fn data_channel(&self) -> DataChannel {
        DataChannel(Arc::downgrade(&self.0))
    }
}

impl DataChannel {
    pub fn exists(&self) -> bool {
        self.0.strong_count() > 0
    }

    fn change(&self, change: impl FnOnce(&mut Inner)) {
        if let Some(inner) = self.0.upgrade() {
            let mut inner = lock(&inner);
            change(&mut inner);
            inner.reader.take().into_iter().for_each(Waker::wake);
        }
    }

    /// Gives a new pty for it, since pppd needs a tty. That hangs up when the call or the multiplexer ends.
    pub fn open(&self) -> io::Result<PathBuf> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::unlockpt(&master)?;
        rustix::io::ioctl_fionbio(&master, true)?;
        let path = PathBuf::from(OsString::from_vec(
            pty::ptsname(&master, Vec::new())?.into_bytes(),
        ));
        let slave = rustix::fs::open(
            &path,
            OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        let mut settings = termios::tcgetattr(&slave)?;
        settings.make_raw();
        termios::tcsetattr(&slave, OptionalActions::Now, &settings)?;
        let master = async_fd::register(master, Interest::READABLE | Interest::WRITABLE)?;
        self.change(|inner| {
            inner.session.open(DATA, Instant::now());
            inner.pty = Some(Pty {
                master,
                _slave: slave,
                is_connected: false,
            });
        });
        Ok(path)
    }

    /// The modem has said `CONNECT`.
    pub fn connected(&self) {
        self.change(|inner| {
            inner.session.channel(DATA).carrier_fell = false;
            inner.pty.iter_mut().for_each(|pty| pty.is_connected = true);
        });
    }

    pub fn hang_up(&self) {
        self.change(|inner| {
            inner.pty = None;
            inner.session.close(DATA);
        });
    }
}

impl Inner {
    /// Moves all that can be moved, and has the caller woken when there is more.
    fn pump(&mut self, context: &mut Context<'_>) -> io::Result<()> {
        self.reader = Some(context.waker().clone());
        let mut bytes = [0; READ_BYTES];
        loop {
            let mut buffer = ReadBuf::new(&mut bytes);
            let has_read = Pin::new(&mut *self.port)
                .poll_read(context, &mut buffer)?
                .is_ready();
            match buffer.filled() {
                [] if has_read => return Err(io::ErrorKind::UnexpectedEof.into()),
                [] => {}
                read => self.session.receive(read, Instant::now()),
            }
            let has_moved = has_read | self.serve_pty(context, &mut bytes) | self.flush(context)?;
            // While the port is full, its room is what is waited for.
            let wake_at = self.session.wake_at().filter(|_| self.unwritten.is_empty());
            // Left running, an old deadline would wake an idle daemon.
            self.timer
                .as_mut()
                .reset(wake_at.unwrap_or_else(Instant::now));
            if !has_moved && (wake_at.is_none() || self.timer.as_mut().poll(context).is_pending()) {
                return Ok(());
            }
        }
    }

    fn flush(&mut self, context: &mut Context<'_>) -> io::Result<bool> {
        let mut has_written = false;
        loop {
            if self.unwritten.is_empty() {
                let Some(frame) = self.session.next_frame(Instant::now()) else {
                    return Ok(has_written);
                };
                self.unwritten = frame.to_bytes();
            }
            match Pin::new(&mut *self.port).poll_write(context, &self.unwritten)? {
                Poll::Pending => return Ok(has_written),
                Poll::Ready(0) => return Err(io::ErrorKind::WriteZero.into()),
                Poll::Ready(count) => drop(self.unwritten.drain(..count)),
            }
            has_written = true;
        }
    }

    /// Whether any bytes moved.
    fn serve_pty(&mut self, context: &mut Context<'_>, bytes: &mut [u8]) -> bool {
        let channel = self.session.channel(DATA);
        self.pty
            .take_if(|pty| channel.is_closed() || (pty.is_connected && channel.carrier_fell));
        let Some(Pty { master, .. }) = &self.pty else {
            channel.unread.clear();
            return false;
        };
        let mut has_moved = false;
        while !channel.unread.is_empty()
            && let Poll::Ready(Ok(mut ready)) = master.poll_write_ready(context)
        {
            match rustix::io::write(master, channel.unread.as_slices().0) {
                Ok(count @ 1..) => drop(channel.unread.drain(..count)),
                _ => ready.clear_ready(),
            }
        }
        while let room @ 1.. = channel.room().min(bytes.len())
            && let Poll::Ready(Ok(mut ready)) = master.poll_read_ready(context)
        {
            match rustix::io::read(master, &mut bytes[..room]) {
                Ok(count @ 1..) => has_moved = channel.write(&bytes[..count]) > 0,
                _ => ready.clear_ready(),
            }
        }
        has_moved
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.unwritten.extend(CLOSE_DOWN);
        self.port.say_last(&self.unwritten);
    }
}

impl Port for Multiplexer {}

impl AsyncRead for Multiplexer {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let mut inner = lock(&self.0);
        match inner.pump(context) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                return Poll::Ready(Ok(()));
            }
            pumped => pumped?,
        }
        let channel = inner.session.channel(COMMANDS);
        if channel.is_open && channel.unread.is_empty() {
            return Poll::Pending;
        }
        let count = channel.unread.len().min(buffer.remaining());
        buffer.put_slice(&channel.unread.make_contiguous()[..count]);
        channel.unread.drain(..count);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Multiplexer {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let mut inner = lock(&self.0);
        inner.pump(context)?;
        let taken = inner.session.channel(COMMANDS).write(bytes);
        inner.pump(context)?;
        if taken == 0 {
            Poll::Pending
        } else {
            Poll::Ready(Ok(taken))
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
