//! The MBIM driver: MBIM 1.0, with Microsoft's extension 2.0 where the modem has it.
//!
//! [`messages`] declares what is said, [`codec`] and [`frame`] turn that into bytes, and [`channel`]
//! opens the function and hears it. Each file that is named for a concern implements that trait.

mod attach;
mod channel;
mod codec;
mod data;
mod driver;
mod frame;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod messages;
mod network;
mod probe;
mod proxy;
mod radio;
mod sim;
mod sms;
mod status;
mod ussd;

pub use driver::MbimDriver;
pub use probe::probe;
