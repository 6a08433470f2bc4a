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
}

impl LineFacts {
    pub fn answered(&mut self) {
        (self.has_answered, self.unanswered_openings) = (true, 0);
    }

    /// Seldom, since a modem that is starting may take a wrong rate for the host's.
    pub fn is_time_to_search(&self) -> bool {
        let count = self.unanswered_openings;
        (count == 1 && !self.has_answered) || (count >= 8 && count.is_power_of_two())
    }
}
