//! Why a network refuses a registration.

use std::fmt;

/// The part of a network that a modem registers with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Domain {
    Lte,
    Circuit,
    Packet,
    Nr,
}

/// An MM or GMM cause of 3GPP TS 24.008, an EMM cause of TS 24.301, or a 5GMM cause of TS 24.501.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RejectCause {
    pub domain: Domain,
    pub number: u8,
}

impl RejectCause {
    /// For a protocol that names no domain. `None` for 0, and for what is no cause of 3GPP's.
    pub(in crate::ril) fn of_packet_service(number: u32) -> Option<Self> {
        let number = u8::try_from(number).ok().filter(|&number| number > 0)?;
        Some(Self {
            domain: Domain::Lte,
            number,
        })
    }

    fn words(self) -> &'static str {
        match (self.number, self.domain) {
            (2, _) => "IMSI unknown to the home network",
            (3, _) => "illegal subscriber",
            (4, _) => "IMSI unknown to the visited network",
            (5, _) => "IMEI not accepted",
            (6, _) => "illegal equipment",
            (7, _) => "packet services not allowed",
            (8, _) => "packet and circuit services not allowed",
            (9, _) => "identity cannot be derived by the network",
            (10, _) => "implicitly detached",
            (11, _) => "PLMN not allowed",
            (12, Domain::Circuit | Domain::Packet) => "location area not allowed",
            (12, _) => "tracking area not allowed",
            (13, _) => "roaming not allowed in this area",
            (14, _) => "packet services not allowed in this PLMN",
            (15, _) => "no suitable cells in this area",
            (16, _) => "MSC temporarily not reachable",
            (17, _) => "network failure",
            (18, _) => "circuit domain not available",
            (19, _) => "ESM failure",
            (20, _) => "MAC failure",
            (21, _) => "synchronisation failure",
            (22, _) => "congestion",
            (23, Domain::Circuit | Domain::Packet) => "GSM authentication unacceptable",
            (23, _) => "security capabilities mismatch",
            (24, _) => "security mode rejected",
            (25, _) => "not authorised for this closed subscriber group",
            (27, Domain::Nr) => "N1 mode not allowed",
            (28, Domain::Nr) => "restricted service area",
            // Some firmware gives the ESM cause that came with an ESM failure in its place.
            (27, _) => "missing or unknown APN",
            (28, Domain::Lte) => "unknown PDN type",
            (29, _) => "user authentication failed",
            (31, Domain::Nr) => "redirection to EPC required",
            (31, _) => "redirection to the 5G core required",
            (32, _) => "service option not supported",
            (33, _) => "requested service option not subscribed",
            (34, _) => "service option temporarily out of order",
            (35, _) => "requested service option not authorised in this PLMN",
            (40, _) => "no bearer activated",
            (42, _) => "severe network failure",
            (62, Domain::Nr) => "no network slices available",
            (73, Domain::Nr) => "serving network not authorised",
            (95..=101 | 111, _) => "protocol error",
            _ => "unknown cause",
        }
    }
}

impl fmt::Display for RejectCause {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} ({})", self.words(), self.number)
    }
}
