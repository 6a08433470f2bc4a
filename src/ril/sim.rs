//! The SIM: its state, its lock, and whose it is.

pub(super) mod files;

use std::fmt;

use async_trait::async_trait;

use super::{Partial, Refusal, RilError};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SimState {
    #[default]
    Unknown,
    NotReady,
    Absent,
    Pin,
    Puk,
    NetworkLocked,
    Failed,
    Ready,
}

impl SimState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::NotReady => "not-ready",
            Self::Absent => "absent",
            Self::Pin => "pin",
            Self::Puk => "puk",
            Self::NetworkLocked => "network-locked",
            Self::Failed => "failed",
            Self::Ready => "ready",
        }
    }

    /// Whether a card is there and answers.
    pub fn is_readable(self) -> bool {
        matches!(
            self,
            Self::Pin | Self::Puk | Self::NetworkLocked | Self::Ready
        )
    }

    /// Whether `error` blames the card for something that this state does not explain.
    pub fn is_contradicted_by(self, error: &RilError) -> bool {
        match error.refusal() {
            Some(Refusal::NoSim | Refusal::SimFailure) => self.is_readable(),
            Some(Refusal::NeedsPin | Refusal::NeedsPuk) => self == Self::Ready,
            _ => false,
        }
    }
}

/// A PIN or PUK that is safe to put in a command, and that never prints.
#[derive(Clone, PartialEq, Eq)]
pub struct Pin(String);

impl Pin {
    pub fn new(digits: &str) -> Result<Self, &'static str> {
        Self::checked(digits, 4).ok_or("a PIN is 4 to 8 digits")
    }

    pub fn puk(digits: &str) -> Result<Self, &'static str> {
        Self::checked(digits, 8).ok_or("a PUK is 8 digits")
    }

    fn checked(digits: &str, least: usize) -> Option<Self> {
        let valid =
            (least..=8).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit());
        valid.then(|| Self(digits.to_owned()))
    }

    pub(super) fn digits(&self) -> &str {
        &self.0
    }

    /// Tells most PINs apart, and is too short to give one back.
    pub fn fingerprint(&self) -> u8 {
        const PRIME: u32 = 251;
        self.0.bytes().fold(1, |rest, digit| {
            (rest * 10 + u32::from(digit - b'0')) % PRIME
        }) as u8
    }
}

impl fmt::Debug for Pin {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Pin(***)")
    }
}

/// Tries left; `None` is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Retries {
    pub pin: Option<u8>,
    pub puk: Option<u8>,
}

/// `None` is what could not be read this time.
#[derive(Default)]
pub struct Subscriber {
    pub imsi: String,
    pub operator_code: Option<String>,
    /// For a card that does not say how long its MNC is.
    pub likely_operator_code: Option<String>,
    pub operator_name: Option<String>,
    pub number: Option<String>,
}

impl Subscriber {
    /// `is_busy` if the length of the MNC is unread only for now, so that a guess would be premature.
    pub(super) fn new(imsi: String, mnc_length: Option<usize>, is_busy: bool) -> Self {
        let code = |mnc_length: usize| imsi.chars().take(3 + mnc_length).collect();
        Self {
            operator_code: mnc_length.map(code),
            likely_operator_code: (!is_busy).then(|| code(files::likely_mnc_length(&imsi))),
            imsi,
            ..Self::default()
        }
    }
}

/// Each costs a try if its code is wrong.
#[derive(Clone, Copy, Debug)]
pub enum PinOperation<'a> {
    Enter(&'a Pin),
    Unblock { puk: &'a Pin, new: &'a Pin },
    Change { old: &'a Pin, new: &'a Pin },
    SetEnabled(bool, &'a Pin),
}

#[async_trait]
pub trait Sim: Send + Sync {
    async fn state(&self) -> Result<SimState, RilError>;

    async fn iccid(&self) -> Result<String, RilError>;

    async fn imsi(&self) -> Result<String, RilError>;

    async fn subscriber(&self) -> Result<Partial<Subscriber>, RilError>;

    /// Some modems count only for the lock that is pending, which `state` names.
    async fn retries(&self, state: SimState) -> Result<Retries, RilError>;

    async fn is_pin_enabled(&self) -> Result<bool, RilError>;

    /// It is sent once, whatever comes of it.
    async fn use_pin(&self, operation: PinOperation<'_>) -> Result<(), RilError>;
}
