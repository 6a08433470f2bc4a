//! Information buffers: fixed fields, then the data that they point at. Also the status codes.

use super::super::command::Stop;
use super::super::wire::{Malformed, Reader, utf16_le};

pub enum Field {
    Inline(Vec<u8>),
    /// Named by offset and size.
    Sized(Vec<u8>),
    /// Named by offset alone.
    At(Vec<u8>),
}

impl From<u32> for Field {
    fn from(number: u32) -> Self {
        Self::Inline(number.to_le_bytes().into())
    }
}

impl From<bool> for Field {
    fn from(flag: bool) -> Self {
        u32::from(flag).into()
    }
}

impl From<&str> for Field {
    fn from(text: &str) -> Self {
        Self::Sized(utf16_le(text))
    }
}

pub fn uuid(value: u128) -> Field {
    Field::Inline(value.to_be_bytes().into())
}

/// A count, then the elements by offset and size.
pub fn list(elements: impl IntoIterator<Item = Vec<u8>>) -> Vec<Field> {
    let mut fields: Vec<_> = elements.into_iter().map(Field::Sized).collect();
    fields.insert(0, Field::from(fields.len() as u32));
    fields
}

pub fn lay_out(fields: Vec<Field>) -> Vec<u8> {
    let width = |field: &Field| match field {
        Field::Inline(bytes) => bytes.len(),
        Field::Sized(_) => 8,
        Field::At(_) => 4,
    };
    let start: usize = fields.iter().map(width).sum();
    let (mut fixed, mut data) = (Vec::new(), Vec::new());
    for field in &fields {
        match field {
            Field::Inline(bytes) => fixed.extend(bytes),
            Field::Sized(bytes) | Field::At(bytes) => {
                let offset = if bytes.is_empty() {
                    0
                } else {
                    start + data.len()
                };
                let pointer = [offset, bytes.len()].map(|number| (number as u32).to_le_bytes());
                fixed.extend(&pointer.as_flattened()[..width(field)]);
                data.extend(bytes);
                data.resize(data.len().next_multiple_of(4), 0);
            }
        }
    }
    [fixed, data].concat()
}

/// A buffer of these fields. After a semicolon comes an iterator of more.
macro_rules! buffer {
    ($($field:expr),* $(,)? $(; $more:expr)?) => {
        super::buffer::lay_out(
            [$(super::buffer::Field::from($field)),*].into_iter()
                $(.chain($more.into_iter().map(super::buffer::Field::from)))?
                .collect(),
        )
    };
}
pub(super) use buffer;

/// Reads a request's buffer, as strictly as firmware may.
pub struct Input<'a> {
    pub whole: &'a [u8],
    fixed: Reader<'a>,
}

impl<'a> Input<'a> {
    pub fn new(whole: &'a [u8]) -> Self {
        Self {
            whole,
            fixed: Reader(whole),
        }
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.fixed.u32()
    }

    pub fn up_to(&mut self, most: u32) -> Result<u32, Malformed> {
        Some(self.u32()?)
            .filter(|number| *number <= most)
            .ok_or(Malformed)
    }

    pub fn flag(&mut self) -> Result<bool, Malformed> {
        Ok(self.up_to(1)? == 1)
    }

    pub fn uuid(&mut self) -> Result<u128, Malformed> {
        self.fixed.array().map(u128::from_be_bytes)
    }

    pub fn skip(&mut self, bytes: usize) -> Result<(), Malformed> {
        self.fixed.take(bytes).map(drop)
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let (offset, size) = (self.u32()? as usize, self.u32()? as usize);
        if size == 0 {
            return Ok(&[]);
        }
        if offset % 4 != 0 || offset < self.whole.len() - self.fixed.0.len() {
            return Err(Malformed);
        }
        Reader(self.whole.get(offset..).ok_or(Malformed)?).take(size)
    }

    pub fn text(&mut self) -> Result<String, Malformed> {
        let (units, []) = self.bytes()?.as_chunks() else {
            return Err(Malformed);
        };
        let units = units.iter().copied().map(u16::from_le_bytes);
        char::decode_utf16(units)
            .collect::<Result<_, _>>()
            .map_err(|_| Malformed)
    }

    pub fn list(&mut self) -> Result<Vec<Self>, Malformed> {
        (0..self.u32()?)
            .map(|_| self.bytes().map(Self::new))
            .collect()
    }
}

pub enum Failure {
    Status(u32, Vec<u8>),
    /// The reply waits for the network.
    Deferred,
}

pub type Reply = Result<Vec<u8>, Failure>;

const fn status(code: u32) -> Failure {
    Failure::Status(code, Vec::new())
}

pub const BUSY: Failure = status(1);
pub const FAILURE: Failure = status(2);
pub const NO_SIM: Failure = status(3);
pub const BAD_SIM: Failure = status(4);
pub const PIN_REQUIRED: Failure = status(5);
pub const PIN_DISABLED: Failure = status(6);
pub const NOT_REGISTERED: Failure = status(7);
pub const UNSUPPORTED: Failure = status(9);
pub const NOT_VISIBLE: Failure = status(10);
pub const DETACHED: Failure = status(12);
pub const TOO_MANY_CONTEXTS: Failure = status(13);
pub const NOT_INITIALISED: Failure = status(14);
pub const NOT_ACTIVATED: Failure = status(16);
pub const RADIO_OFF: Failure = status(20);
pub const INVALID: Failure = status(21);
pub const NOT_ALLOWED: Failure = status(28);
pub const BAD_INDEX: Failure = status(30);

impl Failure {
    pub fn with(self, buffer: Vec<u8>) -> Self {
        match self {
            Self::Status(code, _) => Self::Status(code, buffer),
            Self::Deferred => self,
        }
    }
}

impl From<Malformed> for Failure {
    fn from(_: Malformed) -> Self {
        INVALID
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Cme(3 | 4) => NOT_ALLOWED,
            Stop::Cme(10) => NO_SIM,
            Stop::Cme(11 | 12) => PIN_REQUIRED,
            Stop::Cme(13) => BAD_SIM,
            Stop::Cme(30) | Stop::Cms(331) => NOT_REGISTERED,
            Stop::Cme(50) | Stop::Cms(304) => INVALID,
            _ => FAILURE,
        }
    }
}
