//! The properties of a modem object and of its SIM.

use std::path::Path;

use super::bearer;
use super::names::object_path;
use super::state::{self, State};
use super::value::{Properties, Value, array, map, no_object, path, record, text, tuple};
use crate::net::LinkName;
use crate::ril::network::{Availability, FoundNetwork, Registration};
use crate::ril::sim::SimState;
use crate::ril::{PortAddress, PortSpec, Protocol};
use crate::tracker::{Modem, ModemStatus};

pub const ANY_MODE: u32 = u32::MAX;
const PORT_NET: u32 = 2;

/// The names of a modem's ports, found when it is listed.
#[derive(Clone, Default)]
pub struct Ports {
    primary: String,
    at: Option<String>,
    data: Option<String>,
}

impl Ports {
    pub fn of(modem: &Modem) -> Self {
        let spec = modem.spec();
        let name = |port: &PortSpec| match &port.address {
            PortAddress::Tty(path) => device_name(path),
            _ => None,
        };
        Self {
            at: spec.at_port.as_ref().and_then(name),
            primary: name(&spec.port).unwrap_or_else(|| format!("modem{}", modem.number())),
            data: spec.data_port.as_deref().and_then(device_name),
        }
    }
}

/// NetworkManager names its device after the port, so the name has to be fit for a network link.
fn device_name(port: &Path) -> Option<String> {
    let real = port
        .canonicalize()
        .ok()
        .filter(|real| real.parent() == Some(Path::new("/dev")));
    let name = real.as_deref().unwrap_or(port).file_name()?.to_str()?;
    let is_pty_number = name.bytes().all(|byte| byte.is_ascii_digit());
    let name = LinkName::try_from(name.to_owned()).ok()?;
    (!is_pty_number).then_some(name.0)
}

/// Stable, since NetworkManager pins profiles to it, and public, so not made from the IMEI.
fn device_identifier(key: &str) -> String {
    let fnv1a = key.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    format!("{fnv1a:016x}")
}

fn signal_quality(status: &ModemStatus) -> Value {
    let recent = status.signal.dbm().is_some() && !status.stale;
    tuple(vec![status.signal.percent().into(), recent.into()])
}

fn technologies(status: &ModemStatus) -> Value {
    state::access_technologies(status.service.technology).into()
}

/// What a modem's properties are made from.
pub struct Facts<'a> {
    pub modem: &'a Modem,
    pub status: &'a ModemStatus,
    pub state: State,
    pub ports: &'a Ports,
    pub capabilities: u32,
    pub bearers: Value,
}

pub fn has_sim(status: &ModemStatus) -> bool {
    status.sim.state != SimState::Absent
}

pub fn modem(facts: Facts<'_>) -> Properties {
    let Facts {
        modem,
        status,
        ports,
        ..
    } = facts;
    let (spec, sim, hardware) = (modem.spec(), &status.sim, &status.hardware);
    let all_ports = [
        (Some(&ports.primary), spec.protocol.port_type()),
        (ports.at.as_ref(), Protocol::At.port_type()),
        (ports.data.as_ref(), Protocol::At.port_type()),
        (spec.interface.as_ref(), PORT_NET),
    ];
    let all_ports = all_ports
        .into_iter()
        .filter_map(|(name, kind)| Some(tuple(vec![text(name?), kind.into()])));
    let retries = [
        (SimState::Pin, sim.retries.pin),
        (SimState::Puk, sim.retries.puk),
    ];
    let retries = retries
        .into_iter()
        .filter_map(|(lock, left)| Some((state::lock(lock).into(), u32::from(left?).into())));
    let numbers = if sim.number.is_empty() {
        Vec::new()
    } else {
        vec![text(&sim.number)]
    };
    let sim_path = if has_sim(status) {
        path(object_path("SIM", modem.number().into()))
    } else {
        no_object()
    };
    let any_mode = tuple(vec![ANY_MODE.into(), 0_u32.into()]);
    let unknown_band = array("u", vec![0_u32.into()]);
    vec![
        ("Sim", sim_path),
        ("SimSlots", array("o", Vec::new())),
        ("PrimarySimSlot", 0_u32.into()),
        ("Bearers", facts.bearers),
        (
            "SupportedCapabilities",
            array("u", vec![facts.capabilities.into()]),
        ),
        ("CurrentCapabilities", facts.capabilities.into()),
        ("MaxBearers", (bearer::MAX_BEARERS as u32).into()),
        ("MaxActiveBearers", 1_u32.into()),
        ("MaxActiveMultiplexedBearers", 0_u32.into()),
        ("Manufacturer", text(&hardware.manufacturer)),
        ("Model", text(&hardware.model)),
        ("Revision", text(&hardware.revision)),
        ("CarrierConfiguration", text("")),
        ("CarrierConfigurationRevision", text("")),
        ("HardwareRevision", text("")),
        ("DeviceIdentifier", text(&device_identifier(&spec.key))),
        ("Device", text(&spec.port.address.to_string())),
        ("Physdev", text("")),
        ("Drivers", array("s", vec![text("radiod")])),
        ("Plugin", text(&status.profile)),
        ("PrimaryPort", text(&ports.primary)),
        ("Ports", array("(su)", all_ports.collect())),
        ("EquipmentIdentifier", text(&hardware.imei)),
        ("UnlockRequired", state::lock(sim.state).into()),
        ("UnlockRetries", map("u", "u", retries.collect())),
        ("State", (facts.state as i32).into()),
        ("StateFailedReason", state::failed_reason(sim.state).into()),
        ("AccessTechnologies", technologies(status)),
        ("SignalQuality", signal_quality(status)),
        ("OwnNumbers", array("s", numbers)),
        ("PowerState", state::power(status.radio).into()),
        ("SupportedModes", array("(uu)", vec![any_mode.clone()])),
        ("CurrentModes", any_mode),
        ("SupportedBands", unknown_band.clone()),
        ("CurrentBands", unknown_band),
        ("SupportedIpFamilies", bearer::IP_FAMILIES.into()),
    ]
}

