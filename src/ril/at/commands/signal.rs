//! Signal strength: the standard queries and the shapes that vendors push.

use std::ops::RangeInclusive;

use crate::ril::at::channel::command::{Command, Reply, Request};
use crate::ril::at::fields::{self, Fields};
use crate::ril::network::Signal;

/// A signal that the modem pushes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignalReport {
    pub signal: Signal,
    /// Its shape has room for nothing else, so it does not say that the other figures are gone.
    pub rssi_only: bool,
}

impl SignalReport {
    pub fn parse(line: &str) -> Option<Self> {
        let name = fields::name(line)?;
        let fields = Fields::of(line, name)?;
        let (signal, rssi_only) = match name {
            "+CSQ" | "+CSQN" | "^RSSI" | "+XCSQ" => (Signal::from_csq(&fields, 0)?, true),
            "+QIND" if fields.word(0) == "CSQ" => (Signal::from_csq(&fields, 1)?, true),
            "+CESQ" => (Signal::from_cesq(&fields), false),
            "^HCSQ" => (Signal::from_hcsq(&fields)?, false),
            "+QCSQ" => (Signal::from_qcsq(&fields)?, false),
            _ => return None,
        };
        Some(Self { signal, rssi_only })
    }
}

/// Field `index` as `base + step * n`, for `n` up to `top`.
fn scaled(fields: &Fields<'_>, index: usize, top: i16, base: i16, step: i16) -> Option<i16> {
    fields
        .number(index)
        .filter(|n| (0..=top).contains(n))
        .map(|n: i16| base + step * n)
}

/// Field `index` as a figure in whole dB.
fn direct(fields: &Fields<'_>, index: usize, range: RangeInclusive<i16>) -> Option<i16> {
    fields
        .number(index)
        .filter(|n| range.contains(n))
        .map(|n: i16| n * 10)
}

impl Signal {
    fn from_csq(fields: &Fields<'_>, index: usize) -> Option<Self> {
        let rssi = match fields.number::<i16>(index)? {
            level @ 0..=31 => Some(-1130 + 20 * level),
            level @ 100..=191 => Some((level - 216) * 10),
            _ => None,
        };
        Some(Self {
            rssi,
            ..Self::default()
        })
    }

    fn from_cesq(fields: &Fields<'_>) -> Self {
        // 0 is "below the scale", which some firmware writes for a technology that is not in use.
        let power =
            |index, top, base| scaled(fields, index, top, base, 10).filter(|&power| power != base);
        Self {
            rssi: power(0, 63, -1110),
            rscp: power(2, 96, -1210),
            ecno: scaled(fields, 3, 49, -245, 5),
            rsrq: scaled(fields, 4, 34, -200, 5).or(scaled(fields, 6, 127, -435, 5)),
            rsrp: power(5, 97, -1410).or(power(7, 126, -1570)),
            sinr: scaled(fields, 8, 127, -235, 5),
        }
    }

    fn from_hcsq(fields: &Fields<'_>) -> Option<Self> {
        let plain = Self {
            rssi: scaled(fields, 1, 96, -1210, 10),
            ..Self::default()
        };
        match fields.word(0).as_str() {
            "LTE" => Some(Self {
                rsrp: scaled(fields, 2, 97, -1410, 10),
                sinr: scaled(fields, 3, 251, -202, 2),
                rsrq: scaled(fields, 4, 34, -200, 5),
                ..plain
            }),
            "WCDMA" | "TD-SCDMA" => Some(Self {
                rscp: scaled(fields, 2, 96, -1210, 10),
                ecno: scaled(fields, 3, 65, -325, 5),
                ..plain
            }),
            "GSM" | "NOSERVICE" => Some(plain),
            _ => None,
        }
    }

    fn from_qcsq(fields: &Fields<'_>) -> Option<Self> {
        // Some firmware leaves the sign off the RSSI.
        let rssi =
            direct(fields, 1, -125..=-20).or(direct(fields, 1, 20..=125).map(|tenths| -tenths));
        let plain = Self {
            rssi,
            ..Self::default()
        };
        match fields.word(0).as_str() {
            "LTE" | "CAT-M1" | "EMTC" | "CAT-NB1" | "NBIOT" => Some(Self {
                rsrp: direct(fields, 2, -141..=-40),
                sinr: scaled(fields, 3, 250, -200, 2),
                rsrq: direct(fields, 4, -34..=3),
                ..plain
            }),
            "NR5G" | "NR5G-SA" => Some(Self {
                rsrp: direct(fields, 1, -157..=-30),
                rsrq: direct(fields, 3, -43..=20),
                ..Self::default()
            }),
            "WCDMA" | "TDSCDMA" => Some(Self {
                rscp: direct(fields, 2, -120..=-25),
                ..plain
            }),
            "GSM" | "NOSERVICE" => Some(plain),
            _ => None,
        }
    }
}

pub fn basic() -> Request<Signal> {
    Command::new("AT+CSQ", Reply::Single("+CSQ"))
        .parse(|response| Ok(Signal::from_csq(&response.last("+CSQ")?, 0).unwrap_or_default()))
}

pub fn extended() -> Request<Signal> {
    Command::new("AT+CESQ", Reply::Single("+CESQ"))
        .parse(|response| Ok(Signal::from_cesq(&response.last("+CESQ")?)))
}

pub fn is_signal_indicator(name: &str) -> bool {
    let name = name.trim();
    name.eq_ignore_ascii_case("signal") || name.eq_ignore_ascii_case("rssi")
}

/// The number by which `+CIEV` names the signal level, if the modem has one.
pub fn find_indicator() -> Request<Option<u8>> {
    Command::new("AT+CIND=?", Reply::Single("+CIND")).parse(|response| {
        let body = response
            .texts()
            .filter_map(|line| fields::body(line, "+CIND"))
            .next_back()
            .unwrap_or_default();
        let position = body
            .split(['"', '(', ')', ','])
            .filter(|word| word.contains(char::is_alphabetic))
            .position(is_signal_indicator);
        Ok(position.and_then(|position| u8::try_from(position + 1).ok()))
    })
}

pub fn disable_indicators() -> Request<()> {
    Command::new("AT+CMER=0,0,0,0", Reply::None).done()
}

/// Alternatives: modems differ in the buffering modes they take.
pub fn enable_indicators() -> [Request<()>; 3] {
    [3, 1, 2].map(|mode| Command::new(format!("AT+CMER={mode},0,0,1"), Reply::None).done())
}
