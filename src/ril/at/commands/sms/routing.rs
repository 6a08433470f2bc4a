//! How the modem tells of new messages.

use super::entry::pdu_of;
use crate::ril::at::channel::command::{Command, Line, Reply, Request};
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::at::fields::{self, Fields};
use crate::ril::sms::{Slot, SmsReport, Storage};

const FULL_NOTICES: &[&str] = &[
    "^SMMEMFULL",
    "+SMS FULL",
    "+QIND: \"smsfull\"",
    "+QIND:\"smsfull\"",
    "+CIEV: \"SMSFULL\"",
];

impl SmsReport {
    pub fn parse(line: &Line) -> Option<Self> {
        if FULL_NOTICES
            .iter()
            .any(|notice| line.text.starts_with(notice))
        {
            return Some(Self::LookEverywhere);
        }
        let name = fields::name(&line.text)
            .filter(|name| ["+CMTI", "+CDSI", "+CMT", "+CDS"].contains(name))?;
        let fields = Fields::of(&line.text, name)?;
        if name.ends_with('I') {
            let slot = Storage::parse(fields.text(0)).zip(fields.number(1));
            Some(slot.map_or(Self::LookEverywhere, |(storage, index)| {
                Self::Stored(Slot { storage, index })
            }))
        } else {
            Some(pdu_of(line, &fields).map_or(Self::Unreadable, Self::Direct))
        }
    }
}

pub fn use_pdu_mode() -> Request<()> {
    Command::new("AT+CMGF=0", Reply::None).done()
}

/// Who tells the network that a message which the modem did not store has arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledger {
    /// A late host cannot stop the mail.
    Modem = 0,
    /// The network keeps what an absent host has not acknowledged.
    Host = 1,
}

pub fn choose_acknowledger(who: Acknowledger) -> Request<()> {
    Command::new(format!("AT+CSMS={}", who as u8), Reply::Multi("+CSMS")).done()
}

/// Alternatives: each modem takes only some.
pub fn acknowledgements() -> [Request<()>; 3] {
    ["AT+CNMA", "AT+CNMA=1", "AT+CNMA=0"].map(|line| Command::new(line, Reply::None).done())
}

pub fn means_nothing_to_acknowledge(error: &AtError) -> bool {
    *error == AtError::Modem(ModemError::Message(340))
}

/// What the modem does with a message that arrives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Silent,
    Announced,
    Direct,
}

/// `None` if the reply does not say.
pub fn current() -> Request<Option<Route>> {
    Command::new("AT+CNMI?", Reply::Multi("+CNMI")).parse(|response| {
        let route = |fields: Fields<'_>| {
            Some(match (fields.number::<u8>(0)?, fields.number::<u8>(1)?) {
                (0, _) | (_, 0) => Route::Silent,
                (_, 2) => Route::Direct,
                _ => Route::Announced,
            })
        };
        Ok(response.last("+CNMI").ok().and_then(route))
    })
}

/// One way to set the route.
#[derive(Clone)]
pub struct Setting {
    pub route: Route,
    values: String,
}

impl Setting {
    fn new(route: Route, values: &str) -> Self {
        let values = values.to_owned();
        Self { route, values }
    }

    pub fn apply(&self) -> Request<()> {
        Command::new(format!("AT+CNMI={}", self.values), Reply::None).done()
    }
}

fn shortest_settings() -> [Setting; 2] {
    ["2,1", "1,1"].map(|values| Setting::new(Route::Announced, values))
}

/// Alternatives for a modem that shows no storage, the best first.
pub fn choices_without_storage() -> Vec<Setting> {
    let direct = ["2,2,0,1,0", "1,2,0,1,0", "2,2", "1,2"];
    let direct = direct.map(|values| Setting::new(Route::Direct, values));
    direct.into_iter().chain(shortest_settings()).collect()
}

/// The values that the modem says it takes in each field of `+CNMI`.
#[derive(Clone, Default)]
pub struct Offer(String);

