//! The data service: sessions and profiles. A client sees the session of its mux id and family.

use std::net::Ipv4Addr;

use super::super::Modem;
use super::super::attach::ATTACH_CID;
use super::super::sessions::{Profile, REGULAR_DEACTIVATION, Session};
use super::super::wire::{Put, counted, le};
use super::Client;
use super::indications::{Topic, choose_topics};
use super::services::{Requests, WDS, supported_messages};
use super::tlv::{
    CALL_FAILED, DONE, Failure, INVALID_ARGUMENT, INVALID_HANDLE, INVALID_OPERATION,
    INVALID_PROFILE, Input, MISSING_ARGUMENT, NO_EFFECT, OUT_OF_CALL, POLICY_MISMATCH, Reply,
    UNAVAILABLE, array, tlvs,
};

const DISCONNECTED: u8 = 1;
const CONNECTED: u8 = 2;
const ANY_HANDLE: u32 = u32::MAX;

/// Why a call ended: the plain reason, then the kind and number of the detailed one.
type Reason = [u16; 3];
const BY_CLIENT: Reason = [2, 3, 2000];
const NO_SERVICE: Reason = [3, 3, 2001];

/// The bits that ask for settings.
const APN: u32 = 0x0008;
const DNS: u32 = 0x0010;
const ADDRESS: u32 = 0x0100;
const GATEWAY: u32 = 0x0200;
const MTU: u32 = 0x2000;
const FAMILY: u32 = 0x8000;
pub const CHANGEABLE: u32 = DNS | ADDRESS | GATEWAY | MTU;

/// By their number in a profile. 1 is PPP.
const PDP_TYPES: [(u8, &str); 3] = [(0, "IP"), (2, "IPV6"), (3, "IPV4V6")];

#[rustfmt::skip]
pub const REQUESTS: Requests = &[
    (0x001E, "wds/get-supported-messages", supported_messages::<WDS>),
    // There are no statistics or bearer changes to report.
    (0x01, "wds/set-event-report", |_, _| DONE),
    (0x03, "wds/indication-register", |modem, input| choose_topics(modem, WDS, input, &[(0x12, Topic::Addresses)])),
    (0x20, "wds/start-network", start),
    (0x21, "wds/stop-network", stop),
    (0x22, "wds/get-packet-service-status", status),
    (0x28, "wds/modify-profile", modify_profile),
    (0x2A, "wds/get-profile-list", profile_list),
    (0x2B, "wds/get-profile-settings", profile_settings),
    (0x2D, "wds/get-current-settings", settings),
    (0x49, "wds/get-default-profile-number", default_profile),
    (0x4D, "wds/set-ip-family", set_family),
    (0x85, "wds/get-lte-attach-parameters", attach_parameters),
    (0x94, "wds/get-lte-attach-pdn-list", |_, _| Ok(tlvs! { 0x10: 1u8, ATTACH_CID as u16; })),
    (0xA2, "wds/bind-mux-data-port", bind),
];

impl Client {
    pub(super) fn sees(&self, session: &Session) -> bool {
        (self.mux, self.ipv6) == (session.mux, session.kind == "IPV6")
    }
}

fn family(session: &Session) -> u8 {
    if session.kind == "IPV6" { 6 } else { 4 }
}

fn seen_session(modem: &mut Modem, input: &Input) -> Option<Session> {
    let client = modem.qmi.client(WDS, input);
    modem
        .data
        .sessions
        .iter()
        .find(|session| client.sees(session))
        .cloned()
}

fn owns_session(modem: &Modem, input: &Input) -> bool {
    modem
        .data
        .sessions
        .iter()
        .any(|session| session.id == input.client)
}

fn reason([plain, kind, number]: Reason) -> Vec<u8> {
    tlvs! { 0x10: plain; 0x11: kind, number; }
}

fn network_reason(cause: u16) -> Reason {
    [1, 6, cause]
}

pub fn started(session: &Session) -> Vec<u8> {
    tlvs! { 0x01: CONNECTED, false; 0x12: family(session); }
}

pub fn ended(modem: &Modem, session: &Session, by_host: bool) -> Vec<u8> {
    let why = match (by_host, modem.network.attached()) {
        (true, _) => BY_CLIENT,
        (false, true) => network_reason(REGULAR_DEACTIVATION),
        (false, false) => NO_SERVICE,
    };
    [
        tlvs! { 0x01: DISCONNECTED, false; 0x12: family(session); },
        reason(why),
    ]
    .concat()
}

