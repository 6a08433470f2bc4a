//! Which long message a part belongs to, and what its parts add up to.

use crate::ril::pdu::{self, Coding, Deliver, Timestamp};
use crate::store::messages::{Message, MessageState, Part};

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Placement {
    /// The network delivered this very part before.
    Copy,
    Add {
        /// `None` starts another message.
        assembly: Option<i64>,
        repeated: bool,
    },
}

/// Places `new` among the `known` parts with its sender, reference and total.
///
/// References are short, and some senders never change theirs, so one series can hold several
/// messages. A part joins the one that lacks it and is nearest in time.
pub(super) fn place(known: &[Part], new: &Part) -> Placement {
    let same_content = |part: &Part| part.sequence == new.sequence && part.content == new.content;
    if known
        .iter()
        .any(|part| same_content(part) && part.stamped == new.stamped)
    {
        return Placement::Copy;
    }
    let has_it = |assembly| {
        known
            .iter()
            .any(|part| part.assembly == assembly && part.sequence == new.sequence)
    };
    let nearest = known
        .iter()
        .filter(|part| part.pdu.is_some() && !has_it(part.assembly))
        .min_by_key(|part| part.stamped.abs_diff(new.stamped));
    Placement::Add {
        assembly: nearest.map(|part| part.assembly),
        repeated: known.iter().any(same_content),
    }
}

fn sequence(part: &Deliver) -> u8 {
    part.header.concatenation.map_or(1, |place| place.sequence)
}

/// The message that `parts` make, `incomplete` if some are missing. `None` without any.
pub(super) fn assemble(mut parts: Vec<Deliver>, now: Timestamp) -> Option<Message> {
    parts.sort_by_key(sequence);
    let first = parts.first()?;
    let ports = parts.iter().find_map(|part| part.header.ports);
    let mut message = Message {
        number: first.sender.clone(),
        time: first.time.unwrap_or(now).to_string(),
        ports: ports.map(|ports| (ports.destination, ports.source)),
        service_centre: first.service_centre.clone(),
        class: first.class,
        ..Message::default()
    };
    for neighbours in parts.chunk_by(|a, b| sequence(b) - sequence(a) == 1) {
        let payloads: Vec<_> = neighbours.iter().map(|part| &part.payload).collect();
        let (text, data) = pdu::join(&payloads);
        message.text += &text;
        if let Some(data) = data {
            message.data.get_or_insert_default().extend(data);
        }
    }
    for part in parts.iter().filter(|part| part.short) {
        message.error = "the text is shorter than its length field says".into();
        // Senders are known to miscount UTF-16 text that is whole.
        if part.payload.coding != Coding::Utf16 {
            message.state = MessageState::Incomplete;
        }
    }
    let total = first.header.concatenation.map_or(1, |place| place.total);
    let missing: Vec<_> = (1..=total)
        .filter(|&wanted| parts.iter().all(|part| sequence(part) != wanted))
        .map(|wanted| wanted.to_string())
        .collect();
    if !missing.is_empty() {
        let noun = if missing.len() == 1 { "part" } else { "parts" };
        message.state = MessageState::Incomplete;
        message.error = format!("{noun} {} of {total} did not arrive", missing.join(", "));
    }
    Some(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn part(assembly: i64, sequence: u8, content: i64, stamped: i64) -> Part {
        Part {
            assembly,
            sequence,
            content,
            stamped,
            pdu: Some(Vec::new()),
            ..Part::default()
        }
    }

    fn add(assembly: Option<i64>, repeated: bool) -> Placement {
        Placement::Add { assembly, repeated }
    }

    #[test]
    fn a_part_joins_the_message_nearest_in_time() {
        let orphan_and_fresh = [part(1, 1, 10, 100), part(2, 1, 11, 900)];
        assert_eq!(
            place(&orphan_and_fresh, &part(0, 2, 12, 901)),
            add(Some(2), false)
        );
    }

    #[test]
    fn other_content_in_a_taken_place_starts_another_message() {
        assert_eq!(
            place(&[part(1, 1, 10, 100)], &part(0, 1, 11, 100)),
            add(None, false)
        );
    }

    #[test]
    fn a_copy_is_known_even_after_its_message_is_out() {
        let spent = [Part {
            pdu: None,
            ..part(1, 1, 10, 100)
        }];
        assert_eq!(place(&spent, &part(0, 1, 10, 100)), Placement::Copy);
        assert_eq!(place(&spent, &part(0, 1, 10, 160)), add(None, true));
        assert_eq!(place(&spent, &part(0, 2, 11, 100)), add(None, false));
    }
}
