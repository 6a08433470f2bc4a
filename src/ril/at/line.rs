//! Opens the serial line under the AT channel: at the modem's baud rate, and multiplexed where that is wanted.

use std::num::NonZeroU32;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::channel::command::{Command, Reply};
use super::channel::framer::Framer;
use super::channel::traffic_log;
use super::driver::AtDriver;
use super::error::ModemError;
use super::fields;
use crate::ril::cmux::{CLOSE_DOWN, Multiplexer};
use crate::ril::port::Port;
use crate::ril::{FlowControl, Opening, PortError, PortSpec};

const FOUND_BAUD: &str = "at/baud";
/// The modem has been multiplexed, and so may still be when the port is opened.
const HAS_MULTIPLEXED: &str = "at/has-multiplexed";
/// The usual rate, and then from the fastest down, since a modem may take up the first that it hears.
const RATES: [u32; 9] = [
    115_200, 921_600, 460_800, 230_400, 57_600, 38_400, 19_200, 9_600, 4_800,
];
/// `AT+CMUX` numbers these from 1, and vendors disagree on the faster ones.
const CMUX_RATES: [u32; 6] = [9_600, 19_200, 38_400, 57_600, 115_200, 230_400];
/// The most that one length byte can say. A frame then costs under 5% more, and holds a command up little.
const BEST_FRAME_BYTES: usize = 127;
const DEFAULT_FRAME_BYTES: usize = 31;
const GREETING_TIME: Duration = Duration::from_millis(250);
const ANSWER_TIME: Duration = Duration::from_secs(3);
const QUIET_TIME: Duration = Duration::from_millis(50);
const MAX_FAILED_STARTS: u32 = 3;
const MAX_REPLY_LINES: usize = 16;

/// Outside the channel, which needs a port that stays as it is. `None` if there is no answer.
async fn ask(
    port: &mut dyn Port,
    command: &str,
    time: Duration,
) -> Option<Result<Vec<String>, ()>> {
    let asking = async {
        let (text, mut lines) = (format!("{command}\r"), Vec::new());
        traffic_log::sent(&text, false);
        port.write_all(text.as_bytes()).await.ok()?;
        let (mut framer, mut bytes) = (Framer::default(), [0; 256]);
        loop {
            let count = port
                .read(&mut bytes)
                .await
                .ok()
                .filter(|&count| count > 0)?;
            framer.push(&bytes[..count]);
            while let Some(line) = framer.next_line() {
                traffic_log::received(&line);
                match line.as_str() {
                    "OK" => return Some(Ok(lines)),
                    line if ModemError::parse(line).is_some() => return Some(Err(())),
                    _ if lines.len() < MAX_REPLY_LINES => lines.push(line),
                    _ => {}
                }
            }
        }
    };
    timeout(time, asking).await.ok()?
}

async fn close_down(port: &mut dyn Port) {
    let _ = timeout(GREETING_TIME, port.write_all(&CLOSE_DOWN)).await;
}

/// The first line may be spoilt by what came before it, or only wake the modem.
async fn greet(port: &mut dyn Port, tries: u32) -> bool {
    for _ in 0..tries {
        if let Some(Ok(_)) = ask(port, "ATE0Q0V1", GREETING_TIME).await {
            // The answers to earlier tries may follow.
            let rest = async {
                while let Ok(Ok(1..)) = timeout(QUIET_TIME, port.read(&mut [0; 256])).await {}
            };
            let _ = timeout(GREETING_TIME, rest).await;
            return true;
        }
    }
    false
}

/// From the fourth range of a reply such as `+CMUX: (0),(0),(1-5),(1-127)`.
fn frame_bytes(ranges: &str) -> Option<usize> {
    let mut depth = 0_i32;
    let mut groups = ranges.split(|character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    });
    let numbers = groups
        .nth(3)?
        .split(|character: char| !character.is_ascii_digit());
    let largest = numbers
        .filter_map(|number| number.parse::<usize>().ok())
        .max()?;
    Some(largest.clamp(DEFAULT_FRAME_BYTES, BEST_FRAME_BYTES))
}

/// Gives the most data that a frame may carry, once the modem has agreed.
async fn request_multiplexing(port: &mut dyn Port, baud: u32) -> Option<usize> {
    let ranges = ask(port, "AT+CMUX=?", ANSWER_TIME)
        .await?
        .unwrap_or_default();
    let offered = ranges
        .iter()
        .find_map(|line| frame_bytes(fields::body(line, "+CMUX")?));
    let size = offered.unwrap_or(BEST_FRAME_BYTES);
    let speed = CMUX_RATES.iter().position(|&rate| rate == baud);
    let with_speed = speed.map(|index| (format!("AT+CMUX=0,0,{},{size}", index + 1), size));
    let others = [
        (format!("AT+CMUX=0,0,,{size}"), size),
        ("AT+CMUX=0".to_owned(), DEFAULT_FRAME_BYTES),
    ];
    for (command, size) in with_speed.into_iter().chain(others) {
        // Where only the answer is lost, the frames will show it.
        if ask(port, &command, ANSWER_TIME).await != Some(Err(())) {
            return Some(size);
        }
    }
    None
}

