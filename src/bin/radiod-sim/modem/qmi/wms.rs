//! The message service: routes, the two stores, sending and acknowledging.

use super::super::sms::{Delivery, ME, READ, SM, Slot, Storage, UNREAD};
use super::super::wire::{Put, Reader, counted_long, le};
use super::super::{Modem, pdu};
use super::Qmi;
use super::indications::{Topic, choose_topics};
use super::services::{Requests, WMS, supported_messages};
use super::tlv::{
    ACK_NOT_SENT, DEVICE_NOT_READY, DONE, Failure, INVALID_ARGUMENT, INVALID_INDEX, Input,
    MALFORMED, MISSING_ARGUMENT, NO_ENTRY, Reply, tlvs,
};

const POINT_TO_POINT: u8 = 6;
const GSM_MODE: u8 = 1;
const NO_CLASS: usize = 4;
/// By their numbers.
const STORES: [usize; 2] = [SM, ME];
const TAGS: [u32; 2] = [READ, UNREAD];

#[rustfmt::skip]
pub const REQUESTS: Requests = &[
    (0x001E, "wms/get-supported-messages", supported_messages::<WMS>),
    (0x01, "wms/set-event-report", |modem, input| choose_topics(modem, WMS, input, &[(0x10, Topic::Messages)])),
    (0x20, "wms/raw-send", send),
    (0x22, "wms/raw-read", read),
    (0x23, "wms/modify-tag", modify_tag),
    (0x24, "wms/delete", delete),
    (0x30, "wms/get-message-protocol", |_, _| Ok(tlvs! { 0x01: GSM_MODE; })),
    (0x31, "wms/list-messages", list),
    (0x32, "wms/set-routes", set_routes),
    (0x33, "wms/get-routes", routes),
    (0x37, "wms/send-ack", acknowledge),
];

#[derive(Clone, Copy, PartialEq)]
pub enum HandOver {
    AsRouted,
    Always,
    OverIms,
}

pub struct Routes {
    /// The store and the action, for classes 0 to 3 and for no class.
    by_class: [[u8; 2]; 5],
    hands_over_reports: bool,
}

impl Default for Routes {
    fn default() -> Self {
        Self {
            by_class: [[1, 1], [1, 1], [0, 1], [1, 1], [1, 1]],
            hands_over_reports: false,
        }
    }
}

impl Qmi {
    /// A message that the modem hands over and acknowledges is lost if no client listens.
    pub fn delivery(&self, pdu: &[u8]) -> Delivery {
        let routes = &self.memory.routes;
        let hand_over = |acknowledgement_due| Delivery::HandOver {
            acknowledgement_due,
        };
        match routes.by_class[pdu::class(pdu).map_or(NO_CLASS, usize::from)] {
            _ if self.firmware.hand_over != HandOver::AsRouted => hand_over(true),
            _ if routes.hands_over_reports && pdu::is_status_report(pdu) => hand_over(false),
            [_, 0] => Delivery::Discard,
            [store, 1] => Delivery::Store {
                storage: if store == 0 { SM } else { ME },
            },
            [_, action] => hand_over(action == 2),
        }
    }
}

pub fn stored(storage: usize, index: u32) -> Vec<u8> {
    tlvs! { 0x10: storage != SM, index; 0x12: GSM_MODE; 0x16: false; }
}

/// The PDU comes without its service centre part.
pub fn hand_over(qmi: &mut Qmi, pdu: &[u8], acknowledgement_due: bool) -> Vec<u8> {
    qmi.hand_overs = qmi.hand_overs.wrapping_add(1);
    tlvs! {
        0x11: !acknowledgement_due, qmi.hand_overs, POINT_TO_POINT, counted_long(pdu::tpdu(pdu).unwrap_or_default());
        0x12: GSM_MODE;
        0x16: qmi.firmware.hand_over == HandOver::OverIms;
    }
}

fn acknowledge(modem: &mut Modem, input: &Input) -> Reply {
    let [id @ .., protocol, success] = input.exact::<6>(0x01)?.ok_or(MISSING_ARGUMENT)?;
    let over_ims = input.u8(0x12)? == Some(1);
    let expected = (
        modem.qmi.hand_overs,
        GSM_MODE,
        modem.qmi.firmware.hand_over == HandOver::OverIms,
    );
    if !modem.sms.awaits_acknowledgement()
        || (u32::from_le_bytes(id), protocol, over_ims) != expected
    {
        return Err(ACK_NOT_SENT);
    }
    if success == 0 {
        // The network tries again when the time for an acknowledgement is up.
        modem.qmi.hand_overs = modem.qmi.hand_overs.wrapping_add(1);
    } else {
        modem.acknowledge()?;
    }
    DONE
}

