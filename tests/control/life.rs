//! All that a modem is used for, and what its start costs.

use serde_json::json;

use crate::lab::{CONNECTION, FAR_V4, FAR_V6, Lab, PORT, reaches};

fn unlocks_and_registers(lab: &mut Lab) {
    lab.script("m.pin_enabled = True; m.reboot()");
    lab.start();
    lab.wait_for("Sim", "State", "pin");
    assert_eq!(lab.get("Modem", "Protocol"), lab.protocol);
    let refusal = lab.call("Sim", "EnterPin", &["s", "9999"]).unwrap_err();
    assert_eq!(refusal.name, "IncorrectPin");
    assert_eq!(lab.get("Sim", "Retries")["pin"], 2);
    lab.call("Sim", "EnterPin", &["s", "1234"]).unwrap();
    lab.wait_for("Network", "OperatorName", "Test Network");
    lab.wait_for("Sim", "OperatorName", "Lab SIM");
    assert_eq!(lab.get("Network", "Technology"), "lte");
    assert_eq!(lab.get("Modem", "Model"), "Scripted LTE");
    let identity = lab.value("dict(imei=m.imei, imsi=m.imsi, iccid=m.iccid, number=m.number)");
    assert_eq!(lab.call("Modem", "GetIdentity", &[]).unwrap(), identity);
}

fn follows_the_network(lab: &Lab) {
    // Extension 2.0 gives only the RSRP, which is 25 dB lower.
    let has_only_rsrp = lab.value("is_mbim and m.extended") == true;
    lab.script("m.set_signal(-91)");
    lab.wait_for(
        "Network",
        "SignalDbm",
        if has_only_rsrp { -116 } else { -91 },
    );
    for coverage in ["roaming", "searching", "denied", "home"] {
        lab.script(&format!("m.set_registration('{coverage}')"));
        lab.wait_for("Network", "Registration", coverage);
    }
    let technology = lab.pick("none", "lte");
    assert_eq!(
        lab.scan(),
        [
            format!("00101,Test Network,{technology},current"),
            format!("00102,Other Network,{technology},available")
        ]
    );
    lab.radioctl("register 00102");
    lab.wait_for("Network", "OperatorCode", "00102");
    lab.radioctl("register auto");
    lab.wait_for("Network", "OperatorCode", "00101");
}

fn carries_data(lab: &Lab) {
    lab.connect();
    reaches(FAR_V6);
    assert_eq!(
        lab.connection("Addresses"),
        json!(["192.0.2.2/29", "2001:db8::2/64"])
    );
    assert_eq!(
        lab.connection("Dns"),
        json!(["198.51.100.53", "198.51.100.54", "2001:db8:ff::53"])
    );
    assert_eq!(lab.connection("Mtu"), 1430);
    lab.script("m.apn = None; m.drop_data()");
    lab.until("m.apn == 'internet' and m.carries(0, 6)");
    lab.until_connected();
    reaches(FAR_V4);
}

on! { [mbim, mbim_extended, mbim_in_fragments, qmi]
    fn a_whole_life(lab) {
        unlocks_and_registers(lab);
        follows_the_network(lab);
        carries_data(lab);

        lab.script("m.deliver_sms()");
        assert_eq!(lab.texts(1), ["hello"]);
        lab.until("not m.store");
        lab.radioctl("sms send +15555550123 hello");
        assert_eq!(lab.value("[pdu[-12:] for pdu in m.sent_sms]"), json!(["05E8329BFD06"]));

        lab.radioctl("airplane on");
        assert_eq!(lab.value("[m.radio, len(m.sessions)]"), json!([false, 0]));
        assert_ne!(lab.rig.get(CONNECTION, "Connection", "State"), "connected");
        lab.radioctl("airplane off");
        lab.until_connected();
        reaches(FAR_V4);
    }
}

on! { [mbim, mbim_extended, qmi]
    /// The modem answers no more than that. The second start finds it in radiod's roster.
    fn few_requests_lead_to_registered(lab) {
        lab.script(&format!("on_arrival(lambda *_: len(m.log) >= {} and 'lost')", lab.pick(7, 11)));
        for settings in ["", "", &format!("[[modem]]\nport = '{PORT}'")] {
            lab.radiod = None;
            lab.script("m.log.clear()");
            lab.configure(settings);
            lab.start();
            let modem = lab.rig.get("", "", "Modems")[0].as_str().unwrap().replace("/org/example/Radio", "");
            lab.rig.wait_for(&modem, "Network", "Registration", "home");
        }
    }
}

on! { [mbim, qmi]
    fn a_port_that_is_named_for_the_other_protocol_is_not_written_to(lab) {
        lab.configure(&format!("[[modem]]\nport = '{}:{PORT}'", lab.pick("qmi", "mbim")));
        lab.start();
        let cause = lab.pick("it speaks MBIM, not QMI", "it speaks QMI, not MBIM");
        lab.rig.wait_for_text("/Modem/0", "Modem", "Error", cause);
        assert_eq!(lab.value("[len(m.log), len(m._input)]"), json!([0, 0]));
    }
}
