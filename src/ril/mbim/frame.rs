//! Messages on the port: their headers, and their fragments.

use super::codec::{Field, Raw, Uuid};
use crate::ril::control::Header;

pub const OPEN: u32 = 1;
pub const CLOSE: u32 = 2;
pub const COMMAND: u32 = 3;
const HOST_ERROR: u32 = 4;
/// Added to one of the above, it makes the modem's answer.
pub const DONE: u32 = 0x8000_0000;
pub const FUNCTION_ERROR: u32 = DONE | HOST_ERROR;
pub const INDICATION: u32 = DONE | 7;

/// Of a frame, and of a message that is put together from fragments.
pub const MAX_MESSAGE_BYTES: usize = 64 * 1024;
const HEADER_BYTES: usize = 12;
const FRAGMENT_HEADER_BYTES: usize = 20;
/// A reply and an indication may come in turns.
const MAX_UNFINISHED: usize = 4;

fn header(bytes: &[u8], kinds: &[u32]) -> Header {
    let may_be = |kind: &u32| kind.to_le_bytes().starts_with(&bytes[..bytes.len().min(4)]);
    match <(u32, u32)>::decode(bytes).map(|(kind, length)| (kind, length as usize)) {
        _ if !kinds.iter().any(may_be) => Header::Invalid,
        None => Header::Incomplete,
        Some((kind, length @ FRAGMENT_HEADER_BYTES..=MAX_MESSAGE_BYTES)) if has_fragments(kind) => {
            Header::Length(length)
        }
        Some((kind, length @ HEADER_BYTES..FRAGMENT_HEADER_BYTES)) if !has_fragments(kind) => {
            Header::Length(length)
        }
        Some(_) => Header::Invalid,
    }
}

fn has_fragments(kind: u32) -> bool {
    kind & !DONE == COMMAND || kind == INDICATION
}

pub fn modem_header(bytes: &[u8]) -> Header {
    header(
        bytes,
        &[
            DONE | OPEN,
            DONE | CLOSE,
            DONE | COMMAND,
            FUNCTION_ERROR,
            INDICATION,
        ],
    )
}

pub fn host_header(bytes: &[u8]) -> Header {
    header(bytes, &[OPEN, CLOSE, COMMAND, HOST_ERROR])
}

/// A whole message, without its length and its fragment header.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    pub kind: u32,
    pub id: u32,
    pub body: Vec<u8>,
}

/// The body of a command, a reply or an indication.
pub struct Body {
    pub service: Uuid,
    pub command: u32,
    /// 1 in a command that sets, and the status in a reply.
    pub code: u32,
    pub buffer: Vec<u8>,
}

impl Body {
    pub fn into_message(self, kind: u32, id: u32) -> Message {
        let code = (kind != INDICATION).then_some(self.code);
        let buffer = (self.buffer.len() as u32, Raw(self.buffer));
        let body = ((self.service, self.command), (code, buffer)).encode();
        Message { kind, id, body }
    }
}

impl Message {
    /// One that is not in fragments.
    pub fn parse(frame: &[u8]) -> Option<Self> {
        Reassembly::default().take(frame)
    }

    /// A length that disagrees with the message's own is no reason to lose it.
    pub fn parse_body(&self) -> Option<Body> {
        let ((service, command), Raw(rest)) = Field::decode(&self.body)?;
        let (code, rest) = match self.kind {
            INDICATION => (0, &rest[..]),
            _ => (u32::decode(&rest)?, rest.get(4..)?),
        };
        let (length, Raw(mut buffer)) = <(u32, Raw)>::decode(rest)?;
        buffer.truncate(length as usize);
        Some(Body {
            service,
            command,
            code,
            buffer,
        })
    }

