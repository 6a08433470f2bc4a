//! Runs radioctl as a person would, on a pseudo-terminal.

use std::fs::File;
use std::io::Write;

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{LocalModes, tcgetattr};

use crate::client::Transcript;
use crate::support::{Process, Rig};

pub struct Terminal {
    pub screen: Transcript,
    keyboard: File,
    process: Process,
}

impl Terminal {
    pub fn run(rig: &Rig, line: &str) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let keyboard = File::from(openpt(flags).unwrap());
        unlockpt(&keyboard).unwrap();
        let end = || ioctl_tiocgptpeer(&keyboard, flags).unwrap();
        let mut command = rig.radioctl(line);
        command.env("TERM", "xterm").env_remove("NO_COLOR");
        let process = Process::spawn(command.stdin(end()).stdout(end()).stderr(end()));
        Self {
            screen: Transcript::of(keyboard.try_clone().unwrap()),
            keyboard,
            process,
        }
    }

    #[track_caller]
    pub fn answer(&mut self, prompt: &str, keys: &str) {
        self.screen.wait_for(prompt);
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// The exit status and all that was shown. The terminal must be left as it was found.
    #[track_caller]
    pub fn finish(mut self) -> (Option<i32>, String) {
        let status = self.process.wait().code();
        let modes = tcgetattr(&self.keyboard).unwrap().local_modes;
        assert!(
            modes.contains(LocalModes::ECHO | LocalModes::ISIG),
            "{modes:?}"
        );
        (status, self.screen.whole())
    }
}
