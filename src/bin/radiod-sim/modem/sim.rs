//! The SIM card: its locks, retry counters and files.

use serde_json::{Value, json};

use super::Modem;
use super::command::Form::{Read, Run, Set, Test};
use super::command::{BAD_PARAMETER, Command, NOT_ALLOWED, Outcome, Stop};
use super::text::{hex, semi_octets, septets, utf16};
use super::words::{Done, Mistake, digits, number};

const PIN_TRIES: u8 = 3;
const PUK_TRIES: u8 = 10;

pub const EF_ICCID: u32 = 0x2FE2;
const EF_IMSI: u32 = 0x6F07;
const EF_SPN: u32 = 0x6F46;
pub const EF_AD: u32 = 0x6FAD;

const ECC_LIMIT: usize = 16;

const WRONG_PASSWORD: Stop = Stop::Cme(16);

pub struct Sim {
    pub present: bool,
    pub iccid: String,
    pub imsi: String,
    mnc_digits: u8,
    pub provider: String,
    pub number: String,
    pin: String,
    puk: String,
    pub pin_enabled: bool,
    unlocked: bool,
    pub pin_tries: u8,
    pub puk_tries: u8,
    busy_queries: u32,
    /// The records of `EF_ECC`.
    pub emergency_numbers: Vec<String>,
    pub slot: Slot,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Slot {
    Working,
    PoweredOff,
    /// The modem will not use the card until its power has been cycled.
    Illegal,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Lock {
    Absent,
    Pin,
    Puk,
    Blocked,
    Ready,
}

impl Default for Sim {
    fn default() -> Self {
        Self {
            present: true,
            iccid: "8900101000000004217".into(),
            imsi: "001010123456789".into(),
            mnc_digits: 2,
            provider: "Lark Mobile".into(),
            number: "+12025550100".into(),
            pin: "1234".into(),
            puk: "12345678".into(),
            pin_enabled: false,
            unlocked: false,
            pin_tries: PIN_TRIES,
            puk_tries: PUK_TRIES,
            busy_queries: 0,
            emergency_numbers: vec!["112".into()],
            slot: Slot::Working,
        }
    }
}

impl Sim {
    pub fn lock(&self) -> Lock {
        match self {
            Self { present: false, .. } => Lock::Absent,
            Self { puk_tries: 0, .. } => Lock::Blocked,
            Self { pin_tries: 0, .. } => Lock::Puk,
            Self {
                pin_enabled: true,
                unlocked: false,
                ..
            } => Lock::Pin,
            _ => Lock::Ready,
        }
    }

    /// The word of `+CPIN:`.
    pub fn status(&self) -> &'static str {
        match self.lock() {
            Lock::Absent => "NOT INSERTED",
            Lock::Pin => "SIM PIN",
            Lock::Puk => "SIM PUK",
            Lock::Blocked => "NOT READY",
            Lock::Ready => "READY",
        }
    }

    pub fn state(&self) -> Value {
        let state = match self.lock() {
            Lock::Absent => "absent",
            Lock::Pin => "pin",
            Lock::Puk => "puk",
            Lock::Blocked => "blocked",
            Lock::Ready => "ready",
        };
        json!({
            "state": state, "iccid": self.iccid, "imsi": self.imsi, "pin": self.pin,
            "pin_enabled": self.pin_enabled, "pin_tries": self.pin_tries, "puk_tries": self.puk_tries,
        })
    }

    /// Spends one of the queries that `sim busy` set.
    pub fn is_busy(&mut self) -> bool {
        let busy = self.busy_queries > 0;
        self.busy_queries -= u32::from(busy);
        busy
    }

    pub fn home_network(&self) -> &str {
        &self.imsi[..3 + usize::from(self.mnc_digits)]
    }

    fn verify_pin(&mut self, pin: &str) -> Outcome {
        if well_formed(pin)? != self.pin {
            self.pin_tries -= 1;
            return Err(WRONG_PASSWORD);
        }
        self.pin_tries = PIN_TRIES;
        self.unlocked = true;
        Ok(())
    }

    fn unblock(&mut self, puk: &str, new_pin: &str) -> Outcome {
        if new_pin.is_empty() {
            return Err(Stop::Cme(12));
        }
        let new_pin = well_formed(new_pin)?;
        if puk != self.puk {
            self.puk_tries -= 1;
            return Err(WRONG_PASSWORD);
        }
        (self.pin, self.unlocked) = (new_pin, true);
        (self.pin_tries, self.puk_tries) = (PIN_TRIES, PUK_TRIES);
        Ok(())
    }

    pub fn file(&self, id: u32) -> Option<Vec<u8>> {
        let padded = |mut content: Vec<u8>, size| {
            content.resize(size, 0xFF);
            content
        };
        match id {
            EF_ICCID => Some(padded(semi_octets(&self.iccid), 10)),
            EF_IMSI => {
                // The first digit gives the kind of identity, and whether its length is odd.
                let kind = if self.imsi.len() % 2 == 1 { 9 } else { 1 };
                let digits = semi_octets(&format!("{kind}{}", self.imsi));
                Some(padded([vec![digits.len() as u8], digits].concat(), 9))
            }
            EF_AD => Some(vec![0, 0, 0, self.mnc_digits]),
            EF_SPN => {
                let name = septets(&self.provider)
                    .unwrap_or_else(|| [vec![0x80], utf16(&self.provider)].concat());
                Some(padded([vec![0], name].concat(), 17))
            }
            _ => None,
        }
    }
}

fn well_formed(pin: &str) -> Result<String, Stop> {
    digits(pin, 4, 8).map_err(|_| BAD_PARAMETER)
}

impl Modem {
    pub(super) fn sim_ready(&self) -> bool {
        self.need_sim().is_ok()
    }

