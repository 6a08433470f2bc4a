//! The radio interface layer. Trackers ask it for meanings and hear meanings from it, through one
//! trait a concern. The drivers behind those are private.

mod assembly;
mod at;
pub mod data;
mod driver;
mod error;
#[cfg(test)]
pub mod fake;
pub mod network;
pub mod pdu;
mod port;
mod profiles;
pub mod radio;
pub mod retry;
pub mod sim;
pub mod sms;
mod spec;
mod text;
pub mod ussd;
pub mod voice;

pub use assembly::{Core, Ril};
pub use at::probe;
pub use driver::{Channel, ChannelError, Driver, DriverSettings, Event, Opening};
#[cfg(test)]
pub use error::Refused;
pub use error::{Partial, Refusal, RilError, unless_refused};
pub use port::{FlowControl, PortAddress, PortError, PortSpec};
pub use profiles::{Profiles, UsbId, UsbLayout};
pub use spec::{DataSpec, ModemSpec};

#[cfg(any(test, fuzzing))]
pub mod fuzzing;
