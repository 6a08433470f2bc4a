//! The services, and which of their messages this firmware has.

use super::super::fcc::Maker;
use super::super::wire::{Put, counted_long};
use super::super::{Modem, Protocol};
use super::tlv::{Failure, Input, NOT_SUPPORTED, Reply, UNKNOWN_MESSAGE, tlvs};
use super::{ctl, dms, format, indications, nas, system, uim, voice, wds, wms};

pub const CTL: u8 = 0;
pub const WDS: u8 = 1;
pub const DMS: u8 = 2;
pub const NAS: u8 = 3;
pub const WMS: u8 = 5;
pub const VOICE: u8 = 9;
pub const UIM: u8 = 11;
pub const WDA: u8 = 26;
pub const DSD: u8 = 42;

type Handler = fn(&mut Modem, &Input) -> Reply;
/// The message id, the name and the handler of each.
pub type Requests = &'static [(u16, &'static str, Handler)];

pub struct Service {
    pub id: u8,
    pub name: &'static str,
    /// The major and minor version.
    pub version: (u16, u16),
    requests: Requests,
}

#[rustfmt::skip]
pub const SERVICES: [Service; 9] = [
    Service { id: CTL, name: "ctl", version: (1, 5), requests: ctl::REQUESTS },
    Service { id: WDS, name: "wds", version: (1, 67), requests: wds::REQUESTS },
    Service { id: DMS, name: "dms", version: (1, 14), requests: dms::REQUESTS },
    Service { id: NAS, name: "nas", version: (1, 25), requests: nas::REQUESTS },
    Service { id: WMS, name: "wms", version: (1, 10), requests: wms::REQUESTS },
    Service { id: VOICE, name: "voice", version: (2, 1), requests: voice::REQUESTS },
    Service { id: UIM, name: "uim", version: (1, 46), requests: uim::REQUESTS },
    Service { id: WDA, name: "wda", version: (1, 16), requests: format::REQUESTS },
    Service { id: DSD, name: "dsd", version: (1, 0), requests: system::DSD_REQUESTS },
];

fn service(id: u8) -> Option<&'static Service> {
    SERVICES.iter().find(|service| service.id == id)
}

fn find(id: u8, message: u16) -> Option<&'static (u16, &'static str, Handler)> {
    service(id)?
        .requests
        .iter()
        .find(|request| request.0 == message)
}

pub fn is_offered(modem: &Modem, id: u8) -> bool {
    let firmware = &modem.qmi.firmware;
    let left_to_mbim =
        modem.options.protocol == Protocol::Mbim && matches!(id, WDS | WDA | WMS | VOICE);
    let too_new = firmware.old && matches!(id, UIM | DSD);
    service(id).is_some() && !(left_to_mbim || too_new || firmware.missing_services.contains(&id))
}

pub fn handler(modem: &Modem, service: u8, message: u16) -> Result<Handler, Failure> {
    let (old, maker) = (modem.qmi.firmware.old, modem.power.fcc.maker);
    match (service, message) {
        (NAS, 0x4D | 0x4F | 0x50 | 0x6C) if old => Err(UNKNOWN_MESSAGE),
        (DMS, 0x27..=0x2B | 0x3C | 0x43 | 0x44) if is_offered(modem, UIM) => Err(NOT_SUPPORTED),
        (DMS, 0x555E | 0x5571) if maker != Some(Maker::Foxconn) => Err(UNKNOWN_MESSAGE),
        (DMS, 0x555F) if maker.is_some_and(|maker| maker != Maker::Sierra) => Err(UNKNOWN_MESSAGE),
        _ => find(service, message)
            .map(|request| request.2)
            .ok_or(UNKNOWN_MESSAGE),
    }
}

/// One bit for each message id. The makers' own, from 0x5555 on, are not listed.
pub fn supported_messages<const SERVICE: u8>(modem: &mut Modem, _: &Input) -> Reply {
    let mut bits = [0_u8; 32];
    for message in (0..=0xFF).filter(|&message| handler(modem, SERVICE, message).is_ok()) {
        bits[usize::from(message / 8)] |= 1 << (message % 8);
    }
    Ok(tlvs! { 0x10: counted_long(&bits); })
}

pub fn service_name(id: u8) -> String {
    service(id).map_or(id.to_string(), |service| service.name.into())
}

pub fn name_of(service: u8, message: u16) -> String {
    let unknown = || format!("{}/{message:#06x}", service_name(service));
    find(service, message).map_or_else(unknown, |request| request.1.into())
}

/// Of the requests, and of the indications.
pub fn names() -> (Vec<&'static str>, Vec<&'static str>) {
    let requests = SERVICES.iter().flat_map(|service| service.requests);
    (
        requests.map(|request| request.1).collect(),
        indications::names(),
    )
}
