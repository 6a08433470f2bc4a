//! Mobile data, with real packets to a far end. Each test runs in namespaces of its own.

#[path = "../support/mod.rs"]
mod support;

mod apns;
mod attach;
mod baud;
mod choosing;
mod cmux;
mod dhcp;
mod host;
mod leases;
mod links;
mod methods;
mod network_manager;
mod ppp;
mod serial_line;
mod staying_up;
mod upgrade;
mod world;
