//! The modem's end of a call: choosing, defining, activating, checking and closing its context.

use std::time::Duration;

use tokio::time::sleep;

use super::Data;
use super::contexts::{self, Choice, Table};
use super::failure::{Failure, Fallback};
use super::record::Record;
use super::retry::Cause;
use super::rows::{self, first_accepted, unless_refused};
use super::settings::{self, Way};
use crate::base::ip::{IpSettings, Prefix};
use crate::ril::data::{self, Auth, Cid, Context, Dial, IpType, Method, Rejection, Template};
use crate::ril::{Refusal, RilError};
use crate::tracker::Modem;

/// A vendor's start command answers before the network has, and addresses can lag behind both.
const POLLS: u32 = 30;
const POLL_PAUSE: Duration = Duration::from_secs(1);

/// A context that is defined for a call.
pub(super) struct Prepared {
    pub cid: Cid,
    /// The call as it could be defined.
    pub dial: Dial,
    pub active: bool,
    /// Whether radiod defined it, now or earlier.
    pub own: bool,
    /// The attach context is changed by a trial or not at all.
    pub is_attach: bool,
}

/// How a live context was seen, and so how to tell later that it still lives.
#[derive(Default)]
pub(super) struct Proof {
    listed_active: bool,
    addresses: Vec<Prefix>,
}

pub(super) async fn enable_reports(modem: &Modem) {
    // Without them, the health check finds a drop.
    let _ = first_accepted(modem, data::enable_reports().into()).await;
}

pub(super) async fn prepare(
    data: &Data,
    way: &Way,
    link: usize,
    dial: &Dial,
    is_guess: bool,
) -> Result<Prepared, Failure> {
    let modem = data.modem();
    data.until_attach_is_settled().await;
    let rows = unless_refused(modem.ril().call(data::contexts()).await)?;
    let bearers = rows::bearers(modem, &rows).await?;
    let others = (0..settings::link_count(modem)).filter(|&other| other != link);
    let busy: Vec<Cid> = others
        .filter_map(|other| Some(Record::load(modem, other)?.cid))
        .collect();
    let (own, attach) = (rows::defined(modem), contexts::attach_cid(&rows));
    let table = Table {
        rows: &rows,
        bearers: &bearers,
        busy: &busy,
        own: &own,
        fixed: way.profile.cid.filter(|_| way.method != Method::Ppp),
        operator: modem.status_of(|status| data::operator_contexts(&status.sim.operator_code)),
    };
    // The firmware for an operator with a row of its own for the internet ties that one to the link.
    if table.fixed.is_some_and(|cid| !table.is_free(cid))
        && table.operator.internet.is_none()
        && !way.profile.start.iter().any(Template::takes_cid)
    {
        let reason = "the modem's link is tied to a context that is reserved or in use";
        return Err(Cause::Local.because(reason).with_fallback(Fallback::Due));
    }
    let row = |cid| rows.iter().find(|row| row.cid == cid);
    if let Some(row) = row(attach) {
        data.change(|state| state.attach.apn = Some(row.apn.clone()));
    }
    let is_active = |cid| bearers.iter().any(|bearer| bearer.cid == cid);
    let prepared = |cid, dial, active, own| Prepared {
        cid,
        dial,
        active,
        own: own && cid != attach,
        is_attach: cid == attach,
    };

    let mut failure = if dial.live_only {
        Cause::Absent.because("the modem has no live bearer")
    } else {
        Cause::Local.because("the modem has no free data context")
    };
    for choice in table.choices(dial, is_guess) {
        match choice {
            Choice::Reuse(cid) => {
                let mut dial = dial.clone();
                // A vendor's start command may write its APN into the row.
                if let Some(row) = row(cid) {
                    dial.apn.clone_from(&row.apn);
                }
                if cid == attach && !data.read(|state| state.attach.holds(&dial)) {
                    dial.auth = Auth::None;
                }
                return Ok(prepared(cid, dial, is_active(cid), own.contains(&cid)));
            }
            Choice::Define(cid) => match define(modem, cid, row(cid), is_active(cid), dial).await {
                Ok(dial) => {
                    if cid != attach && table.operator.internet != Some(cid) {
                        rows::note_defined(modem, cid).await;
                    }
                    return Ok(prepared(cid, dial, false, true));
                }
                Err(error @ RilError::Modem(_)) if error.refusal() != Some(Refusal::NotYet) => {
                    failure = error.into()
                }
                Err(error) => return Err(error.into()),
            },
            Choice::Attach if is_guess => {
                let reason = format!(
                    "{} would have to go into the attach context, where a wrong guess costs all service: add or prefer it if it is right",
                    dial.in_words()
                );
                return Err(Cause::Barred
                    .because(reason)
                    .with_fallback(Fallback::Possible));
            }
            Choice::Attach => {
                data.attach_with(dial).await?;
                let active = rows::bearers(modem, &rows)
                    .await?
                    .iter()
                    .any(|bearer| bearer.cid == attach);
                return Ok(prepared(attach, dial.clone(), active, false));
            }
        }
    }
    Err(failure)
}

