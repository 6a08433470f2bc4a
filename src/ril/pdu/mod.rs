//! The PDUs of 3GPP TS 23.040 and the alphabets of TS 23.038, for every driver.

pub(super) mod alphabet;
mod decode;
mod encode;
mod error;
#[cfg(any(test, fuzzing))]
pub(super) mod fuzzing;
pub(super) mod likelihood;
mod number;
mod tables;
#[cfg(test)]
mod tests;
mod timestamp;
mod user_data;
pub(super) mod ussd;
mod waiting;

pub(crate) use decode::{Deliver, Delivery, Pdu, StatusReport, decode, sender_of};
pub(crate) use encode::Submit;
pub(super) use number::from_semi_octets;
pub(crate) use number::{Number, same_subscriber};
pub(crate) use timestamp::Timestamp;
pub(crate) use user_data::{Coding, Concatenation, Payload, Ports, join};
pub(crate) use waiting::Indication;

pub(crate) use super::text::unhex as from_hex;
