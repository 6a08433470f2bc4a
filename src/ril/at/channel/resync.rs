//! Gets in step with a modem whose state is unknown: just opened, late, or cut short.
//!
//! First a probe is repeated until anything answers. Then a marker is sent, and all is discarded
//! up to its reply. That may be the reply to a marker from an earlier attempt, so further markers
//! follow until one is answered with nothing ahead of it. Then nothing stale is left.
//!
//! A modem that has fallen behind may hold such a pair from an earlier attempt. So where it has
//! been slow, the next marker waits for silence, in which the stale one would give itself away.
//!
//! One refusal looks like another. A modem that knows no marker is in step once it has fallen
//! silent after several, and the silence is short only if it has answered everything at once.

use std::time::Duration;

use tokio::time::Instant;

use crate::ril::at::error::ModemError;
use crate::ril::at::fields;

/// ESC ends a message prompt and aborts a scan. It has a line of its own, since some modems
/// ignore a line that does not start with `AT`. Others refuse that line, and so answer twice.
const PROBE: &str = "\x1b\rATE0Q0V1\r";
/// Queries whose replies are never sent unasked. They rotate, so that a late one fools nobody.
const MARKERS: [&str; 3] = ["+CMEE", "+CSCS", "+CMGF"];
const FIRST_PROBE_WAIT: Duration = Duration::from_millis(400);
const PROBE_WAIT: Duration = Duration::from_secs(1);
const MARKER_WAIT: Duration = Duration::from_secs(3);
/// After an error that may be the marker's own, or a stale one with the marker's reply behind it.
const REFUSED_MARKER_WAIT: Duration = Duration::from_secs(1);
/// The same for a brisk modem, and longer than any of its answers has taken.
const BRISK_REFUSED_MARKER_WAIT: Duration = Duration::from_millis(150);
const BRISK_ANSWER: Duration = Duration::from_millis(100);
const BRISK_REFUSALS: usize = 2;
const SILENCE_BETWEEN_MARKERS: Duration = Duration::from_millis(500);
/// The silence that must surround `+++`.
const GUARD_TIME: Duration = Duration::from_millis(1100);
const PROBES_BEFORE_ESCAPE: u32 = 3;
/// How long a modem may stay silent before it counts as mute.
pub const PATIENCE: Duration = Duration::from_secs(7);

#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    Wait,
    Write(String),
    /// Drop DTR, which takes a modem out of data mode.
    HangUp,
    InStep,
    GiveUp,
}

enum Stage {
    Start,
    Probing,
    BeforeEscape,
    AfterEscape,
    Marking { answered: bool, refused: bool },
    BetweenMarkers,
}

pub struct Resync {
    stage: Stage,
    probes: u32,
    /// An earlier attempt was given up, and the modem may still hold its markers.
    follows_failure: bool,
    /// Nothing had to be repeated, and every final code came at once.
    brisk: bool,
    written_at: Instant,
    /// A line that followed a quiet spell went unanswered, but no probe has.
    follows_lost_line: bool,
    refused_markers: usize,
    /// No final code has come since a marker's reply, but for the refusal of the next marker.
    caught_up: bool,
    marker: usize,
    /// The name of the command whose reply may still be on its way.
    stale_name: String,
    wake_at: Instant,
    give_up_at: Instant,
    /// The marker was echoed, so this modem cannot turn its echo off.
    pub echoes: bool,
    /// How long the last marker took.
    pub answer_time: Duration,
}

impl Resync {
    pub fn new(now: Instant, patience: Duration, stale_name: &str) -> Self {
        Self {
            stage: Stage::Start,
            probes: 0,
            follows_failure: false,
            brisk: true,
            written_at: now,
            follows_lost_line: false,
            refused_markers: 0,
            caught_up: false,
            marker: MARKERS.len() - 1,
            stale_name: stale_name.to_owned(),
            wake_at: now,
            give_up_at: now + patience,
            echoes: false,
            answer_time: Duration::ZERO,
        }
    }

    /// For a port that has just been opened.
    pub fn on_opening(now: Instant, follows_failure: bool) -> Self {
        Self {
            follows_failure,
            brisk: !follows_failure,
            ..Self::new(now, PATIENCE, "")
        }
    }

    pub fn after_lost_line(now: Instant, patience: Duration, stale_name: &str) -> Self {
        Self {
            follows_lost_line: true,
            ..Self::new(now, patience, stale_name)
        }
    }

    /// The modem answered as soon as it was awake, so nothing that is known of it is in doubt.
    pub fn only_slept(&self) -> bool {
        self.follows_lost_line
    }

    pub fn wake_at(&self) -> Instant {
        self.wake_at
    }

