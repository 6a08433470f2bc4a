//! USSD, whose reply waits for the network.

use super::super::Modem;
use super::super::text::{Charset, hex, pack_ussd, septets, unpack_ussd, utf16};
use super::super::ussd::Notice;
use super::buffer::{BUSY, FAILURE, Failure, Field, INVALID, Input, Reply, buffer};
use super::services::USSD;
use super::sim::need_sim;

const GSM: u32 = 0x0F;
const UCS2: u32 = 0x48;

pub fn notice(notice: &Notice, continues: bool) -> Vec<u8> {
    let (response, text) = match notice {
        Notice::Final(text) => (0, text.as_str()),
        Notice::Question(text) => (1, text.as_str()),
        Notice::Ended => (2, ""),
        Notice::Unsupported => (4, ""),
    };
    let (coding, payload) =
        septets(text).map_or_else(|| (UCS2, utf16(text)), |codes| (GSM, pack_ussd(codes)));
    buffer! { response, continues, coding, Field::Sized(payload) }
}

pub fn send(modem: &mut Modem, input: &mut Input) -> Reply {
    let (action, coding, payload) = (input.up_to(2)?, input.u32()?, input.bytes()?);
    let nothing = notice(&Notice::Final(String::new()), action != 0);
    if action == 2 {
        modem.cancel_ussd();
        if let Some(transaction) = modem.mbim.host.ussd_transaction.take() {
            modem.complete(transaction, USSD, 1, Err(FAILURE));
        }
        return Ok(nothing);
    }
    need_sim(modem)?;
    let continues = action == 1;
    if modem.mbim.host.ussd_transaction.is_some() {
        return Err(BUSY);
    }
    if continues != modem.ussd.is_open() {
        return Err(FAILURE);
    }
    let text = match coding {
        UCS2 => Charset::Ucs2.decode(&hex(payload)).ok_or(INVALID)?,
        _ => unpack_ussd(payload),
    };
    modem.send_ussd(text)?;
    modem.mbim.host.ussd_continues = continues;
    if modem.mbim.firmware.indicates_ussd_answers {
        Ok(nothing)
    } else {
        Err(Failure::Deferred)
    }
}
