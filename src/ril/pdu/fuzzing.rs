//! The SMS decoder.

use std::hint::black_box;

use super::Pdu;
use crate::ril::pdu;

/// What decodes can be joined and shown, and holds no NUL, which D-Bus cannot carry.
pub fn pdu(input: &[u8]) {
    let mut texts = Vec::from_iter(pdu::sender_of(input));
    match pdu::decode(input) {
        Ok(Pdu::Deliver(deliver)) => {
            black_box((deliver.is_for_the_user(), deliver.payload.is_blank()));
            let place = deliver.header.concatenation;
            assert!(place.is_none_or(|place| (1..=place.total).contains(&place.sequence)));
            // The seam between two parts may fall inside a character.
            let (text, _) = pdu::join(&[&deliver.payload, &deliver.payload]);
            texts.extend(deliver.time.map(|time| time.to_string()));
            texts.extend([text, deliver.sender, deliver.service_centre]);
        }
        Ok(Pdu::StatusReport(report)) => {
            black_box((
                report.delivery(),
                pdu::same_subscriber(&report.recipient, "+12025550147"),
            ));
            texts.push(report.recipient);
        }
        Err(error) => texts.push(error.to_string()),
    }
    assert!(texts.iter().all(|text| !text.contains('\0')));
}
