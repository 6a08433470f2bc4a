//! `doctor`: why a modem is not online, and what to do. It changes nothing and opens no port.

mod diagnosis;
mod host;
mod redact;

use serde::Serialize;

use self::diagnosis::{Diagnostic, Severity};
use self::host::{Host, Rival};
use super::session::Session;
use crate::cli::Options;
use crate::failure::{Failure, Kind, Result};
use crate::output::Output;
use crate::page::{Page, Tone};
use crate::tree::NAME;

#[derive(Serialize)]
struct Report {
    healthy: bool,
    radioctl_version: &'static str,
    radiod_version: Option<String>,
    kernel: String,
    #[serde(rename = "findings")]
    diagnostics: Vec<Diagnostic>,
}

pub async fn run(options: &Options, output: Output) -> Result {
    let (radiod_version, mut diagnostics) = match Session::follow(options, output).await {
        Ok(session) => examine(session).await?,
        Err(failure) => (None, vec![diagnosis::unreachable(&failure)]),
    };
    for diagnostic in &mut diagnostics {
        diagnostic.message = redact::redacted(&diagnostic.message);
        diagnostic.advice = redact::redacted(&diagnostic.advice);
    }
    let healthy = diagnostics
        .iter()
        .all(|diagnostic| diagnostic.severity != Severity::Problem);
    let report = Report {
        healthy,
        radioctl_version: env!("CARGO_PKG_VERSION"),
        radiod_version,
        kernel: host::kernel(),
        diagnostics,
    };
    output.show(&report, &page(&report))?;
    if healthy {
        Ok(())
    } else {
        Err(Failure::silent(Kind::Reported))
    }
}

async fn examine(mut session: Session) -> Result<(Option<String>, Vec<Diagnostic>)> {
    let radiod = session.bus.process_of(NAME).await;
    let mut host = Host {
        radiod,
        rivals: Vec::new(),
    };
    for rival in [Rival::MODEM_MANAGER, Rival::OFONO] {
        // radiod can answer under ModemManager's name itself.
        if session
            .bus
            .process_of(rival.bus_name)
            .await
            .is_some_and(|process| Some(process) != radiod)
        {
            host.rivals.push(rival);
        }
    }
    let mut diagnostics: Vec<Diagnostic> = host.rivals.iter().map(diagnosis::rival).collect();
    if !session.bus.is_running() {
        diagnostics.insert(0, diagnosis::not_running());
        return Ok((None, diagnostics));
    }
    let mut status = session.status()?;
    if session.modem_id.is_some() {
        status.modems = vec![session.modem()?];
    }
    diagnostics.extend(diagnosis::examine(&status, &host));
    Ok((Some(status.version), diagnostics))
}

fn page(report: &Report) -> Page {
    let radiod = report.radiod_version.as_deref().unwrap_or("not reached");
    let mut page = Page::of(format!(
        "radioctl {}, radiod {radiod}, Linux {}",
        report.radioctl_version, report.kernel
    ));
    page.line("");
    for diagnostic in &report.diagnostics {
        let (tone, label) = match diagnostic.severity {
            Severity::Ok => (Tone::Good, "ok       "),
            Severity::Note => (Tone::Pending, "note     "),
            Severity::Problem => (Tone::Bad, "PROBLEM  "),
        };
        let subject = diagnostic
            .modem
            .map(|id| format!("Modem {id}: "))
            .unwrap_or_default();
        page.spans(&[
            (tone, label),
            (Tone::Plain, &subject),
            (Tone::Plain, &diagnostic.message),
        ]);
        page.paragraph("         ", &diagnostic.advice);
    }
    page.line("");
    if report.healthy {
        page.line("No problem was found.");
    }
    page.line("This report leaves out subscriber identities, phone numbers and addresses.");
    page
}
