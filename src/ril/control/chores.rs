//! A driver's own set-up: what is due, and when what failed is tried again.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use crate::base::agenda::Agenda;
use crate::base::on_drop::OnDrop;
use crate::notify::lock;
use crate::ril::{RilError, retry};

pub struct Chores<Chore> {
    agenda: Mutex<Agenda<Chore>>,
    health_interval: Duration,
}

impl<Chore: Copy + Ord> Chores<Chore> {
    pub fn new(health_interval: Duration) -> Self {
        Self {
            agenda: Mutex::default(),
            health_interval,
        }
    }

    pub fn clear(&self) {
        *lock(&self.agenda) = Agenda::default();
    }

    pub fn schedule(&self, chores: impl IntoIterator<Item = Chore>) {
        lock(&self.agenda).hint(chores, Instant::now());
    }

    /// Much that a modem refuses works once its SIM or its radio is up.
    pub fn retry_failed(&self) {
        lock(&self.agenda).retry_failed(Instant::now());
    }

    pub fn next(&self) -> Option<(Chore, Instant)> {
        lock(&self.agenda).next(Instant::now(), |_| true)
    }

    pub async fn take(&self, chore: Chore, work: impl Future<Output = Result<(), RilError>>) {
        lock(&self.agenda).start(chore, Instant::now());
        let unfinished = OnDrop::new(|| self.schedule([chore]));
        let result = work.await;
        unfinished.disarm();
        let mut agenda = lock(&self.agenda);
        let Err(error) = result else {
            return agenda.forget_failures(chore);
        };
        let slow = [self.health_interval, retry::LONGEST_SLOW_PAUSE];
        if let Some(pause) = retry::pause(&error, agenda.count_failure(chore), false, slow) {
            agenda.schedule(chore, Instant::now() + pause);
        }
    }
}