fn set_routes(modem: &mut Modem, input: &Input) -> Reply {
    let mut fields = input.get(0x01)?;
    let mut by_class = modem.qmi.memory.routes.by_class;
    for _ in 0..fields.u16()? {
        match fields.array()? {
            [0, class @ 0..=4, store @ (0 | 1 | 0xFF), action @ 0..=3] => {
                by_class[usize::from(class)] = [store, action]
            }
            _ => return Err(INVALID_ARGUMENT),
        }
    }
    modem.qmi.memory.routes = Routes {
        by_class,
        hands_over_reports: input.u8(0x10)? == Some(1),
    };
    DONE
}

fn routes(modem: &mut Modem, _: &Input) -> Reply {
    let Routes {
        by_class,
        hands_over_reports,
    } = modem.qmi.memory.routes;
    let entries: Vec<u8> = by_class
        .iter()
        .zip(0u8..)
        .flat_map(|(route, class)| le![0u8, class, route])
        .collect();
    Ok(tlvs! { 0x01: by_class.len() as u16, entries; 0x10: hands_over_reports; })
}

fn send(modem: &mut Modem, input: &Input) -> Reply {
    let mut fields = input.get(0x01)?;
    let (format, length) = (fields.u8()?, fields.u16()?);
    if usize::from(length) != fields.0.len() {
        return Err(MALFORMED);
    }
    if format != POINT_TO_POINT {
        return Err(INVALID_ARGUMENT);
    }
    modem.need_sim().map_err(|_| DEVICE_NOT_READY)?;
    Ok(tlvs! { 0x01: u16::from(modem.send_message(fields.0)?); })
}

/// Without the mode, a request means CDMA to some firmware; this one refuses it.
fn store(modem: &mut Modem, number: u8, mode: Option<u8>) -> Result<&mut Storage, Failure> {
    modem.need_sim().map_err(|_| DEVICE_NOT_READY)?;
    let storage = STORES.get(usize::from(number)).filter(|_| mode != Some(0));
    mode.ok_or(MISSING_ARGUMENT)?;
    Ok(&mut modem.sms.storages[*storage.ok_or(INVALID_ARGUMENT)?])
}

fn slot<'a>(
    modem: &'a mut Modem,
    fields: &mut Reader,
    input: &Input,
) -> Result<&'a mut Slot, Failure> {
    let (storage, index) = (store(modem, fields.u8()?, input.u8(0x10)?)?, fields.u32()?);
    if index >= storage.size {
        return Err(INVALID_INDEX);
    }
    storage.slots.get_mut(&index).ok_or(NO_ENTRY)
}

fn tag(slot: &Slot) -> u8 {
    (slot.status == UNREAD).into()
}

/// Reading leaves the tag as it is.
fn read(modem: &mut Modem, input: &Input) -> Reply {
    let slot = slot(modem, &mut input.get(0x01)?, input)?;
    Ok(tlvs! { 0x01: tag(slot), POINT_TO_POINT, counted_long(&slot.pdu); })
}

fn modify_tag(modem: &mut Modem, input: &Input) -> Reply {
    let mut fields = input.get(0x01)?;
    let slot = slot(modem, &mut fields, input)?;
    slot.status = *TAGS
        .get(usize::from(fields.u8()?))
        .ok_or(INVALID_ARGUMENT)?;
    DONE
}

/// With neither an index nor a tag, it empties the store.
fn delete(modem: &mut Modem, input: &Input) -> Reply {
    let storage = store(modem, input.required_u8(0x01)?, input.u8(0x12)?)?;
    match (input.u32(0x10)?, input.u8(0x11)?) {
        (Some(index), _) if index >= storage.size => return Err(INVALID_INDEX),
        (Some(index), _) => drop(storage.slots.remove(&index).ok_or(NO_ENTRY)?),
        (None, wanted) => storage
            .slots
            .retain(|_, slot| wanted.is_some_and(|wanted| wanted != tag(slot))),
    }
    DONE
}

fn list(modem: &mut Modem, input: &Input) -> Reply {
    let (storage, wanted) = (
        store(modem, input.required_u8(0x01)?, input.u8(0x12)?)?,
        input.u8(0x11)?,
    );
    let listed = storage
        .slots
        .iter()
        .filter(|(_, slot)| wanted.is_none_or(|wanted| wanted == tag(slot)));
    let entries: Vec<_> = listed.map(|(index, slot)| le![index, tag(slot)]).collect();
    Ok(tlvs! { 0x01: entries.len() as u32, entries.concat(); })
}
