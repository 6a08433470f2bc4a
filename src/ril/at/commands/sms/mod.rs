//! The commands of 3GPP TS 27.005.

pub mod entry;
pub mod routing;
pub mod sending;
pub mod storage;
