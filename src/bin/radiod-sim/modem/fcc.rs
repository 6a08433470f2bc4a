//! The FCC lock of laptop modules, which every power-up closes again.

#[derive(Clone, Copy, PartialEq)]
pub enum Maker {
    /// Nothing opens it.
    Unknown,
    Sierra,
    Quectel,
    Foxconn,
}

#[derive(Default)]
pub struct Fcc {
    pub maker: Option<Maker>,
    opened: bool,
}

/// The firmware's version, then those of its carrier settings.
pub const FOXCONN_FIRMWARE: [&str; 2] = ["T99W175.F0.1.0.0.7", "GC.002"];
pub const FOXCONN_APPS: &str = "031";

impl Fcc {
    pub fn named(name: &str) -> Option<Self> {
        let maker = match name {
            "off" => None,
            "on" => Some(Maker::Unknown),
            "sierra" => Some(Maker::Sierra),
            "quectel" => Some(Maker::Quectel),
            "foxconn" => Some(Maker::Foxconn),
            _ => return None,
        };
        Some(Self {
            maker,
            opened: false,
        })
    }

    pub fn is_locked(&self) -> bool {
        self.maker.is_some() && !self.opened
    }

    /// Has no effect on another maker's lock.
    pub fn unlock(&mut self, maker: Maker) {
        self.opened |= self.maker == Some(maker);
    }

    pub fn relock(&mut self) {
        self.opened = false;
    }
}

/// The key is four characters of salt, and a digest of the versions and the IMEI with that salt.
pub fn is_foxconn_key(key: &str, imei: &str) -> bool {
    key.split_at_checked(4).is_some_and(|(salt, digest)| {
        let text = format!("{}{FOXCONN_APPS}{imei}{salt}foxc", FOXCONN_FIRMWARE[0]);
        digest == super::text::hex(&md5(text.as_bytes())).to_lowercase()
    })
}

/// RFC 1321.
fn md5(message: &[u8]) -> Vec<u8> {
    const SHIFTS: [[u32; 4]; 4] = [
        [7, 12, 17, 22],
        [5, 9, 14, 20],
        [4, 11, 16, 23],
        [6, 10, 15, 21],
    ];
    let mut padded = [message, &[0x80]].concat();
    padded.resize((padded.len() + 8).next_multiple_of(64) - 8, 0);
    padded.extend((message.len() as u64 * 8).to_le_bytes());
    let mut state: [u32; 4] = [0x6745_2301, 0xEFCD_AB89, 0x98BA_DCFE, 0x1032_5476];
    for block in padded.chunks(64) {
        let (words, _) = block.as_chunks();
        let [mut a, mut b, mut c, mut d] = state;
        for step in 0..64 {
            let (mixed, word) = match step / 16 {
                0 => ((b & c) | (!b & d), step),
                1 => ((d & b) | (!d & c), 5 * step + 1),
                2 => (b ^ c ^ d, 3 * step + 5),
                _ => (c ^ (b | !d), 7 * step),
            };
            let sine = (((step + 1) as f64).sin().abs() * 4_294_967_296.0) as u32;
            let terms = [mixed, sine, u32::from_le_bytes(words[word % 16])];
            let sum = terms.into_iter().fold(a, u32::wrapping_add);
            (a, d, c) = (d, c, b);
            b = b.wrapping_add(sum.rotate_left(SHIFTS[step / 16][step % 4]));
        }
        for (total, part) in state.iter_mut().zip([a, b, c, d]) {
            *total = total.wrapping_add(part);
        }
    }
    state.into_iter().flat_map(u32::to_le_bytes).collect()
}
