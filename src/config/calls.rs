//! The `[calls]` section of the settings file.

use serde::Deserialize;

use crate::ril::pdu::Number;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CallsConfig {
    pub emergency_numbers: Vec<EmergencyNumber>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct EmergencyNumber(pub String);

impl TryFrom<String> for EmergencyNumber {
    type Error = String;

    fn try_from(typed: String) -> Result<Self, String> {
        Number::parse(&typed)
            .map(|number| Self(number.as_str().to_owned()))
            .map_err(|error| error.to_string())
    }
}
