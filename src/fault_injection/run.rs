//! Plays one script. Each life of the daemon has a runtime of its own, and a crash drops it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::daemon::Daemon;
use super::modem::Protocol;
use super::script::{Event, Gap, Script};
use super::trace::{Promise, Trace};
use super::world::{Shared, World};
use super::{checks, environment};

/// How long a gap waits for writes that may never come.
const WRITES_TIME: Duration = Duration::from_secs(3);

type Events = std::vec::IntoIter<(Gap, Event)>;

pub fn play(seed: u64, protocol: Protocol) -> Trace {
    let Script { setting, events } = Script::new(seed);
    let world = Shared::new(seed, protocol, &setting);
    // Syncing a real disk would take most of the time.
    let dir = tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap();
    environment::enter(Some(world.clone()));
    world.lock().note(format!("seed {seed}: {setting:?}"));
    let _ = catch_unwind(AssertUnwindSafe(|| {
        setting
            .modem
            .iter()
            .for_each(|line| world.lock().control(line));
        let mut events = events.into_iter();
        while let Some((down, meanwhile)) = one_life(&world, dir.path(), &mut events) {
            let mut world = world.lock();
            meanwhile
                .into_iter()
                .for_each(|line| befall(&mut world, line));
            world.idle(down);
        }
    }));
    environment::enter(None);
    let mut world = world.lock();
    if let Some(panic) = environment::take_panic() {
        world.broken(Promise::NoPanic, &panic);
    }
    std::mem::take(&mut world.trace)
}

/// Returns the crash that ended it, if the script did not end first.
fn one_life(
    world: &Shared,
    dir: &Path,
    events: &mut Events,
) -> Option<(Duration, Option<&'static str>)> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().start_paused(true).build().unwrap();
    runtime.block_on(async {
        let daemon = Daemon::start(world, dir).await;
        let crash = follow(&daemon, events).await;
        if crash.is_none() {
            checks::after_the_faults(&daemon).await;
        }
        world.lock().expected.daemon_dies();
        world.lock().daemon_dies();
        crash
    })
}

async fn follow(daemon: &Daemon, events: &mut Events) -> Option<(Duration, Option<&'static str>)> {
    let world = &daemon.world;
    for (gap, event) in events {
        let mut writes = world.lock().watch.writes.register();
        let wanted = writes.current() + gap.writes;
        let _ = timeout(WRITES_TIME, writes.until(|&writes| writes >= wanted)).await;
        if !gap.time.is_zero() {
            sleep(gap.time).await;
        }
        match event {
            Event::Modem(line) => befall(&mut world.lock(), &line),
            Event::Message(parts) => world.lock().receive_message(parts),
            Event::DiskFails(failing) => {
                world.lock().note(format!("the disk fails: {failing}"));
                world.lock().disk.failing = failing;
            }
            Event::Request(request) => drop(tokio::spawn(daemon.ask(request))),
            Event::Resume => {
                world.lock().note("the machine resumes".into());
                daemon.modems.resumed();
            }
            Event::Crash(down, meanwhile) => return Some((down, meanwhile)),
        }
    }
    None
}

/// Leaves out what cannot happen to the modem as it is now.
fn befall(world: &mut World, line: &str) {
    let possible = match line.split(' ').next() {
        Some("prompt" | "data-mode") => {
            world.protocol == Protocol::At && world.modem_state()["ports"][0] == "command"
        }
        Some("cfun") => world.plugged,
        // The card would take its messages along, out of any daemon's reach.
        Some("sim") if line.starts_with("sim swap") => {
            world.modem_state()["sms"]["storages"]["SM"]["used"] == 0
        }
        _ => true,
    };
    if possible {
        world.control(line);
    }
}
