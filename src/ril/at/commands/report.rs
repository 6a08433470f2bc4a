//! The reports that concern power, the SIM, registration and the signal.

use super::registration::RegistrationReport;
use super::signal::SignalReport;
use crate::ril::at::fields::{self, Fields};
use crate::ril::profiles::Profile;

/// Printed only at power-up.
const BOOT_BANNERS: &[&str] = &["RDY", "*ATREADY", "^SYSSTART", "+AT: READY"];
/// Printed after a boot, but also whenever the SIM starts.
const READY_NOTICES: &[&str] = &[
    "SMS Ready",
    "Call Ready",
    "SMS DONE",
    "PB DONE",
    "APP RDY",
    "+PBREADY",
];

#[derive(Clone, Debug, PartialEq)]
pub enum Report {
    Registration(RegistrationReport),
    Signal(SignalReport),
    /// A coarse `+CIEV` level changed.
    Indicator(Indicator),
    SimMayHaveChanged,
    /// The modem may have restarted or changed its power by itself.
    MayHaveRestarted,
    Restarted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indicator {
    Signal,
    /// By its position in the modem's own list.
    Numbered(u8),
}

pub fn has_pdu_line(line: &str) -> bool {
    matches!(fields::name(line), Some("+CMT" | "+CDS" | "+CBM"))
}

/// Banners and notices, which are told by their text and can land inside any reply.
pub fn notice(line: &str, profile: &Profile) -> Option<Report> {
    let among = |common: &[&str], vendor: &[String]| {
        let known = common
            .iter()
            .copied()
            .chain(vendor.iter().map(String::as_str));
        known
            .filter_map(|start| line.strip_prefix(start))
            .any(|rest| !rest.starts_with(char::is_alphanumeric))
    };
    // A profile can say that on its modems a common banner is no proof of a restart.
    if among(BOOT_BANNERS, &profile.boot_banners) && !among(&[], &profile.ready_notices) {
        Some(Report::Restarted)
    } else if among(READY_NOTICES, &profile.ready_notices) {
        Some(Report::MayHaveRestarted)
    } else {
        among(&[], &profile.sim_notices).then_some(Report::SimMayHaveChanged)
    }
}

/// Registration replies and reports share a name, so both feed the state, in order of arrival.
pub fn overheard(line: &str) -> Option<Report> {
    RegistrationReport::parse(line).map(Report::Registration)
}

pub fn parse(line: &str) -> Option<Report> {
    match fields::name(line)? {
        "+CPIN" => Some(Report::SimMayHaveChanged),
        "+CFUN" => Some(Report::MayHaveRestarted),
        "+CIEV" => {
            let fields = Fields::of(line, "+CIEV")?;
            let named =
                super::signal::is_signal_indicator(fields.text(0)).then_some(Indicator::Signal);
            named
                .or(fields.number(0).map(Indicator::Numbered))
                .map(Report::Indicator)
        }
        _ => overheard(line).or_else(|| SignalReport::parse(line).map(Report::Signal)),
    }
}
