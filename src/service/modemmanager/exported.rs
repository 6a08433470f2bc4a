//! One modem as this API shows it, and the tasks that keep its view current.

use std::sync::{Arc, Mutex, MutexGuard};

use super::property_set::Signals;
use super::view::View;
use super::wire::Wire;
use crate::airplane::Airplane;
use crate::notify::{Publisher, lock};
use crate::tracker::Device;

pub struct ExportedModem {
    pub device: Device,
    pub airplane: Airplane,
    pub wire: Arc<Wire>,
    /// Grows with each request to disconnect, which cancels the attempts that came before it.
    pub hang_ups: Publisher<u64>,
    /// Held from reading or changing the message store until the view has followed.
    pub store_lock: tokio::sync::Mutex<()>,
    view: Mutex<View>,
    private_changes: Publisher<u64>,
}

impl ExportedModem {
    pub fn new(device: Device, airplane: Airplane, wire: Arc<Wire>) -> Arc<Self> {
        let (hang_ups, store_lock, view, private_changes) = Default::default();
        Arc::new(Self {
            device,
            airplane,
            wire,
            hang_ups,
            store_lock,
            view,
            private_changes,
        })
    }

    pub fn view(&self) -> MutexGuard<'_, View> {
        lock(&self.view)
    }

    /// Announces whatever has changed.
    pub async fn publish(&self) {
        let guard = self.wire.lock().await;
        let (modem, mut signals) = (&self.device.modem, Signals::default());
        if self.view().refresh(
            modem,
            &modem.status(),
            &self.device.data.status(),
            &mut signals,
        ) {
            self.private_changes.update(|count| *count += 1);
        }
        guard.send(&signals.messages).await;
    }

    pub async fn follow_trackers(self: Arc<Self>) {
        let (mut status, mut data) = (self.device.modem.watch(), self.device.data.watch());
        loop {
            tokio::select! {
                _ = status.next() => {}
                _ = data.next() => {}
            }
            self.publish().await;
        }
    }

    /// Tells each client that may know the identifiers, one by one. Waiting for polkit here holds up no other signal.
    pub async fn pass_on_private_values(self: Arc<Self>) {
        let mut changes = self.private_changes.register();
        loop {
            changes.next().await;
            for reader in self.wire.readers() {
                if !self.wire.trusts(&reader).await {
                    continue;
                }
                let guard = self.wire.lock().await;
                let mut signals = Signals {
                    recipient: Some(reader),
                    ..Signals::default()
                };
                for set in &self.view().sets {
                    signals.properties_changed(&set.path, set.interface, set.private());
                }
                guard.send(&signals.messages).await;
            }
        }
    }
}
