//! The subscriber and the PIN.

use super::super::Modem;
use super::super::command::Stop;
use super::super::sim::Lock;
use super::super::wire::utf16_le;
use super::buffer::{
    BAD_SIM, FAILURE, Failure, Input, NOT_INITIALISED, PIN_DISABLED, PIN_REQUIRED, Reply,
    UNSUPPORTED, buffer, list,
};
use super::network;

const PIN1: u32 = 2;
const PUK1: u32 = 11;

fn need_card(modem: &Modem) -> Result<(), Failure> {
    match modem.need_card() {
        Err(_) if modem.sim.present => Err(NOT_INITIALISED),
        Ok(()) if modem.sim.lock() == Lock::Blocked => Err(BAD_SIM),
        other => Ok(other?),
    }
}

pub fn need_sim(modem: &Modem) -> Result<(), Failure> {
    need_card(modem)?;
    Ok(modem.need_sim()?)
}

pub fn subscriber(modem: &Modem) -> Vec<u8> {
    let sim = &modem.sim;
    let (state, imsi, iccid) = match sim.lock() {
        Lock::Absent => (2, "", ""),
        _ if modem.need_card().is_err() => (0, "", ""),
        Lock::Ready => (1, &*sim.imsi, &*sim.iccid),
        Lock::Blocked => (3, "", &*sim.iccid),
        Lock::Pin | Lock::Puk => (6, "", &*sim.iccid),
    };
    let number = (modem.sim_ready() && !sim.number.is_empty()).then(|| utf16_le(&sim.number));
    buffer! { state, imsi, iccid, 0; list(number) }
}

pub fn query_subscriber(modem: &mut Modem, _: &mut Input) -> Reply {
    if modem.need_card().is_ok() && modem.sim.is_busy() {
        return Ok(buffer! { 0, "", "", 0, 0 });
    }
    Ok(subscriber(modem))
}

/// The lock that is pending.
fn pin_info(modem: &Modem) -> Vec<u8> {
    match modem.sim.lock() {
        Lock::Pin => buffer! { PIN1, true, u32::from(modem.sim.pin_tries) },
        Lock::Puk | Lock::Blocked => buffer! { PUK1, true, u32::from(modem.sim.puk_tries) },
        Lock::Ready | Lock::Absent => buffer! { 0, false, 0 },
    }
}

pub fn query_pin(modem: &mut Modem, _: &mut Input) -> Reply {
    need_card(modem)?;
    Ok(pin_info(modem))
}

pub fn set_pin(modem: &mut Modem, input: &mut Input) -> Reply {
    let (kind, operation, pin, new_pin) =
        (input.u32()?, input.up_to(3)?, input.text()?, input.text()?);
    need_card(modem)?;
    let outcome = match (kind, operation, modem.sim.lock()) {
        (PIN1, 0, Lock::Pin) | (PUK1, 0, Lock::Puk) => modem.unlock_sim(&pin, &new_pin),
        (PIN1, 0, Lock::Puk) => return Err(PIN_REQUIRED.with(pin_info(modem))),
        (PIN1, 0 | 3, Lock::Ready) if !modem.sim.pin_enabled => return Err(PIN_DISABLED),
        (PIN1 | PUK1, 0, _) => return Err(FAILURE.with(pin_info(modem))),
        (PIN1, 1 | 2, _) => modem.enable_pin(operation == 1, &pin),
        (PIN1, _, _) => modem.change_pin(&pin, &new_pin),
        _ => return Err(UNSUPPORTED),
    };
    match outcome {
        Ok(()) => Ok(pin_info(modem)),
        // An open card has no pending lock, but tells of the tries left all the same.
        Err(Stop::Cme(16)) if modem.sim_ready() => {
            Err(FAILURE.with(buffer! { PIN1, false, u32::from(modem.sim.pin_tries) }))
        }
        Err(stop) => Err(Failure::from(stop).with(pin_info(modem))),
    }
}

pub fn pin_list(modem: &mut Modem, _: &mut Input) -> Reply {
    need_card(modem)?;
    let mode = if modem.sim.pin_enabled { 1 } else { 2 };
    let (numeric, shortest, longest, nine_other_locks) = (1, 4, 8, [0; 36]);
    Ok(buffer! { mode, numeric, shortest, longest; nine_other_locks })
}

pub fn home_provider(modem: &mut Modem, _: &mut Input) -> Reply {
    need_sim(modem)?;
    Ok(network::provider(
        modem.sim.home_network(),
        network::HOME,
        &modem.sim.provider,
        99,
    ))
}
