//! Sessions, their addresses, and the attach APN.

use super::super::Modem;
use super::super::addresses::Family;
use super::super::attach::ATTACH_CID;
use super::super::data::Credentials;
use super::super::sessions::{Profile, Session};
use super::super::wire::{Put, le};
use super::buffer::{
    BUSY, DETACHED, FAILURE, Failure, Field, INVALID, Input, NOT_ACTIVATED, NOT_REGISTERED, Reply,
    TOO_MANY_CONTEXTS, buffer, list, uuid,
};
use super::network::need_radio;
use super::services::BASIC;
use super::sim::need_sim;
use super::{Request, word};

pub const SESSIONS: u32 = 8;
const CONNECT: u32 = 12;
const INTERNET: u128 = 0x7e5e2a7e_4e6f_7272_736b_656e7e5e2a7e;

const ACTIVATED: u32 = 1;
const ACTIVATING: u32 = 2;
const DEACTIVATED: u32 = 3;

/// By their number. The first is "default", and the last two separate contexts.
const IP_TYPES: [&str; 5] = ["IPV4V6", "IP", "IPV6", "IPV4V6", "IPV4V6"];

fn ip_type(kind: &str) -> u32 {
    (1..4)
        .find(|number| IP_TYPES[*number as usize] == kind)
        .unwrap_or(0)
}

fn session_id(input: &mut Input) -> Result<u8, Failure> {
    Ok(input.up_to(SESSIONS - 1)? as u8)
}

fn session(modem: &Modem, id: u8) -> Option<&Session> {
    modem.data.sessions.iter().find(|session| session.id == id)
}

fn activates(message: &[u8], id: u8) -> bool {
    Request::parse(message).is_ok_and(
        |Request {
             service,
             cid,
             sets,
             buffer,
             ..
         }| {
            (service, cid, sets) == (BASIC, CONNECT, true)
                && (word(buffer, 0), word(buffer, 1)) == (Some(id.into()), Some(1))
        },
    )
}

fn connection(id: u8, state: u32, kind: &str, cause: u16) -> Vec<u8> {
    let no_voice_call = 0;
    buffer! { u32::from(id), state, no_voice_call, ip_type(kind), uuid(INTERNET), u32::from(cause) }
}

pub fn connected(session: &Session) -> Vec<u8> {
    connection(session.id, ACTIVATED, session.kind, 0)
}

pub fn disconnected(id: u8, cause: u16) -> Vec<u8> {
    connection(id, DEACTIVATED, "", cause)
}

pub fn query_connection(modem: &mut Modem, input: &mut Input) -> Reply {
    let id = session_id(input)?;
    input.skip(32)?;
    Ok(match session(modem, id) {
        Some(session) => connected(session),
        None if modem
            .function
            .is_under_way(|message| activates(message, id)) =>
        {
            connection(id, ACTIVATING, "", 0)
        }
        None => disconnected(id, 0),
    })
}

/// The APN, user, password, compression and protocol.
fn read_access(input: &mut Input) -> Result<(String, Credentials), Failure> {
    let (apn, user, password) = (input.text()?, input.text()?, input.text()?);
    let (_compression, protocol) = (input.flag()?, input.up_to(3)?);
    // MS-CHAPv2 passes for CHAP.
    Ok((
        apn,
        Credentials {
            protocol: protocol.min(2),
            user,
            password,
        },
    ))
}

fn access(
    Profile {
        apn, credentials, ..
    }: &Profile,
) -> [Field; 5] {
    let Credentials {
        protocol,
        user,
        password,
    } = credentials;
    let [apn, user, password] = [apn, user, password].map(|text| Field::from(text.as_str()));
    [
        apn,
        user,
        password,
        Field::from(0),
        Field::from(*protocol.min(&2)),
    ]
}

pub fn connect(modem: &mut Modem, input: &mut Input) -> Reply {
    let (id, activate) = (session_id(input)?, input.flag()?);
    let (apn, credentials) = read_access(input)?;
    let (kind, _purpose) = (IP_TYPES[input.up_to(4)? as usize], input.uuid()?);
    if !activate {
        return disconnect(modem, id);
    }
    need_radio(modem)?;
    need_sim(modem)?;
    if modem
        .function
        .is_under_way(|message| activates(message, id))
    {
        return Err(BUSY);
    }
    if let Some(session) = session(modem, id) {
        let same = session.profile.apn.eq_ignore_ascii_case(&apn);
        return if same {
            Ok(connected(session))
        } else {
            Err(TOO_MANY_CONTEXTS)
        };
    }
    if !modem.network.attached() {
        return Err(if modem.network.registered() {
            DETACHED
        } else {
            NOT_REGISTERED
        });
    }
    match modem.start_session(
        id,
        id,
        Profile {
            kind,
            apn,
            credentials,
        },
    ) {
        Ok(session) => Ok(connected(&session)),
        Err(cause) => Err(FAILURE.with(disconnected(id, cause))),
    }
}

