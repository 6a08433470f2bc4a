//! Requests for a control port, written as text.
//!
//! For QMI, `SERVICE CLIENT MESSAGE [TYPE=VALUE]...`, all but the service and the client in hex.
//! For MBIM, `SERVICE CID query|set [FIELD]...`, where a field is a u32, or bytes after an `x`.

const TRANSACTION: u8 = 0xF0;

pub const QMI_SERVICES: [(&str, u8); 9] = [
    ("ctl", 0),
    ("wds", 1),
    ("dms", 2),
    ("nas", 3),
    ("wms", 5),
    ("voice", 9),
    ("uim", 11),
    ("wda", 26),
    ("dsd", 42),
];
pub const MBIM_SERVICES: [(&str, &str); 6] = [
    ("basic", "a289cc33bcbb8b4fb6b0133ec2aae6df"),
    ("sms", "533fbeeb14fe44679f9033a223e56c3f"),
    ("ussd", "e550a0c85e82479e82f710abf4c3351f"),
    ("ext", "3d01dcc5fef54d050d3abef7058e9aaf"),
    ("qmi", "d1a30bc2f97a6e43bf65c7e24fb0f0d3"),
    ("quectel", "112233445566778899aabbccddeeff11"),
];

/// Dots only part the fields for the reader.
fn unhex(text: &str) -> Vec<u8> {
    let text = text.replace('.', "");
    let pairs = (0..text.len()).step_by(2);
    pairs
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

fn named<T: Copy>(table: &[(&str, T)], name: &str) -> T {
    table.iter().find(|entry| entry.0 == name).expect(name).1
}

fn length(bytes: usize) -> [u8; 2] {
    u16::try_from(bytes).unwrap().to_le_bytes()
}

pub fn qmi(text: &str) -> Vec<u8> {
    let words: Vec<_> = text.split(' ').collect();
    let (service, client) = (named(&QMI_SERVICES, words[0]), words[1].parse().unwrap());
    let mut tlvs = Vec::new();
    for (kind, value) in words[3..].iter().map(|tlv| tlv.split_once('=').unwrap()) {
        let value = unhex(value);
        tlvs.extend([&unhex(kind)[..], &length(value.len()), &value].concat());
    }
    let header = [0, service, client, 0, TRANSACTION, 0];
    let header = &header[..if service == 0 { 5 } else { 6 }];
    let message = u16::from_str_radix(words[2], 16).unwrap().to_le_bytes();
    let rest = [header, &message, &length(tlvs.len()), &tlvs].concat();
    [&[1][..], &length(rest.len() + 2), &rest].concat()
}

pub fn mbim(text: &str) -> Vec<u8> {
    let numbers = |numbers: &[u32]| {
        numbers
            .iter()
            .flat_map(|number| number.to_le_bytes())
            .collect()
    };
    let words: Vec<_> = text.split(' ').collect();
    if let ["open", limit] = words[..] {
        return numbers(&[1, 16, TRANSACTION.into(), limit.parse().unwrap()]);
    }
    let field = |word: &&str| {
        word.strip_prefix('x')
            .map_or_else(|| numbers(&[word.parse().unwrap()]), unhex)
    };
    let buffer: Vec<u8> = words[3..].iter().flat_map(field).collect();
    let size = buffer.len() as u32;
    [
        numbers(&[3, 48 + size, TRANSACTION.into(), 1, 0]),
        unhex(named(&MBIM_SERVICES, words[0])),
        numbers(&[words[1].parse().unwrap(), (words[2] == "set").into(), size]),
        buffer,
    ]
    .concat()
}
