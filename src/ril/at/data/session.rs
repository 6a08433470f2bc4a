//! Chooses, defines and activates the context of a session.

use super::contexts::{self, Choice, Table};
use super::table;
use crate::ril::at::AtDriver;
use crate::ril::at::commands::data::{self, Cid, Context, Rejection};
use crate::ril::at::error::AtError;
use crate::ril::data::{
    Auth, Cause, DataMethod, Dial, Failure, Fallback, IpType, Method, Reservation, Session,
    SessionId, SessionRequest, operator_contexts,
};
use crate::ril::profiles::{DataProfile, Template};
use crate::ril::{Refusal, unless_refused};

pub async fn reserve(
    modem: &AtDriver,
    method: &DataMethod,
    request: &SessionRequest,
) -> Result<Option<Reservation>, Failure> {
    let (profile, dial, is_guess) = (modem.section(method), &request.dial, request.is_guess);
    let rows = unless_refused(table::read(modem).await)?;
    let bearers = table::bearers(modem, &rows).await?;
    let busy: Vec<Cid> = request.busy.iter().map(|id| id.number).collect();
    let (own, attach) = (table::defined(modem), contexts::attach_cid(&rows));
    let table = Table {
        rows: &rows,
        bearers: &bearers,
        busy: &busy,
        own: &own,
        fixed: profile.cid.filter(|_| method.kind != Method::Ppp),
        operator: operator_contexts(&request.operator_code),
    };
    // The firmware for an operator with a row of its own for the internet ties that one to the link.
    if table.fixed.is_some_and(|cid| !table.is_free(cid))
        && table.operator.internet.is_none()
        && !profile.start.iter().any(Template::takes_cid)
    {
        let reason = "the modem's link is tied to a context that is reserved or in use";
        return Err(Cause::Local.because(reason).with_fallback(Fallback::Due));
    }
    let row = |cid| rows.iter().find(|row| row.cid == cid);
    let is_active = |cid| bearers.iter().any(|bearer| bearer.cid == cid);
    let prepared = |cid, dial: Dial, is_active: bool, own| {
        let session = Session {
            id: SessionId { number: cid },
            apn: Some(dial.apn.clone()),
            deactivate: (own && cid != attach) || !is_active,
        };
        Some(Reservation {
            session,
            dial,
            is_active,
            is_attach: cid == attach,
            epoch: request.epoch,
        })
    };
    if request.uses_attach_profile {
        return Ok(prepared(attach, dial.clone(), is_active(attach), false));
    }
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
                if cid == attach && !request.in_attach_profile.contains(&dial) {
                    dial.auth = Auth::None;
                }
                return Ok(prepared(cid, dial, is_active(cid), own.contains(&cid)));
            }
            Choice::Define(cid) => match define(modem, cid, row(cid), is_active(cid), dial).await {
                Ok(dial) => {
                    if cid != attach && table.operator.internet != Some(cid) {
                        table::note_defined(modem, cid).await;
                    }
                    return Ok(prepared(cid, dial, false, true));
                }
                Err(error @ AtError::Modem(_)) if error.refusal() != Some(Refusal::NotYet) => {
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
            Choice::Attach => return Ok(None),
        }
    }
    Err(failure)
}

async fn define(
    modem: &AtDriver,
    cid: Cid,
    found: Option<&Context>,
    is_active: bool,
    dial: &Dial,
) -> Result<Dial, AtError> {
    if is_active {
        modem.call(data::deactivate(cid)).await?;
    }
    if let Some(row) =
        found.filter(|row| !row.apn.is_empty() && !table::defined(modem).contains(&cid))
    {
        tracing::info!("context {cid} held the APN {:?}, and is redefined", row.apn);
    }
    table::define(modem, cid, found, dial, "").await
}

