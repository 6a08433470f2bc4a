//! The AT channel: it owns a port, keeps one command in flight, and holds each to a deadline.

pub mod command;
mod doze;
pub mod exchange;
mod flight;
pub mod framer;
pub mod queue;
mod resync;
#[cfg(test)]
mod tests;
pub mod traffic_log;

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::ReadBuf;
use tokio::time::{Instant, Sleep, sleep_until};

use self::command::{Command, Line, Reply, Response};
use self::doze::{Doze, WAKE_UP};
use self::exchange::{Verdict, is_pdu};
use self::flight::InFlight;
use self::framer::Framer;
use self::queue::{CommandQueue, Ticket};
use self::resync::{Action, PATIENCE, Resync};
use super::commands::report::{self, Report};
use super::error::{AtError, ModemError};
use super::fields;
use crate::ril::ChannelError;
use crate::ril::port::Port;

const READ_BYTES: usize = 1024;
/// What a port that takes no bytes may hold back: a command, a message body and some probes.
const MAX_UNWRITTEN_BYTES: usize = 4096;
/// The pause after a final code that another may follow, lest that end the next command.
const STRAY_CODE_WAIT: Duration = Duration::from_millis(100);
/// How long a quoted text may stay open, and a reply may wait for a final code that may not come.
const LOOSE_END_WAIT: Duration = Duration::from_secs(1);
/// A command that was in flight when the modem booted is answered within this time, or never.
const AFTER_BOOT_WAIT: Duration = Duration::from_secs(2);

#[derive(Debug, PartialEq)]
pub enum ChannelEvent {
    /// The modem answers, for the first time or after a timeout.
    InStep,
    /// A command or a wake-up ended. A command's caller hears of that before any later report is read.
    Completed,
    Report(Report),
}

enum Phase {
    Resync(Resync),
    Idle { not_before: Instant },
    Waking { lost_at: Instant },
    InFlight(Box<InFlight>),
}

pub struct AtChannel {
    port: Box<dyn Port>,
    queue: CommandQueue,
    framer: Framer,
    phase: Phase,
    doze: Doze,
    unwritten: Vec<u8>,
    timer: Pin<Box<Sleep>>,
    quote_deadline: Option<Instant>,
    /// The first line of a two-line report.
    report_header: Option<String>,
    echo_is_normal: bool,
    resync_when_idle: bool,
}

type Step = Result<Option<ChannelEvent>, ChannelError>;

impl AtChannel {
    pub fn new(port: Box<dyn Port>, queue: CommandQueue) -> Self {
        let now = Instant::now();
        Self {
            phase: Phase::Resync(Resync::on_opening(now, queue.was_given_up())),
            doze: Doze::new(now),
            port,
            queue,
            framer: Framer::default(),
            unwritten: Vec::new(),
            timer: Box::pin(sleep_until(now)),
            quote_deadline: None,
            report_header: None,
            echo_is_normal: false,
            resync_when_idle: false,
        }
    }

    /// Does the channel's work until something happens. Cancel-safe.
    pub async fn next(&mut self) -> Result<ChannelEvent, ChannelError> {
        poll_fn(|context| self.poll_next(context)).await
    }

    /// A report that was read together with the last one. It does no I/O.
    pub fn next_in_burst(&mut self) -> Option<Report> {
        // With no command in flight, a line can be nothing but a report.
        if matches!(self.phase, Phase::Idle { .. })
            && let Ok(Some(ChannelEvent::Report(report))) = self.digest(Instant::now())
        {
            return Some(report);
        }
        None
    }

    /// Writes a command without waiting for an answer: the last resort for a mute modem.
    pub async fn write_blindly(&mut self, command: &Command) {
        self.unwritten.clear();
        self.write(&format!("\r{}\r", command.line), false);
        poll_fn(|context| Poll::Ready(self.flush(context).is_ok())).await;
    }

    fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Result<ChannelEvent, ChannelError>> {
        self.queue.watch_queue(context);
        loop {
            let now = Instant::now();
            if let Some(event) = self.digest(now)? {
                return Poll::Ready(Ok(event));
            }
            if let Some(event) = self.advance(now, context)? {
                return Poll::Ready(Ok(event));
            }
            self.flush(context)?;
            if self.read(context)? {
                continue;
            }
            let Some(wake_at) = self.wake_at(now) else {
                // Left running, the last command's deadline would wake an idle daemon.
                self.timer.set(sleep_until(now));
                return Poll::Pending;
            };
            if self.timer.deadline() != wake_at {
                self.timer.as_mut().reset(wake_at);
            }
            std::task::ready!(self.timer.as_mut().poll(context));
        }
    }

    fn read(&mut self, context: &mut Context<'_>) -> Result<bool, ChannelError> {
        let mut bytes = [0; READ_BYTES];
        let mut buffer = ReadBuf::new(&mut bytes);
        match Pin::new(&mut *self.port).poll_read(context, &mut buffer) {
            Poll::Pending => Ok(false),
            Poll::Ready(Err(error)) => Err(ChannelError::Io(error)),
            Poll::Ready(Ok(())) if buffer.filled().is_empty() => Err(ChannelError::Closed),
            Poll::Ready(Ok(())) => {
                self.framer.push(buffer.filled());
                Ok(true)
            }
        }
    }

    fn flush(&mut self, context: &mut Context<'_>) -> Result<(), ChannelError> {
        while !self.unwritten.is_empty() {
            match Pin::new(&mut *self.port).poll_write(context, &self.unwritten) {
                Poll::Pending => break,
                Poll::Ready(Ok(0)) => return Err(ChannelError::Closed),
                Poll::Ready(Ok(count)) => drop(self.unwritten.drain(..count)),
                Poll::Ready(Err(error)) => return Err(ChannelError::Io(error)),
            }
        }
        Ok(())
    }

    fn write(&mut self, text: &str, secret: bool) {
        traffic_log::sent(text, secret);
        self.doze.awake_at(Instant::now());
        if self.unwritten.len() < MAX_UNWRITTEN_BYTES {
            self.unwritten.extend_from_slice(text.as_bytes());
        }
    }

    fn wake_at(&self, now: Instant) -> Option<Instant> {
        let phase = match &self.phase {
            Phase::Resync(resync) => Some(resync.wake_at()),
            Phase::Idle { not_before } => Some(*not_before).filter(|&at| at > now),
            Phase::Waking { lost_at } => Some(*lost_at),
            Phase::InFlight(flight) => Some(flight.wake_at()),
        };
        phase.into_iter().chain(self.quote_deadline).min()
    }

    /// Handles the lines already read, up to the first event.
    fn digest(&mut self, now: Instant) -> Step {
        loop {
            let mut line = self.framer.next_line();
            if !self.framer.quote_is_open() {
                self.quote_deadline = None;
            } else if *self.quote_deadline.get_or_insert(now + LOOSE_END_WAIT) <= now {
                self.quote_deadline = None;
                line = self.framer.abandon_quote();
            }
            let Some(line) = line else { break };
            if let Some(event) = self.on_line(line, now)? {
                return Ok(Some(event));
            }
        }
        if matches!(&self.phase, Phase::InFlight(flight) if flight.awaits_prompt())
            && self.framer.take_prompt()
        {
            self.send_body();
        }
        Ok(None)
    }

    fn send_body(&mut self) {
        let Phase::InFlight(flight) = &mut self.phase else {
            return;
        };
        let answer = flight.answer_prompt();
        self.write(&answer, true);
    }

