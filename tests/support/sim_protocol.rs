//! How a test talks to `radiod-sim`.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use serde_json::Value;

fn read_line(source: impl Read) -> String {
    let mut line = String::new();
    BufReader::new(source).read_line(&mut line).unwrap();
    line
}

/// Waits until the simulator is ready, and gives its ports.
pub fn ready_ports(stdout: impl Read) -> Vec<String> {
    let line = read_line(stdout);
    let ready = line
        .strip_prefix("ready ")
        .expect("the simulator did not start");
    let mut ready: Value = serde_json::from_str(ready).unwrap();
    serde_json::from_value(ready["ports"].take()).unwrap()
}

pub fn ask(control: &Path, line: &str) -> Value {
    let mut socket = UnixStream::connect(control).unwrap();
    writeln!(socket, "{line}").unwrap();
    serde_json::from_str(&read_line(socket)).unwrap()
}
