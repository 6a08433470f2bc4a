//! Asks an MBIM port that has no driver yet which modem it is.

use std::time::Duration;

use super::channel::NOT_OPENED;
use super::codec::Field;
use super::driver::MbimDriver;
use super::frame::{COMMAND, DONE, FUNCTION_ERROR, Message, OPEN, Reassembly};
use super::messages::{DEVICE_CAPS, QUERY};
use crate::ril::control::{Route, Transport};
use crate::ril::radio::tidy_imei;
use crate::ril::{PortError, PortSpec, ProbeAnswer};

const ANSWER_TIME: Duration = Duration::from_millis(1500);

pub async fn probe(port: &PortSpec, use_proxies: bool) -> Result<Option<ProbeAnswer>, PortError> {
    let mut transport = Transport::open::<MbimDriver>(port, use_proxies).await?;
    let limit = match transport.route {
        Route::Direct { max_message_bytes } => max_message_bytes as u32,
        Route::Proxy { .. } => 4096,
    };
    let mut ask = async |message: Message| {
        let mut reassembly = Reassembly::default();
        let kinds = [DONE | message.kind, FUNCTION_ERROR];
        let is_reply = |reply: &Message| reply.id == message.id && kinds.contains(&reply.kind);
        let reply = |frame: Vec<u8>| reassembly.take(&frame).filter(is_reply);
        transport
            .ask(&message.whole(), ANSWER_TIME, reply)
            .await
            .ok()
    };
    let question = |id| DEVICE_CAPS.body(QUERY, &()).into_message(COMMAND, id);
    let mut reply = ask(question(1)).await;
    // Only a function that says it is closed has no session for OPEN to end.
    if reply.as_ref().is_some_and(|reply| {
        reply.kind == FUNCTION_ERROR && u32::decode(&reply.body) == Some(NOT_OPENED)
    }) {
        ask(Message {
            kind: OPEN,
            id: 2,
            body: limit.encode(),
        })
        .await;
        reply = ask(question(3)).await;
    }
    Ok(reply.map(|reply| {
        let caps = reply.parse_body().and_then(|body| DEVICE_CAPS.read(&body));
        ProbeAnswer {
            imei: caps.and_then(|caps| tidy_imei(&caps.device_id)),
        }
    }))
}