    fn on_line(&mut self, line: String, now: Instant) -> Step {
        traffic_log::received(&line);
        if let Some(header) = self.report_header.take() {
            let pdu = is_pdu(&line).then(|| line.clone());
            let paired = pdu.is_some();
            self.queue.unsolicited.emit(Line { text: header, pdu });
            if paired {
                return Ok(None);
            }
        }
        if report::has_pdu_line(&line) {
            self.report_header = Some(line);
            return Ok(None);
        }
        let notice = report::notice(&line, &self.queue.profile());
        match &mut self.phase {
            Phase::Resync(resync) => {
                if let Some(action) = resync.on_line(&line, now) {
                    return self.act(action, now);
                }
                // It may be a late reply, which would pass for proof that the modem pushes.
                if matches!(report::parse(&line), Some(Report::Signal(_))) {
                    return Ok(None);
                }
            }
            Phase::InFlight(flight) if flight.awaits_prompt() && line == ">" => {
                self.send_body();
                return Ok(None);
            }
            Phase::InFlight(flight)
                if line.eq_ignore_ascii_case(flight.ticket.command.line.trim_end()) =>
            {
                flight.lost_at = None;
                return Ok(self.on_echo());
            }
            Phase::Waking { .. } if line == WAKE_UP => return Ok(self.on_echo()),
            // An error may be a late one, with the answer behind it.
            Phase::Waking { .. } if line == "OK" => {
                self.rest_awake(now);
                return Ok(None);
            }
            Phase::InFlight(flight) if notice == Some(Report::Restarted) => {
                flight.deadline = flight.deadline.min(now + AFTER_BOOT_WAIT);
            }
            Phase::InFlight(flight)
                if notice.is_none()
                    || fields::body(&line, flight.ticket.command.name()).is_some() =>
            {
                match flight.exchange.offer(&flight.ticket.command, &line) {
                    Verdict::Foreign => {}
                    Verdict::Final(Err(AtError::Modem(error))) if error.ends_a_call() => {
                        flight.call_ended = Some(AtError::Modem(error));
                        flight.deadline = flight.deadline.min(now + LOOSE_END_WAIT);
                        return Ok(None);
                    }
                    Verdict::Final(result) => {
                        let result = flight.judge(result);
                        return Ok(Some(self.complete(result, now)));
                    }
                    Verdict::Taken => {
                        flight.lost_at = None;
                        if flight.ticket.command.may_lack_final_code {
                            flight.deadline = flight.deadline.min(now + LOOSE_END_WAIT);
                        }
                        let overheard = report::overheard(&line);
                        if overheard.is_none() && flight.ticket.command.reply == Reply::Any {
                            // Nothing says that it is not a report that a feature waits for.
                            self.queue.unsolicited.emit(Line {
                                text: line,
                                pdu: None,
                            });
                        }
                        return Ok(overheard.map(ChannelEvent::Report));
                    }
                }
            }
            Phase::InFlight(_) | Phase::Idle { .. } | Phase::Waking { .. } => {}
        }
        // A banner ahead of the probe's answer is from before the probe, which has set the modem up.
        let probing = matches!(&self.phase, Phase::Resync(resync) if resync.is_probing());
        self.resync_when_idle |= notice == Some(Report::Restarted) && !probing;
        let report = notice.or_else(|| report::parse(&line));
        if report.is_none() {
            self.queue.unsolicited.emit(Line {
                text: line,
                pdu: None,
            });
        }
        Ok(report.map(ChannelEvent::Report))
    }

    /// Echo comes back on when a modem restarts.
    fn on_echo(&mut self) -> Option<ChannelEvent> {
        let unexpected =
            !self.echo_is_normal && !std::mem::replace(&mut self.resync_when_idle, true);
        unexpected.then_some(ChannelEvent::Report(Report::Restarted))
    }

    fn rest_awake(&mut self, now: Instant) {
        let not_before = now + self.queue.profile().command_gap();
        self.doze.awake_at(not_before);
        self.phase = Phase::Idle { not_before };
    }

    fn complete(&mut self, result: Result<Response, AtError>, now: Instant) -> ChannelEvent {
        let not_before = now + self.queue.profile().command_gap();
        if let Phase::InFlight(flight) =
            std::mem::replace(&mut self.phase, Phase::Idle { not_before })
        {
            match (&flight.ticket.command.reply, &result) {
                // A user's line can leave the modem in any mode.
                (Reply::Any, Ok(reply)) => self.resync_when_idle |= reply.connected,
                // The prompt may yet come.
                (_, Err(AtError::Modem(ModemError::NoPrompt))) => self.resync_when_idle = true,
                // An `OK` with no reply may have been a stray one, with the reply behind it. And
                // some modems follow their refusal to read an empty slot with an `OK`.
                (_, Err(AtError::Malformed(_)))
                | (Reply::WithPdu(_), Err(AtError::Modem(ModemError::Plain))) => {
                    let not_before = not_before.max(now + STRAY_CODE_WAIT);
                    self.phase = Phase::Idle { not_before };
                }
                _ => {}
            }
            let _ = flight.ticket.reply.send(result);
        }
        ChannelEvent::Completed
    }

