//! The network service: operators, their names, and the choice among them.

use super::super::Modem;
use super::super::wire::{Put, Reader, counted, le, utf16_le};
use super::indications::{Topic, choose_topics};
use super::services::{NAS, Requests, supported_messages};
use super::signal;
use super::system::{self, Form, plmn, plmn_with_digits};
use super::tlv::{
    DONE, Failure, INTERNAL, INVALID_ARGUMENT, Input, NOT_PROVISIONED, Reply, UNAVAILABLE, tlvs,
};

/// GSM, UMTS, LTE and NR.
const ALL_MODES: u16 = 0x5C;

#[rustfmt::skip]
pub const REQUESTS: Requests = &[
    (0x001E, "nas/get-supported-messages", supported_messages::<NAS>),
    (0x02, "nas/set-event-report", set_event_report),
    (0x03, "nas/register-indications", register_indications),
    (0x20, "nas/get-signal-strength", signal::strength),
    (0x21, "nas/network-scan", scan),
    (0x22, "nas/initiate-network-register", register),
    (0x23, "nas/attach-detach", attach),
    (0x24, "nas/get-serving-system", |modem, _| Ok(system::serving(modem, Form::Reply))),
    (0x25, "nas/get-home-network", home_network),
    (0x33, "nas/set-system-selection-preference", set_preference),
    (0x34, "nas/get-system-selection-preference", preference),
    (0x44, "nas/get-plmn-name", operator_name),
    (0x4D, "nas/get-system-info", |modem, _| Ok(system::info(modem, Form::Reply))),
    (0x4F, "nas/get-signal-info", |modem, _| signal::info(modem).ok_or(UNAVAILABLE)),
    (0x50, "nas/config-signal-info", signal::configure),
    (0x6C, "nas/config-signal-info-v2", signal::configure),
];

fn set_event_report(modem: &mut Modem, input: &Input) -> Reply {
    choose_topics(
        modem,
        NAS,
        input,
        &[(0x10, Topic::SignalStrength), (0x13, Topic::Rssi)],
    )
}

fn register_indications(modem: &mut Modem, input: &Input) -> Reply {
    let topics = [
        (0x13, Topic::ServingSystem),
        (0x18, Topic::SystemInfo),
        (0x19, Topic::SignalInfo),
        (0x21, Topic::Reject),
    ];
    let known = if modem.qmi.firmware.old {
        &topics[..1]
    } else {
        &topics
    };
    choose_topics(modem, NAS, input, known)
}

/// An MCC and an MNC, as one code. Only the flag tells 001 from 01.
fn read_code(fields: &mut Reader, three_digits: Option<u8>) -> Result<String, Failure> {
    let (mcc, mnc) = (fields.u16()?, fields.u16()?);
    let width = if three_digits == Some(1) { 3 } else { 2 };
    if mcc > 999 || mnc > 999 {
        return Err(INVALID_ARGUMENT);
    }
    Ok(format!("{mcc:03}{mnc:0width$}"))
}

fn scan(modem: &mut Modem, _: &Input) -> Reply {
    if !modem.radio_on() {
        return Err(INTERNAL);
    }
    let current = modem.network.current().map(|(code, _)| code);
    let (mut count, mut networks, mut radios, mut digits) =
        (0u16, Vec::new(), Vec::new(), Vec::new());
    for (code, operator) in modem.network.visible() {
        // Four pairs of bits, each 1 for yes and 2 for no: in use, home, forbidden, preferred.
        let answers = [
            current == Some(code),
            code == modem.sim.home_network(),
            operator.forbidden,
            false,
        ];
        let status: u8 = (0..4)
            .map(|pair| (2 - u8::from(answers[pair])) << (2 * pair))
            .sum();
        count += 1;
        networks.extend(le![plmn(code), status, counted(&operator.name)]);
        radios.extend(le![plmn(code), system::radio(modem)]);
        digits.extend(plmn_with_digits(code));
    }
    Ok(tlvs! { 0x10: count, networks; 0x11: count, radios; 0x12: count, digits; 0x13: 0u32; })
}

/// The reply does not wait for the network.
fn register(modem: &mut Modem, input: &Input) -> Reply {
    let code = match input.required_u8(0x01)? {
        1 => None,
        2 => Some(read_code(&mut input.get(0x10)?, input.u8(0x12)?)?),
        _ => return Err(INVALID_ARGUMENT),
    };
    modem.network.select(code);
    DONE
}

fn attach(modem: &mut Modem, input: &Input) -> Reply {
    match input.required_u8(0x10)? {
        action @ (1 | 2) => modem.set_attached(action == 1)?,
        _ => return Err(INVALID_ARGUMENT),
    }
    DONE
}

fn home_network(modem: &mut Modem, _: &Input) -> Reply {
    modem.need_sim().map_err(|_| NOT_PROVISIONED)?;
    let code = modem.sim.home_network();
    Ok(tlvs! { 0x01: plmn(code), counted(&modem.sim.provider); 0x12: true, code.len() == 6; })
}

fn set_preference(modem: &mut Modem, input: &Input) -> Reply {
    let modes = input.u16(0x11)?;
    if let Some([manual, code @ ..]) = input.exact::<5>(0x16)? {
        let code = read_code(&mut Reader(&code), input.u8(0x1A)?)?;
        modem.network.select((manual != 0).then_some(code));
    }
    modem.qmi.memory.modes = modes.or(modem.qmi.memory.modes);
    DONE
}

fn preference(modem: &mut Modem, _: &Input) -> Reply {
    let (network, modes) = (&modem.network, modem.qmi.memory.modes.unwrap_or(ALL_MODES));
    let mut reply = tlvs! { 0x10: false; 0x11: modes; 0x16: network.is_manual(); 0x1C: counted([12, 8, 5, 4]); };
    if network.is_manual() {
        reply.extend(tlvs! { 0x1B: plmn_with_digits(network.operator_code()); });
    }
    Ok(reply)
}

fn operator_name(modem: &mut Modem, input: &Input) -> Reply {
    let code = read_code(&mut input.get(0x01)?, input.u8(0x11)?)?;
    let operator = modem.network.operators.get(&code);
    let (short, long) =
        operator.map_or(("", ""), |operator| (operator.short_name(), &operator.name));
    let provider = if modem.sim_ready() {
        &modem.sim.provider
    } else {
        ""
    };
    // As libqmi numbers the encodings: 0 is plain bytes, and 4 UCS-2.
    let [provider, short, long] = [provider, short, long].map(|name| match name.is_ascii() {
        true => (0u8, counted(name)),
        false => (4, counted(utf16_le(name))),
    });
    let no_initials_or_spare_bits = [0u8; 2];
    Ok(tlvs! {
        0x10: provider.0, provider.1,
            short.0, no_initials_or_spare_bits, short.1,
            long.0, no_initials_or_spare_bits, long.1;
    })
}
