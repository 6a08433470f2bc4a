//! radiod restarts or crashes, and the modem hangs or restarts.

use std::fs::{self, File};
use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use crate::lab::{FAR_V4, Lab, QUICK_CHECKS, reaches};
use crate::proxies::{client, real_proxy};
use crate::support::{Process, until};

fn loses_no_packet(lab: &mut Lab) {
    lab.register("");
    lab.connect();
    lab.script("m.log.clear()");
    let (mut ping, path) = (Command::new("ping"), lab.rig.path("ping"));
    let said = File::create(&path).unwrap();
    ping.args(["-n", "-i0.005", FAR_V4])
        .stderr(said.try_clone().unwrap())
        .stdout(said);
    let mut ping = Process::spawn(&mut ping);
    let replies = || {
        fs::read_to_string(&path)
            .unwrap()
            .matches("icmp_seq=")
            .count()
    };
    for signal in [Signal::TERM, Signal::KILL] {
        let so_far = replies();
        until("a reply", replies, |&count| count > so_far);
        let mut radiod = lab.radiod.take().unwrap();
        radiod.signal(signal);
        radiod.wait();
        lab.start();
        lab.until_connected();
    }
    let so_far = replies();
    until("a reply", replies, |&count| count > so_far);
    ping.signal(Signal::INT);
    ping.wait();
    let said = fs::read_to_string(&path).unwrap();
    for (number, line) in (1..).zip(said.lines().skip(1).take_while(|line| !line.is_empty())) {
        assert!(line.contains(&format!("icmp_seq={number} ttl")), "{said}");
    }
    for request in [
        "open",
        "close",
        "connect=",
        "ctl_sync",
        "ctl_release",
        "wds_start",
    ] {
        assert_eq!(lab.count(request), 0, "{request}");
    }
    lab.radioctl("data off");
    lab.until("not m.sessions");
}

/// Kills radiod the first time that it makes each request. The modem still carries that out.
const KILLER: &str = r#"
    moments = set()

    @on_arrival
    def kill(name, raw):
        about = (tlvs(raw)[1], len(m.clients)) if name == "ctl_allocate" else len(m.sessions)
        if (name, about) not in moments:
            moments.add((name, about))
            with suppress(ProcessLookupError):
                os.kill(int(Path("/run/radiod.pid").read_text()), 9)
"#;

