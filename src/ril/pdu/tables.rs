//! The character tables of the 7-bit alphabet: the default ones, and the national ones that a
//! message's header can name (3GPP TS 23.038, 6.2.1 and annex A).

pub(crate) const ESCAPE: u8 = 0x1B;

/// A character for each septet, or [`NONE`].
pub(super) type Table = [char; 128];
pub(super) const NONE: char = '·';
/// In a frame, a place that each language fills for itself.
const OPEN: char = '□';

/// The languages whose tables a message uses. Zero, or one that has no such table, is the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Languages {
    pub locking_shift: u8,
    pub single_shift: u8,
}

const TURKISH: u8 = 1;
const SPANISH: u8 = 2;
const PORTUGUESE: u8 = 3;
/// The nine of [`INDIC`] follow in its order.
const FIRST_INDIC: u8 = 4;
const URDU: u8 = 13;

/// Sixteen septets a row. The escape's place shows as a space, as the standard asks.
type Rows = [&'static str; 8];

const DEFAULT_LOCKING: Rows = [
    "@£$¥èéùìòÇ\nØø\rÅå",
    "Δ_ΦΓΛΩΠΨΣΘΞ ÆæßÉ",
    " !\"#¤%&'()*+,-./",
    "0123456789:;<=>?",
    "¡ABCDEFGHIJKLMNO",
    "PQRSTUVWXYZÄÖÑÜ§",
    "¿abcdefghijklmno",
    "pqrstuvwxyzäöñüà",
];

const DEFAULT_SINGLE: Rows = [
    "··········\x0C·····",
    "····^···········",
    "········{}·····\\",
    "············[~]·",
    "|···············",
    "················",
    "·····€··········",
    "················",
];

/// How a Latin table differs from the default one: a septet, and the characters from there on.
type Changes = &'static [(usize, &'static str)];

const TURKISH_LOCKING: Changes = &[
    (0x04, "€"),
    (0x07, "ı"),
    (0x0B, "Ğğ"),
    (0x1C, "Şş"),
    (0x40, "İ"),
    (0x60, "ç"),
];

const PORTUGUESE_LOCKING: Changes = &[
    (0x04, "êéúíóç\nÔô\rÁá"),
    (0x12, "ªÇÀ∞^\\€Ó| ÂâÊ"),
    (0x24, "º"),
    (0x40, "Í"),
    (0x5B, "ÃÕÚ"),
    (0x60, "~"),
    (0x7B, "ãõ`"),
];

const TURKISH_SINGLE: Changes = &[(0x47, "Ğ·İ"), (0x53, "Ş"), (0x63, "ç·€·ğ·ı"), (0x73, "ş")];

const SPANISH_SINGLE: Changes = &[
    (0x09, "ç"),
    (0x41, "Á·······Í·····Ó"),
    (0x55, "Ú"),
    (0x61, "á···€···í·····ó"),
    (0x75, "ú"),
];

const PORTUGUESE_SINGLE: Changes = &[
    (0x05, "ê···ç\x0CÔô·Áá"),
    (0x12, "ΦΓ^ΩΠΨΣΘ·····Ê"),
    (0x41, "À·······Í·····Ó"),
    (0x55, "Ú·····ÃÕ"),
    (0x61, "Â···€···í·····ó"),
    (0x75, "ú·····ãõ··â"),
];

/// What Urdu and the Indic languages share.
const SOUTH_ASIAN_LOCKING: Rows = [
    "□□□□□□□□□□\n□□\r□□",
    "□□□□□□□□□□□ □□□□",
    " !□□□□□□)(□□,□.□",
    "0123456789:;□□□?",
    "□□□□□□□□□□□□□□□□",
    "□□□□□□□□□□□□□□□□",
    "□abcdefghijklmno",
    "pqrstuvwxyz□□□□□",
];

const SOUTH_ASIAN_SINGLE: Rows = [
    "@£$¥¿\"¤%&'\x0C*+·-/",
    "<=>¡^¡_#*□□·□□□□",
    "□□□□□□□□{}□□□□□\\",
    "□□□□□□□□□□□□[~]□",
    "|ABCDEFGHIJKLMNO",
    "PQRSTUVWXYZ·····",
    "·····€··········",
    "················",
];

/// Runs of code points, each from its first to its last. Combining marks and right-to-left letters
/// could not be read as text here.
type Runs = &'static [(u16, u16)];

