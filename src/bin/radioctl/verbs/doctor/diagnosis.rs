//! From radiod's state to diagnostics. A modem is examined from its port upwards, as far as the first obstacle.

use serde::Serialize;

use super::host::{self, Host, Rival};
use crate::failure::{Failure, because};
use crate::model::{LinkState, Modem, Power, Registration, SimState, Status};
use crate::page::joined;
use crate::verbs::status::{technology, tries};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Ok,
    Note,
    Problem,
}

#[derive(Debug, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    /// Names the diagnostic for scripts, and never changes.
    pub code: &'static str,
    pub modem: Option<u32>,
    pub message: String,
    pub advice: String,
}

/// A stage that passed, or the obstacle that ends the examination.
type Stage = Result<Diagnostic, Diagnostic>;

fn ok(code: &'static str, message: impl Into<String>) -> Diagnostic {
    Diagnostic {
        severity: Severity::Ok,
        ..problem(code, message, "")
    }
}

fn note(code: &'static str, message: impl Into<String>, advice: impl Into<String>) -> Diagnostic {
    Diagnostic {
        severity: Severity::Note,
        ..problem(code, message, advice)
    }
}

fn problem(
    code: &'static str,
    message: impl Into<String>,
    advice: impl Into<String>,
) -> Diagnostic {
    Diagnostic {
        severity: Severity::Problem,
        code,
        modem: None,
        message: message.into(),
        advice: advice.into(),
    }
}

const SEE_LOG: &str = "`journalctl -u radiod` has the details.";

pub fn unreachable(failure: &Failure) -> Diagnostic {
    problem(
        "unreachable",
        &failure.message,
        "Check `systemctl status dbus radiod`, and the value of --bus.",
    )
}

pub fn not_running() -> Diagnostic {
    let advice = "Start it with `sudo systemctl enable --now radiod`.\nIf it stops again, `journalctl -u radiod` says why.";
    problem("not-running", "radiod is not running", advice)
}

pub fn rival(rival: &Rival) -> Diagnostic {
    let advice = format!(
        "Unless it looks after another modem: `sudo systemctl mask --now {}`.",
        rival.unit
    );
    note(
        "other-daemon",
        format!("{} is running, and competes for modems", rival.name),
        advice,
    )
}

pub fn examine(status: &Status, host: &Host) -> Vec<Diagnostic> {
    let mut diagnostics = switches(status);
    let radio_is_barred = diagnostics
        .iter()
        .any(|diagnostic| diagnostic.severity == Severity::Problem);
    if status.modems.is_empty() {
        diagnostics.push(no_modem());
    }
    for modem in &status.modems {
        let first = diagnostics.len();
        let stages = [
            port(modem, host),
            sim(modem),
            radio(modem, radio_is_barred),
            network(modem),
            data(modem),
        ];
        for stage in stages {
            let passed = stage.is_ok();
            diagnostics.push(stage.unwrap_or_else(|obstacle| obstacle));
            if !passed {
                break;
            }
        }
        diagnostics.extend(remarks(modem));
        diagnostics[first..]
            .iter_mut()
            .for_each(|diagnostic| diagnostic.modem = Some(modem.id));
    }
    diagnostics
}

fn switches(status: &Status) -> Vec<Diagnostic> {
    let mut diagnostics = Vec::new();
    if status.cellular.state == Power::HardBlocked {
        let advice = "Software cannot lift this. Look for a switch or key on the machine, or a firmware setting.";
        diagnostics.push(problem(
            "hard-blocked",
            "A hardware switch blocks the cellular radio",
            advice,
        ));
    }
    if status.airplane_mode.enabled {
        diagnostics.push(problem(
            "airplane-mode",
            "Airplane mode is on",
            "Leave it with `radioctl airplane off`.",
        ));
    } else if status.cellular.state == Power::Off && !status.cellular.enabled {
        diagnostics.push(problem(
            "cellular-off",
            "The cellular switch is off",
            "Run `radioctl cellular on`.",
        ));
    }
    for (name, switch) in [
        ("Cellular", &status.cellular),
        ("Wi-Fi", &status.wifi.switch),
        ("Bluetooth", &status.bluetooth),
    ] {
        if switch.state == Power::Failed {
            diagnostics.push(note(
                "switch-failed",
                because(format!("{name} does not follow its switch"), &switch.error),
                SEE_LOG,
            ));
        }
    }
    diagnostics
}

