//! Other people's programs drive the MBIM and QMI ports, and say what they make of them.

mod lab;
mod transcript;

use std::collections::BTreeSet;

use crate::rig::Sim;

/// A test for each transcript, and the list of them all.
macro_rules! transcripts {
    ($($test:ident: $protocol:literal, $($file:literal),+;)*) => {
        const TRANSCRIPTS: &[(&str, &str)] = &[$($(($protocol, include_str!($file)),)+)*];
        $(
            #[test]
            fn $test() {
                transcript::play($protocol, concat!($(include_str!($file)),+));
            }
        )*
    };
}

transcripts! {
    mbimcli_reads_the_device_and_the_sim: "mbim", "mbim-device.txt";
    mbimcli_follows_the_network_and_connects: "mbim", "mbim-network.txt";
    mbimcli_translates_messages_and_ussd: "mbim", "mbim-messages.txt";
    qmicli_reads_the_device_and_the_sim: "qmi", "qmi-device.txt";
    qmicli_follows_the_network: "qmi", "qmi-network.txt";
    qmicli_connects: "qmi", "qmi-data.txt";
    qmicli_translates_messages_calls_and_ussd: "qmi", "qmi-messages.txt";
    modemmanager_connects_on_mbim: "mbim", "modemmanager.txt", "modemmanager-mbim.txt";
    modemmanager_connects_on_qmi: "qmi", "modemmanager.txt", "modemmanager-qmi.txt";
    ofono_connects_on_mbim: "mbim", "ofono.txt", "ofono-mbim.txt";
    ofono_connects_on_qmi: "qmi", "ofono.txt", "ofono-qmi.txt";
}

/// libmbim has no layout for this indication. It is the reply to `sms/configuration?` again.
const UNDECODED: [(&str, &[&str]); 2] = [("mbim", &["<sms/configuration"]), ("qmi", &[])];

#[test]
fn every_request_and_indication_is_decoded_by_a_judge() {
    for (protocol, undecoded) in UNDECODED {
        let table = Sim::start(&["--protocol", protocol]).tell("messages");
        let names = |kind: &str, mark: &'static str| {
            let names = table[kind].as_array().unwrap().iter();
            names.map(move |name| format!("{mark}{}", name.as_str().unwrap()))
        };
        let known: BTreeSet<_> = names("requests", "")
            .chain(names("indications", "<"))
            .collect();
        let transcripts = TRANSCRIPTS.iter().filter(|(its, _)| *its == protocol);
        let judged: BTreeSet<_> = transcripts
            .flat_map(|(_, text)| transcript::judged(text))
            .map(String::from)
            .collect();
        assert!(known.len() > 40, "{known:?}");
        assert_eq!(
            Vec::from_iter(known.difference(&judged)),
            undecoded,
            "on {protocol}"
        );
    }
}

/// The `>` steps of one protocol's transcripts.
pub fn handwritten_requests(protocol: &str) -> Vec<&'static str> {
    let transcripts = TRANSCRIPTS.iter().filter(|(its, _)| *its == protocol);
    let lines = transcripts.flat_map(|(_, text)| text.lines());
    lines.filter_map(|line| line.strip_prefix("> ")).collect()
}
