//! The kill-switch back end, which all radios share.

mod device;

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::future::OptionFuture;
use rustix::io::Errno;
use rustix::time::{ClockId, clock_gettime};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use self::device::{Device, Event};
use super::facts::{Command, Commands, Facts, KillSwitch, MAX_DEVICES, Outcome, Presence};
use super::radio::SwitchType;
use crate::notify::{Publisher, Registrant};

/// How long a socket may take to list its switches, or to report what it was told.
const SOCKET_REPLY: Duration = Duration::from_secs(2);
/// A pause this long ends a socket's burst of events.
const SOCKET_QUIET: Duration = Duration::from_millis(20);
const MAX_BURST: Duration = Duration::from_millis(500);
const REOPEN_DELAY: Duration = Duration::from_secs(2);
/// So soon after boot, systemd-rfkill may not have been round the switches yet.
const BOOT_SECONDS: i64 = 60;

pub(super) async fn run(
    path: PathBuf,
    mut commands: Registrant<Commands>,
    facts: Publisher<Facts>,
) {
    let mut has_worked = false;
    loop {
        let error = match Device::open(&path).await {
            Ok(device) => {
                has_worked = true;
                let mut session = Session {
                    device,
                    path: &path,
                    switches: Vec::new(),
                    awaited: BTreeMap::new(),
                };
                session.serve(&mut commands, &facts).await
            }
            Err(error) => error,
        };
        let missing = matches!(
            Errno::from_io_error(&error),
            Some(Errno::NOENT | Errno::NODEV | Errno::NXIO)
        );
        let trouble =
            (has_worked || !missing).then(|| format!("cannot read {}: {error}", path.display()));
        if let Some(trouble) = &trouble
            && facts.read(|facts| facts.rfkill.trouble.is_none())
        {
            tracing::warn!("{trouble}");
        }
        let unanswered = commands.current().for_switches();
        facts.update(|facts| {
            facts.rfkill.presence = Presence::Absent;
            facts.rfkill.trouble.clone_from(&trouble);
            facts.rfkill.set_switches(&[]);
            for (kind, command) in unanswered {
                *facts.rfkill.outcome(kind) = Outcome::of(command, trouble.clone());
            }
        });
        // A device that never opened costs no timer: it is tried again with each request.
        tokio::select! {
            _ = commands.next() => {}
            () = sleep(REOPEN_DELAY), if has_worked => {}
        }
    }
}

struct Session<'a> {
    device: Device,
    path: &'a Path,
    switches: Vec<KillSwitch<SwitchType>>,
    awaited: BTreeMap<SwitchType, Written>,
}

/// A command that has been written, and whose effect is awaited.
struct Written {
    command: Command,
    deadline: Instant,
    error: Option<String>,
}

impl Session<'_> {
    /// Runs until the device fails.
    async fn serve(
        &mut self,
        commands: &mut Registrant<Commands>,
        facts: &Publisher<Facts>,
    ) -> io::Error {
        if let Err(error) = self.list().await {
            return error;
        }
        loop {
            if let Err(error) = self.step(commands, facts).await {
                return error;
            }
        }
    }

    async fn list(&mut self) -> io::Result<()> {
        if self.device.is_kernel() {
            return self
                .read(clock_gettime(ClockId::Boottime).tv_sec < BOOT_SECONDS)
                .await;
        }
        if let Ok(ready) = timeout(SOCKET_REPLY, self.device.readable()).await {
            ready?;
            self.read_burst(false).await?;
        }
        Ok(())
    }

    async fn step(
        &mut self,
        commands: &mut Registrant<Commands>,
        facts: &Publisher<Facts>,
    ) -> io::Result<()> {
        self.publish(facts);
        let mut known = facts.read(|facts| facts.rfkill.clone());
        for (kind, command) in commands.current().for_switches() {
            if !self.awaited.contains_key(&kind)
                && known.outcome(kind).open(Some(command)).is_some()
            {
                return self.write(kind, command).await;
            }
        }

        let deadline = self.awaited.values().map(|written| written.deadline).min();
        tokio::select! {
            _ = commands.next() => Ok(()),
            Some(()) = OptionFuture::from(deadline.map(sleep_until)) => Ok(()),
            ready = self.device.readable() => match deadline {
                Some(_) => ready.and(self.read(true).await),
                None => ready.and(self.read_burst(true).await),
            },
        }
    }

    async fn write(&mut self, radio: SwitchType, command: Command) -> io::Result<()> {
        let written = self.device.set_all(radio, command.on).await;
        let error = written
            .err()
            .map(|error| format!("cannot write to {}: {error}", self.path.display()));
        let wait = if self.device.is_kernel() || error.is_some() {
            Duration::ZERO
        } else {
            SOCKET_REPLY
        };
        self.awaited.insert(
            radio,
            Written {
                command,
                deadline: Instant::now() + wait,
                error,
            },
        );
        self.read(true).await
    }

    /// Reads a change to many switches whole, so that the coordinator sees one act.
    async fn read_burst(&mut self, fresh: bool) -> io::Result<()> {
        if self.device.is_kernel() {
            self.device.finish_change().await;
            return self.read(fresh).await;
        }
        let end = Instant::now() + MAX_BURST;
        loop {
            self.read(fresh).await?;
            if Instant::now() > end || timeout(SOCKET_QUIET, self.device.readable()).await.is_err()
            {
                return Ok(());
            }
        }
    }

    async fn read(&mut self, fresh: bool) -> io::Result<()> {
        let switches = &mut self.switches;
        let hear = |event| match event {
            Event::Removed { index } => switches.retain(|switch| switch.index != index),
            Event::Reads {
                index,
                radio,
                soft,
                hard,
            } => {
                let room = switches.len() < MAX_DEVICES;
                match switches.iter_mut().find(|switch| switch.index == index) {
                    Some(switch) => {
                        *switch = KillSwitch {
                            radio,
                            soft,
                            hard,
                            ..*switch
                        }
                    }
                    None if room => switches.push(KillSwitch {
                        index,
                        radio,
                        soft,
                        hard,
                        fresh,
                    }),
                    None => tracing::warn!(
                        "ignoring kill switch {index}: there are more than {MAX_DEVICES}"
                    ),
                }
            }
        };
        self.device.drain(hear).await
    }

    fn publish(&mut self, facts: &Publisher<Facts>) {
        facts.update(|Facts { rfkill, .. }| {
            rfkill.presence = Presence::Present;
            rfkill.trouble = None;
            rfkill.set_switches(&self.switches);
            self.awaited.retain(|&kind, written| {
                let mut switches = self.switches.iter().filter(|switch| switch.radio == kind);
                let done = switches.all(|switch| switch.soft != written.command.on);
                let is_over = done || written.deadline <= Instant::now();
                if is_over {
                    let error = written.error.take().filter(|_| !done);
                    *rfkill.outcome(kind) = Outcome::of(written.command, error);
                }
                !is_over
            });
        });
    }
}
