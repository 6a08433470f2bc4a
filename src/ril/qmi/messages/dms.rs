//! Device management: identity and power, and the SIM on firmware that has no UIM service.

use crate::ril::qmi::codec::{Rest, Tlv};
use crate::ril::qmi::frame::{Frame, Message, message};

pub const DMS: u8 = 2;

pub const ONLINE: u8 = 0;
pub const LOW_POWER: u8 = 1;
/// It can be left only by a reset.
pub const OFFLINE: u8 = 3;
pub const RESET: u8 = 4;

type Text = Tlv<1, Rest>;

/// Asks for indications of the mode, which have the same id.
pub const REPORT_MODE: Message<Tlv<0x14, u8>, ()> = message(DMS, 0x01);
pub const MANUFACTURER: Message<(), Text> = message(DMS, 0x21);
pub const MODEL: Message<(), Text> = message(DMS, 0x22);
pub const REVISION: Message<(), Text> = message(DMS, 0x23);
pub const OWN_NUMBER: Message<(), Text> = message(DMS, 0x24);
pub const IMEI: Message<(), Tlv<0x11, Rest>> = message(DMS, 0x25);
pub const MODE: Message<(), Tlv<1, u8>> = message(DMS, 0x2D);
pub const SET_MODE: Message<Tlv<1, u8>, ()> = message(DMS, 0x2E).within(30);

/// With the same value as in the UIM service.
pub const fn use_pin(id: u16) -> Message<Tlv<1, Rest>, ()> {
    message(DMS, id).within(20)
}
/// The PIN's state, its tries, and those of its PUK.
pub const PIN_STATUS: Message<(), Tlv<0x11, (u8, u8, u8)>> = message(DMS, 0x2B);
pub const ICCID: Message<(), Text> = message(DMS, 0x3C);
pub const IMSI: Message<(), Text> = message(DMS, 0x43);

pub const FOXCONN_VERSION: Message<Tlv<1, u8>, Text> = message(DMS, 0x555E);
pub const FCC_AUTHENTICATION: Message<(), ()> = message(DMS, 0x555F);
pub const FOXCONN_AUTHENTICATION: Message<(Text, Option<Tlv<2, u8>>), ()> = message(DMS, 0x5571);

pub fn powers_radio(request: &Frame) -> bool {
    SET_MODE
        .request_in(request)
        .is_some_and(|Tlv(mode)| matches!(mode, ONLINE | RESET))
}
