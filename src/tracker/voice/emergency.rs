//! Which numbers are emergency numbers (3GPP TS 22.101, clause 10.1.1).

use serde::Deserialize;

use crate::ril::sms::Number;
use crate::ril::{Ril, voice};

const ALWAYS: &[&str] = &["112", "911"];
const WITHOUT_SIM: &[&str] = &["000", "08", "110", "118", "119", "999"];
/// A code on a SIM has at most six digits.
const MAX_SIM_CODE_DIGITS: usize = 6;
const MAX_SIM_RECORDS: u8 = 16;

/// The `[calls]` section of the settings.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CallsConfig {
    pub emergency_numbers: Vec<EmergencyNumber>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct EmergencyNumber(String);

impl TryFrom<String> for EmergencyNumber {
    type Error = String;

    fn try_from(typed: String) -> Result<Self, String> {
        Number::parse(&typed)
            .map(|number| Self(number.as_str().to_owned()))
            .map_err(|error| error.to_string())
    }
}

impl CallsConfig {
    pub(super) fn is_emergency(&self, number: &str, sim_ready: bool) -> bool {
        ALWAYS.contains(&number)
            || (!sim_ready && WITHOUT_SIM.contains(&number))
            || self
                .emergency_numbers
                .iter()
                .any(|listed| listed.0 == number)
    }
}

/// Whether the SIM lists `number`. The file can be read without the PIN.
pub(super) async fn is_on_sim(ril: &Ril, number: &str) -> bool {
    if number.len() > MAX_SIM_CODE_DIGITS {
        return false;
    }
    for record in 1..=MAX_SIM_RECORDS {
        match ril.call(voice::emergency_numbers(Some(record))).await {
            Ok(Some(codes)) if codes.iter().any(|code| code == number) => return true,
            Ok(Some(_)) => {}
            _ if record > 1 => return false,
            _ => break,
        }
    }
    matches!(ril.call(voice::emergency_numbers(None)).await, Ok(Some(codes)) if codes.iter().any(|code| code == number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn some_numbers_are_for_emergencies_only_without_a_sim() {
        let config = CallsConfig {
            emergency_numbers: vec!["1 7".to_owned().try_into().unwrap()],
        };
        for (number, with_sim, without_sim) in [
            ("112", true, true),
            ("911", true, true),
            ("17", true, true),
            ("118", false, true),
            ("1120", false, false),
        ] {
            assert_eq!(
                (
                    config.is_emergency(number, true),
                    config.is_emergency(number, false)
                ),
                (with_sim, without_sim)
            );
        }
    }
}
