//! A serial port or a control node, opened exclusively and used without blocking.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{self, QueueSelector};
use serialport::{SerialPort, TTYPort};
use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};

use super::Port;
use super::node::control_node_folder;
use crate::base::async_fd;
use crate::ril::text::printable;
use crate::ril::{FlowControl, PortError};

/// The device numbers of `/dev/pts/*`.
const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;

/// Together, time for the half second of data that a multiplexer lets wait.
const LAST_WORD_WAIT: Duration = Duration::from_millis(10);
const LAST_WORD_WAITS: u32 = 70;

pub struct Tty {
    /// A descriptor of its own, because `serialport` makes its one blocking.
    io: AsyncFd<OwnedFd>,
    /// Only while the port is full. Otherwise each command would wake the daemon once more, as
    /// the modem takes it.
    awaiting_room: Option<AsyncFd<OwnedFd>>,
    /// Holds the exclusive lock and the modem lines. A control node is no tty, and has none.
    serial: Option<TTYPort>,
    dtr_raised: bool,
}

impl Tty {
    fn has_unsent_bytes(&self) -> bool {
        self.serial
            .as_ref()
            .is_some_and(|serial| serial.bytes_to_write().is_ok_and(|unsent| unsent > 0))
    }

    pub async fn open(
        path: &Path,
        baud: u32,
        flow_control: FlowControl,
    ) -> Result<Self, PortError> {
        // Opening a USB port waits for the device, which must not stall other modems.
        let path = path.to_owned();
        let opening = tokio::task::spawn_blocking(move || open_blocking(&path, baud, flow_control));
        let (file, serial) = opening
            .await
            .map_err(|error| PortError::Other(error.to_string()))??;
        Ok(Self {
            io: async_fd::register(file, Interest::READABLE)?,
            awaiting_room: None,
            serial,
            dtr_raised: true,
        })
    }
}

fn open_blocking(
    path: &Path,
    baud: u32,
    flow_control: FlowControl,
) -> Result<(File, Option<TTYPort>), PortError> {
    let metadata = fs::metadata(path)?;
    if !metadata.file_type().is_char_device() {
        return Err(PortError::Other("it is not a serial device".into()));
    }
    // Root passes TIOCEXCL, and not every program locks. Whoever serves a pty keeps it open too.
    let is_pty = PTY_MAJORS.contains(&rustix::fs::major(metadata.rdev()));
    if let Some(holder) = (!is_pty).then(|| holder_of(path)).flatten() {
        return Err(PortError::InUse(holder));
    }
    let in_use = || PortError::InUse("another process".into());
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let file = File::from(match rustix::fs::open(path, flags, Mode::empty()) {
        Err(Errno::BUSY) => return Err(in_use()),
        other => other.map_err(io::Error::from)?,
    });
    file.try_lock().map_err(|_| in_use())?;
    if !is_pty && control_node_folder(path).is_some() {
        return Ok((file, None));
    }
    if !termios::isatty(&file) {
        return Err(PortError::Other("it is not a serial device".into()));
    }
    file.unlock()?;
    let flow_control = match flow_control {
        FlowControl::None => serialport::FlowControl::None,
        FlowControl::Hardware => serialport::FlowControl::Hardware,
        FlowControl::Software => serialport::FlowControl::Software,
    };
    let builder = serialport::new(path.to_string_lossy(), baud)
        .flow_control(flow_control)
        .exclusive(true);
    let serial = builder
        .open_native()
        .map_err(|error| PortError::Other(error.to_string()))?;
    Ok((file, Some(serial)))
}

/// Another process that has the device open, as far as `/proc` shows.
fn holder_of(path: &Path) -> Option<String> {
    let device = fs::canonicalize(path).ok()?;
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let pid: u32 = process
            .file_name()
            .to_str()?
            .parse()
            .ok()
            .filter(|&pid| pid != std::process::id())?;
        let mut descriptors = fs::read_dir(process.path().join("fd")).ok()?.flatten();
        descriptors.find(|descriptor| {
            fs::read_link(descriptor.path()).is_ok_and(|target| target == device)
        })?;
        let name = fs::read_to_string(process.path().join("comm")).unwrap_or_default();
        Some(format!("{} (process {pid})", printable(&name)))
    })
}

