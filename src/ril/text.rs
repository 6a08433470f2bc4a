//! Text from a modem or a card, on its way to being published.

const MAX_TEXT_CHARS: usize = 128;

/// Text that is safe to publish: no control characters, and of bounded length.
pub fn printable(text: &str) -> String {
    let kept: String = text
        .chars()
        .filter(|character| !character.is_control())
        .take(MAX_TEXT_CHARS)
        .collect();
    kept.trim().to_owned()
}

pub fn utf16(bytes: &[u8]) -> Option<String> {
    let (pairs, odd) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(u16::from_be_bytes).collect();
    String::from_utf16(&units).ok().filter(|_| odd.is_empty())
}

pub fn unhex(text: &str) -> Option<Vec<u8>> {
    let (pairs, odd) = text.as_bytes().as_chunks::<2>();
    let nibble = |digit: u8| char::from(digit).to_digit(16).map(|value| value as u8);
    odd.is_empty().then(|| {
        pairs
            .iter()
            .map(|&[high, low]| Some(nibble(high)? << 4 | nibble(low)?))
            .collect()
    })?
}
