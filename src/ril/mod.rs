//! The radio interface layer. Trackers ask it for meanings and hear meanings from it, through one
//! trait a concern. The drivers behind those are private.

mod assembly;
mod at;
mod cmux;
mod control;
pub mod data;
mod driver;
mod error;
#[cfg(test)]
pub mod fake;
mod gpio;
mod mbim;
pub mod network;
mod no_voice;
pub mod pdu;
mod port;
mod profiles;
mod qmi;
pub mod radio;
pub mod retry;
pub mod sim;
pub mod sms;
mod spec;
mod text;
pub mod ussd;
pub mod voice;

pub use assembly::{Core, Ril, probe, relay_to_proxy};
pub use driver::{Channel, ChannelError, Driver, DriverSettings, Event, Opening, ProbeAnswer};
#[cfg(test)]
pub use error::Refused;
pub use error::{Partial, Refusal, RilError, unless_refused};
pub use gpio::{GpioSpec, ModuleLines};
pub use port::{FlowControl, PortAddress, PortError, PortSpec, Protocol};
pub use profiles::{Profiles, UsbId, UsbLayout};
pub use spec::{DataSpec, LineSpec, ModemSpec};

#[cfg(any(test, fuzzing))]
pub mod fuzzing;
