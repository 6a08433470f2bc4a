//! Voice calls (3GPP TS 27.007, clauses 6 and 7).

use super::charset::printable;
use super::fields::{self, Fields, unhex};
use super::sms::{Number, from_semi_octets};
use super::{Command, ModemError, Reply, Request, Unsolicited};

/// GSM numbers its calls 1 to 7; the rest is room for modems that count otherwise.
const MAX_CALLS: usize = 16;
const CALL_SECONDS: u64 = 90;
const INTERNATIONAL: u8 = 145;
/// The SIM's file of emergency call codes.
const EF_ECC: u16 = 0x6FB7;

const SETTINGS: &[&str] = &[
    "ATS0=0",
    "AT+CLIP=1",
    "AT+CCWA=1",
    "AT+CMOD=0",
    "AT+CSSN=0,1",
    // With this on, a dial command would hold the port until the call is answered.
    "AT+COLP=0",
    "AT+CVHU=0",
];

const RINGS: &[&str] = &["RING", "+CRING"];
const CALLER_REPORTS: &[&str] = &["+CLIP", "+CCWA"];
const VENDOR_PROGRESS: &[&str] = &[
    "+CLCC",
    "^DSCI",
    "^ORIG",
    "^CONF",
    "^CONN",
    "^CEND",
    "+UCALLSTAT",
    "VOICE CALL:",
    "MISSED_CALL:",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallState {
    Dialling,
    Alerting,
    Incoming,
    Waiting,
    Active,
    Held,
    Ended,
}

impl CallState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Dialling => "dialling",
            Self::Alerting => "alerting",
            Self::Incoming => "incoming",
            Self::Waiting => "waiting",
            Self::Active => "active",
            Self::Held => "held",
            Self::Ended => "ended",
        }
    }

    pub fn is_ringing(self) -> bool {
        matches!(self, Self::Incoming | Self::Waiting)
    }
}

#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub struct ListedCall {
    pub index: u32,
    pub incoming: bool,
    pub state: CallState,
    pub number: String,
}

/// A report that makes it worth listing the calls.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub enum Hint {
    /// Who is ringing: an empty string if that is withheld.
    Caller(String),
    Progress,
    /// A call has ended, which may have been a data call.
    Ended,
}

impl Hint {
    pub fn parse(line: &Unsolicited) -> Option<Self> {
        let text = line.text.as_str();
        let name = fields::name(text).unwrap_or(text);
        if CALLER_REPORTS.contains(&name) {
            let caller = Fields::of(text, name)
                .filter(|fields| fields.get(0).quoted)
                .map(|fields| number_at(&fields, 0));
            Some(Self::Caller(caller.unwrap_or_default()))
        } else if RINGS.contains(&name)
            || VENDOR_PROGRESS.iter().any(|start| text.starts_with(start))
        {
            Some(Self::Progress)
        } else {
            ModemError::parse(text)
                .filter(ModemError::ends_a_call)
                .map(|_| Self::Ended)
        }
    }
}

fn number_at(fields: &Fields<'_>, at: usize) -> String {
    // Under UCS2 a number is groups of four digits, each of which is one dialling character.
    let dialling = |unit: &[u8]| matches!(unit, [0, b'0'..=b'9' | b'+' | b'*' | b'#']);
    let number = match unhex(fields.text(at)) {
        Some(octets) if octets.len() >= 8 && octets.chunks(2).all(dialling) => {
            printable(&String::from_utf8_lossy(&octets))
        }
        _ => printable(fields.text(at)),
    };
    let lacks_plus = fields.number(at + 1) == Some(INTERNATIONAL)
        && number.starts_with(|first| matches!(first, '1'..='9'));
    if lacks_plus {
        format!("+{number}")
    } else {
        number
    }
}

/// `None` for a data call: LTE modems list their bearers too.
fn listed_call(fields: &Fields<'_>) -> Option<ListedCall> {
    use CallState::*;
    fields
        .number::<u8>(3)
        .filter(|mode| matches!(mode, 0 | 3..=5))?;
    Some(ListedCall {
        index: fields.number(0)?,
        incoming: fields.number::<u8>(1)? == 1,
        state: *[Active, Held, Dialling, Alerting, Incoming, Waiting, Ended]
            .get(fields.number::<usize>(2)?)?,
        number: number_at(fields, 5),
    })
}

pub fn settings() -> Vec<Request<()>> {
    SETTINGS
        .iter()
        .map(|&line| Command::new(line, Reply::None).done())
        .collect()
}

pub fn list() -> Request<Vec<ListedCall>> {
    Command::new("AT+CLCC", Reply::Multi("+CLCC")).parse(|response| {
        let mut calls: Vec<ListedCall> = Vec::new();
        // A pushed line may have come first, so the last word on a call counts.
        for call in response
            .all("+CLCC")
            .rev()
            .filter_map(|fields| listed_call(&fields))
        {
            if calls.len() < MAX_CALLS && calls.iter().all(|later| later.index != call.index) {
                calls.insert(0, call);
            }
        }
        Ok(calls)
    })
}

/// An emergency call goes ahead of the queue, and cuts a scan short.
pub fn dial(number: &Number, emergency: bool) -> Request<()> {
    let command = Command::new(format!("ATD{};", number.as_str()), Reply::Call)
        .within(CALL_SECONDS)
        .secret();
    Command {
        urgent: emergency,
        ..command
    }
    .done()
}