    /// `max_bytes` is more than a fragment's header.
    pub fn frames(&self, max_bytes: usize) -> Vec<Vec<u8>> {
        let frame = |body: Vec<u8>| {
            (
                (self.kind, (HEADER_BYTES + body.len()) as u32),
                (self.id, Raw(body)),
            )
                .encode()
        };
        if !has_fragments(self.kind) {
            return vec![frame(self.body.clone())];
        }
        let pieces = self.body.chunks(max_bytes - FRAGMENT_HEADER_BYTES);
        let count = pieces.len() as u32;
        let fragment =
            |(index, piece): (u32, &[u8])| frame(((count, index), Raw(piece.to_vec())).encode());
        (0..).zip(pieces).map(fragment).collect()
    }

    /// In one frame, as a proxy's socket takes it.
    pub fn whole(&self) -> Vec<u8> {
        self.frames(usize::MAX).concat()
    }
}

#[derive(Default)]
pub struct Reassembly {
    /// With the index of the fragment that each waits for.
    unfinished: Vec<(Message, u32)>,
}

impl Reassembly {
    /// A fragment that is out of sequence, or one too many, costs its own message.
    pub fn take(&mut self, frame: &[u8]) -> Option<Message> {
        let ((kind, _), (id, Raw(body))) = <((u32, u32), (u32, Raw))>::decode(frame)?;
        if !has_fragments(kind) {
            return Some(Message { kind, id, body });
        }
        let ((count, index), Raw(piece)) = <((u32, u32), Raw)>::decode(&body)?;
        let is_same = |(earlier, _): &mut (Message, u32)| (earlier.kind, earlier.id) == (kind, id);
        let earlier = self.unfinished.extract_if(.., is_same).next();
        let mut message = match earlier {
            _ if index == 0 => Message {
                kind,
                id,
                body: Vec::new(),
            },
            Some((message, next)) if next == index => message,
            _ => return None,
        };
        message.body.extend(piece);
        if message.body.len() > MAX_MESSAGE_BYTES {
            return None;
        } else if index.saturating_add(1) >= count {
            return Some(message);
        }
        self.unfinished.insert(0, (message, index + 1));
        self.unfinished.truncate(MAX_UNFINISHED);
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ril::control::Framer;

    fn reply(id: u32, bytes: usize) -> Message {
        let body = vec![0x11; bytes];
        Message {
            kind: DONE | COMMAND,
            id,
            body,
        }
    }

    /// What comes of bytes that arrive in pieces of `step`, and are then followed by silence.
    fn heard(bytes: &[u8], step: usize) -> Vec<Message> {
        let (mut framer, mut reassembly, mut messages) =
            (Framer::new(modem_header), Reassembly::default(), Vec::new());
        let mut pieces = bytes.chunks(step);
        loop {
            messages.extend(
                std::iter::from_fn(|| framer.next_frame())
                    .filter_map(|frame| reassembly.take(&frame)),
            );
            match pieces.next() {
                Some(piece) => framer.push(piece),
                None if framer.is_waiting() => framer.abandon(),
                None => return messages,
            }
        }
    }

    #[test]
    fn fragments_and_read_boundaries_change_nothing() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..200 {
            let sent = [1, 2].map(|id| reply(id, rng.usize(1..600)));
            let frames = sent
                .iter()
                .flat_map(|message| message.frames(rng.usize(64..700)));
            let bytes = frames.collect::<Vec<_>>().concat();
            assert_eq!(heard(&bytes, rng.usize(1..300)), sent);
        }
    }

    #[test]
    fn a_damaged_frame_costs_only_itself() {
        let (good, long) = (reply(2, 60), reply(1, 200).whole());
        let oversized = reply(1, MAX_MESSAGE_BYTES).whole();
        let pieces = reply(1, 200).frames(64);
        let lacks_a_piece = [&pieces[..1], &pieces[2..]].concat().concat();
        let mut damaged = vec![&oversized[..], &lacks_a_piece, b"\r\nOK\r\n\x03"];
        // Short by exactly the next frame, it cannot be told from a whole one.
        let cuts = (1..long.len()).filter(|cut| long.len() - cut != good.whole().len());
        damaged.extend(cuts.map(|cut| &long[..cut]));
        for bad in damaged {
            let heard = heard(&[bad, &good.whole()].concat(), usize::MAX);
            assert_eq!(heard, std::slice::from_ref(&good), "{} bytes", bad.len());
        }
    }
}
