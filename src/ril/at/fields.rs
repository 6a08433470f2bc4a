//! The grammar that replies and reports share: `NAME: field,"field",(list)`.

use std::str::FromStr;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Field<'a> {
    /// Without the quotes or the spaces around it.
    pub text: &'a str,
    pub quoted: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fields<'a>(Vec<Field<'a>>);

/// The `+NAME` of a line such as `+NAME: 1,2`.
pub fn name(line: &str) -> Option<&str> {
    let name = line.split_once(':')?.0.trim_end();
    let word = name.strip_prefix(['+', '^', '#', '*', '$', '%', '!'])?;
    word.bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        .then_some(name)
}

/// What follows `name:`, if the line has that name.
pub fn body<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let (start, rest) = line.split_at_checked(name.len())?;
    let rest = rest.trim_start().strip_prefix(':')?;
    start.eq_ignore_ascii_case(name).then(|| rest.trim())
}

/// Escapes `text` as a V.250 string constant, so that it cannot end the string or the command.
pub fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for byte in text.bytes() {
        match byte {
            b' '..=b'~' if !b"\"\\".contains(&byte) => quoted.push(char::from(byte)),
            _ => quoted.push_str(&format!("\\{byte:02X}")),
        }
    }
    quoted + "\""
}

impl<'a> Fields<'a> {
    /// The fields of `line`, if it has that name.
    pub fn of(line: &'a str, name: &str) -> Option<Self> {
        body(line, name).map(Self::split)
    }

    /// Splits at the commas that are outside quotes and brackets.
    pub fn split(body: &'a str) -> Self {
        let (mut fields, mut start, mut quoted, mut depth) = (Vec::new(), 0, false, 0_usize);
        for (at, byte) in body.bytes().enumerate() {
            match byte {
                b'"' => quoted = !quoted,
                b'(' if !quoted => depth += 1,
                b')' if !quoted => depth = depth.saturating_sub(1),
                b',' if !quoted && depth == 0 => {
                    fields.push(Field::new(&body[start..at]));
                    start = at + 1;
                }
                _ => {}
            }
        }
        fields.push(Field::new(&body[start..]));
        Self(fields)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Field<'a>> + '_ {
        self.0.iter().copied()
    }

    /// A missing field reads as an empty one.
    pub fn get(&self, index: usize) -> Field<'a> {
        self.0.get(index).copied().unwrap_or_default()
    }

    pub fn text(&self, index: usize) -> &'a str {
        self.get(index).text
    }

    /// A keyword, in upper case and without any padding inside its quotes.
    pub fn word(&self, index: usize) -> String {
        self.text(index).trim().to_ascii_uppercase()
    }

    /// Decimal, whatever zeros lead.
    pub fn number<T: FromStr>(&self, index: usize) -> Option<T> {
        self.text(index).trim().parse().ok()
    }

    pub fn hex(&self, index: usize) -> Option<u64> {
        // Some firmware pads each byte with a space in place of a zero.
        let digits = self.text(index).trim().replace(' ', "0");
        u64::from_str_radix(digits.trim_start_matches("0x").trim_start_matches("0X"), 16).ok()
    }
}

impl<'a> Field<'a> {
    fn new(raw: &'a str) -> Self {
        let raw = raw.trim();
        match raw.strip_prefix('"') {
            Some(rest) => Self {
                text: rest.strip_suffix('"').unwrap_or(rest),
                quoted: true,
            },
            None => Self {
                text: raw,
                quoted: false,
            },
        }
    }
}
