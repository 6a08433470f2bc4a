//! Undoes on the host what was recorded for modems that are not here to do it.

use std::io;

use super::record::{self, Record};
use super::tracker::ADOPTION_TIME;
use super::unmanaged;
use crate::base::bus::Bus;
use crate::store::Store;
use crate::tracker::Modems;

/// At start and whenever a modem leaves, once it has had its time to come back.
pub(crate) async fn sweep_orphans(modems: Modems) {
    let (resources, mut devices) = (modems.resources(), modems.watch());
    let is_orphan = |key: &str| {
        modems.list().iter().all(|device| {
            let modem = &device.modem;
            (0..device.data.ril().link_count())
                .all(|slot| key != record::key(modem, slot) && key != unmanaged::key(modem, slot))
        })
    };
    loop {
        devices.current();
        tokio::time::sleep(ADOPTION_TIME).await;
        if let Err(error) = undo_records(&resources.store, &resources.bus, is_orphan).await {
            tracing::warn!("{error}");
        }
        devices.next().await;
    }
}

/// Goes on after a failure, whose record stays, and returns the first.
pub(crate) async fn undo_records(
    store: &Store,
    bus: &Bus,
    is_chosen: impl Fn(&str) -> bool,
) -> io::Result<()> {
    let keys = store.keys();
    let of_kind = |kind: &'static str| {
        keys.iter().filter(move |key| {
            key.starts_with("modem/") && key.trim_end_matches(char::is_numeric).ends_with(kind)
        })
    };
    let mut result = Ok(());
    for key in of_kind(record::KEY) {
        if let Some(record) = store.wish::<Record>(key).filter(|_| is_chosen(key)) {
            let undone = record.undo_on_host(bus).await;
            if undone.is_ok() {
                record.keep_modems_part(store, key).await;
            }
            result = result.and(undone);
        }
    }
    // Last, so that NetworkManager gets a clean link.
    for key in of_kind(unmanaged::KEY) {
        if is_chosen(key) {
            result = result.and(unmanaged::give_back(store, bus, key).await);
        }
    }
    result
}
