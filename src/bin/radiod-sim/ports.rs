//! The modem's ports: ptys, existing ttys and sockets.

use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io};

use rustix::fs::{Mode, OFlags, inotify};
use rustix::net::SocketType;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, ControlModes, OptionalActions};

use crate::stream::{self, Listener, OwnedPath, Ready, Stream, Watch, about};

const REOPEN_INTERVAL: Duration = Duration::from_millis(100);
/// The gap between split writes, so that the host sees separate reads.
const SPLIT_GAP: Duration = Duration::from_millis(1);

enum Place {
    Pty(PathBuf),
    Tty(PathBuf),
    Unix(PathBuf),
    Tcp(String),
}

/// What exists of a port while the modem is plugged in, apart from the stream to the host.
enum Presence {
    Pty(Pty),
    Tty { reopen_at: Instant },
    Socket(Listener),
}

struct Pty {
    _link: OwnedPath,
    /// Held open so that the pty outlives each host.
    slave: OwnedFd,
    /// Tells when a host closes the pty; `None` when the system has no inotify instance left.
    closes: Option<OwnedFd>,
}

pub struct Port {
    place: Place,
    presence: Option<Presence>,
    host: Option<Stream>,
    next_write: Instant,
}

pub enum Input {
    Bytes(Vec<u8>),
    HostLeft,
}

impl Port {
    fn new(place: Place) -> Self {
        Self {
            place,
            presence: None,
            host: None,
            next_write: Instant::now(),
        }
    }

    pub fn pty(link: PathBuf) -> Self {
        Self::new(Place::Pty(link))
    }

    pub fn tty(device: PathBuf) -> Self {
        Self::new(Place::Tty(device))
    }

    pub fn unix(path: PathBuf) -> Self {
        Self::new(Place::Unix(path))
    }

    pub fn tcp(address: String) -> Self {
        Self::new(Place::Tcp(address))
    }

    pub fn name(&self) -> String {
        match &self.place {
            Place::Pty(path) | Place::Tty(path) | Place::Unix(path) => path.display().to_string(),
            Place::Tcp(address) => address.clone(),
        }
    }

    pub fn plug(&mut self) -> io::Result<()> {
        self.presence = Some(match &mut self.place {
            Place::Pty(link) => {
                let (master, pty) = open_pty(link).map_err(about(link.display()))?;
                self.host = Some(Stream::new(master));
                Presence::Pty(pty)
            }
            Place::Tty(device) => {
                self.host = Some(open_tty(device).map_err(about(device.display()))?);
                Presence::Tty {
                    reopen_at: Instant::now(),
                }
            }
            Place::Unix(path) => Presence::Socket(Listener::unix(path, SocketType::STREAM)?),
            Place::Tcp(address) => {
                let listener;
                (listener, *address) = Listener::tcp(address)?;
                Presence::Socket(listener)
            }
        });
        Ok(())
    }

    pub fn unplug(&mut self) {
        // The link goes first, so that it never names a pty that someone else may be given.
        self.presence = None;
        self.host = None;
    }

    /// With no host, the bytes are lost.
    pub fn queue(&mut self, bytes: &[u8]) {
        if let Some(host) = &mut self.host {
            host.queue(bytes);
        }
    }

    pub fn flush(&mut self, split: Option<usize>) {
        match (&mut self.host, split) {
            (Some(host), None) => host.flush(),
            (Some(host), Some(size)) if host.has_output() && Instant::now() >= self.next_write => {
                host.write_some(size);
                self.next_write = Instant::now() + SPLIT_GAP;
            }
            _ => {}
        }
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        let now = Instant::now();
        match &self.host {
            Some(host) if host.has_output() && now < self.next_write => {
                watch.add(host.fd.as_fd(), false);
                watch.wake_within(self.next_write - now);
            }
            Some(host) => host.watch(watch),
            None => {}
        }
        match &self.presence {
            Some(Presence::Pty(Pty {
                closes: Some(closes),
                ..
            })) => watch.add(closes.as_fd(), false),
            Some(Presence::Socket(listener)) => watch.add(listener.fd.as_fd(), false),
            Some(Presence::Tty { reopen_at }) if self.host.is_none() => {
                watch.wake_within(reopen_at.saturating_duration_since(now));
            }
            _ => {}
        }
    }

    pub fn take_input(&mut self, ready: &Ready) -> Option<Input> {
        match (self.presence.as_mut()?, &self.place) {
            (
                Presence::Pty(Pty {
                    closes: Some(closes),
                    slave,
                    ..
                }),
                _,
            ) if ready.has(&*closes) => {
                stream::read(&*closes);
                // A real tty stops being exclusive at its last close; ours is never closed.
                let _ = termios::ioctl_tiocnxcl(&*slave);
            }
            (Presence::Socket(listener), _) => {
                // The newest connection takes the port over.
                if let Some(fd) = listener.accept(ready) {
                    return self.host.replace(Stream::new(fd)).map(|_| Input::HostLeft);
                }
            }
            (Presence::Tty { reopen_at }, Place::Tty(device))
                if self.host.is_none() && Instant::now() >= *reopen_at =>
            {
                self.host = open_tty(device).ok();
                *reopen_at = Instant::now() + REOPEN_INTERVAL;
            }
            _ => {}
        }
        let host = self.host.as_ref().filter(|host| ready.has(&host.fd))?;
        let bytes = stream::read(&host.fd);
        if bytes.is_none() {
            self.host = None;
        }
        Some(bytes.map_or(Input::HostLeft, Input::Bytes))
    }
}

fn open_raw(device: &Path) -> io::Result<OwnedFd> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let fd = rustix::fs::open(device, flags, Mode::empty())?;
    let mut settings = termios::tcgetattr(&fd)?;
    settings.make_raw();
    settings.control_modes |= ControlModes::CLOCAL;
    termios::tcsetattr(&fd, OptionalActions::Now, &settings)?;
    Ok(fd)
}

fn open_tty(device: &Path) -> io::Result<Stream> {
    open_raw(device).map(Stream::new)
}

fn open_pty(link: &Path) -> io::Result<(OwnedFd, Pty)> {
    let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    pty::grantpt(&master)?;
    pty::unlockpt(&master)?;
    rustix::io::ioctl_fionbio(&master, true)?;
    let device = PathBuf::from(
        pty::ptsname(&master, Vec::new())?
            .to_string_lossy()
            .as_ref(),
    );
    let slave = open_raw(&device)?;
    let closes = inotify::init(inotify::CreateFlags::CLOEXEC | inotify::CreateFlags::NONBLOCK)
        .ok()
        .filter(|closes| {
            inotify::add_watch(closes, &device, inotify::WatchFlags::CLOSE_WRITE).is_ok()
        });
    // A link left by a killed simulator is replaced; any other file is an error.
    if fs::read_link(link).is_ok_and(|target| target.starts_with("/dev/pts")) {
        fs::remove_file(link)?;
    }
    std::os::unix::fs::symlink(&device, link)?;
    Ok((
        master,
        Pty {
            _link: OwnedPath(link.into()),
            slave,
            closes,
        },
    ))
}
