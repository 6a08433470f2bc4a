//! The one task that owns a modem's port: it opens it, runs the plan, and never gives up.

use std::pin::Pin;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::plan::{Closing, Plan, Step, plan};
use super::recovery::Revival;
use super::state::{Link, SETTING_UP, State};
use super::steps::{self, Outcome};
use super::{Modem, ModemStatus};
use crate::base::back_off::{back_off, sleep_until_if};
use crate::ril::{Channel, ChannelError, Event, Opening, PortError};

const FIRST_REOPEN: Duration = Duration::from_millis(100);
const LONGEST_REOPEN: Duration = Duration::from_secs(2);
/// A modem that has accepted a reset goes on answering for a moment.
const RESTART_TIME: Duration = Duration::from_secs(1);

/// How long a module that may be on has to answer before its power key is pressed, which would turn it off.
const POWER_UP_WAIT: Duration = Duration::from_secs(5);
const POWER_UP_WAIT_WITH_BAUD_SEARCH: Duration = Duration::from_secs(15);

enum End {
    NotOpened(PortError),
    Channel(ChannelError),
    Closed(Closing),
    /// A module in power saving did not answer a request. All that is known of it still holds.
    Asleep,
}

struct UnderWay<'a> {
    step: Step,
    interruptions: u64,
    outcome: Pin<Box<dyn Future<Output = Outcome> + Send + 'a>>,
}

pub fn start(modem: &Modem) {
    modem.spawn(run(modem.clone()));
    modem.spawn(log_changes(modem.clone()));
}

async fn run(modem: Modem) {
    let mut withheld = modem.watch_withheld();
    loop {
        if let Some(reason) = withheld.current() {
            go_down(&modem, reason, false);
            withheld.next().await;
        } else {
            tokio::select! {
                biased;
                _ = withheld.next() => {}
                () = drive(&modem) => {}
            }
        }
    }
}

fn go_down(modem: &Modem, reason: String, port_missing: bool) {
    modem.ril().driver.close(&reason);
    modem.change(|state, _| {
        state.link = Link::Down {
            reason,
            port_missing,
        };
        (state.restarting, state.loan_wanted) = (false, false);
        state.forget();
    });
}

async fn drive(modem: &Modem) {
    let port = &modem.spec().port;
    let mut failures = 0_u32;
    loop {
        let opening = modem.read(|state| match state.link {
            Link::Down { .. } => Opening::Fresh,
            Link::Lent => Opening::AfterLoan,
            Link::Up => Opening::AfterSleep,
        });
        let end = match modem.ril().driver.open(opening).await {
            Ok(channel) => serve(modem, channel).await,
            Err(error) => End::NotOpened(error),
        };
        failures = if modem.read(|state| state.link == Link::Up && state.settled) {
            1
        } else {
            failures.saturating_add(1)
        };
        let mut pause = back_off(FIRST_REOPEN, failures, LONGEST_REOPEN);
        let reason = match &end {
            End::Closed(Closing::Lend) => {
                lend(modem).await;
                continue;
            }
            End::Asleep => {
                modem
                    .ril()
                    .driver
                    .close("it is asleep in power saving mode");
                sleep_until(Instant::now() + FIRST_REOPEN).await;
                continue;
            }
            End::Closed(Closing::Restarting) => {
                pause = RESTART_TIME;
                "the modem is restarting".to_owned()
            }
            End::Closed(Closing::Stuck) => {
                format!("{} does not answer basic commands", port.address)
            }
            End::Channel(error) => format!("{} {error}", port.address),
            End::NotOpened(error) => format!("{} {error}", port.address),
        };
        let port_missing = matches!(end, End::NotOpened(PortError::Missing));
        let is_silent = port_missing
            || matches!(
                end,
                End::Channel(ChannelError::Mute) | End::Closed(Closing::Stuck)
            );
        go_down(modem, reason, port_missing);
        if is_silent {
            revive(modem, port_missing).await;
        }
        // A wish or a resume is a reason to try at once, unless the modem needs the time.
        let wake_at = Instant::now() + pause;
        tokio::select! {
            biased;
            () = sleep_until(wake_at) => {}
            () = modem.nudged(), if pause != RESTART_TIME => sleep_until(wake_at.min(Instant::now() + FIRST_REOPEN)).await,
        }
    }
}

/// Uses the module's power key or reset line, if it has any. It starts with its radio on.
async fn revive(modem: &Modem, port_missing: bool) {
    let (lines, is_wished_on) = (
        &modem.ril().lines,
        modem.read(|state| state.wishes.desired() == Some(true)),
    );
    if lines.step_count() == 0 || !is_wished_on {
        return;
    }
    let first_wait = match port_missing || modem.spec().line.names_baud {
        true => POWER_UP_WAIT,
        false => POWER_UP_WAIT_WITH_BAUD_SEARCH,
    };
    match modem.change(|state, now| state.recovery.revival(lines.step_count(), first_wait, now)) {
        Revival::Wait => {}
        Revival::Pulse { step, is_power_up } => {
            if let Err(cause) = lines.pulse(step, is_power_up).await {
                tracing::warn!("{cause}");
            }
        }
        // Where the port is there and has answered, a reset by command comes first.
        Revival::StartOver if !port_missing && modem.read(|state| state.recovery.has_answered) => {}
        Revival::StartOver => {
            modem.claim_reset().await;
        }
    }
}

