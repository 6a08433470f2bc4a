//! The program at the far end of a dialled data call, such as `pppd notty`.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process};

use crate::stream::{Stream, about};

pub struct Relay {
    pub stream: Stream,
    child: Option<Child>,
}

impl Relay {
    pub fn start(program: &str, args: &[String]) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_nonblocking(true)?;
        let theirs = OwnedFd::from(theirs);
        let child = Command::new(program)
            .args(args)
            .stdin(theirs.try_clone()?)
            .stdout(theirs)
            .spawn();
        Ok(Self {
            stream: Stream::new(ours.into()),
            child: Some(child.map_err(about(program))?),
        })
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = kill_process(Pid::from_child(&child), Signal::TERM);
            // pppd takes its time to go, and the modem must not wait for it.
            std::thread::spawn(move || child.wait());
        }
    }
}
