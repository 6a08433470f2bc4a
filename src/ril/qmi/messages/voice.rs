//! Calls and USSD.

use crate::ril::qmi::codec::{List, Rest, Tlv, tlvs, values};
use crate::ril::qmi::frame::{Message, message};

pub const VOICE: u8 = 9;

/// A coding, which is 1 for ASCII and 3 for UCS-2, and the bytes.
pub type UssdText = (u8, List<u8>);
/// A call's id, whether its number may be shown, and the number.
pub type Numbers = List<(u8, u8, List<u8>)>;

pub const REPORT_CALLS: Message<Tlv<0x13, u8>, ()> = message(VOICE, 0x03);
pub const DIAL: Message<Tlv<1, Rest>, ()> = message(VOICE, 0x20).within(30);
pub const END: Message<Tlv<1, u8>, ()> = message(VOICE, 0x21).within(30);
pub const ANSWER: Message<Tlv<1, u8>, ()> = message(VOICE, 0x22).within(30);
/// A call and a key.
pub const START_TONE: Message<Tlv<1, (u8, u8)>, ()> = message(VOICE, 0x29);
pub const STOP_TONE: Message<Tlv<1, u8>, ()> = message(VOICE, 0x2A);
pub const CALLS_CHANGED: Message<(), (Tlv<1, List<CallInfo>>, Option<Tlv<0x10, Numbers>>)> =
    message(VOICE, 0x2E);
pub const CALLS: Message<(), Calls> = message(VOICE, 0x2F);
/// 1 releases the held or waiting call, 2 the active one, and 3 swaps.
pub const MANAGE: Message<Tlv<1, u8>, ()> = message(VOICE, 0x31).within(30);
pub const ANSWER_USSD: Message<Tlv<1, UssdText>, ()> = message(VOICE, 0x3B).within(120);
pub const CANCEL_USSD: Message<(), ()> = message(VOICE, 0x3C);
pub const USSD_RELEASED: Message<(), ()> = message(VOICE, 0x3D);
pub const USSD_RECEIVED: Message<(), UssdReceived> = message(VOICE, 0x3E);
pub const START_USSD: Message<Tlv<1, UssdText>, ()> = message(VOICE, 0x43);
pub const USSD_ENDED: Message<(), UssdEnded> = message(VOICE, 0x43);

values! {
    CallInfo {
        id: u8,
        state: u8,
        kind: u8,
        /// 2 if it is incoming.
        direction: u8,
        mode_conference_and_line: [u8; 3],
    }
}

tlvs! {
    Calls {
        0x10 calls: List<CallInfo>,
        0x11 numbers: Numbers,
    }
    UssdReceived {
        /// 2 if an answer is wanted.
        0x01 action: u8,
        0x10 text: UssdText,
        0x11 utf16: List<u16>,
    }
    UssdEnded {
        0x10 error: u16,
        0x11 cause: u16,
        0x12 text: UssdText,
        0x14 utf16: List<u16>,
    }
}