    pub fn is_probing(&self) -> bool {
        !matches!(self.stage, Stage::Marking { .. } | Stage::BetweenMarkers)
    }

    pub fn on_timer(&mut self, now: Instant) -> Action {
        if let Stage::BetweenMarkers = self.stage {
            return self.send_marker(now);
        } else if let Stage::Marking { refused: true, .. } = self.stage {
            self.refused_markers += 1;
            let enough = if self.brisk {
                BRISK_REFUSALS
            } else {
                MARKERS.len()
            };
            if self.refused_markers >= enough || self.caught_up {
                return Action::InStep;
            } else if self.brisk {
                return self.send_marker(now);
            }
            // A probe goes between markers, or their late replies could pass for a later pair.
        } else if now >= self.give_up_at {
            return Action::GiveUp;
        }
        self.caught_up = false;
        self.brisk &= matches!(self.stage, Stage::Start);
        self.follows_lost_line &= !matches!(self.stage, Stage::Probing);
        let (stage, wait, action) = match self.stage {
            Stage::Start => (
                Stage::Probing,
                FIRST_PROBE_WAIT,
                Action::Write(PROBE.into()),
            ),
            Stage::Probing if self.probes == PROBES_BEFORE_ESCAPE => {
                (Stage::BeforeEscape, GUARD_TIME - PROBE_WAIT, Action::HangUp)
            }
            Stage::BeforeEscape => (Stage::AfterEscape, GUARD_TIME, Action::Write("+++".into())),
            // Only Ctrl-Z ends the prompt of some modems. The probes have spoilt any message by now.
            Stage::AfterEscape => (
                Stage::Probing,
                PROBE_WAIT,
                Action::Write(format!("\x1a{PROBE}")),
            ),
            _ => (Stage::Probing, PROBE_WAIT, Action::Write(PROBE.into())),
        };
        self.probes += u32::from(matches!(stage, Stage::Probing));
        (self.stage, self.wake_at) = (stage, now + wait);
        action
    }

    /// `None` for a line that is none of its business, and may be a report.
    pub fn on_line(&mut self, line: &str, now: Instant) -> Option<Action> {
        let failed = ModemError::parse(line).is_some_and(|error| !error.ends_a_call());
        let is_final = line == "OK" || failed;
        let marker = MARKERS[self.marker];
        if is_final {
            self.answer_time = now - self.written_at;
            self.brisk &= self.answer_time <= BRISK_ANSWER;
        }
        match &mut self.stage {
            Stage::Probing if is_final => Some(self.send_marker(now)),
            Stage::Marking { answered: true, .. } if is_final && self.caught_up => {
                Some(Action::InStep)
            }
            Stage::Marking { .. } | Stage::BetweenMarkers
                if is_final && now >= self.give_up_at + PATIENCE =>
            {
                Some(Action::GiveUp)
            }
            Stage::Marking { answered: true, .. } if is_final => {
                self.caught_up = true;
                Some(if self.probes > 1 || self.follows_failure {
                    self.await_silence(now)
                } else {
                    self.send_marker(now)
                })
            }
            Stage::BetweenMarkers if is_final => {
                self.caught_up = false;
                Some(self.await_silence(now))
            }
            Stage::Marking { refused, .. } if is_final => {
                self.caught_up &= failed && !*refused;
                *refused = failed;
                self.wake_at = now
                    + match (failed, self.brisk) {
                        (true, true) => BRISK_REFUSED_MARKER_WAIT,
                        (true, false) => REFUSED_MARKER_WAIT,
                        (false, _) => MARKER_WAIT,
                    };
                Some(Action::Wait)
            }
            Stage::Marking { answered, .. } if fields::body(line, marker).is_some() => {
                *answered = true;
                Some(Action::Wait)
            }
            Stage::Marking { .. } if line.starts_with("AT") && line.contains(marker) => {
                self.echoes = true;
                Some(Action::Wait)
            }
            _ => (is_final || line.starts_with("AT")).then_some(Action::Wait),
        }
    }

    fn await_silence(&mut self, now: Instant) -> Action {
        (self.stage, self.wake_at) = (Stage::BetweenMarkers, now + SILENCE_BETWEEN_MARKERS);
        Action::Wait
    }

    fn send_marker(&mut self, now: Instant) -> Action {
        self.marker = (self.marker + 1) % MARKERS.len();
        if MARKERS[self.marker].eq_ignore_ascii_case(&self.stale_name) {
            self.marker = (self.marker + 1) % MARKERS.len();
        }
        (self.stage, self.wake_at) = (
            Stage::Marking {
                answered: false,
                refused: false,
            },
            now + MARKER_WAIT,
        );
        self.written_at = now;
        Action::Write(format!("AT{}?\r", MARKERS[self.marker]))
    }
}
