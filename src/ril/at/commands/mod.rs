//! Commands, and the parsers of their replies and of reports. Nothing here does I/O.

pub mod data;
pub mod identity;
#[cfg(test)]
mod leniency_tests;
pub mod operator;
#[cfg(test)]
mod parser_tests;
pub mod power;
pub mod registration;
pub mod reject_cause;
pub mod report;
pub mod setup;
pub mod signal;
pub mod sim;
pub mod sms;
pub mod stored;
pub mod ussd;
pub mod voice;
