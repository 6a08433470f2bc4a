//! Reads the PDUs that a network sends: SMS-DELIVER and SMS-STATUS-REPORT (3GPP TS 23.040).

use super::error::DecodeError;
use super::tables::Languages;
use super::user_data::{self, Coding, Header, Payload};
use super::{Indication, Timestamp, number};

pub(super) const HAS_HEADER: u8 = 0x40;

// Values of TP-PID (9.2.3.9).
const TYPE_0: u8 = 0x40;
const ANSI_136_DATA: u8 = 0x7C;
const SIM_DATA_DOWNLOAD: u8 = 0x7F;

#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) enum Pdu {
    Deliver(Deliver),
    StatusReport(StatusReport),
}

#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) struct Deliver {
    pub service_centre: String,
    pub sender: String,
    /// `None` where the service centre gave a date that does not exist.
    pub time: Option<Timestamp>,
    pub class: Option<u8>,
    pub header: Header,
    pub payload: Payload,
    /// The text is shorter than its length field says.
    pub short: bool,
    pub indication: Option<Indication>,
    protocol: u8,
}

#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) struct StatusReport {
    pub reference: u8,
    pub recipient: String,
    /// TP-Status.
    pub status: u8,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Delivery {
    Done,
    /// The service centre has finished with it, and cannot say that it arrived.
    Unconfirmed,
    StillTrying,
    Failed(&'static str),
}

impl Deliver {
    /// A type 0 message only tests that the modem can be reached, and a download is for the card.
    pub(crate) fn is_for_the_user(&self) -> bool {
        match self.protocol {
            TYPE_0 => false,
            ANSI_136_DATA | SIM_DATA_DOWNLOAD => {
                self.class != Some(2) || self.payload.coding != Coding::Binary
            }
            _ => true,
        }
    }
}

impl StatusReport {
    pub(crate) fn delivery(&self) -> Delivery {
        Delivery::Failed(match self.status {
            0x01 | 0x02 => return Delivery::Unconfirmed,
            0x00..=0x1F => return Delivery::Done,
            0x20..=0x3F => return Delivery::StillTrying,
            0x41 => "the recipient cannot take this kind of message",
            0x42 => "the recipient rejected it",
            0x43 => "the number cannot be reached",
            0x46 => "it expired before the recipient could be reached",
            0x47 | 0x48 => "it was deleted at the service centre",
            0x60 => "the network was congested",
            0x61 | 0x62 => "the recipient was busy or did not respond",
            _ => "the service centre gave up",
        })
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..count).ok_or(DecodeError::Truncated)
    }

    fn octet(&mut self) -> Result<u8, DecodeError> {
        Ok(self.take(1)?[0])
    }

    /// Unlike other addresses, this one gives its length in octets.
    fn service_centre(&mut self) -> Result<String, DecodeError> {
        let length = self.octet()?;
        Ok(match self.take(length.into())? {
            [] => String::new(),
            [kind, digits @ ..] => number::from_field(*kind, digits, digits.len() * 2),
        })
    }

    fn address(&mut self) -> Result<String, DecodeError> {
        let nibbles = usize::from(self.octet()?);
        let kind = self.octet()?;
        let octets = self.take(nibbles.div_ceil(2))?;
        Ok(number::from_field(kind, octets, nibbles))
    }
}

/// Decodes a PDU that starts with the service centre's address.
pub(crate) fn decode(pdu: &[u8]) -> Result<Pdu, DecodeError> {
    let mut reader = Reader(pdu);
    let service_centre = reader.service_centre()?;
    let first = reader.octet()?;
    match first & 0x03 {
        // The reserved type 3 is to be read as a delivery (9.2.3.1).
        0 | 3 => {
            let by_sender = reader.0.get(..4).and_then(Indication::of_sender);
            let sender = reader.address()?;
            let (protocol, scheme) = (reader.octet()?, reader.octet()?);
            let (coding, class) = coding_scheme(scheme)?;
            let time = Timestamp::from_field(reader.take(7)?);
            let length = reader.octet()?.into();
            let (header, payload, short) =
                user_data::read(coding, first & HAS_HEADER != 0, length, reader.0)?;
            let by_scheme = Indication::of_coding_scheme(scheme);
            Ok(Pdu::Deliver(Deliver {
                service_centre,
                sender,
                time,
                class,
                header,
                payload,
                short,
                indication: Indication::first_of([header.indication, by_scheme, by_sender]),
                protocol,
            }))
        }
        2 => {
            let reference = reader.octet()?;
            let recipient = reader.address()?;
            let _submitted_and_discharged = reader.take(14)?;
            Ok(Pdu::StatusReport(StatusReport {
                reference,
                recipient,
                status: reader.octet()?,
            }))
        }
        _ => Err(DecodeError::Kind),
    }
}

/// The sender of a delivery whose later fields cannot be decoded.
pub(crate) fn sender_of(pdu: &[u8]) -> Option<String> {
    let mut reader = Reader(pdu);
    reader.service_centre().ok()?;
    reader.octet().ok().filter(|first| first & 0x03 == 0)?;
    reader.address().ok()
}

/// The coding and message class of a TP-DCS. Reserved values mean 7-bit (TS 23.038, clause 4).
fn coding_scheme(scheme: u8) -> Result<(Coding, Option<u8>), DecodeError> {
    let (class, gsm7) = (scheme & 0x03, Coding::Gsm7(Languages::default()));
    Ok(match scheme >> 4 {
        0x0..=0x7 if scheme & 0x20 != 0 => return Err(DecodeError::Compressed),
        0x0..=0x7 => {
            let coding = match scheme & 0x0C {
                0x04 => Coding::Binary,
                0x08 => Coding::Utf16,
                _ => gsm7,
            };
            (coding, (scheme & 0x10 != 0).then_some(class))
        }
        0xE => (Coding::Utf16, None),
        0xF if scheme & 0x04 != 0 => (Coding::Binary, Some(class)),
        0xF => (gsm7, Some(class)),
        _ => (gsm7, None),
    })
}
