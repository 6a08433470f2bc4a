//! What outlives a crash of the daemon: the modem, the line to it, the disk and the time.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Waker;
use std::time::Duration;

use fastrand::Rng;
use serde_json::Value;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use super::dialect;
use super::expected::Expected;
use super::modem::{self, Output, Protocol};
use super::script::Setting;
use super::trace::{Promise, Trace};
use super::watch::Watch;
use crate::notify::lock;

const TICK: Duration = Duration::from_millis(1);

#[derive(Clone)]
pub struct Shared(Arc<Mutex<World>>);

pub struct World {
    pub modem: modem::Modem,
    pub protocol: Protocol,
    pub plugged: bool,
    /// To the port that controls the modem, and perhaps to an AT port beside it.
    pub lines: Vec<Line>,
    pub disk: Disk,
    pub expected: Expected,
    pub watch: Watch,
    pub trace: Trace,
    /// The time that had passed when the daemon started, and its clock at that moment.
    past: Duration,
    started: Option<Instant>,
    stirred: Arc<Notify>,
}

#[derive(Default)]
pub struct Line {
    /// Counts the openings. Only the latest works, and none after an unplug.
    openings: u64,
    pub open: Option<u64>,
    /// What the modem has sent and the host has not read. The first `arrived` bytes can be read.
    pub unread: VecDeque<u8>,
    pub arrived: usize,
    pub reader: Option<Waker>,
    bytes_a_tick: usize,
    next_tick: Duration,
}

pub struct Disk {
    pub failing: bool,
    slowest_ms: u64,
    rng: Rng,
}

impl Disk {
    pub fn delay(&mut self) -> Duration {
        Duration::from_millis(self.rng.u64(0..=self.slowest_ms))
    }
}

impl Line {
    pub fn open(&mut self) -> u64 {
        self.close();
        self.openings += 1;
        *self.open.insert(self.openings)
    }

    pub fn close(&mut self) {
        (self.open, self.arrived) = (None, 0);
        self.unread.clear();
        self.wake_reader();
    }

    fn wake_reader(&mut self) {
        if let Some(reader) = self.reader.take() {
            reader.wake();
        }
    }

    /// Moves bytes along, and says when there are more to move.
    fn carry(&mut self, now: Duration) -> Option<Duration> {
        if self.arrived < self.unread.len() && now >= self.next_tick {
            self.arrived = self.unread.len().min(self.arrived + self.bytes_a_tick);
            if self.arrived < self.unread.len() {
                self.next_tick = now + TICK;
            }
            self.wake_reader();
        }
        (self.arrived < self.unread.len()).then_some(self.next_tick)
    }
}

impl Shared {
    pub fn new(seed: u64, protocol: Protocol, setting: &Setting) -> Self {
        let ports = if protocol == Protocol::At {
            1
        } else {
            1 + seed as usize % 2
        };
        let line = |_| Line {
            bytes_a_tick: setting.bytes_a_ms,
            ..Line::default()
        };
        let options = modem::Options {
            protocol,
            ports,
            vendor: setting.vendor,
            ..modem::Options::default()
        };
        Self(Arc::new(Mutex::new(World {
            modem: modem::Modem::new(options),
            protocol,
            plugged: true,
            lines: (0..ports).map(line).collect(),
            disk: Disk {
                failing: false,
                slowest_ms: setting.disk_ms,
                rng: Rng::with_seed(seed),
            },
            expected: Expected::default(),
            watch: Watch::default(),
            trace: Trace::default(),
            past: Duration::ZERO,
            started: None,
            stirred: Arc::default(),
        })))
    }

    pub fn lock(&self) -> MutexGuard<'_, World> {
        lock(&self.0)
    }

    /// Keeps the modem and the line moving while the daemon runs.
    pub async fn run(self) {
        let stirred = self.lock().stirred.clone();
        loop {
            let wait = {
                let mut world = self.lock();
                let now = world.now();
                world.modem.advance(now);
                world.collect();
                let deadline = world.modem.next_deadline();
                let ticks = world.lines.iter_mut().filter_map(|line| line.carry(now));
                let due = ticks.chain(deadline).min();
                due.map(|due| due.saturating_sub(now))
            };
            match wait {
                Some(wait) => drop(timeout_at(Instant::now() + wait, stirred.notified()).await),
                None => stirred.notified().await,
            }
        }
    }
}

impl World {
    pub fn now(&self) -> Duration {
        self.past + self.started.map_or(Duration::ZERO, |at| at.elapsed())
    }

    pub fn at_port(&self) -> Option<usize> {
        Some(usize::from(self.protocol != Protocol::At)).filter(|&port| port < self.lines.len())
    }

    pub fn has_calls(&self) -> bool {
        self.protocol != Protocol::Mbim || self.at_port().is_some()
    }

    pub fn daemon_starts(&mut self) {
        self.started = Some(Instant::now());
        self.watch.daemon_starts();
        self.note("the daemon starts".into());
    }

    pub fn daemon_dies(&mut self) {
        (self.past, self.started) = (self.now(), None);
        self.lines.iter_mut().for_each(Line::close);
        self.note("the daemon dies".into());
    }

    /// Lets time pass with no daemon.
    pub fn idle(&mut self, time: Duration) {
        self.past += time;
        self.modem.advance(self.past);
        self.collect();
    }

    pub fn note(&mut self, text: String) {
        self.trace.note(self.now(), text);
    }

    pub fn broken(&mut self, promise: Promise, how: &str) {
        self.trace.broken(self.now(), promise, how);
    }

    /// Runs a line of radiod-sim's control language.
    pub fn control(&mut self, line: &str) {
        let line = &dialect::translate(line, self.protocol);
        self.note(format!("modem: {line}"));
        let result = self.modem.control(line, self.now());
        // A call cannot ring without service, nor end twice.
        let may_fail = ["ring", "answer", "hangup", "ussd"]
            .iter()
            .any(|verb| line.starts_with(verb));
        assert!(result.is_ok() || may_fail, "{line}: {result:?}");
        self.stir();
    }

    pub fn modem_state(&mut self) -> Value {
        self.modem.advance(self.now());
        self.stir();
        self.modem.state()
    }

    pub fn stir(&mut self) {
        self.collect();
        self.stirred.notify_one();
    }

    pub fn collect(&mut self) {
        for output in self.modem.take_outputs() {
            match output {
                Output::Bytes { port, bytes } if self.lines[port].open.is_some() => {
                    self.trace.bytes(self.now(), "<", &bytes);
                    if self.at_port() == Some(port) {
                        self.watch.modem_sent(&bytes);
                    }
                    self.lines[port].unread.extend(bytes);
                }
                Output::Bytes { bytes, .. } => self.trace.bytes(self.now(), "< unheard", &bytes),
                Output::Unplugged => {
                    self.plugged = false;
                    self.lines.iter_mut().for_each(Line::close);
                }
                Output::Plugged => self.plugged = true,
                Output::StartRelay(_) | Output::ToRelay(_) | Output::StopRelay => {}
            }
        }
    }
}
