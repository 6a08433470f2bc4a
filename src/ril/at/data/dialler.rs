//! Puts a port into PPP mode.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use super::data::ACTIVATE_SECONDS;
use crate::ril::PortSpec;
use crate::ril::at::channel::command::{Command, Reply};
use crate::ril::at::channel::queue::CommandQueue;
use crate::ril::at::channel::{AtChannel, ChannelEvent};
use crate::ril::at::commands::data::Cid;
use crate::ril::at::error::AtError;
use crate::ril::data::{Cause, Failure};
use crate::ril::profiles::Profile;

/// Returns the port once the modem has said `CONNECT`. Closing it drops DTR, which hangs up.
/// The inner error is the answer to the call.
pub async fn dial_ppp(
    spec: &PortSpec,
    profile: Arc<Profile>,
    cid: Cid,
) -> Result<Result<OwnedFd, AtError>, Failure> {
    let fault = |error: &dyn std::fmt::Display| {
        Cause::Local.because(format!("the PPP port {} {error}", spec.address))
    };
    let port = spec
        .open_after_pppd()
        .await
        .map_err(|error| fault(&error))?;
    let descriptor = port
        .descriptor()
        .and_then(|descriptor| descriptor.try_clone_to_owned().ok());
    let descriptor = descriptor.ok_or_else(|| fault(&"cannot be handed to pppd"))?;

    // Getting in step also frees a port that an earlier call left in data mode.
    let queue = CommandQueue::new(profile);
    let mut channel = AtChannel::new(port, queue.clone());
    while channel.next().await.map_err(|error| fault(&error))? != ChannelEvent::InStep {}

    let mut call = std::pin::pin!(async {
        // Each port has its own error mode, and a refusal without its cause would be retried.
        let _ = queue
            .call(Command::new("AT+CMEE=1", Reply::None).done())
            .await;
        let dial = Command::new(format!("ATD*99***{cid}#"), Reply::Call).within(ACTIVATE_SECONDS);
        queue
            .call(dial.parse(|response| {
                response
                    .connected
                    .then_some(())
                    .ok_or(AtError::Malformed("answer to a data call"))
            }))
            .await
    });
    loop {
        tokio::select! {
            // The channel must read nothing after CONNECT.
            biased;
            result = &mut call => return Ok(result.map(|()| descriptor)),
            event = channel.next() => {
                event.map_err(|error| fault(&error))?;
            }
        }
    }
}