    /// Fails unless a card is there and has power; it may be locked.
    pub(super) fn need_card(&self) -> Outcome {
        match self.sim.present {
            false => Err(Stop::Cme(10)),
            true if self.cfun == 0 || self.sim.slot != Slot::Working => Err(Stop::Cme(13)),
            true => Ok(()),
        }
    }

    pub(super) fn need_sim(&self) -> Outcome {
        self.need_card()?;
        match self.sim.lock() {
            Lock::Ready => Ok(()),
            Lock::Pin => Err(Stop::Cme(11)),
            Lock::Puk => Err(Stop::Cme(12)),
            Lock::Absent | Lock::Blocked => Err(Stop::Cme(13)),
        }
    }

    /// The card lost power: it locks again, and the message settings go with it.
    pub(super) fn restart_sim(&mut self) {
        (self.sim.unlocked, self.sim.slot) = (false, Slot::Working);
        self.sms.forget_settings();
        self.settings.forget("+CMGF");
    }

    /// `code` is the PIN or the PUK, whichever the card wants.
    pub(super) fn unlock_sim(&mut self, code: &str, new_pin: &str) -> Outcome {
        self.need_card()?;
        match self.sim.lock() {
            Lock::Pin => self.sim.verify_pin(code)?,
            Lock::Puk => self.sim.unblock(code, new_pin)?,
            Lock::Ready => return Err(NOT_ALLOWED),
            Lock::Absent | Lock::Blocked => return Err(Stop::Cme(13)),
        }
        self.announce_sim();
        self.start_attach();
        Ok(())
    }

    pub(super) fn enable_pin(&mut self, enable: bool, pin: &str) -> Outcome {
        self.need_sim()?;
        self.sim.verify_pin(pin)?;
        self.sim.pin_enabled = enable;
        Ok(())
    }

    pub(super) fn change_pin(&mut self, pin: &str, new_pin: &str) -> Outcome {
        self.need_sim()?;
        let new_pin = well_formed(new_pin)?;
        if !self.sim.pin_enabled {
            return Err(NOT_ALLOWED);
        }
        self.sim.verify_pin(pin)?;
        self.sim.pin = new_pin;
        Ok(())
    }

