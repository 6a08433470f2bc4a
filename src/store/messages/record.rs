//! A stored message.

use rusqlite::Row;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Direction {
    #[default]
    In,
    Out,
}

impl Direction {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::In => "in",
            Self::Out => "out",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum MessageState {
    #[default]
    Received,
    Incomplete,
    Undecodable,
    Queued,
    Sent,
    Delivered,
    Failed,
    Unknown,
}

impl MessageState {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Received => "received",
            Self::Incomplete => "incomplete",
            Self::Undecodable => "undecodable",
            Self::Queued => "queued",
            Self::Sent => "sent",
            Self::Delivered => "delivered",
            Self::Failed => "failed",
            Self::Unknown => "unknown",
        }
    }

    pub(crate) fn direction(self) -> Direction {
        match self {
            Self::Received | Self::Incomplete | Self::Undecodable => Direction::In,
            _ => Direction::Out,
        }
    }

    fn from_stored(name: &str) -> Self {
        use MessageState::*;
        [
            Received,
            Incomplete,
            Undecodable,
            Queued,
            Sent,
            Delivered,
            Failed,
        ]
        .into_iter()
        .find(|state| state.as_str() == name)
        .unwrap_or(Unknown)
    }
}

/// It has no `Debug` outside tests, so that it cannot end up in a log.
#[derive(Clone, Default, PartialEq, Eq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) struct Message {
    pub id: u64,
    pub state: MessageState,
    pub number: String,
    pub text: String,
    /// RFC 3339.
    pub time: String,
    pub error: String,
    /// A binary payload, or the PDU of an undecodable message.
    pub data: Option<Vec<u8>>,
    /// Destination and source.
    pub ports: Option<(u16, u16)>,
    pub service_centre: String,
    pub class: Option<u8>,
    pub delivery_report: bool,
    /// The network's reference for the last part sent.
    pub reference: Option<u8>,
    /// TP-Status of the last delivery report.
    pub delivery_status: Option<u8>,
    pub parts_sent: u8,
    pub parts_delivered: u8,
    pub in_flight: bool,
}

impl Message {
    pub(super) const COLUMNS: &str = "id, state, number, text, time, error, data, \
        destination_port, source_port, service_centre, class, delivery_report, reference, \
        delivery_status, parts_sent, parts_delivered, in_flight";

    pub(super) fn from_row(row: &Row<'_>) -> rusqlite::Result<Self> {
        Ok(Self {
            id: row.get::<_, i64>(0)?.cast_unsigned(),
            state: MessageState::from_stored(&row.get::<_, String>(1)?),
            number: row.get(2)?,
            text: row.get(3)?,
            time: row.get(4)?,
            error: row.get(5)?,
            data: row.get(6)?,
            ports: Option::zip(row.get(7)?, row.get::<_, Option<u16>>(8)?),
            service_centre: row.get(9)?,
            class: row.get(10)?,
            delivery_report: row.get(11)?,
            reference: row.get(12)?,
            delivery_status: row.get(13)?,
            parts_sent: row.get(14)?,
            parts_delivered: row.get(15)?,
            in_flight: row.get(16)?,
        })
    }

    pub(crate) fn direction(&self) -> Direction {
        self.state.direction()
    }
}

/// FNV-1a, which unlike the standard library's hasher is the same in every release.
pub(crate) fn fingerprint(fields: &[&[u8]]) -> i64 {
    let octets = fields.iter().copied().flatten();
    let hash = octets.fold(0xCBF2_9CE4_8422_2325_u64, |hash, &octet| {
        (hash ^ u64::from(octet)).wrapping_mul(0x0100_0000_01B3)
    });
    hash.cast_signed()
}
