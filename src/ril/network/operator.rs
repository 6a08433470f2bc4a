//! Operators, and the networks that a scan finds.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Technology;

const MAX_NETWORKS: usize = 128;

/// MCC and MNC as text, because an MNC's length matters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct OperatorCode(String);

impl TryFrom<String> for OperatorCode {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let valid = matches!(text.len(), 5 | 6) && text.bytes().all(|byte| byte.is_ascii_digit());
        if valid {
            Ok(Self(text))
        } else {
            Err("an operator code is the 5 or 6 digits of its MCC and MNC")
        }
    }
}

impl OperatorCode {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for OperatorCode {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectionMode {
    Automatic,
    Manual,
    Deregistered,
}

/// What is not known is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Operator {
    pub mode: Option<SelectionMode>,
    pub name: String,
    pub code: Option<OperatorCode>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Availability {
    Unknown,
    Available,
    Current,
    Forbidden,
}

impl Availability {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Available => "available",
            Self::Current => "current",
            Self::Forbidden => "forbidden",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundNetwork {
    pub availability: Availability,
    pub name: String,
    pub short_name: String,
    pub code: OperatorCode,
    pub technology: Technology,
}

/// One entry for each network and technology; where there are several, the current one.
pub fn distinct(found: impl IntoIterator<Item = FoundNetwork>) -> Vec<FoundNetwork> {
    let mut networks: Vec<FoundNetwork> = Vec::new();
    for network in found {
        let is_same = |seen: &FoundNetwork| {
            (&seen.code, seen.technology) == (&network.code, network.technology)
        };
        match networks.iter().position(is_same) {
            Some(seen) if network.availability == Availability::Current => networks[seen] = network,
            None if networks.len() < MAX_NETWORKS => networks.push(network),
            _ => {}
        }
    }
    networks
}