async fn define(
    modem: &Modem,
    cid: Cid,
    found: Option<&Context>,
    is_active: bool,
    dial: &Dial,
) -> Result<Dial, RilError> {
    if is_active {
        modem.ril().call(data::deactivate(cid)).await?;
    }
    if let Some(row) =
        found.filter(|row| !row.apn.is_empty() && !rows::defined(modem).contains(&cid))
    {
        tracing::info!("context {cid} held the APN {:?}, and is redefined", row.apn);
    }
    rows::define(modem, cid, found, dial, "").await
}

/// Sends credentials once for each start of the modem, and clears none but radiod's own.
async fn authenticate(data: &Data, way: &Way, cid: Cid, dial: &Dial) -> Result<(), RilError> {
    let (modem, wanted) = (data.modem(), dial.authenticates());
    let sent = (modem.status_of(|status| status.epoch), dial.clone());
    let is_needless = if wanted {
        data.read(|state| state.credentials.get(&cid) == Some(&sent))
    } else {
        !rows::authenticated(modem).contains(&cid)
    };
    if is_needless {
        return Ok(());
    }
    rows::note_authenticated(modem, cid, true).await;
    data.change(|state| state.credentials.remove(&cid));
    let result = rows::send_credentials(modem, &way.profile, cid, dial).await;
    if wanted {
        result?
    } else {
        unless_refused(result)?
    }
    rows::note_authenticated(modem, cid, wanted).await;
    data.change(|state| state.credentials.insert(cid, sent));
    Ok(())
}

/// Activates the context and ties it to the link. Where the user left a choice open, the other one is tried too.
pub(super) async fn start(data: &Data, way: &Way, context: &Prepared) -> Result<(), Failure> {
    let (modem, mut dial) = (data.modem(), context.dial.clone());
    loop {
        let Err((error, fallback)) = start_once(data, way, context, &dial).await? else {
            return Ok(());
        };
        match data::rejection(&error) {
            Some(Rejection::Credentials) if dial.auth == Auth::Auto && dial.authenticates() => {
                dial.auth = Auth::Pap
            }
            Some(Rejection::IpType) if dial.ip_type == IpType::Dual && !context.is_attach => {
                dial.ip_type = IpType::V4;
                rows::define(modem, context.cid, None, &dial, "").await?;
            }
            _ => {
                let failure = explained(modem, Failure::of_call(&error, &dial)).await;
                return Err(match failure.cause {
                    Cause::Failed => failure.with_fallback(fallback),
                    _ => failure,
                });
            }
        }
    }
}

/// Adds the modem's report to a failure that has no cause. It may be about an older call, so nothing is decided by it.
pub(super) async fn explained(modem: &Modem, mut failure: Failure) -> Failure {
    if failure.cause == Cause::Failed
        && let Ok(report) = modem.ril().call(data::last_cause()).await
    {
        failure.reason += &format!("; its last error report is {report}");
    }
    failure
}

