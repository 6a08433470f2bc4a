//! Every parser of replies and of reports.

use std::hint::black_box;

use super::PROFILES;
use crate::ril::at::channel::command::{Line, Request};
use crate::ril::at::channel::exchange::{Exchange, Verdict};
use crate::ril::at::channel::framer::Framer;
use crate::ril::at::channel::traffic_log;
use crate::ril::at::charset::Charset;
use crate::ril::at::commands::report::{self, Report};
use crate::ril::at::commands::sms::{routing, sending, storage};
use crate::ril::at::commands::{
    data, identity, operator, power, registration, reject_cause, setup, signal, sim, ussd, voice,
};
use crate::ril::at::error::AtError;
use crate::ril::network::{Domain, Signal};
use crate::ril::profiles::Profile;
use crate::ril::sim::SimState;
use crate::ril::sms::{SmsReport, Storage};
use crate::ril::ussd::UssdReport;
use crate::ril::voice::CallReport;

const CHARSETS: [Charset; 4] = [Charset::Ira, Charset::Gsm, Charset::Ucs2, Charset::Hex];

/// The lines go through the exchange, so that a parser sees what it would in the daemon.
fn answer<T>(request: Request<T>, lines: &[String]) -> Option<T> {
    let mut exchange = Exchange::default();
    let mut lines = lines.iter().map(String::as_str).chain(["OK"]);
    let result = lines.find_map(|line| match exchange.offer(&request.command, line) {
        Verdict::Final(result) => Some(result),
        Verdict::Taken | Verdict::Foreign => None,
    })?;
    black_box(
        result
            .and_then(|response| (request.parse)(&response))
            .inspect_err(explain)
            .ok(),
    )
}

fn explain(error: &AtError) {
    black_box((
        error.to_string(),
        SimState::from_error(error),
        sending::failure(error.clone()).fate,
    ));
    black_box((storage::means_empty(error), data::rejection(error)));
}

fn rate(signal: Signal) {
    assert!(signal.percent() <= 100 && signal.bars() <= 4);
    assert!(signal.details().all(|(_, figure)| figure.abs() < 200.0));
}

/// The first byte picks the vendor and the character set, and the second the parsers.
pub fn replies(input: &[u8]) {
    let [dialect, group, bytes @ ..] = input else {
        return;
    };
    let charset = CHARSETS[usize::from(dialect % 4)];
    let vendors: Vec<_> = PROFILES.names().collect();
    let profile = PROFILES
        .named(vendors[usize::from(dialect / 4) % vendors.len()])
        .unwrap();
    let mut framer = Framer::default();
    framer.push(bytes);
    framer.push(b"\r\n");
    let next = || framer.next_line().or_else(|| framer.abandon_quote());
    let lines: Vec<_> = std::iter::from_fn(next).collect();
    match group % 6 {
        0 => {
            answer(power::query(profile.clone()), &lines);
            answer(power::power_saving(), &lines);
            identities(&lines, &profile, charset);
        }
        1 => network(&lines, charset),
        2 => messages_and_calls(&lines, charset),
        3 => contexts(&lines),
        packed => reports(
            &lines,
            &profile,
            ussd::Dialect {
                charset,
                packed: packed == 5,
            },
        ),
    }
}

fn identities(lines: &[String], profile: &Profile, charset: Charset) {
    let texts = [
        identity::manufacturer(),
        identity::model(),
        identity::revision(),
        identity::imsi(),
    ];
    let more = [identity::provider_name(), identity::own_number(charset)];
    for request in texts
        .into_iter()
        .chain(more)
        .chain(identity::imei())
        .chain(identity::iccid(profile))
    {
        assert!(
            !answer(request, lines)
                .unwrap_or_default()
                .contains(char::is_control)
        );
    }
    answer(identity::mnc_length(), lines);
    answer(sim::query(), lines);
    answer(sim::pin_enabled(), lines);
    for state in [SimState::Pin, SimState::Puk, SimState::Ready] {
        for request in sim::retries(profile.retries.as_ref(), state) {
            answer(request, lines);
        }
    }
    answer(setup::error_codes_enabled(), lines);
    for request in setup::select_charset() {
        answer(request, lines);
    }
}

fn network(lines: &[String], charset: Charset) {
    for domain in Domain::ALL {
        answer(registration::query(domain), lines);
        answer(reject_cause::last_reject_cause(domain), lines);
    }
    let name = answer(operator::current(charset), lines)
        .unwrap_or_default()
        .name;
    assert!(!name.contains(char::is_control));
    answer(operator::name_in_ucs2(charset), lines);
    answer(operator::scan(charset), lines);
    for request in [signal::basic(), signal::extended()] {
        rate(answer(request, lines).unwrap_or_default());
    }
    answer(signal::find_indicator(), lines);
}

fn messages_and_calls(lines: &[String], charset: Charset) {
    black_box(answer(routing::offer(), lines).map(|offer| offer.choices()));
    black_box(answer(storage::offer(), lines).map(|offer| offer.choices(false, charset)));
    answer(storage::select(Storage::Sim, charset), lines);
    answer(storage::usage(), lines);
    answer(storage::list(), lines);
    answer(storage::read(1), lines);
    answer(sending::submit(&[0, 1]), lines);
    for call in answer(voice::list(), lines).unwrap_or_default() {
        assert!(!call.number.contains(char::is_control));
    }
    for record in [None, Some(1)] {
        answer(voice::emergency_numbers(record), lines);
    }
}

fn contexts(lines: &[String]) {
    answer(data::contexts(), lines);
    answer(data::active_contexts(), lines);
    answer(data::credentials(1), lines);
    answer(data::bearer_apn(1), lines);
    let settings = answer(data::settings(1), lines).unwrap_or_default();
    let addresses = answer(data::addresses(1), lines).unwrap_or_default();
    for prefix in addresses.iter().chain(&settings.addresses) {
        assert!(prefix.length <= if prefix.address.is_ipv4() { 32 } else { 128 });
    }
}

fn reports(lines: &[String], profile: &Profile, dialect: ussd::Dialect) {
    for (position, text) in lines.iter().enumerate() {
        black_box(report::notice(text, profile));
        if let Some(Report::Signal(report)) = report::parse(text) {
            rate(report.signal);
        }
        // A line break in a log would let the modem, or a sender, forge an entry.
        assert!(!traffic_log::mask(text, false).contains(char::is_control));
        let line = Line {
            text: text.clone(),
            pdu: lines.get(position + 1).cloned(),
        };
        black_box((SmsReport::parse(&line), CallReport::parse(&line)));
        black_box(data::context_event(&line, 1, &profile.data));
        // D-Bus cannot carry a NUL.
        assert!(UssdReport::parse(&line, dialect).is_none_or(|report| !report.text.contains('\0')));
    }
}
