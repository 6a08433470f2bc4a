//! What the QMI driver knows of its modem, and how it sends it a frame.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::error::{Code, QmiError};
use super::frame::{CTL, Frame};
use super::messages::{dms, voice};
use super::serving::Service;
use crate::notify::{Happenings, lock};
use crate::ril::control::{Chores, Request, Unit};
use crate::ril::data::BearerEvent;
use crate::ril::voice::{CallReport, Voice};
use crate::ril::{DriverSettings, Event, ModemSpec};

const MAX_UNREAD_REPORTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Chore {
    PowerCardAgain,
    ReportNetwork,
    ReadSystemInfo,
    ReportSim,
    ReportMode,
    SetSignalSteps,
    FollowDataSystems,
}

/// What radiod holds in the modem, which outlives the process.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Holdings {
    /// The boot and the device node that these were made on.
    pub node: String,
    /// Service and id, oldest first.
    pub clients: Vec<(u8, u8)>,
    /// An id of this service may have been granted, and not noted.
    pub allocating: Option<u8>,
    /// Behind a proxy, the id that it is likely to be.
    pub expected_id: Option<u8>,
    pub format: Option<Format>,
    pub legs: Vec<Leg>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Format {
    pub raw_ip: bool,
    /// Set with QMAP.
    pub aggregate_bytes: Option<u32>,
}

/// One family of a session, which has a WDS client to itself.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leg {
    /// `None` once nobody wants it.
    pub link: Option<u8>,
    pub client: u8,
    pub handle: Option<u32>,
}

/// What was learned since the port was opened.
#[derive(Default)]
pub struct Facts {
    pub is_proxied: bool,
    /// Empty where the modem does not list them.
    pub services: BTreeSet<u8>,
    pub holdings: Holdings,
    /// The transactions of radiod's own requests for an id. Each is heard even after its caller has left.
    pub allocations: BTreeSet<u16>,
    /// The id that the last of those has probably got, until its reply says.
    pub unheard: Option<(u8, u8)>,
    /// Those that the proxy's clients have had, of which there are at most 65,536.
    pub granted_to_others: BTreeSet<(u8, u8)>,
    /// radiod has put it in low power.
    pub turned_off: bool,
    /// The kind of the card's application in use, and its slot from 0.
    pub application: (u8, u8),
    pub uses_universal_pin: bool,
    /// Since when the card's application has been "illegal".
    pub illegal_since: Option<Instant>,
    pub card_restarted_at: Option<Instant>,
    pub service: Service,
    pub pushes_signal: bool,
    pub lacks_signal_info: bool,
    /// Set-up holds back until then, since users wait for it.
    pub has_read_registration: bool,
    pub refuses_qmap: bool,
    pub attach_apn: Option<String>,
    /// The PDU that was last handed over to be acknowledged, its transaction, and whether IMS carried it.
    pub unacknowledged: Option<(String, u32, Option<u8>)>,
    pub receives_over_ims: bool,
    /// As last indicated.
    pub calls: voice::Calls,
}

pub struct Inner {
    pub unit: Unit<Code>,
    pub chores: Chores<Chore>,
    /// By WDS client.
    pub legs: Happenings<(u8, BearerEvent)>,
    pub calls: Happenings<CallReport>,
    pub ussd_failures: Happenings<Code>,
    /// For the microphone, which QMI cannot mute.
    pub at_voice: Arc<dyn Voice>,
    /// Held while ids are allocated or released.
    pub allocating: tokio::sync::Mutex<()>,
    /// Held while the data format is agreed on.
    pub formatting: tokio::sync::Mutex<()>,
    facts: Mutex<Facts>,
    last_transaction: Mutex<u32>,
}

#[derive(Clone)]
pub struct QmiDriver(pub(super) Arc<Inner>);

impl QmiDriver {
    pub fn new(
        spec: &ModemSpec,
        settings: DriverSettings,
        events: Happenings<Event>,
        at_voice: Arc<dyn Voice>,
    ) -> Self {
        Self(Arc::new(Inner {
            chores: Chores::new(settings.health_interval),
            unit: Unit::new(spec, settings, events),
            legs: Happenings::new(MAX_UNREAD_REPORTS),
            calls: Happenings::new(MAX_UNREAD_REPORTS),
            ussd_failures: Happenings::new(MAX_UNREAD_REPORTS),
            at_voice,
            allocating: Default::default(),
            formatting: Default::default(),
            facts: Mutex::default(),
            // Replies to an earlier radiod may still be on their way.
            last_transaction: Mutex::new(std::process::id().wrapping_mul(997)),
        }))
    }

    pub(super) fn with<T>(&self, change: impl FnOnce(&mut Facts) -> T) -> T {
        change(&mut lock(&self.0.facts))
    }

    pub(super) fn emit(&self, event: Event) {
        self.0.unit.events.emit(event);
    }

    /// Versions are no guide to what a service can do: some modems understate them.
    pub(super) fn offers(&self, service: u8) -> bool {
        self.with(|facts| facts.services.is_empty() || facts.services.contains(&service))
    }

    /// Gives `frame` a transaction id, which is never 0.
    pub(super) fn number(&self, frame: Frame) -> Frame {
        let mut last = lock(&self.0.last_transaction);
        *last = last.wrapping_add(1);
        let highest = if frame.service == CTL { 0xFF } else { 0xFFFF };
        let transaction = (*last % highest + 1) as u16;
        if frame.service == CTL {
            self.with(|facts| facts.allocations.remove(&transaction));
        }
        Frame {
            transaction,
            ..frame
        }
    }

    /// Gives the reply whatever its result is, since a failed one may have data.
    pub(super) async fn exchange(
        &self,
        frame: Frame,
        time: Duration,
        is_privileged: bool,
    ) -> Result<Frame, QmiError> {
        tracing::debug!("> {}/{} {:04x}", frame.service, frame.client, frame.message);
        let request = Request {
            key: frame.key(),
            frames: vec![frame.to_bytes()],
            time,
            powers_radio: dms::powers_radio(&frame),
            is_privileged,
        };
        Frame::parse(&self.0.unit.exchange.call(request).await?).ok_or(QmiError::Malformed("reply"))
    }
}
