//! The card service: status, power and files.

use super::super::Modem;
use super::super::sim::{EF_AD, EF_ICCID, Lock, Slot};
use super::super::sms::{SM, UNREAD};
use super::super::text::semi_octets;
use super::super::wire::{Put, Reader, counted, counted_long, le};
use super::indications::{Topic, choose_topic};
use super::pin;
use super::services::{Requests, UIM, supported_messages};
use super::tlv::{
    ACCESS_DENIED, DONE, Failure, INTERNAL, INVALID_ARGUMENT, Input, MISSING_ARGUMENT, NO_EFFECT,
    NO_FILE, Reply, array, tlvs,
};

const EF_SMS: u32 = 0x6F3C;
const EF_ECC: u32 = 0x6FB7;
const SMS_RECORD: usize = 176;
const ECC_RECORD: usize = 4;

const USIM_ID: [u8; 12] = [
    0xA0, 0, 0, 0, 0x87, 0x10, 0x02, 0xFF, 0xFF, 0xFF, 0xFF, 0x89,
];
const NO_APPLICATION: u16 = 0xFFFF;
/// The states of an application.
const DETECTED: u8 = 1;
const READY: u8 = 7;
/// The status words of a success.
const FINE: [u8; 2] = [0x90, 0];

#[rustfmt::skip]
pub const REQUESTS: Requests = &[
    (0x001E, "uim/get-supported-messages", supported_messages::<UIM>),
    (0x20, "uim/read-transparent", read_transparent),
    (0x21, "uim/read-record", read_record),
    (0x24, "uim/get-file-attributes", attributes),
    (0x25, "uim/set-pin-protection", |modem, input| pin::protect(modem, in_session(input)?)),
    (0x26, "uim/verify-pin", |modem, input| pin::verify(modem, in_session(input)?)),
    (0x27, "uim/unblock-pin", |modem, input| pin::unblock(modem, in_session(input)?)),
    (0x28, "uim/change-pin", |modem, input| pin::change(modem, in_session(input)?)),
    (0x2E, "uim/register-events", register_events),
    (0x2F, "uim/get-card-status", query_card_status),
    (0x30, "uim/power-off-sim", |modem, input| power(modem, input, false)),
    (0x31, "uim/power-on-sim", |modem, input| power(modem, input, true)),
];

/// Checks the session in TLV 1, and gives TLV 2.
fn in_session<'a>(input: &Input<'a>) -> Result<Reader<'a>, Failure> {
    const PRIMARY: u8 = 0;
    const CARD_IN_SLOT_1: u8 = 6;
    let mut session = input.get(0x01)?;
    match (session.u8()?, session.counted()?) {
        (PRIMARY | CARD_IN_SLOT_1, _) => input.get(0x02),
        _ => Err(INVALID_ARGUMENT),
    }
}

fn register_events(modem: &mut Modem, input: &Input) -> Reply {
    let card_status = input.u32(0x01)?.ok_or(MISSING_ARGUMENT)? & 1;
    choose_topic(modem, UIM, input, Topic::CardStatus, card_status != 0);
    Ok(tlvs! { 0x10: card_status; })
}

pub fn card_status(modem: &Modem, starting: bool) -> Vec<u8> {
    let sim = &modem.sim;
    let application = match sim.lock() {
        Lock::Absent => None,
        _ if modem.cfun == 0 || sim.slot == Slot::PoweredOff => None,
        _ if starting => Some(DETECTED),
        _ if sim.slot == Slot::Illegal => Some(6),
        Lock::Pin => Some(2),
        Lock::Puk => Some(3),
        Lock::Blocked => Some(5),
        Lock::Ready => Some(READY),
    };
    let (state, error, primary): (u8, u8, u16) = match application {
        Some(_) => (1, 0, 0),
        // The error is "powered down".
        None if sim.present => (2, 1, NO_APPLICATION),
        None => (0, 0, NO_APPLICATION),
    };
    let application = application.map(|state| {
        let (usim, personalisation, no_feature) = (2u8, 2 * u8::from(state == READY), 11u8);
        le! {
            usim, state, personalisation, no_feature, 0u8, 0u8, counted(USIM_ID),
            false, pin::status(modem), pin::PIN2_STATUS
        }
    });
    let no_universal_pin = [0u8; 3];
    let card = le![state, no_universal_pin, error, array(application)];
    tlvs! { 0x10: primary, NO_APPLICATION, NO_APPLICATION, NO_APPLICATION, array([card]); }
}

fn query_card_status(modem: &mut Modem, _: &Input) -> Reply {
    let starting = modem.need_card().is_ok() && modem.sim.is_busy();
    Ok(card_status(modem, starting))
}

