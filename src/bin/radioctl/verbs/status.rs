//! `status`, and the lines of it that other verbs show as their result.

use serde_json::Value;

use super::session::Session;
use crate::failure::Result;
use crate::model::{
    AirplaneMode, Connection, Data, LinkState, Modem, Network, Power, Registration, Selection, Sim,
    SimState, Status, Switch, Wifi,
};
use crate::page::{Page, Tone, joined};

pub fn show(mut session: Session) -> Result {
    if session.modem_id.is_some() {
        session.modem()?;
    }
    let status = chosen(&session)?;
    session.output.show(&status, &overview(&status))
}

pub async fn watch(mut session: Session) -> Result {
    let mut shown = None;
    loop {
        let status = if session.bus.is_running() {
            Some(chosen(&session)?)
        } else {
            None
        };
        if shown.as_ref() != Some(&status) {
            match &status {
                Some(status) => session.output.redraw(status, &overview(status))?,
                None => session.output.redraw(
                    &Value::Null,
                    &Page::of("radiod is not running; waiting for it"),
                )?,
            }
            shown = Some(status);
        }
        session.bus.next_event().await?;
    }
}

fn chosen(session: &Session) -> Result<Status> {
    let mut status = session.status()?;
    status
        .modems
        .retain(|modem| session.modem_id.is_none_or(|id| id == modem.id));
    Ok(status)
}

fn overview(status: &Status) -> Page {
    let mut page = Page::default();
    airplane_mode(&mut page, &status.airplane_mode);
    switch(&mut page, "Cellular", &status.cellular, &[]);
    wifi(&mut page, &status.wifi);
    switch(&mut page, "Bluetooth", &status.bluetooth, &[]);
    for each in &status.modems {
        page.line("");
        modem(&mut page, each);
    }
    if status.modems.is_empty() {
        page.line("");
        page.line("No modem was found; `radioctl doctor` says what to check.");
    }
    page
}

fn power_tone(power: &Power) -> Tone {
    match power {
        Power::On => Tone::Good,
        Power::TurningOn | Power::TurningOff => Tone::Pending,
        Power::Failed | Power::HardBlocked | Power::Unavailable => Tone::Bad,
        _ => Tone::Plain,
    }
}

pub fn airplane_mode(page: &mut Page, mode: &AirplaneMode) {
    let tone = if mode.state == Power::On {
        Tone::Pending
    } else {
        power_tone(&mode.state)
    };
    page.state("Airplane mode", tone, &mode.state.to_string(), &[]);
    page.reason(&mode.error);
}

pub fn switch(page: &mut Page, label: &str, switch: &Switch, details: &[&str]) {
    page.state(
        label,
        power_tone(&switch.state),
        &switch.state.to_string(),
        details,
    );
    page.reason(&switch.error);
}

pub fn wifi(page: &mut Page, wifi: &Wifi) {
    let link = wifi.link.link_state.as_str();
    let link = if wifi.switch.state == Power::On && link != "unknown" {
        link
    } else {
        ""
    };
    switch(
        page,
        "Wi-Fi",
        &wifi.switch,
        &[link, if wifi.link.scan_only { "scan only" } else { "" }],
    );
}

fn modem(page: &mut Page, modem: &Modem) {
    let device = &modem.device;
    let name = joined(&[&device.manufacturer, &device.model], " ");
    let title = format!("{:15}", format!("Modem {}", modem.id));
    page.spans(&[
        (Tone::Heading, &title),
        (Tone::Plain, &joined(&[&name, &device.place()], " on ")),
    ]);
    radio(page, "  Radio", modem);
    if device.radio_state != Power::Unavailable {
        sim(page, "  SIM", &modem.sim);
    }
    if device.radio_state == Power::On {
        network(page, "  Network", &modem.network);
        page.field("  Signal", &signal(&modem.network));
    }
    data(page, "  ", &modem.data);
    if modem.messaging.count > 0 || !modem.messaging.error.is_empty() {
        page.field("  Messages", &modem.messaging.count.to_string());
        page.reason(&modem.messaging.error);
    }
    if modem.messaging.voicemail_waiting {
        page.field("  Voicemail", "waiting");
    }
    if modem.voice.call_count > 0 {
        page.state(
            "  Calls",
            Tone::Pending,
            &modem.voice.call_count.to_string(),
            &[],
        );
    }
}

