//! The daemon, a simulated modem, a real bus and `busctl`.

#[path = "../support/mod.rs"]
mod support;

mod authorisation;
mod changing_facts;
mod control_ports;
mod faults;
mod field_cases;
mod network;
mod ports;
mod power;
mod power_saving;
mod profiles;
mod settings;
mod sim_card;
mod store;
mod suspend;
mod third_party_firmware;
mod uart;

const MODEM: &str = "/Modem/0";
const QUICK_HEALTH: &str = "[polling]\nhealth_seconds = 1\n";
