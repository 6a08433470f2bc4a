//! mbimcli and qmicli beside radiod, whichever of them serves the proxy's socket.

use std::fs;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::lab::{FAR_V4, Lab, PORT, QUICK_CHECKS, reaches, run};
use crate::support::{PATIENCE, Process, RADIOD, until};

fn listeners(name: &str) -> usize {
    let sockets = fs::read_to_string("/proc/net/unix").unwrap();
    sockets
        .lines()
        .filter(|line| line.contains(" 00010000 ") && line.ends_with(name))
        .count()
}

pub fn real_proxy(lab: &Lab) -> Process {
    let name = format!("{}-proxy", lab.protocol);
    let proxy = Process::spawn(
        Command::new(format!("/usr/libexec/{name}"))
            .arg("--no-exit")
            .stderr(Stdio::null()),
    );
    until(
        "the proxy to listen",
        || listeners(&name),
        |&count| count == 1,
    );
    proxy
}

fn tool(program: &str, flags: &str) -> (bool, String) {
    let words: Vec<_> = ["-p", "-d", PORT]
        .into_iter()
        .chain(flags.split(' '))
        .collect();
    run(program, &words)
}

pub fn client(lab: &Lab, flags: &str) -> (bool, String) {
    tool(lab.pick("mbimcli", "qmicli"), flags)
}

#[track_caller]
fn says(lab: &Lab, flags: &str, part: &str) {
    let (is_done, said) = client(lab, flags);
    assert!(is_done && said.contains(part), "{flags}: {said}");
}

fn has_port_open(process: &Process) -> bool {
    let descriptors = fs::read_dir(format!("/proc/{}/fd", process.pid())).unwrap();
    descriptors
        .flatten()
        .any(|entry| fs::read_link(entry.path()).is_ok_and(|path| path.ends_with("cdc-wdm0")))
}

/// mbimcli sends OPEN and CLOSE each time.
fn shares_the_modem(lab: &Lab) {
    lab.connect();
    lab.script("m.log.clear()");
    says(
        lab,
        lab.pick("--query-device-caps", "--dms-get-ids"),
        "001010000000016",
    );

    // Both hear an indication that comes while the client waits for its scan.
    lab.script(
        "
        m.slow = {'scan?': 0.2, 'nas_scan': 0.2}
        on_arrival(lambda name, _: name in m.slow and (m.set_signal(-95), setattr(m, 'manual', '00101'), m.set_registration('home')))
        ",
    );
    let (flags, part) = lab.pick(
        (
            "--verbose-full --query-visible-providers",
            "indicate-status",
        ),
        ("--verbose-full --nas-network-scan", "\"indication\""),
    );
    says(lab, flags, part);
    lab.wait_for("Network", "SignalDbm", -95);
    stays_connected(lab);
}

fn stays_connected(lab: &Lab) {
    for request in ["open", "close", "connect=", "ctl_sync", "wds_start"] {
        assert_eq!(lab.count(request), 0, "{request}");
    }
    assert_eq!(lab.connection("State"), "connected");
    reaches(FAR_V4);
}

fn radio_on(lab: &Lab) -> &'static str {
    lab.pick("--set-radio-state=on", "--dms-set-operating-mode=online")
}

