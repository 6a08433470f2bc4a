//! The AT driver. AT text exists only here and in the profiles.
//!
//! [`channel`] owns the port and [`commands`] the text. [`driver`] holds what is known of the modem,
//! and each file that is named for a concern implements that concern's trait on it.

mod beside;
mod channel;
mod charset;
mod commands;
mod data;
mod domains;
mod driver;
mod error;
mod fields;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod line;
mod line_facts;
mod network;
mod power;
mod probe;
mod radio;
mod reports;
mod set_up;
mod signal;
mod sim;
mod sms;
mod ussd;
mod voice;

pub use beside::WithAtPort;
pub use driver::AtDriver;
pub use probe::probe;