impl Drop for Tty {
    fn drop(&mut self) {
        // Closing waits for unsent bytes, for 30 s if flow control holds them.
        if self.has_unsent_bytes() {
            let _ = termios::tcflush(self.io.get_ref(), QueueSelector::OFlush);
        }
    }
}

impl Port for Tty {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.io.get_ref().as_fd())
    }

    fn set_baud(&mut self, baud: u32) -> bool {
        self.serial
            .as_mut()
            .is_some_and(|serial| serial.set_baud_rate(baud).is_ok())
    }

    /// It blocks while the port drains, since closing discards what is left.
    fn say_last(&mut self, mut bytes: &[u8]) {
        for _ in 0..LAST_WORD_WAITS {
            match rustix::io::write(&self.io, bytes) {
                Ok(count) => bytes = &bytes[count..],
                Err(Errno::AGAIN) => {}
                Err(_) => return,
            }
            if bytes.is_empty() && !self.has_unsent_bytes() {
                return;
            }
            std::thread::sleep(LAST_WORD_WAIT);
        }
    }

    fn set_dtr(&mut self, raised: bool) {
        if let (Some(serial), true) = (&mut self.serial, self.dtr_raised != raised) {
            // Ptys and some USB ports have no such line.
            let _ = serial.write_data_terminal_ready(raised);
        }
        self.dtr_raised = raised;
    }
}

impl AsyncRead for Tty {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            let mut ready = ready!(self.io.poll_read_ready(context))?;
            let read = |file: &AsyncFd<OwnedFd>| match rustix::io::read(
                file,
                buffer.initialize_unfilled(),
            ) {
                // How a tty says that its other end is gone.
                Err(Errno::IO) => Ok(0),
                other => Ok(other?),
            };
            if let Ok(result) = ready.try_io(read) {
                return Poll::Ready(result.map(|count| buffer.advance(count)));
            }
        }
    }
}

impl AsyncWrite for Tty {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let tty = self.get_mut();
        loop {
            match rustix::io::write(&tty.io, bytes) {
                Err(Errno::AGAIN) => {}
                result => {
                    tty.awaiting_room = None;
                    return Poll::Ready(Ok(result?));
                }
            }
            match &tty.awaiting_room {
                Some(port) => ready!(port.poll_write_ready(context))?.clear_ready(),
                None => {
                    let port = tty.io.get_ref().try_clone()?;
                    tty.awaiting_room = Some(async_fd::register(port, Interest::WRITABLE)?);
                }
            }
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use rustix::pty::{self, OpenptFlags};
    use tokio::io::AsyncWriteExt;

    use super::*;

    #[tokio::test]
    async fn a_write_waits_for_room_in_a_full_port() {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        pty::unlockpt(&master).unwrap();
        let name = pty::ptsname(&master, Vec::new()).unwrap();
        let path = Path::new(name.to_str().unwrap());
        let mut tty = Tty::open(path, 115_200, FlowControl::None).await.unwrap();
        let mut written = 0;
        while let Some(count) = futures_util::FutureExt::now_or_never(tty.write(&[b'x'; 1024])) {
            written += count.unwrap();
        }
        assert!(tty.awaiting_room.is_some());

        let modem = tokio::task::spawn_blocking(move || {
            let (mut master, mut bytes) = (File::from(master), vec![0; written + 3]);
            master.read_exact(&mut bytes).unwrap();
            (master, bytes)
        });
        tty.write_all(b"AT\r").await.unwrap();
        assert!(modem.await.unwrap().1.ends_with(b"xAT\r"));
        assert!(tty.awaiting_room.is_none());
    }
}
