//! radiod owns a machine's radios. Programs use it over D-Bus; see `dbus/org.example.Radio.xml`.

// Until every feature is wired in, parts of the core have no caller.
#![allow(dead_code, unused_imports)]

mod airplane;
mod async_fd;
mod bus;
mod config;
mod daemon;
mod error;
mod logging;
mod notify;
mod options;
mod ril;
mod service;
mod store;
mod toml_file;
mod tracker;

use std::process::ExitCode;

/// Runs the daemon with this process's arguments.
pub fn main() -> ExitCode {
    let options = <options::Options as clap::Parser>::parse();
    match daemon::run(&options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("radiod: {error}");
            ExitCode::FAILURE
        }
    }
}
