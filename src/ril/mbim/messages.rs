//! The commands that radiod uses, each with the layout of its reply and of its indication.

use std::marker::PhantomData;
use std::time::Duration;

use super::codec::{Blob, Element, Field, Raw, Reader, Uuid, Writer, records};
use super::frame::Body;

const BASIC: Uuid = Uuid(0xa289cc33_bcbb_8b4f_b6b0_133ec2aae6df);
const SMS: Uuid = Uuid(0x533fbeeb_14fe_4467_9f90_33a223e56c3f);
const USSD_SERVICE: Uuid = Uuid(0xe550a0c8_5e82_479e_82f7_10abf4c3351f);
const MICROSOFT: Uuid = Uuid(0x3d01dcc5_fef5_4d05_0d3a_bef7058e9aaf);
const QUALCOMM: Uuid = Uuid(0xd1a30bc2_f97a_6e43_bf65_c7e24fb0f0d3);
const QUECTEL: Uuid = Uuid(0x11223344_5566_7788_99aa_bbccddeeff11);
const PROXY: Uuid = Uuid(0x838cf7fb_8d0d_4d7f_871e_d71dbefbb39b);
pub const INTERNET: Uuid = Uuid(0x7e5e2a7e_4e6f_7272_736b_656e7e5e2a7e);

pub struct Command<Reply> {
    pub service: Uuid,
    pub id: u32,
    pub time: Duration,
    reply: PhantomData<fn() -> Reply>,
}

const fn command<Reply>(service: Uuid, id: u32) -> Command<Reply> {
    let time = Duration::from_secs(15);
    Command {
        service,
        id,
        time,
        reply: PhantomData,
    }
}

impl<Reply> Command<Reply> {
    pub const fn within(self, seconds: u64) -> Self {
        Self {
            time: Duration::from_secs(seconds),
            ..self
        }
    }

    pub fn body(&self, code: u32, buffer: &impl Field) -> Body {
        Body {
            service: self.service,
            command: self.id,
            code,
            buffer: buffer.encode(),
        }
    }

    pub fn is(&self, body: &Body) -> bool {
        (body.service, body.command) == (self.service, self.id)
    }

    /// What a reply or an indication says, if it is of this command.
    pub fn read(&self, body: &Body) -> Option<Reply>
    where
        Reply: Field,
    {
        self.is(body).then(|| Reply::decode(&body.buffer))?
    }
}

pub const QUERY: u32 = 0;
pub const SET: u32 = 1;

pub const DEVICE_CAPS: Command<DeviceCaps> = command(BASIC, 1);
pub const SUBSCRIBER: Command<SubscriberStatus> = command(BASIC, 2);
pub const RADIO_STATE: Command<RadioState> = command(BASIC, 3);
pub const PIN: Command<PinInfo> = command(BASIC, 4);
/// The first field is 1 if the PIN is enabled.
pub const PIN_LIST: Command<u32> = command(BASIC, 5);
pub const HOME_PROVIDER: Command<Provider> = command(BASIC, 6);
pub const VISIBLE_PROVIDERS: Command<Vec<Element<Provider>>> = command(BASIC, 8).within(300);
pub const REGISTER_STATE: Command<RegisterState> = command(BASIC, 9);
pub const PACKET_SERVICE: Command<PacketService> = command(BASIC, 10);
pub const SIGNAL_STATE: Command<SignalState> = command(BASIC, 11);
pub const CONNECT: Command<ConnectState> = command(BASIC, 12);
/// Its offsets have no sizes, so the buffer is kept whole.
pub const IP_CONFIGURATION: Command<Raw> = command(BASIC, 15);
pub const DEVICE_SERVICES: Command<DeviceServices> = command(BASIC, 16);
pub const SUBSCRIBE_LIST: Command<Raw> = command(BASIC, 19);
pub const SMS_CONFIGURATION: Command<SmsConfiguration> = command(SMS, 1);
/// After the format.
pub const SMS_READ: Command<(u32, Vec<Element<SmsRecord>>)> = command(SMS, 2).within(30);
/// The network's reference.
pub const SMS_SEND: Command<Option<u32>> = command(SMS, 3).within(180);
pub const SMS_DELETE: Command<()> = command(SMS, 4);
/// Flags, and the index of a new message.
pub const SMS_STORE_STATUS: Command<(u32, u32)> = command(SMS, 5);
pub const USSD: Command<UssdState> = command(USSD_SERVICE, 1).within(120);
pub const ATTACH_CONFIGURATION: Command<Vec<Element<AttachContext>>> = command(MICROSOFT, 3);
pub const ATTACH_STATUS: Command<AttachStatus> = command(MICROSOFT, 4);
pub const DEVICE_RESET: Command<()> = command(MICROSOFT, 10);
pub const LOCATION: Command<Location> = command(MICROSOFT, 12);
/// That of MBIM in the low half, and that of the extension in the high one.
pub const VERSION: Command<u32> = command(MICROSOFT, 15);
pub const QMI_MESSAGE: Command<Raw> = command(QUALCOMM, 1);
pub const QUECTEL_RADIO_STATE: Command<()> = command(QUECTEL, 1);
pub const PROXY_CONFIGURATION: Command<()> = command(PROXY, 1);
pub const PROXY_VERSION: Command<u32> = command(PROXY, 2);

