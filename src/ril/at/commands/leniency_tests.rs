//! Fields of status replies that are missing, doubled, unquoted, unpadded or padded.

use std::time::Duration;

use super::parser_tests::{profile, reply};
use super::registration::RegistrationReport;
use super::signal::SignalReport;
use super::*;
use crate::ril::at::charset::Charset;
use crate::ril::sim::SimState;

/// As `mode state technology area/cell cause`, with `-` for what is not there.
fn registration_summary(line: &str) -> String {
    let report = RegistrationReport::parse(line).unwrap();
    let parts = [
        report.mode.map(|mode| mode.to_string()),
        Some(report.registration.as_str().into()),
        Some(report.technology.as_str().into()),
        report
            .cell
            .map(|cell| format!("{:X}/{:X}", cell.area, cell.id)),
        report.reject_cause.map(|cause| cause.to_string()),
    ];
    parts.map(|part| part.unwrap_or("-".into())).join(" ")
}

#[test]
fn registration_fields() {
    let rows = [
        (
            r#"+CEREG: 2,1,"1A2B","00C4D5E6",8"#,
            "2 home lte-m 1A2B/C4D5E6 -",
        ),
        (
            r#"+CEREG: 2,1,"1A2B","00C4D5E6",0"#,
            "2 home none 1A2B/C4D5E6 -",
        ),
        (r#"+CREG: 2,1,"FFFE","00C4D5E6",7"#, "2 home lte - -"),
        (r#"+CREG: 2,1, "ffffffff", "ffffffff""#, "2 home none - -"),
        (r#"+CREG: 1,"1A2B","FFFFFFF",2"#, "- home umts - -"),
        (r#"+CGREG: 2,5,"0000","00C4","0003""#, "2 roaming gsm - -"),
        (
            r#"+CREG: "2","1","1A2B","00C4","2""#,
            "2 home umts 1A2B/C4 -",
        ),
        (r#"+CREG: 0,"5""#, "0 roaming none - -"),
        (
            r#"+CGREG:002,0005,"1a2b","00c4""#,
            "2 roaming none 1A2B/C4 -",
        ),
        ("+CREG: 2,1,  1 7, 00C4", "2 home none 107/C4 -"),
        ("+CREG: 5,3,C4", "- roaming none 3/C4 -"),
        ("+CREG: 1,2,C4,0", "- home gsm 2/C4 -"),
        ("+CREG: 1,0,1", "1 idle none - -"),
        ("+CEREG: 3,,,,0,19", "- denied none - ESM failure (19)"),
        (
            "+CEREG: 3, 3, , , , 0, 27",
            "3 denied none - missing or unknown APN (27)",
        ),
        (
            r#"+CEREG: 2,"1A2B","00C4D5E6",7,0,11"#,
            "- searching none - PLMN not allowed (11)",
        ),
        (
            r#"+CGREG: 3,3,"1A2B","00C4",2,"2F",0,7"#,
            "3 denied none - packet services not allowed (7)",
        ),
        (
            "+C5GREG: 3,,,,,,0,27",
            "- denied none - N1 mode not allowed (27)",
        ),
        ("+CREG: 3,,,,0,250", "- denied none - unknown cause (250)"),
        ("+CEREG: 3,,,,1,19", "- denied none - -"),
        ("+CEREG: 3,3,,,,0,0", "3 denied none - -"),
        (
            r#"+CEREG: 3,1,"1A2B","00C4D5E6",7,0,19"#,
            "3 home lte 1A2B/C4D5E6 -",
        ),
        (r#"+CEREG: 3,1,1A2B,C4,7,"#, "3 home lte 1A2B/C4 -"),
    ];
    for (line, summary) in rows {
        assert_eq!(registration_summary(line), summary, "{line}");
    }
    let query = || registration::query(crate::ril::network::Domain::Circuit);
    assert_eq!(reply(query(), &["+CREG: 1"]), Ok(None));
}

#[test]
fn operator_fields() {
    let rows = [
        (r#"+COPS: (0,2,"00101",7,0),(0,2,"00101",7,0)"#, "", "00101"),
        (r#"+COPS: (0),(0,0,"Lark (UK)",7,0)"#, "Lark (UK)", ""),
        ("+COPS: 0,2,001012", "", "001012"),
        ("+COPS: 0 , 0 , Lark , 7", "Lark", ""),
        ("+COPS: 0,0,0", "", ""),
        (r#"+COPS: 0,2,"000000""#, "", ""),
        (r#"+COPS: 0,0,"00101",7"#, "", "00101"),
        (r#"+COPS: 0,2,"Lark",7"#, "Lark", ""),
        (r#"+COPS: ,,"Lark""#, "Lark", ""),
        (r#"+COPS: 0,0,"3",7"#, "3", ""),
        (
            r#"+COPS: 0,0,"Lark Mobile Lark Mobile",7"#,
            "Lark Mobile",
            "",
        ),
        (r#"+COPS: 0,0," 004C00610072006B ""#, "Lark", ""),
        (r#"+COPS: 0,0,"????",7"#, "", ""),
    ];
    for (line, name, code) in rows {
        let found = reply(operator::current(Charset::Ira), &[line]).unwrap();
        let found_code = found.code.as_ref().map_or("", |code| code.as_str());
        assert_eq!((found.name.as_str(), found_code), (name, code), "{line}");
    }
    let in_ucs2 = |line| reply(operator::name_in_ucs2(Charset::Ira), &[line]).ok();
    assert_eq!(in_ucs2(r#"+COPS: 0,0,"004C00E40072006B""#).unwrap(), "Lärk");
    assert_eq!(in_ucs2(r#"+COPS: 0,0,"003F003F003F""#), None);
    assert_eq!(in_ucs2(r#"+COPS: 0,0,"L?rk""#), None);
    let scan = r#"+COPS: (,"????","",00101,7),,(0,1,2,3,4),(0,1,2)"#;
    let found = reply(operator::scan(Charset::Ira), &[scan]).unwrap();
    assert_eq!((found.len(), found[0].name.as_str()), (1, "00101"));
}

#[test]
fn a_reading_of_the_operator_is_completed_only_from_the_same_network() {
    let read = |line| reply(operator::current(Charset::Ira), &[line]).unwrap();
    let earlier = || operator::OperatorReply {
        name: "Lark".into(),
        ..read("+COPS: 0,2,00101")
    };
    assert_eq!(read("+COPS: 0,2,00101").or(earlier()), earlier());
    assert_eq!(read("+COPS: 0,0,Lark").or(earlier()), earlier());
    assert_eq!(read("+COPS: 0,2,00102").or(earlier()).name, "");
    assert_eq!(read("+COPS: 0,0,Wren").or(earlier()).code, None);
}

#[test]
fn bars_and_percent_follow_the_serving_cell() {
    let rows = [
        (r#"+QCSQ: "LTE",-81,-120,100,-17"#, -81, 1, 32),
        (r#"+QCSQ: " wcdma ",81,-108,-14"#, -81, 1, 20),
        (r#"^HCSQ: GSM, 40"#, -81, 4, 51),
        ("+CESQ: 30,99,0,0,0,0", -81, 4, 51),
        (r#"+QIND: "CSQ", 016"#, -81, 4, 51),
    ];
    for (line, dbm, bars, percent) in rows {
        let signal = SignalReport::parse(line).unwrap().signal;
        let rating = (signal.dbm(), signal.bars(), signal.percent());
        assert_eq!(rating, (Some(dbm), bars, percent), "{line}");
    }
    for line in [
        "+CIND: (battchg,(0-5)),(signal,(0-5))",
        r#"+CIND: (("Voice Mail",(0,1)), (" rssi ",(0-5,99)))"#,
    ] {
        assert_eq!(reply(signal::find_indicator(), &[line]), Ok(Some(2)));
    }
}

#[test]
fn identity_fields() {
    const ICCID: &str = "8900101000000004217";
    let iccid =
        |index, line| reply(identity::iccid(&profile("generic")).remove(index), &[line]).ok();
    for line in [
        "+CRSM: 159,10,980001010000004012F7",
        r#"+CRSM: 144, 0, " 98 00 01 01 00 00 00 40 12 F7""#,
    ] {
        assert_eq!(iccid(0, line).as_deref(), Some(ICCID), "{line}");
    }
    assert_eq!(iccid(0, "+CRSM: 106,130,980001010000004012F7"), None);
    for line in [
        "ICCID: 8900101000000004217",
        "+CCID: +CCID: \" 8900101000000004217F\"",
    ] {
        assert_eq!(iccid(1, line).as_deref(), Some(ICCID), "{line}");
    }
    assert_eq!(iccid(1, "+CCID: 00000000000000000000"), None);

    let models: [&[&str]; 4] = [
        &[r#"+CGMM: "LK 7, rev A","LK7""#],
        &["+CGMM:", "LK 7, rev A"],
        &["MODEL : LK 7, rev A"],
        &[r#"" LK 7, rev A ""#],
    ];
    for lines in models {
        assert_eq!(reply(identity::model(), lines).unwrap(), "LK 7, rev A");
    }
    let imsi = reply(identity::imsi(), &[r#"+CIMI: " 001010123456789 ""#]);
    assert_eq!(imsi.unwrap(), "001010123456789");
    let lengths = ["310990123", "370990123", "732990123", "001010123"]
        .map(crate::ril::sim::files::likely_mnc_length);
    assert_eq!(lengths, [3, 2, 3, 2]);

    let number = |line| reply(identity::own_number(Charset::Ucs2), &[line]).unwrap();
    assert_eq!(number("+CNUM: ,002B003100320033,145"), "+123");
    assert_eq!(number(r#"+CNUM: "", " 001202555010 ",129"#), "001202555010");
}

#[test]
fn lock_fields() {
    for line in [r#"+CPIN: " sim pin ""#, "+CPIN:SIM_PIN,3"] {
        assert_eq!(reply(sim::query(), &[line]), Ok(SimState::Pin), "{line}");
    }
    assert!(reply(sim::pin_enabled(), &["+CLCK:"]).is_err());
    let left = |index, line| {
        let request = sim::retries(None, SimState::Pin).remove(index);
        reply(request, &[line]).ok().and_then(|retries| retries.pin)
    };
    assert_eq!(left(0, r#"+CPINR: "sim pin ", 02"#), Some(2));
    assert_eq!(left(0, "+CPINR: SIM PIN,255,3"), None);
    assert_eq!(left(1, "+CSIM: 8, 002063c2"), Some(2));
}

#[test]
fn power_saving_fields() {
    let period = |line| {
        let setting = reply(power::power_saving(), &[line]).unwrap();
        setting.map(|setting| setting.period)
    };
    let three_hours = Some(Some(Duration::from_secs(3 * 3600)));
    assert_eq!(period(r#"+CPSMS: 1,,,"00100011","00000101""#), three_hours);
    assert_eq!(period("+CPSMS:1, , ,100011"), three_hours);
    assert_eq!(period(r#"+CPSMS: 1,,,"11100000""#), Some(None));
    assert_eq!(period("+CPSMS: 1"), Some(None));
    assert_eq!(period(r#"+CPSMS: 0,,,"00100011""#), None);
}

#[test]
fn an_error_report_gives_a_reject_cause_only_where_it_is_one() {
    let rows = [
        (r#"+CEER: "EMM cause",15,"whatever""#, Some(15)),
        ("+CEER: Missing or unknown APN", Some(27)),
        ("+CEER: Roaming not allowed in this tracking area", Some(13)),
        (r#"+CEER: "CC disconnect",17,"User busy""#, None),
        ("+CEER: Network congestion", None),
        ("+CEER: 0,-1", None),
    ];
    for (line, number) in rows {
        let request = reject_cause::last_reject_cause(crate::ril::network::Domain::Lte);
        let cause = reply(request, &[line]).unwrap();
        assert_eq!(cause.map(|cause| cause.number), number, "{line}");
    }
}
