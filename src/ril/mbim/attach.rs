//! The attach profile, by Microsoft's extension: one context for home, and two for roaming.

use async_trait::async_trait;

use super::codec::Element;
use super::data::{credentials, ip_type_code};
use super::driver::MbimDriver;
use super::messages::*;
use super::status::MbimError;
use crate::ril::RilError;
use crate::ril::data::*;
use crate::ril::error::optional;
use crate::ril::text::printable;

const HOME: u32 = 0;
const BY_USER: u32 = 1;
const ATTACH_SECONDS: u64 = 120;

impl MbimDriver {
    /// The APN of the bearer that the attach has made.
    pub(super) async fn live_apn(&self) -> Result<Option<String>, MbimError> {
        if !self.offers(&ATTACH_STATUS) {
            return Ok(None);
        }
        let status =
            optional(self.query(ATTACH_STATUS).await)?.filter(|status| status.is_attached == 1);
        Ok(status.map(|status| printable(network_identifier(&status.apn))))
    }

    /// That for home first. A modem that lists none attaches as with empty ones.
    async fn attach_contexts(&self) -> Result<Vec<AttachContext>, MbimError> {
        if !self.offers(&ATTACH_CONFIGURATION) {
            return Err(MbimError::Lacks("MBIM command for it"));
        }
        let listed = self.query(ATTACH_CONFIGURATION).await?;
        let of_kind = |roaming| {
            let mut all = listed.iter().filter_map(|context| context.0.as_ref());
            let found = all.find(|context| context.roaming == roaming).cloned();
            found.unwrap_or(AttachContext {
                roaming,
                ..AttachContext::default()
            })
        };
        let contexts: Vec<_> = (HOME..3).map(of_kind).collect();
        self.with(|facts| facts.attach_apn = Some(printable(&contexts[0].apn)));
        Ok(contexts)
    }
}

#[async_trait]
impl InitialAttach for MbimDriver {
    async fn attach_profile(&self, operator_code: &str) -> Result<FoundAttachProfile, RilError> {
        let home = self.attach_contexts().await?.swap_remove(0);
        let ip_type = match home.ip_type {
            1 => IpType::V4,
            2 => IpType::V6,
            _ => IpType::Dual,
        };
        Ok(FoundAttachProfile::new(
            1,
            &home.apn,
            Some(ip_type),
            operator_code,
        ))
    }

    fn known_attach_apn(&self) -> Option<String> {
        self.with(|facts| facts.attach_apn.clone())
    }

    async fn attach_credentials(&self, _: SessionId) -> Result<Credentials, RilError> {
        let home = self.attach_contexts().await?.swap_remove(0);
        let auth = [Auth::None, Auth::Pap]
            .get(home.auth as usize)
            .copied()
            .unwrap_or(Auth::Chap);
        Ok(Credentials::new(auth, &home.user, &home.password))
    }

    /// A context for roaming that differs from that for home is someone's choice, and stays.
    async fn set_attach_profile(
        &self,
        _: SessionId,
        profile: &AttachProfile,
        with_credentials: bool,
    ) -> Result<(), RilError> {
        let (mut contexts, dial) = (self.attach_contexts().await?, &profile.dial);
        let (home_apn, ip_type) = (contexts[0].apn.clone(), ip_type_code(dial.ip_type));
        if home_apn == dial.apn && contexts[0].ip_type == ip_type && !with_credentials {
            return Ok(());
        }
        for context in contexts
            .iter_mut()
            .filter(|context| context.apn == home_apn)
        {
            (context.apn, context.ip_type, context.source) = (dial.apn.clone(), ip_type, BY_USER);
            if with_credentials {
                (context.auth, context.user, context.password) = credentials(dial);
            }
        }
        let contexts: Vec<_> = contexts
            .into_iter()
            .map(|context| Element(Some(context)))
            .collect();
        self.call(ATTACH_CONFIGURATION, SET, &(0, contexts)).await?;
        self.with(|facts| facts.attach_apn = Some(dial.apn.clone()));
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
        let detach = u32::from(!attached);
        Ok(self
            .call(PACKET_SERVICE.within(ATTACH_SECONDS), SET, &detach)
            .await
            .map(drop)?)
    }
}
