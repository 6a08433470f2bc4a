//! Starts the real programs on a private bus, and drives them from outside with `busctl`.

// Each test executable uses a part of this.
#![allow(dead_code, unused_imports, unused_macros)]

mod busctl;
pub mod drivers;
mod process;
mod rig;
mod sim;
mod sim_protocol;

use std::fmt::Debug;
use std::time::{Duration, Instant};

pub use busctl::{CallError, Monitor, Signal};
pub use process::Process;
pub use rig::Rig;
pub use sim::{Sim, port_name};

pub const RADIOD: &str = env!("CARGO_BIN_EXE_radiod");
pub const RADIOCTL: &str = env!("CARGO_BIN_EXE_radioctl");

/// Generous, because it only matters when a test fails.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Looks again and again until `wanted` holds, and returns what it then saw.
#[track_caller]
pub fn until<T: Debug>(what: &str, mut look: impl FnMut() -> T, wanted: impl Fn(&T) -> bool) -> T {
    let start = Instant::now();
    loop {
        let seen = look();
        if wanted(&seen) {
            return seen;
        }
        assert!(
            start.elapsed() < PATIENCE,
            "gave up waiting for {what}; last saw {seen:?}"
        );
        std::thread::sleep(
            (start.elapsed() / 4).clamp(Duration::from_millis(5), Duration::from_millis(200)),
        );
    }
}
