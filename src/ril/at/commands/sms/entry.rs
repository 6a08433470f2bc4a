//! A header such as `+CMGL` or `+CMT`, and the PDU that comes with it.

use crate::ril::at::channel::command::Line;
use crate::ril::at::error::AtError;
use crate::ril::at::fields::Fields;
use crate::ril::pdu::from_hex;
use crate::ril::pdu::likelihood::{Likelihood, likelihood};
use crate::ril::sms::Entry;

const MALFORMED: AtError = AtError::Malformed("stored message");
/// No received PDU has fewer hexadecimal digits, and no other field as many.
const SHORTEST_PDU: usize = 24;

#[derive(Clone, Default)]
pub struct Listing {
    /// One for each slot.
    pub entries: Vec<Entry>,
    /// Some line could not be understood, so a slot may be missing.
    pub garbled: bool,
}

impl Listing {
    pub fn parse(lines: &[Line]) -> Self {
        let mut listing = Self::default();
        for line in lines {
            match Entry::parse(line, "+CMGL", None) {
                Ok(Some(new)) if listing.entries.iter().all(|old| old.index != new.index) => {
                    listing.entries.push(new);
                }
                Ok(_) => {}
                Err(_) => listing.garbled = true,
            }
        }
        listing
    }
}

impl Entry {
    /// `None` for a slot that is shown though it is empty. `index` is given where the header has none.
    pub fn parse(line: &Line, name: &str, index: Option<u32>) -> Result<Option<Self>, AtError> {
        let fields = Fields::of(&line.text, name).ok_or(MALFORMED)?;
        let status = fields.text(usize::from(index.is_none())).trim();
        let index = index.or_else(|| fields.number(0)).ok_or(MALFORMED)?;
        let pdu = pdu_of(line, &fields);
        let octets = pdu.as_deref().and_then(from_hex).unwrap_or_default();
        let status = match status.parse::<u32>() {
            Ok(status @ 0..=3) => Some(status),
            // The length has moved up into its place.
            Ok(_) => None,
            Err(_) if status.is_empty() => None,
            // Words come from a modem that has fallen back to text mode, whose text is no PDU.
            Err(_) if likelihood(&octets) < Likelihood::Sound => return Err(MALFORMED),
            Err(_) => (0..)
                .zip(["REC UNREAD", "REC READ"])
                .find_map(|(number, word)| status.eq_ignore_ascii_case(word).then_some(number)),
        };
        let is_mail = status.map_or_else(|| !is_submission(&octets), |status| status < 2);
        let pdu = match pdu {
            _ if !is_mail => None,
            Some(pdu) if pdu.trim_matches(['0', 'F']).is_empty() => return Ok(None),
            None if fields.number(fields.len() - 1).unwrap_or(0) == 0 => return Ok(None),
            None => return Err(MALFORMED),
            pdu => pdu,
        };
        let unread = status == Some(0);
        Ok(Some(Self { index, unread, pdu }))
    }
}

fn is_submission(pdu: &[u8]) -> bool {
    let first = pdu.first().and_then(|&skip| pdu.get(usize::from(skip) + 1));
    first.is_some_and(|first| first & 0x03 == 1)
}

/// The PDU of a header whose last field should be its length without the service centre's address.
pub fn pdu_of(line: &Line, header: &Fields<'_>) -> Option<String> {
    let mut last = header.text(header.len() - 1).split_whitespace();
    let on_the_same_line = last
        .clone()
        .next_back()
        .filter(|word| word.len() >= SHORTEST_PDU && from_hex(word).is_some());
    let pdu = line.pdu.as_deref().or(on_the_same_line)?;
    let pdu = pdu.to_ascii_uppercase();
    // Some modems leave that address out, and others count it in the length.
    let mended = format!("00{pdu}");
    let [as_given, as_mended] =
        [&pdu, &mended].map(|hex| likelihood(&from_hex(hex).unwrap_or_default()));
    let length = last.next().and_then(|length| length.parse().ok());
    let lacks_address = if length == Some(pdu.len() / 2) {
        as_mended >= as_given.max(Likelihood::Decodes)
    } else {
        as_mended == Likelihood::Sound && as_given < as_mended
    };
    Some(if lacks_address { mended } else { pdu })
}

