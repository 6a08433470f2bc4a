//! How the settings name a port.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::Deserialize;

const DEFAULT_BAUD: u32 = 115_200;
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum PortAddress {
    Tty(PathBuf),
    Tcp { host: String, port: u16 },
    Unix(PathBuf),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FlowControl {
    #[default]
    None,
    Hardware,
    Software,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PortSpec {
    pub address: PortAddress,
    pub baud: u32,
    pub flow_control: FlowControl,
}

impl PortSpec {
    pub fn new(address: PortAddress) -> Self {
        Self {
            address,
            baud: DEFAULT_BAUD,
            flow_control: FlowControl::None,
        }
    }
}

impl FromStr for PortAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = if text.contains(char::is_control) {
            None
        } else if let Some(rest) = text.strip_prefix("tcp:") {
            rest.rsplit_once(':').and_then(|(host, port)| {
                let host = host
                    .trim_start_matches('[')
                    .trim_end_matches(']')
                    .to_owned();
                let port = port
                    .parse()
                    .ok()
                    .filter(|&port| port != 0 && !host.is_empty())?;
                Some(Self::Tcp { host, port })
            })
        } else if let Some(path) = text.strip_prefix("unix:") {
            (!path.is_empty()).then(|| Self::Unix(path.into()))
        } else {
            (!text.is_empty()).then(|| Self::Tty(text.into()))
        };
        address.ok_or_else(|| format!("{text:?} is not a tty path, tcp:HOST:PORT or unix:PATH"))
    }
}

impl TryFrom<String> for PortAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for PortAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tty(path) => write!(out, "{}", path.display()),
            Self::Unix(path) => write!(out, "unix:{}", path.display()),
            Self::Tcp { host, port } if host.contains(':') => write!(out, "tcp:[{host}]:{port}"),
            Self::Tcp { host, port } => write!(out, "tcp:{host}:{port}"),
        }
    }
}
