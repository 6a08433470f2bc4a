//! How packets are framed on the link: WDA, and the control service's older message.

use super::super::Modem;
use super::super::wire::Put;
use super::Qmi;
use super::services::{Requests, WDA, supported_messages};
use super::tlv::{Failure, INVALID_DATA_FORMAT, INVALID_OPERATION, Input, Reply, tlvs};

const RAW_IP: u32 = 2;
const QMAP: u32 = 5;
const MOST_DATAGRAMS: u32 = 32;
const MOST_BYTES: u32 = 16_384;

pub const REQUESTS: Requests = &[
    (
        0x001E,
        "wda/get-supported-messages",
        supported_messages::<WDA>,
    ),
    (0x20, "wda/set-data-format", set),
    (0x21, "wda/get-data-format", get),
];

/// What the firmware can do. With a choice it starts in 802.3.
#[derive(Clone, Copy, PartialEq)]
pub enum Framings {
    RawIp,
    Ethernet,
    Either,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Format {
    wants_raw_ip: bool,
    /// The most datagrams and bytes in one aggregate.
    qmap: Option<(u32, u32)>,
}

impl Framings {
    fn grants_raw_ip(self, wanted: bool) -> bool {
        self == Self::RawIp || (self == Self::Either && wanted)
    }
}

impl Qmi {
    pub(super) fn is_raw_ip(&self) -> bool {
        self.firmware
            .framings
            .grants_raw_ip(self.memory.format.wants_raw_ip)
    }

    pub(super) fn has_qmap_on(&self) -> bool {
        self.memory.format.qmap.is_some()
    }
}

/// Grants what it can. The format does not change under a session.
fn change(modem: &mut Modem, wants_raw_ip: bool, qmap: Option<(u32, u32)>) -> Result<(), Failure> {
    let qmi = &mut modem.qmi;
    let raw_ip = qmi.firmware.framings.grants_raw_ip(wants_raw_ip);
    let qmap = qmap.filter(|_| raw_ip && qmi.firmware.has_qmap);
    if !modem.data.sessions.is_empty()
        && (raw_ip, qmap) != (qmi.is_raw_ip(), qmi.memory.format.qmap)
    {
        return Err(INVALID_OPERATION);
    }
    qmi.memory.format = Format { wants_raw_ip, qmap };
    Ok(())
}

fn set(modem: &mut Modem, input: &Input) -> Reply {
    let raw_ip = input
        .u32(0x11)?
        .map_or(modem.qmi.is_raw_ip(), |link| link == RAW_IP);
    let datagrams = input
        .u32(0x15)?
        .map_or(MOST_DATAGRAMS, |most| most.min(MOST_DATAGRAMS));
    let bytes = input
        .u32(0x16)?
        .map_or(MOST_BYTES, |most| most.min(MOST_BYTES));
    let aggregates = (input.u32(0x12)?, input.u32(0x13)?) == (Some(QMAP), Some(QMAP));
    change(modem, raw_ip, aggregates.then_some((datagrams, bytes)))?;
    get(modem, input)
}

fn get(modem: &mut Modem, _: &Input) -> Reply {
    let qmi = &modem.qmi;
    let (datagrams, bytes) = qmi.memory.format.qmap.unwrap_or_default();
    let (link, aggregation) = (
        1 + u32::from(qmi.is_raw_ip()),
        QMAP * u32::from(qmi.has_qmap_on()),
    );
    Ok(
        tlvs! { 0x10: false; 0x11: link; 0x12: aggregation; 0x13: aggregation; 0x15: datagrams; 0x16: bytes; },
    )
}

pub fn set_by_control(modem: &mut Modem, input: &Input) -> Reply {
    let _quality_header = input.required_u8(0x01)?;
    // A mask: 1 allows 802.3, and 2 raw IP.
    let allowed = input.u16(0x10)?.unwrap_or(1);
    let raw_ip = modem.qmi.firmware.framings.grants_raw_ip(allowed & 2 != 0);
    let granted = 1 + u16::from(raw_ip);
    if allowed & granted == 0 && !raw_ip {
        return Err(INVALID_DATA_FORMAT);
    }
    change(modem, raw_ip, None)?;
    Ok(tlvs! { 0x10: granted; })
}
