//! The serving system, as NAS tells of it in its old and its new way, and as DSD does.

use super::super::Modem;
use super::super::network::{Registration, Technology};
use super::super::wire::{Put, counted, le};
use super::indications::{Topic, choose_topics};
use super::services::{DSD, Requests};
use super::tlv::{array, tlvs};

pub const GSM: u8 = 4;
pub const UMTS: u8 = 5;
pub const LTE: u8 = 8;
pub const NR: u8 = 12;

const BOTH_DOMAINS: u8 = 3;
const LIMITED: u8 = 1;
const AVAILABLE: u8 = 2;
const POWER_SAVE: u8 = 4;

#[rustfmt::skip]
pub const DSD_REQUESTS: Requests = &[
    (0x24, "dsd/get-system-status", |modem, _| Ok(data_systems(modem))),
    (0x25, "dsd/system-status-change", |modem, input| choose_topics(modem, DSD, input, &[(0x11, Topic::DataSystems)])),
];

/// A reply and an indication number the same fields differently.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Reply,
    Indication,
}

pub fn radio(modem: &Modem) -> u8 {
    match modem.network.technology {
        Technology::Gsm | Technology::Edge => GSM,
        Technology::Umts | Technology::Hspa => UMTS,
        Technology::Lte | Technology::LteNr => LTE,
        Technology::Nr => NR,
    }
}

pub fn plmn(code: &str) -> Vec<u8> {
    let (mcc, mnc) = code.split_at_checked(3).unwrap_or_default();
    let [mcc, mnc] = [mcc, mnc].map(|digits| digits.parse::<u16>().unwrap_or_default());
    le![mcc, mnc]
}

pub fn plmn_with_digits(code: &str) -> Vec<u8> {
    le![plmn(code), code.len() == 6]
}

fn service_status(modem: &Modem) -> u8 {
    match modem.network.overall() {
        _ if !modem.radio_on() => POWER_SAVE,
        Registration::Home | Registration::Roaming => AVAILABLE,
        Registration::Denied | Registration::EmergencyOnly => LIMITED,
        _ => 0,
    }
}

/// 1 is circuit service, 2 packet service, and 4 camped with neither.
fn domains(modem: &Modem) -> u8 {
    match u8::from(modem.network.circuit_registered()) + 2 * u8::from(modem.network.attached()) {
        0 => 4,
        some => some,
    }
}

pub fn serving(modem: &Modem, form: Form) -> Vec<u8> {
    let (network, status) = (&modem.network, service_status(modem));
    let overall = network.overall();
    let state: u8 = match overall {
        Registration::Idle | Registration::EmergencyOnly => 0,
        Registration::Home | Registration::Roaming => 1,
        Registration::Searching => 2,
        Registration::Denied => 3,
        Registration::Unknown => 4,
    };
    let [circuit, packet] =
        [network.circuit_registered(), network.attached()].map(|attached| 2 - u8::from(attached));
    let (family, radio) = if matches!(status, LIMITED | AVAILABLE) {
        (2u8, radio(modem))
    } else {
        (0, 0)
    };
    let [area, cell, detail, tracking_area, digits] = match form {
        Form::Reply => [0x1C, 0x1D, 0x21, 0x24, 0x27],
        Form::Indication => [0x1D, 0x1E, 0x22, 0x25, 0x29],
    };
    let mut out = tlvs! {
        0x01: state, circuit, packet, family, counted([radio]);
        detail: status, BOTH_DOMAINS, 0u8, false, overall == Registration::Denied;
    };
    let Some((code, name)) = network.current() else {
        return out;
    };
    let capabilities: &[u8] = match network.technology {
        Technology::Gsm => &[1],
        Technology::Edge => &[1, 2],
        Technology::Umts => &[5],
        Technology::Hspa => &[3, 4, 5],
        Technology::Lte | Technology::LteNr => &[11],
        Technology::Nr => &[],
    };
    out.extend(tlvs! {
        0x10: overall == Registration::Home;
        0x11: counted(capabilities);
        0x12: plmn(code), counted(name);
        cell: network.cell as u32;
        digits: plmn_with_digits(code);
    });
    out.extend(match radio {
        LTE | NR => tlvs! { area: 0xFFFEu16; tracking_area: network.area as u16; },
        _ => tlvs! { area: network.area as u16; },
    });
    out
}