#[cfg(test)]
mod tests {
    use super::*;

    const PDU: &str = "00040B912120550541F700005230419062350009E730BD0C7AC3CB6E";
    const DRAFT: &str = "0001000B912120550541F7000009E730BD0C7AC3CB6E";

    fn line(header: &str, pdu: &str) -> Line {
        Line {
            text: header.into(),
            pdu: (!pdu.is_empty()).then(|| pdu.into()),
        }
    }

    /// The unread mark and the PDU of slot 3.
    fn slot(header: &str, pdu: &str) -> Result<Option<(bool, Option<String>)>, AtError> {
        let name = &header[..5];
        let entry = Entry::parse(&line(header, pdu), name, (name == "+CMGR").then_some(3))?;
        assert!(entry.as_ref().is_none_or(|entry| entry.index == 3));
        Ok(entry.map(|entry| (entry.unread, entry.pdu)))
    }

    #[test]
    fn headers_come_in_many_shapes() {
        for (header, unread) in [
            ("+CMGL: 3,0,,27", true),
            ("+CMGL: 3,0,\"\",27", true),
            ("+CMGL: 3,0,27", true),
            ("+CMGL:003, 0,\"a,b\",027", true),
            ("+CMGL: \"3\" , \"1\" , , 27 ", false),
            ("+CMGL: 3,,,27", false),
            ("+CMGL: 3,27", false),
            ("+CMGL: 3,0,,999", true),
            ("+CMGL: 3,\"REC UNREAD\",,27", true),
            ("+CMGR: ,,27", false),
            ("+CMGR: 27", false),
            ("+CMGR: 0", true),
            ("+CMGR: 1,,28", false),
            ("+CMGR: 0,,,27", true),
        ] {
            for pdu in [PDU, &PDU[2..].to_lowercase()] {
                let expected = Ok(Some((unread, Some(PDU.into()))));
                assert_eq!(slot(header, pdu), expected, "{header} {pdu}");
            }
        }
        for header in [format!("+CMGR: 1,,27 {PDU}"), format!("+CMGR: 1,,27,{PDU}")] {
            assert_eq!(slot(&header, ""), Ok(Some((false, Some(PDU.into())))));
        }
    }

    #[test]
    fn drafts_empty_slots_and_text_mode_are_not_taken_for_mail() {
        for header in ["+CMGL: 3,2,,21", "+CMGR: 3,,21", "+CMGR: ,,21"] {
            assert_eq!(slot(header, DRAFT), Ok(Some((false, None))), "{header}");
        }
        for (header, pdu) in [
            ("+CMGR: 0,,0", ""),
            ("+CMGR: 0,,0", "00FFFF"),
            ("+CMGR:", ""),
        ] {
            assert_eq!(slot(header, pdu), Ok(None), "{header} {pdu}");
        }
        assert!(slot("+CMGL: 3,\"REC READ\",\"+12025550147\"", "1234").is_err());
    }

    #[test]
    fn a_listing_keeps_what_it_can_and_says_what_it_cannot() {
        let good = line("+CMGL: 3,0,,27", PDU);
        let doubled = Listing::parse(&[good.clone(), good.clone()]);
        assert_eq!((doubled.entries.len(), doubled.garbled), (1, false));
        for bad in [line("+CMGL: ,0,,27", PDU), line("+CMGL: 2,0,,27", "")] {
            let listing = Listing::parse(&[bad, good.clone()]);
            assert_eq!((listing.entries.len(), listing.garbled), (1, true));
        }
    }
}
