use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::alphabet::{from_national_septets, from_septets, pack, to_hex, to_septets, unpack};
use super::error::DecodeError;
use super::number::same_subscriber;
use super::tables::{Languages, NONE};
use super::user_data::{Concatenation, Header};
use super::*;

const STAMP: &str = "52304190623500";

fn deliver(hex: &str) -> Deliver {
    match decode(&from_hex(hex).unwrap()) {
        Ok(Pdu::Deliver(deliver)) => deliver,
        other => panic!("{other:?}"),
    }
}

fn text_of(deliver: &Deliver) -> String {
    join(&[&deliver.payload]).0
}

/// What a service centre makes of a submitted PDU.
fn relay(submit: &[u8]) -> Deliver {
    let scheme_end = 7 + usize::from(submit[3]).div_ceil(2);
    let (addressing, user_data) = (&submit[3..scheme_end], &submit[scheme_end..]);
    let first = submit[1] & 0x40;
    deliver(&format!(
        "00{first:02X}{}{STAMP}{}",
        to_hex(addressing),
        to_hex(user_data)
    ))
}

fn submit(payload: Payload) -> Submit {
    Submit {
        recipient: Number::parse("+12025550147").unwrap(),
        payload,
        ports: None,
        delivery_report: false,
    }
}

#[test]
fn a_plain_message_decodes_with_or_without_padding() {
    for padding in ["", "FFFFFFFF"] {
        let message = deliver(&format!(
            "00040B912120550541F700005230419062350009E730BD0C7AC3CB6E{padding}"
        ));
        assert_eq!(message.sender, "+12025550147");
        assert_eq!(text_of(&message), "gate open");
        assert_eq!(
            message.time.unwrap().to_string(),
            "2025-03-14T09:26:53+00:00"
        );
    }
}

#[test]
fn time_zones_have_a_sign_and_quarter_hours() {
    for (field, expected) in [
        ("52304190623532", Some("2025-03-14T09:26:53+05:45")),
        ("52304190623549", Some("2025-03-14T09:26:53-03:30")),
        ("42209232959500", Some("2024-02-29T23:59:59+00:00")),
        ("52209232959500", None),
        ("00000000000000", None),
        ("FFFFFFFFFFFFFF", None),
    ] {
        let time = Timestamp::from_field(&from_hex(field).unwrap());
        assert_eq!(time.map(|time| time.to_string()).as_deref(), expected);
    }
    assert_eq!(
        Timestamp::utc(4_107_542_400).to_string(),
        "2100-03-01T00:00:00+00:00"
    );
}

#[test]
fn a_name_as_sender_gains_no_character_from_spare_bits() {
    for name in ["A", "Lark", "LarkTel", "LarkBank", "Lark Mobile"] {
        let packed = pack(&to_septets(name).unwrap());
        for nibbles in [(name.len() * 7).div_ceil(4), packed.len() * 2] {
            let hex = format!("0004{nibbles:02X}D0{}0000{STAMP}00", to_hex(&packed));
            assert_eq!(deliver(&hex).sender, name);
        }
    }
}

#[test]
fn headers_give_ports_and_both_sizes_of_reference() {
    let header = |elements: &str| {
        let size = elements.len() / 2;
        let hex = format!(
            "00440281210004{STAMP}{:02X}{size:02X}{elements}AB",
            size + 2
        );
        let message = deliver(&hex);
        assert_eq!(message.payload.units, [0xAB]);
        message.header
    };
    let part = |reference| {
        Some(Concatenation {
            reference,
            total: 3,
            sequence: 2,
        })
    };
    assert_eq!(header("0003000302").concatenation, part(0));
    assert_eq!(header("7001FF080412340302").concatenation, part(0x1234));
    let ports = header("05040B8423F0").ports.unwrap();
    assert_eq!((ports.destination, ports.source), (2948, 9200));
    for senseless in ["0003070300", "0003070304", "0003070001", "00050703"] {
        assert_eq!(header(senseless), Header::default());
    }
}

#[test]
fn coding_schemes_choose_the_alphabet_and_class() {
    let message = |scheme: &str| deliver(&format!("000402812100{scheme}{STAMP}020041"));
    assert_eq!(text_of(&message("18")), "A");
    assert_eq!(message("18").class, Some(0));
    assert_eq!(text_of(&message("E0")), "A");
    assert_eq!(message("F5").payload, Payload::binary(vec![0, 0x41]));
    assert_eq!(message("F5").class, Some(1));
    let compressed = from_hex(&format!("00040281210020{STAMP}020041")).unwrap();
    assert_eq!(decode(&compressed), Err(DecodeError::Compressed));
    assert_eq!(sender_of(&compressed).as_deref(), Some("12"));
}

#[test]
fn a_character_split_between_parts_is_whole_again() {
    for text in ["😀", "€"] {
        let Payload { coding, units } = Payload::text(text);
        let (head, tail) = units.split_at(units.len() / 2);
        let [head, tail] = [head, tail].map(|units| Payload {
            coding,
            units: units.to_vec(),
        });
        assert_eq!(join(&[&head, &tail]).0, text);
    }
}

