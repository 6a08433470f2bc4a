//! `apn`: the access points of the SIM.

use std::collections::HashMap;

use serde::Serialize;
use serde_json::json;
use zbus::Variant;

use super::session::Session;
use crate::cli::{ApnAction, ApnFields};
use crate::failure::{Failure, Kind, Result};
use crate::model::Apn;
use crate::page::Page;
use crate::prompt;

#[derive(Serialize)]
struct Listed {
    #[serde(flatten)]
    apn: Apn,
    preferred: bool,
}

pub async fn run(mut session: Session, action: Option<ApnAction>) -> Result {
    // Before a password is asked for.
    session.modem()?;
    match action.unwrap_or(ApnAction::List) {
        ApnAction::List => list(session).await,
        ApnAction::Add { apn, fields } => {
            let id: u32 = session
                .call("Data.AddApn", &settings(Some(apn), *fields)?)
                .await?;
            session.output.show(
                &json!({ "id": id }),
                &Page::of(format!("Added access point {id}.")),
            )
        }
        ApnAction::Update { id, apn, fields } => {
            let settings = settings(apn, *fields)?;
            if settings.is_empty() {
                return Err(
                    Failure::new(Kind::InvalidArgument, "no setting to change was named")
                        .hint("`radioctl apn update --help` lists them"),
                );
            }
            session.order("Data.UpdateApn", &(id, settings)).await?;
            session.output.done(&format!("Updated access point {id}."))
        }
        ApnAction::Remove { id } => {
            session.order("Data.RemoveApn", &id).await?;
            session.output.done(&format!("Removed access point {id}."))
        }
        ApnAction::Prefer { id } => {
            session.order("Data.SetPreferredApn", &id).await?;
            session.output.done(&match id {
                0 => "radiod chooses the access point.".into(),
                id => format!("Access point {id} is preferred."),
            })
        }
    }
}

async fn list(mut session: Session) -> Result {
    let apns: Vec<Apn> = session.call("Data.ListApns", &()).await?;
    let preferred = session.modem()?.data.preferred_apn;
    let listed: Vec<Listed> = apns
        .into_iter()
        .map(|apn| Listed {
            preferred: apn.id == preferred,
            apn,
        })
        .collect();
    let row = |Listed { apn, preferred }: &Listed| {
        let id = format!("{}{}", apn.id, if *preferred { "*" } else { "" });
        [
            &id,
            &apn.apn,
            &apn.types.join(","),
            &apn.ip_type,
            &apn.user,
            &apn.source,
            &apn.name,
        ]
        .map(String::clone)
    };
    let mut page = Page::default();
    if listed.is_empty() {
        page.line("No access point is known for this SIM, so the network's default is used.");
    } else {
        page.table(
            ["ID", "APN", "TYPES", "IP", "USER", "SOURCE", "NAME"],
            listed.iter().map(row),
        );
    }
    session.output.show(&listed, &page)
}

fn settings(
    apn: Option<String>,
    fields: ApnFields,
) -> Result<HashMap<&'static str, Variant<'static>>> {
    let password = fields
        .ask_password
        .then(|| prompt::secret("password", ""))
        .transpose()?;
    let texts = [
        ("apn", apn),
        ("name", fields.name),
        ("user", fields.user),
        ("password", password),
        ("auth", fields.auth),
        ("ip-type", fields.ip_type),
        ("proxy", fields.proxy),
        ("port", fields.port),
        ("server", fields.server),
        ("mmsc", fields.mmsc),
        ("mms-proxy", fields.mms_proxy),
        ("mms-port", fields.mms_port),
        ("mcc", fields.mcc),
        ("mnc", fields.mnc),
    ];
    let texts = texts
        .into_iter()
        .filter_map(|(key, text)| Some((key, Variant::from(text?))));
    Ok(texts
        .chain(fields.types.map(|types| ("types", Variant::from(types))))
        .collect())
}
