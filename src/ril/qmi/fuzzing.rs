//! The fuzzing target of the QMI driver.

use std::hint::black_box;
use std::sync::Arc;

use super::codec::Tlvs;
use super::data::add_settings;
use super::driver::QmiDriver;
use super::frame::{EVERY_CLIENT, Frame, Kind};
use super::messages::{nas, uim, voice, wds, wms};
use super::network::signal;
use super::voice::listed;
use crate::notify::Happenings;
use crate::ril::control::fuzzing::{MODEM, feed};
use crate::ril::no_voice::NoVoice;

const HEARD: [(u8, &[u16]); 5] = [
    (nas::NAS, &[0x02, 0x24, 0x4D, 0x4E, 0x51, 0x68]),
    (nas::DSD, &[0x26]),
    (wds::WDS, &[0x22]),
    (wms::WMS, &[0x01]),
    (voice::VOICE, &[0x2E, 0x3E, 0x43]),
];

/// As bytes on the port, and as the TLVs of each message that is heard or read.
pub fn qmi(input: &[u8]) {
    let driver = QmiDriver::new(
        &MODEM.0,
        MODEM.1.clone(),
        Happenings::new(1),
        Arc::new(NoVoice),
    );
    feed(&driver, input);
    let frame = |kind, service, message| Frame {
        kind,
        service,
        client: EVERY_CLIENT,
        transaction: 1,
        message,
        tlvs: input.to_vec(),
    };
    for (service, messages) in HEARD {
        for &message in messages {
            feed(
                &driver,
                &[Kind::Reply, Kind::Indication]
                    .map(|kind| frame(kind, service, message).to_bytes())
                    .concat(),
            );
        }
    }
    let signal = signal(&Tlvs::decode(input).unwrap_or_default());
    assert!(signal.percent() <= 100 && signal.details().all(|(_, figure)| figure.abs() < 200.0));
    add_settings(
        &mut Default::default(),
        &Tlvs::decode(input).unwrap_or_default(),
    );
    for call in listed(Tlvs::decode(input).unwrap_or_default()) {
        assert!(!call.number.contains(char::is_control));
    }
    assert!(
        !driver
            .with(|facts| facts.service.operator())
            .1
            .contains(char::is_control)
    );
    black_box(uim::CARD_STATUS.reply_in(&frame(Kind::Reply, uim::UIM, uim::CARD_STATUS.id)));
    black_box(wms::LIST.reply_in(&frame(Kind::Reply, wms::WMS, wms::LIST.id)));
    black_box((
        nas::Scan::decode(input),
        crate::ril::sim::files::imsi(input),
    ));
}
