//! The message bus that radiod is on, for the parts that call other services over it.

use std::str::FromStr;

use zbus::Connection;
use zbus::connection::Builder;

use crate::notify::Publisher;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum BusAddress {
    #[default]
    System,
    Session,
    Other(String),
}

impl BusAddress {
    pub fn builder(&self) -> Builder<'_> {
        match self {
            Self::System => Builder::system(),
            Self::Session => Builder::session(),
            Self::Other(address) => Builder::address(address.as_str()),
        }
    }
}

impl FromStr for BusAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "system" => Ok(Self::System),
            "session" => Ok(Self::Session),
            _ if text.parse::<zbus::Address>().is_ok() => Ok(Self::Other(text.to_owned())),
            _ => Err("expected system, session, or an address such as unix:path=/run/bus".into()),
        }
    }
}

/// A connection, which equals only itself.
#[derive(Clone, Debug)]
pub struct BusConnection(pub Connection);

impl PartialEq for BusConnection {
    fn eq(&self, other: &Self) -> bool {
        self.0.server_guid() == other.0.server_guid()
            && self.0.unique_name() == other.0.unique_name()
    }
}

/// The current connection: `None` at start and while the bus restarts.
pub type Bus = Publisher<Option<BusConnection>>;
