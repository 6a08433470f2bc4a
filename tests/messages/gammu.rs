//! The codec against an independent one: Gammu, from Debian's `python3-gammu`.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::mail::*;

/// Whether the 7-bit alphabet suffices, and the characters to draw from.
const SCRIPTS: [(bool, &str); 8] = [
    (
        true,
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 .,:;!?'\"#%&()*+-/<=>@",
    ),
    (true, "@£$¥èéùìòÇ\nØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ¤¡ÄÖÑÜ§¿äöñüà"),
    (true, "ab ^{}\\[~]|€"),
    (false, "абвгдежзийклмнопрстуфхцчшщъыьэюя "),
    (false, "ابتثجحخدذرزسشصضطظعغفقكلمنهوي "),
    (false, "कखगघचछजझटठडढणतथदधनपफबभमािी "),
    (false, "山川日月火水木金土人口あいうえお한글"),
    (false, "😀🚀📡𝄞 a"),
];
/// Around the places where messages split.
const LENGTHS: [usize; 12] = [1, 7, 8, 35, 70, 71, 80, 135, 153, 160, 161, 307];

struct Sample {
    number: String,
    text: String,
    unicode: bool,
}

fn samples() -> Vec<Sample> {
    let mut random = fastrand::Rng::with_seed(23_040);
    let mut samples = Vec::new();
    for (seven_bit, script) in SCRIPTS {
        let characters: Vec<char> = script.chars().collect();
        for length in LENGTHS {
            // Unique, and of both odd and even length.
            let number = format!(
                "{}{}{}",
                ["+44", "0"][random.usize(..2)],
                1000 + samples.len(),
                random.u32(..999_999)
            );
            let text = (0..length)
                .map(|_| characters[random.usize(..characters.len())])
                .collect();
            samples.push(Sample {
                number,
                text,
                unicode: !seven_bit,
            });
        }
    }
    samples
}

fn gammu(verb: &str, input: &Value) -> Vec<Value> {
    let mut peer = Command::new("/usr/bin/python3")
        .args([
            concat!(env!("CARGO_MANIFEST_DIR"), "/tests/messages/gammu_peer.py"),
            verb,
        ])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    peer.stdin
        .take()
        .unwrap()
        .write_all(input.to_string().as_bytes())
        .expect("is python3-gammu installed?");
    serde_json::from_slice(&peer.wait_with_output().unwrap().stdout)
        .expect("is python3-gammu installed?")
}

#[test]
fn radiod_reads_what_gammu_writes() {
    let (rig, sim, _radiod) = start(&[], "");
    let samples = samples();
    let layouts = ["ConcatenatedTextLong", "ConcatenatedTextLong16bit"]
        .iter()
        .cycle();
    let requests = samples.iter().zip(layouts).map(|(sample, layout)| {
        json!({"number": sample.number, "text": sample.text, "unicode": sample.unicode, "layout": layout})
    });
    for pdus in gammu("encode", &requests.collect()) {
        for pdu in pdus.as_array().unwrap().iter().rev() {
            sim.tell(&format!("sms-pdu {}", pdu.as_str().unwrap()));
        }
    }
    wait_until_collected(&sim);
    let messages = list(&rig);
    assert_eq!(messages.len(), samples.len());
    for sample in samples {
        let message = messages
            .iter()
            .find(|message| message["number"] == sample.number)
            .unwrap();
        assert_eq!(message["text"], sample.text);
        assert_eq!(
            [&message["time"], &message["service-centre"]],
            ["2025-03-14T09:26:53+00:00", "+12025550199"]
        );
    }
}

#[test]
fn gammu_reads_what_radiod_writes() {
    let (rig, sim, _radiod) = start(&[], "");
    let samples = samples();
    let ids: Vec<_> = samples
        .iter()
        .map(|sample| send(&rig, &sample.number, &sample.text))
        .collect();
    wait_for_state(&rig, ids[ids.len() - 1], "sent");
    let parts = gammu("decode", &json!(sent(&sim)));
    for sample in samples {
        let own: Vec<_> = parts
            .iter()
            .filter(|part| part["number"] == sample.number)
            .collect();
        assert_eq!(
            own.iter()
                .map(|part| part["text"].as_str().unwrap())
                .collect::<String>(),
            sample.text
        );
        for (part, sequence) in own.iter().zip(1..) {
            assert_eq!([&part["part"], &part["parts"]], [sequence, own.len()]);
        }
    }
}
