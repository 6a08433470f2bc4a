//! Where a test stands in for the machine: its uptime, a modem's port and GPIOs, and the disk.

use std::cell::RefCell;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite};

pub trait ByteStream: AsyncRead + AsyncWrite + Send + Unpin {}

pub trait Environment: Send + Sync {
    fn uptime(&self) -> Duration;

    fn open_port(&self, name: &str) -> io::Result<Box<dyn ByteStream>>;

    fn set_gpio(&self, _line: u32, _is_active: bool) {}

    /// Runs `job` as a worker thread would, unless the disk fails.
    fn use_disk(&self, job: Box<dyn FnOnce() + Send>) -> BoxFuture<'static, io::Result<()>>;
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<dyn Environment>>> = const { RefCell::new(None) };
}

/// For this thread.
pub fn set(environment: Option<Arc<dyn Environment>>) {
    CURRENT.set(environment);
}

/// `None` in a test that uses the real machine.
pub fn current() -> Option<Arc<dyn Environment>> {
    CURRENT.with_borrow(Clone::clone)
}
