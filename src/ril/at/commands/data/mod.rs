//! Packet data: the context table, starting and ending a call, and its settings.

mod parse;

pub use self::parse::{Cid, Context};
use crate::base::ip::{IpSettings, Prefix};
use crate::ril::at::channel::command::{Command, Line, Reply, Request};
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::at::fields;
use crate::ril::data::{BearerEvent, Credentials, Dial, IpType};
use crate::ril::profiles::{DataProfile, Template};
use crate::ril::text::printable;

pub const ACTIVATE_SECONDS: u64 = 180;
const DEACTIVATE_SECONDS: u64 = 45;

/// What the network meant by turning a call down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    Credentials,
    IpType,
    /// The APN is unknown, or the subscription does not cover it.
    Subscription,
}

/// `None` for a failure that may pass. The codes are 100 plus the causes of 3GPP TS 24.008.
pub fn rejection(error: &AtError) -> Option<Rejection> {
    match error {
        AtError::Modem(ModemError::Equipment(129 | 149)) => Some(Rejection::Credentials),
        AtError::Modem(ModemError::Equipment(128 | 132)) => Some(Rejection::IpType),
        AtError::Modem(ModemError::Equipment(103 | 106..=108 | 111..=113 | 127 | 133)) => {
            Some(Rejection::Subscription)
        }
        _ => None,
    }
}

/// The ways to ask for `+CGEV` reports, best first.
pub fn enable_reports() -> [Request<()>; 2] {
    ["AT+CGEREP=2,1", "AT+CGEREP=1"].map(|line| Command::new(line, Reply::None).done())
}

pub fn contexts() -> Request<Vec<Context>> {
    Command::new("AT+CGDCONT?", Reply::Multi("+CGDCONT"))
        .parse(|response| Ok(parse::contexts(response)))
}

/// `None` where the modem does not say.
pub fn active_contexts() -> Request<Option<Vec<Cid>>> {
    Command::new("AT+CGACT?", Reply::Multi("+CGACT"))
        .within(10)
        .parse(|response| Ok(parse::active_contexts(response)))
}

/// The ways to write a row, with the `options` that it once had before those without.
pub fn define(cid: Cid, dial: &Dial, options: &str) -> Vec<Request<()>> {
    let kind = match dial.ip_type {
        IpType::V4 => "IP",
        IpType::V6 => "IPV6",
        IpType::Dual => "IPV4V6",
    };
    let plain = format!("AT+CGDCONT={cid},\"{kind}\",{}", fields::quote(&dial.apn));
    let full = parse::is_options(options).then(|| format!("{plain},,{options}"));
    let lines = full.into_iter().chain([plain]);
    lines
        .map(|line| Command::new(line, Reply::None).done())
        .collect()
}

pub fn credentials(cid: Cid) -> Request<Credentials> {
    Command::new("AT+CGAUTH?", Reply::Multi("+CGAUTH"))
        .parse(move |response| Ok(parse::credentials(response, cid)))
}

/// The ways to set the credentials, the vendor's before the standard's. With none, they clear an earlier call's.
pub fn authenticate(profile: &DataProfile, cid: Cid, dial: &Dial) -> Vec<Request<()>> {
    let mut templates = vec![profile.auth_for(dial).clone(), DataProfile::default().auth];
    templates.dedup();
    templates
        .iter()
        .map(|template| from_template(template, cid, dial).done())
        .collect()
}

pub fn activate(cid: Cid) -> Request<()> {
    Command::new(format!("AT+CGACT=1,{cid}"), Reply::None)
        .within(ACTIVATE_SECONDS)
        .abortable()
        .done()
}

pub fn deactivate(cid: Cid) -> Request<()> {
    Command::new(format!("AT+CGACT=0,{cid}"), Reply::None)
        .within(DEACTIVATE_SECONDS)
        .abortable()
        .done()
}

pub fn attach(attached: bool) -> Request<()> {
    Command::new(format!("AT+CGATT={}", u8::from(attached)), Reply::None)
        .within(ACTIVATE_SECONDS)
        .done()
}

/// One of the profile's `before` or `start` commands.
pub fn start(template: &Template, cid: Cid, dial: &Dial) -> Request<()> {
    from_template(template, cid, dial)
        .within(ACTIVATE_SECONDS)
        .abortable()
        .done()
}

/// One of the profile's `stop` commands.
pub fn stop(template: &Template, cid: Cid, dial: &Dial) -> Request<()> {
    from_template(template, cid, dial)
        .within(DEACTIVATE_SECONDS)
        .abortable()
        .done()
}

fn from_template(template: &Template, cid: Cid, dial: &Dial) -> Command {
    let command = Command::new(template.fill(cid, dial), Reply::Any);
    if template.is_secret() {
        command.secret()
    } else {
        command
    }
}

pub fn settings(cid: Cid) -> Request<IpSettings> {
    Command::new(format!("AT+CGCONTRDP={cid}"), Reply::Multi("+CGCONTRDP"))
        .parse(move |response| Ok(parse::settings(response, cid)))
}

/// The APN that the network gave a context. `None` unless that is active.
pub fn bearer_apn(cid: Cid) -> Request<Option<String>> {
    Command::new(format!("AT+CGCONTRDP={cid}"), Reply::Multi("+CGCONTRDP"))
        .parse(move |response| Ok(parse::bearer_apn(response, cid)))
}

pub fn addresses(cid: Cid) -> Request<Vec<Prefix>> {
    Command::new(format!("AT+CGPADDR={cid}"), Reply::Multi("+CGPADDR"))
        .parse(move |response| Ok(parse::addresses(response, cid)))
}

/// The modem's own words for why the last call failed.
pub fn last_cause() -> Request<String> {
    Command::new("AT+CEER", Reply::Single("+CEER")).parse(|response| {
        let text = response
            .texts()
            .find_map(|line| fields::body(line, "+CEER"));
        Ok(printable(text.unwrap_or_default()))
    })
}

/// What a report means for the call on `cid`, if anything.
pub fn context_event(report: &Line, cid: Cid, profile: &DataProfile) -> Option<BearerEvent> {
    if profile.is_drop_report(&report.text) {
        Some(BearerEvent::Ended)
    } else {
        parse::context_event(&report.text, cid)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_activation_may_take_150_seconds() {
        assert!(activate(1).command.deadline.as_secs() >= 150);
    }
}