    pub(super) fn sim_command(&mut self, _port: usize, command: &Command) -> Outcome {
        match command.key() {
            ("+CPIN" | "+CPINR" | "+CIMI" | "+CNUM" | "+CRSM" | "+CSIM", Test) => {}
            ("+CPIN", Read) => {
                self.need_card()?;
                if self.sim.is_busy() {
                    return Err(Stop::Cme(14));
                }
                if self.sim.lock() == Lock::Blocked {
                    return Err(Stop::Cme(13));
                }
                self.say(format!("+CPIN: {}", self.sim.status()));
            }
            ("+CPIN", Set) => self.unlock_sim(command.text(0), command.text(1))?,
            ("+CPINR", Run | Set) => {
                self.need_card()?;
                let wanted = command.text(0);
                let counters = [
                    ("SIM PIN", self.sim.pin_tries, PIN_TRIES),
                    ("SIM PUK", self.sim.puk_tries, PUK_TRIES),
                ];
                for (name, left, initial) in counters {
                    let by_pattern = wanted
                        .strip_suffix('*')
                        .is_some_and(|start| name.starts_with(start));
                    if wanted.is_empty() || wanted == name || by_pattern {
                        self.say(format!("+CPINR: {name},{left},{initial}"));
                    }
                }
            }
            ("+CLCK", Test) => self.say(r#"+CLCK: ("SC")"#),
            ("+CLCK" | "+CPWD", Set)
                if self.settings.charset.decode_name(command.text(0)) != "SC" =>
            {
                return Err(super::command::NOT_SUPPORTED);
            }
            ("+CLCK", Set) if command.text(1) == "2" => {
                self.need_card()?;
                self.say(format!("+CLCK: {}", u8::from(self.sim.pin_enabled)));
            }
            ("+CLCK", Set) => {
                self.need_sim()?;
                self.enable_pin(command.up_to(1, 1)? == 1, command.text(2))?;
            }
            ("+CPWD", Set) => self.change_pin(command.text(1), command.text(2))?,
            ("+CSIM", Set) => {
                self.need_card()?;
                // VERIFY and UNBLOCK with no data ask for the tries left.
                let status = match command.text(1).to_ascii_uppercase().as_str() {
                    "0020000100" | "00200001" => format!("63C{:X}", self.sim.pin_tries),
                    "002C000100" | "002C0001" => format!("63C{:X}", self.sim.puk_tries),
                    _ => "6D00".into(),
                };
                self.say(format!(r#"+CSIM: 4,"{status}""#));
            }
            ("+CRSM", Set) => self.read_file(command)?,
            ("+CIMI", Run) => {
                self.need_sim()?;
                self.say(self.sim.imsi.clone());
            }
            ("+CCID", Run | Read) => self.say_iccid("+CCID")?,
            ("+CNUM", Run) => {
                self.need_sim()?;
                let number = &self.sim.number;
                if !number.is_empty() {
                    self.say(format!(
                        r#"+CNUM: "","{number}",{}"#,
                        super::calls::number_type(number)
                    ));
                }
            }
            _ => return Err(Stop::Unknown),
        }
        Ok(())
    }

    pub(super) fn say_iccid(&mut self, prefix: &str) -> Outcome {
        self.need_card()?;
        self.say(format!("{prefix}: {:F<20}", self.sim.iccid));
        Ok(())
    }

    fn read_file(&mut self, command: &Command) -> Outcome {
        const READ_BINARY: u32 = 176;
        let id = command.number(1)?;
        if id == EF_ICCID {
            self.need_card()?
        } else {
            self.need_sim()?
        }
        let offset = (command.up_to(2, 255)? * 256 + command.up_to(3, 255)?) as usize;
        let length = command.up_to(4, 255)? as usize;
        let answer = match self.sim.file(id) {
            _ if command.number(0)? != READ_BINARY => "109,0,\"\"".into(),
            None => "106,130,\"\"".into(),
            Some(file) => {
                let end = if length == 0 {
                    file.len()
                } else {
                    offset + length
                };
                file.get(offset..end).map_or("103,0,\"\"".into(), |part| {
                    format!("144,0,\"{}\"", hex(part))
                })
            }
        };
        self.say(format!("+CRSM: {answer}"));
        Ok(())
    }

    pub(super) fn control_sim(&mut self, words: &[&str]) -> Done {
        match *words {
            ["remove"] => self.seat_sim(false),
            ["insert"] => self.seat_sim(true),
            ["swap", iccid, imsi, ref mnc @ ..] => {
                let mnc_digits = match mnc {
                    [] | ["2"] => 2,
                    ["3"] => 3,
                    _ => return Err("an MNC has 2 or 3 digits".into()),
                };
                let (iccid, imsi) = (digits(iccid, 18, 20)?, digits(imsi, 6, 15)?);
                self.seat_sim(false);
                self.sim = Sim {
                    present: false,
                    iccid,
                    imsi,
                    mnc_digits,
                    ..Sim::default()
                };
                self.sms.empty_card();
                self.seat_sim(true);
            }
            ["pin", "off"] => self.sim.pin_enabled = false,
            ["pin", pin] => {
                self.sim.pin = digits(pin, 4, 8)?;
                (self.sim.pin_enabled, self.sim.unlocked) = (true, false);
            }
            ["puk", puk] => self.sim.puk = digits(puk, 8, 8)?,
            ["tries", pin, ref puk @ ..] if puk.len() < 2 => {
                let pin = number(pin)?;
                let puk = puk
                    .first()
                    .map_or(Ok(self.sim.puk_tries), |puk| number(puk))?;
                if pin > PIN_TRIES || puk > PUK_TRIES {
                    return Err(
                        format!("a card has {PIN_TRIES} PIN and {PUK_TRIES} PUK tries").into(),
                    );
                }
                (self.sim.pin_tries, self.sim.puk_tries) = (pin, puk);
            }
            ["busy", queries] => self.sim.busy_queries = number(queries)?,
            ["ecc", ref numbers @ ..] if numbers.len() <= ECC_LIMIT => {
                let numbers = numbers.iter().map(|number| digits(number, 1, 6));
                self.sim.emergency_numbers = numbers.collect::<Result<_, _>>()?;
            }
            ["spn", ref name @ ..] => self.sim.provider = name.join(" "),
            ["number", number] => self.sim.number = number.into(),
            _ => return Err(Mistake::Usage),
        }
        Ok(())
    }

    fn seat_sim(&mut self, present: bool) {
        if self.sim.present != present {
            self.sim.present = present;
            self.restart_sim();
            self.announce_hot_swap();
            self.start_attach();
            // A swap is a removal and an insertion: the removal must take its toll first.
            self.settle();
        }
    }
}
