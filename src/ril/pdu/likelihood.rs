//! Tells whether a PDU starts with the address of its service centre, as it should.

use super::{Pdu, decode};

/// How likely it is that some octets are a PDU as they stand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likelihood {
    Undecodable,
    Decodes,
    /// It has a date that exists, which misplaced octets hardly ever make.
    Sound,
}

pub fn likelihood(pdu: &[u8]) -> Likelihood {
    match decode(pdu) {
        Ok(Pdu::Deliver(deliver)) if deliver.time.is_some() => Likelihood::Sound,
        Ok(_) => Likelihood::Decodes,
        Err(_) => Likelihood::Undecodable,
    }
}
