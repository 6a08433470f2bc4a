//! Short messages.

use crate::ril::qmi::codec::{List, Tlv, tlvs};
use crate::ril::qmi::frame::{Message, message};

pub const WMS: u8 = 5;

/// A store, 0 on the SIM and 1 in the modem, and an index.
pub type Place = (u8, u32);
/// A format, and the octets.
pub type Pdu = (u8, List<u8, 2>);
/// That of GSM and later, as opposed to CDMA.
pub const GSM_MODE: u8 = 1;
pub const GSM_FORMAT: u8 = 6;

pub const REPORT_MESSAGES: Message<Tlv<0x10, u8>, ()> = message(WMS, 0x01);
pub const MESSAGE_ARRIVED: Message<(), Arrival> = message(WMS, 0x01);
pub const SEND: Message<(Tlv<1, Pdu>, Option<Tlv<0x13, u8>>), Sent> =
    message(WMS, 0x20).within(180);
/// With its tag: 0 is read, 1 unread, and the rest are not mail.
pub const READ: Message<(Tlv<1, Place>, Tlv<0x10, u8>), Tlv<1, (u8, Pdu)>> = message(WMS, 0x22);
pub const SET_TAG: Message<(Tlv<1, (Place, u8)>, Tlv<0x10, u8>), ()> = message(WMS, 0x23);
/// A store, an index and a mode. Without the index it would delete everything.
pub const DELETE: Message<(Tlv<1, u8>, Tlv<0x10, u32>, Tlv<0x12, u8>), ()> = message(WMS, 0x24);
/// A store, a tag and a mode; then indexes with their tags.
pub const LIST: Message<(Tlv<1, u8>, Tlv<0x11, u8>, Tlv<0x12, u8>), Tlv<1, List<(u32, u8), 4>>> =
    message(WMS, 0x31);
/// A kind, a class, a store and an action each; and whether status reports come to the host.
pub const SET_ROUTES: Message<(Tlv<1, List<[u8; 4], 2>>, Tlv<0x10, u8>), ()> = message(WMS, 0x32);
/// A transaction, a mode and success; and whether it came over IMS.
pub const ACKNOWLEDGE: Message<(Tlv<1, (u32, u8, u8)>, Option<Tlv<0x12, u8>>), ()> =
    message(WMS, 0x37);

tlvs! {
    Arrival {
        0x10 stored: Place,
        /// 0 if it has to be acknowledged, and its transaction.
        0x11 handed_over: (u8, u32, Pdu),
        0x16 over_ims: u8,
    }
    Sent {
        0x01 reference: u16,
        /// Of TS 24.011.
        0x12 network_cause: u16,
        /// 0 if the failure may pass.
        0x13 is_lasting: u8,
    }
}
