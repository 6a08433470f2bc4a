//! Messages. MBIM has one store, counted from 1: the modem's slots, and after them the card's.

use super::super::sms::{Delivery, ME, READ, SERVICE_CENTRE, SM, UNREAD};
use super::super::{Modem, pdu};
use super::Mbim;
use super::buffer::{BAD_INDEX, Failure, Field, Input, Reply, buffer, list};
use super::sim::need_sim;

const PDU_FORMAT: u32 = 0;
pub const FULL: u32 = 1;
pub const NEW_MESSAGE: u32 = 2;

impl Mbim {
    /// Class 0 is not stored while there is a host to show it.
    pub fn delivery(&self, pdu: &[u8]) -> Delivery {
        let direct = pdu::class(pdu) == Some(0)
            || (pdu::is_status_report(pdu) && !self.firmware.stores_reports);
        match direct && self.host.limit.is_some() {
            true => Delivery::HandOver {
                acknowledgement_due: false,
            },
            false => Delivery::Store { storage: ME },
        }
    }
}

pub fn index_of(modem: &Modem, storage: usize, slot: u32) -> u32 {
    1 + slot
        + if storage == SM {
            modem.sms.storages[ME].size
        } else {
            0
        }
}

/// The storage and slot of each message that a filter chooses.
fn chosen(modem: &Modem, filter: u32, index: u32) -> Result<Vec<(usize, u32)>, Failure> {
    need_sim(modem)?;
    let mut found = Vec::new();
    for storage in [ME, SM] {
        let slots = modem.sms.storages[storage].slots.iter();
        let wanted = slots.filter(|(slot, message)| match filter {
            0 => true,
            1 => index_of(modem, storage, **slot) == index,
            2 => message.status == UNREAD,
            3 => message.status == READ,
            _ => false,
        });
        found.extend(wanted.map(|(slot, _)| (storage, *slot)));
    }
    if filter == 1 && found.is_empty() {
        Err(BAD_INDEX)
    } else {
        Ok(found)
    }
}

pub fn configuration(modem: &Modem) -> Vec<u8> {
    let size = modem.sms.storages[ME].size + modem.sms.storages[SM].size;
    buffer! { modem.sim_ready(), PDU_FORMAT, size, 0, SERVICE_CENTRE }
}

pub fn query_configuration(modem: &mut Modem, _: &mut Input) -> Reply {
    need_sim(modem)?;
    Ok(configuration(modem))
}

fn record(index: u32, status: u32, pdu: &[u8]) -> Vec<u8> {
    buffer! { index, status == READ, Field::Sized(pdu.into()) }
}

pub fn unstored(pdu: &[u8]) -> Vec<u8> {
    buffer! { PDU_FORMAT; list([record(0, UNREAD, pdu)]) }
}

pub fn read(modem: &mut Modem, input: &mut Input) -> Reply {
    let (_format, filter, index) = (input.up_to(PDU_FORMAT)?, input.up_to(5)?, input.u32()?);
    let mut records = Vec::new();
    for (storage, slot) in chosen(modem, filter, index)? {
        let index = index_of(modem, storage, slot);
        if let Some(message) = modem.sms.storages[storage].slots.get_mut(&slot) {
            records.push(record(
                index,
                std::mem::replace(&mut message.status, READ),
                &message.pdu,
            ));
        }
    }
    Ok(buffer! { PDU_FORMAT; list(records) })
}

pub fn send(modem: &mut Modem, input: &mut Input) -> Reply {
    input.up_to(PDU_FORMAT)?;
    // The offset counts from the record that follows the format.
    let pdu = Input::new(&input.whole[4..]).bytes()?;
    need_sim(modem)?;
    Ok(buffer! { u32::from(modem.send_message(pdu)?) })
}

pub fn delete(modem: &mut Modem, input: &mut Input) -> Reply {
    for (storage, slot) in chosen(modem, input.up_to(5)?, input.u32()?)? {
        modem.sms.storages[storage].slots.remove(&slot);
    }
    Ok(Vec::new())
}

pub fn store_status(modem: &mut Modem, _: &mut Input) -> Reply {
    let newest = chosen(modem, 2, 0)?.pop();
    let flags =
        (FULL * u32::from(modem.sms.is_full())) | (NEW_MESSAGE * u32::from(newest.is_some()));
    Ok(buffer! { flags, newest.map_or(0, |(storage, slot)| index_of(modem, storage, slot)) })
}
