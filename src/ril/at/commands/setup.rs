//! Settings that a modem forgets when it restarts, and lines that others supply.

use crate::ril::at::channel::command::{Command, Reply, Request};
use crate::ril::at::charset::Charset;
use crate::ril::profiles::CommandLine;

impl CommandLine {
    /// Whether it sets anything, as opposed to only asking.
    pub fn may_change_state(&self) -> bool {
        let line = self.as_str().to_ascii_uppercase();
        line.replace("=?", "").contains('=') || line.starts_with("ATZ") || line.contains("&F")
    }

    pub fn may_change_charset(&self) -> bool {
        self.may_change_state() && self.as_str().to_ascii_uppercase().contains("+CSCS")
    }

    pub fn command(&self) -> Command {
        Command {
            powers_radio: may_power_radio(self.as_str()),
            ..Command::new(self.as_str(), Reply::Any)
        }
    }
}

/// A profile's line, whose reply does not matter.
pub fn vendor(line: &CommandLine) -> Request<()> {
    line.command().done()
}

/// A user's line, with the reply as it came.
pub fn raw(line: &CommandLine, seconds: u64) -> Request<Vec<String>> {
    let command = Command {
        deadline_is_fixed: true,
        ..line.command().within(seconds).abortable()
    };
    command.parse(|response| Ok(response.texts().map(str::to_owned).collect()))
}

pub fn enable_error_codes() -> Request<()> {
    Command::new("AT+CMEE=1", Reply::None).done()
}

pub fn error_codes_enabled() -> Request<bool> {
    Command::new("AT+CMEE?", Reply::Single("+CMEE"))
        .parse(|response| Ok(response.last("+CMEE")?.number::<u8>(0) != Some(0)))
}

/// Alternatives. Under these two sets, numbers, codes and APNs are written as they are.
pub fn select_charset() -> [Request<Charset>; 4] {
    let select = |name, charset| {
        Command::new(format!("AT+CSCS=\"{name}\""), Reply::None).parse(move |_| Ok(charset))
    };
    let query = Command::new("AT+CSCS?", Reply::Single("+CSCS")).parse(|response| {
        let name = Charset::Ira.decode(&response.last("+CSCS")?.word(0));
        let mut sets = [Charset::Ucs2, Charset::Hex, Charset::Gsm].into_iter();
        Ok(sets.find(|set| set.name() == name).unwrap_or_default())
    });
    [
        select("IRA", Charset::Ira),
        select("GSM", Charset::Gsm),
        // With UCS2 in force, some modems want even this name in it.
        select("004900520041", Charset::Ira),
        query,
    ]
}

/// Whether a line that a user typed sets any level but the two that are off everywhere.
fn may_power_radio(line: &str) -> bool {
    let line = line.to_ascii_uppercase().replace(' ', "");
    line.split("+CFUN=").skip(1).any(|rest| {
        !matches!(
            rest.split(';').next(),
            Some("?" | "0" | "4" | "0,0" | "4,0")
        )
    })
}
