//! The background work of the call tracker.

use futures_util::StreamExt;
use tokio::time::{Instant, sleep_until};

use super::Voice;
use super::ril::CallReport;
use super::table::poll_interval;
use crate::notify::{Events, lock};
use crate::tracker::RadioState;
use crate::tracker::readiness::Readiness;

/// A flood of reports costs one listing in this time.
const LISTING_GAP: std::time::Duration = std::time::Duration::from_millis(50);

/// Reads the modem's list. False if the modem has no such command.
async fn can_list(voice: &Voice) -> bool {
    !voice.refresh().await.is_err_and(|error| error.is_refused())
}

pub(super) async fn keep_set_up(voice: Voice, readiness: Readiness) {
    let mut epoch = 0;
    loop {
        epoch = readiness.set_up_anew(epoch, || voice.0.ril.set_up()).await;
        // A call outlives a restart of radiod, and must not be unmuted by it.
        if readiness.usable().await.radio == RadioState::On
            && can_list(&voice).await
            && voice.calls().is_empty()
        {
            readiness.usable().await;
            let _ = voice.send_mute(false).await;
        }
    }
}

/// Lists the calls when a report hints at a change, and polls while there are any.
pub(super) async fn follow_calls(
    voice: Voice,
    readiness: Readiness,
    mut reports: Events<CallReport>,
) {
    let (mut conditions, mut calls) = (readiness.watch(), voice.watch());
    let (mut listed_at, mut hinted, mut caller) = (Instant::now(), false, String::new());
    let (mut interval, mut has_list, mut is_caller_listed) = (None, true, false);
    loop {
        let pause = if hinted { Some(LISTING_GAP) } else { interval };
        tokio::select! {
            biased;
            now = conditions.next() => if matches!(now.radio, RadioState::Off | RadioState::Unavailable) {
                voice.change(|table| table.end(&|_| true));
            },
            present = calls.next() => {
                let had_calls = std::mem::replace(&mut interval, poll_interval(&present)).is_some();
                if had_calls && present.is_empty() && lock(&voice.0.state).muted {
                    let _ = voice.send_mute(false).await;
                }
            }
            () = sleep_until(listed_at + pause.unwrap_or_default()), if pause.is_some() => {
                hinted = false;
                has_list = can_list(&voice).await;
                (listed_at, is_caller_listed) = (Instant::now(), true);
            }
            Some(report) = reports.next() => match report {
                // A withheld number counts too, or that call would get the last caller's.
                CallReport::Caller(number) => (hinted, caller, is_caller_listed) = (true, number, false),
                CallReport::Progress => hinted = true,
                CallReport::Ended if !has_list => voice.change(|table| table.end(&|_| true)),
                CallReport::Ended => hinted |= interval.is_some(),
                CallReport::EmergencyList => lock(&voice.0.announced).begin_list(),
                CallReport::EmergencyNumber(number) => lock(&voice.0.announced).add(number),
            },
            // Last, since a report that came during the listing may be of another caller.
            () = std::future::ready(()), if is_caller_listed => {
                is_caller_listed = false;
                voice.change(|table| table.identify_caller(&std::mem::take(&mut caller)));
            }
        }
    }
}
