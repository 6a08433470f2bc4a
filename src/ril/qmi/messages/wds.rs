//! Data sessions and profiles, and the data format.

use crate::ril::qmi::codec::{List, Rest, Tlv, tlvs};
use crate::ril::qmi::frame::{Message, message};

pub const WDS: u8 = 1;
pub const WDA: u8 = 26;

/// A bus, and an interface on it.
pub type Endpoint = (u32, u32);
/// Its kind, 0 for 3GPP, and its number.
pub type ProfileId = Tlv<1, (u8, u8)>;

pub const REPORT_IP_CHANGES: Message<Tlv<0x12, u8>, ()> = message(WDS, 0x03);
pub const START: Message<Start, Started> = message(WDS, 0x20).within(180);
pub const STOP: Message<Tlv<1, u32>, ()> = message(WDS, 0x21).within(45);
/// 1 is down and 2 up. It is indicated unasked.
pub const STATUS: Message<(), Tlv<1, u8>> = message(WDS, 0x22);
pub const MODIFY_PROFILE: Message<(ProfileId, Profile), ()> = message(WDS, 0x28);
pub const PROFILE: Message<ProfileId, Profile> = message(WDS, 0x2B);
pub const SETTINGS: Message<Tlv<0x10, u32>, Settings> = message(WDS, 0x2D);
pub const DEFAULT_PROFILE: Message<Tlv<1, (u8, u8)>, Tlv<1, u8>> = message(WDS, 0x49);
pub const SET_FAMILY: Message<Tlv<1, u8>, ()> = message(WDS, 0x4D);
/// The APN of the bearer that the attach has made.
pub const ATTACH_PARAMETERS: Message<(), Tlv<0x10, Rest>> = message(WDS, 0x85);
pub const IP_CHANGED: Message<(), ()> = message(WDS, 0x8C);
pub const ATTACH_PROFILES: Message<(), Tlv<0x10, List<u16>>> = message(WDS, 0x94);
/// To a mux id.
pub const BIND: Message<(Tlv<0x10, Endpoint>, Tlv<0x11, u8>), ()> = message(WDS, 0xA2);
pub const SET_DATA_FORMAT: Message<DataFormat, DataFormat> = message(WDA, 0x20);

tlvs! {
    Start {
        0x14 apn: Rest,
        0x16 auth: u8,
        0x17 user: Rest,
        0x18 password: Rest,
        0x19 family: u8,
    }
    Started {
        0x01 handle: u32,
        /// A kind, which is 6 for a cause of 3GPP's, and a reason.
        0x11 refusal: (u16, u16),
    }
    Profile {
        0x11 ip_type: u8,
        0x14 apn: Rest,
        0x1B user: Rest,
        0x1C password: Rest,
        0x1D auth: u8,
    }
    /// An IPv4 address is a number, and so lies reversed.
    Settings {
        0x15 v4_server: u32,
        0x16 second_v4_server: u32,
        0x1E v4_address: u32,
        0x20 v4_gateway: u32,
        0x21 v4_mask: u32,
        0x25 v6_address: ([u8; 16], u8),
        0x26 v6_gateway: [u8; 16],
        0x27 v6_server: [u8; 16],
        0x28 second_v6_server: [u8; 16],
        0x29 mtu: u32,
    }
    DataFormat {
        /// 1 is 802.3, and 2 raw IP.
        0x11 link_protocol: u32,
        0x12 uplink_aggregation: u32,
        0x13 downlink_aggregation: u32,
        0x15 aggregate_datagrams: u32,
        0x16 aggregate_bytes: u32,
        0x17 endpoint: Endpoint,
    }
}
