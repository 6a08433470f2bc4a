//! 3GPP TS 27.010, basic option: commands and PPP on one serial line. It is a transport under the AT driver.
//!
//! [`frame`] is the codec and [`session`] the protocol, which does no I/O. [`multiplexer`] runs that
//! on a port, with a pty for the data channel.

mod frame;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod multiplexer;
mod session;
#[cfg(test)]
mod tests;
mod window;

pub use frame::CLOSE_DOWN;
pub use multiplexer::{DataChannel, Multiplexer};