/// Sends credentials once for each start of the modem, and clears none but radiod's own.
async fn authenticate(
    modem: &AtDriver,
    profile: &DataProfile,
    context: &Reservation,
    dial: &Dial,
) -> Result<(), AtError> {
    let (cid, wanted) = (context.session.id.number, dial.authenticates());
    let sent = (context.epoch, dial.clone());
    let is_needless = if wanted {
        modem.with(|state| state.credentials.get(&cid) == Some(&sent))
    } else {
        !table::authenticated(modem).contains(&cid)
    };
    if is_needless {
        return Ok(());
    }
    table::note_authenticated(modem, cid, true).await;
    modem.with(|state| state.credentials.remove(&cid));
    let result = table::send_credentials(modem, profile, cid, dial).await;
    if wanted {
        result?
    } else {
        unless_refused(result)?
    }
    table::note_authenticated(modem, cid, wanted).await;
    modem.with(|state| state.credentials.insert(cid, sent));
    Ok(())
}

/// Activates the context and ties it to the link. Where the user left a choice open, the other one is tried too.
pub async fn start(
    modem: &AtDriver,
    profile: &DataProfile,
    context: &Reservation,
) -> Result<(), Failure> {
    let mut dial = context.dial.clone();
    loop {
        let Err((error, fallback)) = start_once(modem, profile, context, &dial).await? else {
            return Ok(());
        };
        match data::rejection(&error) {
            Some(Rejection::Credentials) if dial.auth == Auth::Auto && dial.authenticates() => {
                dial.auth = Auth::Pap
            }
            Some(Rejection::IpType) if dial.ip_type == IpType::Dual && !context.is_attach => {
                dial.ip_type = IpType::V4;
                table::define(modem, context.session.id.number, None, &dial, "").await?;
            }
            _ => {
                let failure = explained(modem, &error, &dial).await;
                return Err(match failure.cause {
                    Cause::Failed => failure.with_fallback(fallback),
                    _ => failure,
                });
            }
        }
    }
}

/// Adds the modem's report to a failure that has no cause. It may be about an older call, so nothing is decided by it.
pub async fn explained(modem: &AtDriver, error: &AtError, dial: &Dial) -> Failure {
    let mut failure = Failure::of_call(error, data::rejection(error).is_some(), dial);
    if failure.cause == Cause::Failed
        && let Ok(report) = modem.call(data::last_cause()).await
    {
        failure.reason += &format!("; its last error report is {report}");
    }
    failure
}

/// The inner error is the network's answer.
async fn start_once(
    modem: &AtDriver,
    profile: &DataProfile,
    context: &Reservation,
    dial: &Dial,
) -> Result<Result<(), (AtError, Fallback)>, Failure> {
    let cid = context.session.id.number;
    if !context.is_active {
        if !profile.start_authenticates()
            && (dial.authenticates() || !context.is_attach)
            && let Err(error) = authenticate(modem, profile, context, dial).await
        {
            return Err(Cause::Failed.because(format!(
                "the modem does not take the user name and password: {error}"
            )));
        }
        for command in &profile.before {
            let _ = modem.call(data::start(command, cid, dial)).await;
        }
        if profile.activate
            && let Err(error) = modem.call(data::activate(cid)).await
        {
            return Ok(Err((error, Fallback::Useless)));
        }
    }
    let fallback = if context.is_active || profile.activate {
        Fallback::Due
    } else {
        Fallback::Possible
    };
    Ok(tie(modem, profile, cid, dial)
        .await
        .map_err(|error| (error, fallback)))
}

/// Runs the vendor's start commands.
pub async fn tie(
    modem: &AtDriver,
    profile: &DataProfile,
    cid: Cid,
    dial: &Dial,
) -> Result<(), AtError> {
    super::stored_settings::apply(modem, profile).await?;
    for command in &profile.start {
        match modem.call(data::start(command, cid, dial)).await {
            Err(AtError::Modem(_)) if profile.start_is_optional => {}
            result => result?,
        }
    }
    Ok(())
}
