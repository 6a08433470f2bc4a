//! The QMI driver, for a port that carries QMUX.
//!
//! [`messages`] declares what is said, [`codec`] and [`frame`] turn that into bytes, [`clients`] keeps
//! the client ids, and [`channel`] hears the modem. Each file that is named for a concern implements
//! that trait.

mod attach;
mod channel;
mod clients;
mod codec;
mod data;
mod data_format;
mod driver;
mod error;
mod fcc;
mod frame;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod ignored_apn;
mod messages;
mod network;
mod probe;
mod proxy;
mod radio;
mod serving;
mod sim;
mod sms;
pub(super) mod tunnel;
mod ussd;
mod voice;

pub use driver::QmiDriver;
pub use probe::probe;
