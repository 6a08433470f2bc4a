//! The host's side of 27.010. Bytes and the time go in; frames and the next deadline come out.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::frame::{Frame, Framer, Kind};
use super::window::Window;

pub const CONTROL: u8 = 0;
pub const COMMANDS: u8 = 1;
pub const DATA: u8 = 2;

const ANSWER_TIME: Duration = Duration::from_secs(1);
const TRIES: u32 = 3;
/// How long the rest of a frame may take before its length is doubted.
const STALL_TIME: Duration = Duration::from_millis(300);
/// The modem is told to stop a channel at the first of these, and to go on at the second. What comes
/// beyond the third is dropped, so that one reader never holds the other up.
const HOLD_BYTES: usize = 8 * 1024;
const RELEASE_BYTES: usize = 2 * 1024;
pub const MAX_UNREAD_BYTES: usize = 128 * 1024;
const MAX_UNSENT_BYTES: usize = 4096;
const MAX_UNSENT_ANSWERS: usize = 64;

/// The messages of the control channel, without their C/R bit.
const MODEM_STATUS: u8 = 0xE1;
const CLOSE_DOWN: u8 = 0xC1;
const TEST: u8 = 0x21;
const POWER_SAVING: u8 = 0x41;
const FLOW_ON: u8 = 0xA1;
const FLOW_OFF: u8 = 0x61;
const NOT_SUPPORTED: u8 = 0x11;
const IS_COMMAND: u8 = 0x02;

/// The lines of a modem status: DTR, RTS and carrier, which some modems wait for before they speak.
const READY: u8 = 0x8D;
const STOP_SENDING: u8 = 0x02;
const READY_TO_RECEIVE: u8 = 0x08;
const CARRIER: u8 = 0x80;

/// Something that the modem has to answer.
#[derive(Clone, Copy)]
struct Asking {
    tries: u32,
    next_at: Instant,
}

impl Asking {
    fn from(now: Instant) -> Self {
        Self {
            tries: 0,
            next_at: now,
        }
    }

    /// `Some(true)` when it is to be sent, and `Some(false)` when it has failed.
    fn turn(&mut self, now: Instant) -> Option<bool> {
        (self.next_at <= now).then(|| {
            (self.tries, self.next_at) = (self.tries + 1, now + ANSWER_TIME);
            self.tries <= TRIES
        })
    }
}

#[derive(Default)]
pub struct Channel {
    opening: Option<Asking>,
    pub is_open: bool,
    pub unread: VecDeque<u8>,
    unsent: Vec<u8>,
    is_held: bool,
    /// Like the carrier, that line counts only once it has been up.
    has_been_ready: bool,
    holds_modem: bool,
    /// Of the last change to that. A modem that missed it would overflow, or never go on.
    telling: Option<Asking>,
    has_carrier: bool,
    /// Some modems never raise it, so only its fall says anything.
    pub carrier_fell: bool,
}

impl Channel {
    pub fn is_closed(&self) -> bool {
        !self.is_open && self.opening.is_none()
    }

    pub fn room(&self) -> usize {
        MAX_UNSENT_BYTES - self.unsent.len()
    }

    /// Gives how much of it was taken.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        let taken = bytes.len().min(self.room());
        self.unsent.extend(&bytes[..taken]);
        taken
    }
}

pub struct Session {
    max_data_bytes: usize,
    framer: Framer,
    stalled_at: Option<Instant>,
    channels: [Channel; 3],
    /// They go ahead of all data.
    control_frames: VecDeque<Frame>,
    is_held: bool,
    window: Window,
    /// Something came that is no frame, as from a modem that has restarted.
    doubt: Option<Asking>,
}

impl Session {
    pub fn new(max_data_bytes: usize, baud: u32) -> Self {
        Self {
            max_data_bytes,
            framer: Framer::default(),
            stalled_at: None,
            channels: Default::default(),
            control_frames: VecDeque::new(),
            is_held: false,
            window: Window::new(baud),
            doubt: None,
        }
    }

    pub fn channel(&mut self, number: u8) -> &mut Channel {
        &mut self.channels[usize::from(number)]
    }

    /// What is written to it meanwhile waits.
    pub fn open(&mut self, number: u8, now: Instant) {
        if self.channel(number).is_closed() {
            *self.channel(number) = Channel {
                opening: Some(Asking::from(now)),
                ..Channel::default()
            };
        }
    }

