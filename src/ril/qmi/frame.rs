//! QMUX frames, and the messages that radiod declares.

use std::marker::PhantomData;
use std::time::Duration;

use super::codec::{List, Tlv, Tlvs, Value};
use super::error::{Code, QmiError};
use crate::ril::control::{Header, Key};

pub const CTL: u8 = 0;
/// The client id that stands for all.
pub const EVERY_CLIENT: u8 = 255;
const MARKER: u8 = 1;
const FROM_MODEM: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Request,
    Reply,
    Indication,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub kind: Kind,
    pub service: u8,
    pub client: u8,
    pub transaction: u16,
    pub message: u16,
    pub tlvs: Vec<u8>,
}

fn header_bytes(service: u8) -> usize {
    if service == CTL { 12 } else { 13 }
}

/// The frame's two lengths have to agree. Each is 16 bits, which is the limit.
pub fn header(bytes: &[u8]) -> Header {
    let (length, service) = match *bytes {
        [MARKER, low, high, 0 | FROM_MODEM, service, ..] => {
            (1 + usize::from(u16::from_le_bytes([low, high])), service)
        }
        [] | [MARKER] | [MARKER, _] | [MARKER, _, _] | [MARKER, _, _, 0 | FROM_MODEM] => {
            return Header::Incomplete;
        }
        _ => return Header::Invalid,
    };
    let size = header_bytes(service);
    match bytes
        .get(size - 2..)
        .and_then(|mut rest| u16::read(&mut rest))
    {
        None => Header::Incomplete,
        Some(tlv_bytes) if size + usize::from(tlv_bytes) == length => Header::Length(length),
        Some(_) => Header::Invalid,
    }
}

impl Frame {
    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        let (_, service, client, flags) = <([u8; 4], u8, u8, u8)>::read(&mut bytes)?;
        let (flags, transaction) = match service {
            CTL => (flags, u8::read(&mut bytes)?.into()),
            _ => (flags >> 1, u16::read(&mut bytes)?),
        };
        let (message, List::<u8, 2>(tlvs)) = Value::read(&mut bytes)?;
        let kind = *[Kind::Request, Kind::Reply, Kind::Indication].get(usize::from(flags & 3))?;
        Some(Self {
            kind,
            service,
            client,
            transaction,
            message,
            tlvs,
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let length = (header_bytes(self.service) - 1 + self.tlvs.len()) as u16;
        let (sender, mut bytes) = (
            if self.kind == Kind::Request {
                0
            } else {
                FROM_MODEM
            },
            Vec::new(),
        );
        (MARKER, length, [sender, self.service, self.client]).write(&mut bytes);
        match self.service {
            CTL => (self.kind as u8, self.transaction as u8).write(&mut bytes),
            _ => ((self.kind as u8) << 1, self.transaction).write(&mut bytes),
        }
        (self.message, List::<u8, 2>(self.tlvs.clone())).write(&mut bytes);
        bytes
    }

    pub fn key(&self) -> Key {
        let address = u16::from_be_bytes([self.service, self.client]);
        [address, self.transaction, self.message].map(u32::from)
    }

    /// The error in a reply. "No effect" is none: what was asked for is so already.
    pub fn failure(&self) -> Option<Code> {
        let Tlv::<0x02, (u16, u16)>((failed, code)) = Tlvs::decode(&self.tlvs)?;
        Some(Code(code)).filter(|&code| failed != 0 && code != Code::NO_EFFECT)
    }

    pub fn reply<Reply: Tlvs>(&self) -> Result<Reply, QmiError> {
        match self.failure() {
            Some(code) => Err(QmiError::Modem(code)),
            None => Reply::decode(&self.tlvs).ok_or(QmiError::Malformed("reply")),
        }
    }

    /// The reply to this request that radiod gives in the modem's place.
    pub fn answer(&self, failure: Option<Code>) -> Self {
        let mut tlvs = Vec::new();
        Tlv::<0x02, _>(failure.map_or((0_u16, 0), |Code(code)| (1, code))).encode(&mut tlvs);
        Self {
            kind: Kind::Reply,
            tlvs,
            ..*self
        }
    }
}

/// A request and its reply, or with `()` for the request an indication.
pub struct Message<Request, Reply> {
    pub service: u8,
    pub id: u16,
    pub time: Duration,
    layouts: PhantomData<fn(Request) -> Reply>,
}

pub const fn message<Request, Reply>(service: u8, id: u16) -> Message<Request, Reply> {
    let time = Duration::from_secs(10);
    Message {
        service,
        id,
        time,
        layouts: PhantomData,
    }
}

impl<Request: Tlvs, Reply: Tlvs> Message<Request, Reply> {
    pub const fn within(self, seconds: u64) -> Self {
        Self {
            time: Duration::from_secs(seconds),
            ..self
        }
    }

    /// Its transaction id is 1 until it is given another.
    pub fn request(&self, client: u8, request: &Request) -> Frame {
        let mut tlvs = Vec::new();
        request.encode(&mut tlvs);
        Frame {
            kind: Kind::Request,
            service: self.service,
            client,
            transaction: 1,
            message: self.id,
            tlvs,
        }
    }

    pub fn is(&self, frame: &Frame) -> bool {
        (frame.service, frame.message) == (self.service, self.id)
    }

    /// What a successful reply to this request says.
    pub fn reply_in(&self, frame: &Frame) -> Option<Reply> {
        (self.is(frame) && frame.kind == Kind::Reply).then(|| frame.reply().ok())?
    }

    pub fn indication_in(&self, frame: &Frame) -> Option<Reply> {
        (self.is(frame) && frame.kind == Kind::Indication).then(|| Reply::decode(&frame.tlvs))?
    }

    pub fn request_in(&self, frame: &Frame) -> Option<Request> {
        self.is(frame).then(|| Request::decode(&frame.tlvs))?
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ril::control::Framer;

    fn frame(service: u8, bytes: usize) -> Frame {
        let tlvs = vec![0x11; bytes];
        Frame {
            kind: Kind::Reply,
            service,
            client: 3,
            transaction: 7,
            message: 0x22,
            tlvs,
        }
    }

    #[test]
    fn control_and_other_services_have_their_own_headers() {
        assert_eq!(
            frame(CTL, 0).to_bytes(),
            [1, 11, 0, 0x80, 0, 3, 1, 7, 0x22, 0, 0, 0]
        );
        assert_eq!(
            frame(2, 1).to_bytes(),
            [1, 13, 0, 0x80, 2, 3, 2, 7, 0, 0x22, 0, 1, 0, 0x11]
        );
        for sent in [frame(CTL, 5), frame(3, 300)] {
            assert_eq!(Frame::parse(&sent.to_bytes()), Some(sent));
        }
    }

    #[test]
    fn a_damaged_frame_costs_only_itself() {
        let (good, long) = (frame(3, 30).to_bytes(), frame(2, 100).to_bytes());
        let mut lying = long.clone();
        lying[2] = 0xFF;
        // Short by exactly the next frame, it cannot be told from a whole one.
        let cuts = (1..long.len()).filter(|cut| long.len() - cut != good.len());
        for bad in cuts
            .map(|cut| &long[..cut])
            .chain([&lying[..], b"\r\nOK\r\n\x01"])
        {
            let (mut framer, mut heard) = (Framer::new(header), Vec::new());
            framer.push(&[bad, &good].concat());
            while framer.is_waiting() {
                match framer.next_frame() {
                    Some(frame) => heard.push(frame),
                    None => framer.abandon(),
                }
            }
            assert_eq!(heard, std::slice::from_ref(&good), "{} bytes", bad.len());
        }
    }
}
