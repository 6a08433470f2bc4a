//! Keeps a call that is up honest: its bearer, and whether anything answers over it.

use std::future::pending;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::plan::{Obstacle, Phase};
use super::ril::{Bearer, BearerEvent};
use super::tracker::DesiredState;
use super::{Data, Modem};
use crate::notify::Publisher;
use crate::ril::data::{Cause, Failure};
use crate::tracker::ModemStatus;

/// A gap in coverage shorter than this keeps the link's addresses, and so open sockets.
const COVERAGE_GRACE: Duration = Duration::from_secs(15);
const PROBE_TRIES: u32 = 3;
const PROBE_PATIENCE: Duration = Duration::from_secs(5);

/// Returns when the bearer has ended. It asks the modem at each health check, and when there is reason to doubt.
pub(super) async fn watch_bearer(
    data: &Data,
    id: u32,
    epoch: u64,
    bearer: &mut dyn Bearer,
) -> Failure {
    let modem = data.modem();
    let is_covered = |status: &ModemStatus| status.service.registration.is_registered();
    let (mut changes, mut checks) = (modem.watch(), modem.status_of(|status| status.checks));
    loop {
        let mut suspended = false;
        let thorough = tokio::select! {
            biased;
            event = bearer.next_event() => match event {
                BearerEvent::Ended => return Cause::Dropped.because("the network ended the connection"),
                BearerEvent::Doubtful => true,
            },
            status = changes.next() => {
                if status.epoch != epoch {
                    return Cause::Dropped.because("the modem restarted");
                }
                suspended = !is_covered(&status);
                if !suspended && std::mem::replace(&mut checks, status.checks) == status.checks {
                    continue;
                }
                suspended
            }
        };
        if suspended {
            data.report(id, Some(Phase::Suspended), None);
            if timeout(COVERAGE_GRACE, modem.watch().until(is_covered))
                .await
                .is_err()
            {
                return Cause::Dropped.because(Obstacle::NoCoverage.explain());
            }
        }
        match bearer.is_alive(thorough).await {
            Ok(false) => return Cause::Dropped.because("the modem no longer has the connection"),
            Err(error) if suspended => {
                return Cause::Dropped.because(format!("cannot check the connection: {error}"));
            }
            Ok(true) if suspended => data.report(id, Some(Phase::Up), None),
            // A modem that does not answer is the core's concern.
            Ok(true) | Err(_) => {}
        }
    }
}

/// Returns when the address in the settings has stopped answering over the default connection.
pub(super) async fn probe(
    data: &Data,
    interface: &str,
    desired: &Publisher<DesiredState>,
    external: bool,
) -> Failure {
    let config = &data.modem().resources().config.data;
    let Some(target) = config.probe.filter(|_| !external && !interface.is_empty()) else {
        return pending().await;
    };
    let (interval, mut misses) = (config.probe_seconds.0, 0);
    let patience = PROBE_PATIENCE.min(interval);
    let mut has_warned = false;
    sleep(interval).await;
    while misses < PROBE_TRIES {
        desired
            .register()
            .until(|desired| desired.routing.default)
            .await;
        // A packet would wake it.
        data.modem().wait_for(|status| !status.power_saving).await;
        let asked_at = Instant::now();
        match target.answers(interface, patience).await {
            Ok(true) => {
                misses = 0;
                data.change(|state| state.unreachable = 0);
            }
            Ok(false) => misses += 1,
            Err(error) => {
                misses = 0;
                if !std::mem::replace(&mut has_warned, true) {
                    tracing::warn!("cannot probe {target}: {error}");
                }
            }
        }
        sleep_until(asked_at + if misses == 0 { interval } else { patience }).await;
    }
    Cause::Unreachable.because(format!("{target} does not answer over the connection"))
}

/// Goes further each time that the probe ends a call: a reconnect, a radio cycle, a reset, and round again.
pub(super) async fn escalate(modem: Modem, earlier: u32) {
    match earlier % 3 {
        0 => {}
        1 => {
            modem
                .cycle_radio_to_recover("reconnecting has not helped")
                .await;
        }
        _ => {
            let cause = "turning its radio off and on has not helped";
            modem.reset_to_recover(cause).await;
        }
    }
}
