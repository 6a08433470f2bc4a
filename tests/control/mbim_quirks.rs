//! What MBIM firmware is known to do. `docs/reference/mbim-qmi.md` names the modems.

use serde_json::json;

use crate::lab::{FAR_V4, MODEM, reaches, run};
use crate::support::until;

on! { [mbim]
    fn an_open_that_is_answered_by_close_done_is_repeated_after_a_close(lab) {
        lab.register(
            "
            m.opened = True

            @on_arrival
            def stubborn(name, raw):
                if name == 'open' and m.opened:
                    m.send(pack(DONE | CLOSE, 16, raw[8:12], 0))
                    return 'lost'
            ",
        );
        assert_eq!(lab.value("[r.name for r in m.log[:3]]"), json!(["open", "close", "open"]));
    }

    fn a_second_open_done_is_not_taken_for_the_reply_whose_id_it_bears(lab) {
        lab.register("on_arrival(lambda name, raw: name != 'open' and m.send(pack(DONE | OPEN, 16, raw[8:12], 0)))");
        assert_eq!([lab.count("open"), lab.count("services?")], [1, 1]);
        assert_eq!(lab.get("Sim", "State"), "ready");
    }

    /// Each OPEN that it gets meanwhile would start it over.
    fn a_modem_that_is_slow_to_open_is_not_hurried(lab) {
        lab.speed = 4;
        lab.register(
            "
            m.slow['open'] = 0.5
            on_arrival(lambda name, _: name == 'open' and (m._jobs.clear() if sent('open') else 'lost'))
            ",
        );
    }

    fn the_second_pin_blocks_nothing(lab) {
        lab.register("m.override('pin?', lambda _: pack(3, 1, 2))");
        assert_eq!(lab.get("Sim", "Retries"), json!({}));
        lab.register("amend('subscriber?', lambda body: pack(6) + body[4:]); m.override('pin?', lambda _: pack(12, 1, 9))");
        assert_eq!(lab.get("Sim", "State"), "ready");
        lab.connect();
    }

    fn the_subscriber_is_asked_for_between_each_open_and_a_connect(lab) {
        lab.register(
            "
            def connect(_):
                names = [request.name for request in reversed(m.log)]
                need('subscriber?' in names[:names.index('open')], FAILURE)
                return PASS
            m.override('connect=', connect)
            ",
        );
        lab.connect();
        lab.radiod = None;
        lab.register("m.reboot()");
        lab.until_connected();
        assert_eq!(lab.value("[r.status for r in m.log if r.name == 'connect=']"), json!([0, 0]));
    }

    fn a_cause_beside_success_and_a_failure_beside_a_registration_are_passed_over(lab) {
        lab.register(
            "
            amend('register?', lambda body: need(False, FAILURE, body))
            amend('register=', lambda body: need(False, FAILURE, body))
            for name in 'connect=', 'connect?':
                amend(name, lambda body: body[:-4] + pack(33))
            amend('packet?', lambda body: pack(7) + body[4:])
            ",
        );
        lab.connect();
        lab.radioctl("register 00101");
        assert_eq!(lab.get("Network", "RejectCause"), "");
    }

    fn a_failure_with_an_empty_state_leaves_the_registration(lab) {
        lab.register("m.override('register=', lambda _: need(False, NOT_VISIBLE, bytes(48)))");
        let mut monitor = lab.rig.monitor();
        lab.call("Network", "Register", &["s", "00177"]).unwrap();
        lab.rig.wait_for_text(MODEM, "Modem", "Error", "cannot register");
        lab.script("m.set_signal(-95)");
        monitor.until(|signal| signal.member == "PropertiesChanged" && signal.arguments[1]["SignalDbm"] == -95);
        assert_eq!(monitor.values_of("Registration"), [""; 0]);
    }

    fn only_listed_services_are_asked_and_a_slow_home_provider_holds_nothing_up(lab) {
        lab.configure("fcc_unlock = true");
        lab.register("m.radio = False; m.refuse('radio=', FAILURE, 1); m.override('home?', lambda _: None)");
        lab.connect();
        assert_eq!(lab.value("[r.name for r in m.log if '/' in r.name]"), json!([]));
        lab.script("m._emit_pieces(DONE | COMMAND, *unpack('u', sent('home?')[0][8:]), pack(BASIC, 6, 0, len(home := m.on_get_home(b'')), home))");
        lab.wait_for("Sim", "OperatorName", "Lab SIM");
    }

    fn messages_that_all_claim_index_one_are_each_saved_and_deleted(lab) {
        lab.register(
            "
            m.store = {2: [True, bytes.fromhex(HELLO)], 5: [True, bytes.fromhex(HELLO[:-10] + 'F7B79C4D06')]}
            m.on_get_sms_read = lambda body: pack(0, len(chosen := m._chosen(*unpack('uuu', body)[1:])),
                *(Ref(pack(1, 0, Ref(m.store[index][1]))) for index in chosen))
            ",
        );
        assert_eq!(lab.texts(2), ["hello", "world"]);
        lab.until("not m.store");
        assert_eq!(lab.value("[words(raw) for raw in sent('sms_delete=')]"), json!([[1, 2], [1, 5]]));
    }

    fn an_unknown_ip_type_does_not_cost_the_session(lab) {
        lab.register("for name in 'connect=', 'connect?': amend(name, lambda body: body[:12] + pack(0xFFFFFFFF) + body[16:])");
        lab.connect();
    }

    fn the_signal_is_asked_for_with_an_interval_and_an_ipv6_prefix_of_128_is_widened(lab) {
        lab.register("mbim_modem.lease = lambda n, family: core.lease(n, family)._replace(prefix={4: 29, 6: 128}[family])");
        lab.connect();
        assert_eq!(lab.connection("Addresses"), json!(["192.0.2.2/29", "2001:db8::2/64"]));
        assert_eq!(lab.value("m._reporting[0]"), 5);
        assert_eq!(lab.count("signal="), 1);
    }

    fn a_link_local_address_alone_is_the_interface_id_for_autoconfiguration(lab) {
        lab.register(
            "
            network.advertises = True
            local = core.lease(0, 6)._replace(address=ipaddress.ip_address('fe80::5:6'), prefix=120)
            mbim_modem.lease = lambda n, family: local if family == 6 else core.lease(n, family)
            ",
        );
        lab.connect();
        let addresses = || run("ip", &["-6", "address", "show", "wwan0"]).1;
        until("an advertised address", addresses, |said| said.contains("fe80::5:6/64") && said.contains("2001:db8:77:"));
    }

    fn ipv6_with_no_address_is_autoconfigured(lab) {
        lab.register("network.advertises = True; amend('ip?', lambda body: body[:8] + pack(0) + body[12:])");
        lab.connect();
        until("an advertised address", || lab.connection("Addresses").to_string(), |said| said.contains("2001:db8:77:"));
    }

    fn a_session_in_an_unknown_state_is_not_deactivated(lab) {
        lab.register("amend('connect?', lambda body: body if m.apn else body[:4] + pack(0) + body[8:])");
        lab.connect();
        assert_eq!(lab.value("[words(raw)[1] for raw in sent('connect=')]"), json!([1]));
    }

    fn a_custom_class_that_says_5g_is_5g(lab) {
        lab.register(
            "
            m.override('caps?', lambda _: pack(2, 1, 1, 2, 0x8000003C, 3, 1, 8, '5G/TDS', m.imei, '1', 'X'))
            mbim_modem.LTE = 0x80000000
            ",
        );
        lab.wait_for("Network", "Technology", "nr");
        lab.script("mbim_modem.LTE |= 0x20; m.indicate('packet')");
        lab.wait_for("Network", "Technology", "nr-nsa");
    }

    fn an_fcc_lock_is_lifted_by_qmi_inside(lab) {
        lab.configure("fcc_unlock = true");
        lab.register(
            "
            m.radio, inner = False, add_qmi_inside()
            m.refuse('radio=', FAILURE)
            inner.override('dms/0x555f', lambda _: m._overrides.clear() or {})
            ",
        );
        assert_eq!(lab.value("len(inner.clients)"), 0);
    }
}

