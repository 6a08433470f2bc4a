//! How a control port behaves in time, and under bad input. The core runs here on a made-up clock.

use std::time::Duration;

use serde_json::{Value, json};

use crate::frames;

#[allow(dead_code)]
#[path = "../../src/bin/radiod-sim/modem/mod.rs"]
mod modem;
use modem::{Modem, Options, Output, Protocol};

struct Bench {
    modem: Modem,
    protocol: Protocol,
    now: Duration,
}

impl Bench {
    /// With an AT port beside the control port. MBIM is open, and QMI has client 1 of each service.
    fn new(protocol: Protocol) -> Self {
        let modem = Modem::new(Options {
            protocol,
            ports: 2,
            ..Options::default()
        });
        let mut bench = Self {
            modem,
            protocol,
            now: Duration::ZERO,
        };
        bench.connect();
        bench
    }

    fn connect(&mut self) {
        if self.protocol == Protocol::Mbim {
            self.send("open 4096");
        } else {
            for (_, service) in frames::QMI_SERVICES {
                self.send(&format!("ctl 0 22 01={service:02x}"));
            }
        }
    }

    fn tell(&mut self, line: &str) -> Value {
        self.modem.control(line, self.now).unwrap()
    }

    fn frame(&self, request: &str) -> Vec<u8> {
        if self.protocol == Protocol::Mbim {
            frames::mbim(request)
        } else {
            frames::qmi(request)
        }
    }

    /// Gives the frames that the modem has written by then.
    fn send(&mut self, request: &str) -> Vec<Vec<u8>> {
        self.modem.receive(0, &self.frame(request), self.now);
        self.wait(0)
    }

    fn wait(&mut self, milliseconds: u64) -> Vec<Vec<u8>> {
        self.now += Duration::from_millis(milliseconds);
        self.modem.advance(self.now);
        let frames = self
            .modem
            .take_outputs()
            .into_iter()
            .filter_map(|output| match output {
                Output::Bytes { port: 0, bytes } => Some(bytes),
                _ => None,
            });
        frames.collect()
    }

    /// The status or error of each reply.
    fn codes(&self, replies: &[Vec<u8>]) -> Vec<u8> {
        let at = if self.protocol == Protocol::Mbim {
            40
        } else {
            18
        };
        replies.iter().map(|reply| reply[at]).collect()
    }
}

/// The protocol; a scan; a quick query, and its name; radio-off, and its name.
#[rustfmt::skip]
const REQUESTS: [(Protocol, [&str; 5]); 2] = [
    (Protocol::Mbim, ["basic 8 query 0", "basic 3 query", "basic/radio-state?", "basic 3 set 0", "basic/radio-state="]),
    (Protocol::Qmi, ["nas 1 21", "dms 1 2d", "dms/get-operating-mode", "dms 1 2e 01=01", "dms/set-operating-mode"]),
];

#[test]
fn requests_take_turns_but_a_slow_one_holds_up_no_other() {
    for (protocol, [scan, query, ..]) in REQUESTS {
        let mut bench = Bench::new(protocol);
        bench.tell("delay reply 20");
        for request in [scan, query, query] {
            assert!(bench.send(request).is_empty());
        }
        let replies = [39, 1, 20, 1959, 1].map(|time| bench.wait(time).len());
        assert_eq!(replies, [0, 1, 1, 0, 1], "{protocol:?}");
    }
}

#[test]
fn overrides_act_on_named_requests() {
    for (protocol, [_, query, name, radio_off, radio_name]) in REQUESTS {
        let mut bench = Bench::new(protocol);
        bench.tell("clear-log");
        bench.tell(&format!("on {name} times 2 refuse 14"));
        let replies = [(); 3].map(|()| bench.send(query)).concat();
        assert_eq!(bench.codes(&replies), [14, 14, 0]);
        assert_eq!(bench.tell("log")["commands"], json!([name, name, name]));

        bench.tell(&format!("on {name} times 1 hold"));
        assert_eq!([bench.send(query).len(), bench.send(query).len()], [0, 1]);
        assert_eq!(bench.tell("state")["held"], 1);
        bench.tell("release");
        assert_eq!(bench.wait(0).len(), 1);

        bench.tell("urc-port none");
        for (action, level) in [("silent", 1), ("lose", 4)] {
            bench.tell(&format!("on {radio_name} {action}"));
            assert!(bench.send(radio_off).is_empty());
            assert_eq!(bench.tell("state")["cfun"], level);
        }
        bench.tell("mute");
        assert!(bench.send(query).is_empty());
    }
}

#[test]
fn a_silent_restart_forgets_the_host_and_its_sessions() {
    let connect = "basic 12 set 0 1 0 0 0 0 0 0 0 0 1 x7e5e2a7e4e6f7272736b656e7e5e2a7e";
    // The place and value of "not opened", and of "invalid client id".
    for (protocol, connect, at, error) in [
        (Protocol::Mbim, connect, 12, 5),
        (Protocol::Qmi, "wds 1 20", 18, 7),
    ] {
        let mut bench = Bench::new(protocol);
        bench.send(connect);
        assert_eq!(bench.tell("state")["contexts"][1]["active"], true);
        bench.tell("reboot silent");
        assert!(bench.wait(1000).is_empty());
        assert_eq!(bench.send(connect)[0][at], error);
        let state = bench.tell("state");
        assert_eq!(
            (&state["sessions"], &state["contexts"][1]),
            (&json!([]), &Value::Null)
        );
    }
}

