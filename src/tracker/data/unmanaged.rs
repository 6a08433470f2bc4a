//! Keeps NetworkManager off the links that radiod uses, which to it look like Ethernet.

use std::io;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::Data;
use crate::base::bus::Bus;
use crate::net::Link;
use crate::net::network_manager::{self, Device};
use crate::notify::Publisher;
use crate::ril::data::Method;
use crate::store::Store;
use crate::tracker::Modem;

/// Under it, by a link's number, is the link that NetworkManager managed before.
pub(super) const KEY: &str = "data/unmanaged/";
const DEADLINE: Duration = Duration::from_secs(30);

#[derive(Serialize, Deserialize)]
struct Taken {
    link: Link,
    autoconnect: bool,
}

pub(super) fn key(modem: &Modem, slot: usize) -> String {
    modem.stored().key(&format!("{KEY}{slot}"))
}

/// Through the facade, NetworkManager knows the link for a modem's, and needs it.
fn may_take(modem: &Modem) -> bool {
    modem.resources().config.data.manage_link && !modem.resources().config.modemmanager_api
}

/// A link that no method of radiod's uses may be how the host gets online.
fn owned_link(data: &Data, slot: usize) -> Option<String> {
    let mut methods = data.methods(slot, false).into_iter();
    methods
        .find(|method| may_take(data.modem()) && method.kind != Method::Ppp)?
        .interface
}

/// For as long as the modem is there, whether data is on or off.
pub(super) async fn keep(data: Data) {
    let modem = data.modem().clone();
    let slots = 0..data.ril().link_count();
    let is_taken = |slot| modem.store().wish::<Taken>(&key(&modem, slot)).is_some();
    if !may_take(&modem) && !slots.clone().any(is_taken) {
        return;
    }
    let nudges = Publisher::new(0u64);
    let nudge = || nudges.update(|count| *count += 1);
    let work = async {
        let (mut nudges, mut changes) = (nudges.register(), modem.watch());
        loop {
            // Its methods are known once it has been identified.
            if may_take(&modem) {
                changes.until(|status| status.settled).await;
            }
            nudges.current();
            for slot in slots.clone() {
                align(&data, slot).await;
            }
            let settled = changes.current().settled;
            tokio::select! {
                biased;
                _ = nudges.next() => {}
                _ = changes.until(|status| status.settled != settled) => {}
            }
        }
    };
    tokio::select! {
        biased;
        () = network_manager::watch(&modem.resources().bus, nudge) => {}
        () = work => {}
    }
}

/// Takes the link from NetworkManager, or gives it back.
pub(super) async fn align(data: &Data, slot: usize) {
    let modem = data.modem();
    let (store, bus, key) = (modem.store(), &modem.resources().bus, key(modem, slot));
    let result = match owned_link(data, slot) {
        Some(name) => timeout(DEADLINE, take(store, bus, &key, &name))
            .await
            .unwrap_or_else(|late| Err(late.into())),
        None => give_back(store, bus, &key).await,
    };
    if let Err(error) = result {
        tracing::warn!("cannot agree with NetworkManager on the modem's link: {error}");
    }
}

async fn take(store: &Store, bus: &Bus, key: &str, name: &str) -> io::Result<()> {
    if store
        .wish::<Taken>(key)
        .is_some_and(|earlier| earlier.link.name() != name)
    {
        give_back(store, bus, key).await?;
    }
    let Some(device) = Device::of(bus, name).await.map_err(io::Error::other)? else {
        return Ok(());
    };
    if !device.is_managed().await.map_err(io::Error::other)? {
        return Ok(());
    }
    // An earlier try may have come as far as turning it off.
    let earlier = store
        .wish::<Taken>(key)
        .is_some_and(|earlier| earlier.autoconnect);
    let taken = Taken {
        link: Link::find(name).await?,
        autoconnect: earlier || device.autoconnects().await.map_err(io::Error::other)?,
    };
    if let Err(error) = store.set_wish(key, &taken).await {
        tracing::warn!("cannot note that NetworkManager had {name}: {error}");
    }
    tracing::info!("asking NetworkManager to leave {name} alone");
    device.unmanage().await.map_err(io::Error::other)
}

/// NetworkManager keeps the flag through its own restarts, so the record stays while it does not run.
pub(super) async fn give_back(store: &Store, bus: &Bus, key: &str) -> io::Result<()> {
    let Some(Taken { link, autoconnect }) = store.wish::<Taken>(key) else {
        return Ok(());
    };
    if let Some(name) = link.present_name().await? {
        let manage = async {
            let Some(device) = Device::of(bus, &name).await? else {
                return Ok(false);
            };
            device.manage(autoconnect).await.map(|()| true)
        };
        if !timeout(DEADLINE, manage).await?.map_err(io::Error::other)? {
            return Ok(());
        }
    }
    store.forget(key).await.map_err(io::Error::other)
}
