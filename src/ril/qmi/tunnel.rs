//! QMI inside another protocol, for what that one lacks. Each use has a client id of its own.

use async_trait::async_trait;

use super::codec::Tlv;
use super::fcc::{self, DmsClient};
use super::frame::Frame;
use super::messages::{ctl, dms};
use crate::ril::{Refusal, RilError};

#[async_trait]
pub trait Tunnel: Sync {
    /// Gives the reply to a QMUX frame.
    async fn pass(&self, frame: Vec<u8>) -> Result<Vec<u8>, RilError>;
}

struct Client<'a> {
    tunnel: &'a dyn Tunnel,
    id: u8,
}

async fn ask(tunnel: &dyn Tunnel, request: Frame) -> Result<Frame, RilError> {
    Frame::parse(&tunnel.pass(request.to_bytes()).await?).ok_or(RilError::Malformed("QMI reply"))
}

#[async_trait]
impl DmsClient for Client<'_> {
    async fn ask(&self, request: Frame) -> Result<Frame, RilError> {
        ask(
            self.tunnel,
            Frame {
                client: self.id,
                ..request
            },
        )
        .await
    }
}

impl<'a> Client<'a> {
    async fn allocate(tunnel: &'a dyn Tunnel) -> Result<Self, RilError> {
        let reply = ask(tunnel, ctl::ALLOCATE.request(0, &Tlv(dms::DMS))).await?;
        let Tlv::<1, (u8, u8)>((_, id)) = reply.reply()?;
        Ok(Self { tunnel, id })
    }

    async fn release(self) {
        let _ = ask(
            self.tunnel,
            ctl::RELEASE.request(0, &Tlv((dms::DMS, self.id))),
        )
        .await;
    }
}

pub fn powers_radio(frame: &[u8]) -> bool {
    Frame::parse(frame).is_some_and(|request| dms::powers_radio(&request))
}

pub async fn lift_fcc_lock(tunnel: &dyn Tunnel) -> Result<(), RilError> {
    let client = Client::allocate(tunnel).await?;
    let result = fcc::lift(&client).await;
    client.release().await;
    result
}

pub async fn reset(tunnel: &dyn Tunnel) -> Result<(), RilError> {
    let client = Client::allocate(tunnel).await?;
    let result = reset_by(&client).await;
    if result.is_err() {
        client.release().await;
    }
    result
}

/// Some modems take a reset only when offline. Only a reset leaves that state, so it is a last resort.
pub(super) async fn reset_by(client: &dyn DmsClient) -> Result<(), RilError> {
    let set = |mode| fcc::call(client, dms::SET_MODE, Tlv(mode));
    match set(dms::RESET).await {
        Err(error) if error.refusal() == Some(Refusal::Other) => {
            set(dms::OFFLINE).await?;
            set(dms::RESET).await
        }
        result => result,
    }
}
