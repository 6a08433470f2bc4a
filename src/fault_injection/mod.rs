//! The daemon, less its D-Bus service, against a faulty modem on a paused clock.
//!
//! A seed becomes a [`script`] of faults, requests and crashes. [`run`] plays it in a [`world`],
//! while [`wire`] and [`client`] watch for broken promises and [`checks`] looks at what is left.

mod checks;
mod client;
mod daemon;
mod dialect;
mod environment;
mod expected;
#[allow(dead_code)]
#[path = "../bin/radiod-sim/modem/mod.rs"]
mod modem;
mod module_lines;
mod request;
mod run;
mod script;
mod trace;
mod watch;
mod wire;
mod world;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use self::modem::Protocol;
use crate::notify::lock;

const DEFAULT_SEEDS: u64 = 200;
const MAX_FAILURES: usize = 10;
/// In real time. Only a task that spins without yielding takes this long.
const STALL_TIME: Duration = Duration::from_secs(300);

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| {
        text.parse()
            .unwrap_or_else(|_| panic!("{name} is not a number"))
    })
}

/// The seeds that are yet to start, and those that are running.
struct Work {
    waiting: Range<u64>,
    running: BTreeSet<u64>,
}

fn work_through(
    protocol: Protocol,
    work: &Mutex<Work>,
    results: &mpsc::Sender<(u64, trace::Trace)>,
) {
    let next = || {
        let mut work = lock(work);
        let seed = work.waiting.next()?;
        work.running.insert(seed);
        Some(seed)
    };
    while let Some(seed) = next() {
        let trace = run::play(seed, protocol);
        lock(work).running.remove(&seed);
        if results.send((seed, trace)).is_err() {
            return;
        }
    }
}

#[test]
fn every_seed_keeps_the_promises_on_at() {
    play_every_seed(Protocol::At);
}

#[test]
fn every_seed_keeps_the_promises_on_mbim() {
    play_every_seed(Protocol::Mbim);
}

#[test]
fn every_seed_keeps_the_promises_on_qmi() {
    play_every_seed(Protocol::Qmi);
}

fn play_every_seed(protocol: Protocol) {
    let first = setting("SIMULATION_FIRST", 0);
    let count = setting("SIMULATION_SEEDS", DEFAULT_SEEDS);
    let work = Arc::new(Mutex::new(Work {
        waiting: first..first + count,
        running: BTreeSet::new(),
    }));
    let (sender, results) = mpsc::channel();
    for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
        let (work, sender) = (work.clone(), sender.clone());
        std::thread::spawn(move || work_through(protocol, &work, &sender));
    }
    drop(sender);

    let mut failures = Vec::new();
    for _ in 0..count {
        let Ok((seed, trace)) = results.recv_timeout(STALL_TIME) else {
            panic!("these seeds never ended: {:?}", lock(&work).running);
        };
        if let Some(breach) = trace.breach() {
            if failures.is_empty() {
                println!("{}", trace.ending());
            }
            let name = format!("radiod-simulation-{protocol:?}-{seed}.log");
            let file = std::env::temp_dir().join(name.to_lowercase());
            std::fs::write(&file, trace.to_string()).unwrap();
            failures.push(format!("seed {seed}: {breach} (see {})", file.display()));
            if failures.len() == MAX_FAILURES {
                break;
            }
        }
    }
    assert!(
        failures.is_empty(),
        "{}\nRepeat one with SIMULATION_FIRST=<seed> SIMULATION_SEEDS=1.",
        failures.join("\n")
    );
}

/// This fails on a `select!` without `biased;`, or on anything else that leaves order to chance.
#[test]
fn a_seed_always_plays_out_alike() {
    let protocols = [Protocol::At, Protocol::Mbim, Protocol::Qmi];
    for (seed, protocol) in (0..18).zip(protocols.into_iter().cycle()) {
        let [first, second] = [(); 2].map(|()| run::play(seed, protocol).to_string());
        let difference = first.lines().zip(second.lines()).find(|(a, b)| a != b);
        assert_eq!(difference, None, "seed {seed}");
    }
}

/// Each takes a rare path, for as long as the tables in `script.rs` stay as they are.
#[test]
fn rare_seeds_keep_the_promises() {
    let seeds = [
        1601, 1763, 26_284, 39_223, 43_892, 45_802, 54_175, 72_243, 73_701,
    ];
    for seed in seeds {
        assert_eq!(run::play(seed, Protocol::At).breach(), None, "seed {seed}");
    }
}
