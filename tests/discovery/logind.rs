//! A stand-in for logind.

use std::io::{self, PipeReader};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use zbus::connection::Builder;

use crate::support::{Rig, until};

const PATH: &str = "/org/freedesktop/login1";
const MANAGER: &str = "org.freedesktop.login1.Manager";

type Locks = Arc<Mutex<Vec<PipeReader>>>;

struct Manager(Locks);

#[zbus::interface(name = "org.freedesktop.login1.Manager")]
impl Manager {
    fn inhibit(&self, what: &str, _who: &str, _why: &str, mode: &str) -> zbus::OwnedFd {
        assert_eq!((what, mode), ("sleep", "delay"));
        let (ours, theirs) = io::pipe().unwrap();
        self.0.lock().unwrap().push(ours);
        std::os::fd::OwnedFd::from(theirs).into()
    }
}

/// As much of logind as radiod uses.
pub struct Logind {
    locks: Locks,
    announcements: UnboundedSender<bool>,
    thread: JoinHandle<()>,
}

impl Logind {
    pub fn start(rig: &Rig) -> Self {
        let (locks, (announcements, mut wanted)) = (Locks::default(), unbounded_channel::<bool>());
        let (address, manager) = (rig.address(), Manager(locks.clone()));
        let serve = async move {
            let builder = Builder::address(address.as_str()).name("org.freedesktop.login1");
            let connection = builder.serve_at(PATH, manager).build().await.unwrap();
            while let Some(sleeping) = wanted.recv().await {
                connection
                    .emit_signal(None::<&str>, PATH, MANAGER, "PrepareForSleep", &sleeping)
                    .await
                    .unwrap();
            }
        };
        let thread = std::thread::spawn(|| {
            tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .unwrap()
                .block_on(serve)
        });
        let logind = Self {
            locks,
            announcements,
            thread,
        };
        logind.wait_for_locks(1);
        logind
    }

    #[track_caller]
    pub fn wait_for_locks(&self, count: usize) {
        let is_held = |lock: &&PipeReader| {
            poll(
                &mut [PollFd::new(lock, PollFlags::IN)],
                Some(&Timespec::default()),
            )
            .unwrap()
                == 0
        };
        until(
            "the number of delay locks",
            || self.locks.lock().unwrap().iter().filter(is_held).count(),
            |&held| held == count,
        );
    }

    pub fn suspend(&self) {
        self.announcements.send(true).unwrap();
        self.wait_for_locks(0);
    }

    pub fn resume(&self) {
        self.announcements.send(false).unwrap();
        self.wait_for_locks(1);
    }

    pub fn stop(self) {
        drop(self.announcements);
        self.thread.join().unwrap();
    }
}
