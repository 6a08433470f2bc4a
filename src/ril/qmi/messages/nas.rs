//! Network access, and the data system that tells of 5G beside LTE.

use crate::ril::qmi::codec::{List, Tlv, tlvs, values};
use crate::ril::qmi::frame::{Message, message};

pub const NAS: u8 = 3;
pub const DSD: u8 = 42;

/// MCC and MNC.
pub type Plmn = (u16, u16);
/// A value after a byte that says whether it is valid.
pub type IfValid<T> = (u8, T);

/// On old firmware: thresholds in dBm. The indication has a level and a radio.
pub const REPORT_STRENGTH: Message<Tlv<0x10, (u8, List<i8>)>, ()> = message(NAS, 0x02);
pub const STRENGTH_CHANGED: Message<(), Tlv<0x10, (i8, u8)>> = message(NAS, 0x02);
pub const REPORT: Message<Reports, ()> = message(NAS, 0x03);
pub const STRENGTH: Message<(), Tlv<1, (i8, u8)>> = message(NAS, 0x20);
pub const SCAN: Message<(), Scan> = message(NAS, 0x21).within(300);
/// On old firmware: 1 automatically or 2 by hand, and the network and its radio.
pub const REGISTER: Message<(Tlv<1, u8>, Option<Tlv<0x10, (Plmn, u8)>>), ()> =
    message(NAS, 0x22).within(120);
/// 1 attaches, and 2 detaches.
pub const ATTACH: Message<Tlv<0x10, u8>, ()> = message(NAS, 0x23).within(120);
pub const SERVING_SYSTEM: Message<(), (Serving, PlaceInReply)> = message(NAS, 0x24);
pub const SERVING_SYSTEM_CHANGED: Message<(), (Serving, PlaceInIndication)> = message(NAS, 0x24);
pub const SELECT: Message<Selection, ()> = message(NAS, 0x33).within(120);
/// 1 if it is manual.
pub const SELECTION: Message<(), Tlv<0x16, u8>> = message(NAS, 0x34);
/// With whether the MNC has three digits.
pub const PLMN_NAME: Message<(Tlv<1, Plmn>, Tlv<0x11, u8>), Tlv<0x10, Names>> = message(NAS, 0x44);
pub const SYSTEM_INFO: Message<(), (Systems, NrInReply)> = message(NAS, 0x4D);
pub const SYSTEM_INFO_CHANGED: Message<(), (Systems, NrInIndication)> = message(NAS, 0x4E);
pub const SIGNAL: Message<(), SignalInfo> = message(NAS, 0x4F);
/// Of RSSI in dBm, and of RSRP in dBm.
pub const SIGNAL_THRESHOLDS: Message<(Tlv<0x10, List<i8>>, Tlv<0x16, List<i16>>), ()> =
    message(NAS, 0x50);
pub const SIGNAL_CHANGED: Message<(), SignalInfo> = message(NAS, 0x51);
pub const REJECTED: Message<(), Tlv<3, u8>> = message(NAS, 0x68);
pub const SIGNAL_STEPS: Message<SignalSteps, ()> = message(NAS, 0x6C);

/// Technology, radio and options of each system, the preferred one first.
type DataSystems = Option<Tlv<0x10, List<(u32, u32, u64)>>>;
pub const DATA_SYSTEMS: Message<(), DataSystems> = message(DSD, 0x24);
pub const REPORT_DATA_SYSTEMS: Message<Tlv<0x11, u8>, ()> = message(DSD, 0x25);
pub const DATA_SYSTEMS_CHANGED: Message<(), DataSystems> = message(DSD, 0x26);

values! {
    ServingState {
        registration: u8,
        circuit_attach: u8,
        packet_attach: u8,
        network_kind: u8,
        radios: List<u8>,
    }
    /// What the details of every radio begin with.
    SystemDetails {
        domain: IfValid<u8>,
        capability: IfValid<u8>,
        roaming: IfValid<u8>,
        forbidden: IfValid<u8>,
        location_area: IfValid<u16>,
        cell: IfValid<u32>,
        /// A domain and a cause.
        rejection: IfValid<(u8, u8)>,
        /// As text.
        plmn: IfValid<[u8; 6]>,
    }
    Name {
        encoding: u8,
        initials_and_spare_bits: [u8; 2],
        bytes: List<u8>,
    }
    Names {
        provider: (u8, List<u8>),
        short: Name,
        long: Name,
    }
}

/// With the tracking area.
pub type TrackedDetails = (SystemDetails, IfValid<u16>);

tlvs! {
    Reports {
        0x13 serving_system: u8,
        0x18 system_info: u8,
        0x19 signal: u8,
        0x21 rejections: (u8, u8),
    }
    Scan {
        0x10 networks: List<(Plmn, u8, List<u8>), 2>,
        0x11 radios: List<(Plmn, u8), 2>,
        0x12 has_three_digits: List<(Plmn, u8), 2>,
    }
    Serving {
        0x01 state: ServingState,
        /// 0 when roaming.
        0x10 is_home: u8,
        0x12 plmn: (Plmn, List<u8>),
    }
    PlaceInReply {
        0x1C location_area: u16,
        0x1D cell: u32,
        0x24 tracking_area: u16,
        0x27 has_three_digits: (Plmn, u8),
    }
    PlaceInIndication {
        0x1D location_area: u16,
        0x1E cell: u32,
        0x25 tracking_area: u16,
        0x29 has_three_digits: (Plmn, u8),
    }
    Selection {
        0x16 network: (u8, Plmn),
        /// 0 is until the modem restarts.
        0x17 duration: u8,
        0x1A has_three_digits: u8,
    }
    /// A status is 2 with service, and 1 or 3 with limited service.
    Systems {
        0x12 gsm_status: u8,
        0x13 umts_status: u8,
        0x14 lte_status: u8,
        0x17 gsm: SystemDetails,
        0x18 umts: SystemDetails,
        0x19 lte: TrackedDetails,
    }
    NrInReply {
        0x4A status: u8,
        0x4B details: TrackedDetails,
    }
    NrInIndication {
        0x4C status: u8,
        0x4D details: TrackedDetails,
    }
    SignalInfo {
        0x12 gsm: i8,
        /// RSSI, and Ec/Io in steps of -0.5 dB.
        0x13 umts: (i8, i16),
        /// RSSI, RSRQ, RSRP, and SNR in tenths.
        0x14 lte: (i8, i8, i16, i16),
        /// RSRP, and SNR in tenths.
        0x17 nr: (i16, i16),
        0x18 nr_rsrq: i16,
        0x19 umts_rscp: i16,
    }
    /// In tenths of a dB.
    SignalSteps {
        0x1D gsm_rssi: u16,
        0x1F umts_rssi: u16,
        0x23 lte_rssi: u16,
        0x29 lte_rsrp: u16,
        0x36 nr_rsrp: u16,
    }
}
