//! The control service: versions and client ids.

use super::super::Modem;
use super::super::wire::{Put, le};
use super::indications::Topic;
use super::services::{CTL, NAS, Requests, SERVICES, VOICE, WDS, is_offered};
use super::tlv::{
    DONE, IDS_EXHAUSTED, INVALID_CLIENT, INVALID_SERVICE, Input, MISSING_ARGUMENT, Reply, array,
    tlvs,
};
use super::{Client, Request, format};

pub const REQUESTS: Requests = &[
    (0x21, "ctl/get-version-info", versions),
    (0x22, "ctl/allocate-cid", allocate),
    (0x23, "ctl/release-cid", release),
    (0x26, "ctl/set-data-format", format::set_by_control),
    (0x27, "ctl/sync", sync),
];

fn versions(modem: &mut Modem, _: &Input) -> Reply {
    let offered = SERVICES
        .iter()
        .filter(|service| is_offered(modem, service.id));
    let versions = offered.map(|service| match service.version {
        (major, _) if modem.qmi.firmware.old && service.id == NAS => le![service.id, major, 4u16],
        (major, minor) => le![service.id, major, minor],
    });
    Ok(tlvs! { 0x01: array(versions); })
}

fn allocate(modem: &mut Modem, input: &Input) -> Reply {
    let service = input.required_u8(0x01)?;
    if service == CTL || !is_offered(modem, service) {
        return Err(INVALID_SERVICE);
    }
    let clients = &mut modem.qmi.memory.clients;
    let free =
        (1..=modem.qmi.firmware.ids_a_service).find(|id| !clients.contains_key(&(service, *id)));
    let id = free.ok_or(IDS_EXHAUSTED)?;
    let topics = match service {
        NAS => [Topic::ServingSystem].into(),
        VOICE => [Topic::Calls, Topic::Ussd].into(),
        _ => [].into(),
    };
    clients.insert(
        (service, id),
        Client {
            topics,
            ..Client::default()
        },
    );
    Ok(tlvs! { 0x01: service, id; })
}

fn release(modem: &mut Modem, input: &Input) -> Reply {
    let [service, id] = input.exact(0x01)?.ok_or(MISSING_ARGUMENT)?;
    modem
        .qmi
        .memory
        .clients
        .remove(&(service, id))
        .ok_or(INVALID_CLIENT)?;
    modem.function.abandon(|frame| {
        Request::parse(frame)
            .is_ok_and(|request| (request.service, request.client) == (service, id))
    });
    if service == WDS {
        modem.end_sessions(|session| session.id == id);
    }
    Ok(tlvs! { 0x01: service, id; })
}

fn sync(modem: &mut Modem, _: &Input) -> Reply {
    modem.qmi.syncs += 1;
    modem.qmi.release_all();
    // Inside MBIM, the sessions and the other requests are not QMI's.
    if is_offered(modem, WDS) {
        modem.function.abandon(|_| true);
        modem.end_sessions(|_| true);
    }
    DONE
}
