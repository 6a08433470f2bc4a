//! radiod's state as types. Each is read under its D-Bus names and written as `--json` prints
//! it: the field names here are a promise to scripts, so add to them and never rename one.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

/// A set of state words. A word from a newer radiod passes through as `Other`.
macro_rules! states {
    ($name:ident: $($state:ident),+) => {
        #[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum $name {
            $($state,)+
            #[serde(untagged)]
            Other(String),
        }

        impl Default for $name {
            fn default() -> Self {
                Self::Other("unknown".into())
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                let word = serde_json::to_value(self).unwrap_or_default();
                formatter.write_str(word.as_str().unwrap_or_default())
            }
        }
    };
}

states!(Power: Absent, Unavailable, Off, TurningOn, On, TurningOff, HardBlocked, Failed);
states!(SimState: Unknown, NotReady, Absent, Pin, Puk, NetworkLocked, Failed, Ready);
states!(Registration: Unknown, Idle, Searching, Denied, EmergencyOnly, Home, Roaming);
states!(Selection: Automatic, Manual, Selecting);
states!(LinkState: Disconnected, Connecting, Connected, Disconnecting, Retrying);
states!(UssdState: Idle, Active, AwaitingReply);
states!(MessageState: Received, Incomplete, Undecodable, Queued, Sent, Delivered, Failed, Unknown);
states!(CallState: Dialling, Alerting, Incoming, Waiting, Active, Held, Ended);
states!(Direction: In, Out);

impl Power {
    pub fn wished(on: bool) -> Self {
        if on { Self::On } else { Self::Off }
    }
}

impl Registration {
    pub fn in_service(&self) -> bool {
        matches!(self, Self::Home | Self::Roaming)
    }
}

/// The properties of one D-Bus interface.
macro_rules! properties {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty),+ $(,)? }) => {
        #[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
        #[serde(default, rename_all(deserialize = "PascalCase"))]
        pub struct $name {
            $($(#[$attribute])* pub $field: $kind,)+
        }
    };
}

properties!(Root { version: String });
properties!(AirplaneMode {
    enabled: bool,
    state: Power,
    error: String
});
properties!(Switch {
    enabled: bool,
    state: Power,
    backend: String,
    error: String
});
properties!(WifiLink {
    link_state: String,
    scan_only: bool
});
properties!(Device {
    radio_state: Power,
    desired_power: bool,
    stale: bool,
    port: String,
    protocol: String,
    manufacturer: String,
    model: String,
    revision: String,
    profile: String,
    error: String,
});
properties!(Sim {
    state: SimState,
    retries: BTreeMap<String, u32>,
    pin_enabled: bool,
    operator_code: String,
    operator_name: String,
});
properties!(Network {
    registration: Registration,
    reject_cause: String,
    selection: Selection,
    technology: String,
    operator_name: String,
    operator_code: String,
    signal_dbm: i32,
    signal_percent: u32,
    signal_bars: u32,
    signal_detail: BTreeMap<String, f64>,
});
properties!(Data {
    enabled: bool,
    roaming_allowed: bool,
    preferred_apn: u32,
    attach_apn: String,
    attach_error: String,
    #[serde(skip_deserializing)]
    connections: Vec<Connection>,
});
properties!(Connection {
    #[serde(skip_deserializing)]
    path: String,
    state: LinkState,
    types: Vec<String>,
    apn: String,
    interface: String,
    addresses: Vec<String>,
    gateways: Vec<String>,
    dns: Vec<String>,
    mtu: u32,
    error: String,
});
properties!(Messaging {
    voicemail_waiting: bool,
    voicemail_count: u32,
    count: u32,
    error: String
});
properties!(Ussd { state: UssdState });
properties!(Voice { call_count: u32 });

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Wifi {
    #[serde(flatten)]
    pub switch: Switch,
    #[serde(flatten)]
    pub link: WifiLink,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Modem {
    pub id: u32,
    #[serde(flatten)]
    pub device: Device,
    pub sim: Sim,
    pub network: Network,
    pub data: Data,
    pub messaging: Messaging,
    pub ussd: Ussd,
    pub voice: Voice,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Status {
    pub version: String,
    pub airplane_mode: AirplaneMode,
    pub cellular: Switch,
    pub wifi: Wifi,
    pub bluetooth: Switch,
    pub modems: Vec<Modem>,
}

impl Device {
    pub fn has_control_port(&self) -> bool {
        !matches!(self.protocol.as_str(), "" | "at")
    }

    /// Its port, and the protocol unless that is AT.
    pub fn place(&self) -> String {
        match self.has_control_port() {
            true => format!("{} by {}", self.port, self.protocol.to_uppercase()),
            false => self.port.clone(),
        }
    }

    /// Unavailable only because radiod has not finished its first greeting.
    pub fn is_starting(&self) -> bool {
        self.radio_state == Power::Unavailable && matches!(self.error.as_str(), "" | "starting")
    }
}

impl Data {
    /// The connection that carries ordinary traffic.
    pub fn default_connection(&self) -> Option<&Connection> {
        self.connections
            .iter()
            .find(|connection| connection.types.iter().any(|kind| kind == "default"))
    }
}

impl Sim {
    /// The tries left for the code that the SIM wants now.
    pub fn tries_left(&self) -> Option<u32> {
        self.retries
            .get(if self.state == SimState::Puk {
                "puk"
            } else {
                "pin"
            })
            .copied()
    }
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Identity {
    pub imei: String,
    pub imsi: String,
    pub iccid: String,
    pub number: String,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Cell {
    pub area: Option<u32>,
    pub cell: Option<u64>,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all(deserialize = "kebab-case"))]
pub struct Operator {
    pub code: String,
    pub name: String,
    pub short_name: String,
    pub technology: String,
    pub status: String,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all(deserialize = "kebab-case"))]
pub struct Apn {
    pub id: u32,
    pub name: String,
    pub apn: String,
    pub types: Vec<String>,
    pub user: String,
    pub auth: String,
    pub ip_type: String,
    pub proxy: String,
    pub port: String,
    pub server: String,
    pub mmsc: String,
    pub mms_proxy: String,
    pub mms_port: String,
    pub mcc: String,
    pub mnc: String,
    pub source: String,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all(deserialize = "kebab-case"))]
pub struct Sms {
    pub id: u64,
    pub direction: Direction,
    pub number: String,
    pub time: String,
    pub state: MessageState,
    pub text: String,
    #[serde(serialize_with = "as_hex")]
    pub data: Vec<u8>,
    pub source_port: Option<u16>,
    pub destination_port: Option<u16>,
    pub service_centre: String,
    pub class: Option<u32>,
    pub delivery_report: bool,
    pub error: String,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Call {
    pub id: u32,
    pub direction: Direction,
    pub number: String,
    pub state: CallState,
    pub emergency: bool,
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn as_hex<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&hex(bytes))
}

#[test]
fn a_state_from_a_newer_daemon_passes_through() {
    let sim: Sim = serde_json::from_str(r#"{"State": "melted", "Colour": "red"}"#).unwrap();
    assert_eq!(sim.state.to_string(), "melted");
    assert_eq!(serde_json::to_value(&sim).unwrap()["state"], "melted");
}