fn no_modem() -> Diagnostic {
    let ports = host::candidate_ports();
    let advice = if ports.is_empty() {
        "The kernel shows no modem port. Check the cable and power, then `lsusb` and `dmesg`.\n\
         A stick that shows up as a disk needs usb-modeswitch. A modem on a UART must be named\n\
         in /etc/radiod/radiod.toml, as `port` under [[modem]]."
            .into()
    } else {
        format!(
            "radiod leaves alone ports that it does not know to be a modem's: {}\n\
             If one is, name it in /etc/radiod/radiod.toml, as `port` under [[modem]].",
            ports.join(" ")
        )
    };
    problem("no-modem", "No modem was found", advice)
}

fn port(modem: &Modem, host: &Host) -> Stage {
    let device = &modem.device;
    if device.radio_state != Power::Unavailable {
        let name = joined(&[&device.manufacturer, &device.model], " ");
        let firmware = if device.revision.is_empty() {
            "not known"
        } else {
            &device.revision
        };
        return Ok(ok(
            "port",
            format!(
                "{name} answers on {} (firmware {firmware}, profile {})",
                device.place(),
                device.profile
            ),
        ));
    }
    let error = if device.is_starting() {
        "radiod is still greeting the modem"
    } else {
        &device.error
    };
    let says = |words: &str| error.to_lowercase().contains(words);
    Err(if says("permission denied") {
        let access = host::access(&device.port)
            .map(|(group, mode)| format!("The port has group {group} and mode {mode:03o}.\n"));
        let advice = "radiod's user needs to read and write it: give the port the group dialout and mode 660\n\
                      with a udev rule. Run by hand, radiod needs you to be in the port's group.";
        problem(
            "port-permission",
            error,
            access.unwrap_or_default() + advice,
        )
    } else if let Some(rival) = host
        .rivals
        .iter()
        .find(|rival| error.starts_with(rival.name))
    {
        let advice = format!(
            "Two daemons cannot share a modem. Run `sudo systemctl mask --now {}`.",
            rival.unit
        );
        problem("port-left-to-other-daemon", error, advice)
    } else if says("does not exist") {
        let advice = "Check the cable, the power and the port's name. Names under /dev/serial/by-id survive replugging.";
        problem("port-missing", error, advice)
    } else if says("in use by") {
        problem("port-busy", error, release_advice(&device.port, host))
    } else if says("-proxy is running") {
        let advice =
            "radiod reaches that proxy by way of radiod-relay.socket: start it, or stop the proxy.";
        problem("port-busy", error, advice)
    } else if says("does not answer") && device.has_control_port() {
        let advice = "Some modems take a minute to start. After that radiod resets it; if that does not help,\n\
                      unplug it, and check that it has enough power.";
        problem("port-silent", error, advice)
    } else if says("does not answer") {
        let mut advice = "Check that this is the modem's AT port and not its GPS or diagnostic one, that the\n\
                          baud rate is right, and that the modem is switched on and has enough power."
            .to_owned();
        let holders = host.holders(&device.port);
        if !holders.is_empty() {
            advice += &format!(
                "\nIts replies may be going to {}, which has the port open too.",
                holders.join(", ")
            );
        }
        problem("port-silent", error, advice)
    } else {
        problem(
            "modem-unavailable",
            error,
            format!("radiod keeps trying. {SEE_LOG}"),
        )
    })
}

