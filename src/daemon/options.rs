//! The command line.

use std::path::PathBuf;

use clap::{ArgAction, Parser};

use crate::base::bus::BusAddress;
use crate::config::NamedPort;

/// Owns this machine's radios: cellular modems, and airplane mode across cellular, Wi-Fi and Bluetooth
#[derive(Debug, Parser)]
#[command(name = "radiod", version)]
pub struct Options {
    /// The settings file; profiles.d beside it holds vendor profiles [default: /etc/radiod/radiod.toml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// A modem's device node, tcp:HOST:PORT or unix:PATH, perhaps after mbim: or qmi:; may be repeated, and turns discovery off
    #[arg(long = "modem", value_name = "PORT")]
    pub modems: Vec<NamedPort>,

    /// Where wishes and messages are kept
    #[arg(long, value_name = "DIR", default_value = "/var/lib/radiod")]
    pub state_dir: PathBuf,

    /// The message bus to serve on
    #[arg(long, value_name = "system|session|ADDRESS", default_value = "system")]
    pub bus: BusAddress,

    /// The kill-switch device, or a socket that speaks its protocol
    #[arg(long, value_name = "PATH|none", default_value = "/dev/rfkill")]
    pub rfkill: PathBuf,

    /// Also serve org.freedesktop.ModemManager1
    #[arg(long)]
    pub modemmanager_api: bool,

    /// Check the settings and profiles, then exit
    #[arg(long)]
    pub check_config: bool,

    /// Undo what a radiod that has ended left on the host's links and in its DNS, then exit
    #[arg(long, conflicts_with = "check_config")]
    pub clean_up: bool,

    /// Log the traffic with modems too, with secrets masked
    #[arg(short, long, action = ArgAction::Count)]
    pub verbose: u8,
}
