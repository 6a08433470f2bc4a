//! A script names commands as AT does. This puts its lines in the terms of another protocol.

use super::modem::Protocol;

/// What a fault singles out on AT, on MBIM and on QMI. Commands for set-up stand for set-up.
const TARGETS: [[&str; 3]; 24] = [
    ["AT+CFUN=", "basic/radio-state=", "dms/set-operating-mode"],
    ["AT+CFUN=1", "ext/device-reset", "dms/set-"],
    ["AT+CFUN?", "basic/radio-state?", "dms/get-operating-mode"],
    ["AT+CPIN", "basic/pin", "uim/get-card-status"],
    ["AT+CEREG", "basic/packet-service?", "nas/get-system-info"],
    ["AT+CREG", "basic/register-state?", "nas/get-serving-system"],
    [
        "AT+COPS",
        "basic/register-state=",
        "nas/set-system-selection",
    ],
    ["AT+CSQ", "basic/signal-state", "nas/get-signal"],
    ["AT+CMEE", "basic/device-", "ctl/allocate-cid"],
    ["ATE0", "open", "ctl/"],
    ["AT+CMGS", "sms/send", "wms/raw-send"],
    ["AT+CMGD", "sms/delete", "wms/delete"],
    ["AT+CMGR", "sms/read", "wms/raw-read"],
    ["AT+CMGL", "sms/store-status", "wms/list-messages"],
    ["AT+CPMS", "sms/configuration", "wms/modify-tag"],
    ["AT+CNMI", "basic/home-provider", "wms/set-"],
    ["AT+CIMI", "basic/subscriber", "uim/read"],
    ["AT+CLCC", "AT+CLCC", "voice/get-all-call-info"],
    ["ATD", "ATD", "voice/dial-call"],
    ["AT+CGACT", "basic/connect", "wds/st"],
    [
        "AT+CGDCONT=",
        "ext/lte-attach-configuration=",
        "wds/modify-profile",
    ],
    [
        "AT+CGDCONT?",
        "ext/lte-attach-configuration?",
        "wds/get-profile-settings",
    ],
    ["AT+CGATT=0", "basic/packet-service=", "nas/attach-detach"],
    [
        "AT+CGATT=1",
        "basic/ip-configuration",
        "wds/get-current-settings",
    ],
];

pub fn translate(line: &str, protocol: Protocol) -> String {
    // "Not initialised", and "device not ready".
    let (column, busy) = match protocol {
        Protocol::At => return line.to_owned(),
        Protocol::Mbim => (1, "refuse 14"),
        Protocol::Qmi => (2, "refuse 52"),
    };
    let line = line.replace("reply '+CME ERROR: 14'", busy);
    let row = |word| TARGETS.iter().find(|row| row[0] == word);
    let words = line
        .split(' ')
        .map(|word| row(word).map_or(word, |row| row[column]));
    words.collect::<Vec<_>>().join(" ")
}

/// What a write to a control port does to the radio, as the level of `+CFUN` that does the same.
pub fn power_level(frame: &[u8], protocol: Protocol) -> Option<&'static str> {
    match (protocol, frame) {
        // The first bytes of the service, the command, and 1 for a set.
        (Protocol::Mbim, _) => match [20, 36, 40, 48].map(|at| frame.get(at..at + 2)) {
            [Some([0xA2, 0x89]), Some([3, 0]), Some([1, 0]), Some([1, 0])] => Some("1"),
            [Some([0x3D, 0x01]), Some([10, 0]), Some([1, 0]), _] => Some("1,1"),
            _ => None,
        },
        (Protocol::Qmi, [1, _, _, 0, 2, _, 0, _, _, 0x2E, 0, .., 0]) => Some("1"),
        (Protocol::Qmi, [1, _, _, 0, 2, _, 0, _, _, 0x2E, 0, .., 4]) => Some("1,1"),
        _ => None,
    }
}
