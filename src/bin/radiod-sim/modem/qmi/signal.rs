//! Signal strength, in NAS's old and new messages.

use super::super::Modem;
use super::super::network::Technology;
use super::super::wire::Put;
use super::services::NAS;
use super::system::{GSM, LTE, UMTS, radio};
use super::tlv::{DONE, Input, NO_THRESHOLDS, Reply, tlvs};

const RSRQ: i8 = -9;
const NR_RSRQ: i16 = -11;
/// In tenths of a dB.
const SNR: i16 = 100;
/// In halves of a dB below zero.
const ECIO: i16 = 12;
const UNKNOWN: i16 = i16::MIN;

fn levels(modem: &Modem) -> Option<(i8, i16)> {
    Some((modem.rssi()?.max(-127) as i8, modem.rsrp()? as i16))
}

pub fn configure(modem: &mut Modem, input: &Input) -> Reply {
    if input.is_empty() {
        return Err(NO_THRESHOLDS);
    }
    modem.qmi.client(NAS, input).has_thresholds = true;
    DONE
}

pub fn info(modem: &Modem) -> Option<Vec<u8>> {
    let (rssi, rsrp) = levels(modem)?;
    let lte = tlvs! { 0x14: rssi, RSRQ, rsrp, SNR; };
    let nr = tlvs! { 0x17: rsrp, SNR; 0x18: NR_RSRQ; };
    Some(match (radio(modem), modem.network.technology) {
        (GSM, _) => tlvs! { 0x12: rssi; },
        (UMTS, _) => tlvs! { 0x13: rssi, ECIO; },
        (_, Technology::Nr) => nr,
        (_, Technology::LteNr) => [lte, nr].concat(),
        _ => [lte, tlvs! { 0x17: UNKNOWN, UNKNOWN; 0x18: UNKNOWN; }].concat(),
    })
}

pub fn strength(modem: &mut Modem, input: &Input) -> Reply {
    let (wanted, radio) = (input.u16(0x10)?.unwrap_or(0), radio(modem));
    let Some((rssi, rsrp)) = levels(modem) else {
        return Ok(tlvs! { 0x01: i8::MIN, 0u8; });
    };
    let optional = [
        (
            0x01,
            true,
            tlvs! { 0x11: 1u16, rssi.unsigned_abs(), radio; },
        ),
        (0x20, radio == LTE, tlvs! { 0x16: RSRQ, radio; }),
        (0x40, radio == LTE, tlvs! { 0x17: SNR; }),
        (0x80, radio == LTE, tlvs! { 0x18: rsrp; }),
    ];
    let asked = optional
        .into_iter()
        .filter(|(bit, known, _)| *known && wanted & bit != 0);
    Ok(tlvs! { 0x01: rssi, radio; }
        .into_iter()
        .chain(asked.flat_map(|(_, _, tlv)| tlv))
        .collect())
}

pub fn strength_report(modem: &Modem) -> Option<Vec<u8>> {
    let (rssi, radio) = levels(modem).map_or((i8::MIN, 0), |(rssi, _)| (rssi, radio(modem)));
    modem.radio_on().then(|| tlvs! { 0x10: rssi, radio; })
}

pub fn rssi_report(modem: &Modem) -> Option<Vec<u8>> {
    levels(modem).map(|(rssi, _)| tlvs! { 0x13: rssi.unsigned_abs(), radio(modem); })
}
