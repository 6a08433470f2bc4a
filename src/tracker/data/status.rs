//! What the data tracker publishes.

use super::plan::{Connection, Obstacle, Phase};
use crate::base::ip::IpSettings;
use crate::net::Routing;
use crate::ril::data::Method;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ConnectionState {
    #[default]
    Disconnected,
    Connecting,
    Connected,
    Disconnecting,
    Retrying,
}

impl ConnectionState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Disconnected => "disconnected",
            Self::Connecting => "connecting",
            Self::Connected => "connected",
            Self::Disconnecting => "disconnecting",
            Self::Retrying => "retrying",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ConnectionStatus {
    pub id: u32,
    /// Another manager asked for it, and configures the link.
    pub external: bool,
    pub state: ConnectionState,
    pub types: Vec<String>,
    pub apn: String,
    pub error: String,
    pub method: Method,
    /// A network link; for external PPP, the dialled tty.
    pub interface: String,
    pub settings: IpSettings,
    /// It is connected, but its routes have yet to follow a change.
    pub rerouting: bool,
    /// It is retrying for want of coverage, but keeps its call and its settings for now.
    pub suspended: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DataStatus {
    pub enabled: bool,
    pub roaming_allowed: bool,
    pub preferred_apn: u32,
    /// Grows whenever the list of APNs changes.
    pub apn_changes: u64,
    pub attach_apn: String,
    pub attach_error: String,
    pub connections: Vec<ConnectionStatus>,
}

impl DataStatus {
    pub fn connection(&self, id: u32) -> Option<&ConnectionStatus> {
        self.connections
            .iter()
            .find(|connection| connection.id == id)
    }

    pub fn external(&self) -> Option<&ConnectionStatus> {
        self.connections
            .iter()
            .find(|connection| connection.external)
    }
}

impl ConnectionStatus {
    /// Whether its call lives, if perhaps through a gap in coverage.
    pub fn is_up(&self) -> bool {
        self.state == ConnectionState::Connected || self.suspended
    }

    pub(super) fn of(connection: &Connection, routing: &Routing, waits_to_retry: bool) -> Self {
        let state = match (connection.phase(), connection.obstacle) {
            (Some(Phase::Up), _) => ConnectionState::Connected,
            (Some(Phase::Connecting), _) => ConnectionState::Connecting,
            (Some(Phase::Stopping), _) => ConnectionState::Disconnecting,
            (Some(Phase::Suspended), _)
            | (None, Some(Obstacle::NoCoverage | Obstacle::ModemNotReady)) => {
                ConnectionState::Retrying
            }
            (None, Some(_)) => ConnectionState::Disconnected,
            (None, None) if waits_to_retry => ConnectionState::Retrying,
            (None, None) => ConnectionState::Connecting,
        };
        let error = match connection.obstacle {
            _ if state == ConnectionState::Connected || connection.types.is_empty() => "",
            // Set-up is repeated after each PPP call on a single port, which must not hide why the call failed.
            Some(Obstacle::ModemNotReady) if !connection.failure.is_empty() => &connection.failure,
            Some(obstacle) => obstacle.explain(),
            None if connection.phase() == Some(Phase::Suspended) => Obstacle::NoCoverage.explain(),
            None => &connection.failure,
        };
        // The link is cleaned up first, so a call that is stopping has no settings any more.
        let report = connection
            .call
            .as_ref()
            .filter(|call| call.phase != Phase::Stopping)
            .map(|call| call.report.clone())
            .unwrap_or_default();
        let dial = connection
            .call
            .as_ref()
            .map(|call| &call.dial)
            .or(connection.apn.as_ref().map(|apn| &apn.dial));
        Self {
            id: connection.id,
            external: connection.external,
            state,
            types: connection.types.clone(),
            apn: report
                .apn
                .or(dial.map(|dial| dial.apn.clone()))
                .unwrap_or_default(),
            error: error.to_owned(),
            method: report.method,
            rerouting: state == ConnectionState::Connected && report.routing != *routing,
            suspended: connection.phase() == Some(Phase::Suspended),
            interface: report.interface,
            settings: report.settings,
        }
    }
}
