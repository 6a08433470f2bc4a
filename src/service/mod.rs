//! The D-Bus service: a view of the trackers, which makes no decisions of its own.

mod airplane_mode;
mod authority;
mod changes;
mod connection;
mod data;
mod errors;
mod messaging;
mod modem;
mod modemmanager;
mod network;
mod object;
mod root;
mod served;
mod sim;
mod switch;
mod ussd;
mod voice;
mod wifi;

use zbus::Connection;
use zbus::fdo::{ObjectManager, RequestNameFlags};

use self::authority::Authority;
use self::object::ROOT_PATH;
use self::served::RECONNECT_PAUSE;
pub use self::served::Served;
use crate::base::bus::{BusAddress, BusConnection};

const BUS_NAME: &str = "org.example.Radio";

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error("cannot connect to the message bus: {0}")]
    Connect(zbus::Error),
    #[error("{0} is already taken on this bus: is another daemon running?")]
    NameTaken(&'static str),
    #[error(
        "the bus does not let this user own {0} ({1}): install radiod's bus policy, or use --bus session"
    )]
    NameRefused(&'static str, zbus::Error),
    #[error("cannot serve on the message bus: {0}")]
    Serve(#[from] zbus::Error),
}

/// Serves for ever, through restarts of the bus. It returns only if the first attempt fails.
pub async fn run(address: &BusAddress, served: Served, ready: impl FnOnce()) -> ServiceError {
    if served.modems.resources().config.modemmanager_api {
        modemmanager::start(address, &served).await;
    }
    let mut ready = Some(ready);
    loop {
        let result = serve(address, &served, || {
            ready.take().map_or_else(
                || tracing::info!("back on the message bus"),
                |ready| ready(),
            )
        })
        .await;
        served.modems.resources().bus.set(None);
        match result {
            Err(error) if ready.is_some() => return error,
            Err(error) => tracing::debug!("{error}"),
            Ok(()) => tracing::warn!("lost the message bus; the radios are still looked after"),
        }
        tokio::time::sleep(RECONNECT_PAUSE).await;
    }
}

/// Serves on one connection until it closes.
async fn serve(
    address: &BusAddress,
    served: &Served,
    named: impl FnOnce(),
) -> Result<(), ServiceError> {
    let connection = address
        .builder()
        .build()
        .await
        .map_err(ServiceError::Connect)?;
    let authority = Authority::new(&connection);
    let mut devices = served.modems.watch();
    let mut root = root::Root::serve(&connection, authority.clone()).await?;
    airplane_mode::serve(&mut root.object, &authority, &served.airplane).await?;
    let _switches = switch::serve(&connection, &authority, &served.airplane).await?;
    root.show(devices.current()).await?;
    connection
        .object_server()
        .at(ROOT_PATH, ObjectManager)
        .await?;
    // The name comes last, so that whoever sees it finds every object.
    own_name(&connection, BUS_NAME).await?;
    let bus = &served.modems.resources().bus;
    bus.set(Some(BusConnection(connection.clone())));
    named();
    let result = loop {
        tokio::select! {
            () = connection.closed() => break Ok(()),
            present = devices.next() => if let Err(error) = root.show(present).await {
                break Err(error.into());
            },
        }
    };
    // Others may still hold the connection, which would keep the name.
    let _ = connection.close().await;
    result
}

async fn own_name(connection: &Connection, name: &'static str) -> Result<(), ServiceError> {
    match connection
        .request_name_with_flags(name, RequestNameFlags::DO_NOT_QUEUE)
        .await
    {
        Ok(_) => Ok(()),
        Err(zbus::Error::NameTaken) => Err(ServiceError::NameTaken(name)),
        Err(error) => Err(ServiceError::NameRefused(name, error)),
    }
}
