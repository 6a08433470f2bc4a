//! Once the faults stop, what is published has to become true, and stay so.

use std::fmt::Debug;
use std::time::Duration;

use serde_json::Value;
use tokio::time::{Instant, sleep};

use super::client::LONGEST_REQUEST;
use super::daemon::Daemon;
use super::expected::Outgoing;
use super::modem::Protocol;
use super::request::Request;
use super::script;
use super::trace::Promise;
use crate::ril::sms::{History, Inbox, Storage};
use crate::store::messages::{Direction, Message, MessageState};
use crate::tracker::data::ConnectionState;
use crate::tracker::{ModemStatus, RadioState};

const LOOK_EVERY: Duration = Duration::from_secs(10);
/// A change whose report was lost is found by the health checks.
const STATE_TIME: Duration = Duration::from_secs(10 * 60);
/// A modem that was refused asks again every 12 minutes.
const ATTACH_TIME: Duration = Duration::from_secs(30 * 60);
/// Longer than the longest back-off of the messaging tracker.
const MESSAGE_TIME: Duration = Duration::from_secs(20 * 60);
const CALM_TIME: Duration = Duration::from_secs(65);
/// Enough for the health checks and the polls of a modem that reports nothing.
const MAX_CALM_WRITES: u64 = 30;

/// In the simulator, in dB.
const RSRP_BELOW_RSSI: i64 = 20;

type CheckResult = Result<(), String>;

pub async fn after_the_faults(daemon: &Daemon) {
    if let Err((promise, how)) = examine(daemon).await {
        daemon.world.lock().broken(promise, &how);
    }
}

async fn examine(daemon: &Daemon) -> Result<(), (Promise, String)> {
    let world = &daemon.world;
    let of = |promise| move |how| (promise, how);
    end_the_faults(daemon);
    let all_ended = async || {
        same(
            "requests under way",
            world.lock().expected.requests_under_way,
            0,
        )
    };
    within(LONGEST_REQUEST + LOOK_EVERY, all_ended)
        .await
        .map_err(of(Promise::RequestsEnd))?;
    // First in whatever state the script has left: locked, out of reach, in airplane mode.
    within(STATE_TIME, async || state_is_true(daemon))
        .await
        .map_err(of(Promise::StateIsTrue))?;

    restore_service(daemon).await;
    let can_register = async || {
        if daemon.device.modem.status().require_sim().is_err() {
            daemon.ask(Request::Unlock { right: true }).await;
        }
        let modem = world.lock().modem_state();
        same(
            "the attach context being usable",
            &modem["attach"]["possible"],
            &true.into(),
        )?;
        let mut domains = modem["registration"].as_object().into_iter().flatten();
        same(
            "the modem being registered",
            domains.any(|(_, status)| status == 1),
            true,
        )
    };
    within(ATTACH_TIME, can_register)
        .await
        .map_err(of(Promise::StillRegisters))?;
    let in_service = async || {
        state_is_true(daemon)?;
        let status = daemon.device.modem.status();
        same("the emergency", status.emergency, false)?;
        same(
            "data being connected",
            is_connected(daemon),
            daemon.device.data.status().enabled,
        )?;
        same(
            "the registration",
            status.service.registration.as_str(),
            "home",
        )
    };
    within(STATE_TIME, in_service)
        .await
        .map_err(of(Promise::StateIsTrue))?;
    let none_lost = async || messages_are_whole(daemon).await;
    within(MESSAGE_TIME, none_lost)
        .await
        .map_err(of(Promise::NoMessageIsLost))?;

    let dialogue_ended = async || same("USSD", daemon.device.ussd.state().as_str(), "idle");
    within(STATE_TIME + LOOK_EVERY, dialogue_ended)
        .await
        .map_err(of(Promise::RequestsEnd))?;

    let writes = world.lock().watch.writes.clone();
    let calm = async || {
        let before = writes.get();
        sleep(CALM_TIME).await;
        same(
            "a minute being calm",
            writes.get() - before <= MAX_CALM_WRITES,
            true,
        )
    };
    within(STATE_TIME, calm)
        .await
        .map_err(of(Promise::NoBusyLoop))?;
    state_is_true(daemon).map_err(of(Promise::StateIsTrue))?;
    none_lost().await.map_err(of(Promise::NoMessageIsLost))
}

async fn within(limit: Duration, look: impl AsyncFn() -> CheckResult) -> CheckResult {
    let deadline = Instant::now() + limit;
    loop {
        match look().await {
            Err(_) if Instant::now() < deadline => sleep(LOOK_EVERY).await,
            result => return result,
        }
    }
}

