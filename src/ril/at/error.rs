//! The final result codes that say no, and what they mean.

use std::fmt;

use crate::ril::Refusal;
use crate::ril::error::{ErrorCode, RilError};
use crate::ril::text::printable;

pub type AtError = RilError<ModemError>;

impl From<AtError> for RilError {
    fn from(error: AtError) -> Self {
        error.translate(None)
    }
}

/// A final result code other than success.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ModemError {
    /// `ERROR`, which gives no cause.
    Plain,
    Equipment(u16),
    Message(u16),
    NoCarrier,
    Busy,
    NoAnswer,
    NoDialtone,
    /// `>`, to a command that has no body.
    Prompt,
    /// `OK`, in place of the `>` that asks for the body.
    NoPrompt,
    /// A vendor's own code, or a verbose one that is not in the tables.
    Other(String),
}

/// From 3GPP TS 27.007 section 9.2.
const EQUIPMENT_ERRORS: &[(u16, &str)] = &[
    (0, "phone failure"),
    (3, "operation not allowed"),
    (4, "operation not supported"),
    (5, "PH-SIM PIN required"),
    (10, "SIM not inserted"),
    (11, "SIM PIN required"),
    (12, "SIM PUK required"),
    (13, "SIM failure"),
    (14, "SIM busy"),
    (15, "SIM wrong"),
    (16, "incorrect password"),
    (17, "SIM PIN2 required"),
    (18, "SIM PUK2 required"),
    (20, "memory full"),
    (21, "invalid index"),
    (22, "not found"),
    (30, "no network service"),
    (31, "network timeout"),
    (32, "network not allowed - emergency calls only"),
    (40, "network personalization PIN required"),
    (50, "incorrect parameters"),
    (100, "unknown"),
    (103, "illegal MS"),
    (106, "illegal ME"),
    (107, "GPRS services not allowed"),
    (111, "PLMN not allowed"),
    (112, "location area not allowed"),
    (113, "roaming not allowed in this location area"),
    (126, "insufficient resources"),
    (127, "missing or unknown APN"),
    (128, "unknown PDP address or PDP type"),
    (129, "user authentication failed"),
    (132, "service option not supported"),
    (133, "requested service option not subscribed"),
    (134, "service option temporarily out of order"),
    (148, "unspecified GPRS error"),
    (149, "PDP authentication failure"),
    (151, "last PDN disconnection not allowed"),
    (171, "last PDN disconnection not allowed"),
    (515, "initialisation in progress"),
];

/// From 3GPP TS 27.005 section 3.2.5; those below 128 are the network's, from TS 24.011.
const MESSAGE_ERRORS: &[(u16, &str)] = &[
    (1, "unassigned number"),
    (8, "operator determined barring"),
    (10, "call barred"),
    (21, "short message transfer rejected"),
    (38, "network out of order"),
    (41, "temporary failure"),
    (42, "congestion"),
    (50, "requested facility not subscribed"),
    (300, "ME failure"),
    (302, "operation not allowed"),
    (303, "operation not supported"),
    (304, "invalid PDU mode parameter"),
    (310, "SIM not inserted"),
    (311, "SIM PIN required"),
    (313, "SIM failure"),
    (314, "SIM busy"),
    (315, "SIM wrong"),
    (316, "SIM PUK required"),
    (320, "memory failure"),
    (321, "invalid memory index"),
    (322, "memory full"),
    (330, "SMSC address unknown"),
    (331, "no network service"),
    (332, "network timeout"),
    (340, "no +CNMA acknowledgement expected"),
    (500, "unknown error"),
    (515, "initialisation in progress"),
];

/// How final codes start that go on in the vendor's own words.
const WORDED_ERRORS: [&str; 2] = ["+EXT ERROR", "MODEM ERROR"];
const WORDS_FOR_UNSUPPORTED: [&str; 3] = ["NOT SUPPORT", "UNSUPPORTED", "UNIMPLEMENTED"];

/// What follows the final code `name`. Without a colon only a number may, or it is mere text.
fn cause_after<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let cause = super::fields::body(line, name).or_else(|| {
        let rest = line.strip_prefix(name)?.trim();
        rest.bytes()
            .all(|byte| byte.is_ascii_digit())
            .then_some(rest)
    })?;
    Some(cause.trim_matches(['"', ' ', '.']))
}

/// The number in `14`, `14,14` or `14 (SIM busy)`.
fn leading_code(cause: &str) -> Option<u16> {
    cause.split([',', ' ']).next()?.parse().ok()
}

