//! Small parts that every layer may use. They know nothing of radios.

pub mod agenda;
pub mod async_fd;
pub mod back_off;
pub mod bus;
pub mod bus_name;
pub mod error;
pub mod ip;
pub mod on_drop;
#[cfg(test)]
pub mod test_environment;
pub mod toml_file;
pub mod wiring;
