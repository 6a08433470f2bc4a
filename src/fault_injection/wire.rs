//! The promises that can be checked on the bytes alone, as the daemon writes them.

use std::time::Duration;

use super::dialect;
use super::modem::Protocol;
use super::trace::Promise;
use super::watch::has_final_code;
use super::world::World;

const SHORTEST_RESET_GAP: Duration = Duration::from_secs(10 * 60);
const ONE_RESET_TIME: Duration = Duration::from_secs(3);
/// More writes than this in one run mean a loop that needs no time to pass.
const MAX_WRITES: u64 = 50_000;
/// The queries by which the channel gets back in step, which may overlap other answers.
const MARKERS: [&str; 3] = ["AT+CMEE?\r", "AT+CSCS?\r", "AT+CMGF?\r"];
const LEVELS_THAT_ARE_OFF: [&str; 4] = ["0", "4", "5", "7"];

impl World {
    /// The host writes to the port.
    pub fn write(&mut self, port: usize, bytes: &[u8]) {
        let now = self.now();
        self.modem.advance(now);
        self.collect();
        self.trace.bytes(now, ">", bytes);
        self.inspect(port, bytes);
        self.modem.receive(port, bytes, now);
        self.stir();
    }

    fn inspect(&mut self, port: usize, bytes: &[u8]) {
        self.watch.writes.update(|writes| *writes += 1);
        if self.watch.writes.get() > MAX_WRITES {
            self.broken(Promise::NoBusyLoop, "the commands never end");
        }
        if self.at_port() != Some(port) {
            if let Some(level) = dialect::power_level(bytes, self.protocol) {
                self.inspect_power(level);
            }
            return;
        }
        let text = String::from_utf8_lossy(bytes);
        if let Some((_, level)) = text.split_once("+CFUN=") {
            self.inspect_power(level.trim_end());
        } else if text.starts_with("AT^RESET") {
            self.inspect_power("1,1");
        }
        let is_command = text.starts_with("AT") && !MARKERS.contains(&&*text);
        if is_command && self.owes_an_answer(port) {
            let how = format!("{} was sent ahead of an earlier answer", text.trim_end());
            self.broken(Promise::RepliesMatch, &how);
        }
        (self.watch.clean, self.watch.commanded) = (false, is_command);
    }

    fn owes_an_answer(&mut self, port: usize) -> bool {
        // Asking the modem is slow, so it is left out where one answer followed one command.
        has_final_code(self.lines[port].unread.make_contiguous())
            || (!self.watch.clean && self.modem.state()["ports"][port] == "busy")
    }

    fn inspect_power(&mut self, level: &str) {
        if !LEVELS_THAT_ARE_OFF.contains(&level) && self.expected.forbid_the_radio() {
            let how = format!("+CFUN={level} was sent in airplane mode");
            self.broken(Promise::RadioStaysOff, &how);
        }
        if matches!(level, "1,1" | "6") && self.expected.resets_under_way == 0 {
            let now = self.now();
            self.watch.reset_unrecorded = self.disk.failing;
            let last = self.watch.last_reset.replace(now);
            // One reset may take several requests, and be tried on both ports.
            if let Some(gap) = last.map(|last| now - last)
                && (self.protocol == Protocol::At || gap > ONE_RESET_TIME)
                && gap < SHORTEST_RESET_GAP
            {
                self.broken(Promise::NoResetLoop, &format!("two resets within {gap:?}"));
            }
        }
    }
}