impl AtDriver {
    /// At the rate that was found, if one was.
    pub(super) fn line(&self) -> PortSpec {
        let stored = || self.settings.store.get(FOUND_BAUD).map(NonZeroU32::get);
        let found = self.with(|state| state.line.found_baud).or_else(stored);
        let baud = found
            .filter(|_| !self.spec.line.names_baud)
            .unwrap_or(self.spec.port.baud);
        PortSpec {
            baud,
            ..self.spec.port.clone()
        }
    }

    pub(super) async fn open_line(&self, opening: Opening) -> Result<Box<dyn Port>, PortError> {
        let port = self.open_as_wanted(opening).await?;
        self.with(|state| {
            let line = &mut state.line;
            let was_multiplexed =
                std::mem::replace(&mut line.is_multiplexed, line.data_channel.exists());
            line.has_lost_settings = opening == Opening::AfterSleep
                && (line.has_lost_settings || was_multiplexed || line.is_multiplexed);
        });
        Ok(port)
    }

    async fn open_as_wanted(&self, opening: Opening) -> Result<Box<dyn Port>, PortError> {
        self.spec.port.require_at()?;
        let mut port = match opening {
            Opening::AfterLoan => self.line().open_after_pppd().await?,
            _ => self.line().open().await?,
        };
        let (searches, is_wanted) = self.with(|state| {
            let searches = opening == Opening::Fresh
                && state
                    .line
                    .is_time_to_search(self.spec.line.power_key.is_some());
            state.line.unanswered_openings = state.line.unanswered_openings.saturating_add(1);
            (searches, std::mem::take(&mut state.line.wants_multiplexer))
        });
        let was_multiplexed = self.settings.store.get(HAS_MULTIPLEXED) == Some(true);
        // A crash, of radiod or of another program, leaves the modem deaf to all but frames.
        if (was_multiplexed || searches) && opening != Opening::AfterLoan {
            close_down(&mut *port).await;
        }
        if searches && self.may_search() {
            self.find_baud(&mut *port).await;
        }
        let is_wanted = (is_wanted || self.spec.line.cmux == Some(true)) && self.may_multiplex();
        if !is_wanted || !greet(&mut *port, 4).await {
            return Ok(port);
        }
        if !was_multiplexed
            && let Err(error) = self.settings.store.set(HAS_MULTIPLEXED, &true).await
        {
            tracing::warn!("cannot note that the modem multiplexes: {error}");
        }
        self.multiplex(port).await
    }

    async fn multiplex(&self, mut port: Box<dyn Port>) -> Result<Box<dyn Port>, PortError> {
        let baud = self.line().baud;
        self.with(|state| state.line.failed_starts += 1);
        let Some(size) = request_multiplexing(&mut *port, baud).await else {
            tracing::warn!("the modem refuses CMUX, so PPP takes its only port");
            return Ok(port);
        };
        let Some(multiplexer) = Multiplexer::start(port, size, baud).await else {
            tracing::warn!(
                "the modem accepts CMUX but does not open its channels, so PPP takes its only port"
            );
            return self.line().open().await;
        };
        tracing::info!("multiplexing the port, with frames of up to {size} bytes");
        self.with(|state| {
            (state.line.data_channel, state.line.failed_starts) = (multiplexer.data_channel(), 0)
        });
        Ok(Box::new(multiplexer))
    }

    /// The rate means nothing to a USB modem, and a serial adapter is in no profile.
    fn may_search(&self) -> bool {
        let is_usb_modem = self
            .spec
            .usb
            .is_some_and(|id| self.settings.profiles.for_usb(id).is_some());
        !self.spec.line.names_baud && !is_usb_modem
    }

    async fn find_baud(&self, port: &mut dyn Port) {
        let known = self.line().baud;
        for baud in std::iter::once(known).chain(RATES.into_iter().filter(|&rate| rate != known)) {
            if !port.set_baud(baud) {
                continue;
            } else if baud != known {
                close_down(port).await;
            }
            if !greet(port, 2).await {
                continue;
            } else if baud != known {
                tracing::info!("the modem answers at {baud} baud");
                self.with(|state| state.line.found_baud = Some(baud));
                if let Err(error) = self.settings.store.set(FOUND_BAUD, &baud).await {
                    tracing::warn!("cannot note the baud rate: {error}");
                }
            }
            return;
        }
        port.set_baud(known);
    }

    /// Frames may hold any byte, XON and XOFF too.
    fn may_multiplex(&self) -> bool {
        self.spec.line.cmux != Some(false)
            && self.spec.port.flow_control != FlowControl::Software
            && self.with(|state| state.line.failed_starts < MAX_FAILED_STARTS)
    }

    /// Whether the modem will be asked to multiplex when its port is next opened.
    pub(super) async fn plan_multiplexing(&self) -> bool {
        let test = Command::new("AT+CMUX=?", Reply::Any).done();
        let is_planned = self.may_multiplex()
            && (self.spec.line.cmux == Some(true) || self.call(test).await.is_ok());
        self.with(|state| state.line.wants_multiplexer = is_planned);
        is_planned
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_frame_size_is_the_largest_that_both_sides_like() {
        for (ranges, size) in [
            ("(0),(0),(1-6),(16-1510),(1-255)", Some(127)),
            ("(0,1),(0),,(1-98),(1-255)", Some(98)),
            ("0,0,5,64", Some(64)),
            ("(0),(0),(1-5),(0)", Some(31)),
            ("(0),(0)", None),
            ("", None),
        ] {
            assert_eq!(frame_bytes(ranges), size, "{ranges}");
        }
    }
}
