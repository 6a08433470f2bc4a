//! Whether a context lives, and what its settings are.

use std::time::Duration;

use async_trait::async_trait;

use crate::base::ip::{IpSettings, Prefix};
use crate::notify::Listener;
use crate::ril::at::channel::command::Line;
use crate::ril::at::commands::data::{self, Cid};
use crate::ril::at::driver::AtDriver;
use crate::ril::at::error::AtError;
use crate::ril::data::{Bearer, BearerEvent, Connected, Failure, Method};
use crate::ril::profiles::DataProfile;
use crate::ril::{RilError, unless_refused};

/// A vendor's start command answers before the network has, and addresses can lag behind both.
const POLLS: u32 = 30;
const POLL_PAUSE: Duration = Duration::from_secs(1);

pub struct AtBearer {
    modem: AtDriver,
    profile: DataProfile,
    cid: Cid,
    reports: Listener<Line>,
    /// How it was seen to live, and so how to tell later that it still does.
    listed_active: bool,
    addresses: Vec<Prefix>,
}

impl AtBearer {
    /// Hears reports from now on, so that the end of an earlier call is not taken for its own.
    pub fn new(modem: &AtDriver, profile: DataProfile, cid: Cid) -> Self {
        Self {
            modem: modem.clone(),
            profile,
            cid,
            reports: modem.queue.unsolicited(),
            listed_active: false,
            addresses: Vec::new(),
        }
    }

    /// Whether anything shows the context to be alive.
    pub async fn look(&mut self) -> Result<bool, AtError> {
        let active = unless_refused(self.modem.call(data::active_contexts()).await)?;
        self.listed_active = active.is_some_and(|active| active.contains(&self.cid));
        self.addresses = unless_refused(self.modem.call(data::addresses(self.cid)).await)?;
        Ok(self.listed_active || !self.addresses.is_empty())
    }

    /// Waits for the context to live, and reads its settings. A DHCP lease would prove nothing: a
    /// modem gives one without a SIM.
    pub async fn confirm(mut self, method: Method) -> Result<Connected, Failure> {
        for _ in 0..POLLS {
            if self.look().await? {
                let mut settings: IpSettings =
                    unless_refused(self.modem.call(data::settings(self.cid)).await)?;
                for &own in &self.addresses {
                    if !settings.has_family_of(own.address) {
                        settings.add_address(own);
                    }
                }
                if method != Method::Static || !settings.addresses.is_empty() {
                    return Ok(Connected {
                        settings,
                        autoconfigures: false,
                        port: None,
                        bearer: Box::new(self),
                    });
                }
            }
            tokio::time::sleep(POLL_PAUSE).await;
        }
        Err(Failure::no_address())
    }
}

#[async_trait]
impl Bearer for AtBearer {
    async fn confirm_ppp(&mut self) -> Result<(), RilError> {
        Ok(self.look().await.map(drop)?)
    }

    async fn apn(&self) -> Option<String> {
        self.modem.call(data::bearer_apn(self.cid)).await.ok()?
    }

    async fn next_event(&mut self) -> BearerEvent {
        while let Ok(report) = self.reports.next().await {
            if let Some(event) = data::context_event(&report, self.cid, &self.profile) {
                return event;
            }
        }
        BearerEvent::Doubtful
    }

    async fn is_alive(&self, thorough: bool) -> Result<bool, RilError> {
        if self.listed_active {
            let active = self.modem.call(data::active_contexts()).await?;
            if !active.is_some_and(|active| active.contains(&self.cid)) {
                return Ok(false);
            }
        }
        if self.addresses.is_empty() || (self.listed_active && !thorough) {
            return Ok(true);
        }
        // After a new attach the context is active again, with other addresses. IPv6 ones change by themselves.
        let now = unless_refused(self.modem.call(data::addresses(self.cid)).await)?;
        let is_kept = |old: &Prefix| old.address.is_ipv6() || now.contains(old);
        Ok(!now.is_empty() && self.addresses.iter().all(is_kept))
    }
}
