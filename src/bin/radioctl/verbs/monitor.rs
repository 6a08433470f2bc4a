//! `monitor`: one line for each event.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};

use super::session::Session;
use crate::failure::Result;
use crate::output::note;
use crate::page::{Page, Tone, joined};
use crate::tree::{Event, NAME, ROOT};

/// Signals that repeat what the property change before them said. Only JSON shows them.
const REPEATS: [&str; 5] = [
    "AirplaneModeChanged",
    "RadioStateChanged",
    "SimStateChanged",
    "ServiceStateChanged",
    "SignalStrengthChanged",
];

pub async fn run(mut session: Session) -> Result {
    note(if session.bus.is_running() {
        "Monitoring radiod; Ctrl-C ends it."
    } else {
        "radiod is not running; waiting for it."
    });
    loop {
        let event = session.bus.next_event().await?;
        if session
            .modem_id
            .is_some_and(|id| concerns_another_modem(&event, id))
        {
            continue;
        }
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let mut page = Page::default();
        if let Some((source, text)) = describe(&event) {
            let seconds = now.as_secs();
            let clock = format!(
                "{:02}:{:02}:{:02}Z ",
                seconds / 3600 % 24,
                seconds / 60 % 60,
                seconds % 60
            );
            page.spans(&[
                (Tone::Plain, &clock),
                (Tone::Heading, &source),
                (Tone::Plain, &format!(": {text}")),
            ]);
        }
        let mut record = record(event);
        record["time"] = json!(now.as_millis() as f64 / 1000.0);
        session.output.show(&record, &page)?;
    }
}

fn concerns_another_modem(event: &Event, id: u32) -> bool {
    let path = match event {
        Event::Started | Event::Stopped => return false,
        Event::Added { path, .. } | Event::Removed { path, .. } => path,
        Event::Changed { path, .. } | Event::Signal { path, .. } => path,
    };
    let below = path
        .strip_prefix(ROOT)
        .and_then(|rest| rest.strip_prefix("/Modem/"));
    below.is_some_and(|rest| rest.split('/').next() != Some(&id.to_string()))
}

fn record(event: Event) -> Value {
    match event {
        Event::Started => json!({ "event": "started" }),
        Event::Stopped => json!({ "event": "stopped" }),
        Event::Added { path, interfaces } => {
            json!({ "event": "added", "path": path, "interfaces": interfaces })
        }
        Event::Removed { path, interfaces } => {
            json!({ "event": "removed", "path": path, "interfaces": interfaces })
        }
        Event::Changed {
            path,
            interface,
            properties,
        } => {
            json!({ "event": "changed", "path": path, "interface": interface, "properties": properties })
        }
        Event::Signal {
            path,
            interface,
            name,
            arguments,
        } => {
            json!({ "event": "signal", "path": path, "interface": interface, "name": name, "arguments": arguments })
        }
    }
}

/// Who speaks, and what they say.
fn describe(event: &Event) -> Option<(String, String)> {
    // An object comes and goes one interface at a time; the one that names it stands for all.
    let is_main = |interfaces: &[String]| {
        interfaces
            .iter()
            .any(|name| name.ends_with(".Modem") || name.ends_with(".Connection"))
    };
    Some(match event {
        Event::Started => ("radiod".into(), "started".into()),
        Event::Stopped => ("radiod".into(), "stopped".into()),
        Event::Added { path, interfaces } if is_main(interfaces) => {
            (source(path, ""), "added".into())
        }
        Event::Removed { path, interfaces } if is_main(interfaces) => {
            (source(path, ""), "removed".into())
        }
        Event::Changed {
            path,
            interface,
            properties,
        } => {
            let changes: Vec<String> = properties
                .iter()
                .map(|(name, value)| format!("{name}={}", word(value)))
                .collect();
            (source(path, interface), changes.join(" "))
        }
        Event::Signal {
            path,
            interface,
            name,
            arguments,
        } if !REPEATS.contains(&name.as_str()) => {
            let arguments: Vec<String> = arguments.iter().map(word).collect();
            (
                source(path, interface),
                joined(&[name, &arguments.join(" ")], " "),
            )
        }
        _ => return None,
    })
}

/// `modem 0 sim`, `wifi`, `airplane mode`.
fn source(path: &str, interface: &str) -> String {
    let object = path
        .strip_prefix(ROOT)
        .unwrap_or(path)
        .trim_start_matches("/Switch")
        .trim_start_matches('/');
    let part = match interface.strip_prefix(NAME) {
        Some("") => "radiod",
        Some(".AirplaneMode") => "airplane mode",
        Some(".Modem" | ".Switch" | ".Wifi" | ".Connection") | None => "",
        Some(other) => other.trim_start_matches('.'),
    };
    joined(&[&object.replace('/', " "), part], " ").to_lowercase()
}

/// Plain words go without quotes.
fn word(value: &Value) -> String {
    match value.as_str() {
        Some(text)
            if !text.is_empty()
                && text
                    .chars()
                    .all(|each| each.is_ascii_alphanumeric() || each == '-') =>
        {
            text.into()
        }
        _ => value.to_string(),
    }
}
