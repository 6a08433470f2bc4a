//! The voice service: calls and USSD.

use super::super::Modem;
use super::super::calls::{Call, CallState};
use super::super::text::{Charset, hex, utf16};
use super::super::ussd::Notice;
use super::super::wire::{Put, counted, le, utf16_le};
use super::indications::{Topic, choose_topics};
use super::services::{Requests, VOICE, supported_messages};
use super::system::radio;
use super::tlv::{
    DONE, Failure, INCOMPATIBLE_STATE, INVALID_ARGUMENT, INVALID_ID, Input, MISSING_ARGUMENT,
    Reply, SUPPLEMENTARY_FAILURE, array, tlvs,
};

const ASCII: u8 = 1;
const EIGHT_BIT: u8 = 2;
const UCS2: u8 = 3;
/// For a tone: whichever call is active.
const ANY_CALL: u8 = 0xFF;

#[rustfmt::skip]
pub const REQUESTS: Requests = &[
    (0x001E, "voice/get-supported-messages", supported_messages::<VOICE>),
    (0x03, "voice/indication-register", register_indications),
    (0x20, "voice/dial-call", dial),
    (0x21, "voice/end-call", end),
    (0x22, "voice/answer-call", answer),
    (0x29, "voice/start-continuous-dtmf", start_tone),
    (0x2A, "voice/stop-continuous-dtmf", |modem, input| Ok(tlvs! { 0x10: active_call(modem, input.required_u8(0x01)?)?; })),
    (0x2F, "voice/get-all-call-info", all_calls),
    (0x31, "voice/manage-calls", manage),
    (0x3B, "voice/answer-ussd", |modem, input| send_ussd(modem, input, true)),
    (0x3C, "voice/cancel-ussd", cancel_ussd),
    (0x43, "voice/originate-ussd-no-wait", |modem, input| send_ussd(modem, input, false)),
];

fn register_indications(modem: &mut Modem, input: &Input) -> Reply {
    choose_topics(
        modem,
        VOICE,
        input,
        &[(0x13, Topic::Calls), (0x16, Topic::Ussd)],
    )
}

/// The calls under one type, and their numbers under another.
pub fn call_list(modem: &Modem, calls: &[Call], [calls_type, numbers_type]: [u8; 2]) -> Vec<u8> {
    let mode: u8 = match radio(modem) {
        super::system::GSM => 2,
        super::system::UMTS => 3,
        _ => 4,
    };
    let described = calls.iter().map(|call| {
        let state: u8 = match call.state {
            CallState::Dialing => 1,
            CallState::Incoming => 2,
            CallState::Active => 3,
            CallState::Alerting => 5,
            CallState::Held => 6,
            CallState::Waiting => 7,
            CallState::Ended => 9,
        };
        let (voice, direction, in_conference, line) =
            (0u8, 1 + u8::from(call.incoming), false, 0u8);
        le![call.id, state, voice, direction, mode, in_conference, line]
    });
    let numbers = calls
        .iter()
        .map(|call| le![call.id, call.number.is_empty(), counted(&call.number)]);
    tlvs! { calls_type: array(described); numbers_type: array(numbers); }
}

fn all_calls(modem: &mut Modem, _: &Input) -> Reply {
    match &modem.voice.calls[..] {
        [] => DONE,
        calls => Ok(call_list(modem, calls, [0x10, 0x11])),
    }
}

fn dial(modem: &mut Modem, input: &Input) -> Reply {
    Ok(tlvs! { 0x10: modem.place_call(input.text(0x01)?.ok_or(MISSING_ARGUMENT)?)?; })
}

fn end(modem: &mut Modem, input: &Input) -> Reply {
    let id = input.required_u8(0x01)?;
    modem
        .end_calls(|call| call.id == id)
        .then(|| tlvs! { 0x10: id; })
        .ok_or(INVALID_ID)
}