#[test]
fn a_report_says_what_became_of_a_message() {
    let report = |status: &str| {
        let hex = format!("00062A0B912120550541F7{STAMP}{STAMP}{status}");
        match decode(&from_hex(&hex).unwrap()) {
            Ok(Pdu::StatusReport(report)) => report,
            other => panic!("{other:?}"),
        }
    };
    assert_eq!(report("00").reference, 42);
    assert_eq!(report("00").recipient, "+12025550147");
    assert_eq!(report("00").delivery(), Delivery::Done);
    assert_eq!(report("01").delivery(), Delivery::Unconfirmed);
    assert_eq!(report("21").delivery(), Delivery::StillTrying);
    assert!(matches!(report("46").delivery(), Delivery::Failed(_)));
}

#[test]
fn messages_split_at_the_standard_lengths() {
    for (character, length, parts) in [
        ("a", 0, 1),
        ("a", 160, 1),
        ("a", 161, 2),
        ("a", 306, 2),
        ("a", 307, 3),
        ("€", 80, 1),
        ("€", 81, 2),
        ("я", 70, 1),
        ("я", 134, 2),
        ("я", 135, 3),
        ("a", 255 * 153, 255),
    ] {
        let pdus = submit(Payload::text(&character.repeat(length))).encode(1);
        assert_eq!(pdus.unwrap().len(), parts, "{length} of {character}");
    }
    let too_long = submit(Payload::text(&"a".repeat(255 * 153 + 1)));
    assert_eq!(too_long.encode(1).unwrap_err().0, 256);
}

#[test]
fn numbers_are_cleaned_or_refused() {
    for (typed, clean) in [
        ("+1 (202) 555-0147", "+12025550147"),
        ("(+44) 20.7946/0958", "+442079460958"),
        ("+44 (0)20 7946 0958", "+442079460958"),
        ("(0)20 7946 0958", "02079460958"),
        (
            "\u{202a}+1 202\u{2011}555\u{a0}0147\u{202c}",
            "+12025550147",
        ),
        ("*31#555", "*31#555"),
    ] {
        assert_eq!(Number::parse(typed).unwrap().as_str(), clean);
    }
    for typed in ["", "+", " - ", "1+2", "12;", "1\rATH", "1\"", "Lark", "٣"] {
        assert!(Number::parse(typed).is_err(), "{typed:?}");
    }
    assert!(Number::parse(&"1".repeat(21)).is_err());
    assert!(same_subscriber("+442079460958", "02079460958"));
    assert!(!same_subscriber("+442079460958", "+442079460959"));
}

#[test]
fn every_language_has_its_letters() {
    for (language, septets, text) in [
        (0, &b"\x04\x1be\x1bi"[..], "è€i"),
        (1, b"\x40\x07\x1c\x1bG\x1bs", "İıŞĞş"),
        (2, b"\x04\x1bA\x1bu", "èÁú"),
        (3, b"\x04\x15\x7b\x1b\x7f\x1b\x19", "ê∞ãâΘ"),
        (4, b"\x15\x60\x1b\x19", "কৎ০"),
        (5, b"\x15\x60\x1b\x1c", "કૐ૦"),
        (6, b"\x2f\x42\x4c\x5f\x27\x59\x1b\x19", "नमस्ते।"),
        (7, b"\x15\x24\x1b\x25", "ಕಡ೯"),
        (8, b"\x15\x1b\x34", "കൿ"),
        (9, b"\x15\x1b\x2c", "କୱ"),
        (10, b"\x15\x7f\x1b\x1d", "ਕੴ੧"),
        (11, b"\x15\x16\x7f\x1b\x2e", "க ௹௺"),
        (12, b"\x15\x1b\x22\x1b\x23", "క౬౭"),
        (13, b"\x00\x7f\x1b\x3f", "\u{627}\u{670}\u{6d4}"),
        (14, b"\x04\x1be", "è€"),
    ] {
        let languages = Languages {
            locking_shift: language,
            single_shift: language,
        };
        assert_eq!(from_national_septets(septets, languages), text);
        let mut letters = languages.locking_table().to_vec();
        letters.retain(|letter| ![NONE, ' '].contains(letter));
        let distinct: std::collections::BTreeSet<_> = letters.iter().collect();
        assert_eq!(distinct.len(), letters.len(), "{language}");
    }
    assert_eq!(to_septets(&NONE.to_string()), None);
}

#[test]
fn each_part_is_read_by_its_own_tables() {
    let part = |elements: &str, septets: &[u8]| {
        let header = from_hex(&format!("{:02X}{elements}", elements.len() / 2)).unwrap();
        let coding = Coding::Gsm7(Languages::default());
        let user_data = to_hex(&user_data::write(coding, &header, septets));
        deliver(&format!("00440281210000{STAMP}{user_data}")).payload
    };
    let parts = [
        part("250101", b"\x07\x1bi"),
        part("240102250106", b"\x15\x1bi"),
        part("7000", b"\x07"),
    ];
    assert_eq!(join(&parts.each_ref()).0, "ıiकíì");
}

