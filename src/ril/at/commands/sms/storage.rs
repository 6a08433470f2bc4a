//! The modem's message storages: choosing, reading and deleting.

use super::entry::Listing;
use crate::ril::at::channel::command::{Command, Reply, Request, Response};
use crate::ril::at::charset::Charset;
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::at::fields::{self, Fields};
use crate::ril::sms::{Entry, Selection, Storage, Usage};

const LIST_SECONDS: u64 = 120;
const SLOT_SECONDS: u64 = 20;

/// The storages that a modem says it can read, and can receive into.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    pub readable: Vec<Storage>,
    pub receivable: Vec<Storage>,
}

impl Storage {
    const NAMED: [Self; 5] = [
        Self::Modem,
        Self::Sim,
        Self::Adapter,
        Self::Reports,
        Self::Combined,
    ];

    pub fn parse(text: &str) -> Option<Self> {
        let name = Charset::Ira.decode(text);
        Self::NAMED
            .into_iter()
            .find(|storage| storage.name().eq_ignore_ascii_case(&name))
    }

    fn quoted(self, charset: Charset) -> String {
        fields::quote(&charset.spell(self.name()))
    }
}

impl Default for Offer {
    /// What to try where the modem does not say.
    fn default() -> Self {
        let usual = vec![Storage::Modem, Storage::Sim];
        Self {
            readable: usual.clone(),
            receivable: usual,
        }
    }
}

impl Offer {
    fn parse(body: &str) -> Option<Self> {
        let mut groups = Fields::split(body);
        if groups.len() == 1 && body.starts_with("((") {
            groups = Fields::split(body.strip_prefix('(')?.strip_suffix(')')?);
        }
        let group = |index| {
            let names = || {
                groups
                    .text(index)
                    .split(['(', ')', ',', '"', ' '])
                    .filter_map(Storage::parse)
            };
            Storage::NAMED
                .into_iter()
                .filter(|&storage| names().any(|name| name == storage))
                .collect::<Vec<_>>()
        };
        let (mut readable, receivable) = (group(0), group(2));
        // One message under two names could be delivered twice.
        if readable.contains(&Storage::Modem)
            || (readable.contains(&Storage::Sim) && receivable.contains(&Storage::Sim))
        {
            readable.retain(|&storage| storage != Storage::Combined);
        }
        let receivable = if receivable.is_empty() {
            readable.clone()
        } else {
            receivable
        };
        (!readable.is_empty()).then_some(Self {
            readable,
            receivable,
        })
    }

    /// Alternative ways to say where new messages go, the best first.
    ///
    /// radiod stores no drafts, so the second place is free to name the other storage. One
    /// [`usage`] then covers both. Each gives false if the storage turns out to have no slots.
    pub fn choices(&self, prefer_sim: bool, charset: Charset) -> Vec<Request<bool>> {
        let (first, second) = if prefer_sim {
            (Storage::Sim, Storage::Modem)
        } else {
            (Storage::Modem, Storage::Sim)
        };
        [
            (first, second),
            (first, first),
            (second, first),
            (second, second),
            (Storage::Combined, Storage::Combined),
        ]
        .into_iter()
        .filter(|(main, other)| {
            self.receivable.contains(main)
                && self.readable.contains(main)
                && self.readable.contains(other)
        })
        .map(|(main, other)| {
            let (main, other) = (main.quoted(charset), other.quoted(charset));
            command(format!("AT+CPMS={main},{other},{main}"))
                .parse(|response| Ok(usages(response).first().is_none_or(|usage| usage.total > 0)))
        })
        .collect()
    }
}

fn command(line: impl Into<String>) -> Command {
    Command::new(line, Reply::Multi("+CPMS")).within(SLOT_SECONDS)
}

pub fn offer() -> Request<Offer> {
    command("AT+CPMS=?").parse(|response| {
        Ok(response
            .texts()
            .find_map(|line| Offer::parse(fields::body(line, "+CPMS")?))
            .unwrap_or_default())
    })
}

/// Chooses the storage that [`list`], [`read`] and [`delete`] act on.
pub fn select(storage: Storage, charset: Charset) -> Request<Option<Usage>> {
    command(format!("AT+CPMS={}", storage.quoted(charset)))
        .parse(|response| Ok(usages(response).first().copied()))
}

