//! Voice calls (3GPP TS 27.007, clauses 6 and 7).

use crate::ril::at::channel::command::{Command, Line, Reply, Request};
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::at::fields::{self, Fields};
use crate::ril::pdu::{Number, from_semi_octets};
use crate::ril::sim::files::EF_EMERGENCY_CODES;
use crate::ril::text::{printable, unhex};
use crate::ril::voice::{CallReport, CallState, ListedCall, MAX_CALLS, Release, Tone};

const CALL_SECONDS: u64 = 90;
/// A type of address is an octet with its top bit set.
const LOWEST_NUMBER_TYPE: u8 = 128;
const INTERNATIONAL: u8 = 145;
const SETTINGS: &[&str] = &[
    "ATS0=0",
    "AT+CLIP=1",
    "AT+CCWA=1",
    "AT+CMOD=0",
    "AT+CSSN=0,1",
    // With this on, a dial command would hold the port until the call is answered.
    "AT+COLP=0",
    "AT+CVHU=0",
    "AT+CEN=1",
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

impl CallReport {
    pub fn parse(line: &Line) -> Option<Self> {
        let text = line.text.as_str();
        let name = fields::name(text).unwrap_or(text);
        if CALLER_REPORTS.contains(&name) {
            // The late reply to a query has the same name, and two small numbers.
            let caller = Fields::of(text, name)
                .filter(|fields| {
                    fields.get(0).quoted || fields.number(1) >= Some(LOWEST_NUMBER_TYPE)
                })
                .map(|fields| number_at(&fields, 0));
            Some(Self::Caller(caller.unwrap_or_default()))
        } else if name == "+CEN1" {
            Some(Self::EmergencyList)
        } else if let Some(number) = announced_number(text) {
            Some(Self::EmergencyNumber(number))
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

/// From `+CEN2: <category>,<number>`, or `+CEN4: <number>,<services>` of the extended list.
fn announced_number(line: &str) -> Option<String> {
    let number = match Fields::of(line, "+CEN2") {
        Some(fields) => fields.text(fields.len().min(2) - 1),
        None => Fields::of(line, "+CEN4")?.text(0),
    }
    .trim();
    let is_number = !number.is_empty() && number.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| number.to_owned())
}

fn number_at(fields: &Fields<'_>, at: usize) -> String {
    // Under UCS2 a number is groups of four digits, each of which is one dialling character.
    let dialling = |unit: &[u8]| matches!(unit, [0, b'0'..=b'9' | b'+' | b'*' | b'#']);
    let text = fields.text(at).trim();
    let number = match unhex(text) {
        Some(octets) if octets.len() >= 8 && octets.chunks(2).all(dialling) => {
            printable(&String::from_utf8_lossy(&octets))
        }
        _ => printable(text),
    };
    let lacks_plus = fields.number(at + 1) == Some(INTERNATIONAL)
        && number.starts_with(|first| matches!(first, '1'..='9'));
    if lacks_plus {
        format!("+{number}")
    } else {
        number
    }
}

fn listed_call(fields: &Fields<'_>) -> Option<ListedCall> {
    use CallState::*;
    let state = *[Active, Held, Dialling, Alerting, Incoming, Waiting, Ended]
        .get(fields.number::<usize>(2)?)?;
    Some(ListedCall {
        index: fields.number(0)?,
        incoming: fields
            .number::<u8>(1)
            .map_or(state.is_ringing(), |direction| direction == 1),
        voice: matches!(fields.number::<u8>(3), None | Some(0 | 3..=5)),
        state,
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
            let same = |later: &ListedCall| (later.index, later.voice) == (call.index, call.voice);
            if calls.len() < MAX_CALLS && !calls.iter().any(same) {
                calls.insert(0, call);
            }
        }
        Ok(calls)
    })
}

pub fn dial(number: &Number, emergency: bool) -> Request<()> {
    let command = Command::new(format!("ATD{};", number.as_str()), Reply::Call)
        .within(CALL_SECONDS)
        .abortable()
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

pub fn swap() -> Request<()> {
    control("AT+CHLD=2")
}

impl Release {
    pub fn request(self) -> Request<()> {
        match self {
            Self::Current => control("AT+CHUP"),
            Self::OnHook => control("ATH"),
            Self::Index(index) => control(format!("AT+CHLD=1{index}")),
            Self::Background => control("AT+CHLD=0"),
            Self::Foreground => control("AT+CHLD=1"),
        }
    }
}

pub fn hang_up(index: Option<u32>, state: CallState, others: &[CallState]) -> Vec<Release> {
    use Release::*;
    let (before, after): (&[Release], &[Release]) = match state {
        CallState::Held if others.is_empty() => (&[], &[Background, Current, OnHook]),
        CallState::Held if others.iter().all(|&other| other == CallState::Active) => {
            (&[], &[Background])
        }
        // `Foreground` would answer it.
        _ if others.is_empty() && state.is_ringing() => (&[Current, OnHook], &[Background]),
        _ if others.is_empty() => (&[Current, OnHook], &[Foreground]),
        CallState::Waiting => (&[Background], &[]),
        _ => (&[], &[]),
    };
    [before, index.map(Index).as_slice(), after].concat()
}

pub fn tone(tone: Tone) -> Request<()> {
    Command::new(format!("AT+VTS={}", tone.key()), Reply::None)
        .secret()
        .done()
}

pub fn mute(muted: bool) -> Request<()> {
    Command::new(format!("AT+CMUT={}", u8::from(muted)), Reply::None).done()
}

pub fn is_muted() -> Request<bool> {
    Command::new("AT+CMUT?", Reply::Single("+CMUT")).parse(|response| {
        let state = response.last("+CMUT")?.number::<u8>(0);
        state
            .map(|state| state != 0)
            .ok_or(AtError::Malformed("mute state"))
    })
}

/// The list that the modem last had from the network.
pub fn network_emergency_numbers() -> Request<Vec<String>> {
    Command::new("AT+CEN?", Reply::Any)
        .parse(|response| Ok(response.texts().filter_map(announced_number).collect()))
}

/// What a card says when it is asked for its emergency numbers.
pub enum SimCodes {
    Read(Vec<String>),
    /// It has to be asked for exactly this many octets.
    WantsLength(u8),
    Missing,
}

/// One record of a USIM's emergency numbers, or with `None` the whole list of an older SIM.
pub fn emergency_numbers(record: Option<u8>) -> Request<SimCodes> {
    emergency_numbers_of_length(record, 0)
}

pub fn emergency_numbers_of_length(record: Option<u8>, length: u8) -> Request<SimCodes> {
    let line = match record {
        Some(record) => format!("AT+CRSM=178,{EF_EMERGENCY_CODES},{record},4,{length}"),
        None => format!("AT+CRSM=176,{EF_EMERGENCY_CODES},0,0,{length}"),
    };
    Command::new(line, Reply::Single("+CRSM")).parse(move |response| {
        let fields = response.last("+CRSM")?;
        // In a record, a name follows the one code.
        let count = if record.is_some() { 1 } else { 5 };
        let status = (fields.number::<u8>(0), fields.number::<u8>(1));
        Ok(match (status, unhex(fields.text(2).trim())) {
            ((Some(0x90..=0x92 | 0x9F), _), Some(octets)) => {
                let codes = octets.chunks_exact(3).take(count);
                SimCodes::Read(codes.map(|code| from_semi_octets(code, 6)).collect())
            }
            ((Some(0x67 | 0x6C), Some(length @ 1..)), _) => SimCodes::WantsLength(length),
            _ => SimCodes::Missing,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::CallState::*;
    use super::*;

    fn call(line: &str) -> Option<(u32, bool, CallState, String)> {
        listed_call(&Fields::of(line, "+CLCC")?)
            .filter(|call| call.voice)
            .map(|call| (call.index, call.incoming, call.state, call.number))
    }

    #[test]
    fn calls_come_in_many_shapes() {
        let caller = Some((1, true, Incoming, "+12025550147".to_owned()));
        assert_eq!(call("+CLCC: 1,1,4,0,0,\"+12025550147\",145,\"\""), caller);
        assert_eq!(call("+CLCC:1, 1, 4, 0, 0, 12025550147, 145"), caller);
        assert_eq!(call("+CLCC: 01,,04,,,\" 12025550147 \",\"145\""), caller);
        assert_eq!(
            call("+CLCC: 3,0,2"),
            Some((3, false, Dialling, String::new()))
        );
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
            CallReport::parse(&Line {
                text: text.into(),
                pdu: None,
            })
        };
        assert_eq!(
            hint("+CLIP: \"+12025550147\",145,\"\",128,\"\",0"),
            Some(CallReport::Caller("+12025550147".into()))
        );
        assert_eq!(
            hint("+CCWA: \"\",128,1"),
            Some(CallReport::Caller(String::new()))
        );
        assert_eq!(
            hint("+CLIP:5550147, 129"),
            Some(CallReport::Caller("5550147".into()))
        );
        assert_eq!(hint("+CLIP: 1,1"), Some(CallReport::Caller(String::new())));
        assert_eq!(hint("+CEN1: 234"), Some(CallReport::EmergencyList));
        for line in [
            "+CEN2: 1,999",
            "+CEN2:,\" 999\",",
            "+CEN2: 999",
            "+CEN4: \"999\",\"police\"",
        ] {
            assert_eq!(
                hint(line),
                Some(CallReport::EmergencyNumber("999".into())),
                "{line}"
            );
        }
        assert_eq!(hint("+CEN2: 1,"), None);
        assert_eq!(hint("+CRING: VOICE"), Some(CallReport::Progress));
        assert_eq!(hint("RING"), Some(CallReport::Progress));
        assert_eq!(hint("VOICE CALL: BEGIN"), Some(CallReport::Progress));
        assert_eq!(hint("BUSY"), Some(CallReport::Ended));
        assert_eq!(hint("+CMTI: \"SM\",1"), None);
    }

    #[test]
    fn hanging_up_one_call_spares_the_others() {
        use Release::*;
        assert_eq!(
            hang_up(Some(1), Incoming, &[]),
            [Current, OnHook, Index(1), Background]
        );
        assert_eq!(hang_up(None, Dialling, &[]), [Current, OnHook, Foreground]);
        assert_eq!(hang_up(Some(2), Waiting, &[Active]), [Background, Index(2)]);
        assert_eq!(hang_up(Some(1), Active, &[Held]), [Index(1)]);
        assert_eq!(hang_up(Some(1), Held, &[Active, Waiting]), [Index(1)]);
    }
}
