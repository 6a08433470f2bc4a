//! Registration, packet service, signal and place.

use super::super::Modem;
use super::super::network::{Registration, Technology};
use super::super::wire::{Put, le};
use super::super::words::digits;
use super::buffer::{
    FAILURE, Failure, Field, INVALID, Input, NOT_VISIBLE, RADIO_OFF, Reply, buffer, list,
};
use super::sim::need_sim;

const GPRS: u32 = 0x01;
const EDGE: u32 = 0x02;
const UMTS: u32 = 0x04;
const HSPA: u32 = 0x18;
const LTE: u32 = 0x20;
const NR_NSA: u32 = 0x40;
const NR_SA: u32 = 0x80;
const CUSTOM: u32 = 0x8000_0000;

/// The bits of a provider's state.
pub const HOME: u32 = 0x01;
const FORBIDDEN: u32 = 0x02;
const VISIBLE: u32 = 0x08;
const REGISTERED: u32 = 0x10;

const GSM_FAMILY: u32 = 1;
const UNKNOWN: u32 = 99;
pub const UNSET: u32 = u32::MAX;

pub fn all_classes(modem: &Modem) -> u32 {
    let nr = if modem.mbim.host.extended {
        NR_NSA | NR_SA
    } else {
        CUSTOM
    };
    GPRS | EDGE | UMTS | HSPA | LTE | nr
}

/// The classes that the cell offers, and the best of them. Version 1.0 has no words for 5G.
fn classes(modem: &Modem) -> (u32, u32) {
    match (modem.network.technology, modem.mbim.host.extended) {
        (Technology::Gsm, _) => (GPRS, GPRS),
        (Technology::Edge, _) => (GPRS | EDGE, EDGE),
        (Technology::Umts, _) => (UMTS, UMTS),
        (Technology::Hspa, _) => (UMTS | HSPA, HSPA),
        (Technology::Lte, _) | (Technology::LteNr, false) => (LTE, LTE),
        (Technology::LteNr, true) => (LTE | NR_NSA, NR_NSA),
        (Technology::Nr, true) => (NR_SA, NR_SA),
        (Technology::Nr, false) => (CUSTOM, CUSTOM),
    }
}

fn reject_cause(modem: &Modem) -> u32 {
    modem.network.reject_cause().map_or(0, u32::from)
}

pub fn need_radio(modem: &Modem) -> Result<(), Failure> {
    if modem.radio_on() {
        Ok(())
    } else {
        Err(RADIO_OFF)
    }
}

pub fn provider(code: &str, state: u32, name: &str, rssi: u32) -> Vec<u8> {
    buffer! { code, state, name, GSM_FAMILY, rssi, UNKNOWN }
}

pub fn scan(modem: &mut Modem, input: &mut Input) -> Reply {
    let _restricted = input.flag()?;
    need_radio(modem)?;
    let current = modem.network.current().map(|(code, _)| code);
    let providers = modem.network.visible().map(|(code, operator)| {
        let state = VISIBLE
            | (HOME * u32::from(code == modem.sim.home_network()))
            | (FORBIDDEN * u32::from(operator.forbidden))
            | (REGISTERED * u32::from(current == Some(code)));
        provider(code, state, &operator.name, modem.csq() as u32)
    });
    Ok(buffer! { ; list(providers) })
}

pub fn registration(modem: &Modem) -> Vec<u8> {
    let (network, host) = (&modem.network, &modem.mbim.host);
    let state = match network.overall() {
        Registration::Unknown => 0,
        Registration::Idle | Registration::EmergencyOnly => 1,
        Registration::Searching => 2,
        Registration::Home => 3,
        Registration::Roaming => 4,
        Registration::Denied => 6,
    };
    let mode = if network.is_manual() { 2 } else { 1 };
    let available = if network.registered() {
        classes(modem).0
    } else {
        0
    };
    let (code, name) = match network.current() {
        Some(current) => current,
        None if network.is_manual() => (network.operator_code(), ""),
        None => ("", ""),
    };
    let (roaming_text, attaches_by_itself) = ("", 2);
    let preferred = host
        .extended
        .then(|| host.preferred_classes.unwrap_or(all_classes(modem)));
    buffer! {
        reject_cause(modem), state, mode, available, GSM_FAMILY, code, name, roaming_text, attaches_by_itself;
        preferred
    }
}