#[test]
fn a_connection_under_way_goes_with_its_client() {
    let mut bench = Bench::new(Protocol::Qmi);
    bench.tell("delay activate 1000");
    for request in ["wds 1 20", "ctl 0 23 01=0101", "ctl 0 22 01=01"] {
        bench.send(request);
    }
    assert!(bench.wait(2000).is_empty());
    assert_eq!(bench.tell("state")["sessions"], json!([]));
}

#[test]
fn replies_are_cut_to_the_hosts_limit() {
    let mut bench = Bench::new(Protocol::Mbim);
    let [whole] = &bench.send("basic 1 query")[..] else {
        panic!("the reply has fragments");
    };
    bench.send("open 64");
    let pieces = bench.send("basic 1 query");
    assert!(pieces.len() > 2 && pieces.iter().all(|piece| piece.len() <= 64));
    assert_eq!(
        Vec::from_iter(pieces.iter().flat_map(|piece| &piece[20..]).copied()),
        whole[20..]
    );
}

#[test]
fn a_message_comes_again_until_it_is_acknowledged() {
    let mut bench = Bench::new(Protocol::Qmi);
    bench.send("wms 1 01 10=01");
    bench.tell("qmi hand-over ims");
    bench.tell("sms 123 hello");
    assert_eq!([0, 14_999, 1].map(|time| bench.wait(time).len()), [1, 0, 1]);
    let acknowledgements = [
        "01=01000000.01.01 12=01",
        "01=02000000.01.01",
        "01=02000000.01.01 12=01",
    ];
    let replies = acknowledgements
        .map(|tlvs| bench.send(&format!("wms 1 37 {tlvs}")))
        .concat();
    assert_eq!(bench.codes(&replies), [84, 84, 0]);
    assert!(bench.wait(60_000).is_empty());
}

#[test]
fn the_at_port_beside_it_is_the_same_modem() {
    for (protocol, [.., radio_off, _]) in REQUESTS {
        let mut bench = Bench::new(protocol);
        bench.modem.receive(1, b"ATE0+CREG=1\r", bench.now);
        bench.wait(0);
        bench.modem.receive(0, &bench.frame(radio_off), bench.now);
        let report = Output::Bytes {
            port: 1,
            bytes: b"\r\n+CREG: 0\r\n".into(),
        };
        assert_eq!(bench.modem.take_outputs().last(), Some(&report));
    }
}

#[test]
fn text_on_a_control_port_costs_only_itself() {
    for (protocol, [_, query, name, ..]) in REQUESTS {
        let mut bench = Bench::new(protocol);
        bench.tell("clear-log");
        bench.modem.receive(0, b"AT\r", bench.now);
        for byte in bench.frame(query) {
            bench.modem.receive(0, &[byte], bench.now);
        }
        assert_eq!(bench.wait(0).len(), 1);
        assert_eq!(bench.tell("log")["commands"], json!(["garbage", name]));
    }
}

/// The requests of the transcripts and some others, damaged, amid faults. Gives all that the modem wrote.
fn storm(protocol: Protocol, seed: u64) -> Vec<Vec<u8>> {
    const LINES: [&str; 16] = [
        "sim remove",
        "sim insert",
        "sim pin off",
        "coverage home",
        "coverage denied",
        "tech nr",
        "tech gsm",
        "drop",
        "renumber",
        "attach on",
        "cfun 1",
        "sms 123 hello",
        "sms-pdu 07",
        "ring 1",
        "ussd ask why",
        "reboot",
    ];
    let mut rng = fastrand::Rng::with_seed(seed);
    let (mut bench, mut written) = (Bench::new(protocol), Vec::new());
    let examples = crate::judges::handwritten_requests(if protocol == Protocol::Mbim {
        "mbim"
    } else {
        "qmi"
    });
    for _ in 0..1500 {
        let mut frame = bench.frame(rng.choice(&examples).unwrap());
        // Another message of the service, with these fields.
        let id = if protocol == Protocol::Mbim {
            (36, rng.u8(..20))
        } else {
            (9, rng.u8(0x20..0x50))
        };
        let anywhere = (
            rng.usize(..frame.len()),
            rng.choice([0, 1, 2, 0x80, 0xFF]).unwrap(),
        );
        for (at, byte) in [id, anywhere] {
            if rng.bool() {
                frame[at] = byte;
            }
        }
        bench.modem.receive(0, &frame, bench.now);
        written.extend(bench.wait(1001));
        if rng.u8(..10) == 0 {
            // Some are refused without service.
            let _ = bench.modem.control(rng.choice(LINES).unwrap(), bench.now);
            written.extend(bench.wait(1001));
            bench.connect();
        }
    }
    written
}

#[test]
fn no_request_brings_it_down_and_every_run_is_the_same() {
    for protocol in [Protocol::Mbim, Protocol::Qmi] {
        let written = storm(protocol, 1);
        assert!(written.len() > 1000, "{}", written.len());
        assert!(written == storm(protocol, 1));
    }
}