fn set_family(modem: &mut Modem, input: &Input) -> Reply {
    let family = input.required_u8(0x01)?;
    if !matches!(family, 4 | 6 | 8) {
        return Err(INVALID_ARGUMENT);
    }
    rebind(modem, input, |client| client.ipv6 = family == 6)
}

fn bind(modem: &mut Modem, input: &Input) -> Reply {
    let (_endpoint, mux) = (input.exact::<8>(0x10)?, input.u8(0x11)?.unwrap_or(0));
    rebind(modem, input, |client| client.mux = mux)
}

/// A client stays with the session that it has started.
fn rebind(modem: &mut Modem, input: &Input, change: impl Fn(&mut Client)) -> Reply {
    let owned = modem
        .data
        .sessions
        .iter()
        .find(|session| session.id == input.client);
    let client = modem.qmi.client(WDS, input);
    let before = (client.mux, client.ipv6);
    change(client);
    if owned.is_some_and(|session| !client.sees(session)) {
        (client.mux, client.ipv6) = before;
        return Err(INVALID_OPERATION);
    }
    DONE
}

/// The types of the APN, protocol, user and password differ from one message to another.
fn amend(
    profile: &mut Profile,
    input: &Input,
    [apn, protocol, user, password]: [u8; 4],
) -> Result<(), Failure> {
    let credentials = &mut profile.credentials;
    credentials.protocol = input
        .u8(protocol)?
        .map_or(credentials.protocol, |mask| (mask & 3).into());
    for (kind, field) in [
        (apn, &mut profile.apn),
        (user, &mut credentials.user),
        (password, &mut credentials.password),
    ] {
        if let Some(text) = input.text(kind)? {
            *field = text.into();
        }
    }
    Ok(())
}

fn start(modem: &mut Modem, input: &Input) -> Reply {
    let mut profile = match input.u8(0x31)? {
        Some(index) => modem.profile(index.into()).ok_or(INVALID_PROFILE)?,
        None if input.find(0x14).is_some() => Profile::default(),
        None => modem.profile(ATTACH_CID).unwrap_or_default(),
    };
    amend(&mut profile, input, [0x14, 0x16, 0x17, 0x18])?;
    if owns_session(modem, input) {
        return Err(NO_EFFECT);
    }
    let (family, client) = (input.u8(0x19)?, modem.qmi.client(WDS, input));
    if let Some(family @ (4 | 6)) = family {
        client.ipv6 = family == 6;
    }
    let mux = client.mux;
    profile.kind = if client.ipv6 { "IPV6" } else { "IP" };
    // Another client has it, perhaps one that a dead program left behind.
    if let Some(session) = seen_session(modem, input) {
        let same = session.profile.apn.eq_ignore_ascii_case(&profile.apn);
        return Err(if same { NO_EFFECT } else { POLICY_MISMATCH });
    }
    if !modem.network.attached() {
        return Err(CALL_FAILED.with(reason(NO_SERVICE)));
    }
    match modem.start_session(input.client, mux, profile) {
        Ok(session) => Ok(tlvs! { 0x01: session.handle; }),
        Err(cause) => Err(CALL_FAILED.with(reason(network_reason(cause)))),
    }
}

fn stop(modem: &mut Modem, input: &Input) -> Reply {
    let handle = input.u32(0x01)?.ok_or(MISSING_ARGUMENT)?;
    let session = seen_session(modem, input).ok_or(NO_EFFECT)?;
    if session.id != input.client || ![session.handle, ANY_HANDLE].contains(&handle) {
        return Err(INVALID_HANDLE);
    }
    modem.end_sessions(|session| session.id == input.client);
    DONE
}

fn status(modem: &mut Modem, input: &Input) -> Reply {
    Ok(tlvs! { 0x01: seen_session(modem, input).map_or(DISCONNECTED, |_| CONNECTED); })
}