/// The counts in the reply to a choice, among which some modems put the names.
fn usages(response: &Response) -> Vec<Usage> {
    let Ok(fields) = response.last("+CPMS") else {
        return Vec::new();
    };
    let first = fields.get(0);
    let named = usize::from(first.quoted || first.text.starts_with(char::is_alphabetic));
    let usages = (0..3).map_while(|role| usage_at(&fields, role * (2 + named) + named));
    usages.collect()
}

fn usage_at(fields: &Fields<'_>, at: usize) -> Option<Usage> {
    Some(Usage {
        used: fields.number(at)?,
        total: fields.number(at + 1)?,
    })
}

pub fn usage() -> Request<Selection> {
    command("AT+CPMS?").parse(|response| {
        let Ok(fields) = response.last("+CPMS") else {
            return Ok(Selection::default());
        };
        Ok([0, 3, 6].map(|at| Storage::parse(fields.text(at)).zip(usage_at(&fields, at + 1))))
    })
}

/// Every message, read or not. It marks them as read. An empty storage may give an error for which
/// [`means_empty`] holds.
pub fn list() -> Request<Listing> {
    Command::new("AT+CMGL=4", Reply::WithPdu("+CMGL"))
        .within(LIST_SECONDS)
        .parse(|response| Ok(Listing::parse(&response.lines)))
}

/// `None`, or an error for which [`means_empty`] holds, if the slot is empty.
pub fn read(index: u32) -> Request<Option<Entry>> {
    Command::new(format!("AT+CMGR={index}"), Reply::WithPdu("+CMGR"))
        .within(SLOT_SECONDS)
        .parse(move |response| {
            let filled = response.lines.iter().find(|line| line.pdu.is_some());
            let line = filled.or(response.lines.last());
            line.map_or(Ok(None), |line| Entry::parse(line, "+CMGR", Some(index)))
        })
}

pub fn means_empty(error: &AtError) -> bool {
    matches!(
        error,
        AtError::Modem(ModemError::Message(321) | ModemError::Equipment(21 | 22))
    )
}

pub fn delete(index: u32) -> Request<()> {
    Command::new(format!("AT+CMGD={index}"), Reply::None)
        .within(SLOT_SECONDS)
        .done()
}

#[cfg(test)]
mod tests {
    use super::Storage::*;
    use super::*;

    #[test]
    fn offers_come_in_many_shapes() {
        for (body, readable, receivable) in [
            (
                r#"("SM","ME","MT","SR"),("SM","ME"),("ME")"#,
                &[Modem, Sim, Reports][..],
                &[Modem][..],
            ),
            (r#"(("SM","ME"),("SM"),("SM"))"#, &[Modem, Sim], &[Sim]),
            (r#"(  "ME" , "MT" )  , "ME" ,  ( "SM" )"#, &[Modem], &[Sim]),
            (r#"(SM,me),,(SM)"#, &[Modem, Sim], &[Sim]),
            (r#""SM","SM","SM""#, &[Sim], &[Sim]),
            (r#"("ME", "SM"),(),()"#, &[Modem, Sim], &[Modem, Sim]),
            (r#"("MT"),("MT"),("MT")"#, &[Combined], &[Combined]),
            (r#"("0053004D"),("0053004D"),("0053004D")"#, &[Sim], &[Sim]),
        ] {
            let offer = Offer::parse(body).unwrap();
            assert_eq!(
                (&offer.readable[..], &offer.receivable[..]),
                (readable, receivable),
                "{body}"
            );
        }
        assert_eq!(Offer::parse("(),(),()"), None);
    }

    #[test]
    fn counts_come_with_names_or_without() {
        let usage = |used, total| Usage { used, total };
        let reply = |line| Response::of(&[line]);
        for line in [
            "+CPMS: 1,10,2,20,3,30",
            "+CPMS:01, 010 ,2,20, 3,30",
            r#"+CPMS: "SM",1,10,"SM",2,20,"ME",3,30"#,
            r#"+CPMS: "SM_P",1,10,SM_P,2,20,"SM_P",3,30"#,
        ] {
            let usages = usages(&reply(line));
            assert_eq!(
                (usages[0], usages[2]),
                (usage(1, 10), usage(3, 30)),
                "{line}"
            );
        }
        assert_eq!(usages(&reply("+CPMS: ,10")), []);
        let selection = super::usage().parse;
        assert_eq!(
            selection(&reply(r#"+CPMS: sm, 1,10,"",,,"ME",3,30"#)),
            Ok([Some((Sim, usage(1, 10))), None, Some((Modem, usage(3, 30)))])
        );
    }
}