impl ModemError {
    /// The failure that `line` states, if it is a final result code.
    pub fn parse(line: &str) -> Option<Self> {
        let coded = |name, table: &[(u16, &str)], make: fn(u16) -> Self| {
            let cause = cause_after(line.strip_prefix('+').unwrap_or(line), name)?;
            let by_text = || {
                table
                    .iter()
                    .find(|(_, text)| text.eq_ignore_ascii_case(cause))
                    .map(|&(code, _)| code)
            };
            let code = leading_code(cause).or_else(by_text);
            Some(code.map_or_else(|| Self::other(line), make))
        };
        match line {
            "ERROR" => Some(Self::Plain),
            "BUSY" => Some(Self::Busy),
            "NO ANSWER" => Some(Self::NoAnswer),
            "NO DIALTONE" | "NO DIAL TONE" => Some(Self::NoDialtone),
            "COMMAND NOT SUPPORT" | "TOO MANY PARAMETERS" | "NA" | "ABORTED" => {
                Some(Self::other(line))
            }
            _ if cause_after(line, "NO CARRIER").is_some() => Some(Self::NoCarrier),
            _ if cause_after(line, "ERROR").is_some()
                || WORDED_ERRORS.iter().any(|start| line.starts_with(start)) =>
            {
                Some(Self::other(line))
            }
            _ => coded("CME ERROR", EQUIPMENT_ERRORS, Self::Equipment)
                .or_else(|| coded("CMS ERROR", MESSAGE_ERRORS, Self::Message)),
        }
    }

    fn other(line: &str) -> Self {
        Self::Other(printable(line))
    }

    /// These also arrive alone when a call ends, so they complete only a dial or an answer.
    pub fn ends_a_call(&self) -> bool {
        matches!(
            self,
            Self::NoCarrier | Self::Busy | Self::NoAnswer | Self::NoDialtone
        )
    }
}

impl ErrorCode for ModemError {
    fn refusal(&self) -> Refusal {
        match self {
            Self::Equipment(14 | 515) | Self::Message(314 | 515) => Refusal::NotYet,
            Self::Equipment(4) | Self::Message(303) => Refusal::Unsupported,
            Self::Other(text)
                if WORDS_FOR_UNSUPPORTED
                    .iter()
                    .any(|words| text.to_ascii_uppercase().contains(words)) =>
            {
                Refusal::Unsupported
            }
            Self::Equipment(16) => Refusal::WrongPassword,
            Self::Equipment(10) | Self::Message(310) => Refusal::NoSim,
            Self::Equipment(11) | Self::Message(311) => Refusal::NeedsPin,
            Self::Equipment(12) | Self::Message(316) => Refusal::NeedsPuk,
            Self::Equipment(13 | 15) | Self::Message(313 | 315) => Refusal::SimFailure,
            Self::Equipment(30 | 32) | Self::Message(331) => Refusal::NoNetwork,
            _ => Refusal::Other,
        }
    }
}

impl fmt::Display for ModemError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, code, table) = match self {
            Self::Plain => return out.write_str("ERROR"),
            Self::NoCarrier => return out.write_str("NO CARRIER"),
            Self::Busy => return out.write_str("BUSY"),
            Self::NoAnswer => return out.write_str("NO ANSWER"),
            Self::NoDialtone => return out.write_str("NO DIALTONE"),
            Self::Prompt => return out.write_str("with a prompt for text, which was cancelled"),
            Self::NoPrompt => return out.write_str("OK without asking for the message"),
            Self::Other(text) => return out.write_str(text),
            Self::Equipment(code) => ("CME", code, EQUIPMENT_ERRORS),
            Self::Message(code) => ("CMS", code, MESSAGE_ERRORS),
        };
        write!(out, "+{name} ERROR: {code}")?;
        match table.iter().find(|(known, _)| known == code) {
            Some((_, meaning)) => write!(out, " ({meaning})"),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::ModemError::{self, *};

    #[test]
    fn final_codes_come_in_many_shapes() {
        for line in [
            "+CME ERROR:14",
            "+CME ERROR : 014",
            "+CME ERROR 14",
            "CME ERROR: 14",
            "+CME ERROR: \"14\"",
            "+CME ERROR: 14,14",
            "+CME ERROR: 14 (SIM busy)",
            "+CME ERROR: \"sim busy\"",
            "+CME ERROR: SIM busy.",
        ] {
            assert_eq!(ModemError::parse(line), Some(Equipment(14)), "{line}");
        }
        for line in ["+CMS ERROR", "+CME ERROR:", "ERROR: BAD COMMAND", "ERROR 7"] {
            assert_eq!(ModemError::parse(line), Some(Other(line.into())));
        }
        assert_eq!(ModemError::parse("NO CARRIER: 16"), Some(NoCarrier));
        for text in ["ERROR in pump 3", "ERRORS: 0", "BUSY today", "NO CARRIERS"] {
            assert_eq!(ModemError::parse(text), None, "{text}");
        }
    }
}