/// An activation that is under way fails.
fn disconnect(modem: &mut Modem, id: u8) -> Reply {
    let abandoned = modem.function.abandon(|message| activates(message, id));
    if abandoned.is_empty() && session(modem, id).is_none() {
        return Err(NOT_ACTIVATED);
    }
    for transaction in abandoned.iter().filter_map(|message| word(message, 2)) {
        modem.complete(
            transaction,
            BASIC,
            CONNECT,
            Err(FAILURE.with(disconnected(id, 0))),
        );
    }
    modem.end_sessions(|session| session.id == id);
    Ok(disconnected(id, 0))
}

/// One family's share of the IP configuration.
#[derive(Default)]
struct Share {
    available: u32,
    address: Vec<u8>,
    gateway: Vec<u8>,
    servers: u32,
    dns: Vec<u8>,
    mtu: u32,
}

fn share<A: Copy, const N: usize>(
    family: &Family<A>,
    mtu: u16,
    octets: fn(&A) -> [u8; N],
) -> Share {
    let Some((address, prefix)) = family.address else {
        return Share::default();
    };
    let present = [
        true,
        family.gateway.is_some(),
        !family.dns.is_empty(),
        mtu != 0,
    ];
    Share {
        available: (0..4).map(|bit| u32::from(present[bit]) << bit).sum(),
        address: le![prefix, octets(&address)],
        gateway: family.gateway.iter().flat_map(octets).collect(),
        servers: family.dns.len() as u32,
        dns: family.dns.iter().flat_map(octets).collect(),
        mtu: mtu.into(),
    }
}

pub fn ip_configuration(modem: &Modem, session: &Session) -> Option<Vec<u8>> {
    use Field::At;
    let (_, addresses) = modem.session_settings(session)?;
    let v4 = share(&addresses.v4, addresses.mtu, |address| address.octets());
    let v6 = share(&addresses.v6, addresses.mtu, |address| address.octets());
    Some(buffer! {
        u32::from(session.id), v4.available, v6.available,
        v4.available != 0, At(v4.address), v6.available != 0, At(v6.address),
        At(v4.gateway), At(v6.gateway),
        v4.servers, At(v4.dns), v6.servers, At(v6.dns),
        v4.mtu, v6.mtu
    })
}

pub fn query_ip_configuration(modem: &mut Modem, input: &mut Input) -> Reply {
    let id = session_id(input)?;
    input.skip(56)?;
    session(modem, id)
        .and_then(|session| ip_configuration(modem, session))
        .ok_or(NOT_ACTIVATED)
}

/// The entries for home, partners and other networks are all the one context.
pub fn attach_configuration(modem: &mut Modem, _: &mut Input) -> Reply {
    const FROM_MODEM: u32 = 3;
    let profile = modem.profile(ATTACH_CID).unwrap_or_default();
    let entry =
        |roaming: u32| buffer! { ip_type(profile.kind), roaming, FROM_MODEM; access(&profile) };
    Ok(buffer! { ; list((0..3).map(entry)) })
}

pub fn set_attach_configuration(modem: &mut Modem, input: &mut Input) -> Reply {
    let restore = input.flag()?;
    let mut by_roaming = [None, None, None];
    for mut entry in input.list()? {
        let (kind, roaming, _source) = (
            IP_TYPES[entry.up_to(4)? as usize],
            entry.up_to(2)?,
            entry.u32()?,
        );
        let (apn, credentials) = read_access(&mut entry)?;
        by_roaming[roaming as usize] = Some(Profile {
            kind,
            apn,
            credentials,
        });
    }
    let profile = match by_roaming {
        _ if restore => Profile {
            kind: "IP",
            ..Profile::default()
        },
        [Some(home), Some(_), Some(_)] => home,
        _ => return Err(INVALID),
    };
    modem.store_profile(ATTACH_CID, profile).ok_or(FAILURE)?;
    attach_configuration(modem, input)
}

pub fn attach_info(modem: &Modem) -> Vec<u8> {
    let attached = modem.attach_profile();
    let profile = attached.clone().unwrap_or_default();
    buffer! { attached.is_some(), ip_type(profile.kind); access(&profile) }
}