fn release_advice(port: &str, host: &Host) -> String {
    let holders = host.holders(port);
    let who = match host.rivals.first() {
        _ if !holders.is_empty() => format!("Stop {}", holders.join(" and ")),
        Some(rival) => format!("It is probably {}: stop it", rival.name),
        None => "`sudo radioctl doctor` can name the process. Stop it".into(),
    };
    format!("{who}; radiod then takes the port by itself.")
}

fn sim(modem: &Modem) -> Stage {
    let left = modem
        .sim
        .tries_left()
        .map(|count| format!(" ({})", tries(count)))
        .unwrap_or_default();
    Err(match &modem.sim.state {
        SimState::Ready => return Ok(ok("sim", "the SIM is ready")),
        SimState::Pin => problem(
            "sim-pin",
            because(format!("the SIM needs its PIN{left}"), &modem.device.error),
            "Run `radioctl unlock`.",
        ),
        SimState::Puk => problem(
            "sim-puk",
            format!("the SIM is blocked and needs its PUK{left}"),
            "Get the PUK from the operator, then run `radioctl unlock`. Do not guess:\ntoo many wrong ones destroy the card.",
        ),
        SimState::Absent => problem(
            "sim-absent",
            "there is no SIM",
            "Put one in, or seat it again. Many modems notice a new card only after `radioctl reset`.",
        ),
        SimState::NetworkLocked => problem(
            "sim-network-locked",
            "the modem is locked to another operator's SIMs",
            "Ask the operator that sold the modem to unlock it.",
        ),
        SimState::Failed => problem(
            "sim-failed",
            "the SIM has failed or is blocked for good",
            "Clean and reseat it, then run `radioctl reset`. If it fails in a phone too, replace it.",
        ),
        // Some modems power the SIM down with the radio, which the next stage reports.
        _ if modem.device.radio_state != Power::On => {
            return Ok(note("sim-not-ready", "the SIM has not been read", ""));
        }
        _ => problem(
            "sim-not-ready",
            "the SIM is not ready yet",
            "If that lasts a minute, reseat it and run `radioctl reset`.",
        ),
    })
}

fn radio(modem: &Modem, barred: bool) -> Stage {
    let device = &modem.device;
    match (&device.radio_state, device.desired_power) {
        (Power::On, true) => Ok(ok("radio", "the radio is on")),
        (state, false) if barred => Err(note(
            "radio-barred",
            format!("the radio is {state}, for the reason above"),
            "",
        )),
        (_, false) => Err(problem(
            "radio-off",
            "the radio is switched off",
            "Run `radioctl power on`.",
        )),
        (_, true) if device.error.contains("FCC lock") => Err(problem(
            "fcc-lock",
            &device.error,
            "Laptop modems are often sold locked, and stay off until they are unlocked. Where the law\n\
             allows it, set `fcc_unlock = true` in /etc/radiod/radiod.toml: on MBIM and QMI that unlocks\n\
             Sierra's, Quectel's and Foxconn's. Others need the tool of the laptop's or the modem's maker.\n\
             A W_DISABLE pin or a firmware setting looks the same.",
        )),
        (state, true) => Err(problem(
            "radio-not-on",
            because(
                format!("the radio should be on, but is {state}"),
                &device.error,
            ),
            "A W_DISABLE pin, a firmware setting or a vendor's FCC lock can hold it off. Try `radioctl reset`.",
        )),
    }
}