    /// That also hangs up a call on it.
    pub fn close(&mut self, number: u8) {
        if !std::mem::take(self.channel(number)).is_closed() {
            self.send(number, Kind::Disc, Vec::new());
        }
    }

    fn end(&mut self) {
        self.channels = Default::default();
    }

    fn send(&mut self, channel: u8, kind: Kind, data: Vec<u8>) {
        if self.control_frames.len() < MAX_UNSENT_ANSWERS {
            self.control_frames
                .push_back(Frame::new(channel, kind, data));
        }
    }

    fn send_message(&mut self, kind: u8, value: &[u8]) {
        let header = [kind, (value.len() as u8) << 1 | 1];
        self.send(CONTROL, Kind::Uih, [&header, value].concat());
    }

    fn status(&mut self, number: u8) -> [u8; 2] {
        let stop = if self.channel(number).holds_modem {
            STOP_SENDING
        } else {
            0
        };
        [number << 2 | 3, READY | stop]
    }

    fn send_status(&mut self, number: u8) {
        let status = self.status(number);
        self.send_message(MODEM_STATUS | IS_COMMAND, &status);
    }

    pub fn receive(&mut self, bytes: &[u8], now: Instant) {
        self.framer.push(bytes);
        loop {
            let frame = self.framer.next_frame();
            if std::mem::take(&mut self.framer.has_skipped) && self.channel(COMMANDS).is_open {
                // On a busy line the next frame ends the doubt before anything is asked.
                self.doubt.get_or_insert(Asking::from(now + STALL_TIME));
            }
            let Some(frame) = frame else { break };
            self.take(frame, now);
        }
        self.stalled_at = self.framer.is_waiting().then_some(now + STALL_TIME);
    }

    fn take(&mut self, frame: Frame, now: Instant) {
        // A modem that is back in plain AT echoes the host's frames. Some others set this bit wrongly.
        let may_be_echo = frame.is_command && frame.kind == Kind::Uih;
        let number = frame.channel;
        self.doubt.take_if(|_| !may_be_echo);
        match frame.kind {
            Kind::Sabm => self.send(number, Kind::Dm, Vec::new()),
            _ if number > DATA => {}
            Kind::Ua if self.channel(number).opening.take().is_some() => {
                self.channel(number).is_open = true;
                if number != CONTROL {
                    self.send_status(number);
                }
            }
            Kind::Ua => {}
            Kind::Dm | Kind::Disc => {
                if frame.kind == Kind::Disc {
                    self.send(number, Kind::Ua, Vec::new());
                }
                match number {
                    DATA => *self.channel(DATA) = Channel::default(),
                    _ => self.end(),
                }
            }
            Kind::Uih | Kind::Ui if number == CONTROL => {
                self.take_messages(&frame.data, may_be_echo, now)
            }
            Kind::Uih | Kind::Ui => {
                let channel = self.channel(number);
                if channel.is_open && channel.unread.len() + frame.data.len() <= MAX_UNREAD_BYTES {
                    channel.unread.extend(frame.data);
                }
            }
        }
    }

    fn take_messages(&mut self, mut messages: &[u8], may_be_echo: bool, now: Instant) {
        while let [kind, length, rest @ ..] = messages
            && let Some((value, rest)) = rest.split_at_checked(usize::from(length >> 1))
        {
            messages = rest;
            let is_own_question =
                may_be_echo && self.doubt.is_some() && value == self.status(COMMANDS);
            match (kind & !IS_COMMAND, kind & IS_COMMAND != 0) {
                (kind, true) if !is_own_question => self.obey(kind, value),
                (MODEM_STATUS, false) => self.status_answered(value, now),
                _ => {}
            }
        }
    }

    fn status_answered(&mut self, value: &[u8], now: Instant) {
        if let &[address, lines, ..] = value
            && let Some(channel) = self.channels.get_mut(usize::from(address >> 2))
            && channel.holds_modem == (lines & STOP_SENDING != 0)
        {
            channel.telling = None;
        }
        if value
            .first()
            .is_some_and(|address| address >> 2 == COMMANDS)
        {
            self.doubt = None;
            self.window.answered(now);
        }
    }