pub fn info(modem: &Modem, form: Form) -> Vec<u8> {
    let (network, status, serving) = (&modem.network, service_status(modem), radio(modem));
    let [nr_status, nr_details, nr_offered, nr_restricted, nr_area] = match form {
        Form::Reply => [0x4A, 0x4B, 0x4E, 0x4F, 0x50],
        Form::Indication => [0x4C, 0x4D, 0x50, 0x51, 0x52],
    };
    let mut out = Vec::new();
    for (radio, status_type, details_type) in [
        (GSM, 0x12, 0x17),
        (UMTS, 0x13, 0x18),
        (LTE, 0x14, 0x19),
        (NR, nr_status, nr_details),
    ] {
        let status = if radio == serving || status == POWER_SAVE {
            status
        } else {
            0
        };
        out.extend(tlvs! { status_type: status, status, false; });
        if matches!(status, LIMITED | AVAILABLE) {
            out.extend(tlvs! { details_type: details(modem); });
        }
    }
    if status == AVAILABLE && serving == LTE {
        out.extend(
            tlvs! { nr_offered: network.technology == Technology::LteNr; nr_restricted: false; },
        );
    } else if status == AVAILABLE && serving == NR {
        out.extend(tlvs! { nr_area: network.area.to_be_bytes()[1..]; });
    }
    out
}

/// Each field follows a byte that says whether it is valid.
fn details(modem: &Modem) -> Vec<u8> {
    let (network, overall) = (&modem.network, modem.network.overall());
    let (denied, area) = (overall == Registration::Denied, network.area as u16);
    let (has_location_area, own_fields) = match network.technology {
        Technology::Gsm | Technology::Edge => (
            true,
            le![true, network.technology == Technology::Edge, false, false],
        ),
        Technology::Umts => (true, le![true, 0u8, true, 0u8, false, 0u16]),
        Technology::Hspa => (true, le![true, 3u8, true, 3u8, false, 0u16]),
        _ => (false, le![true, area]),
    };
    let mut code = network.operator_code().as_bytes().to_vec();
    code.resize(6, 0xFF);
    le! {
        true, domains(modem),
        true, BOTH_DOMAINS,
        true, overall == Registration::Roaming,
        true, denied,
        has_location_area, if has_location_area { area } else { 0xFFFF },
        true, network.cell as u32,
        denied, BOTH_DOMAINS * u8::from(denied), network.reject_cause().unwrap_or(0),
        true, code,
        own_fields
    }
}

pub fn reject(modem: &Modem) -> Option<Vec<u8>> {
    let (cause, code) = (modem.network.reject_cause()?, modem.network.operator_code());
    Some(
        tlvs! { 0x01: radio(modem); 0x02: BOTH_DOMAINS; 0x03: cause; 0x10: plmn_with_digits(code); },
    )
}

pub fn data_systems(modem: &Modem) -> Vec<u8> {
    let (technology, option_bits): (u32, &[u8]) = match modem.network.technology {
        _ if !modem.network.attached() => (0, &[]),
        Technology::Gsm => (2, &[7]),
        Technology::Edge => (2, &[8]),
        Technology::Umts => (1, &[0]),
        Technology::Hspa => (1, &[1, 2]),
        Technology::Lte => (3, &[12]),
        Technology::LteNr => (6, &[40, 41, 43]),
        Technology::Nr => (6, &[40, 41, 44]),
    };
    let (third_generation_partnership, options) =
        (0u32, option_bits.iter().map(|bit| 1u64 << bit).sum::<u64>());
    tlvs! { 0x10: array([le![third_generation_partnership, technology, options]]); }
}
