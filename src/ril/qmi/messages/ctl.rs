//! The control service: which services there are, and their client ids.

use crate::ril::qmi::codec::{List, Rest, Tlv};
use crate::ril::qmi::frame::{CTL, Message, message};

/// Each service, with its version.
pub const VERSIONS: Message<(), Tlv<1, List<(u8, u16, u16)>>> = message(CTL, 0x21);
/// A service; then that service and the id.
pub const ALLOCATE: Message<Tlv<1, u8>, Tlv<1, (u8, u8)>> = message(CTL, 0x22);
pub const RELEASE: Message<Tlv<1, (u8, u8)>, ()> = message(CTL, 0x23);
/// No QoS header, and the link protocol.
pub const SET_DATA_FORMAT: Message<(Tlv<1, u8>, Tlv<0x10, u16>), Option<Tlv<0x10, u16>>> =
    message(CTL, 0x26);
/// Frees everyone's client ids. As an indication, it says that the modem has restarted.
pub const SYNC: Message<(), ()> = message(CTL, 0x27);
pub const PROXY_OPEN: Message<Tlv<1, Rest>, ()> = message(CTL, 0xFF00);
