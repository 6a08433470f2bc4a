//! The wait for a store that is locked or unreadable at the start.
//!
//! Whatever radiod did without its wishes would be a guess, so it opens no port and switches nothing.

use std::path::Path;
use std::time::Duration;

use futures_util::StreamExt;
use zbus::fdo::RequestNameFlags;
use zbus::message::Type;
use zbus::{Connection, MessageStream};

use crate::base::bus::BusAddress;
use crate::store::{Store, StoreError};

const RETRY_PAUSE: Duration = Duration::from_secs(1);
const BUS_NAME: &str = "org.example.Radio";
const UNAVAILABLE: &str = "org.example.Radio.Error.Unavailable";

/// Gives every caller `excuse` meanwhile.
pub async fn wait_for_store(
    dir: &Path,
    bus: &BusAddress,
    excuse: &str,
) -> Result<Store, StoreError> {
    let mut connection = None;
    let answering = async {
        let result = match bus.builder().build().await {
            Ok(built) => refuse_calls(connection.insert(built), excuse).await,
            Err(error) => Err(error),
        };
        if let Err(error) = result {
            tracing::warn!("cannot answer on the message bus: {error}");
        }
        std::future::pending().await
    };
    let store = tokio::select! {
        store = keep_opening(dir) => store,
        never = answering => never,
    };
    // The service needs the name next.
    if let Some(connection) = connection {
        let _ = connection.close().await;
    }
    store
}

async fn keep_opening(dir: &Path) -> Result<Store, StoreError> {
    loop {
        tokio::time::sleep(RETRY_PAUSE).await;
        let dir = dir.to_owned();
        match tokio::task::spawn_blocking(move || Store::open(&dir)).await {
            Ok(Err(StoreError::Unreadable(_))) | Err(_) => {}
            Ok(result) => return result,
        }
    }
}

async fn refuse_calls(connection: &Connection, excuse: &str) -> zbus::Result<()> {
    let mut messages = MessageStream::from(connection);
    connection
        .request_name_with_flags(BUS_NAME, RequestNameFlags::DO_NOT_QUEUE)
        .await?;
    while let Some(message) = messages.next().await {
        let message = message?;
        if message.message_type() == Type::MethodCall {
            connection
                .reply_error(&message.header(), UNAVAILABLE, &excuse)
                .await?;
        }
    }
    Ok(())
}
