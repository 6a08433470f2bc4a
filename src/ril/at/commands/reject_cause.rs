//! `+CEER`, as far as it tells why a network refuses a registration.

use crate::ril::at::channel::command::{Command, Reply, Request};
use crate::ril::at::fields::Fields;
use crate::ril::network::{Domain, RejectCause};

/// The standard's own names, as far as they cannot be the end of a call as well.
const CAUSE_NAMES: [(&str, u8); 13] = [
    ("imsi unknown in h", 2),
    ("illegal ms", 3),
    ("illegal ue", 3),
    ("imei not accepted", 5),
    ("illegal me", 6),
    ("services not allowed in this plmn", 14),
    ("plmn not allowed", 11),
    ("roaming not allowed", 13),
    ("area not allowed", 12),
    ("no suitable cells", 15),
    ("esm failure", 19),
    ("missing or unknown apn", 27),
    ("user authentication failed", 29),
];

/// For a modem whose reports give no cause. `+CEER` is free text about the last failure of any
/// kind, so it counts only with a mobility management label or a name that is known.
pub fn last_reject_cause(domain: Domain) -> Request<Option<RejectCause>> {
    Command::new("AT+CEER", Reply::Multi("+CEER")).parse(move |response| {
        let labelled = |fields: Fields<'_>| {
            let label = fields.word(0);
            let is_mobility = label
                .split(' ')
                .any(|word| matches!(word, "MM" | "GMM" | "EMM"));
            fields.number(1).filter(|&number| is_mobility && number > 0)
        };
        let named = |line: &str| {
            let line = line.to_ascii_lowercase();
            let known = CAUSE_NAMES.iter().find(|(name, _)| line.contains(name));
            known.map(|&(_, number)| number)
        };
        let number = response.all("+CEER").find_map(labelled);
        let number = number.or_else(|| response.texts().find_map(named));
        Ok(number.map(|number| RejectCause { domain, number }))
    })
}
