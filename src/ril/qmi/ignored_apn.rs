//! Some firmware ignores the APN that a session is started with, and goes by a stored profile. The
//! profiles are the modem's owner's, and are only read.

use super::codec::{List, Rest, Tlv};
use super::driver::QmiDriver;
use super::error::QmiError;
use super::frame::{Frame, Message, message};
use super::messages::wds::{self, Start, Started, WDS};
use crate::ril::data::network_identifier;
use crate::ril::text::printable;

const OF_3GPP: u8 = 0;
const APN_SETTING: u32 = 0x8;

/// A kind, a number and a name.
type Listed = (u8, u8, List<u8>);
const PROFILES: Message<Tlv<0x10, u8>, Tlv<1, List<Listed>>> = message(WDS, 0x2A);
const APN_IN_USE: Message<Tlv<0x10, u32>, Tlv<0x14, Rest>> = message(WDS, wds::SETTINGS.id);
const START_BY_PROFILE: Message<(Start, Tlv<0x31, u8>), Started> =
    message(WDS, wds::START.id).within(wds::START.time.as_secs());

fn is_same(one: &Rest, other: &Rest) -> bool {
    network_identifier(&one.text()).eq_ignore_ascii_case(network_identifier(&other.text()))
}

impl QmiDriver {
    /// Gives the reply to the last try. A network may put its own APN in place of any, so a session
    /// on another one stays unless a profile promises better.
    pub(super) async fn start_network(
        &self,
        client: u8,
        request: Start,
    ) -> Result<Frame, QmiError> {
        let reply = self.send_as(client, wds::START, request.clone()).await?;
        let (
            Some(wanted),
            Ok(Started {
                handle: Some(handle),
                ..
            }),
        ) = (&request.apn, reply.reply())
        else {
            return Ok(reply);
        };
        let used = match self.call_as(client, APN_IN_USE, Tlv(APN_SETTING)).await {
            Ok(Tlv(used)) if !used.0.is_empty() && !is_same(&used, wanted) => used,
            _ => return Ok(reply),
        };
        let Some(number) = self.profile_with(client, wanted).await else {
            tracing::warn!(
                "the session is on the APN {:?}, not {:?}: the network chose it, or the modem takes APNs only from its stored profiles",
                printable(&used.text()),
                wanted.text()
            );
            return Ok(reply);
        };
        self.call_as(client, wds::STOP, Tlv(handle)).await?;
        self.send_as(client, START_BY_PROFILE, (request, Tlv(number)))
            .await
    }

    async fn profile_with(&self, client: u8, apn: &Rest) -> Option<u8> {
        let Tlv(List(listed)) = self.call_as(client, PROFILES, Tlv(OF_3GPP)).await.ok()?;
        for (_, number, _) in listed {
            let profile = self
                .call_as(client, wds::PROFILE, Tlv((OF_3GPP, number)))
                .await
                .ok()?;
            if profile.apn.is_some_and(|stored| is_same(&stored, apn)) {
                return Some(number);
            }
        }
        None
    }
}
