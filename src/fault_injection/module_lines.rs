//! When the core pulses a module's power key and reset line.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tempfile::TempDir;
use tokio::time::sleep;

use super::daemon::Daemon;
use super::modem::Protocol;
use super::script::Script;
use super::world::Shared;
use crate::airplane::Request;
use crate::base::test_environment::{self, ByteStream, Environment};
use crate::notify::lock;

const KEY: u32 = 4;
const RESET: u32 = 17;
const SETTINGS: &str = "
    power_key = { chip = '/dev/gpiochip0', line = 4 }
    reset_line = { chip = '/dev/gpiochip0', line = 17, pulse_ms = 150 }";
const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug)]
struct Pulse {
    line: u32,
    at: Duration,
    length: Option<Duration>,
}

struct Board {
    world: Shared,
    pulses: Mutex<Vec<Pulse>>,
    state: TempDir,
}

impl Environment for Board {
    fn uptime(&self) -> Duration {
        self.world.uptime()
    }

    fn open_port(&self, name: &str) -> io::Result<Box<dyn ByteStream>> {
        self.world.open_port(name)
    }

    fn use_disk(&self, job: Box<dyn FnOnce() + Send>) -> BoxFuture<'static, io::Result<()>> {
        self.world.use_disk(job)
    }

    fn set_gpio(&self, line: u32, is_active: bool) {
        let (at, mut pulses) = (self.uptime(), lock(&self.pulses));
        if is_active {
            pulses.push(Pulse {
                line,
                at,
                length: None,
            });
        } else if let Some(pulse) = pulses.last_mut().filter(|pulse| pulse.line == line) {
            pulse.length.get_or_insert(at - pulse.at);
        }
    }
}

impl Board {
    async fn start(is_on: bool) -> (Arc<Self>, Daemon) {
        let board = Arc::new(Self {
            world: Shared::new(0, Protocol::At, &Script::new(0).setting),
            pulses: Mutex::default(),
            state: tempfile::tempdir().unwrap(),
        });
        test_environment::set(Some(board.clone()));
        if !is_on {
            board.tell("mute");
        }
        let daemon = Daemon::start_with(&board.world, board.state.path(), SETTINGS).await;
        (board, daemon)
    }

    fn tell(&self, line: &str) {
        self.world.lock().control(line);
    }

    fn pulses(&self) -> Vec<Pulse> {
        lock(&self.pulses).clone()
    }

    fn lines(&self) -> Vec<u32> {
        self.pulses().iter().map(|pulse| pulse.line).collect()
    }

    async fn until_pulsed(&self, within: Duration) {
        let deadline = self.uptime() + within;
        while self
            .pulses()
            .first()
            .is_none_or(|pulse| pulse.length.is_none())
        {
            assert!(self.uptime() < deadline, "no pulse came");
            sleep(SECOND).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_module_that_is_off_gets_one_press_and_time_to_start() {
    let (board, daemon) = Board::start(false).await;
    board.until_pulsed(30 * SECOND).await;
    sleep(20 * SECOND).await;
    board.tell("reboot");
    sleep(30 * MINUTE).await;
    assert_eq!(board.lines(), [KEY]);
    assert_eq!(board.pulses()[0].length, Some(Duration::from_millis(1600)));
    assert!(daemon.device.modem.status().settled);
}

#[tokio::test(start_paused = true)]
async fn a_power_up_that_fails_ends_with_the_reset_line() {
    let (board, _daemon) = Board::start(false).await;
    sleep(3 * MINUTE).await;
    assert_eq!(board.lines()[..3], [KEY, KEY, RESET]);
}

#[tokio::test(start_paused = true)]
async fn a_hung_module_gets_a_command_then_its_reset_line_then_its_key_and_ever_more_seldom() {
    let (board, _daemon) = Board::start(true).await;
    sleep(MINUTE).await;
    board.tell("mute");
    board.until_pulsed(10 * MINUTE).await;
    let reset_by_command = board.world.lock().watch.last_reset.unwrap();
    sleep(60 * MINUTE).await;

    assert_eq!(board.lines(), [RESET, KEY, KEY].repeat(3));
    let pulses = board.pulses();
    assert!(pulses[0].at >= reset_by_command + 30 * SECOND, "{pulses:?}");
    assert_eq!(pulses[0].length, Some(Duration::from_millis(150)));
    assert!(
        pulses
            .windows(2)
            .all(|pair| pair[1].at - pair[0].at >= 30 * SECOND),
        "{pulses:?}"
    );
    let minutes = |round: usize| (pulses[3 * round].at - pulses[3 * round - 3].at).as_secs() / 60;
    assert_eq!([minutes(1), minutes(2)], [10, 20]);
}

/// A module starts with its radio on.
async fn nothing_is_pulsed_in_airplane_mode(is_on: bool) {
    let (board, daemon) = Board::start(is_on).await;
    daemon
        .airplane
        .request(Request::Airplane(true))
        .await
        .unwrap();
    sleep(MINUTE).await;
    board.tell("mute");
    sleep(30 * MINUTE).await;
    assert!(board.pulses().is_empty());
    daemon
        .airplane
        .request(Request::Airplane(false))
        .await
        .unwrap();
    board.until_pulsed(2 * MINUTE).await;
}

#[tokio::test(start_paused = true)]
async fn a_module_stays_off_in_airplane_mode() {
    nothing_is_pulsed_in_airplane_mode(false).await;
}

#[tokio::test(start_paused = true)]
async fn a_module_stays_hung_in_airplane_mode() {
    nothing_is_pulsed_in_airplane_mode(true).await;
}
