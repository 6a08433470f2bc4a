//! radiod owns a machine's radios. Programs use it over D-Bus; see `dbus/org.example.Radio.xml`.

mod airplane;
mod base;
mod config;
mod daemon;
mod discovery;
#[cfg(test)]
mod fault_injection;
mod net;
mod notify;
mod ril;
mod service;
mod store;
mod tracker;

use std::process::ExitCode;

#[cfg(fuzzing)]
pub use ril::fuzzing;

/// `EX_CONFIG`, after which the unit does not restart the daemon.
const BAD_SETTINGS: u8 = 78;

/// Runs the daemon with this process's arguments.
pub fn main() -> ExitCode {
    if let Some(status) = net::run_helper(ril::relay_to_proxy) {
        return status;
    }
    let options = <daemon::Options as clap::Parser>::parse();
    let run = if options.clean_up {
        daemon::clean_up::run
    } else {
        daemon::run
    };
    match run(&options) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("radiod: {error}");
            if daemon::is_lasting(&error) {
                ExitCode::from(BAD_SETTINGS)
            } else {
                ExitCode::FAILURE
            }
        }
    }
}
