//! Replies with the shapes and oddities that real devices give.

use serde_json::{Value, json};

use crate::lab::{CONNECTION, Lab, PORT};
use crate::support::until;

/// A request, its reply, and the properties that have to follow from that.
type Row = (&'static str, &'static str, Value);

/// Each row meets a radiod of its own.
fn check(lab: &mut Lab, rows: impl IntoIterator<Item = Row>) {
    // By its name it stays the same modem, whatever IMEI it gives.
    lab.configure(&format!("[[modem]]\nport = '{PORT}'"));
    for (request, reply, properties) in rows {
        lab.radiod = None;
        lab.register(&format!("m.override('{request}', lambda _: {reply})"));
        for (name, wanted) in properties.as_object().unwrap() {
            let (interface, member) = name.split_once('.').unwrap();
            let look = || match member {
                "GetIdentity" => lab.call(interface, member, &[]).unwrap(),
                "GetCell" => lab.call(interface, member, &[]).unwrap_or_default(),
                "Scan" => lab.scan().into(),
                _ => lab.get(interface, member),
            };
            until(
                &format!("{name} to be {wanted} after {reply}"),
                look,
                |seen| match wanted.as_object() {
                    Some(parts) => parts.iter().all(|(key, part)| seen[key] == *part),
                    None => seen == wanted,
                },
            );
        }
        lab.script(&format!("del m._overrides['{request}']"));
    }
}

on! { [qmi]
    fn qmi_replies_are_read_rightly(lab) {
        lab.script("m.refuse('nas_system', UNKNOWN_MESSAGE)");
        check(lab, [
            (
                "dms_ids",
                "{0x13: '7', 0x12: '00101999999999', 0x10: '80AB12CD', 0x11: '001019876543210'}",
                json!({"Modem.GetIdentity": {"imei": "001019876543210"}}),
            ),
            (
                "nas_serving",
                "{0x21: bytes(4), 0x1D: bytes(4), 0x1C: bytes(2), 0x12: pack('HH', 316, 770) + counted(' Wren'), 0x10: b'\\1', 1: bytes([1, 1, 1, 2, 1, 5])}",
                json!({"Network.OperatorCode": "316770", "Network.OperatorName": "Wren", "Network.Technology": "umts", "Network.GetCell": null}),
            ),
            (
                "nas_serving",
                "{1: bytes([1, 1, 1, 2, 1, 4]), 0x12: pack('HH', 316, 7) + counted(bytes.fromhex('ccb07c0d')), 0x1C: pack('H', 9), 0x1D: pack('I', 77), 0x27: pack('HHB', 316, 7, 0)}",
                json!({"Network.OperatorCode": "31607", "Network.OperatorName": "Lark", "Network.GetCell": {"area": 9, "cell": 77}}),
            ),
            (
                "nas_scan",
                "{0x10: pack('H', 3) + b''.join(codes(p) + bytes([s]) + counted(n) for p, s, n in [('00102', 0xAA, 'Wren'), ('00102', 0xA9, ''), ('00103', 0x9A, 'Kite')]),
                  0x11: pack('H', 3) + codes('00102') + b'\\4' + codes('00102') + b'\\5' + codes('00103') + b'\\x08', 0x13: bytes(4), 0x14: b'\\3' + bytes(39)}",
                json!({"Network.Scan": ["00102,Wren,gsm,available", "00102,,umts,current", "00103,Kite,lte,forbidden"]}),
            ),
            (
                "nas_signal",
                "m.override('nas_strength', lambda _: {1: pack('bB', -87, 5), 0x11: b'\\1\\0\\x57\\5', 0x12: b'\\1\\0\\x09\\5'}) or need(False, UNKNOWN_MESSAGE)",
                json!({"Network.SignalDbm": -87}),
            ),
            (
                "nas_selection",
                "{0x10: b'\\0', 0x12: bytes(8), 0x16: b'\\0', 0x1C: b'\\3\\x08\\0\\4', 0x24: bytes(8), 0x27: bytes(17)}",
                json!({"Network.Selection": "automatic", "Network.OperatorName": "Test Network"}),
            ),
        ]);
    }

    fn a_refusal_that_carries_data_is_a_refusal_and_a_stray_indication_is_nothing(lab) {
        lab.register("m.override('uim_protect', lambda _: need(False, DENIED, {0x13: b'\\x69\\x85', 0x10: b'\\3\\x0a'}))");
        let refusal = lab.call("Sim", "SetPinEnabled", &["bs", "true", "1234"]).unwrap_err();
        assert!(refusal.name == "Failed" && refusal.message.contains("access denied"), "{refusal:?}");
        lab.script("on_arrival(lambda _, raw: raw[4] == WDS and m._emit(WDS, raw[5], 2, 0, 1, {0x20: pack('I', 3)}))");
        lab.connect();
    }
}

