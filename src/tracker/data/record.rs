//! What a call has changed, on disk before it changes it, so that a later radiod can adopt or undo it.

use std::io;

use serde::{Deserialize, Serialize};

use super::ril::Session;
use crate::base::bus::Bus;
use crate::net::dhcp::Lease;
use crate::net::{Link, Observed, Resolver, SessionLink, Stage, Wanted};
use crate::ril::data::{Dial, Method};
use crate::store::Store;
use crate::tracker::Modem;

/// Under it are a modem's records, by the number of the link.
pub(super) const KEY: &str = "data/link/";

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Record {
    /// Without the password, where that is another manager's.
    pub dial: Dial,
    pub method: Method,
    /// Tells apart the modem's methods of one kind: its place among them all.
    #[serde(default)]
    pub fallback: usize,
    #[serde(flatten)]
    pub session: Session,
    /// `None` where the link is not radiod's to configure.
    pub link: Option<Link>,
    /// Where the session is multiplexed.
    #[serde(default)]
    pub session_link: Option<SessionLink>,
    #[serde(default)]
    pub lease: Option<Lease>,
}

pub(super) fn key(modem: &Modem, link: usize) -> String {
    modem.stored().key(&format!("{KEY}{link}"))
}

/// A call as it goes on disk.
pub(super) fn storable(dial: &Dial, external: bool) -> Dial {
    let mut dial = dial.clone();
    if external {
        dial.password.clear();
    }
    dial
}

impl Record {
    pub fn is_of(&self, dial: &Dial, external: bool) -> bool {
        storable(&self.dial, external) == storable(dial, external)
    }

    pub fn load(modem: &Modem, link: usize) -> Option<Self> {
        modem.store().wish(&key(modem, link))
    }

    /// A full disk costs only the clean-up after a crash, not the connection.
    pub async fn save(&self, modem: &Modem, link: usize) {
        if let Err(error) = modem.store().set_wish(&key(modem, link), self).await {
            tracing::warn!("cannot note the data connection: {error}");
        }
    }

    pub async fn forget(modem: &Modem, link: usize) {
        if let Err(error) = modem.store().forget(&key(modem, link)).await {
            tracing::warn!("cannot note the end of the data connection: {error}");
        }
    }

    /// Every change of the link goes through here, so that it is on disk first.
    pub async fn change_link(
        &mut self,
        modem: &Modem,
        slot: usize,
        wanted: &Wanted,
        lease: Option<&Lease>,
    ) -> io::Result<Observed> {
        let before = self.clone();
        if let Some(link) = &mut self.link {
            link.intend(wanted).await?;
        }
        if matches!(wanted.stage, Stage::Configured(_)) {
            self.lease = lease.cloned();
        }
        if *self != before {
            self.save(modem, slot).await;
        }
        match &self.link {
            Some(link) => link.enact(wanted).await,
            None => Ok(Observed::default()),
        }
    }

    pub async fn undo_on_host(&self, bus: &Bus) -> io::Result<()> {
        let restored = self.restore_link(bus).await;
        match &self.session_link {
            Some(session_link) => restored.and(session_link.remove().await),
            None => restored,
        }
    }

    async fn restore_link(&self, bus: &Bus) -> io::Result<()> {
        let Some(link) = &self.link else {
            return Ok(());
        };
        let resolver = Resolver::new(bus.clone());
        let (restored, withdrawn) = tokio::join!(link.restore(), resolver.withdraw(link));
        restored.and(withdrawn.map_err(|error| {
            let name = link.name();
            io::Error::other(format!(
                "cannot withdraw the DNS servers of {name}: {error}"
            ))
        }))
    }

    /// The host is clean, but the session is still to be closed if the modem comes back.
    pub async fn keep_modems_part(&self, store: &Store, key: &str) {
        let rest = Self {
            dial: storable(&self.dial, true),
            link: None,
            session_link: None,
            lease: None,
            ..self.clone()
        };
        // It may be back already, with a call of its own.
        if store.wish::<Self>(key).as_ref() == Some(self)
            && let Err(error) = store.set_wish(key, &rest).await
        {
            tracing::warn!("cannot note the end of the data connection: {error}");
        }
    }
}