/// Unicode's Indic blocks are laid out alike, and each locking shift table has these letters of its
/// block in order.
const INDIC_LETTERS: Runs = &[(0x01, 0x03), (0x05, 0x39), (0x3C, 0x4D)];
const DANDAS: (u16, u16) = (0x964, 0x965);
const TWO_GAPS: (u16, u16) = (0, 1);

struct Indic {
    block: u16,
    /// Those of [`INDIC_LETTERS`] whose place stays empty.
    lacks: &'static [u16],
    /// The letters of the block in the last six places.
    last: [u16; 6],
    single: Runs,
}

#[rustfmt::skip]
const INDIC: [Indic; 9] = [
    // Bengali
    Indic {
        block: 0x980,
        lacks: &[0x0D, 0x0E, 0x11, 0x12, 0x29, 0x31, 0x33, 0x34, 0x35, 0x45, 0x46, 0x49, 0x4A],
        last: [0x4E, 0x57, 0x5C, 0x5D, 0x70, 0x71],
        single: &[(0x9E6, 0x9EF), (0x9DF, 0x9E3), (0x9F2, 0x9FA)],
    },
    // Gujarati
    Indic {
        block: 0xA80,
        lacks: &[0x0E, 0x12, 0x29, 0x31, 0x34, 0x46, 0x4A],
        last: [0x50, 0x60, 0x61, 0x62, 0x63, 0x71],
        single: &[DANDAS, (0xAE6, 0xAEF)],
    },
    // Hindi
    Indic {
        block: 0x900,
        lacks: &[],
        last: [0x50, 0x72, 0x7B, 0x7C, 0x7E, 0x7F],
        single: &[DANDAS, (0x966, 0x96F), (0x951, 0x954), (0x958, 0x963), (0x970, 0x971)],
    },
    // Kannada
    Indic {
        block: 0xC80,
        lacks: &[0x01, 0x0D, 0x11, 0x29, 0x34, 0x45, 0x49],
        last: [0x55, 0x56, 0x60, 0x61, 0x62, 0x63],
        single: &[DANDAS, (0xCE6, 0xCEF), (0xCDE, 0xCDE), (0xCF1, 0xCF2)],
    },
    // Malayalam
    Indic {
        block: 0xD00,
        lacks: &[0x01, 0x0D, 0x11, 0x29, 0x3C, 0x45, 0x49],
        last: [0x57, 0x60, 0x61, 0x62, 0x63, 0x79],
        single: &[DANDAS, (0xD66, 0xD75), (0xD7A, 0xD7F)],
    },
    // Oriya
    Indic {
        block: 0xB00,
        lacks: &[0x0D, 0x0E, 0x11, 0x12, 0x29, 0x31, 0x34, 0x45, 0x46, 0x49, 0x4A],
        last: [0x56, 0x57, 0x60, 0x61, 0x62, 0x63],
        single: &[DANDAS, (0xB66, 0xB6F), (0xB5C, 0xB5D), (0xB5F, 0xB5F), (0xB70, 0xB71)],
    },
    // Punjabi
    Indic {
        block: 0xA00,
        lacks: &[
            0x0B, 0x0C, 0x0D, 0x0E, 0x11, 0x12, 0x29, 0x31, 0x34, 0x37, 0x3D, 0x43, 0x44, 0x45,
            0x46, 0x49, 0x4A,
        ],
        last: [0x51, 0x70, 0x71, 0x72, 0x73, 0x74],
        single: &[DANDAS, (0xA66, 0xA6F), (0xA59, 0xA5C), (0xA5E, 0xA5E), (0xA75, 0xA75)],
    },
    // Tamil
    Indic {
        block: 0xB80,
        lacks: &[
            0x01, 0x0B, 0x0C, 0x0D, 0x11, 0x16, 0x17, 0x18, 0x1B, 0x1D, 0x20, 0x21, 0x22, 0x25,
            0x26, 0x27, 0x2B, 0x2C, 0x2D, 0x3C, 0x3D, 0x43, 0x44, 0x45, 0x49,
        ],
        last: [0x50, 0x57, 0x70, 0x71, 0x72, 0x79],
        single: &[DANDAS, (0xBE6, 0xBEF), (0xBF3, 0xBF8), (0xBFA, 0xBFA)],
    },
    // Telugu
    Indic {
        block: 0xC00,
        lacks: &[0x0D, 0x11, 0x29, 0x34, 0x3C, 0x45, 0x49],
        last: [0x55, 0x56, 0x60, 0x61, 0x62, 0x63],
        single: &[TWO_GAPS, (0xC66, 0xC6F), (0xC58, 0xC59), (0xC78, 0xC7F)],
    },
];