records! {
    DeviceCaps {
        device_type: u32,
        cellular_class: u32,
        voice_class: u32,
        sim_class: u32,
        data_classes: u32,
        sms_caps: u32,
        control_caps: u32,
        max_sessions: u32,
        custom_class: String,
        device_id: String,
        firmware: String,
        hardware: String,
    }
    SubscriberStatus {
        state: u32,
        imsi: String,
        iccid: String,
        flags: u32,
        numbers: Option<Vec<String>>,
    }
    RadioState {
        hardware: u32,
        software: u32,
    }
    PinInfo {
        kind: u32,
        is_locked: u32,
        tries: u32,
    }
    SetPin {
        kind: u32,
        operation: u32,
        pin: String,
        new_pin: String,
    }
    Provider {
        id: String,
        state: u32,
        name: String,
    }
    RegisterState {
        cause: u32,
        state: u32,
        mode: u32,
        data_classes: u32,
        cellular_class: u32,
        provider_id: String,
        provider_name: String,
    }
    SetRegisterState {
        provider_id: String,
        is_manual: u32,
        data_classes: u32,
    }
    PacketService {
        cause: u32,
        state: u32,
        data_classes: u32,
    }
    SignalReporting {
        seconds: u32,
        rssi_step: u32,
        error_step: u32,
    }
    SignalState {
        rssi: u32,
        error_rate: u32,
        /// Extension 2.0 adds the list.
        rest: Option<(SignalReporting, Option<Element<Vec<RsrpSnr>>>)>,
    }
    RsrpSnr {
        rsrp: u32,
        snr: u32,
        thresholds: (u32, u32),
        data_class: u32,
    }
    SetConnect {
        session: u32,
        activate: u32,
        apn: String,
        user: String,
        password: String,
        compression: u32,
        auth: u32,
        ip_type: u32,
        context_type: Uuid,
    }
    ConnectState {
        session: u32,
        state: u32,
        voice_state: u32,
        ip_type: u32,
        context_type: Uuid,
        cause: u32,
    }
    /// Each pair is a count and an offset.
    IpConfiguration {
        session: u32,
        v4_available: u32,
        v6_available: u32,
        v4_addresses: (u32, u32),
        v6_addresses: (u32, u32),
        v4_gateway: u32,
        v6_gateway: u32,
        v4_servers: (u32, u32),
        v6_servers: (u32, u32),
        v4_mtu: u32,
        v6_mtu: u32,
    }
    DeviceService {
        service: Uuid,
        streams: (u32, u32),
        commands: Vec<u32>,
    }
    SmsConfiguration {
        is_ready: u32,
        format: u32,
        slots: u32,
    }
    SmsRecord {
        index: u32,
        status: u32,
        pdu: Blob,
    }
    SetUssd {
        action: u32,
        scheme: u32,
        text: Blob,
    }
    UssdState {
        response: u32,
        session_state: u32,
        scheme: u32,
        text: Blob,
    }
    AttachContext {
        ip_type: u32,
        roaming: u32,
        source: u32,
        apn: String,
        user: String,
        password: String,
        compression: u32,
        auth: u32,
    }
    AttachStatus {
        is_attached: u32,
        ip_type: u32,
        apn: String,
    }
    Location {
        location_area: u32,
        tracking_area: u32,
        cell: u32,
    }
}

/// A list with another field between its count and its elements.
pub struct DeviceServices(pub Vec<Element<DeviceService>>);

impl Field for DeviceServices {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let (count, _) = <(u32, u32)>::read(reader)?;
        Some(Self(
            (0..count.min(256))
                .map_while(|_| Field::read(reader))
                .collect(),
        ))
    }

    fn write(&self, writer: &mut Writer) {
        (self.0.len() as u32, 0).write(writer);
        self.0.iter().for_each(|service| service.write(writer));
    }
}
