//! What the AT driver has learned of its serial line. It outlasts a restart of the modem.

use crate::ril::cmux::DataChannel;

#[derive(Default)]
pub struct LineFacts {
    pub data_channel: DataChannel,
    pub found_baud: Option<u32>,
    /// In a row.
    pub unanswered_openings: u32,
    has_answered: bool,
    /// The opening after a loan is to multiplex.
    pub wants_multiplexer: bool,
    pub failed_starts: u32,
    /// At the last opening.
    pub is_multiplexed: bool,
    /// A sleeping modem's commands have moved to or from a channel, which has settings of its own.
    pub has_lost_settings: bool,
}

impl LineFacts {
    pub fn answered(&mut self) {
        (self.has_answered, self.unanswered_openings) = (true, 0);
    }

    /// Seldom, since a modem that is starting may take a wrong rate for the host's. But one that
    /// its power key has turned on must be found before the next press turns it off.
    pub fn is_time_to_search(&self, has_power_key: bool) -> bool {
        match self.unanswered_openings {
            0 => false,
            count if !self.has_answered && (count == 1 || has_power_key) => true,
            count => count == 8 || count.is_multiple_of(16),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_for_a_rate_is_seldom_but_never_ends() {
        let searches = |has_answered, has_power_key| {
            let facts = |unanswered_openings| LineFacts {
                unanswered_openings,
                has_answered,
                ..LineFacts::default()
            };
            (0..50)
                .filter(|&count| facts(count).is_time_to_search(has_power_key))
                .collect::<Vec<_>>()
        };
        assert_eq!(searches(false, false), [1, 8, 16, 32, 48]);
        assert_eq!(searches(true, true), [8, 16, 32, 48]);
        assert_eq!(searches(false, true), Vec::from_iter(1..50));
    }
}