pub fn offer() -> Request<Offer> {
    Command::new("AT+CNMI=?", Reply::Multi("+CNMI")).parse(|response| {
        Ok(Offer(
            response
                .texts()
                .find_map(|line| fields::body(line, "+CNMI"))
                .unwrap_or_default()
                .to_owned(),
        ))
    })
}

impl Offer {
    fn allows(&self, field: usize, value: u8) -> bool {
        let list = Fields::split(&self.0).text(field).trim_matches(['(', ')']);
        let covers = |range: &str| {
            let (low, high) = range.split_once('-').unwrap_or((range, range));
            matches!((low.trim().parse::<u8>(), high.trim().parse::<u8>()), (Ok(low), Ok(high)) if (low..=high).contains(&value))
        };
        list.is_empty() || list.split(',').any(covers)
    }

    /// Alternatives, the best first, since modems refuse values that they offer. Each has the
    /// modem store what arrives; the last does so in silence.
    pub fn choices(&self) -> Vec<Setting> {
        let mut choices = Vec::new();
        for reports in [2, 1, 0] {
            for mode in [2, 1, 3] {
                if self.allows(0, mode) && self.allows(1, 1) && self.allows(3, reports) {
                    let values = format!("{mode},1,0,{reports},0");
                    choices.push(Setting::new(Route::Announced, &values));
                }
            }
        }
        choices.extend(shortest_settings());
        choices.push(Setting::new(Route::Silent, "0,0"));
        choices
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn notice(text: &str, pdu: Option<&str>) -> Option<SmsReport> {
        SmsReport::parse(&Line {
            text: text.into(),
            pdu: pdu.map(Into::into),
        })
    }

    #[test]
    fn notices_come_in_many_shapes() {
        let stored = |storage, index| Some(SmsReport::Stored(Slot { storage, index }));
        assert_eq!(notice("+CMTI: \"SM\",4", None), stored(Storage::Sim, 4));
        assert_eq!(notice("+CDSI:SR, 0", None), stored(Storage::Reports, 0));
        for text in [
            "^SMMEMFULL: \"ME\"",
            "+SMS FULL",
            "+QIND: \"smsfull\",\"SM\"",
            "+CMTI: \"SM_P\",1",
            "+CMTI: 4",
            "+CMTI: \"SM\"",
        ] {
            assert_eq!(
                notice(text, None),
                Some(SmsReport::LookEverywhere),
                "{text}"
            );
        }
        for text in [
            "+CMT: ,27",
            "+CMT: \"\",27",
            "+CMT: 27",
            "+CDS: 25",
            "+CDS: ,25",
        ] {
            assert_eq!(
                notice(text, Some("00ab")),
                Some(SmsReport::Direct("00AB".into())),
                "{text}"
            );
        }
        assert_eq!(
            notice("+CMTI: \" sm \" , 004,\"MMS PUSH\"", None),
            stored(Storage::Sim, 4)
        );
        assert_eq!(
            notice("+CMT: \"100\",,\"25/03/14\"", None),
            Some(SmsReport::Unreadable)
        );
        assert_eq!(notice("+CBM: 88", Some("00AB")), None);
    }

    #[test]
    fn routing_follows_the_offer_and_never_bypasses_storage() {
        let values = |offer: &str| -> Vec<_> {
            let choices = Offer(offer.into()).choices().into_iter();
            choices.map(|choice| choice.values).collect()
        };
        assert_eq!(values("")[0], "2,1,0,2,0");
        for offer in [
            "(0,1),(0-3),(0,2),(0-1),(0,1)",
            " ( 0 , 1 ) , (0 - 3),,(0,1)",
            "1,1,0,1,0",
        ] {
            assert_eq!(values(offer)[0], "1,1,0,1,0", "{offer}");
        }
        assert_eq!(values("(0-2),(0,2),(0),(0),(0)"), ["2,1", "1,1", "0,0"]);
    }
}
