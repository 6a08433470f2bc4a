//! radiod's way to a running proxy, which admits only root. systemd starts this as root for each
//! connection. A proxy writes to whatever file it is told to, so only a modem's port may be named.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream as StdStream;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use super::transport::{USUAL_MESSAGE_BYTES, connect_to_proxy};
use super::{Framer, Header, Relay};
use crate::ril::Protocol;

/// Tells the two protocols apart by radiod's first message, which comes on standard input.
pub fn run<First: Relay, Second: Relay>() -> io::Result<()> {
    let socket = StdStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async {
        let (mut daemon, mut hello) = (UnixStream::from_std(socket)?, vec![0; USUAL_MESSAGE_BYTES]);
        let length = daemon.read(&mut hello).await?;
        match First::host_header(&hello[..length]) {
            Header::Length(_) => pass::<First>(daemon, &hello[..length]).await,
            _ => pass::<Second>(daemon, &hello[..length]).await,
        }
    })
}

async fn pass<P: Relay>(mut daemon: UnixStream, hello: &[u8]) -> io::Result<()> {
    let device = P::device_in(hello).and_then(|path| path.canonicalize().ok());
    let device = device
        .filter(|device| device.starts_with("/dev") && Protocol::of_node(device).is_some())
        .ok_or_else(|| io::Error::other("the request names no MBIM or QMI port"))?;
    let mut proxy = connect_to_proxy(P::NAME).await?;
    proxy.write_all(&P::hello(&device)).await?;
    let ((mut requests, mut to_daemon), (mut replies, mut to_proxy)) =
        (daemon.split(), proxy.split());
    let upwards = async {
        let (mut framer, mut bytes) = (Framer::new(P::host_header), vec![0; USUAL_MESSAGE_BYTES]);
        while let count @ 1.. = requests.read(&mut bytes).await? {
            framer.push(&bytes[..count]);
            while let Some(frame) = framer.next_frame() {
                if P::is_for_proxy(&frame) {
                    return Err(io::Error::other("a port may be named only once"));
                }
                to_proxy.write_all(&frame).await?;
            }
        }
        Ok(())
    };
    tokio::select! {
        ended = upwards => ended,
        ended = tokio::io::copy(&mut replies, &mut to_daemon) => ended.map(drop),
    }
}
