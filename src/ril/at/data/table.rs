//! Reads and writes the modem's context table. It is kept in flash, so nothing is written twice.

use super::contexts::{self, ActiveContext};
use crate::ril::at::AtDriver;
use crate::ril::at::channel::command::Request;
use crate::ril::at::commands::data::{self, Cid, Context};
use crate::ril::at::error::AtError;
use crate::ril::data::{Dial, IpType};
use crate::ril::profiles::DataProfile;
use crate::ril::{Refusal, unless_refused};

/// The contexts that radiod once defined.
const DEFINED: &str = "data/contexts";
/// Those that hold credentials of radiod's.
const AUTHENTICATED: &str = "data/authenticated-contexts";

pub async fn first_accepted(modem: &AtDriver, requests: Vec<Request<()>>) -> Result<(), AtError> {
    let mut result = Ok(());
    for request in requests {
        result = modem.call(request).await;
        if !matches!(result, Err(AtError::Modem(_))) {
            break;
        }
    }
    result
}

/// The active contexts, each with the APN that the network gave it.
pub async fn bearers(modem: &AtDriver, rows: &[Context]) -> Result<Vec<ActiveContext>, AtError> {
    let active = unless_refused(modem.call(data::active_contexts()).await)?;
    let is_listed = active.is_some();
    let mut bearers = Vec::new();
    // A modem that lists nothing may still have the bearer of its attach.
    for cid in active.unwrap_or_else(|| vec![contexts::attach_cid(rows)]) {
        let apn = unless_refused(modem.call(data::bearer_apn(cid)).await)?;
        if is_listed || apn.is_some() {
            let apn = apn.unwrap_or_default();
            bearers.push(ActiveContext { cid, apn });
        }
    }
    Ok(bearers)
}

/// Returns the call as it could be defined: IPv4 on a modem that has no dual stack.
pub async fn define(
    modem: &AtDriver,
    cid: Cid,
    found: Option<&Context>,
    dial: &Dial,
    options: &str,
) -> Result<Dial, AtError> {
    let mut dial = dial.clone();
    loop {
        if found.is_some_and(|row| {
            row.apn.eq_ignore_ascii_case(&dial.apn) && row.ip_type == Some(dial.ip_type)
        }) {
            return Ok(dial);
        }
        match first_accepted(modem, data::define(cid, &dial, options)).await {
            Err(error)
                if dial.ip_type == IpType::Dual
                    && error
                        .refusal()
                        .is_some_and(|refusal| refusal != Refusal::NotYet) =>
            {
                dial.ip_type = IpType::V4;
            }
            result => return result.map(|()| dial),
        }
    }
}

pub async fn send_credentials(
    modem: &AtDriver,
    profile: &DataProfile,
    cid: Cid,
    dial: &Dial,
) -> Result<(), AtError> {
    first_accepted(modem, data::authenticate(profile, cid, dial)).await
}

pub fn defined(modem: &AtDriver) -> Vec<Cid> {
    modem.settings.store.get(DEFINED).unwrap_or_default()
}

/// Where there is no list yet, any context of radiod's may hold some.
pub fn authenticated(modem: &AtDriver) -> Vec<Cid> {
    let listed = modem.settings.store.get(AUTHENTICATED);
    listed.unwrap_or_else(|| defined(modem))
}

pub async fn note_defined(modem: &AtDriver, cid: Cid) {
    let (authenticated, defined) = (authenticated(modem), defined(modem));
    if !defined.contains(&cid) {
        save(modem, AUTHENTICATED, authenticated).await;
        save(modem, DEFINED, [defined, vec![cid]].concat()).await;
    }
}

pub async fn note_authenticated(modem: &AtDriver, cid: Cid, has_credentials: bool) {
    let mut cids = authenticated(modem);
    if cids.contains(&cid) != has_credentials {
        cids.retain(|&listed| listed != cid);
        cids.extend(has_credentials.then_some(cid));
        save(modem, AUTHENTICATED, cids).await;
    }
}

/// A full disk costs only a row of the table.
async fn save(modem: &AtDriver, name: &str, cids: Vec<Cid>) {
    if let Err(error) = modem.settings.store.set(name, &cids).await {
        tracing::warn!("cannot note which contexts are radiod's: {error}");
    }
}

/// The whole table.
pub async fn read(modem: &AtDriver) -> Result<Vec<Context>, AtError> {
    let rows = modem.call(data::contexts()).await?;
    if let Some(row) = rows
        .iter()
        .find(|row| row.cid == contexts::attach_cid(&rows))
    {
        modem.with(|state| state.attach_apn = Some(row.apn.clone()));
    }
    Ok(rows)
}