#[test]
fn a_length_that_is_too_great_costs_no_text() {
    for (scheme, user_data, text) in [
        ("08", "080434043000", "да\u{fffd}"),
        ("08", "0804340430", "да"),
        ("08", "0804340430FFFFFFFFFF", "да"),
        ("00", "09E730BD0C", "gate"),
    ] {
        let message = deliver(&format!("000402812100{scheme}{STAMP}{user_data}"));
        assert_eq!(text_of(&message), text);
    }
    let data = from_hex(&format!("00040281210004{STAMP}08ABCD")).unwrap();
    assert_eq!(decode(&data), Err(DecodeError::Truncated));
}

#[test]
fn waiting_mail_is_told_in_four_ways() {
    let voicemail = |waiting, count| Some(Indication::Voicemail { waiting, count });
    for (sender, scheme, elements, expected) in [
        ("028121", "00", "", None),
        ("028121", "C8", "", voicemail(true, 0)),
        ("028121", "D0", "", voicemail(false, 0)),
        ("028121", "EA", "", Some(Indication::Other)),
        ("028121", "08", "01028002", voicemail(true, 2)),
        ("028121", "08", "0102000401020101", voicemail(true, 4)),
        ("028121", "E8", "01020000", voicemail(false, 0)),
        ("028121", "E8", "01020107", voicemail(true, 0)),
        ("028121", "08", "230700038121F30500", voicemail(true, 5)),
        ("028121", "08", "2303000381", None),
        ("04D01100", "00", "", voicemail(true, 0)),
        ("04D01000", "00", "", voicemail(false, 0)),
    ] {
        let rest = match elements.len() / 2 {
            0 => "00".to_owned(),
            size => format!("{:02X}{size:02X}{elements}", size + 1),
        };
        let message = deliver(&format!("0044{sender}00{scheme}{STAMP}{rest}"));
        assert_eq!(message.indication, expected, "{sender} {scheme} {elements}");
        assert!(message.payload.is_blank());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(23_040),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn septets_survive_packing(septets in prop::collection::vec(0..128u8, 0..200)) {
        prop_assert_eq!(&unpack(&pack(&septets))[..septets.len()], &septets[..]);
    }

    #[test]
    fn every_septet_is_its_own_character(septet in (0..128u8).prop_filter("escape", |&s| s != 27)) {
        prop_assert_eq!(to_septets(&from_septets(&[septet])), Some(vec![septet]));
    }

    #[test]
    fn text_survives_the_round_trip(
        text in prop_oneof!["[ -_a-~@£€äñΩ\r\n]{0,500}", "[a€я中😀]{0,300}", "\\PC{0,200}"],
        number in "\\+?[0-9]{1,20}",
        reference: u16,
    ) {
        let recipient = Number::parse(&number).unwrap();
        let pdus = Submit { recipient, ..submit(Payload::text(&text)) }.encode(reference).unwrap();
        let parts: Vec<_> = pdus.iter().map(|pdu| relay(pdu)).collect();
        // Part by part, as a phone that does not mend split characters shows it.
        prop_assert_eq!(parts.iter().map(text_of).collect::<String>(), text);
        for (part, sequence) in parts.iter().zip(1..) {
            prop_assert_eq!(&part.sender, &number);
            let total = parts.len() as u8;
            let place = (total > 1).then_some(Concatenation { reference, total, sequence });
            prop_assert_eq!(part.header.concatenation, place);
        }
    }

    #[test]
    fn data_survives_the_round_trip(
        data in prop::collection::vec(any::<u8>(), 0..600),
        destination: u16,
        source: u16,
    ) {
        let ports = Some(Ports { destination, source });
        let pdus = Submit { ports, ..submit(Payload::binary(data.clone())) }.encode(7).unwrap();
        let parts: Vec<_> = pdus.iter().map(|pdu| relay(pdu)).collect();
        prop_assert!(parts.iter().all(|part| part.header.ports == ports));
        let payloads: Vec<_> = parts.iter().map(|part| &part.payload).collect();
        prop_assert_eq!(join(&payloads).1, Some(data));
    }

    #[test]
    fn any_user_data_is_refused_or_fit_for_the_bus(
        first in prop::sample::select(vec![0x04u8, 0x44, 0x06]),
        scheme: u8,
        length in 0..40u8,
        user_data in prop::collection::vec(prop_oneof![0..9u8, any::<u8>()], 0..60),
    ) {
        let hex = format!("00{first:02X}02812100{scheme:02X}{STAMP}{length:02X}{}", to_hex(&user_data));
        if let Ok(Pdu::Deliver(message)) = decode(&from_hex(&hex).unwrap()) {
            prop_assert!(!text_of(&message).contains('\0'));
            prop_assert!(message.payload.units.len() <= length.into());
        }
    }

    #[test]
    fn a_message_cut_short_of_its_text_is_refused(cut in 0..21usize) {
        let pdu = from_hex("00040B912120550541F700005230419062350009E730BD0C7AC3CB6E").unwrap();
        prop_assert_eq!(decode(&pdu[..cut]), Err(DecodeError::Truncated));
    }
}
