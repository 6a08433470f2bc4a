//! Service-centre time stamps and RFC 3339.

use std::fmt;

const DAY: i64 = 86_400;

/// A moment, and the offset from UTC of the clock that noted it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timestamp {
    pub unix: i64,
    offset_minutes: i64,
}

impl Timestamp {
    pub(crate) fn utc(unix: i64) -> Self {
        Self {
            unix: unix.max(0),
            offset_minutes: 0,
        }
    }

    /// Reads the seven octets of TS 23.040, 9.2.3.11. `None` for a date that does not exist.
    pub(super) fn from_field(field: &[u8]) -> Option<Self> {
        let decimal = |octet: u8| {
            let (tens, units) = (octet & 0x0F, octet >> 4);
            (tens < 10 && units < 10).then(|| i64::from(tens * 10 + units))
        };
        let &[year, month, day, hour, minute, second, zone] = field else {
            return None;
        };
        let year = decimal(year)?;
        let year = year + if year < 90 { 2000 } else { 1900 };
        let month = decimal(month).filter(|month| (1..=12).contains(month))?;
        let day = decimal(day).filter(|day| (1..=days_in_month(year, month)).contains(day))?;
        let days = (1970..year).map(days_in_year).sum::<i64>()
            + (1..month).map(|m| days_in_month(year, m)).sum::<i64>()
            + (day - 1);
        let seconds = decimal(hour).filter(|&hour| hour < 24)? * 3600
            + decimal(minute).filter(|&minute| minute < 60)? * 60
            + decimal(second).filter(|&second| second < 60)?;
        const WEST: u8 = 0x08;
        let quarters = decimal(zone & !WEST).unwrap_or(0);
        let offset_minutes = quarters * if zone & WEST == 0 { 15 } else { -15 };
        Some(Self {
            unix: days * DAY + seconds - offset_minutes * 60,
            offset_minutes,
        })
    }
}

fn days_in_year(year: i64) -> i64 {
    365 + i64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0))
}

fn days_in_month(year: i64, month: i64) -> i64 {
    match month {
        2 => days_in_year(year) - 337,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let local = self.unix + self.offset_minutes * 60;
        let (mut days, seconds) = (local / DAY, local % DAY);
        let (mut year, mut month) = (1970, 1);
        while days >= days_in_year(year) {
            days -= days_in_year(year);
            year += 1;
        }
        while days >= days_in_month(year, month) {
            days -= days_in_month(year, month);
            month += 1;
        }
        let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
        let sign = if self.offset_minutes < 0 { '-' } else { '+' };
        let offset = self.offset_minutes.abs();
        write!(f, "{year}-{month:02}-{:02}T", days + 1)?;
        write!(f, "{hour:02}:{minute:02}:{second:02}")?;
        write!(f, "{sign}{:02}:{:02}", offset / 60, offset % 60)
    }
}
