//! The SIM's lock: its state, the PIN commands and the retry counters.

use crate::ril::Refusal;
use crate::ril::at::channel::command::{Command, Reply, Request};
use crate::ril::at::error::AtError;
use crate::ril::at::fields::{Fields, quote};
use crate::ril::profiles::RetryQuery;
use crate::ril::sim::{Pin, PinOperation, Retries, SimState};

const PIN_SECONDS: u64 = 20;

impl SimState {
    fn from_code(code: &str) -> Self {
        match code.replace('_', " ").as_str() {
            // The second PIN guards only a few settings.
            "READY" | "SIM PIN2" | "SIM PUK2" => Self::Ready,
            "SIM PIN" => Self::Pin,
            "SIM PUK" => Self::Puk,
            "NOT INSERTED" | "SIM REMOVED" | "SIM NOT INSERTED" => Self::Absent,
            "BLOCKED" | "SIM BLOCKED" => Self::Failed,
            code if code.starts_with("PH-") || code.starts_with("PH ") => Self::NetworkLocked,
            _ => Self::NotReady,
        }
    }

    /// Modems state most of these as an error to the query.
    pub fn from_error(error: &AtError) -> Option<Self> {
        match error.refusal()? {
            Refusal::NoSim => Some(Self::Absent),
            Refusal::NeedsPin => Some(Self::Pin),
            Refusal::NeedsPuk => Some(Self::Puk),
            Refusal::SimFailure => Some(Self::Failed),
            Refusal::NotYet => Some(Self::NotReady),
            _ => None,
        }
    }
}

impl Retries {
    fn if_any(self) -> Result<Self, AtError> {
        // A card counts in four bits, so more than that stands for "not known".
        let [pin, puk] = [self.pin, self.puk].map(|left| left.filter(|&left| left <= 0xF));
        if pin.is_none() && puk.is_none() {
            Err(AtError::Malformed("retry counters"))
        } else {
            Ok(Self { pin, puk })
        }
    }
}

pub fn query() -> Request<SimState> {
    let command = Command {
        may_lack_final_code: true,
        ..Command::new("AT+CPIN?", Reply::Single("+CPIN"))
    };
    command.parse(|response| Ok(SimState::from_code(&response.last("+CPIN")?.word(0))))
}

pub fn use_pin(operation: PinOperation<'_>) -> Request<()> {
    let quoted = |pin: &Pin| quote(pin.digits());
    let line = match operation {
        PinOperation::Enter(pin) => format!("AT+CPIN={}", quoted(pin)),
        PinOperation::Unblock { puk, new } => format!("AT+CPIN={},{}", quoted(puk), quoted(new)),
        PinOperation::Change { old, new } => {
            format!("AT+CPWD=\"SC\",{},{}", quoted(old), quoted(new))
        }
        PinOperation::SetEnabled(on, pin) => {
            format!("AT+CLCK=\"SC\",{},{}", u8::from(on), quoted(pin))
        }
    };
    Command::new(line, Reply::None)
        .within(PIN_SECONDS)
        .secret()
        .done()
}

pub fn pin_enabled() -> Request<bool> {
    Command::new("AT+CLCK=\"SC\",2", Reply::Single("+CLCK")).parse(|response| {
        let status = response.last("+CLCK")?.number::<u8>(0);
        Ok(status.ok_or(AtError::Malformed("lock status"))? == 1)
    })
}

/// Alternatives: the vendor's command, the standard one, and asking the card itself.
pub fn retries(vendor: Option<&RetryQuery>, state: SimState) -> Vec<Request<Retries>> {
    let standard = Command::new("AT+CPINR", Reply::Multi("+CPINR")).parse(|response| {
        let left = |code| {
            response
                .all("+CPINR")
                .find(|fields| fields.word(0) == code)
                .and_then(|fields| fields.number(1))
        };
        Retries {
            pin: left("SIM PIN"),
            puk: left("SIM PUK"),
        }
        .if_any()
    });
    // VERIFY or UNBLOCK with no code spends no try, and answers 63Cx with x tries left.
    let instruction = if state == SimState::Puk { "2C" } else { "20" };
    let card = Command::new(
        format!("AT+CSIM=10,\"00{instruction}000100\""),
        Reply::Single("+CSIM"),
    )
    .parse(move |response| {
        let status = response
            .last("+CSIM")?
            .hex(1)
            .filter(|status| status & 0xFFF0 == 0x63C0);
        counting_current(state, status.map(|status| (status & 0xF) as u8)).if_any()
    });
    vendor
        .map(|query| vendor_retries(query, state))
        .into_iter()
        .chain([standard, card])
        .collect()
}

fn counting_current(state: SimState, left: Option<u8>) -> Retries {
    if state == SimState::Puk {
        Retries {
            pin: Some(0),
            puk: left,
        }
    } else {
        Retries {
            pin: left,
            puk: None,
        }
    }
}

fn vendor_retries(query: &RetryQuery, state: SimState) -> Request<Retries> {
    let (query, command) = (query.clone(), query.command.command());
    // Any other line is a report, whose numbers must not pass for tries that are left.
    let name = command.name().to_owned();
    command.parse(move |response| {
        let mut lines = response.texts().filter_map(|line| Fields::of(line, &name));
        let fields = lines.find(|fields| {
            query
                .first_field
                .as_ref()
                .is_none_or(|first| fields.word(0).eq_ignore_ascii_case(first))
        });
        let fields = fields.ok_or(AtError::Malformed("retry counters"))?;
        let field = |index: Option<usize>| fields.number(index?);
        match query.current {
            Some(_) => counting_current(state, field(query.current)),
            None => Retries {
                pin: field(query.pin),
                puk: field(query.puk),
            },
        }
        .if_any()
    })
}
