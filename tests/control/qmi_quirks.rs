//! What QMI firmware is known to do. `docs/reference/mbim-qmi.md` names the modems.

use std::fs;

use serde_json::json;

use crate::lab::{FAR_V6, MODEM, QUICK_CHECKS, reaches};
use crate::logind::Logind;
use crate::support::until;

/// The application stays "illegal" while `m.is_stuck`, which a card that is powered again is not.
const ILLEGAL_CARD: &str = "
    m.is_stuck = False
    amend('uim_card', lambda body: {0x10: body[0x10][:16] + b'\\6' + body[0x10][17:]} if m.is_stuck else body)
    m.override('uim/0x0030', lambda _: {})
    m.override('uim/0x0031', lambda _: setattr(m, 'is_stuck', False) or {})
";

fn raw_ip() -> String {
    fs::read_to_string("/sys/class/net/wwan0/qmi/raw_ip")
        .unwrap()
        .trim()
        .to_owned()
}

on! { [qmi]
    fn a_modem_that_is_mute_for_half_a_minute_is_waited_for(lab) {
        lab.speed = 10;
        lab.register("on_arrival(lambda *_: len(m.log) < 16 and 'lost')");
        assert!(!lab.rig.log().contains("does not answer"));
    }

    fn a_first_request_that_is_dropped_or_answered_by_sync_is_repeated(lab) {
        for answer in ["None", "m.announce_boot()"] {
            lab.radiod = None;
            lab.register(&format!("m.log.clear(); m.override('ctl_versions', lambda _: {answer}, 1)"));
            assert_eq!(lab.count("ctl_sync"), 1);
        }
    }

    fn ids_that_a_dead_program_left_are_freed(lab) {
        lab.register(
            "
            m.clients = {(service, n): Client(service, n) for service in (WDS, DMS) for n in range(1, 11)}
            m.sessions[1] = Session(0, 4, 'old', 7)
            ",
        );
        lab.connect();
        assert_eq!(lab.value("[s.apn for s in m.sessions.values()]"), json!(["internet", "internet"]));
    }

    fn a_start_that_has_no_effect_is_a_session_that_is_up(lab) {
        lab.register("amend('wds_start', lambda _: need(False, NO_EFFECT))");
        lab.connect();
        lab.radioctl("data off");
        lab.until("not m.sessions");
    }

    fn the_pin_goes_by_uim_where_there_is_that_service(lab) {
        lab.script("m.pin_enabled = True; m.reboot()");
        lab.start();
        lab.wait_for("Sim", "State", "pin");
        lab.call("Sim", "EnterPin", &["s", "1234"]).unwrap();
        lab.wait_for("Network", "Registration", "home");
        assert_eq!(lab.value("[r.name for r in m.log if r.name.startswith('dms/')]"), json!([]));
    }

    fn the_pin_goes_by_dms_where_there_is_no_uim(lab) {
        lab.script(
            "
            m.pin_enabled = True
            m.reboot()
            del SERVICES[UIM]
            m.override('dms/0x002b', lambda _: {0x12: b'\\1\\1\\x09', 0x11: bytes([1 + m.unlocked, m.pin_tries, 10])})
            m.override('dms/0x0028', lambda raw: need(m._try_pin(*strings(tlvs(raw)[1][1:], 1)), WRONG_PIN) or {})
            m.override('dms/0x003c', lambda _: {1: m.iccid})
            m.override('dms/0x0043', lambda _: {1: m.imsi})
            ",
        );
        lab.start();
        lab.wait_for("Sim", "Retries", json!({"pin": 3, "puk": 10}));
        lab.call("Sim", "EnterPin", &["s", "1234"]).unwrap();
        lab.wait_for("Network", "Registration", "home");
        assert_eq!(lab.call("Modem", "GetIdentity", &[]).unwrap()["imsi"], lab.value("m.imsi"));
    }

    fn versions_that_are_understated_hold_nothing_back(lab) {
        lab.register("SERVICES.update({service: (name, 1, 0) for service, (name, *_) in SERVICES.items()})");
        assert_eq!(lab.call("Modem", "GetIdentity", &[]).unwrap()["imei"], lab.value("m.imei"));
        lab.script("m._switch(False); m.set_signal(-95)");
        lab.until("m.radio");
        lab.wait_for("Network", "SignalDbm", -95);
    }

    fn a_card_that_stays_illegal_is_restarted_once(lab) {
        lab.configure(QUICK_CHECKS);
        lab.speed = 10;
        lab.script(ILLEGAL_CARD);
        lab.script("m.is_stuck = True; m.override('uim/0x0031', lambda _: {})");
        lab.start();
        lab.until("sent('uim/0x0031')");
        lab.script("readings = len(sent('uim_card'))");
        lab.until("len(sent('uim_card')) > readings + 20");
        lab.script("m.is_stuck = False");
        lab.wait_for("Sim", "State", "ready");
        assert_eq!([lab.count("uim/0x0030"), lab.count("uim/0x0031")], [1, 1]);
    }

    fn a_card_that_passes_through_illegal_is_left_alone(lab) {
        lab.configure(QUICK_CHECKS);
        lab.speed = 10;
        lab.register(ILLEGAL_CARD);
        for _ in 0..2 {
            lab.script(
                "
                m.log.clear()
                m.is_stuck = True
                on_arrival(lambda *_: sent('uim_card') and setattr(m, 'is_stuck', False))
                m.indicate(UIM, 'card', 0x32, {})
                ",
            );
            lab.until("len(sent('nas_serving')) > 14");
            assert_eq!(lab.count("uim/0x0030"), 0);
            lab.script("arrivals.clear()");
        }
    }

    fn a_crash_in_the_restart_of_a_card_does_not_leave_it_off(lab) {
        lab.configure(QUICK_CHECKS);
        lab.speed = 10;
        lab.script(ILLEGAL_CARD);
        lab.script("m.is_stuck = True; m.override('uim/0x0030', lambda _: m.set_sim(False) or m.hang())");
        lab.start();
        lab.until("m.hung");
        lab.radiod = None;
        lab.register("m.hang(False); m.is_stuck = False; m.override('uim/0x0031', lambda _: m.set_sim(True) or {})");
    }

    fn an_fcc_lock_is_named_and_lifted_only_if_that_is_set(lab) {
        for code in [3, 60] {
            lab.radiod = None;
            lab.script(&format!("m.log.clear(); m.radio = False; m.refuse('dms_set_mode', {code})"));
            lab.script("m.override('dms/0x555f', lambda _: m._overrides.clear() or {})");
            lab.configure("");
            lab.start();
            lab.rig.wait_for_text(MODEM, "Modem", "Error", "FCC lock");
            assert_eq!(lab.count("dms/0x555f"), 0);
            lab.configure("fcc_unlock = true");
            lab.register("");
        }
    }

    fn a_modem_whose_low_power_cuts_the_sim_starts_without_it_and_returns_by_a_reset(lab) {
        lab.register(
            "
            m.manufacturer, m.model = 'Telit', 'LE910-EUG'

            def set_mode(raw):
                if tlvs(raw)[1] == b'\\4':
                    m._later(time.monotonic(), lambda: (setattr(m, 'sim_present', True), m.reboot()))
                    return {}
                m.sim_present &= tlvs(raw)[1] == b'\\0'
                return PASS
            m.override('dms_set_mode', set_mode)
            ",
        );
        assert_eq!(lab.count("dms_set_mode"), 0);
        lab.radioctl("power off");
        lab.radioctl("power on");
        lab.wait_for("Network", "Registration", "home");
    }

    fn the_link_follows_a_modem_that_has_only_raw_ip(lab) {
        lab.register("");
        lab.connect();
        assert_eq!(raw_ip(), "Y");
    }

    fn a_data_format_that_lacks_an_argument_is_repeated_with_the_endpoint(lab) {
        lab.register("m.override('wda_set_format', lambda raw: need(tlvs(raw).get(0x17) == pack('II', 2, 4), MISSING) or PASS)");
        lab.connect();
        assert_eq!(lab.value("[r.status for r in m.log if r.name.endswith('_format')]"), json!([17, 0]));
    }

    fn a_session_that_ends_without_an_indication_is_made_again(lab) {
        lab.configure(QUICK_CHECKS);
        lab.register("");
        lab.connect();
        lab.script("captured(m.drop_data)");
        lab.until("len(m.sessions) == 2");
        lab.until_connected();
    }

    fn only_the_settings_that_are_used_are_asked_for(lab) {
        lab.register("");
        lab.connect();
        let others = "{Tlvs(tlvs(raw)).read(0x10, 'I') & ~0xA318 for raw in sent('wds_settings')}";
        assert_eq!(lab.value(others), json!([0]));
    }

    fn the_family_goes_in_the_start_where_it_cannot_be_set_before(lab) {
        lab.register("m.refuse('wds_family', UNKNOWN_MESSAGE)");
        lab.connect();
        reaches(FAR_V6);
    }

    fn names_are_read_in_any_coding_and_trimmed(lab) {
        lab.register("m.model = 'Scripted\\t'");
        assert_eq!(lab.get("Modem", "Model"), "Scripted");
        for (bytes, name) in [
            ("bytes.fromhex('ccb07c0d')", "Lark"),
            ("'Čapek'.encode('utf-16-le')", "Čapek"),
            ("'Wren'.encode('utf-16-be')", "Wren"),
            ("b''", "00101"),
        ] {
            lab.script(&format!("m.networks['00101'] = {bytes}; m.indicate(NAS, 'serving', 0x24, m._serving(0x1D, 0x1E, 0x25))"));
            lab.wait_for("Network", "OperatorName", name);
        }
    }

    fn a_two_digit_mnc_ends_at_its_padding(lab) {
        lab.register("m.refuse('nas_serving', UNKNOWN_MESSAGE)");
        lab.wait_for("Network", "OperatorCode", "00101");
        lab.wait_for("Network", "OperatorName", "Test Network");
    }

    fn a_short_or_empty_tlv_costs_only_itself(lab) {
        lab.register(
            "
            amend('nas_serving', lambda body: {0x27: b'\\1\\0\\1\\0', 0x1C: b'', 0x70: b'', **body, 0x11: b''})
            amend('nas_signal', lambda body: {0x17: b'\\1\\2\\3', 0x12: b'', **body})
            ",
        );
        lab.wait_for("Network", "OperatorName", "Test Network");
        lab.wait_for("Network", "SignalDbm", -73);
    }

    fn what_an_indication_omits_is_unchanged_and_either_domain_is_service(lab) {
        lab.register("m.refuse('nas_system', UNKNOWN_MESSAGE)");
        let cell = json!({"area": 1, "cell": 0x01A2_D001});
        for (state, dbm) in [("1, 2, 1", -91), ("1, 1, 2", -93), ("0, 2, 1", -95)] {
            lab.script(&format!("m.indicate(NAS, 'serving', 0x24, {{1: bytes([{state}, 2, 1, LTE])}}); m.set_signal({dbm})"));
            lab.wait_for("Network", "SignalDbm", dbm);
            assert_eq!(lab.get("Network", "Registration"), "home", "{state}");
            assert_eq!(lab.call("Network", "GetCell", &[]), Ok(cell.clone()), "{state}");
        }
    }

    fn an_attach_that_outlasts_coverage_is_not_service(lab) {
        lab.register("");
        lab.script("captured(lambda: m.set_registration('searching')); amend('nas_serving', lambda _: {1: bytes([2, 2, 1, 0, 1, 0])})");
        lab.script("m.indicate(NAS, 'serving', 0x24, {1: bytes([2, 2, 1, 0, 1, 0])})");
        lab.wait_for("Network", "Registration", "searching");
    }

    fn indications_that_are_lost_in_a_resume_are_made_up_for(lab) {
        lab.register("");
        let logind = Logind::start(&lab.rig);
        lab.until("sent('wms_events')");
        logind.suspend();
        lab.script("captured(lambda: (m.deliver_sms(), m.set_registration('roaming')))");
        logind.resume();
        lab.wait_for("Network", "Registration", "roaming");
        assert_eq!(lab.texts(1), ["hello"]);
    }

    fn ussd_is_read_without_its_utf_16(lab) {
        lab.register(
            "
            SERVICES[9] = ('voice', 2, 1)
            m.override('voice/0x0043', lambda raw: m._emit(9, raw[5], 2, 0, 0x43, {0x12: text}) or {})
            ",
        );
        for (tlv, text) in [
            ("b'\\1' + counted('Balance: 5')", "Balance: 5"),
            ("b'\\3' + counted('Счёт'.encode('utf-16-be'))", "Счёт"),
        ] {
            lab.script(&format!("text = {tlv}"));
            assert_eq!(lab.call("Ussd", "Send", &["s", "*100#"]).unwrap(), text);
        }
    }

    fn messages_are_listed_with_their_mode(lab) {
        lab.register("m.deliver_sms(); m.override('wms_list', lambda raw: need(0x12 in tlvs(raw), MISSING) or PASS)");
        assert_eq!(lab.texts(1), ["hello"]);
    }
}

on! { [qmi_in_802_3]
    /// This modem passes nothing until it has given a lease.
    fn a_modem_that_refuses_raw_ip_stays_in_802_3_and_gets_dhcp(lab) {
        fs::write("/sys/class/net/wwan0/qmi/raw_ip", "Y").unwrap();
        lab.register("del SERVICES[WDA]; m.families = {4}; m.refuse('ctl_format', 45)");
        lab.connect();
        until("802.3", raw_ip, |now| now == "N");
        assert_eq!(lab.value("network.has_leased"), true);
    }
}
