//! The fuzzing target of the MBIM driver.

use std::hint::black_box;

use super::codec::Field;
use super::data::ip_settings;
use super::driver::MbimDriver;
use super::frame::{COMMAND, DONE, INDICATION};
use super::messages::*;
use crate::notify::Happenings;
use crate::ril::control::fuzzing::{MODEM, feed};

/// As bytes on the port, and as the buffer of each message that is heard or read.
pub fn mbim(input: &[u8]) {
    let driver = MbimDriver::new(&MODEM.0, MODEM.1.clone(), Happenings::new(1));
    driver.with(|facts| facts.version = Some(0x0200_0100));
    feed(&driver, input);
    let buffer = super::codec::Raw(input.to_vec());
    for body in [
        DEVICE_CAPS.body(0, &buffer),
        SUBSCRIBER.body(0, &buffer),
        HOME_PROVIDER.body(0, &buffer),
        REGISTER_STATE.body(0, &buffer),
        PACKET_SERVICE.body(0, &buffer),
        SIGNAL_STATE.body(0, &buffer),
        LOCATION.body(0, &buffer),
        CONNECT.body(0, &buffer),
        SMS_READ.body(0, &buffer),
        SMS_STORE_STATUS.body(0, &buffer),
        USSD.body(0, &buffer),
    ] {
        let kind = if input.len().is_multiple_of(2) {
            INDICATION
        } else {
            DONE | COMMAND
        };
        feed(&driver, &body.into_message(kind, 0).frames(256).concat());
    }
    for prefix in ip_settings(input).unwrap_or_default().addresses {
        assert!(prefix.length <= if prefix.address.is_ipv4() { 32 } else { 64 });
    }
    let lists = (
        DeviceServices::decode(input),
        Vec::<super::codec::Element<AttachContext>>::decode(input),
    );
    black_box((lists, PinInfo::decode(input), AttachStatus::decode(input)));
}
