//! Which numbers are emergency numbers (3GPP TS 22.101, clause 10.1.1).

use crate::config::CallsConfig;

const ALWAYS: &[&str] = &["112", "911"];
const WITHOUT_SIM: &[&str] = &["000", "08", "110", "118", "119", "999"];
/// All that a code on a SIM has room for.
const MAX_DIGITS: usize = 6;
const MAX_ANNOUNCED: usize = 32;

pub(super) fn is_emergency(config: &CallsConfig, number: &str, sim_ready: bool) -> bool {
    let mut configured = config.emergency_numbers.iter();
    ALWAYS.contains(&number)
        || (!sim_ready && is_common(number))
        || configured.any(|listed| listed.0 == number)
}

/// The numbers that the network last announced.
#[derive(Default)]
pub(super) struct Announced {
    numbers: Vec<String>,
    /// The next number starts a new list. An empty list erases nothing: the radio may be off.
    outdated: bool,
}

impl Announced {
    pub(super) fn begin_list(&mut self) {
        self.outdated = true;
    }

    pub(super) fn add(&mut self, number: String) {
        if std::mem::take(&mut self.outdated) {
            self.numbers.clear();
        }
        if self.numbers.len() < MAX_ANNOUNCED && !self.contains(&number) {
            self.numbers.push(number);
        }
    }

    pub(super) fn contains(&self, number: &str) -> bool {
        self.numbers.iter().any(|known| known == number)
    }
}

/// Whether it is an emergency number in much of the world.
pub(super) fn is_common(number: &str) -> bool {
    WITHOUT_SIM.contains(&number)
}

pub(super) fn could_be(number: &str) -> bool {
    number.len() <= MAX_DIGITS && number.bytes().all(|byte| byte.is_ascii_digit())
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
                    is_emergency(&config, number, true),
                    is_emergency(&config, number, false)
                ),
                (with_sim, without_sim)
            );
        }
    }
}