    /// Acts on the clock and the queue.
    fn advance(&mut self, now: Instant, context: &mut Context<'_>) -> Step {
        match &mut self.phase {
            Phase::Resync(resync) if resync.wake_at() <= now => {
                let action = resync.on_timer(now);
                return self.act(action, now);
            }
            Phase::Idle { not_before } if *not_before <= now => {
                if std::mem::take(&mut self.resync_when_idle) {
                    self.phase = Phase::Resync(Resync::new(now, PATIENCE, ""));
                    return self.advance(now, context);
                }
                if let Some(ticket) = self.queue.next_ticket() {
                    self.start(ticket, now);
                    return self.advance(now, context);
                }
            }
            Phase::Waking { lost_at } if *lost_at <= now => {
                self.phase = Phase::Resync(Resync::after_lost_line(now, PATIENCE, ""));
                return self.advance(now, context);
            }
            Phase::InFlight(flight) if flight.lost_at.is_some_and(|at| at <= now) => {
                let patience = PATIENCE + flight.deadline.saturating_duration_since(now);
                let resync = Resync::after_lost_line(now, patience, flight.ticket.command.name());
                if let Phase::InFlight(flight) =
                    std::mem::replace(&mut self.phase, Phase::Resync(resync))
                {
                    self.queue.put_back(flight.ticket);
                }
                return self.advance(now, context);
            }
            Phase::InFlight(flight) => {
                let Some(result) = flight.cut_short(now, self.queue.urgent_is_waiting(), context)
                else {
                    return Ok(None);
                };
                // A modem that ignores the abort is busy, not mute, until the command's time is up.
                let patience = PATIENCE + flight.deadline.saturating_duration_since(now);
                let resync = Resync::new(now, patience, flight.ticket.command.name());
                let event = self.complete(result, now);
                self.unwritten.clear();
                self.phase = Phase::Resync(resync);
                return Ok(Some(event));
            }
            Phase::Resync(_) | Phase::Idle { .. } | Phase::Waking { .. } => {}
        }
        Ok(None)
    }

    fn start(&mut self, mut ticket: Ticket, now: Instant) {
        let lost_at = self.doze.may_be_asleep(now).then(|| self.doze.lost_at(now));
        if let Some(lost_at) = lost_at.filter(|_| !ticket.command.is_query()) {
            self.queue.put_back(ticket);
            self.write(&format!("{WAKE_UP}\r"), false);
            self.phase = Phase::Waking { lost_at };
            return;
        }
        if let Some(written) = ticket.written.take() {
            let _ = written.send(());
        }
        let command = &ticket.command;
        let from_profile = self
            .queue
            .profile()
            .time_limit(&command.line)
            .filter(|_| !command.deadline_is_fixed);
        let allowed = from_profile.unwrap_or(command.deadline);
        self.write(&format!("{}\r", command.line), command.secret);
        let mut flight = InFlight::new(ticket, now, allowed);
        flight.lost_at = lost_at;
        self.phase = Phase::InFlight(Box::new(flight));
    }

    fn act(&mut self, action: Action, now: Instant) -> Step {
        match action {
            Action::Wait => {}
            Action::Write(text) => self.write(&text, false),
            Action::HangUp => self.port.set_dtr(false),
            Action::GiveUp => {
                self.queue.give_up();
                return Err(ChannelError::Mute);
            }
            Action::InStep => {
                let mut event = ChannelEvent::InStep;
                if let Phase::Resync(resync) = &self.phase {
                    self.echo_is_normal = resync.echoes;
                    self.doze.allow_for(resync.answer_time);
                    if resync.only_slept() {
                        event = ChannelEvent::Completed;
                    }
                }
                self.rest_awake(now);
                self.queue.open();
                return Ok(Some(event));
            }
        }
        if !self.unwritten.is_empty() {
            self.port.set_dtr(true);
        }
        Ok(None)
    }
}
