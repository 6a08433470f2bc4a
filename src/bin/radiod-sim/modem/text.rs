//! Character sets, hex, and the GSM 7-bit alphabet of 3GPP TS 23.038.

const ALPHABET: &str = "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?\
                        ¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà";
const ESCAPE: u8 = 0x1B;
const EXTENSION: [(char, u8); 10] = [
    ('\x0c', 0x0A),
    ('^', 0x14),
    ('{', 0x28),
    ('}', 0x29),
    ('\\', 0x2F),
    ('[', 0x3C),
    ('~', 0x3D),
    (']', 0x3E),
    ('|', 0x40),
    ('€', 0x65),
];

/// The choice of `AT+CSCS`.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Charset {
    #[default]
    Ira,
    Gsm,
    Ucs2,
}

impl Charset {
    pub fn named(name: &str) -> Option<Self> {
        [Self::Ira, Self::Gsm, Self::Ucs2]
            .into_iter()
            .find(|charset| charset.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Ira => "IRA",
            Self::Gsm => "GSM",
            Self::Ucs2 => "UCS2",
        }
    }

    pub fn encode(self, text: &str) -> String {
        match self {
            Self::Ira => text
                .chars()
                .map(|c| if c.is_ascii() { c } else { '?' })
                .collect(),
            Self::Gsm => text
                .chars()
                .flat_map(|c| septets_of(c).unwrap_or(vec![b'?']))
                .map(char::from)
                .collect(),
            Self::Ucs2 => hex(&utf16(text)),
        }
    }

    pub fn decode(self, text: &str) -> Option<String> {
        if self != Self::Ucs2 {
            return Some(text.into());
        }
        let bytes = unhex(text).filter(|bytes| bytes.len() % 2 == 0)?;
        let units: Vec<_> = bytes
            .chunks(2)
            .map(|b| u16::from_be_bytes([b[0], b[1]]))
            .collect();
        String::from_utf16(&units).ok()
    }

    /// Modems differ on whether keywords such as "SM" are encoded, so both ways are taken.
    pub fn decode_name(self, name: &str) -> String {
        self.decode(name).unwrap_or_else(|| name.into())
    }
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

pub fn unhex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let pairs = text.as_bytes().chunks(2);
    pairs
        .map(|pair| Some((digit(&pair[0])? * 16 + digit(pair.get(1)?)?) as u8))
        .collect()
}

pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

/// Decimal digits, two to an octet with the first in the low half, padded with F.
pub fn semi_octets(digits: &str) -> Vec<u8> {
    let pairs = digits.as_bytes().chunks(2);
    pairs
        .map(|pair| (pair.get(1).map_or(0xF, |d| d & 0xF) << 4) | (pair[0] & 0xF))
        .collect()
}

pub fn septets_of(c: char) -> Option<Vec<u8>> {
    match ALPHABET.chars().position(|known| known == c) {
        Some(code) => (code as u8 != ESCAPE).then(|| vec![code as u8]),
        None => EXTENSION
            .iter()
            .find(|(known, _)| *known == c)
            .map(|(_, code)| vec![ESCAPE, *code]),
    }
}

/// `None` when the alphabet lacks one of the characters.
pub fn septets(text: &str) -> Option<Vec<u8>> {
    Some(
        text.chars()
            .map(septets_of)
            .collect::<Option<Vec<_>>>()?
            .concat(),
    )
}

/// Packs septets into octets, after `fill` zero bits.
pub fn pack(septets: &[u8], fill: usize) -> Vec<u8> {
    let mut octets = vec![0; (fill + septets.len() * 7).div_ceil(8)];
    for bit in 0..septets.len() * 7 {
        octets[(fill + bit) / 8] |= ((septets[bit / 7] >> (bit % 7)) & 1) << ((fill + bit) % 8);
    }
    octets
}

/// USSD has no length field, so seven spare bits hold a CR lest they be read as `@`.
pub fn pack_ussd(mut septets: Vec<u8>) -> Vec<u8> {
    if septets.len() % 8 == 7 {
        septets.push(b'\r');
    }
    pack(&septets, 0)
}

pub fn unpack_ussd(octets: &[u8]) -> String {
    let bit = |at: usize| usize::from((octets[at / 8] >> (at % 8)) & 1);
    let mut codes =
        (0..octets.len() * 8 / 7).map(|n| (0..7).map(|i| bit(n * 7 + i) << i).sum::<usize>());
    let mut text = String::new();
    while let Some(code) = codes.next() {
        text.extend(if code == usize::from(ESCAPE) {
            let code = codes.next();
            EXTENSION
                .iter()
                .find(|(_, known)| Some(usize::from(*known)) == code)
                .map(|(c, _)| *c)
        } else {
            ALPHABET.chars().nth(code)
        });
    }
    text.trim_end_matches('\r').into()
}
