//! Frames of the basic option. Nothing in them is escaped, so they are cut by their lengths.

const FLAG: u8 = 0xF9;
const POLL: u8 = 0x10;
/// Some modems send more than was agreed, and none more than this.
pub const MAX_DATA_BYTES: usize = 1536;
/// Ends multiplexing. A modem that is not multiplexing takes it for a line of noise.
pub const CLOSE_DOWN: [u8; 8] = [FLAG, 0x03, 0xEF, 0x05, 0xC3, 0x01, 0xF2, FLAG];

/// By the standard's names: open, accept, refuse, close, and data with a check over the header or over all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Sabm = 0x2F,
    Ua = 0x63,
    Dm = 0x0F,
    Disc = 0x43,
    Uih = 0xEF,
    Ui = 0x03,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub channel: u8,
    pub kind: Kind,
    /// The C/R bit, which is set in the host's commands and data, and in the modem's UA and DM.
    pub is_command: bool,
    pub data: Vec<u8>,
}

fn check(bytes: &[u8]) -> u8 {
    let step = |crc: u8, _| (crc >> 1) ^ if crc & 1 == 1 { 0xE0 } else { 0 };
    !bytes
        .iter()
        .fold(0xFF, |crc, byte| (0..8).fold(crc ^ byte, step))
}

impl Frame {
    /// As the host sends it.
    pub fn new(channel: u8, kind: Kind, data: Vec<u8>) -> Self {
        let is_command = !matches!(kind, Kind::Ua | Kind::Dm);
        Self {
            channel,
            kind,
            is_command,
            data,
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let address = self.channel << 2 | u8::from(self.is_command) << 1 | 1;
        let poll = if matches!(self.kind, Kind::Uih | Kind::Ui) {
            0
        } else {
            POLL
        };
        let mut bytes = vec![FLAG, address, self.kind as u8 | poll];
        match ((self.data.len() as u16) << 1).to_le_bytes() {
            [short, 0] => bytes.push(short | 1),
            long => bytes.extend(long),
        }
        let header = bytes.len();
        bytes.extend(&self.data);
        let checked = if self.kind == Kind::Ui {
            bytes.len()
        } else {
            header
        };
        bytes.extend([check(&bytes[1..checked]), FLAG]);
        bytes
    }
}

enum Parsed {
    Incomplete,
    Invalid,
    /// With its length, less the closing flag, which may open the next.
    Whole(Frame, usize),
}

/// `bytes` start with a flag.
fn parse(bytes: &[u8]) -> Parsed {
    let &[_, address, control, low, high, ..] = bytes else {
        return Parsed::Incomplete;
    };
    let kinds = [
        Kind::Uih,
        Kind::Sabm,
        Kind::Ua,
        Kind::Dm,
        Kind::Disc,
        Kind::Ui,
    ];
    let kind = kinds
        .into_iter()
        .find(|&kind| kind as u8 == control & !POLL);
    let (header, length) = match low & 1 {
        1 => (4, usize::from(low >> 1)),
        _ => (5, usize::from(u16::from_le_bytes([low, high]) >> 1)),
    };
    let Some(kind) = kind.filter(|_| address & 1 == 1 && length <= MAX_DATA_BYTES) else {
        return Parsed::Invalid;
    };
    let end = header + length;
    let checked = if kind == Kind::Ui { end } else { header };
    match bytes.get(end..end + 2) {
        None => Parsed::Incomplete,
        Some(trailer) if trailer != [check(&bytes[1..checked]), FLAG] => Parsed::Invalid,
        Some(_) => {
            let (channel, is_command, data) =
                (address >> 2, address & 2 != 0, bytes[header..end].to_vec());
            Parsed::Whole(
                Frame {
                    channel,
                    kind,
                    is_command,
                    data,
                },
                end + 1,
            )
        }
    }
}

/// After a damaged frame it goes on from the next flag, so that one costs only itself.
#[derive(Default)]
pub struct Framer {
    buffer: Vec<u8>,
    /// Bytes that belong to no frame have been passed over.
    pub has_skipped: bool,
}

impl Framer {
    /// Drain [`Self::next_frame`] between pushes.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    pub fn next_frame(&mut self) -> Option<Frame> {
        loop {
            let noise = self.buffer.iter().take_while(|&&byte| byte != FLAG).count();
            let flags = self.buffer[noise..]
                .iter()
                .take_while(|&&byte| byte == FLAG)
                .count();
            self.has_skipped |= noise > 0;
            self.buffer.drain(..noise + flags.saturating_sub(1));
            match parse(&self.buffer) {
                Parsed::Incomplete => return None,
                Parsed::Invalid => self.abandon(),
                Parsed::Whole(frame, length) => {
                    self.buffer.drain(..length);
                    return Some(frame);
                }
            }
        }
    }

    pub fn is_waiting(&self) -> bool {
        self.buffer.len() > 1
    }

    /// Whether a whole frame lies behind the start of the one that is waited for.
    pub fn hides_frame(&self) -> bool {
        (1..self.buffer.len()).any(|start| {
            self.buffer[start] == FLAG && matches!(parse(&self.buffer[start..]), Parsed::Whole(..))
        })
    }

    /// The rest of a frame is not coming.
    pub fn abandon(&mut self) {
        self.buffer.drain(..self.buffer.len().min(1));
    }
}
