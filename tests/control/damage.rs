//! A malformed, truncated or oversized frame costs only itself.

use crate::lab::{FAR_V4, reaches};

/// `frame(n)` is an indication of n bytes more than the least, which means nothing to radiod.
const FRAMES: &str = r#"
    def frame(size):
        if is_mbim:
            return pack(INDICATION, 44 + size, 0, 1, 0, b"\x77" * 16, 1, size, b"\x77" * size)
        return captured(lambda: m._emit(NAS, 255, 2, 0, 0x7777, b"\x77" * size))

    def with_length(length):
        whole = frame(40)
        return whole[:4] + pack(length) + whole[8:] if is_mbim else b"\1" + pack("H", length & 0xFFFF) + whole[3:]

    def register_state(body):
        return captured(lambda: m.indicate("register", body) if is_mbim else m._emit(NAS, 255, 2, 0, 0x24, body))
"#;

on! { [mbim, qmi]
    fn the_next_frame_is_heard_and_the_session_stays(lab) {
        lab.register(FRAMES);
        lab.connect();
        lab.script("m.log.clear()");
        let rows = [
            ("b'\\r\\nRDY\\r\\n'", "b''"),
            ("frame(40)[:5]", "b''"),
            ("frame(40)[:30]", "b''"),
            ("frame(3000)[:50]", "b''"),
            // What follows fills it up, with the one that matters wholly inside.
            ("frame(1000)[:50]", "frame(17) * 60"),
            ("with_length(0)", "b''"),
            ("with_length(0xFFFFFFFF)", "b''"),
            (lab.pick("frame(70000)", "frame(65000)"), "b''"),
            ("register_state(b'\\1\\xff\\xff')", "b''"),
        ];
        for (dbm, (before, after)) in (-101..).step_by(2).zip(rows) {
            lab.script(&format!("m.output({before} + captured(lambda: m.set_signal({dbm})) + {after})"));
            lab.wait_for("Network", "SignalDbm", dbm);
            assert_eq!(lab.get("Network", "Registration"), "home", "{before}");
        }
        for request in ["open", "connect=", "signal?", "ctl_versions", "wds_start", "nas_signal"] {
            assert_eq!(lab.count(request), 0, "{request}");
        }
        reaches(FAR_V4);
    }

    fn a_reply_that_cannot_be_read_is_asked_for_again(lab) {
        lab.register(lab.pick(
            "m.override('radio?', lambda _: b'\\1', 1); m.override('subscriber?', lambda _: b'', 1)",
            "m.override('dms_mode', lambda _: {1: b''}, 1); m.override('uim_card', lambda _: {0x10: b'\\0'}, 1)",
        ));
        lab.wait_for("Sim", "State", "ready");
        assert_eq!(lab.count(lab.pick("open", "ctl_sync")), 1);
    }
}
