//! Asks a QMI port that has no driver yet which modem it is.

use std::time::Duration;

use super::codec::Tlv;
use super::driver::QmiDriver;
use super::frame::{Frame, Kind};
use super::messages::{ctl, dms};
use crate::ril::control::Transport;
use crate::ril::radio::tidy_imei;
use crate::ril::{PortError, PortSpec, ProbeAnswer};

/// Some modems drop their first request.
const FIRST_ANSWER_TIME: Duration = Duration::from_millis(700);
const ANSWER_TIME: Duration = Duration::from_secs(2);

pub async fn probe(port: &PortSpec, use_proxies: bool) -> Result<Option<ProbeAnswer>, PortError> {
    let (mut transport, mut transaction) =
        (Transport::open::<QmiDriver>(port, use_proxies).await?, 0);
    let mut ask = async |request: Frame, time| {
        transaction += 1;
        let request = Frame {
            transaction,
            ..request
        };
        let reply = |bytes: Vec<u8>| {
            Frame::parse(&bytes)
                .filter(|reply| reply.kind == Kind::Reply && reply.key() == request.key())
        };
        transport.ask(&request.to_bytes(), time, reply).await.ok()
    };
    let versions = ctl::VERSIONS.request(0, &());
    if ask(versions.clone(), FIRST_ANSWER_TIME).await.is_none()
        && ask(versions, FIRST_ANSWER_TIME).await.is_none()
    {
        return Ok(None);
    }
    let granted = ask(ctl::ALLOCATE.request(0, &Tlv(dms::DMS)), ANSWER_TIME).await;
    let Some(Tlv(client)) = granted.and_then(|reply| ctl::ALLOCATE.reply_in(&reply)) else {
        return Ok(Some(ProbeAnswer { imei: None }));
    };
    let reply = ask(dms::IMEI.request(client.1, &()), ANSWER_TIME).await;
    ask(ctl::RELEASE.request(0, &Tlv(client)), ANSWER_TIME).await;
    let imei = reply.and_then(|reply| tidy_imei(&dms::IMEI.reply_in(&reply)?.0.text()));
    Ok(Some(ProbeAnswer { imei }))
}
