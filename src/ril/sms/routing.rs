//! How the modem tells of new messages.

use super::storage::{self, Slot, Storage};
use crate::ril::fields::{self, Fields};
use crate::ril::{Command, Reply, Request, Unsolicited};

const FULL_NOTICES: &[&str] = &[
    "^SMMEMFULL",
    "+SMS FULL",
    "+QIND: \"smsfull\"",
    "+QIND:\"smsfull\"",
    "+CIEV: \"SMSFULL\"",
];

#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub enum Notice {
    Stored(Slot),
    /// A storage is full, or has a message in a place that could not be made out.
    LookEverywhere,
    /// A PDU of which the modem keeps no copy, such as a flash message or a delivery report.
    Direct(String),
}

impl Notice {
    pub fn parse(line: &Unsolicited) -> Option<Self> {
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
            storage::pdu_of(line, &fields).map(Self::Direct)
        }
    }
}

pub fn use_pdu_mode() -> Request<()> {
    Command::new("AT+CMGF=0", Reply::None).done()
}

/// Under this service the modem acknowledges by itself, so a late host cannot stop the mail.
pub fn let_modem_acknowledge() -> Request<()> {
    Command::new("AT+CSMS=0", Reply::Multi("+CSMS")).done()
}

pub fn acknowledge() -> Request<()> {
    Command::new("AT+CNMA", Reply::None).done()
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
    fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for reports in [2, 1, 0] {
            for mode in [2, 1, 3] {
                if self.allows(0, mode) && self.allows(1, 1) && self.allows(3, reports) {
                    lines.push(format!("AT+CNMI={mode},1,0,{reports},0"));
                }
            }
        }
        lines.extend(["AT+CNMI=2,1", "AT+CNMI=1,1", "AT+CNMI=0,0"].map(String::from));
        lines
    }

    pub fn choices(&self) -> Vec<Request<()>> {
        self.lines()
            .into_iter()
            .map(|line| Command::new(line, Reply::None).done())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn notice(text: &str, pdu: Option<&str>) -> Option<Notice> {
        Notice::parse(&Unsolicited {
            text: text.into(),
            pdu: pdu.map(Into::into),
        })
    }

    #[test]
    fn notices_come_in_many_shapes() {
        let stored = |storage, index| Some(Notice::Stored(Slot { storage, index }));
        assert_eq!(notice("+CMTI: \"SM\",4", None), stored(Storage::Sim, 4));
        assert_eq!(notice("+CDSI:SR, 0", None), stored(Storage::Reports, 0));
        for text in [
            "^SMMEMFULL: \"ME\"",
            "+SMS FULL",
            "+QIND: \"smsfull\",\"SM\"",
            "+CMTI: \"SM_P\",1",
        ] {
            assert_eq!(notice(text, None), Some(Notice::LookEverywhere), "{text}");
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
                Some(Notice::Direct("00AB".into())),
                "{text}"
            );
        }
        assert_eq!(notice("+CBM: 88", Some("00AB")), None);
    }

    #[test]
    fn routing_follows_the_offer_and_never_bypasses_storage() {
        assert_eq!(Offer::default().lines()[0], "AT+CNMI=2,1,0,2,0");
        assert_eq!(
            Offer("(0,1),(0-3),(0,2),(0-1),(0,1)".into()).lines()[0],
            "AT+CNMI=1,1,0,1,0"
        );
        let direct_only = Offer("(0-2),(0,2),(0),(0),(0)".into()).lines();
        assert_eq!(direct_only, ["AT+CNMI=2,1", "AT+CNMI=1,1", "AT+CNMI=0,0"]);
    }
}
