//! TLVs, and the error codes.

use super::super::command::Stop;
use super::super::wire::{Malformed, Put, Reader, le};

/// TLVs, each written `TYPE: FIELD, ...;`.
macro_rules! tlvs {
    ($($kind:tt: $($field:expr),+;)*) => {{
        let mut out: Vec<u8> = Vec::new();
        $(
            let mut value = Vec::new();
            $($field.put(&mut value);)+
            out.push($kind);
            out.extend((value.len() as u16).to_le_bytes());
            out.extend(value);
        )*
        out
    }};
}
pub(super) use tlvs;

/// A one-byte count of the elements, and the elements.
pub fn array(elements: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let elements: Vec<_> = elements.into_iter().collect();
    le![elements.len() as u8, elements.concat()]
}

/// A request's TLVs, and the client that sent it.
pub struct Input<'a> {
    pub client: u8,
    tlvs: Vec<(u8, &'a [u8])>,
}

impl<'a> Input<'a> {
    pub fn parse(client: u8, bytes: &'a [u8]) -> Result<Self, Malformed> {
        let (mut reader, mut tlvs) = (Reader(bytes), Vec::new());
        while !reader.0.is_empty() {
            let (kind, length) = (reader.u8()?, reader.u16()?);
            tlvs.push((kind, reader.take(length.into())?));
        }
        Ok(Self { client, tlvs })
    }

    pub fn find(&self, kind: u8) -> Option<Reader<'a>> {
        let found = self.tlvs.iter().find(|(known, _)| *known == kind);
        found.map(|(_, value)| Reader(value))
    }

    pub fn get(&self, kind: u8) -> Result<Reader<'a>, Failure> {
        self.find(kind).ok_or(MISSING_ARGUMENT)
    }

    pub fn is_empty(&self) -> bool {
        self.tlvs.is_empty()
    }

    /// A value that is there must have exactly its size.
    pub fn exact<const N: usize>(&self, kind: u8) -> Result<Option<[u8; N]>, Failure> {
        self.find(kind)
            .map(|value| value.0.try_into().map_err(|_| MALFORMED))
            .transpose()
    }

    pub fn u8(&self, kind: u8) -> Result<Option<u8>, Failure> {
        Ok(self.exact(kind)?.map(u8::from_le_bytes))
    }

    pub fn u16(&self, kind: u8) -> Result<Option<u16>, Failure> {
        Ok(self.exact(kind)?.map(u16::from_le_bytes))
    }

    pub fn u32(&self, kind: u8) -> Result<Option<u32>, Failure> {
        Ok(self.exact(kind)?.map(u32::from_le_bytes))
    }

    pub fn required_u8(&self, kind: u8) -> Result<u8, Failure> {
        self.u8(kind)?.ok_or(MISSING_ARGUMENT)
    }

    pub fn text(&self, kind: u8) -> Result<Option<&'a str>, Failure> {
        self.find(kind)
            .map(|value| str::from_utf8(value.0).map_err(|_| MALFORMED))
            .transpose()
    }
}

/// An error code, and the TLVs that come with it.
pub struct Failure(pub u16, pub Vec<u8>);

pub type Reply = Result<Vec<u8>, Failure>;
pub const DONE: Reply = Ok(Vec::new());

macro_rules! errors {
    ($($name:ident = $code:literal,)*) => {$(pub const $name: Failure = Failure($code, Vec::new());)*};
}
errors! {
    MALFORMED = 1, INTERNAL = 3, IDS_EXHAUSTED = 5, INVALID_CLIENT = 7, NO_THRESHOLDS = 8, INVALID_HANDLE = 9,
    INVALID_PROFILE = 10, INVALID_PIN_ID = 11, WRONG_PIN = 12, NO_NETWORK = 13, CALL_FAILED = 14, OUT_OF_CALL = 15,
    NOT_PROVISIONED = 16, MISSING_ARGUMENT = 17, NO_EFFECT = 26, INVALID_SERVICE = 31, AUTHENTICATION_FAILED = 34,
    PIN_BLOCKED = 35, PIN_ALWAYS_BLOCKED = 36, SIM_NOT_READY = 37, INVALID_ID = 41, INVALID_DATA_FORMAT = 45,
    INVALID_ARGUMENT = 48, INVALID_INDEX = 49, NO_ENTRY = 50, DEVICE_NOT_READY = 52, NETWORK_NOT_READY = 53,
    ENCODING = 58, INVALID_TRANSITION = 60, INVALID_OPERATION = 70, UNKNOWN_MESSAGE = 71, UNAVAILABLE = 74,
    POLICY_MISMATCH = 79, NO_FILE = 80, ACCESS_DENIED = 82, ACK_NOT_SENT = 84, INCOMPATIBLE_STATE = 90,
    SUPPLEMENTARY_FAILURE = 92, NOT_SUPPORTED = 94,
}

impl Failure {
    pub fn with(self, tlvs: Vec<u8>) -> Self {
        Self(self.0, tlvs)
    }
}

impl From<Malformed> for Failure {
    fn from(_: Malformed) -> Self {
        MALFORMED
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Cme(3) => INVALID_OPERATION,
            Stop::Cme(10..=13) => SIM_NOT_READY,
            Stop::Cme(16) => WRONG_PIN,
            Stop::Cme(30) => NO_NETWORK,
            Stop::Cme(50) | Stop::Error => INVALID_ARGUMENT,
            Stop::Cms(304) => ENCODING,
            Stop::Cms(331) => NETWORK_NOT_READY,
            _ => INTERNAL,
        }
    }
}