pub fn answer() -> Request<()> {
    Command::new("ATA", Reply::Call).within(CALL_SECONDS).done()
}

fn control(line: impl Into<String>) -> Request<()> {
    Command::new(line, Reply::None).within(CALL_SECONDS).done()
}

/// Holds the active call, and takes the waiting one or else the held one.
pub fn swap() -> Request<()> {
    control("AT+CHLD=2")
}

/// Alternatives that end one call and no other. `others` are the states of the other calls.
pub fn hang_up(index: Option<u32>, state: CallState, others: &[CallState]) -> Vec<Request<()>> {
    hang_up_lines(index, state, others)
        .into_iter()
        .map(control)
        .collect()
}

fn hang_up_lines(index: Option<u32>, state: CallState, others: &[CallState]) -> Vec<String> {
    let by_index = index.map(|index| format!("AT+CHLD=1{index}"));
    let in_background = || Some("AT+CHLD=0".to_owned());
    let lines = match state {
        _ if others.is_empty() && state != CallState::Held => {
            vec![Some("AT+CHUP".to_owned()), Some("ATH".to_owned()), by_index]
        }
        CallState::Waiting => vec![in_background(), by_index],
        CallState::Held if others.iter().all(|&other| other == CallState::Active) => {
            vec![by_index, in_background()]
        }
        _ => vec![by_index],
    };
    lines.into_iter().flatten().collect()
}

/// `None` if there is no such key.
pub fn tone(key: char) -> Option<Request<()>> {
    let key = key.to_ascii_uppercase();
    matches!(key, '0'..='9' | '*' | '#' | 'A'..='D').then(|| {
        Command::new(format!("AT+VTS={key}"), Reply::None)
            .secret()
            .done()
    })
}

pub fn mute(muted: bool) -> Request<()> {
    Command::new(format!("AT+CMUT={}", u8::from(muted)), Reply::None).done()
}

/// One record of a USIM's emergency numbers, or with `None` the whole list of an older SIM.
/// Gives `None` if the card has no such thing.
pub fn emergency_numbers(record: Option<u8>) -> Request<Option<Vec<String>>> {
    let line = match record {
        Some(record) => format!("AT+CRSM=178,{EF_ECC},{record},4,0"),
        None => format!("AT+CRSM=176,{EF_ECC},0,0,0"),
    };
    Command::new(line, Reply::Single("+CRSM")).parse(move |response| {
        let fields = response.last("+CRSM")?;
        let octets =
            unhex(fields.text(2)).filter(|_| matches!(fields.number::<u8>(0), Some(0x90 | 0x91)));
        // In a record, a name follows the one code.
        let codes = if record.is_some() { 1 } else { 5 };
        Ok(octets.map(|octets| {
            octets
                .chunks_exact(3)
                .take(codes)
                .map(|code| from_semi_octets(code, 6))
                .collect()
        }))
    })
}

#[cfg(test)]
mod tests {
    use super::CallState::*;
    use super::*;

    fn call(line: &str) -> Option<(u32, bool, CallState, String)> {
        listed_call(&Fields::of(line, "+CLCC")?)
            .map(|call| (call.index, call.incoming, call.state, call.number))
    }

    #[test]
    fn calls_come_in_many_shapes() {
        let caller = Some((1, true, Incoming, "+12025550147".to_owned()));
        assert_eq!(call("+CLCC: 1,1,4,0,0,\"+12025550147\",145,\"\""), caller);
        assert_eq!(call("+CLCC:1, 1, 4, 0, 0, 12025550147, 145"), caller);
        assert_eq!(
            call("+CLCC: 2,0,6,0,0"),
            Some((2, false, Ended, String::new()))
        );
        assert_eq!(
            call("+CLCC: 2,0,0,0,0,\"002B003100320033\",145"),
            Some((2, false, Active, "+123".into()))
        );
        assert_eq!(call("+CLCC: 1,1,0,1,0,\"\",128"), None);
    }

    #[test]
    fn hints_are_told_from_other_reports() {
        let hint = |text: &str| {
            Hint::parse(&Unsolicited {
                text: text.into(),
                pdu: None,
            })
        };
        assert_eq!(
            hint("+CLIP: \"+12025550147\",145,\"\",128,\"\",0"),
            Some(Hint::Caller("+12025550147".into()))
        );
        assert_eq!(hint("+CCWA: \"\",128,1"), Some(Hint::Caller(String::new())));
        assert_eq!(hint("+CRING: VOICE"), Some(Hint::Progress));
        assert_eq!(hint("RING"), Some(Hint::Progress));
        assert_eq!(hint("VOICE CALL: BEGIN"), Some(Hint::Progress));
        assert_eq!(hint("BUSY"), Some(Hint::Ended));
        assert_eq!(hint("+CMTI: \"SM\",1"), None);
    }

    #[test]
    fn hanging_up_one_call_spares_the_others() {
        assert_eq!(
            hang_up_lines(Some(1), Incoming, &[]),
            ["AT+CHUP", "ATH", "AT+CHLD=11"]
        );
        assert_eq!(
            hang_up_lines(Some(2), Waiting, &[Active]),
            ["AT+CHLD=0", "AT+CHLD=12"]
        );
        assert_eq!(hang_up_lines(Some(1), Active, &[Held]), ["AT+CHLD=11"]);
        assert_eq!(
            hang_up_lines(Some(1), Held, &[Active, Waiting]),
            ["AT+CHLD=11"]
        );
    }
}
