//! The device service: identity, operating mode, FCC unlock, and the SIM on old firmware.

use super::super::Modem;
use super::super::fcc::{FOXCONN_APPS, FOXCONN_FIRMWARE, Maker, is_foxconn_key};
use super::super::sim::Lock;
use super::super::wire::{Put, counted};
use super::indications::{Topic, choose_topics};
use super::pin;
use super::services::{DMS, Requests, supported_messages};
use super::tlv::{
    AUTHENTICATION_FAILED, DONE, INTERNAL, INVALID_ARGUMENT, INVALID_TRANSITION, Input,
    MISSING_ARGUMENT, NO_EFFECT, NOT_PROVISIONED, Reply, SIM_NOT_READY, tlvs,
};

const ONLINE: u8 = 0;
const LOW_POWER: u8 = 1;
const OFFLINE: u8 = 3;
const RESET: u8 = 4;
const PERSISTENT_LOW_POWER: u8 = 6;
const MODE_ONLY_LOW_POWER: u8 = 7;

#[rustfmt::skip]
pub const REQUESTS: Requests = &[
    (0x001E, "dms/get-supported-messages", supported_messages::<DMS>),
    (0x01, "dms/set-event-report", set_event_report),
    (0x20, "dms/get-capabilities", capabilities),
    (0x21, "dms/get-manufacturer", |modem, _| identity(modem, 0)),
    (0x22, "dms/get-model", |modem, _| identity(modem, 1)),
    (0x23, "dms/get-revision", |modem, _| identity(modem, 2)),
    (0x24, "dms/get-msisdn", number),
    (0x25, "dms/get-ids", |modem, _| Ok(tlvs! { 0x10: "0"; 0x11: modem.options.imei; })),
    (0x27, "dms/uim-set-pin-protection", |modem, input| pin::protect(modem, input.get(0x01)?)),
    (0x28, "dms/uim-verify-pin", |modem, input| pin::verify(modem, input.get(0x01)?)),
    (0x29, "dms/uim-unblock-pin", |modem, input| pin::unblock(modem, input.get(0x01)?)),
    (0x2A, "dms/uim-change-pin", |modem, input| pin::change(modem, input.get(0x01)?)),
    (0x2B, "dms/uim-get-pin-status", query_pin_status),
    (0x2D, "dms/get-operating-mode", |modem, _| Ok(tlvs! { 0x01: mode(modem); })),
    (0x2E, "dms/set-operating-mode", set_mode),
    (0x3C, "dms/uim-get-iccid", iccid),
    (0x43, "dms/uim-get-imsi", imsi),
    (0x44, "dms/uim-get-state", |modem, _| Ok(tlvs! { 0x01: card_state(modem); })),
    (0x555E, "dms/foxconn-get-firmware-version", foxconn_version),
    (0x555F, "dms/set-fcc-authentication", sierra_unlock),
    (0x5571, "dms/foxconn-set-fcc-authentication", foxconn_unlock),
];

fn set_event_report(modem: &mut Modem, input: &Input) -> Reply {
    choose_topics(
        modem,
        DMS,
        input,
        &[
            (0x12, Topic::PinStatus),
            (0x14, Topic::Mode),
            (0x15, Topic::CardState),
        ],
    )
}

fn capabilities(_: &mut Modem, _: &Input) -> Reply {
    // GSM, UMTS, LTE and NR, which has another number here than in NAS.
    let radios = [4, 5, 8, 10];
    let (circuit_and_packet, has_sim) = (4u8, 2u8);
    Ok(tlvs! { 0x01: 50_000_000u32, 150_000_000u32, circuit_and_packet, has_sim, counted(radios); })
}

fn identity(modem: &Modem, part: usize) -> Reply {
    Ok(tlvs! { 0x01: modem.options.vendor.identity()[part]; })
}

fn number(modem: &mut Modem, _: &Input) -> Reply {
    modem.need_sim()?;
    if modem.sim.number.is_empty() {
        return Err(NOT_PROVISIONED);
    }
    Ok(tlvs! { 0x01: modem.sim.number; })
}

fn iccid(modem: &mut Modem, _: &Input) -> Reply {
    modem.need_card()?;
    Ok(tlvs! { 0x01: modem.sim.iccid; })
}

fn imsi(modem: &mut Modem, _: &Input) -> Reply {
    modem.need_sim()?;
    Ok(tlvs! { 0x01: modem.sim.imsi; })
}

pub fn card_state(modem: &Modem) -> u8 {
    match modem.sim.lock() {
        Lock::Absent => 2,
        _ if modem.sim_ready() => 0,
        _ => 1,
    }
}

pub fn pin_status(modem: &Modem) -> Option<Vec<u8>> {
    modem.need_card().ok()?;
    Some(tlvs! { 0x11: pin::status(modem); 0x12: pin::PIN2_STATUS; })
}

fn query_pin_status(modem: &mut Modem, _: &Input) -> Reply {
    if !modem.sim.present {
        return Err(INTERNAL);
    }
    pin_status(modem)
        .filter(|_| !modem.sim.is_busy())
        .ok_or(SIM_NOT_READY)
}

pub fn mode(modem: &Modem) -> u8 {
    match modem.cfun {
        1 => ONLINE,
        _ if modem.qmi.memory.offline => OFFLINE,
        _ if modem.power.boots_off => PERSISTENT_LOW_POWER,
        _ => LOW_POWER,
    }
}

fn set_mode(modem: &mut Modem, input: &Input) -> Reply {
    let wanted = input.required_u8(0x01)?;
    match wanted {
        RESET => modem.reset(),
        _ if modem.qmi.memory.offline && wanted != OFFLINE => return Err(INVALID_TRANSITION),
        ONLINE if modem.power.fcc.is_locked() => return Err(INTERNAL),
        ONLINE | LOW_POWER | OFFLINE | PERSISTENT_LOW_POWER | MODE_ONLY_LOW_POWER => {
            modem
                .switch_radio(wanted == ONLINE)
                .map_err(|_| INVALID_TRANSITION)?;
            modem.qmi.memory.offline = wanted == OFFLINE;
            if wanted == PERSISTENT_LOW_POWER || (wanted == ONLINE && modem.power.boots_off) {
                return modem
                    .write_flash(|modem| {
                        modem.power.boots_off = wanted != ONLINE;
                        Ok(())
                    })
                    .and(DONE);
            }
        }
        _ => return Err(INVALID_ARGUMENT),
    }
    DONE
}

fn sierra_unlock(modem: &mut Modem, _: &Input) -> Reply {
    if !modem.power.fcc.is_locked() {
        return Err(NO_EFFECT);
    }
    modem.power.fcc.unlock(Maker::Sierra);
    DONE
}

fn foxconn_version(_: &mut Modem, input: &Input) -> Reply {
    let firmware = FOXCONN_FIRMWARE.join(".");
    let version = match input.required_u8(0x01)? {
        0 => firmware,
        1 => format!("{firmware}.{FOXCONN_APPS}"),
        2 => FOXCONN_APPS.into(),
        _ => return Err(INVALID_ARGUMENT),
    };
    Ok(tlvs! { 0x01: version; })
}

fn foxconn_unlock(modem: &mut Modem, input: &Input) -> Reply {
    let key = input.text(0x01)?.ok_or(MISSING_ARGUMENT)?;
    if input.required_u8(0x02)? != b'0' || !is_foxconn_key(key, &modem.options.imei) {
        return Err(AUTHENTICATION_FAILED);
    }
    modem.power.fcc.unlock(Maker::Foxconn);
    DONE
}
