//! Requests about the calls in progress. A modem's agreement proves nothing, so its list has the last word.

use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep};

use super::ril::{Release, Tone};
use super::{Call, Voice};
use crate::base::error::{ErrorKind, Result};
use crate::notify::lock;
use crate::ril::RilError;
use crate::ril::voice::CallState;

/// How long the network may take over what the modem has agreed to.
const NETWORK_TIME: Duration = Duration::from_secs(5);
/// How long one way to hang up is given before the next is tried.
const RELEASE_TIME: Duration = Duration::from_millis(600);
const LISTING_PAUSE: Duration = Duration::from_millis(200);
const MAX_TONES: usize = 64;
const TONE_PAUSE: Duration = Duration::from_secs(2);

impl Voice {
    fn call(&self, id: u32) -> Result<Call> {
        let call = self.calls().into_iter().find(|call| call.id == id);
        call.ok_or_else(|| ErrorKind::NotFound.because(format!("there is no call {id}")))
    }

    fn state_of(&self, id: u32) -> CallState {
        self.call(id).map_or(CallState::Ended, |call| call.state)
    }

    fn first_in(&self, state: CallState) -> Option<u32> {
        let call = self.calls().into_iter().find(|call| call.state == state);
        call.map(|call| call.id)
    }

    /// What a command does depends on all the calls, so those must be current before it is chosen.
    async fn catch_up(&self) -> Result<()> {
        if self.calls().iter().any(|call| call.awaits_result) {
            return Err(ErrorKind::Busy.because("another call is being made"));
        }
        let _ = self.refresh().await;
        Ok(())
    }

    /// Lists the calls until `settled`, or until the time is up.
    async fn follow(&self, time: Duration, settled: impl Fn() -> bool) -> Result<(), RilError> {
        let deadline = Instant::now() + time;
        loop {
            self.refresh().await?;
            if settled() || Instant::now() >= deadline {
                return Ok(());
            }
            sleep(LISTING_PAUSE).await;
        }
    }

    /// Sends `request`, which is to make the call `taken` active and the call `left` no longer so.
    async fn switch(
        &self,
        request: BoxFuture<'_, Result<(), RilError>>,
        taken: Option<u32>,
        left: Option<u32>,
    ) -> Result<()> {
        let is_active = |id| self.state_of(id) == CallState::Active;
        let ended = || taken.filter(|&id| self.call(id).is_err());
        let done = || taken.is_none_or(is_active) && !left.is_some_and(is_active);
        let result = request.await;
        let time = if result.is_ok() {
            NETWORK_TIME
        } else {
            Duration::ZERO
        };
        let listing = self.follow(time, || done() || ended().is_some()).await;
        if done() {
            return Ok(());
        }
        result.and(listing)?;
        Err(ErrorKind::Failed.because(match ended() {
            Some(id) => format!("call {id} ended before it was connected"),
            None => "the modem agreed, but the calls have not changed".to_owned(),
        }))
    }

    /// Answering a waiting call puts the active one on hold.
    pub async fn answer(&self, id: u32) -> Result<()> {
        self.call(id)?;
        self.catch_up().await?;
        let request = match self.call(id)?.state {
            CallState::Waiting if self.has(CallState::Active) && self.has(CallState::Held) => {
                return Err(ErrorKind::Busy
                    .because("one call is active and another is held: hang up one of them first"));
            }
            CallState::Waiting if self.calls().len() > 1 => self.0.ril.swap(),
            CallState::Incoming | CallState::Waiting => self.0.ril.answer(),
            state => {
                return Err(ErrorKind::InvalidArgument
                    .because(format!("call {id} is {}, not ringing", state.as_str())));
            }
        };
        self.switch(request, Some(id), None).await
    }

    /// Holds the active call, and takes up the waiting one or else the held one.
    pub async fn swap(&self) -> Result<()> {
        self.catch_up().await?;
        let (active, held) = (
            self.first_in(CallState::Active),
            self.first_in(CallState::Held),
        );
        if active.or(held).is_none() {
            return Err(ErrorKind::NotFound.because("there is no call to hold or take up"));
        }
        let taken = self.first_in(CallState::Waiting).or(held);
        self.switch(self.0.ril.swap(), taken, active).await
    }

