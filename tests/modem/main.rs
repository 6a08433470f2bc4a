//! The daemon, a simulated modem, a real bus and `busctl`.

#[path = "../support/mod.rs"]
mod support;

mod network;