fn power(modem: &mut Modem, input: &Input, on: bool) -> Reply {
    if input.required_u8(0x01)? != 1 {
        return Err(INVALID_ARGUMENT);
    }
    if on == (modem.sim.slot != Slot::PoweredOff) {
        return Err(NO_EFFECT);
    }
    modem.restart_sim();
    if on {
        modem.announce_sim();
        modem.start_attach();
    } else {
        modem.sim.slot = Slot::PoweredOff;
    }
    DONE
}

struct File {
    id: u16,
    content: Vec<u8>,
    /// `None` for a transparent file.
    record_size: Option<usize>,
}

fn records(
    size: usize,
    records: impl Iterator<Item = Vec<u8>>,
) -> Option<(Vec<u8>, Option<usize>)> {
    let padded = records.flat_map(|mut record| {
        record.resize(size, 0xFF);
        record
    });
    Some((padded.collect(), Some(size)))
}

fn select(modem: &Modem, input: &Input) -> Result<File, Failure> {
    const ROOT: &[u8] = &[0x00, 0x3F];
    const USIM: &[u8] = &[0x00, 0x3F, 0xFF, 0x7F];
    let mut file = in_session(input)?;
    let (id, path) = (file.u16()?, file.counted()?);
    modem.need_card().map_err(|_| INTERNAL)?;
    let store = &modem.sms.storages[SM];
    let found = match u32::from(id) {
        id if path != if id == EF_ICCID { ROOT } else { USIM } => None,
        EF_ECC => {
            let numbers = modem.sim.emergency_numbers.iter();
            let no_category = 0u8;
            records(
                ECC_RECORD,
                numbers.map(|number| le![semi_octets(&format!("{number:?<6}")), no_category]),
            )
        }
        EF_SMS => {
            let record = |index| match store.slots.get(&index) {
                Some(slot) => le![if slot.status == UNREAD { 3u8 } else { 1 }, slot.pdu],
                None => vec![0],
            };
            records(SMS_RECORD, (0..store.size.min(255)).map(record))
        }
        id => modem.sim.file(id).map(|content| (content, None)),
    };
    let (content, record_size) = found.ok_or(NO_FILE.with(tlvs! { 0x10: [0x6A, 0x82]; }))?;
    Ok(File {
        id,
        content,
        record_size,
    })
}

fn read(modem: &Modem, file: &File, part: Option<&[u8]>) -> Reply {
    if !modem.sim_ready() && !matches!(file.id.into(), EF_ICCID | EF_AD | EF_ECC) {
        return Err(ACCESS_DENIED.with(tlvs! { 0x10: [0x69, 0x82]; }));
    }
    let part = part.ok_or(INVALID_ARGUMENT.with(tlvs! { 0x10: [0x6A, 0x83]; }))?;
    Ok(tlvs! { 0x10: FINE; 0x11: counted_long(part); })
}

fn two_numbers(input: &Input) -> Result<(usize, usize), Failure> {
    let mut fields = input.get(0x03)?;
    Ok((fields.u16()?.into(), fields.u16()?.into()))
}

fn read_transparent(modem: &mut Modem, input: &Input) -> Reply {
    let (file, (offset, length)) = (select(modem, input)?, two_numbers(input)?);
    let end = if length == 0 {
        file.content.len()
    } else {
        offset + length
    };
    read(
        modem,
        &file,
        file.content
            .get(offset..end)
            .filter(|_| file.record_size.is_none()),
    )
}

fn read_record(modem: &mut Modem, input: &Input) -> Reply {
    let (file, (number, length)) = (select(modem, input)?, two_numbers(input)?);
    let size = file
        .record_size
        .filter(|size| length == 0 || length == *size);
    let record = size.and_then(|size| file.content.chunks(size).nth(number.checked_sub(1)?));
    read(modem, &file, record)
}

fn attributes(modem: &mut Modem, input: &Input) -> Reply {
    let File {
        id,
        content,
        record_size,
    } = select(modem, input)?;
    let size = content.len() as u16;
    let (kind, record, count) = record_size.map_or((0u8, 0, 0), |record| {
        (2, record as u16, size / record as u16)
    });
    // The control parameters of ETSI TS 102 221.
    let descriptor = match record_size {
        Some(_) => le![[0x42, 0x21], record.to_be_bytes(), count as u8],
        None => vec![0x41, 0x21],
    };
    let parameters = le! {
        0x82u8, counted(descriptor), 0x83u8, counted(id.to_be_bytes()), 0x8Au8, counted([5]),
        0x8Bu8, counted([0x6F, 0x06, 1]), 0x80u8, counted(size.to_be_bytes())
    };
    let (access_rules, template) = ([0u8; 15], le![0x62u8, counted(parameters)]);
    Ok(
        tlvs! { 0x10: FINE; 0x11: size, id, kind, record, count, access_rules, counted_long(&template); },
    )
}