fn end_the_faults(daemon: &Daemon) {
    let mut world = daemon.world.lock();
    world.note("THE FAULTS STOP".into());
    world.disk.failing = false;
    script::cure().for_each(|line| world.control(&line));
    if !world.plugged {
        world.control("replug");
    }
}

async fn restore_service(daemon: &Daemon) {
    daemon.world.lock().note("SERVICE IS RESTORED".into());
    for line in ["sim insert", "coverage home", "hangup"] {
        daemon.world.lock().control(line);
    }
    // A wrong attach APN shows only here.
    if daemon.world.lock().modem_state()["attach"]["checked"] == true {
        daemon.world.lock().control("tech lte");
    }
    let requests = [
        Request::Airplane(false),
        Request::Cellular(true),
        Request::Power(true),
        Request::Register(""),
    ];
    for request in requests {
        daemon.ask(request).await;
    }
}

fn same<T: PartialEq + Debug>(what: &str, published: T, truth: T) -> CheckResult {
    if published == truth {
        return Ok(());
    }
    Err(format!("{what}: {published:?}, but should be {truth:?}"))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn state_is_true(daemon: &Daemon) -> CheckResult {
    let (status, airplane) = (daemon.device.modem.status(), daemon.airplane.status());
    let mut world = daemon.world.lock();
    let modem = world.modem_state();
    let (on, expected) = (modem["cfun"] == 1, &world.expected);

    same(
        "the radio",
        status.radio,
        if on { RadioState::On } else { RadioState::Off },
    )?;
    same("the desired power", status.desired_power, on)?;
    if !status.emergency {
        same(
            "the radio being on",
            on,
            expected.radio_wanted().unwrap_or(on),
        )?;
    }
    same(
        "airplane mode",
        airplane.enabled,
        expected.airplane.certain.unwrap_or(airplane.enabled),
    )?;
    same("settled", status.settled, true)?;
    // At level 0 the modem itself cannot see the card.
    if modem["cfun"] != 0 {
        sim_is_true(&status, &modem["sim"], world.protocol)?;
    }
    service_is_true(&status, &modem)?;
    let mut contexts = modem["contexts"].as_array().into_iter().flatten();
    if is_connected(daemon) {
        same(
            "a context being active",
            true,
            contexts.any(|context| context["active"] == true),
        )?;
    }
    let clients = modem["qmi"]["clients"].as_object().into_iter().flatten();
    for (service, ids) in clients {
        // A session has a WDS client for each family.
        let (held, needed) = (
            ids.as_array().map_or(0, Vec::len),
            if service == "wds" { 3 } else { 1 },
        );
        same(&format!("the ids of {service}"), held, held.min(needed))?;
    }
    if !world.has_calls() {
        return Ok(());
    }
    let calls = modem["calls"].as_array().map_or(0, Vec::len);
    same(
        "the number of calls",
        daemon.device.voice.calls().len(),
        calls,
    )
}

fn is_connected(daemon: &Daemon) -> bool {
    let connections = daemon.device.data.status().connections;
    connections
        .iter()
        .any(|connection| connection.state == ConnectionState::Connected)
}

fn sim_is_true(status: &ModemStatus, card: &Value, protocol: Protocol) -> CheckResult {
    let sim = &status.sim;
    same("the SIM", sim.state.as_str(), text(&card["state"]))?;
    if card["state"] != "absent" {
        same("the ICCID", sim.iccid.as_str(), text(&card["iccid"]))?;
        // MBIM counts only for a lock that is pending.
        if protocol != Protocol::Mbim || sim.retries.pin.is_some() || card["state"] == "pin" {
            same(
                "the PIN tries",
                sim.retries.pin.map(u64::from),
                card["pin_tries"].as_u64(),
            )?;
        }
    }
    if card["state"] == "ready" {
        same("the IMSI", sim.imsi.as_str(), text(&card["imsi"]))?;
        same(
            "the PIN being enabled",
            Some(sim.pin_enabled),
            card["pin_enabled"].as_bool(),
        )?;
    }
    Ok(())
}

fn service_is_true(status: &ModemStatus, modem: &Value) -> CheckResult {
    let domains = ["creg", "cgreg", "cereg", "c5greg"].map(|name| &modem["registration"][name]);
    let best_first = [
        (1, "home"),
        (5, "roaming"),
        (2, "searching"),
        (3, "denied"),
        (0, "idle"),
    ];
    let best = best_first
        .iter()
        .find(|(stat, _)| domains.iter().any(|domain| *domain == stat));
    let service = &status.service;
    same(
        "the registration",
        Some(service.registration.as_str()),
        best.map(|best| best.1),
    )?;
    same(
        "the operator",
        service.operator_code.as_str(),
        text(&modem["operator"]),
    )?;

    let technologies = [
        (0, "gsm"),
        (2, "umts"),
        (7, "lte"),
        (11, "nr"),
        (13, "nr-nsa"),
    ];
    let in_use = |(number, _): &&(i32, &str)| {
        modem["technology"] == *number && modem["operator"].is_string()
    };
    let technology = technologies
        .iter()
        .find(in_use)
        .map_or("none", |known| known.1);
    same("the technology", service.technology.as_str(), technology)?;

    let steps = modem["signal"].as_i64().filter(|&steps| steps != 99);
    let below = if status.signal.rssi.is_none() {
        RSRP_BELOW_RSSI
    } else {
        0
    };
    let (published, dbm) = (
        status.signal.dbm().map(i64::from),
        steps.map(|steps| 2 * steps - 113 - below),
    );
    // Vendors' scales are a step apart.
    let close = published.zip(dbm).is_some_and(|(a, b)| (a - b).abs() <= 2);
    if close {
        Ok(())
    } else {
        same("the signal", published, dbm)
    }
}

async fn messages_are_whole(daemon: &Daemon) -> CheckResult {
    let messaging = &daemon.device.messaging;
    let stored = messaging
        .list(0, 0)
        .await
        .map_err(|error| error.to_string())?;
    let mut world = daemon.world.lock();
    let modem = world.modem_state();

    let inbox: Vec<_> = stored
        .iter()
        .filter(|message| message.direction() == Direction::In)
        .collect();
    for text in &world.expected.incoming {
        let whole =
            |message: &&&Message| message.state == MessageState::Received && message.text == *text;
        let what = format!("the copies of {}", text.trim_end_matches('.'));
        same(&what, inbox.iter().filter(whole).count(), 1)?;
    }
    same(
        "the size of the inbox",
        inbox.len(),
        world.expected.incoming.len(),
    )?;
    let sent: Vec<_> = modem["sms"]["sent"]
        .as_array()
        .into_iter()
        .flatten()
        .map(text)
        .collect();
    for outgoing in &world.expected.outgoing {
        left_as_stated(outgoing, &stored, &sent)?;
    }
    let history = History::of(daemon.device.modem.stored(), daemon.device.messaging.card());
    let storages = match world.protocol {
        Protocol::At => [Storage::Sim, Storage::Modem],
        Protocol::Mbim => [Storage::Mbim; 2],
        Protocol::Qmi => [Storage::QmiSim, Storage::QmiModem],
    };
    for (storage, name) in storages.into_iter().zip(["SM", "ME"]) {
        let slots = &modem["sms"]["storages"][name];
        let used = slots["used"].as_u64();
        // After a first listing that was lost, what it marked as read passes for a phone's.
        if history.may_be_in(storage) {
            same("a free slot", used < slots["size"].as_u64(), true)?;
        } else {
            same("the slots in use", used, Some(0))?;
        }
    }
    same("the count", messaging.status().count as usize, stored.len())?;
    same("the messaging error", messaging.status().error.as_str(), "")
}

/// No part goes out twice, and the state does not claim more or less than went out.
fn left_as_stated(outgoing: &Outgoing, stored: &[Message], sent: &[&str]) -> CheckResult {
    let Outgoing { number, parts, id } = outgoing;
    let digits = number.as_bytes()[1..].chunks(2);
    let in_a_pdu: String = digits
        .flat_map(|pair| [pair[1], pair[0]])
        .map(char::from)
        .collect();
    let mut pdus: Vec<_> = sent.iter().filter(|pdu| pdu.contains(&in_a_pdu)).collect();
    let count = pdus.len();
    pdus.sort();
    pdus.dedup();
    same(&format!("the parts sent to {number}"), count, pdus.len())?;

    let message = stored.iter().find(|message| message.number == *number);
    let fits = match message.map(|message| message.state) {
        None => id.is_none() && count == 0,
        Some(MessageState::Sent | MessageState::Delivered) => count == *parts,
        Some(MessageState::Failed) => count < *parts,
        Some(state) => state == MessageState::Unknown,
    };
    if fits {
        return Ok(());
    }
    let state = message.map(|message| message.state);
    Err(format!(
        "the message to {number} is {state:?}, and {count} of {parts} parts left"
    ))
}
