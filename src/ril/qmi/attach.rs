//! The attach profile, on QMI. It is in the modem's flash.

use async_trait::async_trait;

use super::codec::{Rest, Tlv};
use super::data::auth_bits;
use super::driver::QmiDriver;
use super::error::QmiError;
use super::messages::nas;
use super::messages::wds::{self, Profile};
use crate::ril::RilError;
use crate::ril::data::*;
use crate::ril::error::optional;
use crate::ril::text::printable;

const OF_3GPP: u8 = 0;
const IP_TYPES: [(u8, IpType); 3] = [(0, IpType::V4), (2, IpType::V6), (3, IpType::Dual)];

fn text(value: &Option<Rest>) -> String {
    value.as_ref().map(Rest::text).unwrap_or_default()
}

impl QmiDriver {
    /// The APN of the bearer that the attach has made.
    pub(super) async fn live_apn(&self) -> Result<Option<String>, QmiError> {
        let apn = optional(self.call(wds::ATTACH_PARAMETERS, ()).await)?;
        Ok(apn.map(|Tlv(apn)| printable(network_identifier(&apn.text()))))
    }

    async fn read_profile(&self, number: u8) -> Result<Profile, QmiError> {
        let profile = self.call(wds::PROFILE, Tlv((OF_3GPP, number))).await?;
        self.with(|facts| facts.attach_apn = Some(printable(&text(&profile.apn))));
        Ok(profile)
    }
}

#[async_trait]
impl InitialAttach for QmiDriver {
    /// Firmware that has no list of them attaches with its default profile.
    async fn attach_profile(&self, operator_code: &str) -> Result<FoundAttachProfile, RilError> {
        let listed = optional(self.call(wds::ATTACH_PROFILES, ()).await)?;
        let number = match listed.and_then(|Tlv(list)| u8::try_from(*list.0.first()?).ok()) {
            Some(number) => number,
            None => self.call(wds::DEFAULT_PROFILE, Tlv((OF_3GPP, 0))).await?.0,
        };
        let profile = self.read_profile(number).await?;
        let ip_type = IP_TYPES
            .into_iter()
            .find(|&(code, _)| profile.ip_type.unwrap_or_default() == code);
        Ok(FoundAttachProfile::new(
            number,
            &text(&profile.apn),
            ip_type.map(|(_, ip_type)| ip_type),
            operator_code,
        ))
    }

    fn known_attach_apn(&self) -> Option<String> {
        self.with(|facts| facts.attach_apn.clone())
    }

    async fn attach_credentials(&self, id: SessionId) -> Result<Credentials, RilError> {
        let profile = self.read_profile(id.number).await?;
        let auth = [Auth::None, Auth::Pap]
            .get(usize::from(profile.auth.unwrap_or_default()))
            .copied();
        Ok(Credentials::new(
            auth.unwrap_or(Auth::Chap),
            &text(&profile.user),
            &text(&profile.password),
        ))
    }

    async fn set_attach_profile(
        &self,
        id: SessionId,
        profile: &AttachProfile,
        with_credentials: bool,
    ) -> Result<(), RilError> {
        let (found, dial) = (self.read_profile(id.number).await?, &profile.dial);
        let secret = |text: &str| {
            with_credentials.then(|| Rest::of(if dial.authenticates() { text } else { "" }))
        };
        let wanted = Profile {
            ip_type: IP_TYPES
                .into_iter()
                .find(|&(_, ip_type)| ip_type == dial.ip_type)
                .map(|(code, _)| code),
            apn: Some(Rest::of(&dial.apn)),
            user: secret(&dial.user),
            password: secret(&dial.password),
            auth: with_credentials.then(|| auth_bits(dial)),
        };
        let secrets = |profile: &Profile| {
            (
                text(&profile.user),
                text(&profile.password),
                profile.auth.unwrap_or_default(),
            )
        };
        let is_there = text(&found.apn) == dial.apn
            && found.ip_type == wanted.ip_type
            && (!with_credentials || secrets(&found) == secrets(&wanted));
        if !is_there {
            self.call(wds::MODIFY_PROFILE, (Tlv((OF_3GPP, id.number)), wanted))
                .await?;
            self.with(|facts| facts.attach_apn = Some(dial.apn.clone()));
        }
        Ok(())
    }

    async fn set_attached(&self, attached: bool) -> Result<(), RilError> {
        if !attached
            && self
                .0
                .unit
                .has_quirk(|quirks| &quirks.attach_needs_radio_cycle)
        {
            return Err(RilError::Lacks(
                "way to take a new attach APN with its radio on",
            ));
        }
        Ok(self
            .call(nas::ATTACH, Tlv(if attached { 1 } else { 2 }))
            .await?)
    }
}
