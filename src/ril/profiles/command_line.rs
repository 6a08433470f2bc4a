//! An AT command that a profile or a user supplies.

use serde::Deserialize;

const MAX_COMMAND_BYTES: usize = 1024;

/// One line of printable ASCII that starts with `AT`: it cannot carry a second line or a body.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct CommandLine(String);

impl TryFrom<String> for CommandLine {
    type Error = String;

    fn try_from(line: String) -> Result<Self, String> {
        if !line
            .get(..2)
            .is_some_and(|start| start.eq_ignore_ascii_case("AT"))
        {
            Err("a command starts with AT".into())
        } else if !line.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            Err("a command is one line of printable ASCII".into())
        } else if line.len() > MAX_COMMAND_BYTES {
            Err(format!(
                "a command is at most {MAX_COMMAND_BYTES} characters long"
            ))
        } else {
            Ok(Self(line))
        }
    }
}

impl CommandLine {
    pub fn built_in(line: &str) -> Self {
        Self(line.to_owned())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}
