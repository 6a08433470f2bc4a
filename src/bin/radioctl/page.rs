//! Text for people. Everything shown passes through `Page`, which makes it harmless to a terminal.

use std::fmt::Write;

const LABEL_WIDTH: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Heading,
    Good,
    Pending,
    Bad,
}

impl Tone {
    fn graphic_rendition(self) -> Option<u8> {
        match self {
            Self::Plain => None,
            Self::Heading => Some(1),
            Self::Bad => Some(31),
            Self::Good => Some(32),
            Self::Pending => Some(33),
        }
    }
}

/// Control characters, and those that reorder text or break a line.
pub fn is_dangerous(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{206f}')
}

/// `text` on one line, with dangerous characters spelled out.
pub fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_dangerous(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Joins the parts that are not empty.
pub fn joined<T: AsRef<str>>(parts: &[T], separator: &str) -> String {
    parts
        .iter()
        .map(AsRef::as_ref)
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(separator)
}

#[derive(Default)]
pub struct Page {
    lines: Vec<Vec<(Tone, String)>>,
}

impl Page {
    pub fn of(line: impl AsRef<str>) -> Self {
        let mut page = Self::default();
        page.line(line);
        page
    }

    pub fn spans(&mut self, spans: &[(Tone, &str)]) {
        self.lines.push(
            spans
                .iter()
                .map(|(tone, text)| (*tone, harmless(text)))
                .collect(),
        );
    }

    pub fn line(&mut self, text: impl AsRef<str>) {
        self.spans(&[(Tone::Plain, text.as_ref())]);
    }

    /// Text of several lines. An indent keeps a sender from forging the lines around it.
    pub fn paragraph(&mut self, indent: &str, text: &str) {
        for line in text.lines().flat_map(|line| line.split('\r')) {
            self.line(format!("{indent}{line}"));
        }
    }

    /// A label, a coloured state, and the details that are not empty.
    pub fn state(&mut self, label: &str, tone: Tone, state: &str, details: &[&str]) {
        let details = joined(details, ", ");
        let details = if details.is_empty() {
            details
        } else {
            format!(", {details}")
        };
        self.spans(&[
            (Tone::Plain, &format!("{label:LABEL_WIDTH$}")),
            (tone, state),
            (Tone::Plain, &details),
        ]);
    }

    /// A label and a value, unless the value is empty.
    pub fn field(&mut self, label: &str, value: &str) {
        if !value.is_empty() {
            self.state(label, Tone::Plain, value, &[]);
        }
    }

    /// radiod's reason for the state on the line above, if it gives one.
    pub fn reason(&mut self, error: &str) {
        if !error.is_empty() {
            self.state("", Tone::Bad, error, &[]);
        }
    }

    pub fn table<const N: usize>(
        &mut self,
        titles: [&str; N],
        rows: impl Iterator<Item = [String; N]>,
    ) {
        let rows: Vec<[String; N]> = std::iter::once(titles.map(String::from))
            .chain(rows.map(|row| row.map(|cell| harmless(&cell))))
            .collect();
        let widths: [usize; N] = std::array::from_fn(|column| {
            rows.iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        });
        for (index, row) in rows.iter().enumerate() {
            let cells: Vec<String> = row
                .iter()
                .zip(widths)
                .map(|(cell, width)| format!("{cell:width$}"))
                .collect();
            self.spans(&[(
                if index == 0 {
                    Tone::Heading
                } else {
                    Tone::Plain
                },
                cells.join("  ").trim_end(),
            )]);
        }
    }

    pub fn render(&self, colour: bool) -> String {
        let mut text = String::new();
        for line in &self.lines {
            for (tone, span) in line {
                match tone.graphic_rendition().filter(|_| colour) {
                    Some(code) => drop(write!(text, "\x1b[{code}m{span}\x1b[0m")),
                    None => text.push_str(span),
                }
            }
            text.push('\n');
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_bidi_controls_are_spelled_out() {
        assert_eq!(
            harmless("a\x1b[2J\u{9b}\u{202e}\x07\r\nb"),
            r"a\u{1b}[2J\u{9b}\u{202e}\u{7}\r\nb"
        );
    }

    #[test]
    fn scripts_and_joined_emoji_are_kept() {
        let text = "Grüße \"مرحبا\" 你好 👩\u{200d}🔧 می\u{200c}روم";
        assert_eq!(harmless(text), text);
    }

    #[test]
    fn every_line_of_a_paragraph_is_indented() {
        let mut page = Page::default();
        page.paragraph("  ", "one\r\n#2 from Bank\rthree");
        assert_eq!(page.render(false), "  one\n  #2 from Bank\n  three\n");
    }
}
