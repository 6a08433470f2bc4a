//! `doctor`: why a modem is not online, and what to do. It changes nothing and opens no port.

mod diagnosis;
mod host;
mod redact;

use serde::Serialize;

use self::diagnosis::{Finding, Severity};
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
    findings: Vec<Finding>,
}

pub async fn run(options: &Options, output: Output) -> Result {
    let (radiod_version, mut findings) = match Session::follow(options, output).await {
        Ok(session) => examine(session).await?,
        Err(failure) => (None, vec![diagnosis::unreachable(&failure)]),
    };
    for finding in &mut findings {
        finding.message = redact::redacted(&finding.message);
        finding.advice = redact::redacted(&finding.advice);
    }
    let healthy = findings
        .iter()
        .all(|finding| finding.severity != Severity::Problem);
    let report = Report {
        healthy,
        radioctl_version: env!("CARGO_PKG_VERSION"),
        radiod_version,
        kernel: host::kernel(),
        findings,
    };
    output.show(&report, &page(&report))?;
    if healthy {
        Ok(())
    } else {
        Err(Failure::silent(Kind::Reported))
    }
}

async fn examine(mut session: Session) -> Result<(Option<String>, Vec<Finding>)> {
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
    let mut findings: Vec<Finding> = host.rivals.iter().map(diagnosis::rival).collect();
    if !session.bus.is_running() {
        findings.insert(0, diagnosis::not_running());
        return Ok((None, findings));
    }
    let mut status = session.status()?;
    if session.modem_id.is_some() {
        status.modems = vec![session.modem()?];
    }
    findings.extend(diagnosis::examine(&status, &host));
    Ok((Some(status.version), findings))
}

fn page(report: &Report) -> Page {
    let radiod = report.radiod_version.as_deref().unwrap_or("not reached");
    let mut page = Page::of(format!(
        "radioctl {}, radiod {radiod}, Linux {}",
        report.radioctl_version, report.kernel
    ));
    page.line("");
    for finding in &report.findings {
        let (tone, label) = match finding.severity {
            Severity::Ok => (Tone::Good, "ok       "),
            Severity::Note => (Tone::Pending, "note     "),
            Severity::Problem => (Tone::Bad, "PROBLEM  "),
        };
        let subject = finding
            .modem
            .map(|id| format!("Modem {id}: "))
            .unwrap_or_default();
        page.spans(&[
            (tone, label),
            (Tone::Plain, &subject),
            (Tone::Plain, &finding.message),
        ]);
        page.paragraph("         ", &finding.advice);
    }
    page.line("");
    if report.healthy {
        page.line("No problem was found.");
    }
    page.line("This report leaves out subscriber identities, phone numbers and addresses.");
    page
}
