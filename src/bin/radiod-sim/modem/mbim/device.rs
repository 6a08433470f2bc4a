//! The device: identity, radio, reset, version and FCC unlock.

use super::super::Modem;
use super::super::fcc::Maker;
use super::super::wire::{Put, Reader, le};
use super::buffer::{FAILURE, INVALID, Input, Reply, buffer};
use super::{data, network};

/// The extension's form ends in the index of an executor.
pub fn capabilities(modem: &Modem, executor: Option<u32>) -> Reply {
    let [_, model, revision] = modem.options.vendor.identity();
    let (embedded, gsm, no_voice, removable_sim, pdus_both_ways, manual_selection) =
        (1, 1, 1, 2, 3, 1);
    let custom_class = if modem.mbim.host.extended {
        ""
    } else {
        "5G/TDS"
    };
    Ok(buffer! {
        embedded, gsm, no_voice, removable_sim, network::all_classes(modem), pdus_both_ways, manual_selection,
        data::SESSIONS, custom_class, &*modem.options.imei, revision, model; executor
    })
}

pub fn radio(modem: &Modem) -> Vec<u8> {
    let hardware_switch = true;
    buffer! { hardware_switch, modem.cfun == 1 }
}

pub fn set_radio(modem: &mut Modem, input: &mut Input) -> Reply {
    let on = input.flag()?;
    if on && modem.power.fcc.is_locked() && modem.power.fcc.maker == Some(Maker::Sierra) {
        return Err(FAILURE);
    }
    modem.switch_radio(on)?;
    Ok(radio(modem))
}

pub fn quectel_radio(modem: &mut Modem, _: &mut Input) -> Reply {
    const LOCKED: u32 = 4;
    let on = u32::from(modem.cfun == 1);
    Ok(buffer! { if modem.power.fcc.is_locked() { LOCKED } else { on } })
}

/// It is a radio switch too: the unlock turns the radio on.
pub fn set_quectel_radio(modem: &mut Modem, input: &mut Input) -> Reply {
    let on = input.flag()?;
    if on {
        modem.power.fcc.unlock(Maker::Quectel);
    }
    modem.switch_radio(on)?;
    quectel_radio(modem, input)
}

pub fn reset(modem: &mut Modem, _: &mut Input) -> Reply {
    modem.reset();
    Ok(Vec::new())
}

pub fn agree_version(modem: &mut Modem, input: &mut Input) -> Reply {
    let mut versions = Reader(input.whole);
    let (_base, extended) = (versions.u16()?, versions.u16()?);
    // Once agreed, it binds until the function is closed.
    modem.mbim.host.extended |= extended >= 0x0200;
    // The new layouts are no news.
    modem.indicate_changes(false);
    let agreed: u16 = if modem.mbim.host.extended {
        0x0200
    } else {
        0x0100
    };
    Ok(le![0x0100u16, agreed])
}

pub fn carry_qmi(modem: &mut Modem, input: &mut Input) -> Reply {
    modem.answer_qmi(input.whole).ok_or(INVALID)
}
