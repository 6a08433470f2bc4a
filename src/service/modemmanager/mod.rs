//! `org.freedesktop.ModemManager1`, for NetworkManager, GNOME and mmcli: a second view of the trackers.
//!
//! [`properties`] turns the trackers' state into tables, which [`view`] compares to make signals and
//! [`dispatch`] serves. zbus's object server is not used: it costs far more code for these hundred
//! properties, cannot show them by caller, and announces objects in a way that the clients reject.

mod bearer;
mod control;
mod dispatch;
mod exported;
mod failure;
mod messaging;
mod methods;
mod names;
mod properties;
mod property_set;
mod schema;
mod sms;
mod state;
mod value;
mod view;
mod wire;

use std::sync::Arc;

use futures_util::StreamExt;
use tokio::sync::oneshot;
use zbus::message::Type;
use zbus::{Connection, Message, MessageStream};

use self::dispatch::Facade;
use self::exported::ExportedModem;
use self::failure::Cause;
use self::names::{BUS_NAME, POLICY_NAME};
use self::wire::ask_bus;
use super::served::{RECONNECT_PAUSE, Served};
use crate::base::bus::BusAddress;
use crate::notify::lock;

const MAX_CALLS: usize = 8192;

/// Serves in the background, on a connection of its own. Returns once the name has been asked for.
pub async fn start(address: &BusAddress, served: &Served) {
    let facade = Arc::new(Facade::default());
    let (tried, first_try) = oneshot::channel();
    tokio::spawn(facade.clone().follow_modems(served.clone()));
    tokio::spawn(facade.serve(address.clone(), tried));
    let _ = first_try.await;
}

impl Facade {
    async fn follow_modems(self: Arc<Self>, served: Served) {
        let mut devices = served.modems.watch();
        loop {
            let present = devices.next().await;
            for gone in self
                .modems()
                .iter()
                .filter(|exported| !present.contains(&exported.device))
            {
                // Its tasks have ended, perhaps before they could say that it is unavailable.
                gone.publish().await;
            }
            let mut modems = lock(&self.modems);
            modems.retain(|exported| present.contains(&exported.device));
            for device in present {
                if !modems.iter().any(|exported| exported.device == device) {
                    let exported =
                        ExportedModem::new(device, served.airplane.clone(), self.wire.clone());
                    let modem = &exported.device.modem;
                    modem.spawn(exported.clone().follow_trackers());
                    modem.spawn(exported.clone().follow_messages());
                    modem.spawn(exported.clone().pass_on_private_values());
                    modems.push(exported);
                }
            }
        }
    }

    /// Goes on through restarts of the bus. Dropping `tried` says that the first attempt is over.
    async fn serve(self: Arc<Self>, address: BusAddress, tried: oneshot::Sender<()>) {
        let mut tried = Some(tried);
        loop {
            match address.builder().build().await {
                Ok(connection) => {
                    let messages = MessageStream::from(&connection);
                    self.wire.attach(Some(&connection)).await;
                    let claim = async {
                        claim_names(&connection).await;
                        tried = None;
                    };
                    tokio::join!(self.receive(messages), claim);
                    self.wire.attach(None).await;
                }
                Err(error) => tracing::debug!("cannot connect to the message bus: {error}"),
            }
            tried = None;
            tokio::time::sleep(RECONNECT_PAUSE).await;
        }
    }

    /// Returns when the connection closes.
    async fn receive(self: &Arc<Self>, mut messages: MessageStream) {
        while let Some(message) = messages.next().await {
            let Ok(message) = message else { continue };
            match message.message_type() {
                // Each call under way holds one reference.
                Type::MethodCall if Arc::strong_count(self) > MAX_CALLS => {
                    let refusal = Err(Cause::TooMany.because("too many calls are under way"));
                    let reply = dispatch::reply(&message.header(), refusal);
                    self.wire.lock().await.send(reply.as_slice()).await;
                }
                Type::MethodCall => drop(tokio::spawn(self.clone().answer(message))),
                Type::Signal if grants_the_name(&message) => tracing::info!("serving {BUS_NAME}"),
                _ => {}
            }
        }
    }
}

fn grants_the_name(signal: &Message) -> bool {
    let header = signal.header();
    header
        .sender()
        .is_some_and(|sender| sender.as_str() == "org.freedesktop.DBus")
        && header
            .member()
            .is_some_and(|member| member.as_str() == "NameAcquired")
        && signal
            .body()
            .deserialize::<String>()
            .is_ok_and(|name| name == BUS_NAME)
}

/// A name that is taken is queued for, and radiod's own API carries on meanwhile.
async fn claim_names(connection: &Connection) {
    const IN_QUEUE: u32 = 2;
    for name in [POLICY_NAME, BUS_NAME] {
        let reply = ask_bus(connection, "RequestName", vec![name.into(), 0_u32.into()]).await;
        match reply.and_then(|reply| reply.body().deserialize::<u32>()) {
            Ok(IN_QUEUE) if name == BUS_NAME => tracing::error!(
                "{BUS_NAME} is taken, so ModemManager seems to be running: radiod serves that API \
                 once it has stopped (systemctl mask --now ModemManager)"
            ),
            Ok(_) => {}
            Err(error) => tracing::error!(
                "the bus does not let this user own {name} ({error}): install radiod's bus policy"
            ),
        }
    }
}
