//! The table of services and commands.

use super::super::fcc::Maker;
use super::super::{Modem, Vendor, qmi};
use super::buffer::{Field, Input, Reply, buffer, list, uuid};
use super::{Extensions, Request, data, device, indications, network, sim, sms, ussd};

pub const BASIC: u128 = 0xa289cc33_bcbb_8b4f_b6b0_133ec2aae6df;
pub const SMS: u128 = 0x533fbeeb_14fe_4467_9f90_33a223e56c3f;
pub const USSD: u128 = 0xe550a0c8_5e82_479e_82f7_10abf4c3351f;
pub const EXTENSIONS: u128 = 0x3d01dcc5_fef5_4d05_0d3a_bef7058e9aaf;
pub const QMI: u128 = 0xd1a30bc2_f97a_6e43_bf65_c7e24fb0f0d3;
const QUECTEL: u128 = 0x11223344_5566_7788_99aa_bbccddeeff11;

const SERVICES: [u128; 6] = [BASIC, SMS, USSD, EXTENSIONS, QMI, QUECTEL];
const VERSION: u32 = 15;

type Handler = fn(&mut Modem, &mut Input) -> Reply;

/// The service, the CID, the name and the handler. A name ends in `?` for a query, `=` for a set.
#[rustfmt::skip]
const COMMANDS: &[(u128, u32, &str, Handler)] = &[
    (BASIC, 1, "basic/device-caps?", |modem, _| device::capabilities(modem, None)),
    (BASIC, 2, "basic/subscriber-ready-status?", sim::query_subscriber),
    (BASIC, 3, "basic/radio-state?", |modem, _| Ok(device::radio(modem))),
    (BASIC, 3, "basic/radio-state=", device::set_radio),
    (BASIC, 4, "basic/pin?", sim::query_pin),
    (BASIC, 4, "basic/pin=", sim::set_pin),
    (BASIC, 5, "basic/pin-list?", sim::pin_list),
    (BASIC, 6, "basic/home-provider?", sim::home_provider),
    (BASIC, 8, "basic/visible-providers?", network::scan),
    (BASIC, 9, "basic/register-state?", |modem, _| Ok(network::registration(modem))),
    (BASIC, 9, "basic/register-state=", network::register),
    (BASIC, 10, "basic/packet-service?", |modem, _| Ok(network::packet_service(modem))),
    (BASIC, 10, "basic/packet-service=", network::set_packet_service),
    (BASIC, 11, "basic/signal-state?", |modem, _| Ok(network::signal(modem))),
    (BASIC, 11, "basic/signal-state=", network::set_signal_reporting),
    (BASIC, 12, "basic/connect?", data::query_connection),
    (BASIC, 12, "basic/connect=", data::connect),
    (BASIC, 15, "basic/ip-configuration?", data::query_ip_configuration),
    (BASIC, 16, "basic/device-services?", device_services),
    (BASIC, 19, "basic/subscribe-list=", indications::subscribe),
    (SMS, 1, "sms/configuration?", sms::query_configuration),
    (SMS, 2, "sms/read?", sms::read),
    (SMS, 3, "sms/send=", sms::send),
    (SMS, 4, "sms/delete=", sms::delete),
    (SMS, 5, "sms/store-status?", sms::store_status),
    (USSD, 1, "ussd/ussd=", ussd::send),
    (EXTENSIONS, 3, "ext/lte-attach-configuration?", data::attach_configuration),
    (EXTENSIONS, 3, "ext/lte-attach-configuration=", data::set_attach_configuration),
    (EXTENSIONS, 4, "ext/lte-attach-info?", |modem, _| Ok(data::attach_info(modem))),
    (EXTENSIONS, 6, "ext/device-caps?", |modem, _| device::capabilities(modem, Some(0))),
    (EXTENSIONS, 10, "ext/device-reset=", device::reset),
    (EXTENSIONS, 12, "ext/location-info?", |modem, _| Ok(network::location(modem))),
    (EXTENSIONS, VERSION, "ext/version?", device::agree_version),
    (QMI, 1, "qmi/message=", device::carry_qmi),
    (QUECTEL, 1, "quectel/radio-state?", device::quectel_radio),
    (QUECTEL, 1, "quectel/radio-state=", device::set_quectel_radio),
];

fn find(request: &Request) -> Option<(&'static str, Handler)> {
    let wanted = (request.service, request.cid, request.sets);
    let mut commands = COMMANDS.iter();
    let found =
        commands.find(|(service, cid, name, _)| (*service, *cid, name.ends_with('=')) == wanted);
    found.map(|(_, _, name, handler)| (*name, *handler))
}

fn is_offered(modem: &Modem, service: u128, cid: u32) -> bool {
    let firmware = &modem.mbim.firmware;
    match (service, cid) {
        (EXTENSIONS, VERSION) => firmware.extensions == Extensions::Two,
        (EXTENSIONS, _) => firmware.extensions != Extensions::None,
        (QMI, _) => firmware.carries_qmi,
        (QUECTEL, _) => {
            modem.options.vendor == Vendor::Quectel || modem.power.fcc.maker == Some(Maker::Quectel)
        }
        _ => true,
    }
}

pub(super) fn handler(modem: &Modem, request: &Request) -> Option<Handler> {
    let (_, handler) = find(request)?;
    is_offered(modem, request.service, request.cid).then_some(handler)
}

pub(super) fn name_of(request: &Request) -> String {
    let Request {
        service,
        cid,
        sets,
        buffer,
        ..
    } = request;
    match find(request) {
        Some((name, _)) if *service == QMI => format!("{name}{}", qmi::name_of(buffer)),
        Some((name, _)) => name.into(),
        None => format!(
            "{:08x}/{cid}{}",
            service >> 96,
            if *sets { '=' } else { '?' }
        ),
    }
}

/// Of the requests, and of the indications.
pub fn names() -> (Vec<&'static str>, Vec<&'static str>) {
    let commands = COMMANDS.iter().map(|(_, _, name, _)| *name);
    (
        ["open", "close"].into_iter().chain(commands).collect(),
        indications::names(),
    )
}

fn device_services(modem: &mut Modem, _: &mut Input) -> Reply {
    let elements = SERVICES.into_iter().filter_map(|service| {
        let commands = COMMANDS.iter().filter(|command| command.0 == service);
        let mut cids: Vec<_> = commands.map(|command| command.1).collect();
        cids.dedup();
        cids.retain(|cid| is_offered(modem, service, *cid));
        (!cids.is_empty()).then(|| buffer! { uuid(service), 0, 0, cids.len() as u32; cids })
    });
    let mut fields = list(elements);
    // The number of stream sessions stands between the count and the elements.
    fields.insert(1, Field::from(0));
    Ok(super::buffer::lay_out(fields))
}
