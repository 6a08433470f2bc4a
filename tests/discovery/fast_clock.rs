//! Runs a program on a fast clock, so that its long time limits can be tested.

use std::path::Path;

/// The words to put ahead of the program.
pub fn fast_clock(speed: u32) -> [String; 3] {
    let library = format!(
        "/usr/lib/{}-linux-gnu/faketime/libfaketime.so.1",
        std::env::consts::ARCH
    );
    assert!(Path::new(&library).exists(), "libfaketime is not installed");
    [
        "env".to_owned(),
        format!("LD_PRELOAD={library}"),
        format!("FAKETIME=+0 x{speed}"),
    ]
}
