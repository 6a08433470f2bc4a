//! radioctl against the daemon and the simulator, and the API's XML against the daemon.

#[path = "../support/mod.rs"]
mod support;

mod authorisation;
mod client;
mod data;
mod doctor;
mod general;
mod introspection;
mod messages;
mod modem;
mod sim;
mod switches;
mod terminal;
