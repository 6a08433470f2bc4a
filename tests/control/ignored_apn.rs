//! QMI firmware that ignores the APN in the request to start a session.

use serde_json::json;

/// It goes by the profile that is named, or else by the first.
const IGNORES_APN: &str = "
    profiles = {1: 'factory', 4: 'Internet'}
    m.override('wds_profiles', lambda _: {1: b'\\2' + b''.join(bytes([0, n, 0]) for n in profiles)})
    m.override('wds_profile', lambda raw: {0x11: b'\\3', 0x14: profiles[tlvs(raw)[1][1]]})

    def start(raw):
        request = Tlvs(tlvs(raw))
        request[0x14] = profiles[request.read(0x31, 'B', 1)].encode()
        return m.wds_start(request, m.clients[WDS, raw[5]])
    m.override('wds_start', start)
";

on! { [qmi]
    fn an_ignored_apn_is_reached_by_a_stored_profile(lab) {
        lab.register(IGNORES_APN);
        lab.connect();
        assert_eq!(lab.value("[s.apn for s in m.sessions.values()]"), json!(["Internet", "Internet"]));
    }

    fn an_ignored_apn_that_no_profile_has_is_logged_and_nothing_is_written(lab) {
        lab.register(IGNORES_APN);
        lab.turn_data_on("other");
        lab.until_connected();
        assert!(lab.rig.log().contains(r#"the session is on the APN "factory", not "other""#));
        assert_eq!([lab.count("wds/0x0027"), lab.count("wds/0x0028"), lab.count("wds_stop")], [0; 3]);
    }
}
