//! Keeps what could identify a person or a device out of the report.

use std::net::IpAddr;

/// Phone numbers, IMEIs, IMSIs and ICCIDs have at least this many digits; error codes have fewer.
const IDENTIFYING_DIGITS: usize = 7;

pub fn redacted(text: &str) -> String {
    let is_separator = |character: char| character.is_whitespace() || "\"'`(),".contains(character);
    let mut result = String::new();
    for piece in text.split_inclusive(is_separator) {
        let word = piece
            .trim_end_matches(is_separator)
            .trim_end_matches(['.', ':', ';']);
        result += &redacted_word(word);
        result += &piece[word.len()..];
    }
    result
}

fn redacted_word(word: &str) -> String {
    // These names hold a serial number, a host name or a user name.
    for prefix in [
        "/dev/serial/by-id/",
        "tcp:",
        "/home/",
        "unix:/home/",
        "unix:path=/home/",
    ] {
        if word.starts_with(prefix) {
            return format!("{prefix}<hidden>");
        }
    }
    let address = word.split('/').next().unwrap_or(word);
    if address.parse::<IpAddr>().is_ok() || address.parse::<std::net::SocketAddr>().is_ok() {
        return "<address>".into();
    }
    let pieces = word.split_inclusive(|character: char| !character.is_ascii_digit());
    pieces
        .map(|piece| {
            let rest = piece.trim_start_matches(|character: char| character.is_ascii_digit());
            if piece.len() - rest.len() >= IDENTIFYING_DIGITS {
                format!("<number>{rest}")
            } else {
                piece.into()
            }
        })
        .collect()
}

#[test]
fn identities_go_and_causes_stay() {
    for (text, expected) in [
        (
            "SIM 8944500102198304826 of +12025550147.",
            "SIM <number> of +<number>.",
        ),
        (
            "/dev/serial/by-id/usb-Maker_a1b2c3-if02: permission denied",
            "/dev/serial/by-id/<hidden>: permission denied",
        ),
        (
            "tcp:lab.example:2000 does not answer",
            "tcp:<hidden> does not answer",
        ),
        (
            "no reply from 192.0.2.7, 192.0.2.7:53 (2001:db8::1/64)",
            "no reply from <address>, <address> (<address>)",
        ),
        (
            "/dev/ttyUSB2: +CME ERROR: 133 on 00101",
            "/dev/ttyUSB2: +CME ERROR: 133 on 00101",
        ),
    ] {
        assert_eq!(redacted(text), expected);
    }
}