fn settings(modem: &mut Modem, input: &Input) -> Reply {
    let wanted = input.u32(0x10)?.unwrap_or(ADDRESS | GATEWAY | DNS);
    let session = seen_session(modem, input).ok_or(OUT_OF_CALL)?;
    let (apn, addresses) = modem.session_settings(&session).ok_or(OUT_OF_CALL)?;
    let mut parts = vec![(APN, 0x14, le![apn]), (FAMILY, 0x2B, le![family(&session)])];
    parts.extend((addresses.mtu != 0).then(|| (MTU, 0x29, le![u32::from(addresses.mtu)])));
    if let Some((address, prefix)) = addresses.v4.address {
        // IPv4 addresses are numbers, and so reversed.
        let number = |address: &Ipv4Addr| le![address.to_bits()];
        let mask = u32::MAX.checked_shl(32 - prefix).unwrap_or(0);
        parts.extend([
            (ADDRESS, 0x1E, number(&address)),
            (GATEWAY, 0x21, le![mask]),
        ]);
        parts.extend(
            addresses
                .v4
                .gateway
                .map(|gateway| (GATEWAY, 0x20, number(&gateway))),
        );
        parts.extend(
            addresses
                .v4
                .dns
                .iter()
                .zip([0x15, 0x16])
                .map(|(server, kind)| (DNS, kind, number(server))),
        );
    }
    if let Some((address, prefix)) = addresses.v6.address {
        parts.push((ADDRESS, 0x25, le![address.octets(), prefix as u8]));
        parts.extend(
            addresses
                .v6
                .gateway
                .map(|gateway| (GATEWAY, 0x26, le![gateway.octets(), prefix as u8])),
        );
        parts.extend(
            addresses
                .v6
                .dns
                .iter()
                .zip([0x27, 0x28])
                .map(|(server, kind)| (DNS, kind, le![server.octets()])),
        );
    }
    let asked = parts.into_iter().filter(|(bit, _, _)| wanted & bit != 0);
    Ok(asked
        .flat_map(|(_, kind, value)| tlvs! { kind: value; })
        .collect())
}

fn named_profile(modem: &Modem, input: &Input) -> Result<(u32, Profile), Failure> {
    let [family, index] = input.exact(0x01)?.ok_or(MISSING_ARGUMENT)?;
    let profile = modem.profile(index.into()).filter(|_| family == 0);
    Ok((index.into(), profile.ok_or(INVALID_PROFILE)?))
}

fn profile_list(modem: &mut Modem, _: &Input) -> Reply {
    let stored = modem
        .data
        .contexts
        .iter()
        .filter(|(_, context)| !context.transient);
    Ok(tlvs! { 0x01: array(stored.map(|(cid, _)| le![0u8, *cid as u8, counted("")])); })
}

fn profile_settings(modem: &mut Modem, input: &Input) -> Reply {
    let (
        _,
        Profile {
            kind,
            apn,
            credentials,
        },
    ) = named_profile(modem, input)?;
    let pdp_type = PDP_TYPES
        .iter()
        .find(|known| known.1 == kind)
        .map_or(0, |known| known.0);
    Ok(tlvs! {
        0x10: ""; 0x11: pdp_type; 0x14: apn;
        0x1B: credentials.user; 0x1C: credentials.password; 0x1D: credentials.protocol as u8;
    })
}

fn modify_profile(modem: &mut Modem, input: &Input) -> Reply {
    let (cid, mut profile) = named_profile(modem, input)?;
    amend(&mut profile, input, [0x14, 0x1D, 0x1B, 0x1C])?;
    if let Some(pdp_type) = input.u8(0x11)? {
        profile.kind = PDP_TYPES
            .iter()
            .find(|known| known.0 == pdp_type)
            .ok_or(INVALID_ARGUMENT)?
            .1;
    }
    modem.store_profile(cid, profile).ok_or(INVALID_PROFILE)?;
    DONE
}

fn default_profile(_: &mut Modem, input: &Input) -> Reply {
    input.exact::<2>(0x01)?.ok_or(MISSING_ARGUMENT)?;
    Ok(tlvs! { 0x01: ATTACH_CID as u8; })
}

fn attach_parameters(modem: &mut Modem, _: &Input) -> Reply {
    let Profile { kind, apn, .. } = modem.attach_profile().ok_or(UNAVAILABLE)?;
    let support = PDP_TYPES
        .iter()
        .position(|known| known.1 == kind)
        .unwrap_or(0);
    Ok(tlvs! { 0x10: apn; 0x11: support as u8; 0x12: true; })
}