fn network(modem: &Modem) -> Stage {
    let network = &modem.network;
    let signal = if network.signal_dbm == 0 {
        "signal not known".into()
    } else {
        format!("{} dBm", network.signal_dbm)
    };
    let reason = |what: String| because(because(what, &network.reject_cause), &modem.device.error);
    let is_registered = matches!(
        network.registration,
        Registration::Home | Registration::Roaming
    );
    if let Some(diagnostic) = attach_refused(modem).filter(|_| !is_registered || modem.data.enabled)
    {
        return Err(diagnostic);
    }
    match &network.registration {
        Registration::Home | Registration::Roaming => {
            let facts = joined(
                &[
                    network.registration.to_string(),
                    technology(&network.technology),
                    signal,
                ],
                ", ",
            );
            Ok(if network.signal_dbm != 0 && network.signal_bars <= 1 {
                note(
                    "signal-weak",
                    format!("registered, with a weak signal ({facts})"),
                    "Check the antenna, or move it.",
                )
            } else {
                ok("network", format!("registered ({facts})"))
            })
        }
        Registration::Denied | Registration::EmergencyOnly => Err(problem(
            "registration-denied",
            reason(format!(
                "the network refuses this SIM or modem (registration is {})",
                network.registration
            )),
            "Run `radioctl register auto`, in case a network was chosen by hand. Then ask the operator\n\
             whether the SIM is active and may roam here, and whether the modem is barred.",
        )),
        other => Err(problem(
            "no-service",
            reason(format!("not registered ({other}, {signal})")),
            "Check the antenna. `radioctl scan` lists the networks in reach, and\n`radioctl register auto` undoes a choice made by hand.",
        )),
    }
}

/// A refusal that the APN in the attach context may be the cause of.
fn attach_refused(modem: &Modem) -> Option<Diagnostic> {
    let (network, apn) = (&modem.network, &modem.data.attach_apn);
    let cause = &network.reject_cause;
    let has_cause = |numbers: &[u8]| {
        numbers
            .iter()
            .any(|number| cause.ends_with(&format!("({number})")))
    };
    let is_refused = network.registration == Registration::Denied || !cause.is_empty();
    let concerns_the_apn = has_cause(&[19, 27, 28, 29, 32, 33]);
    // The subscriber, the equipment or the network itself is not allowed.
    let concerns_no_apn = has_cause(&[2, 3, 5, 6, 11, 12, 13]);
    if !concerns_the_apn && (!is_refused || concerns_no_apn || apn.is_empty()) {
        return None;
    }
    let name = match apn.as_str() {
        "" => "an empty attach APN".to_owned(),
        apn => format!("the attach APN \"{apn}\""),
    };
    Some(problem(
        "attach-refused",
        because(
            format!("the network refuses the modem, which has {name}"),
            cause,
        ),
        "The modem keeps that APN, perhaps from another SIM. Give it the operator's with\n\
         `radioctl apn add NAME --types default,ia`. `radioctl data on` also tries the network's default.\n\
         If neither helps, ask the operator whether the SIM is active.",
    ))
}

fn data(modem: &Modem) -> Stage {
    let data = &modem.data;
    if !data.enabled {
        return Ok(note(
            "data-off",
            "mobile data is off",
            "If you want it, run `radioctl data on`.",
        ));
    }
    match data.default_connection() {
        Some(connection) if connection.state == LinkState::Connected => Ok(ok(
            "data",
            joined(&["data is connected", &connection.interface], " on "),
        )),
        _ if modem.network.registration == Registration::Roaming && !data.roaming_allowed => {
            Err(problem(
                "data-roaming",
                "the modem is roaming, and data is not allowed there",
                "`radioctl data roaming on` allows it; the operator may charge more.",
            ))
        }
        connection => Err(problem(
            "data-failed",
            because(
                "data is not connected",
                connection.map_or("", |connection| &connection.error),
            ),
            "Compare `radioctl apn list` with the operator's settings, add theirs with\n`radioctl apn add`, and check that the plan has data left.",
        )),
    }
}

fn remarks(modem: &Modem) -> Vec<Diagnostic> {
    let mut diagnostics = Vec::new();
    if modem.device.stale {
        diagnostics.push(note(
            "stale",
            "a data call holds the only port, so the above is as last read",
            "",
        ));
    }
    if !modem.data.attach_error.is_empty() {
        let advice = "Compare `radioctl apn list` with the operator's settings.";
        diagnostics.push(note("attach-apn", &modem.data.attach_error, advice));
    }
    if !modem.messaging.error.is_empty() {
        let advice = "If the inbox or the disk is full, make room with `radioctl sms delete`.";
        diagnostics.push(problem("messaging", &modem.messaging.error, advice));
    }
    diagnostics
}
