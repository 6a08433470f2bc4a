//! Discovery and suspend in the real daemon, on a machine made of a fake sysfs and simulated modems.

mod control_ports;
mod fast_clock;
mod hot_plug;
mod logind;
mod machine;
mod resets;
mod rivals;
#[path = "../support/mod.rs"]
mod support;
mod suspend;
#[allow(dead_code)]
mod tree;
