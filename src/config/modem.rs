//! A modem that the settings name.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::str::FromStr;

use serde::Deserialize;

use crate::net::LinkName;
use crate::ril::data::Method;
use crate::ril::{
    DataSpec, FlowControl, GpioSpec, LineSpec, ModemSpec, PortAddress, PortSpec, Protocol,
};

/// An address, perhaps after `mbim:` or `qmi:`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct NamedPort {
    pub address: PortAddress,
    pub protocol: Option<Protocol>,
}

impl FromStr for NamedPort {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (protocol, address) = match text.split_once(':') {
            Some(("mbim", rest)) => (Some(Protocol::Mbim), rest),
            Some(("qmi", rest)) => (Some(Protocol::Qmi), rest),
            _ => (None, text),
        };
        if protocol.is_some() && address.is_empty() {
            return Err(format!("{text:?} lacks the port's path or address"));
        }
        let address = address.parse()?;
        Ok(Self { address, protocol })
    }
}

impl TryFrom<String> for NamedPort {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ModemConfig {
    pub port: NamedPort,
    /// What to drive it by. AT, beside a port that speaks another protocol, means its AT port.
    pub protocol: Option<Protocol>,
    pub at_port: Option<PortAddress>,
    pub baud: Option<NonZeroU32>,
    #[serde(default)]
    pub flow_control: FlowControl,
    pub cmux: Option<bool>,
    pub power_key: Option<GpioSpec>,
    pub reset_line: Option<GpioSpec>,
    pub interface: Option<String>,
    /// Further links, so that a lease need not borrow the first.
    #[serde(default)]
    pub extra_interfaces: Vec<LinkName>,
    pub data_port: Option<PathBuf>,
    /// Overrides the profile's data method.
    pub data_method: Option<Method>,
    pub profile: Option<String>,
    pub pin_file: Option<PathBuf>,
}

impl ModemConfig {
    pub fn new(port: NamedPort) -> Self {
        Self {
            port,
            protocol: None,
            at_port: None,
            baud: None,
            flow_control: FlowControl::default(),
            cmux: None,
            power_key: None,
            reset_line: None,
            interface: None,
            extra_interfaces: Vec::new(),
            data_port: None,
            data_method: None,
            profile: None,
            pin_file: None,
        }
    }

    pub fn addresses(&self) -> impl Iterator<Item = &PortAddress> {
        std::iter::once(&self.port.address).chain(&self.at_port)
    }

    /// `None` leaves it to sysfs.
    pub fn stated_protocol(&self) -> Option<Protocol> {
        self.protocol.or(self.port.protocol)
    }

    /// The mistakes that no single key shows.
    pub fn check(&self) -> Result<(), &'static str> {
        let is_node = matches!(self.port.address, PortAddress::Tty(_));
        let has_prefix = |port: &PortAddress| {
            port.to_string()
                .parse()
                .is_ok_and(|port: NamedPort| port.protocol.is_some())
        };
        match (self.port.protocol, self.protocol) {
            _ if self.at_port.as_ref().is_some_and(has_prefix) => {
                Err("`at_port` speaks AT, and cannot start with mbim: or qmi:")
            }
            (Some(_), Some(Protocol::At)) if self.at_port.is_none() && !is_node => {
                Err("`protocol = \"at\"` needs an `at_port`")
            }
            (Some(spoken), Some(chosen)) if chosen != spoken && chosen != Protocol::At => {
                Err("`protocol` contradicts the start of `port`")
            }
            (None, None) if self.at_port.is_some() && !is_node => {
                Err("`at_port` goes beside a `port` that starts with mbim: or qmi:")
            }
            _ if self.cmux == Some(true) && self.flow_control == FlowControl::Software => {
                Err("`cmux` does not work with software flow control")
            }
            _ if self
                .power_key
                .iter()
                .zip(&self.reset_line)
                .any(|(key, reset)| (&key.chip, key.line) == (&reset.chip, reset.line)) =>
            {
                Err("`power_key` and `reset_line` name the same line")
            }
            _ => Ok(()),
        }
    }
}

impl ModemSpec {
    pub fn key_of(address: &PortAddress) -> String {
        format!("port:{address}")
    }

    /// It is known by its AT port if it has one, as it was when that drove it.
    pub fn named(config: &ModemConfig) -> Self {
        let port = |address: &PortAddress| {
            let defaults = PortSpec::new(address.clone());
            PortSpec {
                baud: config.baud.map_or(defaults.baud, NonZeroU32::get),
                flow_control: config.flow_control,
                ..defaults
            }
        };
        let extra_interfaces = config.extra_interfaces.iter().map(|name| name.0.clone());
        let mut at_port = config.at_port.as_ref().map(port);
        let instead = at_port.take_if(|_| config.protocol == Some(Protocol::At));
        Self {
            key: Self::key_of(config.at_port.as_ref().unwrap_or(&config.port.address)),
            port: instead.unwrap_or_else(|| port(&config.port.address)),
            protocol: config.stated_protocol().unwrap_or_default(),
            at_port,
            data_port: config.data_port.clone(),
            interface: config.interface.clone(),
            data: DataSpec {
                method: config.data_method,
                names_interface: config.interface.is_some(),
                names_data_port: config.data_port.is_some(),
                extra_interfaces: extra_interfaces.collect(),
            },
            line: LineSpec {
                names_baud: config.baud.is_some(),
                cmux: config.cmux,
                power_key: config.power_key.clone(),
                reset_line: config.reset_line.clone(),
            },
            usb: None,
            profile: config.profile.clone(),
            pin_file: config.pin_file.clone(),
        }
    }
}
