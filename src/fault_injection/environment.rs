//! Where the daemon meets the simulated world: opening a port, and using the disk.

use std::cell::RefCell;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Once};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::sleep;

use super::world::Shared;
use crate::base::test_environment::{self, ByteStream, Environment};

/// The name of the one beside a control port.
pub const AT_PORT: &str = "beside";

thread_local! {
    static PANIC: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Puts this thread in `world`, or takes it out.
pub(super) fn enter(world: Option<Shared>) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            PANIC.set(Some(panic.to_string()));
            usual(panic);
        }));
    });
    test_environment::set(world.map(|world| Arc::new(world) as _));
}

/// The runtime swallows the panic of a task, where a release build would abort.
pub(super) fn take_panic() -> Option<String> {
    PANIC.take()
}

impl Environment for Shared {
    /// It goes on across the daemon's lives, as a machine's does.
    fn uptime(&self) -> Duration {
        self.lock().now()
    }

    fn open_port(&self, name: &str) -> io::Result<Box<dyn ByteStream>> {
        let mut world = self.lock();
        let port = usize::from(name == AT_PORT);
        if !world.plugged {
            return Err(io::ErrorKind::NotFound.into());
        }
        world.note(format!("the port {name} opens"));
        if world.at_port() == Some(port) {
            world.watch.port_opens();
        }
        Ok(Box::new(SimulatedPort {
            world: self.clone(),
            port,
            opening: world.lines[port].open(),
        }))
    }

    /// Like a worker thread, it takes time, goes on if its caller leaves, and can die half-way.
    fn use_disk(&self, job: Box<dyn FnOnce() + Send>) -> BoxFuture<'static, io::Result<()>> {
        let (world, delays) = (self.clone(), [(); 2].map(|()| self.lock().disk.delay()));
        let task = tokio::spawn(async move {
            sleep(delays[0]).await;
            if world.lock().disk.failing {
                return Err(io::Error::other("the disk is full"));
            }
            job();
            sleep(delays[1]).await;
            Ok(())
        });
        let closing = |_| Err(io::Error::other("the store is closing"));
        Box::pin(async move { task.await.unwrap_or_else(closing) })
    }
}

struct SimulatedPort {
    world: Shared,
    port: usize,
    opening: u64,
}

impl ByteStream for SimulatedPort {}

impl Drop for SimulatedPort {
    fn drop(&mut self) {
        let mut world = self.world.lock();
        if world.lines[self.port].open == Some(self.opening) {
            world.lines[self.port].close();
        }
    }
}

impl AsyncRead for SimulatedPort {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let line = &mut self.world.lock().lines[self.port];
        if line.open != Some(self.opening) {
            return Poll::Ready(Ok(()));
        }
        let count = line.arrived.min(buffer.remaining());
        if count == 0 {
            line.reader = Some(context.waker().clone());
            return Poll::Pending;
        }
        buffer.put_slice(&line.unread.make_contiguous()[..count]);
        line.unread.drain(..count);
        line.arrived -= count;
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for SimulatedPort {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let mut world = self.world.lock();
        if world.lines[self.port].open != Some(self.opening) || world.trace.breach().is_some() {
            return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
        }
        world.write(self.port, bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