/// A failed manual choice stays in force.
pub fn register(modem: &mut Modem, input: &mut Input) -> Reply {
    let (code, manual, preferred) = (input.text()?, input.flag()?, input.u32()?);
    let code = manual
        .then(|| digits(&code, 5, 6))
        .transpose()
        .map_err(|_| INVALID)?;
    need_sim(modem)?;
    need_radio(modem)?;
    if preferred != 0 {
        modem.mbim.host.preferred_classes = Some(preferred);
    }
    modem.network.select(code.clone());
    modem.update_service();
    match code.map(|code| modem.network.operators.get(&code)) {
        Some(None) => Err(NOT_VISIBLE.with(registration(modem))),
        Some(Some(operator)) if operator.forbidden => Err(FAILURE.with(registration(modem))),
        _ => Ok(registration(modem)),
    }
}

pub fn packet_service(modem: &Modem) -> Vec<u8> {
    let (state, class, speeds) = match modem.network.attached() {
        true => (2, classes(modem).1, le![50_000_000u64, 150_000_000u64]),
        false => (4, 0, le![0u64, 0u64]),
    };
    let frequency_range = modem
        .mbim
        .host
        .extended
        .then_some(class & (NR_NSA | NR_SA) != 0);
    buffer! { reject_cause(modem), state, class, Field::Inline(speeds); frequency_range }
}

pub fn set_packet_service(modem: &mut Modem, input: &mut Input) -> Reply {
    let detach = input.flag()?;
    need_sim(modem)?;
    if !detach {
        need_radio(modem)?;
    }
    match modem.set_attached(!detach) {
        Ok(()) => Ok(packet_service(modem)),
        Err(_) if reject_cause(modem) != 0 => Err(FAILURE.with(packet_service(modem))),
        Err(stop) => Err(stop.into()),
    }
}

/// Version 2.0 gives RSRP and SNR where there are any, and then no RSSI.
pub fn signal(modem: &Modem) -> Vec<u8> {
    const SNR_10_DB: u32 = 67;
    let host = &modem.mbim.host;
    let systems: &[u32] = match modem.network.technology {
        _ if !host.extended || modem.rsrp().is_none() => &[],
        Technology::Lte => &[LTE],
        Technology::LteNr => &[LTE, NR_NSA],
        Technology::Nr => &[NR_SA],
        _ => &[],
    };
    let rsrp = (modem.rsrp().unwrap_or_default() + 157) as u32;
    let readings = systems
        .iter()
        .flat_map(|system| [rsrp, SNR_10_DB, UNSET, UNSET, *system]);
    let (rssi, readings) = match systems.len() as u32 {
        0 => (modem.csq() as u32, Vec::new()),
        count => (UNKNOWN, buffer! { count; readings }),
    };
    let [interval, rssi_step, error_step] = host.signal_reporting;
    buffer! { rssi, UNKNOWN, interval, rssi_step, error_step; host.extended.then_some(Field::Sized(readings)) }
}

pub fn set_signal_reporting(modem: &mut Modem, input: &mut Input) -> Reply {
    modem.mbim.host.signal_reporting = [input.u32()?, input.u32()?, input.u32()?];
    Ok(signal(modem))
}

pub fn location(modem: &Modem) -> Vec<u8> {
    let network = &modem.network;
    match network.technology {
        _ if !network.registered() => buffer! { UNSET, UNSET, UNSET },
        Technology::Lte | Technology::LteNr | Technology::Nr => {
            buffer! { 0, network.area, network.cell as u32 }
        }
        _ => buffer! { network.area, 0, network.cell as u32 },
    }
}