pub fn network(status: &ModemStatus, state: State) -> Properties {
    const SIM_FACILITY: u32 = 1;
    let packet_service: u32 = match status.service.packet {
        packet if packet.is_registered() => 2,
        // Where the modem does not say, only a connection shows that it is attached.
        Registration::Unknown if state == State::Connected => 2,
        Registration::Unknown if status.service.registration.is_registered() => 0,
        _ => 1,
    };
    let service = &status.service;
    vec![
        ("Imei", text(&status.hardware.imei)),
        (
            "RegistrationState",
            state::registration(service.registration).into(),
        ),
        ("OperatorCode", text(state::operator_code(status))),
        ("OperatorName", text(&service.operator_name)),
        (
            "EnabledFacilityLocks",
            (if status.sim.pin_enabled {
                SIM_FACILITY
            } else {
                0
            })
            .into(),
        ),
        ("SubscriptionState", 0_u32.into()),
        ("EpsUeModeOperation", 0_u32.into()),
        ("Pco", array("(ubay)", Vec::new())),
        ("InitialEpsBearer", no_object()),
        ("InitialEpsBearerSettings", record(Vec::new())),
        ("PacketServiceState", packet_service.into()),
        ("Nr5gRegistrationSettings", record(Vec::new())),
    ]
}

pub fn sim(status: &ModemStatus) -> Properties {
    let sim = &status.sim;
    vec![
        ("Active", true.into()),
        ("SimIdentifier", text(&sim.iccid)),
        ("Imsi", text(&sim.imsi)),
        ("Eid", text("")),
        ("OperatorIdentifier", text(&sim.operator_code)),
        ("OperatorName", text(&sim.operator_name)),
        ("EmergencyNumbers", array("s", Vec::new())),
        ("PreferredNetworks", array("(su)", Vec::new())),
        ("Gid1", array("y", Vec::new())),
        ("Gid2", array("y", Vec::new())),
        ("SimType", 0_u32.into()),
        ("EsimStatus", 0_u32.into()),
        ("Removability", 0_u32.into()),
    ]
}

/// The answer to `Simple.GetStatus`.
pub fn summary(status: &ModemStatus, state: State) -> Value {
    let service = &status.service;
    let mut summary = vec![("state", (state as i32).cast_unsigned().into())];
    if state >= State::Registered {
        summary.extend([
            ("signal-quality", signal_quality(status)),
            ("current-bands", array("u", vec![0_u32.into()])),
            ("access-technologies", technologies(status)),
            (
                "m3gpp-registration-state",
                state::registration(service.registration).into(),
            ),
            ("m3gpp-operator-code", text(state::operator_code(status))),
            ("m3gpp-operator-name", text(&service.operator_name)),
        ]);
    }
    record(summary)
}

pub fn found_network(network: FoundNetwork) -> Value {
    let availability: u32 = match network.availability {
        Availability::Unknown => 0,
        Availability::Available => 1,
        Availability::Current => 2,
        Availability::Forbidden => 3,
    };
    record(vec![
        ("status", availability.into()),
        ("operator-long", text(&network.name)),
        ("operator-short", text(&network.short_name)),
        ("operator-code", text(network.code.as_str())),
        (
            "access-technology",
            state::access_technologies(network.technology).into(),
        ),
    ])
}
