//! Where a modem is, and opening it.

use std::fmt;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};

use super::tty::Tty;

const DEFAULT_BAUD: u32 = 115_200;
const OPEN_TIME: Duration = Duration::from_secs(5);

/// A byte stream to a modem.
pub trait Port: AsyncRead + AsyncWrite + Send + Unpin {
    /// Only a tty has the line.
    fn set_dtr(&mut self, _raised: bool) {}

    /// For handing the port to pppd.
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}

impl Port for TcpStream {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.as_fd())
    }
}

impl Port for UnixStream {
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.as_fd())
    }
}

#[cfg(test)]
impl Port for Box<dyn crate::base::test_environment::ByteStream> {}

#[cfg(any(test, fuzzing))]
impl Port for tokio::io::DuplexStream {}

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

/// Reads as the rest of a sentence that starts with the port's name.
#[derive(Debug, thiserror::Error)]
pub enum PortError {
    #[error("does not exist")]
    Missing,
    #[error("cannot be opened: permission denied")]
    Denied,
    #[error("is in use by {0}")]
    InUse(String),
    #[error("cannot be opened: {0}")]
    Other(String),
}

impl From<io::Error> for PortError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::NotFound => Self::Missing,
            ErrorKind::PermissionDenied => Self::Denied,
            _ => Self::Other(error.to_string()),
        }
    }
}

impl PortSpec {
    pub fn new(address: PortAddress) -> Self {
        Self {
            address,
            baud: DEFAULT_BAUD,
            flow_control: FlowControl::None,
        }
    }

    pub async fn open(&self) -> Result<Box<dyn Port>, PortError> {
        #[cfg(test)]
        if let Some(world) = crate::base::test_environment::current() {
            return Ok(Box::new(world.open_port()?));
        }
        let opening = async {
            Ok::<Box<dyn Port>, PortError>(match &self.address {
                PortAddress::Tty(path) => {
                    Box::new(Tty::open(path, self.baud, self.flow_control).await?)
                }
                PortAddress::Unix(path) => Box::new(UnixStream::connect(path).await?),
                PortAddress::Tcp { host, port } => {
                    let stream = TcpStream::connect((host.as_str(), *port)).await?;
                    stream.set_nodelay(true)?;
                    Box::new(stream)
                }
            })
        };
        tokio::time::timeout(OPEN_TIME, opening)
            .await
            .unwrap_or_else(|_| Err(PortError::Other("timed out".into())))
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