const URDU_BLOCK: u16 = 0x600;

/// The letters of that block, a line for each row of the frame.
#[rustfmt::skip]
const URDU_LOCKING: [u16; 80] = [
    0x27, 0x22, 0x28, 0x7B, 0x80, 0x7E, 0xA6, 0x2A, 0xC2, 0x7F, 0x79, 0x7D, 0x7A, 0x7C,
    0x2B, 0x2C, 0x81, 0x84, 0x83, 0x85, 0x86, 0x87, 0x2D, 0x2E, 0x2F, 0x8C, 0x88, 0x89, 0x8A,
    0x8F, 0x8D, 0x30, 0x31, 0x91, 0x93, 0x99, 0x32, 0x96, 0x98,
    0x9A, 0x33, 0x34,
    0x35, 0x36, 0x37, 0x38, 0x39, 0x41, 0x42, 0xA9, 0xAA, 0xAB, 0xAF, 0xB3, 0xB1, 0x44, 0x45, 0x46,
    0xBA, 0xBB, 0xBC, 0x48, 0xC4, 0xD5, 0xC1, 0xBE, 0x21, 0xCC, 0xD0, 0xD2, 0x4D, 0x50, 0x4F, 0x57,
    0x54,
    0x55, 0x51, 0x53, 0x56, 0x70,
];

#[rustfmt::skip]
const URDU_SINGLE: Runs = &[
    (0x600, 0x601), (0x6F0, 0x6F9), (0x60C, 0x614), (0x61B, 0x61B), (0x61F, 0x61F), (0x640, 0x640),
    (0x652, 0x652), (0x658, 0x658), (0x66B, 0x66C), (0x672, 0x673), (0x6CD, 0x6CD), (0x6D4, 0x6D4),
];

fn indic(language: u8) -> Option<&'static Indic> {
    INDIC.get(usize::from(language.checked_sub(FIRST_INDIC)?))
}

fn spread(runs: Runs) -> impl Iterator<Item = u16> {
    runs.iter().flat_map(|&(first, last)| first..=last)
}

fn changed(rows: Rows, changes: Changes) -> Table {
    let mut characters = rows.iter().flat_map(|row| row.chars());
    let mut table: Table = std::array::from_fn(|_| characters.next().unwrap_or(NONE));
    for &(septet, characters) in changes {
        for (place, character) in table[septet..].iter_mut().zip(characters.chars()) {
            *place = character;
        }
    }
    table
}

/// Fills a frame's open places in order. A control code leaves its place empty.
fn filled(frame: Rows, mut letters: impl Iterator<Item = u16>) -> Table {
    changed(frame, &[]).map(|character| match character {
        OPEN => letters
            .next()
            .and_then(|letter| char::from_u32(letter.into()))
            .filter(|letter| !letter.is_control())
            .unwrap_or(NONE),
        shared => shared,
    })
}

impl Languages {
    /// The table of plain septets.
    pub(super) fn locking_table(self) -> Table {
        match (self.locking_shift, indic(self.locking_shift)) {
            (TURKISH, _) => changed(DEFAULT_LOCKING, TURKISH_LOCKING),
            (PORTUGUESE, _) => changed(DEFAULT_LOCKING, PORTUGUESE_LOCKING),
            (URDU, _) => filled(
                SOUTH_ASIAN_LOCKING,
                URDU_LOCKING.iter().map(|letter| URDU_BLOCK + letter),
            ),
            (_, Some(script)) => {
                let place = |letter| match script.lacks.contains(&letter) {
                    true => 0,
                    false => script.block + letter,
                };
                let letters = spread(INDIC_LETTERS).chain(script.last);
                filled(SOUTH_ASIAN_LOCKING, letters.map(place))
            }
            _ => changed(DEFAULT_LOCKING, &[]),
        }
    }

    /// The table of septets that follow an escape.
    pub(super) fn single_table(self) -> Table {
        match (self.single_shift, indic(self.single_shift)) {
            (TURKISH, _) => changed(DEFAULT_SINGLE, TURKISH_SINGLE),
            (SPANISH, _) => changed(DEFAULT_SINGLE, SPANISH_SINGLE),
            (PORTUGUESE, _) => changed(DEFAULT_SINGLE, PORTUGUESE_SINGLE),
            (URDU, _) => filled(SOUTH_ASIAN_SINGLE, spread(URDU_SINGLE)),
            (_, Some(script)) => filled(SOUTH_ASIAN_SINGLE, spread(script.single)),
            _ => changed(DEFAULT_SINGLE, &[]),
        }
    }
}