on! { [mbim, qmi]
    fn radiod_serves_root_and_keeps_its_session(lab) {
        lab.register("");
        shares_the_modem(lab);
        assert_eq!(lab.value("[is_welcome(0), is_welcome(65534)]"), json!([true, false]));
        lab.radioctl("airplane on");
        lab.script("m.log.clear()");
        assert!(!client(lab, radio_on(lab)).0);
        assert_eq!(lab.count(lab.pick("radio=", "dms_set_mode")), 0);
        lab.radioctl("airplane off");
        says(lab, radio_on(lab), "");
    }

    /// It cannot stop a client there, but undoes what that does to the radio.
    fn radiod_goes_through_a_proxy_that_was_first(lab) {
        let proxy = real_proxy(lab);
        lab.register("");
        assert!(has_port_open(&proxy) && !has_port_open(lab.radiod.as_ref().unwrap()));
        shares_the_modem(lab);
        lab.radioctl("airplane on");
        says(lab, radio_on(lab), "");
        lab.until("not m.radio");

        drop(proxy);
        until("radiod to take the port", || has_port_open(lab.radiod.as_ref().unwrap()), |&has| has);
        lab.radioctl("airplane off");
        lab.until_connected();
    }

    fn a_radiod_that_is_not_root_reaches_the_proxy_by_its_relay(lab) {
        let _proxy = real_proxy(lab);
        let mut systemd = Command::new("systemd-socket-activate");
        systemd.args(["--inetd", "--accept", "-l", "/run/radiod-relay.sock", "-E", "RADIOD_HELPER=relay", RADIOD]);
        let _systemd = Process::spawn(systemd.stderr(Stdio::null()));
        until("the relay's socket", || listeners("radiod-relay.sock"), |&count| count == 1);
        let script = r#"
            mkdir -m 777 /run/state; chmod 666 /run/radiod-relay.sock
            touch /run/radiod; mount -n --bind "$1" /run/radiod; shift
            exec setpriv --reuid 65534 --regid 65534 --clear-groups /run/radiod "$@""#;
        let mut radiod = lab.rig.radiod_command(&["sh", "-ec", script, "sh"], &["--state-dir", "/run/state"]);
        lab.radiod = Some(lab.rig.start(&mut radiod));
        lab.wait_for("Network", "Registration", "home");
    }

    fn the_relay_names_a_modems_port_and_only_once(lab) {
        let _proxy = real_proxy(lab);
        lab.rig.write("notes", "untouched");
        let file = lab.rig.path_text("notes");
        for (paths, cause) in [
            (&[&*file][..], "names no MBIM or QMI port"),
            (&["/dev/null"], "names no MBIM or QMI port"),
            (&[PORT, &file], "only once"),
        ] {
            let (mut ours, theirs) = UnixStream::pair().unwrap();
            ours.set_read_timeout(Some(PATIENCE)).unwrap();
            let mut relay = Command::new(RADIOD);
            relay.env("RADIOD_HELPER", "relay").stdin(OwnedFd::from(theirs)).stderr(Stdio::piped());
            let mut relay = Process::spawn(&mut relay);
            for path in paths {
                let hello: Vec<u8> = serde_json::from_value(lab.value(&format!("hello('{path}')"))).unwrap();
                ours.write_all(&hello).unwrap();
                if *path == PORT {
                    assert!(ours.read(&mut [0; 4096]).unwrap() > 0);
                }
            }
            assert!(!relay.wait().success());
            let said = std::io::read_to_string(relay.0.stderr.take().unwrap()).unwrap();
            assert!(said.contains(cause), "{paths:?}: {said}");
        }
        assert_eq!(fs::read_to_string(file).unwrap(), "untouched");
    }

    fn without_proxies_no_socket_is_served(lab) {
        lab.configure("use_proxies = false");
        lab.register("");
        assert_eq!(listeners("-proxy"), 0);
    }
}

on! { [qmi]
    fn a_client_cannot_free_or_use_radiods_ids(lab) {
        lab.register("");
        lab.connect();
        lab.script("m.log.clear()");
        says(lab, "--device-open-sync --dms-get-model", "Scripted LTE");
        let id = lab.value("min(m.sessions)");
        assert!(!client(lab, &format!("--client-cid={id} --wds-stop-network=disable-autoconnect")).0);
        assert_eq!(lab.value("len(m.sessions)"), 2);
        stays_connected(lab);
    }

    fn radiod_recovers_from_a_sync_that_the_real_proxy_lets_through(lab) {
        let _proxy = real_proxy(lab);
        lab.configure(QUICK_CHECKS);
        lab.register("");
        lab.connect();
        says(lab, "--device-open-sync --dms-get-model", "Scripted LTE");
        lab.until("len(sent('wds_start')) >= 4");
        lab.until_connected();
        reaches(FAR_V4);
    }
}

on! { [mbim]
    fn airplane_mode_holds_against_a_vendors_switch_and_qmi_inside(lab) {
        lab.register("inner = add_qmi_inside(); inner.radio = False; m.override('11223344/1=', lambda _: b'')");
        lab.radioctl("airplane on");
        assert!(!client(lab, "--quectel-set-radio-state=on").0);
        assert_eq!(lab.count("11223344/1="), 0);
        let (is_done, said) = tool("qmicli", "--dms-get-model");
        assert!(is_done, "{said}");
        assert!(!tool("qmicli", "--dms-set-operating-mode=online").0);
        assert_eq!(lab.value("inner.radio"), false);
    }
}

on! { [mbim_extended]
    fn a_client_is_told_the_extension_that_is_in_force(lab) {
        lab.register("");
        says(lab, "--device-open-ms-mbimex-v3 --query-signal-state", "-98 dBm");
        assert_eq!(lab.count("version?"), 1);
    }
}
