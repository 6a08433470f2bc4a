//! The card.

use crate::ril::qmi::codec::{List, Rest, Tlv, values};
use crate::ril::qmi::frame::{Message, message};

pub const UIM: u8 = 11;

/// Its kind, and an application id, which is empty.
pub type Session = Tlv<1, (u8, u8)>;
/// An id, and a path as the bytes of its ids.
pub type File = Tlv<2, (u16, List<u8>)>;
type Contents = Tlv<0x11, List<u8, 2>>;

/// At an offset and for a length, both 0 for the whole.
pub const READ_FILE: Message<(Session, File, Tlv<3, (u16, u16)>), Contents> = message(UIM, 0x20);
/// A record's number and its length.
pub const READ_RECORD: Message<(Session, File, Tlv<3, (u16, u16)>), Contents> = message(UIM, 0x21);
pub const FILE_ATTRIBUTES: Message<(Session, File), Tlv<0x11, Attributes>> = message(UIM, 0x24);
pub const fn use_pin(id: u16) -> Message<(Session, Tlv<2, Rest>), ()> {
    message(UIM, id).within(20)
}
pub const REPORT_EVENTS: Message<Tlv<1, u32>, ()> = message(UIM, 0x2E);
pub const CARD_STATUS: Message<(), Tlv<0x10, Cards>> = message(UIM, 0x2F);
/// Of a slot, counted from 1.
pub const POWER_OFF: Message<Tlv<1, u8>, ()> = message(UIM, 0x30);
pub const POWER_ON: Message<Tlv<1, u8>, ()> = message(UIM, 0x31);
pub const STATUS_CHANGED: Message<(), ()> = message(UIM, 0x32);

values! {
    Attributes {
        size_id_and_kind: [u8; 5],
        record_bytes: u16,
        records: u16,
    }
    Cards {
        /// The application and the slot that are in use, or 255 for none.
        in_use: (u8, u8),
        other_sessions: [u8; 6],
        slots: List<Card>,
    }
    Card {
        state: u8,
        universal_pin: PinState,
        error: u8,
        applications: List<Application>,
    }
    Application {
        kind: u8,
        state: u8,
        personalisation: [u8; 4],
        id: List<u8>,
        uses_universal_pin: u8,
        pin: PinState,
        second_pin: PinState,
    }
    PinState {
        state: u8,
        tries: u8,
        puk_tries: u8,
    }
}
