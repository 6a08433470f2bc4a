//! Writes SMS-SUBMIT PDUs (3GPP TS 23.040).

use super::Number;
use super::decode::HAS_HEADER;
use super::user_data::{self, Coding, Concatenation, Header, Payload, Ports};

const SUBMIT: u8 = 0x01;
const WANTS_REPORT: u8 = 0x20;

/// A message to send, of any length.
pub(crate) struct Submit {
    pub recipient: Number,
    pub payload: Payload,
    pub ports: Option<Ports>,
    pub delivery_report: bool,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the message needs {0} parts, and at most 255 can be joined")]
pub(crate) struct TooLong(pub usize);

impl Submit {
    /// One PDU a part, each starting with an empty service-centre field so that the SIM's is used.
    /// `reference` ties the parts together.
    pub(crate) fn encode(&self, reference: u16) -> Result<Vec<Vec<u8>>, TooLong> {
        let coding = self.payload.coding;
        let header = |concatenation| Header {
            concatenation,
            ports: self.ports,
            ..Header::default()
        };
        if self.payload.units.len() <= header(None).room(coding) {
            return Ok(vec![self.pdu(header(None), &self.payload.units)]);
        }
        let part = |total, sequence| {
            header(Some(Concatenation {
                reference,
                total,
                sequence,
            }))
        };
        let pieces = self.payload.split(part(0, 0).room(coding));
        let total = u8::try_from(pieces.len()).map_err(|_| TooLong(pieces.len()))?;
        Ok((1..=total)
            .zip(pieces)
            .map(|(sequence, piece)| self.pdu(part(total, sequence), piece))
            .collect())
    }

    fn pdu(&self, header: Header, units: &[u8]) -> Vec<u8> {
        let header = header.to_octets();
        let mut first = SUBMIT;
        if !header.is_empty() {
            first |= HAS_HEADER;
        }
        if self.delivery_report {
            first |= WANTS_REPORT;
        }
        let scheme = match self.payload.coding {
            Coding::Gsm7(_) => 0x00,
            Coding::Binary => 0x04,
            Coding::Utf16 => 0x08,
        };
        // The modem fills in the message reference.
        let (service_centre, message_reference, protocol) = (0, 0, 0);
        let mut pdu = vec![service_centre, first, message_reference];
        pdu.extend(self.recipient.to_field());
        pdu.extend([protocol, scheme]);
        pdu.extend(user_data::write(self.payload.coding, &header, units));
        pdu
    }
}
