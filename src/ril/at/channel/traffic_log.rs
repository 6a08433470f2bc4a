//! Logs AT traffic at debug level. All that is not known to be harmless is masked.

use crate::ril::at::error::ModemError;
use crate::ril::at::fields::Fields;

const MASK: &str = "***";

/// Their arguments say nothing of a subscriber, a message or a place.
const HARMLESS: &[&str] = &[
    "+COPS", "+CSCS", "+CPMS", "+CMTI", "+CDSI", "+CIND", "+CPINR", "+CSQ", "+CESQ", "+QINDCFG",
    "^HCSQ",
];
/// Even their short numbers are private: keyed tones, and short codes.
const PRIVATE: &[&str] = &["+VTS", "+CLIP", "+CLCC", "+CCWA"];
const PLAIN_LINES: &[&str] = &[
    "OK",
    "RING",
    "RDY",
    "CONNECT",
    "+++",
    "ATE0Q0V1",
    "ATA",
    "ATH",
    "SMS Ready",
    "Call Ready",
];

pub fn sent(text: &str, secret: bool) {
    tracing::debug!(
        "> {}",
        mask(text.trim_matches(['\r', '\x1a', '\x1b']), secret)
    );
}

pub fn received(line: &str) {
    tracing::debug!("< {}", mask(line, false));
}

pub fn mask(line: &str, secret: bool) -> String {
    if PLAIN_LINES.contains(&line) {
        return line.to_owned();
    }
    if let Some(error) = ModemError::parse(line) {
        return error.to_string();
    }
    let is_command = line
        .get(..2)
        .is_some_and(|start| start.eq_ignore_ascii_case("AT"));
    let (head, arguments) = line.split_at(line.find(['=', ':']).map_or(line.len(), |at| at + 1));
    let name = head[if is_command { 2 } else { 0 }..].trim_end_matches(['=', ':', '?']);
    let is_name = name
        .strip_prefix(['+', '^', '#', '*', '$', '!'])
        .is_some_and(|word| {
            word.len() <= 16
                && word.bytes().filter(u8::is_ascii_digit).count() <= 2
                && word.bytes().all(|byte| byte.is_ascii_alphanumeric())
        });
    if !is_name {
        return format!(
            "{}{MASK} ({} bytes)",
            if is_command { "AT" } else { "" },
            line.len()
        );
    }
    let among = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    let is_sim_state = name == "+CPIN" && !is_command;
    if arguments.is_empty() || arguments == "?" {
        line.to_owned()
    } else if secret || among(PRIVATE) {
        format!("{head}{MASK}")
    } else if (among(HARMLESS) || is_sim_state) && !arguments.contains([';', '=']) {
        line.replace(char::is_control, " ")
    } else {
        let short_number =
            |text: &str| text.len() <= 2 && text.bytes().all(|byte| byte.is_ascii_digit());
        let fields = Fields::split(arguments);
        let shown: Vec<&str> = fields
            .iter()
            .map(|field| {
                if !field.quoted && short_number(field.text) {
                    field.text
                } else {
                    MASK
                }
            })
            .collect();
        format!(
            "{head}{}{}",
            if is_command { "" } else { " " },
            shown.join(",")
        )
    }
}
