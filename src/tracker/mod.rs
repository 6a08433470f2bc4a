//! Per modem: what is wished, what the modem last said, and the next step between the two.
//!
//! [`service_state`] is the core. The trackers of the features follow its status.

pub mod data;
mod device;
pub mod messaging;
mod modems;
mod readiness;
mod resources;
mod service_state;
pub mod ussd;
pub mod voice;

pub use device::Device;
pub use modems::Modems;
pub use resources::Resources;
pub use service_state::{
    EmergencyPower, Modem, ModemStatus, Permission, PortLoan, RadioHold, RadioState, Reception,
    SelectionState, ServiceState,
};
