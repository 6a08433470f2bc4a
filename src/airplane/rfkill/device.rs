//! `/dev/rfkill`, or a socket that speaks the same events (`linux/rfkill.h`).

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::net::{AddressFamily, SendFlags, SocketAddrUnix, SocketFlags, SocketType};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::airplane::radio::SwitchType;

const EVENT_SIZE: usize = 8;
const OP_ADD: u8 = 0;
const OP_DELETE: u8 = 1;
const OP_CHANGE: u8 = 2;
const OP_CHANGE_ALL: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    Reads {
        index: u32,
        radio: SwitchType,
        soft: bool,
        hard: bool,
    },
    Removed {
        index: u32,
    },
}

/// `None` for a short event, an unknown operation, or a radio that only listens.
fn decode(bytes: &[u8]) -> Option<Event> {
    let [a, b, c, d, kind, operation, soft, hard] = *bytes.first_chunk::<EVENT_SIZE>()?;
    let index = u32::from_ne_bytes([a, b, c, d]);
    match operation {
        OP_DELETE => Some(Event::Removed { index }),
        OP_ADD | OP_CHANGE => {
            let radio = Some(SwitchType(kind)).filter(|kind| kind.transmits())?;
            Some(Event::Reads {
                index,
                radio,
                soft: soft != 0,
                hard: hard != 0,
            })
        }
        _ => None,
    }
}

pub(super) struct Device {
    fd: AsyncFd<OwnedFd>,
    /// The same file, for the thread that writes.
    writer: Arc<OwnedFd>,
    path: PathBuf,
    kernel: bool,
    /// Why it could be opened only for reading.
    unwritable: Option<Errno>,
}

/// The kernel holds one lock while any driver switches, and opening or writing waits for it.
async fn off_thread<T: Send + 'static>(
    job: impl FnOnce() -> Result<T, Errno> + Send + 'static,
) -> io::Result<T> {
    Ok(tokio::task::spawn_blocking(job)
        .await
        .map_err(io::Error::other)??)
}

fn open_node(path: &Path, access: OFlags) -> Result<OwnedFd, Errno> {
    rustix::fs::open(
        path,
        access | OFlags::NONBLOCK | OFlags::CLOEXEC | OFlags::NOCTTY,
        Mode::empty(),
    )
}

impl Device {
    pub async fn open(path: &Path) -> io::Result<Self> {
        let kind = std::fs::metadata(path)?.file_type();
        let (fd, unwritable) = if kind.is_socket() {
            let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
            let socket =
                rustix::net::socket_with(AddressFamily::UNIX, SocketType::SEQPACKET, flags, None)?;
            rustix::net::connect(&socket, &SocketAddrUnix::new(path)?)?;
            (socket, None)
        } else if kind.is_char_device() {
            let path = path.to_owned();
            off_thread(move || match open_node(&path, OFlags::RDWR) {
                Ok(fd) => Ok((fd, None)),
                Err(refusal) => Ok((open_node(&path, OFlags::RDONLY)?, Some(refusal))),
            })
            .await?
        } else {
            return Err(io::Error::other("it is neither a device nor a socket"));
        };
        let writer = Arc::new(fd.try_clone()?);
        let fd = crate::base::async_fd::register(fd, Interest::READABLE)?;
        Ok(Self {
            fd,
            writer,
            path: path.to_owned(),
            kernel: kind.is_char_device(),
            unwritable,
        })
    }

    /// The kernel has queued a change's events by the time the write returns; a socket has not.
    pub fn is_kernel(&self) -> bool {
        self.kernel
    }

    /// Waits until there is something to read. Cancel-safe.
    pub async fn readable(&self) -> io::Result<()> {
        self.fd.readable().await?.clear_ready();
        Ok(())
    }

    /// Hands over every queued event. One read is one event.
    pub async fn drain(&self, mut hear: impl FnMut(Event)) -> io::Result<()> {
        let mut bytes = [0; 4 * EVENT_SIZE];
        loop {
            match rustix::io::read(self.fd.get_ref(), &mut bytes) {
                Ok(0) => return Err(io::Error::other("the other end closed it")),
                Ok(length) => decode(&bytes[..length]).into_iter().for_each(&mut hear),
                Err(Errno::AGAIN) => return Ok(()),
                Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
            tokio::task::coop::consume_budget().await;
        }
    }

    /// Waits for the end of a change to many switches, however slow their drivers are.
    pub async fn finish_change(&self) {
        let path = self.path.clone();
        // Should this fail, the events still come; they are only less surely seen as one act.
        let _ = off_thread(move || open_node(&path, OFlags::RDONLY).map(drop)).await;
    }

    /// Sets every switch of a radio, and the state in which later ones appear.
    pub async fn set_all(&self, radio: SwitchType, on: bool) -> io::Result<()> {
        if let Some(refusal) = self.unwritable {
            return Err(refusal.into());
        }
        let event = [0, 0, 0, 0, radio.0, OP_CHANGE_ALL, u8::from(!on), 0];
        let fd = self.writer.clone();
        if self.kernel {
            off_thread(move || rustix::io::write(fd, &event)).await?;
        } else {
            rustix::net::send(fd, &event, SendFlags::NOSIGNAL)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn event(index: u32, rest: &[u8]) -> Vec<u8> {
        [&index.to_ne_bytes(), rest].concat()
    }

    #[test]
    fn an_event_of_eight_bytes_or_more_is_read() {
        let blocked = Some(Event::Reads {
            index: 7,
            radio: crate::airplane::Radio::Cellular.into(),
            soft: true,
            hard: false,
        });
        assert_eq!(decode(&event(7, &[5, 2, 1, 0])), blocked);
        assert_eq!(decode(&event(7, &[5, 0, 1, 0, 3])), blocked);
        assert_eq!(
            decode(&event(7, &[1, 1, 0, 0])),
            Some(Event::Removed { index: 7 })
        );
    }

    #[test]
    fn short_events_unknown_operations_and_gps_are_ignored() {
        for rest in [&[1, 2, 1][..], &[1, 9, 1, 0], &[6, 0, 1, 0], &[0, 2, 1, 0]] {
            assert_eq!(decode(&event(7, rest)), None, "{rest:?}");
        }
    }
}