    fn obey(&mut self, kind: u8, value: &[u8]) {
        match (kind, value) {
            (MODEM_STATUS, &[address, lines, ..]) => {
                if let Some(channel) = self.channels.get_mut(usize::from(address >> 2)) {
                    let is_ready = lines & READY_TO_RECEIVE != 0;
                    channel.has_been_ready |= is_ready;
                    channel.is_held =
                        lines & STOP_SENDING != 0 || channel.has_been_ready != is_ready;
                    channel.carrier_fell |= channel.has_carrier && lines & CARRIER == 0;
                    channel.has_carrier = lines & CARRIER != 0;
                }
            }
            (FLOW_ON | FLOW_OFF, _) => self.is_held = kind == FLOW_OFF,
            (CLOSE_DOWN, _) => self.end(),
            (TEST | POWER_SAVING, _) => {}
            _ => return self.send_message(NOT_SUPPORTED, &[kind | IS_COMMAND]),
        }
        self.send_message(kind, value);
    }

    /// Acts on the clock, and on how much has been read.
    fn advance(&mut self, now: Instant) {
        if self.stalled_at.take_if(|at| *at <= now).is_some() {
            while self.framer.hides_frame() {
                self.framer.abandon();
                self.receive(&[], now);
            }
            // The line may only have paused. If not, the answer comes behind the stump.
            self.stalled_at = None;
            if self.framer.is_waiting() && self.channel(COMMANDS).is_open {
                self.doubt.get_or_insert(Asking::from(now));
            }
        }
        for number in [CONTROL, COMMANDS, DATA] {
            let channel = self.channel(number);
            match channel
                .opening
                .as_mut()
                .and_then(|opening| opening.turn(now))
            {
                Some(true) => self.send(number, Kind::Sabm, Vec::new()),
                Some(false) => *channel = Channel::default(),
                None => {}
            }
            let channel = self.channel(number);
            let holds = channel.unread.len()
                > if channel.holds_modem {
                    RELEASE_BYTES
                } else {
                    HOLD_BYTES
                };
            if std::mem::replace(&mut channel.holds_modem, holds) != holds {
                channel.telling = Some(Asking::from(now));
            }
            match channel
                .telling
                .as_mut()
                .and_then(|telling| telling.turn(now))
            {
                Some(true) => self.send_status(number),
                Some(false) => channel.telling = None,
                None => {}
            }
        }
        let doubted = self.doubt.as_mut().and_then(|doubt| doubt.turn(now));
        if doubted == Some(false) {
            tracing::debug!("the modem has stopped multiplexing");
            self.doubt = None;
            self.end();
        } else if self.window.ask(now) || doubted.is_some() {
            self.send_status(COMMANDS);
        }
    }

    /// Ask only when the port has taken the last one, so that a command overtakes the data that waits.
    pub fn next_frame(&mut self, now: Instant) -> Option<Frame> {
        self.advance(now);
        if let Some(frame) = self.control_frames.pop_front() {
            return Some(frame);
        }
        // Data for a modem that may be in plain AT could pass for a command.
        let holds_data = self.window.is_full() || self.doubt.is_some_and(|doubt| doubt.tries > 0);
        let is_ready = |&number: &u8| {
            let channel = &self.channels[usize::from(number)];
            let is_held = self.is_held || channel.is_held || (number == DATA && holds_data);
            channel.is_open && !is_held && !channel.unsent.is_empty()
        };
        let (number, limit) = (
            [COMMANDS, DATA].into_iter().find(is_ready)?,
            self.max_data_bytes,
        );
        let unsent = &mut self.channel(number).unsent;
        let data: Vec<u8> = unsent.drain(..unsent.len().min(limit)).collect();
        self.window.sent(data.len());
        Some(Frame::new(number, Kind::Uih, data))
    }

    /// When `next_frame` has something to do, unless something happens before.
    pub fn wake_at(&self) -> Option<Instant> {
        let askings = self
            .channels
            .iter()
            .flat_map(|channel| [channel.opening, channel.telling])
            .chain([self.doubt]);
        let repeats = askings.flatten().map(|asking| asking.next_at);
        repeats
            .chain(self.stalled_at)
            .chain(self.window.lost_at())
            .min()
    }
}
