//! The modem's message storages: choosing, reading and deleting.

use super::{decode, from_hex};
use crate::ril::fields::{self, Fields};
use crate::ril::{Charset, Command, Line, ModemError, Reply, Request, RilError};

const LIST_SECONDS: u64 = 120;
const SLOT_SECONDS: u64 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Modem,
    Sim,
    Adapter,
    Reports,
    /// The modem's and the SIM's together, under other indexes.
    Combined,
    /// Whichever a modem uses that offers no choice.
    Only,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub storage: Storage,
    pub index: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Usage {
    pub used: u32,
    pub total: u32,
}

/// A slot that is in use.
#[derive(Clone, PartialEq, Eq)]
pub struct Entry {
    pub index: u32,
    /// Nobody had read it before this reading.
    pub unread: bool,
    /// `None` for a draft or a sent message, which is not mail, and where no PDU came.
    pub pdu: Option<String>,
}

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

    pub fn name(self) -> &'static str {
        match self {
            Self::Modem => "ME",
            Self::Sim => "SM",
            Self::Adapter => "TA",
            Self::Reports => "SR",
            Self::Combined => "MT",
            Self::Only => "",
        }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let name = Charset::Ira.decode(text);
        Self::NAMED
            .into_iter()
            .find(|storage| storage.name().eq_ignore_ascii_case(&name))
    }

    fn quoted(self, charset: Charset) -> String {
        fields::quote(&super::alphabet::spell_ascii(self.name(), charset))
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
    /// [`usage`] then covers both.
    pub fn choices(&self, prefer_sim: bool, charset: Charset) -> Vec<Request<()>> {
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
            command(format!("AT+CPMS={main},{other},{main}")).done()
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
    command(format!("AT+CPMS={}", storage.quoted(charset))).parse(|response| {
        let usage = |fields: Fields<'_>| {
            usage_at(
                &fields,
                usize::from(Storage::parse(fields.text(0)).is_some()),
            )
        };
        Ok(response.last("+CPMS").ok().and_then(usage))
    })
}

fn usage_at(fields: &Fields<'_>, at: usize) -> Option<Usage> {
    Some(Usage {
        used: fields.number(at)?,
        total: fields.number(at + 1)?,
    })
}

/// How full the storages for reading, writing and receiving are, in that order.
pub fn usage() -> Request<Vec<(Storage, Usage)>> {
    command("AT+CPMS?").parse(|response| {
        let Ok(fields) = response.last("+CPMS") else {
            return Ok(Vec::new());
        };
        let group = |at| Storage::parse(fields.text(at)).zip(usage_at(&fields, at + 1));
        Ok([0, 3, 6].into_iter().map_while(group).collect())
    })
}

/// Every message, read or not. It marks them as read.
pub fn list() -> Request<Vec<Entry>> {
    Command::new("AT+CMGL=4", Reply::WithPdu("+CMGL"))
        .within(LIST_SECONDS)
        .parse(|response| {
            response
                .lines
                .iter()
                .map(|line| entry(line, "+CMGL", None))
                .collect()
        })
}

/// `None`, or an error for which [`means_empty`] holds, if the slot is empty.
pub fn read(index: u32) -> Request<Option<Entry>> {
    Command::new(format!("AT+CMGR={index}"), Reply::WithPdu("+CMGR"))
        .within(SLOT_SECONDS)
        .parse(move |response| {
            let filled = response.lines.iter().find(|line| line.pdu.is_some());
            filled
                .map(|line| entry(line, "+CMGR", Some(index)))
                .transpose()
        })
}

pub fn means_empty(error: &RilError) -> bool {
    matches!(
        error,
        RilError::Modem(ModemError::Message(321) | ModemError::Equipment(21 | 22))
    )
}

pub fn delete(index: u32) -> Request<()> {
    Command::new(format!("AT+CMGD={index}"), Reply::None)
        .within(SLOT_SECONDS)
        .done()
}

/// A modem that has fallen back to text mode gives the status as words, and fails here.
fn entry(line: &Line, name: &str, index: Option<u32>) -> Result<Entry, RilError> {
    let parse = || {
        let fields = Fields::of(&line.text, name)?;
        let status: u8 = fields.number(usize::from(index.is_none()))?;
        let index = index.or_else(|| fields.number(0))?;
        Some(Entry {
            index,
            unread: status == 0,
            pdu: pdu_of(line, &fields).filter(|_| status < 2),
        })
    };
    parse().ok_or(RilError::Malformed("stored message"))
}

/// The PDU after a header whose last field is its length without the service centre's address.
pub(super) fn pdu_of(line: &Line, header: &Fields<'_>) -> Option<String> {
    let pdu = line.pdu.as_ref()?.to_ascii_uppercase();
    if header.number(header.len() - 1) == Some(pdu.len() / 2) {
        // This modem leaves that address out.
        let mended = format!("00{pdu}");
        if from_hex(&mended).is_some_and(|octets| decode(&octets).is_ok()) {
            return Some(mended);
        }
    }
    Some(pdu)
}

#[cfg(test)]
mod tests {
    use super::Storage::*;
    use super::*;

    const PDU: &str = "00040B912120550541F700005230419062350009E730BD0C7AC3CB6E";

    fn listed(header: &str, pdu: &str) -> Result<Entry, RilError> {
        entry(
            &Line {
                text: header.into(),
                pdu: Some(pdu.into()),
            },
            "+CMGL",
            None,
        )
    }

    #[test]
    fn offers_come_in_many_shapes() {
        for (body, readable, receivable) in [
            (
                r#"("SM","ME","MT","SR"),("SM","ME"),("ME")"#,
                &[Modem, Sim, Reports][..],
                &[Modem][..],
            ),
            (r#"(("SM","ME"),("SM"),("SM"))"#, &[Modem, Sim], &[Sim]),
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
    fn headers_come_in_many_shapes() {
        for header in [
            "+CMGL: 3,0,,27",
            "+CMGL: 3,0,\"\",27",
            "+CMGL: 3,0,27",
            "+CMGL:003, 0,\"a,b\",27",
        ] {
            assert!(
                listed(header, PDU)
                    == Ok(Entry {
                        index: 3,
                        unread: true,
                        pdu: Some(PDU.into())
                    }),
                "{header}"
            );
        }
        assert_eq!(
            listed("+CMGL: 0,1,,27", &PDU[2..].to_lowercase())
                .unwrap()
                .pdu
                .as_deref(),
            Some(PDU)
        );
    }

    #[test]
    fn drafts_and_text_mode_are_not_taken_for_mail() {
        assert_eq!(listed("+CMGL: 3,2,,27", PDU).unwrap().pdu, None);
        assert!(listed("+CMGL: 3,\"REC READ\",\"+12025550147\"", "1234").is_err());
    }
}
