//! The PIN, which UIM and the older DMS messages treat alike.

use super::super::Modem;
use super::super::command::Outcome;
use super::super::sim::Lock;
use super::super::wire::{Put, Reader};
use super::tlv::{
    ACCESS_DENIED, DONE, Failure, INVALID_PIN_ID, NO_EFFECT, PIN_ALWAYS_BLOCKED, PIN_BLOCKED,
    Reply, tlvs,
};

/// Enabled and not verified, with all its tries.
pub const PIN2_STATUS: [u8; 3] = [1, 3, 10];

/// The state, and the tries left of the PIN and the PUK.
pub fn status(modem: &Modem) -> [u8; 3] {
    let sim = &modem.sim;
    let state = match sim.lock() {
        Lock::Absent => 0,
        Lock::Pin => 1,
        Lock::Ready if sim.pin_enabled => 2,
        Lock::Ready => 3,
        Lock::Puk => 4,
        Lock::Blocked => 5,
    };
    [state, sim.pin_tries, sim.puk_tries]
}

fn need_pin1(modem: &Modem, fields: &mut Reader) -> Result<(), Failure> {
    if fields.u8()? != 1 {
        return Err(INVALID_PIN_ID);
    }
    Ok(modem.need_card()?)
}

fn refuse(modem: &Modem, failure: Failure) -> Reply {
    Err(failure.with(tlvs! { 0x10: modem.sim.pin_tries, modem.sim.puk_tries; }))
}

fn conclude(modem: &Modem, outcome: Outcome) -> Reply {
    match (outcome, modem.sim.lock()) {
        (Ok(()), _) => DONE,
        (_, Lock::Blocked) => refuse(modem, PIN_ALWAYS_BLOCKED),
        (_, Lock::Puk) => refuse(modem, PIN_BLOCKED),
        (Err(stop), _) => refuse(modem, stop.into()),
    }
}

pub fn verify(modem: &mut Modem, mut fields: Reader) -> Reply {
    need_pin1(modem, &mut fields)?;
    let pin = fields.counted_text()?;
    let outcome = match modem.sim.lock() {
        Lock::Pin => modem.unlock_sim(pin, ""),
        Lock::Ready if modem.sim.pin_enabled => return Err(NO_EFFECT),
        Lock::Ready => return refuse(modem, ACCESS_DENIED),
        _ => modem.need_sim(),
    };
    conclude(modem, outcome)
}

pub fn unblock(modem: &mut Modem, mut fields: Reader) -> Reply {
    need_pin1(modem, &mut fields)?;
    let (puk, new_pin) = (fields.counted_text()?, fields.counted_text()?);
    if matches!(modem.sim.lock(), Lock::Pin | Lock::Ready) {
        return refuse(modem, ACCESS_DENIED);
    }
    match modem.unlock_sim(puk, new_pin) {
        Err(stop) if modem.sim.lock() == Lock::Puk => refuse(modem, stop.into()),
        outcome => conclude(modem, outcome),
    }
}

pub fn protect(modem: &mut Modem, mut fields: Reader) -> Reply {
    need_pin1(modem, &mut fields)?;
    let (enable, pin) = (fields.u8()? != 0, fields.counted_text()?);
    if modem.sim_ready() && enable == modem.sim.pin_enabled {
        return Err(NO_EFFECT);
    }
    let outcome = modem.enable_pin(enable, pin);
    conclude(modem, outcome)
}

pub fn change(modem: &mut Modem, mut fields: Reader) -> Reply {
    need_pin1(modem, &mut fields)?;
    let outcome = modem.change_pin(fields.counted_text()?, fields.counted_text()?);
    conclude(modem, outcome)
}