pub fn radio(page: &mut Page, label: &str, modem: &Modem) {
    let device = &modem.device;
    let stale = if device.stale {
        "as last read: a data call holds the port"
    } else {
        ""
    };
    page.state(
        label,
        power_tone(&device.radio_state),
        &device.radio_state.to_string(),
        &[stale],
    );
    page.reason(&device.error);
}

pub fn tries(count: u32) -> String {
    format!("{count} {} left", if count == 1 { "try" } else { "tries" })
}

pub fn sim(page: &mut Page, label: &str, sim: &Sim) {
    let left = sim.tries_left().map(tries).unwrap_or_default();
    let state = sim.state.to_string();
    match sim.state {
        SimState::Ready => page.state(
            label,
            Tone::Good,
            &state,
            &[&operator(&sim.operator_name, &sim.operator_code)],
        ),
        SimState::Pin => page.state(label, Tone::Bad, "locked", &["needs its PIN", &left]),
        SimState::Puk => page.state(label, Tone::Bad, "blocked", &["needs its PUK", &left]),
        SimState::Unknown | SimState::NotReady => page.state(label, Tone::Pending, &state, &[]),
        _ => page.state(label, Tone::Bad, &state, &[]),
    }
}

fn operator(name: &str, code: &str) -> String {
    if name.is_empty() || code.is_empty() || name == code {
        name.max(code).into()
    } else {
        format!("{name} ({code})")
    }
}

pub fn technology(word: &str) -> String {
    match word {
        "none" => String::new(),
        "nb-iot" => "NB-IoT".into(),
        "nr-nsa" => "5G NSA".into(),
        "nr" => "5G".into(),
        other => other.to_uppercase(),
    }
}

pub fn network(page: &mut Page, label: &str, network: &Network) {
    let tone = match network.registration {
        Registration::Home => Tone::Good,
        Registration::Denied | Registration::EmergencyOnly => Tone::Bad,
        _ => Tone::Pending,
    };
    let operator = operator(&network.operator_name, &network.operator_code);
    let selection = match network.selection {
        Selection::Manual => "chosen by hand",
        Selection::Selecting => "selecting",
        _ => "",
    };
    page.state(
        label,
        tone,
        &network.registration.to_string(),
        &[&operator, &technology(&network.technology), selection],
    );
    page.reason(&network.reject_cause);
}

fn signal(network: &Network) -> String {
    if network.signal_dbm == 0 && network.signal_bars == 0 {
        return "not known".into();
    }
    // Unlit bars differ in shape, so that they can be told apart without colour.
    let bars: String = "▂▄▆█"
        .chars()
        .zip(1..)
        .map(|(bar, nth)| if nth <= network.signal_bars { bar } else { '_' })
        .collect();
    let mut parts = vec![
        format!("{bars} {}%", network.signal_percent),
        format!("{} dBm", network.signal_dbm),
    ];
    for (name, value) in network
        .signal_detail
        .iter()
        .filter(|(name, _)| *name != "rssi")
    {
        let unit = if matches!(name.as_str(), "rsrp" | "rscp") {
            "dBm"
        } else {
            "dB"
        };
        parts.push(format!("{} {value} {unit}", name.to_uppercase()));
    }
    parts.join(", ")
}

pub fn data(page: &mut Page, indent: &str, data: &Data) {
    let (tone, state) = if data.enabled {
        (Tone::Good, "on")
    } else {
        (Tone::Plain, "off")
    };
    let roaming = if data.roaming_allowed {
        "roaming allowed"
    } else {
        ""
    };
    page.state(&format!("{indent}Data"), tone, state, &[roaming]);
    for each in &data.connections {
        if data.enabled || each.state != LinkState::Disconnected {
            connection(page, &format!("{indent}  "), each);
        }
    }
}

pub fn connection(page: &mut Page, indent: &str, connection: &Connection) {
    let tone = match connection.state {
        LinkState::Connected => Tone::Good,
        LinkState::Disconnected => Tone::Plain,
        _ => Tone::Pending,
    };
    let apn = if connection.apn.is_empty() {
        String::new()
    } else {
        format!("APN {}", connection.apn)
    };
    let label = format!("{indent}{} ", connection.types.join(","));
    let details = [&apn, &connection.interface, &connection.addresses.join(" ")];
    page.state(
        &label,
        tone,
        &connection.state.to_string(),
        &details.map(String::as_str),
    );
    page.reason(&connection.error);
}