/// Runs the plan on an open port until it has to be closed.
async fn serve(modem: &Modem, mut channel: Box<dyn Channel>) -> End {
    let (mut events, mut under_way) = (modem.ril().driver.events(), None::<UnderWay<'_>>);
    let end = loop {
        let wake_at = match modem.change(|state, now| proceed(modem, state, &mut under_way, now)) {
            Ok(wake_at) => wake_at,
            Err(closing) => break End::Closed(closing),
        };
        // In this order, a reply is learned before any report that came after it, and a changed
        // wish withdraws a step before the channel can write it.
        let (event, finished) = tokio::select! {
            biased;
            finished = finish(&mut under_way) => (None, Some(finished)),
            event = events.next() => (Some(event), None),
            () = modem.nudged() => continue,
            result = channel.run() => match result {
                Ok(()) => (None, None),
                Err(ChannelError::Mute) if modem.read(|state| state.facts.asleep) => break End::Asleep,
                Err(error) => break End::Channel(error),
            },
            () = sleep_until_if(wake_at) => continue,
        };
        // Events that came together make one new status.
        let is_news = modem.change(|state, now| {
            let before = state.facts.network.registration;
            for event in event
                .into_iter()
                .chain(std::iter::from_fn(|| events.try_next()))
            {
                state.on_event(event.unwrap_or(Event::AnythingMayHaveChanged), now);
            }
            if let Some((step, outcome)) = finished {
                state.on_outcome(step, outcome, now);
            }
            state.facts.network.registration != before
        });
        if is_news {
            // Clients hear first.
            tokio::task::yield_now().await;
        }
    };
    if let (End::Asleep, Some(abandoned)) = (&end, under_way) {
        modem.change(|state, now| state.on_abandoned(abandoned.step, now));
    }
    if matches!(
        end,
        End::Channel(ChannelError::Mute) | End::Closed(Closing::Stuck)
    ) && modem.change(escalate)
        && modem.claim_reset().await
    {
        tracing::warn!("resetting the modem, because reopening its port has not helped");
        channel.reset_blindly().await;
        return End::Closed(Closing::Restarting);
    }
    end
}

/// Counts a reopening, and says whether it is time for a reset instead.
fn escalate(state: &mut State, _: Instant) -> bool {
    state.recovery.reopening();
    state.recovery.wants_reset()
}

/// Starts the step that the plan names. Returns when to plan again.
fn proceed<'a>(
    modem: &'a Modem,
    state: &mut State,
    under_way: &mut Option<UnderWay<'a>>,
    now: Instant,
) -> Result<Option<Instant>, Closing> {
    // A switch has to be seen through, or its refusal would never be learned.
    let pointless = |current: &mut UnderWay<'_>| {
        matches!(current.step, Step::Chore(_) | Step::SetUp)
            && current.interruptions != state.interruptions
    };
    if let Some(abandoned) = under_way.take_if(pointless) {
        state.on_abandoned(abandoned.step, now);
    }
    state.set_up_due = modem.ril().driver.set_up_due();
    match plan(state, under_way.as_ref().map(|current| current.step), now) {
        Plan::Close(closing) => Err(closing),
        Plan::Wait(wake_at) => {
            if under_way.is_none() {
                state.on_idle();
            }
            Ok(wake_at)
        }
        Plan::Take(step) => {
            if let Some(abandoned) = under_way.take() {
                state.on_abandoned(abandoned.step, now);
            }
            state.on_start(step, now);
            let outcome = Box::pin(steps::take(modem, step));
            *under_way = Some(UnderWay {
                step,
                interruptions: state.interruptions,
                outcome,
            });
            // The step may be slow to end, and radio-off has a deadline of its own.
            Ok(state.power.teardown_deadline().filter(|&at| at > now))
        }
    }
}

async fn finish(under_way: &mut Option<UnderWay<'_>>) -> (Step, Outcome) {
    let Some(current) = under_way else {
        return std::future::pending().await;
    };
    let finished = (current.step, (&mut current.outcome).await);
    *under_way = None;
    finished
}

/// Leaves the port alone until the loan ends, or radio-off has waited long enough for it.
async fn lend(modem: &Modem) {
    modem
        .ril()
        .driver
        .close("its only port carries the data connection");
    modem.change(|state, _| state.link = Link::Lent);
    while let (true, deadline) =
        modem.read(|state| (state.loan_wanted, state.power.teardown_deadline()))
    {
        tokio::select! {
            biased;
            () = modem.nudged() => {}
            () = sleep_until_if(deadline) => modem.change(|state, _| state.loan_wanted = false),
        }
    }
}

/// Logs each change of state that an administrator would look for.
async fn log_changes(modem: Modem) {
    let mut changes = modem.watch();
    let mut old = ModemStatus::default();
    loop {
        let new = changes.next().await;
        // Clients hear first.
        tokio::task::yield_now().await;
        if new.radio != old.radio {
            tracing::info!(
                radio = new.radio.as_str(),
                "the radio is {}",
                new.radio.as_str()
            );
        }
        if new.sim.state != old.sim.state {
            tracing::info!(
                sim = new.sim.state.as_str(),
                "the SIM state is {}",
                new.sim.state.as_str()
            );
        }
        if new.service.registration != old.service.registration {
            let registration = new.service.registration.as_str();
            tracing::info!(registration, "the registration is {registration}");
        }
        if new.error != old.error && !["", SETTING_UP].contains(&new.error.as_str()) {
            tracing::warn!("{}", new.error);
        }
        old = new;
    }
}
