//! Taking a port back from another manager's pppd, which needs some seconds to exit.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};
use tokio::time::{Instant, sleep};

use super::Port;
use crate::ril::{PortAddress, PortError, PortSpec};

const EXIT_TIME: Duration = Duration::from_secs(10);
const POLL_PAUSE: Duration = Duration::from_millis(100);
/// The second is that of pppd 2.5.0.
const LOCK_FOLDERS: [&str; 2] = ["/run/lock", "/run/pppd/lock"];

impl PortSpec {
    /// Opens the port, waiting a while if it is in use.
    pub(crate) async fn open_after_pppd(&self) -> Result<Box<dyn Port>, PortError> {
        let deadline = Instant::now() + EXIT_TIME;
        let mut has_waited = false;
        loop {
            let may_wait = Instant::now() < deadline;
            // pppd gives up exclusive use before it hangs up and restores the port's settings, so
            // only its lock file shows when it has done. Any user can write one, so it only delays.
            let opened = match self.lock_holder().filter(|_| may_wait) {
                Some(pid) => Err(PortError::InUse(format!("process {pid}"))),
                None => self.open().await,
            };
            match opened {
                Err(error @ PortError::InUse(_)) if may_wait => {
                    if !std::mem::replace(&mut has_waited, true) {
                        tracing::info!("waiting for {}, which {error}", self.address);
                    }
                    sleep(POLL_PAUSE).await;
                }
                opened => return opened,
            }
        }
    }

    fn lock_holder(&self) -> Option<i32> {
        let PortAddress::Tty(path) = &self.address else {
            return None;
        };
        let device = path.canonicalize().ok()?;
        let name = format!("LCK..{}", device.file_name()?.to_str()?);
        LOCK_FOLDERS
            .iter()
            .find_map(|folder| living_holder(&Path::new(folder).join(&name)))
    }
}

/// The process that a UUCP lock file names, unless it has ended.
fn living_holder(lock: &Path) -> Option<i32> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(lock, flags, Mode::empty()).ok()?);
    let mut text = String::new();
    file.take(32).read_to_string(&mut text).ok()?;
    let pid = text.trim().parse().ok().filter(|&pid| pid > 0)?;
    (test_kill_process(Pid::from_raw(pid)?) != Err(Errno::SRCH)).then_some(pid)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_file_counts_while_its_process_lives() {
        let folder = tempfile::tempdir().unwrap();
        let lock = folder.path().join("LCK..ttyUSB1");
        assert_eq!(living_holder(&lock), None);
        let own = std::process::id().cast_signed();
        for (text, holder) in [
            (format!("{own:10}\n"), Some(own)),
            (format!("{}\n", i32::MAX), None),
            ("0".into(), None),
            ("-1".into(), None),
            ("pppd".into(), None),
            (String::new(), None),
        ] {
            std::fs::write(&lock, &text).unwrap();
            assert_eq!(living_holder(&lock), holder, "{text:?}");
        }
    }
}