/// The inner error is the network's answer.
async fn start_once(
    data: &Data,
    way: &Way,
    context: &Prepared,
    dial: &Dial,
) -> Result<Result<(), (RilError, Fallback)>, Failure> {
    let modem = data.modem();
    let (ril, profile, cid) = (modem.ril(), &way.profile, context.cid);
    if !context.active {
        if !profile.start_authenticates()
            && (dial.authenticates() || !context.is_attach)
            && let Err(error) = authenticate(data, way, cid, dial).await
        {
            return Err(Cause::Failed.because(format!(
                "the modem does not take the user name and password: {error}"
            )));
        }
        for command in &profile.before {
            let _ = ril.call(data::start(command, cid, dial)).await;
        }
        if profile.activate
            && let Err(error) = ril.call(data::activate(cid)).await
        {
            return Ok(Err((error, Fallback::Useless)));
        }
    }
    let fallback = if context.active || profile.activate {
        Fallback::Due
    } else {
        Fallback::Possible
    };
    Ok(tie(modem, way, cid, dial)
        .await
        .map_err(|error| (error, fallback)))
}

/// Runs the vendor's start commands.
pub(super) async fn tie(modem: &Modem, way: &Way, cid: Cid, dial: &Dial) -> Result<(), RilError> {
    super::stored_settings::apply(modem, &way.profile).await?;
    for command in &way.profile.start {
        match modem.ril().call(data::start(command, cid, dial)).await {
            Err(RilError::Modem(_)) if way.profile.start_is_optional => {}
            result => result?,
        }
    }
    Ok(())
}

/// `None` when nothing shows the context to be alive.
pub(super) async fn look(modem: &Modem, cid: Cid) -> Result<Option<Proof>, RilError> {
    let listed_active = unless_refused(modem.ril().call(data::active_contexts()).await)?
        .is_some_and(|active| active.contains(&cid));
    let addresses = unless_refused(modem.ril().call(data::addresses(cid)).await)?;
    Ok((listed_active || !addresses.is_empty()).then_some(Proof {
        listed_active,
        addresses,
    }))
}

/// Waits for the context to live, and reads its settings. A DHCP lease would prove nothing: a modem gives one without a SIM.
pub(super) async fn confirm(
    modem: &Modem,
    way: &Way,
    cid: Cid,
) -> Result<(Proof, IpSettings), Failure> {
    for _ in 0..POLLS {
        if let Some(proof) = look(modem, cid).await? {
            let mut settings = unless_refused(modem.ril().call(data::settings(cid)).await)?;
            for &own in &proof.addresses {
                if !settings.has_family_of(own.address) {
                    settings.add_address(own);
                }
            }
            if way.method != Method::Static || !settings.addresses.is_empty() {
                return Ok((proof, settings));
            }
        }
        sleep(POLL_PAUSE).await;
    }
    Err(Cause::Failed
        .because("the modem accepted the data call, but reports no address for it")
        .with_fallback(Fallback::Due))
}

impl Proof {
    /// Whether the context is still the one that was seen. Unless `thorough`, it takes one command.
    pub async fn holds(&self, modem: &Modem, cid: Cid, thorough: bool) -> Result<bool, RilError> {
        if self.listed_active
            && !modem
                .ril()
                .call(data::active_contexts())
                .await?
                .is_some_and(|active| active.contains(&cid))
        {
            return Ok(false);
        }
        if self.addresses.is_empty() || (self.listed_active && !thorough) {
            return Ok(true);
        }
        // After a new attach the context is active again, with other addresses. IPv6 ones change by themselves.
        let now = unless_refused(modem.ril().call(data::addresses(cid)).await)?;
        Ok(!now.is_empty()
            && self
                .addresses
                .iter()
                .all(|old| old.address.is_ipv6() || now.contains(old)))
    }
}

/// Errors are no news here: the context may be gone already, and the last LTE bearer refuses to go.
pub(super) async fn close(modem: &Modem, way: &Way, record: &Record) {
    let stops = way
        .profile
        .stop
        .iter()
        .filter(|_| record.method != Method::Ppp);
    let stops = stops.map(|command| data::stop(command, record.cid, &record.dial));
    let deactivates = record.deactivate && (way.profile.activate || record.method == Method::Ppp);
    let requests: Vec<_> = stops
        .chain(deactivates.then(|| data::deactivate(record.cid)))
        .collect();
    for request in requests {
        if let Err(error) = modem.ril().call(request).await {
            tracing::debug!("while closing context {}: {error}", record.cid);
        }
    }
}