on! { [mbim_on_pcie]
    /// It calls itself by its board's revision, so only its PCI ids tell what it is.
    fn an_fm350_takes_a_new_attach_apn_by_a_radio_cycle(lab) {
        lab.register(
            "
            m.model = 'V2.1.3'
            SERVICES[MICROSOFT][3] = 'attach'
            m.attach = pack(3, *(Ref(pack(3, roaming, 3, '', '', '', 0, 0)) for roaming in range(3)))
            m.on_get_attach = lambda _: m.attach

            def set_attach(body):
                m.attach = pack(3, *map(Ref, unpack('uubbb', body)[2:]))
                return m.attach
            m.on_set_attach = set_attach
            ",
        );
        assert_eq!(lab.get("Modem", "Model"), "FM350");
        lab.radioctl("apn add iot.example --types default,ia");
        lab.until("[words(raw) for raw in sent('radio=')] == [[0], [1]]");
        lab.wait_for("Data", "AttachApn", "iot.example");
        assert_eq!(lab.value("[1] in map(words, sent('packet='))"), false, "it was detached");
        lab.radioctl("data on");
        reaches(FAR_V4);
    }
}

on! { [mbim, qmi]
    fn a_sim_that_is_starting_is_not_called_absent(lab) {
        let mut monitor = lab.rig.monitor();
        lab.register(
            "
            m.override('subscriber?', lambda _: pack(2, '', '', 0, 0), 2)
            m.refuse('uim_card', 37, 2)
            ",
        );
        monitor.expect("SimStateChanged", json!(["ready"]));
        assert!(!monitor.heard.iter().any(|signal| signal.arguments == json!(["absent"])));

        lab.speed = 10;
        lab.script("m.set_sim(False)");
        lab.start();
        lab.wait_for("Sim", "State", "absent");
    }
}
