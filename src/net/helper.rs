//! The parts that radiod's executable plays as a separate process, chosen by `RADIOD_HELPER`.
//!
//! pppd and resolvconf need root. Each has a helper that reads one request from a socket on its standard
//! input, checks it, and answers in lines. systemd starts it for each connection to the helper's socket;
//! a radiod that is root itself starts it directly.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream as StdStream;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::process::{Child, Command};

use super::error::context;

pub(super) const VARIABLE: &str = "RADIOD_HELPER";
/// Starts a helper's last line when it has failed.
pub(super) const FAILURE: &str = "failed: ";
const REQUEST_LIMIT: usize = 1024;
const LINE_LIMIT: u64 = 1024;

/// A request is one write of lines, with at most one descriptor.
pub(super) fn serve(work: fn(&[&str], Option<OwnedFd>) -> io::Result<()>) -> io::Result<()> {
    let socket = io::stdin();
    let mut text = [0; REQUEST_LIMIT];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let received = rustix::net::recvmsg(
        &socket,
        &mut [IoSliceMut::new(&mut text)],
        &mut control,
        RecvFlags::CMSG_CLOEXEC,
    )?;
    let descriptor = control.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut descriptors) => descriptors.next(),
        _ => None,
    });
    let result = match std::str::from_utf8(&text[..received.bytes])
        .ok()
        .and_then(|text| text.strip_suffix('\n'))
    {
        Some(request) => work(&request.split('\n').collect::<Vec<_>>(), descriptor),
        None => Err(malformed()),
    };
    if let Err(error) = result {
        // With radiod gone there is nobody to tell.
        let _ = rustix::net::send(
            &socket,
            format!("{FAILURE}{error}\n").as_bytes(),
            SendFlags::NOSIGNAL,
        );
    }
    Ok(())
}

pub(super) fn malformed() -> io::Error {
    io::Error::other("the request to the helper is malformed")
}

fn socket_path(name: &str) -> PathBuf {
    format!("/run/radiod-{name}.sock").into()
}

pub(super) fn check_reachable(name: &str) -> io::Result<()> {
    if rustix::process::geteuid().is_root() || socket_path(name).exists() {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "{name} needs root or radiod-{name}.socket, which is not running"
    )))
}

/// radiod's end of a running helper.
pub(super) struct Helper {
    socket: BufReader<UnixStream>,
    line: Vec<u8>,
    child: Option<Child>,
}

impl Helper {
    pub async fn start(
        name: &str,
        request: &[&str],
        descriptor: Option<BorrowedFd<'_>>,
    ) -> io::Result<Self> {
        let (socket, child) = if rustix::process::geteuid().is_root() {
            let (ours, theirs) = StdStream::pair()?;
            ours.set_nonblocking(true)?;
            let mut command = Command::new(own_executable()?);
            // In a group of its own, Ctrl-C does not end it before it has cleaned up.
            command
                .env(VARIABLE, name)
                .stdin(OwnedFd::from(theirs))
                .stdout(Stdio::null())
                .process_group(0);
            (UnixStream::from_std(ours)?, Some(command.spawn()?))
        } else {
            let socket = UnixStream::connect(socket_path(name)).await;
            (
                socket.map_err(|error| {
                    context(format_args!("cannot reach radiod-{name}.socket"), error)
                })?,
                None,
            )
        };

        let text = request.join("\n") + "\n";
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if descriptor.is_some() {
            control.push(SendAncillaryMessage::ScmRights(descriptor.as_slice()));
        }
        rustix::net::sendmsg(
            socket.as_fd(),
            &[IoSlice::new(text.as_bytes())],
            &mut control,
            SendFlags::NOSIGNAL,
        )?;
        Ok(Self {
            socket: BufReader::with_capacity(512, socket),
            line: Vec::new(),
            child,
        })
    }

    /// `None` once the helper has ended. Safe to cancel.
    pub async fn next_line(&mut self) -> Option<String> {
        let room = LINE_LIMIT.saturating_sub(self.line.len() as u64);
        (&mut self.socket)
            .take(room)
            .read_until(b'\n', &mut self.line)
            .await
            .ok()?;
        let line = std::mem::take(&mut self.line);
        (!line.is_empty()).then(|| {
            String::from_utf8_lossy(&line)
                .trim()
                .replace(char::is_control, " ")
        })
    }

    /// Tells the helper that nothing more is wanted, and waits for its end.
    pub async fn finish(mut self) -> io::Result<()> {
        let _ = self.socket.get_mut().shutdown().await;
        let mut result = Ok(());
        while let Some(line) = self.next_line().await {
            if let Some(reason) = line.strip_prefix(FAILURE) {
                result = Err(io::Error::other(reason));
            }
        }
        if let Some(child) = &mut self.child {
            child.wait().await?;
        }
        result
    }
}

/// After an upgrade this is the new executable, which the kernel names as the deleted old one.
fn own_executable() -> io::Result<PathBuf> {
    let path = std::env::current_exe()?;
    Ok(path
        .to_str()
        .and_then(|text| text.strip_suffix(" (deleted)"))
        .map_or(path.clone(), PathBuf::from))
}

/// Looks in `PATH`, then in the system's directories, which a user's `PATH` often lacks.
pub(super) fn find_program(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let system = ["/usr/sbin", "/sbin", "/usr/bin", "/bin"].map(PathBuf::from);
    let directories = std::env::split_paths(&path)
        .filter(|directory| directory.is_absolute())
        .chain(system);
    directories
        .map(|directory| directory.join(name))
        .find(|program| Path::is_file(program))
}