fn answer(modem: &mut Modem, input: &Input) -> Reply {
    let id = input.required_u8(0x01)?;
    let answered = modem.move_calls(|call| {
        ((call.id, call.state) == (id, CallState::Incoming)).then_some(CallState::Active)
    });
    answered.then(|| tlvs! { 0x10: id; }).ok_or(INVALID_ID)
}

fn active_call(modem: &Modem, id: u8) -> Result<u8, Failure> {
    let mut active = modem
        .voice
        .calls
        .iter()
        .filter(|call| call.state == CallState::Active);
    active
        .find(|call| id == ANY_CALL || id == call.id)
        .map(|call| call.id)
        .ok_or(INVALID_ID)
}

fn start_tone(modem: &mut Modem, input: &Input) -> Reply {
    let [id, tone] = input.exact(0x01)?.ok_or(MISSING_ARGUMENT)?;
    let id = active_call(modem, id)?;
    modem.send_tone(Some(tone.into()))?;
    Ok(tlvs! { 0x10: id; })
}

fn manage(modem: &mut Modem, input: &Input) -> Reply {
    let chosen = || {
        Some(input.required_u8(0x10)?)
            .filter(|id| (1..=9).contains(id))
            .ok_or(INVALID_ID)
    };
    // As 3GPP TS 22.030 numbers them.
    let service = match input.required_u8(0x01)? {
        service @ 1..=3 => service - 1,
        4 => 20 + chosen()?,
        9 => 10 + chosen()?,
        8 => return modem.end_calls(|_| true).then(Vec::new).ok_or(INVALID_ID),
        _ => return Err(INVALID_ARGUMENT),
    };
    modem.hold_or_release(service.into())?;
    DONE
}

fn send_ussd(modem: &mut Modem, input: &Input, continues: bool) -> Reply {
    let mut fields = input.get(0x01)?;
    let text = match fields.u8()? {
        ASCII | EIGHT_BIT => fields.counted_text()?.into(),
        UCS2 => Charset::Ucs2
            .decode(&hex(fields.counted()?))
            .ok_or(INVALID_ARGUMENT)?,
        _ => return Err(INVALID_ARGUMENT),
    };
    if continues != modem.ussd.is_open() {
        return Err(INCOMPATIBLE_STATE);
    }
    modem.send_ussd(text)?;
    modem.qmi.memory.ussd_client = (!continues).then_some(input.client);
    DONE
}

fn cancel_ussd(modem: &mut Modem, _: &Input) -> Reply {
    modem.cancel_ussd();
    modem.qmi.memory.ussd_client = None;
    DONE
}

/// The text in its coding under one type, and in UTF-16 under another.
fn ussd_text(text: &str, [coded_type, utf16_type]: [u8; 2]) -> Vec<u8> {
    let (coding, coded) = if text.is_ascii() {
        (ASCII, text.into())
    } else {
        (UCS2, utf16(text))
    };
    let mut units = utf16_le(text);
    units.truncate(2 * 255);
    tlvs! { coded_type: coding, counted(&coded[..coded.len().min(254)]); utf16_type: (units.len() / 2) as u8, units; }
}

/// What the network says by itself, or within a dialogue.
pub fn ussd_notice(text: &str, wants_answer: bool) -> Vec<u8> {
    [
        tlvs! { 0x01: 1 + u8::from(wants_answer); },
        ussd_text(text, [0x10, 0x11]),
    ]
    .concat()
}

/// How a first request ended, unless it led to a dialogue.
pub fn ussd_result(notice: &Notice) -> Option<Vec<u8>> {
    const FACILITY_NOT_SUPPORTED: u16 = 121;
    match notice {
        Notice::Final(text) => Some(ussd_text(text, [0x12, 0x14])),
        Notice::Unsupported => {
            Some(tlvs! { 0x10: SUPPLEMENTARY_FAILURE.0; 0x11: FACILITY_NOT_SUPPORTED; })
        }
        Notice::Question(_) | Notice::Ended => None,
    }
}