/// Gives the most ids that any service but WDS has out, and how many WDS has.
fn crash_at_every_request(lab: &mut Lab) -> serde_json::Value {
    lab.script(KILLER);
    let wrapper = ["sh", "-c", r#"echo $$ >/run/radiod.pid; exec "$@""#, "sh"];
    let mut crashes = 0;
    lab.radiod = loop {
        until(
            "radiod to leave the bus",
            || lab.rig.has_owner("org.example.Radio"),
            |owned| !owned,
        );
        let log = File::create(lab.rig.path("radiod.log")).unwrap();
        let mut radiod = Process::spawn(lab.rig.radiod_command(&wrapper, &[]).stderr(log));
        let look = || {
            (
                radiod.is_running(),
                lab.rig.log().contains(" data connection to the APN"),
            )
        };
        if until("a crash or a connection", look, |&(lives, is_up)| {
            !lives || is_up
        })
        .0
        {
            break Some(radiod);
        }
        crashes += 1;
        assert!(crashes < 150, "it never connects");
    };
    assert!(crashes > 25, "{crashes}");
    lab.script("arrivals.clear()");
    lab.start();
    lab.until_connected();
    reaches(FAR_V4);
    lab.script("ids = collections.Counter(service for service, _ in m.clients)");
    lab.value("[ids.pop(WDS) <= 3, sorted(ids.items())]")
}

fn wish_for_data(lab: &mut Lab) {
    lab.register("");
    lab.connect();
    lab.radiod = None;
    lab.script("m.reboot()");
}

on! { [mbim, qmi]
    fn a_restart_or_a_crash_adopts_the_session(lab) {
        loses_no_packet(lab);
    }

    fn a_restart_behind_a_proxy_adopts_the_session(lab) {
        let _proxy = real_proxy(lab);
        loses_no_packet(lab);
    }

    fn a_modem_that_hangs_is_unavailable_until_it_is_back(lab) {
        lab.configure(QUICK_CHECKS);
        lab.speed = 10;
        lab.register("");
        lab.connect();
        lab.script("m.hang()");
        lab.wait_for("Modem", "RadioState", "unavailable");
        lab.script("m.hang(False); m.set_signal(-95)");
        lab.wait_for("Network", "SignalDbm", -95);
        lab.until_connected();
        reaches(FAR_V4);
        assert_eq!(lab.value("len(m.sessions)"), lab.pick(1, 2));
    }

    fn a_silent_restart_is_noticed_and_all_is_set_up_again(lab) {
        heals_from_a_silent_restart(lab);
    }

    fn a_silent_restart_is_noticed_behind_a_proxy(lab) {
        let _proxy = real_proxy(lab);
        heals_from_a_silent_restart(lab);
        lab.script("m.log.clear()");
        lab.start();
        lab.until_connected();
        assert_eq!([lab.count("open"), lab.count("ctl_sync")], [0, 0]);
    }
}

fn heals_from_a_silent_restart(lab: &mut Lab) {
    lab.configure(QUICK_CHECKS);
    lab.register("");
    lab.connect();
    lab.script("m.reboot(); m.deliver_sms()");
    lab.until("m.carries(0, 6)");
    lab.until_connected();
    reaches(FAR_V4);
    assert_eq!(lab.texts(1), ["hello"]);
    lab.script("m.set_signal(-95)");
    lab.wait_for("Network", "SignalDbm", -95);
}

on! { [qmi]
    fn crashes_leak_no_client_id(lab) {
        wish_for_data(lab);
        assert_eq!(crash_at_every_request(lab), json!([true, [[2, 1], [3, 1], [5, 1], [11, 1], [26, 1]]]));
    }

    /// Another program has an id of NAS, and keeps it.
    fn crashes_behind_a_proxy_leak_no_client_id(lab) {
        wish_for_data(lab);
        let _proxy = real_proxy(lab);
        assert!(client(lab, "--nas-noop --client-no-release-cid").0);
        lab.script("theirs = m.clients[NAS, 1]");
        assert_eq!(crash_at_every_request(lab), json!([true, [[2, 1], [3, 2], [5, 1], [11, 1], [26, 1]]]));
        assert_eq!(lab.value("m.clients[NAS, 1] is theirs and theirs.wants == {'serving'}"), true);
    }

    fn an_announced_restart_needs_no_health_check(lab) {
        lab.register("");
        lab.script("m.coverage = 'roaming'; m.reboot(); m.announce_boot()");
        lab.wait_for("Network", "Registration", "roaming");
    }

    fn an_id_that_is_granted_twice_shows_a_restart(lab) {
        lab.register("");
        lab.until("sent('wms_events')");
        // A refused request of radiod's own, or a client that left, would give the restart away.
        lab.script(
            "
            on_arrival(lambda name, raw: None if name == 'ctl_allocate' else 'lost')
            m.coverage = 'roaming'
            m.reboot()
            client = socket.socket(socket.AF_UNIX)
            client.connect('\\0qmi-proxy')
            allocate = pack('BH5BHHBHB', 1, 15, 0, CTL, 0, 0, 2, 0x22, 4, 1, 1, DMS)
            client.sendall(hello('/dev/cdc-wdm0') + allocate)
            ",
        );
        until("the restart", || lab.rig.log(), |log| log.contains("has restarted"));
        lab.script("arrivals.clear()");
        lab.wait_for("Network", "Registration", "roaming");
    }
}
