//! Prepares the modems for a suspend under logind's delay lock, and checks them on resume.

use std::time::Duration;

use futures_util::StreamExt;
use zbus::OwnedFd;

use crate::base::bus_name::{self, Owner, Ownership};
use crate::discovery::WakeUp;
use crate::tracker::Modems;

const LOGIND: &str = "org.freedesktop.login1";
const MANAGER: &str = "org.freedesktop.login1.Manager";
/// logind asks polkit, which may have to be started first.
const LOCK_TIME: Duration = Duration::from_secs(30);

pub async fn run(modems: Modems) {
    WakeUp::undo(&modems.resources().store).await;
    let mut logind = bus_name::watch(&modems.resources().bus, LOGIND);
    let mut sleep = Sleep {
        modems,
        announced: false,
        wake_up: None,
    };
    loop {
        let ownership = logind.current();
        let with_this_logind = async {
            if let Ownership::Owned(owner) = &ownership
                && let Err(error) = follow(owner, &mut sleep).await
            {
                tracing::debug!("cannot follow logind: {error}");
            }
            std::future::pending().await
        };
        tokio::select! {
            _ = logind.next() => {}
            () = with_this_logind => {}
        }
        // Nobody is left to announce the resume, and the modems must not stay quiet for ever.
        if sleep.announced {
            sleep.end().await;
        }
    }
}

async fn follow(logind: &Owner, sleep: &mut Sleep) -> zbus::Result<()> {
    let rule = format!("interface='{MANAGER}',member='PrepareForSleep'");
    let mut announcements = bus_name::subscribe(&logind.bus.0, &logind.unique_name, &rule).await?;
    let mut lock = delay_lock(logind).await;
    while let Some(announcement) = announcements.next().await {
        match announcement?.body().deserialize() {
            Ok(true) => {
                sleep.begin().await;
                drop(lock.take());
            }
            Ok(false) => {
                sleep.end().await;
                lock = delay_lock(logind).await;
            }
            Err(error) => tracing::debug!("cannot read logind's announcement: {error}"),
        }
    }
    Ok(())
}

/// logind holds a suspend back until this is closed.
async fn delay_lock(logind: &Owner) -> Option<OwnedFd> {
    let request = ("sleep", "radiod", "Preparing the modems", "delay");
    let call = logind.bus.0.call_method(
        Some(logind.unique_name.as_str()),
        "/org/freedesktop/login1",
        Some(MANAGER),
        "Inhibit",
        &request,
    );
    let cause = match tokio::time::timeout(LOCK_TIME, call).await {
        Ok(reply) => match reply.and_then(|reply| reply.body().deserialize()) {
            Ok(lock) => return Some(lock),
            Err(error) => error.to_string(),
        },
        Err(_) => "it does not answer".to_owned(),
    };
    tracing::warn!("logind gives no delay lock, so a suspend may not wait for the modems: {cause}");
    None
}

struct Sleep {
    modems: Modems,
    /// Set from the announcement of a suspend until the resume.
    announced: bool,
    wake_up: Option<WakeUp>,
}

impl Sleep {
    async fn begin(&mut self) {
        tracing::info!("preparing for a suspend");
        self.announced = true;
        if self.wake_up.is_none() {
            self.wake_up = Some(WakeUp::allow(&self.modems).await);
        }
        self.modems.prepare_for_sleep().await;
    }

    async fn end(&mut self) {
        tracing::info!("resumed; checking the radios");
        (self.announced, self.wake_up) = (false, None);
        self.modems.resumed();
        WakeUp::undo(&self.modems.resources().store).await;
    }
}