/// Only a link-local IPv6 address, a gateway that is none, no MTU, and the data in another order.
const ODD_IP_CONFIGURATION: &str = "
    at = lambda text: ipaddress.ip_address(text).packed
    m.override('ip?', lambda _: pack(0, 7, 3, 1, 64, 1, 76, 72, 96, 1, 60, 0, 0, 0, 0, at('198.51.100.9'),
        29, at('192.0.2.2'), at('192.0.2.1'), 120, at('fe80::7:8'), at('192.0.2.2'), at('fe80::')[:12]))
";

on! { [mbim]
    fn mbim_replies_are_read_rightly(lab) {
        check(lab, [
            (
                "caps?",
                "pack(2, 1, 1, 2, 0x8000001F, 3, 1, 1, 'HSPA+', '001019876543210', '7.1\\r\\nB2', 'BOARD_9')",
                json!({"Modem.Model": "BOARD_9", "Modem.Revision": "7.1B2", "Modem.GetIdentity": {"imei": "001019876543210"}}),
            ),
            (
                "subscriber?",
                "pack(1, '001019999999999', '89001019999999999995', 0, 1, '15555550177')",
                json!({"Modem.GetIdentity": {"imsi": "001019999999999", "iccid": "89001019999999999995", "number": "15555550177"}}),
            ),
            (
                "register?",
                "pack(0, 3, 1, 0x1C, 1, '00107', '', '', 2)",
                json!({"Network.OperatorCode": "00107", "Network.OperatorName": "00107"}),
            ),
            (
                "scan?",
                "pack(2, *(Ref(pack('00107', state, 'Wren', 1, 14, 0)) for state in (8, 0x19)))",
                json!({"Network.Scan": ["00107,Wren,none,current"]}),
            ),
            (
                "sms_read?",
                "PASS if sent('sms_delete=') else pack(0, 1, pack(16, 16 + len(pdu := bytes.fromhex(HELLO))), 3, 1, 16, len(pdu), pdu)",
                json!({"Messaging.Count": 1}),
            ),
        ]);
    }

    fn odd_ip_settings_and_refusals_without_a_buffer_are_read_rightly(lab) {
        lab.register(ODD_IP_CONFIGURATION);
        lab.script("on_arrival(lambda *_: m._emit_pieces(INDICATION, 0, pack(b'\\x4b' * 16, 1, 8, 1, 250)))");
        lab.script("m.refuse('pin=', 14); m.refuse('connect=', FAILURE)");
        let refusal = lab.call("Sim", "SetPinEnabled", &["bs", "true", "1234"]).unwrap_err();
        assert_eq!(refusal.name, "Busy");
        lab.turn_data_on("internet");
        lab.rig.wait_for_text(CONNECTION, "Connection", "Error", "MBIM status 2");
        lab.script("del m._overrides['connect=']");
        lab.until_connected();
        assert_eq!(lab.connection("Addresses")[0], "192.0.2.2/29");
        assert_eq!(lab.connection("Gateways"), json!(["192.0.2.1"]));
        assert_eq!(lab.connection("Dns"), json!(["198.51.100.9"]));
    }
}
