//! Turns PDUs into stored messages. Everything here runs inside one transaction, so a message and
//! the claim on its slot reach the disk together or not at all.

use rusqlite::Result;

use super::assembly::{self, Placement};
use super::ledger::Ledger;
use super::status::Card;
use crate::ril::pdu::{
    self, Concatenation, Deliver, Delivery, Indication, Pdu, StatusReport, Timestamp, from_hex,
};
use crate::ril::sms::{Arrival, Taken};
use crate::store::messages::{
    Direction, Message, MessageState, OpenAssembly, Part, Voicemail, fingerprint,
};

/// Beyond so many long messages that lack parts, the oldest is delivered as it is.
const MAX_OPEN_ASSEMBLIES: usize = 256;

pub(super) struct Intake {
    pub limit: u32,
    pub now: Timestamp,
    pub card: Card,
}

impl Intake {
    pub(super) fn take(&self, ledger: &mut Ledger<'_>, arrival: &Arrival) -> Result<Taken> {
        if let Some(claim) = &arrival.claim
            && (ledger.mailbox.is_claimed(claim)?
                || (arrival.was_read && ledger.mailbox.is_claimed_by_other_protocol(claim)?))
        {
            return Ok(Taken::Claimed);
        }
        let octets = from_hex(&arrival.hex);
        let decoded = match &octets {
            Some(octets) => pdu::decode(octets).map_err(|error| error.to_string()),
            None => Err("the modem's text is not hexadecimal".to_owned()),
        };
        let raw = octets.unwrap_or_else(|| arrival.hex.clone().into_bytes());
        if let Ok(Pdu::Deliver(deliver)) = &decoded
            && let Some(Indication::Voicemail { waiting, count }) = deliver.indication
        {
            ledger.mailbox.set_voicemail(Voicemail {
                card: self.card.0,
                waiting,
                count,
            })?;
        }
        match decoded {
            Ok(Pdu::Deliver(deliver)) if !belongs_in_inbox(&deliver) => {}
            Ok(Pdu::StatusReport(report)) => apply_report(ledger, &report)?,
            _ if ledger.mailbox.count(Direction::In)? >= self.limit => return Ok(Taken::InboxFull),
            Ok(Pdu::Deliver(deliver)) => match deliver.header.concatenation {
                Some(place) => self.take_part(ledger, &deliver, place, raw)?,
                None => {
                    if let Some(message) = assembly::assemble(vec![deliver], self.now) {
                        ledger.add(&message)?;
                    }
                }
            },
            Err(error) => {
                ledger.add(&Message {
                    state: MessageState::Undecodable,
                    number: pdu::sender_of(&raw).unwrap_or_default(),
                    time: self.now.to_string(),
                    error,
                    data: Some(raw),
                    ..Message::default()
                })?;
            }
        }
        if let Some(claim) = &arrival.claim {
            ledger.mailbox.claim(claim)?;
        }
        Ok(Taken::Saved)
    }

    fn take_part(
        &self,
        ledger: &mut Ledger<'_>,
        deliver: &Deliver,
        place: Concatenation,
        pdu: Vec<u8>,
    ) -> Result<()> {
        let reference = place.reference.to_be_bytes();
        let mut part = Part {
            series: fingerprint(&[&reference, &[place.total], deliver.sender.as_bytes()]),
            sequence: place.sequence,
            content: fingerprint(&[&deliver.payload.units]),
            stamped: deliver.time.unwrap_or(self.now).unix,
            arrived: self.now.unix,
            pdu: Some(pdu),
            ..Part::default()
        };
        let known = ledger.mailbox.parts(part.series)?;
        let Placement::Add { assembly, repeated } = assembly::place(&known, &part) else {
            return Ok(());
        };
        part.repeated = repeated;
        part.assembly = match assembly {
            Some(assembly) => assembly,
            None => ledger.mailbox.unused_assembly_id()?,
        };
        ledger.mailbox.add_part(&part)?;

        let open = ledger.mailbox.open_assemblies()?;
        let earlier = known.iter().filter(|known| known.assembly == part.assembly);
        let finished = if earlier.count() + 1 >= place.total.into() {
            open.iter().find(|open| open.id == part.assembly)
        } else {
            open.first().filter(|_| open.len() > MAX_OPEN_ASSEMBLIES)
        };
        finished.map_or(Ok(()), |assembly| self.close(ledger, assembly))
    }

    /// Delivers what there is of a long message.
    pub(super) fn close(&self, ledger: &mut Ledger<'_>, assembly: &OpenAssembly) -> Result<()> {
        let mut parts = ledger.mailbox.parts(assembly.series)?;
        parts.retain(|part| part.assembly == assembly.id);
        let decoded = parts
            .iter()
            .filter_map(|part| match pdu::decode(part.pdu.as_ref()?) {
                Ok(Pdu::Deliver(deliver)) => Some(deliver),
                _ => None,
            });
        if let Some(message) = assembly::assemble(decoded.collect(), self.now) {
            // A sender that retries one part leaves a stray, whose text is out already.
            let stray =
                message.state == MessageState::Incomplete && parts.iter().all(|part| part.repeated);
            if !stray {
                ledger.add(&message)?;
            }
        }
        ledger.mailbox.spend_parts(assembly.id)
    }
}

/// An indication's text is kept even where the sender allows it to be discarded: it may say who called.
fn belongs_in_inbox(deliver: &Deliver) -> bool {
    let only_indicates = deliver.indication.is_some()
        && deliver.header.concatenation.is_none()
        && deliver.payload.is_blank();
    deliver.is_for_the_user() && !only_indicates
}

/// A report on a message that was deleted, or sent by another device, changes nothing.
fn apply_report(ledger: &mut Ledger<'_>, report: &StatusReport) -> Result<()> {
    let mut candidates = ledger.mailbox.awaiting_report(report.reference)?;
    candidates.retain(|message| pdu::same_subscriber(&message.number, &report.recipient));
    let Some(before) = candidates.first() else {
        return Ok(());
    };
    let delivery = report.delivery();
    if delivery != Delivery::StillTrying {
        ledger
            .mailbox
            .stop_awaiting_report(before.id, report.reference)?;
    }
    if before.state == MessageState::Failed {
        return Ok(());
    }
    let mut message = before.clone();
    message.delivery_status = Some(report.status);
    match delivery {
        Delivery::StillTrying | Delivery::Unconfirmed => {}
        Delivery::Done => {
            message.parts_delivered = message.parts_delivered.saturating_add(1);
            if message.state == MessageState::Sent && message.parts_delivered >= message.parts_sent
            {
                message.state = MessageState::Delivered;
            }
        }
        Delivery::Failed(why) => {
            message.state = MessageState::Failed;
            message.error = format!("not delivered: {why} (status {})", report.status);
        }
    }
    ledger.update(before.state, &message)
}
