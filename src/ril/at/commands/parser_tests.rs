//! Each odd reply from the field is a row here.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::registration::RegistrationReport;
use super::report::Report;
use super::signal::SignalReport;
use super::*;
use crate::ril::at::channel::command::{Request, Response};
use crate::ril::at::channel::framer::{Framer, MAX_LINE_BYTES};
use crate::ril::at::channel::traffic_log::mask;
use crate::ril::at::charset::Charset;
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::at::fields::{Fields, quote};
use crate::ril::error::ErrorCode;
use crate::ril::network::{Cell, Registration, Technology};
use crate::ril::profiles::Profile;
use crate::ril::sim::{Retries, SimState};
use crate::ril::{Profiles, Refusal, UsbId};

pub fn reply<T>(request: Request<T>, lines: &[&str]) -> Result<T, AtError> {
    (request.parse)(&Response::of(lines))
}

pub fn profile(name: &str) -> std::sync::Arc<Profile> {
    Profiles::load("/nonexistent".as_ref())
        .unwrap()
        .named(name)
        .unwrap()
}

fn frame(chunks: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<String> {
    let (mut framer, mut lines) = (Framer::default(), Vec::new());
    for chunk in chunks {
        framer.push(chunk.as_ref());
        lines.extend(std::iter::from_fn(|| framer.next_line()));
    }
    lines
}

#[test]
fn framing() {
    let rows: &[(&[u8], &[&str])] = &[
        (
            b"AT+CSQ\r\r\n+CSQ: 18,99\r\n\r\nOK\r\n",
            &["AT+CSQ", "+CSQ: 18,99", "OK"],
        ),
        (
            b"\r\r\n+CRING: VOICE\r\r\n\nNO CARRIER\r\n",
            &["+CRING: VOICE", "NO CARRIER"],
        ),
        (b"\0\0\xff\xfeO\0K \r\n", &["OK"]),
        (b"+COPS: 0,0,\"Caf\xe9\"\r\n", &["+COPS: 0,0,\"Café\""]),
        (
            b"+CUSD: 1,\"Menu\r\nOK\r\n2 \"More\"\nEnd\",15\r\nOK\r\n",
            &["+CUSD: 1,\"Menu\r\nOK\r\n2 \"More\"\nEnd\",15", "OK"],
        ),
        (
            b"+CUSD: 0,\"Done\"\r\n+CUSD: 4\r\n",
            &["+CUSD: 0,\"Done\"", "+CUSD: 4"],
        ),
        (b"odd \" quote\r\nOK\r\n", &["odd \" quote", "OK"]),
    ];
    for &(bytes, lines) in rows {
        assert_eq!(frame([bytes]), lines);
        assert_eq!(frame(bytes.chunks(1)), lines);
    }
    let endless = [vec![b'x'; 5 * MAX_LINE_BYTES], b"OK\r\nRING\r\n".to_vec()].concat();
    assert_eq!(frame(endless.chunks(1000)), ["RING"]);
}

#[test]
fn registration_lines() {
    use Registration::*;
    let at = |area, id| Some(Cell { area, id });
    let rows = [
        ("+CREG: 5", None, Roaming, None, Technology::None),
        ("+CREG: 0,5", Some(0), Roaming, None, Technology::None),
        ("+CREG: 4,,", None, Unknown, None, Technology::None),
        (
            r#"+CREG: 2,1,"1A2B","00C4D5E6""#,
            Some(2),
            Home,
            at(0x1A2B, 0xC4_D5E6),
            Technology::None,
        ),
        (
            r#"+CREG: 1,"1A2B","00C4D5E6",7"#,
            None,
            Home,
            at(0x1A2B, 0xC4_D5E6),
            Technology::Lte,
        ),
        (
            "+CGREG: 2, 5, 1A2B, C4",
            Some(2),
            Roaming,
            at(0x1A2B, 0xC4),
            Technology::None,
        ),
        (
            "+CREG: 1,2F,C4,0",
            None,
            Home,
            at(0x2F, 0xC4),
            Technology::Gsm,
        ),
        (
            r#"+CREG:002,005,"1a2b","00c4""#,
            Some(2),
            Roaming,
            at(0x1A2B, 0xC4),
            Technology::None,
        ),
        (
            "+CREG: 2,2,00,0",
            Some(2),
            Searching,
            None,
            Technology::None,
        ),
        (
            r#"+CGREG: 5,"1A2B","000000C4",6,"2F""#,
            None,
            Roaming,
            at(0x1A2B, 0xC4),
            Technology::Umts,
        ),
        (
            "+CEREG: 2,1, 1A2B, 2F ,C4D5E6 ,7",
            Some(2),
            Home,
            at(0x1A2B, 0xC4_D5E6),
            Technology::Lte,
        ),
        (
            r#"+CEREG: 1,"1A2B","00C4D5E6",13,0,0"#,
            None,
            Home,
            at(0x1A2B, 0xC4_D5E6),
            Technology::NrNsa,
        ),
        (
            r#"+CEREG: 4,,,,,,"00000110","00100011""#,
            None,
            Unknown,
            None,
            Technology::None,
        ),
        (
            r#"+C5GREG: 2,1,"001A2B","00C4D5E6F",11,4,"01.000001""#,
            Some(2),
            Home,
            at(0x1A2B, 0xC4D_5E6F),
            Technology::Nr,
        ),
        ("+CEREG: 8", None, EmergencyOnly, None, Technology::None),
    ];
    for (line, mode, registration, cell, technology) in rows {
        let report = RegistrationReport::parse(line).unwrap();
        assert_eq!(
            (
                report.mode,
                report.registration,
                report.cell,
                report.technology
            ),
            (mode, registration, cell, technology),
            "{line}"
        );
    }
}

#[test]
fn signal_lines() {
    let rows: &[(&str, &[(&str, f64)])] = &[
        ("+CSQ: 18,99", &[("rssi", -77.0)]),
        ("+CSQ: 14, 99", &[("rssi", -85.0)]),
        ("+CSQ: 140,99", &[("rssi", -76.0)]),
        ("+CSQ: 99,99", &[]),
        ("+CSQ: 199,99", &[]),
        (r#"+QIND: "csq",18,99"#, &[("rssi", -77.0)]),
        (
            "+CESQ: 99,99,255,255,22,47",
            &[("rsrp", -94.0), ("rsrq", -9.0)],
        ),
        (
            "+CESQ: 99,99,40,30,255,255",
            &[("rscp", -81.0), ("ecno", -9.5)],
        ),
        (
            "+CESQ: 99,99,255,255,255,255,64,61,70",
            &[("rsrp", -96.0), ("rsrq", -11.5), ("sinr", 11.5)],
        ),
        (
            r#"^HCSQ: "LTE",51,44,126,20"#,
            &[
                ("rssi", -70.0),
                ("rsrp", -97.0),
                ("rsrq", -10.0),
                ("sinr", 5.0),
            ],
        ),
        (r#"^HCSQ:"NOSERVICE""#, &[]),
        (
            r#"+QCSQ: "CAT-M1",-68,-97,140,-11"#,
            &[
                ("rssi", -68.0),
                ("rsrp", -97.0),
                ("rsrq", -11.0),
                ("sinr", 8.0),
            ],
        ),
    ];
    for &(line, details) in rows {
        assert_eq!(
            SignalReport::parse(line)
                .unwrap()
                .signal
                .details()
                .collect::<Vec<_>>(),
            details,
            "{line}"
        );
    }
    let without_rssi = SignalReport::parse("+CESQ: 99,99,255,255,22,47")
        .unwrap()
        .signal;
    assert_eq!((without_rssi.dbm(), without_rssi.bars()), (Some(-94), 4));
}

#[test]
fn operator_lines() {
    let rows = [
        ("+COPS: 0", Charset::Ira, "", ""),
        (
            r#"+COPS: 0,0,"Lark, Mobile",7"#,
            Charset::Ira,
            "Lark, Mobile",
            "",
        ),
        (r#"+COPS:0,2,"00101",7"#, Charset::Ira, "", "00101"),
        (r#"+COPS: 0,0,"041C04220421",7"#, Charset::Ucs2, "МТС", ""),
        (
            r#"+COPS: 0,0,"004C00610072006B",7"#,
            Charset::Ira,
            "Lark",
            "",
        ),
        (
            r#"+COPS: 0,2,"00300030003100300031""#,
            Charset::Ucs2,
            "",
            "00101",
        ),
        (r#"+COPS: 0,0,"CAFE",7"#, Charset::Ira, "CAFE", ""),
        (r#"+COPS: 0,0,"Lark@",2"#, Charset::Ira, "Lark", ""),
        (r#"+COPS: 0,0,"001 01 Lark""#, Charset::Ira, "Lark", ""),
        ("+COPS: 0,0,\"La\x1b[2Jrk\"", Charset::Ira, "La[2Jrk", ""),
    ];
    for (line, charset, name, code) in rows {
        let found = reply(operator::current(charset), &[line]).unwrap();
        assert_eq!(
            (
                found.name.as_str(),
                found.code.as_ref().map_or("", |code| code.as_str())
            ),
            (name, code),
            "{line}"
        );
    }
}

#[test]
fn scan_replies() {
    let rows: &[(&[&str], &str)] = &[
        (
            &[r#"+COPS: (2,"Lark","LK","00101",7),(3,"","","00102",0),,(0-4),(0-2)"#],
            "00101 Lark lte;00102  gsm;",
        ),
        (
            &[r#"+COPS: (1,"Wren",,"00103")(0,1,2),(0,1,2)"#],
            "00103 Wren none;",
        ),
        (
            &[r#"+COPS: (1,"Wren (UK)","WR","00103"),2),"#],
            "00103 Wren (UK) umts;",
        ),
        (
            &[
                r#"+COPS: (1,"A","A","00101",7)"#,
                r#"+COPS: (1,"A","A","00101",7)"#,
                r#"(1,"B","B","001023",2)"#,
            ],
            "00101 A lte;001023 B umts;",
        ),
        (
            &[r#"+COPS: (1,"A","A","00101",7),(1,"B","B","00102"#],
            "00101 A lte;",
        ),
        (&["+COPS: ,,(0,1,2,3,4),(0,1,2)"], ""),
    ];
    for &(lines, expected) in rows {
        let found = reply(operator::scan(Charset::Ira), lines).unwrap();
        let summary = found.iter().map(|network| {
            format!(
                "{} {} {};",
                network.code,
                network.name,
                network.technology.as_str()
            )
        });
        assert_eq!(summary.collect::<Vec<_>>().concat(), expected);
    }
}

#[test]
fn retry_counters_by_vendor() {
    let rows: &[(&str, &[&str])] = &[
        (
            "generic",
            &[
                "+CPINR: SIM PIN2,3,3",
                "+CPINR: SIM PIN,2,3",
                "+CPINR: \"SIM PUK\",10,10",
            ],
        ),
        ("quectel", &["+QPINC: \"P2\",3,9", "+QPINC: \"SC\",2,10"]),
        ("simcom", &["+SPIC: 2,10,3,9"]),
        ("simcom-sim800", &["+SPIC: 2,3,10,9"]),
        ("ublox", &["+UPINCNT: 2,3,10,9"]),
        ("fibocom", &["+XPINCNT: 2,3,10,9"]),
        ("huawei", &["^CPIN: SIM PIN,,10,2,9,3"]),
        ("huawei", &["^CEND: 1,0,104,16", "^CPIN: READY,,10,2,9,3"]),
        ("zte", &["+ZPINPUK: 2,10"]),
    ];
    let first = |name, state| sim::retries(profile(name).retries.as_ref(), state).remove(0);
    for &(name, lines) in rows {
        assert_eq!(
            reply(first(name, SimState::Pin), lines),
            Ok(Retries {
                pin: Some(2),
                puk: Some(10)
            }),
            "{name}"
        );
    }
    assert_eq!(
        reply(first("telit", SimState::Puk), &["#PCT: 9"]),
        Ok(Retries {
            pin: Some(0),
            puk: Some(9)
        })
    );
    let card = || sim::retries(None, SimState::Pin).remove(1);
    assert_eq!(
        reply(card(), &["+CSIM: 4,\"63C2\""]),
        Ok(Retries {
            pin: Some(2),
            puk: None
        })
    );
    assert!(reply(card(), &["+CSIM: 4,\"9000\""]).is_err());
}

#[test]
fn identities() {
    let iccid = |index, line| {
        reply(
            identity::iccid(&profile("quectel")).remove(index),
            &["PB DONE", line],
        )
        .unwrap()
    };
    for line in [
        "+QCCID: 8900101000000004217F",
        "^ICCID: \"980001010000004012F7\"",
        "!ICCID: 8900101000000004217",
        "8900101000000004217f",
    ] {
        assert_eq!(iccid(0, line), "8900101000000004217", "{line}");
    }
    assert_eq!(
        iccid(1, "+CRSM: 144,0,980001010000004012F7"),
        "8900101000000004217"
    );
    for line in ["001010000004211,XY00000001", "+CGSN: \"001010000004211\""] {
        let [request, _] = identity::imei();
        assert_eq!(reply(request, &[line]).unwrap(), "001010000004211");
    }
    assert!(reply(identity::imsi(), &["12"]).is_err());
    assert_eq!(
        reply(identity::mnc_length(), &["+CRSM: 144,0,\"00000003\""]),
        Ok(3)
    );
    assert_eq!(
        reply(
            identity::provider_name(),
            &["+CRSM: 144,0,\"004C61726BFFFF\""]
        )
        .unwrap(),
        "Lark"
    );
    assert_eq!(
        reply(
            identity::provider_name(),
            &["+CRSM: 144,0,\"0080041C04220421FFFFFF\""]
        )
        .unwrap(),
        "МТС"
    );
    assert_eq!(
        reply(identity::revision(), &["Revision: EC25X"]).unwrap(),
        "EC25X"
    );
}

#[test]
fn error_codes_are_spelled_out_whether_numeric_or_verbose() {
    for line in ["+CME ERROR: 14", "+CME ERROR:SIM busy", "+CME ERROR: 014"] {
        let error = ModemError::parse(line).unwrap();
        assert_eq!(
            (error.to_string().as_str(), error.refusal()),
            ("+CME ERROR: 14 (SIM busy)", Refusal::NotYet)
        );
    }
    assert_eq!(
        ModemError::parse("+CMS ERROR: 3517"),
        Some(ModemError::Message(3517))
    );
    assert_eq!(
        ModemError::parse("COMMAND NOT SUPPORT").unwrap().refusal(),
        Refusal::Unsupported
    );
}

#[test]
fn the_log_shows_status_and_hides_the_rest() {
    let rows = [
        ("AT+CFUN=4", "AT+CFUN=4"),
        ("+CPIN: SIM PIN", "+CPIN: SIM PIN"),
        ("at+cpin=1234", "at+cpin=***"),
        ("AT+COPS=0;+CPIN=1234", "AT+COPS=***"),
        ("AT+VTS=7", "AT+VTS=***"),
        ("ATD+12025550147;", "AT*** (16 bytes)"),
        ("+12025550147", "*** (12 bytes)"),
        ("+CUSD: 0,\"Credit 7.20\",15", "+CUSD: 0,***,15"),
        ("AT+CGAUTH=1,1,\"me\",\"pw\"", "AT+CGAUTH=1,1,***,***"),
    ];
    for (line, shown) in rows {
        assert_eq!(mask(line, false), shown);
    }
}

#[test]
fn profiles_are_chosen_by_usb_id_and_by_name() {
    let profiles = Profiles::load("/nonexistent".as_ref()).unwrap();
    let by_usb = |vendor, product| {
        profiles
            .for_usb(UsbId { vendor, product })
            .map(|(profile, _)| profile.name.as_str())
    };
    assert_eq!(
        [
            by_usb(0x2c7c, 0x0125),
            by_usb(0x2c7c, 0x6026),
            by_usb(0x12d1, 1)
        ],
        [Some("quectel"), Some("quectel-ec200"), Some("huawei")]
    );
    assert_eq!(
        [by_usb(0x2341, 0x0043), by_usb(0x1546, 0x01a8)],
        [None, None],
        "an Arduino and a GPS"
    );
    let by_name = |manufacturer, model| {
        profiles
            .for_identity(manufacturer, model)
            .unwrap()
            .name
            .clone()
    };
    assert_eq!(
        [
            by_name("SIMCOM_Ltd", "SIMCOM_SIM800C"),
            by_name("SIMCOM INCORPORATED", "A7670E")
        ],
        ["simcom-sim800", "simcom"]
    );
}

const LINE: &str = r#"(\+(CREG|CEREG|CSQ|CESQ|QCSQ|QIND|COPS|CPIN|CRSM|CSIM|CNUM|CIND|CIEV|CME ERROR)|\^HCSQ)?:? ?("?([0-9]{1,6}|-?[0-9A-F]{0,20}|LTE|csq|\PC{0,3})"?[,()]{0,2}){0,10}"#;

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn read_boundaries_mean_nothing(text in "(\r|\n|\0|\"|OK|,15|\\+CUSD: 1,\"|é|x){0,40}", size in 1..9_usize) {
        prop_assert_eq!(frame(text.as_bytes().chunks(size)), frame([&text]));
    }

    #[test]
    fn quoted_text_stays_one_printable_field(text in ".{0,40}") {
        let line = format!("{},1", quote(&text));
        prop_assert!(line.bytes().all(|byte| matches!(byte, b' '..=b'~')));
        prop_assert_eq!(Fields::split(&line).len(), 2);
    }

    #[test]
    fn a_registration_line_is_read_back_as_written(
        mode in proptest::option::of(0..3_u8), area in 1..0xFFFE_u32, id in 0..1_u64 << 36, quote in "\"?", space in " ?",
    ) {
        let mode_field = mode.map_or(String::new(), |mode| format!("{mode},{space}"));
        let line = format!("+CEREG:{space}{mode_field}5,{space}{quote}{area:04X}{quote},{quote}{id:08x}{quote}{space},9");
        let report = RegistrationReport::parse(&line).unwrap();
        prop_assert_eq!((report.mode, report.cell, report.technology), (mode, Some(Cell { area, id }), Technology::NbIot));
    }

    #[test]
    fn any_line_gives_sane_values_or_none(line in LINE) {
        if let Some(Report::Signal(SignalReport { signal, .. })) = report::parse(&line) {
            prop_assert!(signal.dbm().is_none_or(|dbm| (-160..0).contains(&dbm)) && signal.percent() <= 100 && signal.bars() <= 4);
        }
        let names = [
            reply(operator::current(Charset::Ucs2), &[&line]).map(|operator| operator.name),
            reply(operator::scan(Charset::Hex), &[&line]).map(|found| found.into_iter().map(|network| network.name).collect()),
            reply(identity::provider_name(), &[&line]),
            reply(identity::own_number(Charset::Ucs2), &[&line]),
            reply(identity::model(), &[&line]),
            Ok(mask(&line, false)),
        ];
        prop_assert!(names.iter().flatten().all(|name| !name.contains(char::is_control)));
    }
}
