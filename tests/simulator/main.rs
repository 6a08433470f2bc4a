//! radiod-sim from outside: its ports, its control socket and its switches.

mod control_port;
mod faults;
mod frames;
mod judges;
mod modem;
mod rig;
mod services;
#[path = "../support/sim_protocol.rs"]
mod sim_protocol;
mod switches;