    /// Ends or rejects one call.
    pub async fn hang_up(&self, id: u32) -> Result<()> {
        if self.call(id)?.awaits_result {
            // That aborts the dial command, but the call may have been answered just before.
            self.change(|table| table.stop_awaiting_result(id));
            if self.refresh().await.is_ok() {
                self.change(|table| table.end(&|call| call.id == id && call.index.is_none()));
            }
        } else {
            self.catch_up().await?;
        }
        match self.release(id).await {
            _ if self.call(id).is_err() => Ok(()),
            Ok(()) => Err(ErrorKind::Failed.because(format!(
                "the modem agreed to end call {id}, but still lists it"
            ))),
            Err(error) => Err(error),
        }
    }

    /// Tries each way to end the call until it is gone. `Ok` if the modem agreed to any.
    async fn release(&self, id: u32) -> Result<()> {
        let is_gone = || self.call(id).is_err();
        let mut result = Err(ErrorKind::Busy.because("the modem does not list the call yet"));
        let mut tried = Vec::new();
        // They are chosen anew each time, to spare a call that has come in meanwhile.
        while let Some(release) = self
            .releases(id)
            .into_iter()
            .find(|release| !tried.contains(release))
        {
            let attempt = self.0.ril.release(release).await;
            tried.push(release);
            match attempt {
                Ok(()) => result = Ok(()),
                Err(error) if error.is_refused() => {
                    result = result.or(Err(error.into()));
                    continue;
                }
                Err(error) => {
                    let _ = self.refresh().await;
                    return Err(error.into());
                }
            }
            match self.follow(RELEASE_TIME, is_gone).await {
                // A modem that has no list has to be taken at its word.
                Err(error) if error.is_refused() => {
                    self.change(|table| table.end(&|call| call.id == id && call.index.is_none()))
                }
                listing => listing?,
            }
        }
        if !is_gone() {
            let time = if result.is_ok() {
                NETWORK_TIME
            } else {
                Duration::ZERO
            };
            let listing = self.follow(time, is_gone).await;
            result = result.and(listing.map_err(Into::into));
        }
        result
    }

    fn releases(&self, id: u32) -> Vec<Release> {
        let mut others = self.calls();
        let Some(position) = others.iter().position(|call| call.id == id) else {
            return Vec::new();
        };
        let call = others.remove(position);
        let others: Vec<_> = others.iter().map(|other| other.state).collect();
        self.0.ril.releases(call.index, call.state, &others)
    }

    /// A comma pauses.
    pub async fn send_tones(&self, keys: &str) -> Result<()> {
        if let Some(key) = keys
            .chars()
            .find(|&key| key != ',' && Tone::new(key).is_none())
        {
            return Err(ErrorKind::InvalidArgument.because(format!(
                "{key:?} is not one of 0-9, *, #, A-D and the comma"
            )));
        }
        if keys.is_empty() || keys.len() > MAX_TONES {
            return Err(ErrorKind::InvalidArgument.because(format!("give 1 to {MAX_TONES} tones")));
        }
        self.catch_up().await?;
        let call = self.first_in(CallState::Active);
        for key in keys.chars() {
            // Tones may be a PIN, which another call must not hear.
            if call.is_none() || self.first_in(CallState::Active) != call {
                return Err(ErrorKind::NotFound.because("there is no active call"));
            }
            match Tone::new(key) {
                Some(tone) => self.0.ril.send_tone(tone).await?,
                None => {
                    sleep(TONE_PAUSE).await;
                    self.catch_up().await?;
                }
            }
        }
        Ok(())
    }

    /// It lasts until the last call ends.
    pub async fn set_muted(&self, muted: bool) -> Result<()> {
        self.send_mute(muted).await?;
        // A modem that cannot be asked has to be taken at its word.
        if self.0.ril.is_muted().await == Ok(!muted) {
            lock(&self.0.state).muted = !muted;
            return Err(
                ErrorKind::Failed.because("the modem agreed, but the microphone has not changed")
            );
        }
        Ok(())
    }

    pub(super) async fn send_mute(&self, muted: bool) -> Result<()> {
        self.0.ril.set_muted(muted).await?;
        lock(&self.0.state).muted = muted;
        Ok(())
    }
}
