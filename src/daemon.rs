//! Wires the parts together, and keeps systemd informed.

pub mod clean_up;
mod logging;
mod options;
mod standby;
mod suspend;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};

pub use self::options::Options;
use crate::airplane::Airplane;
use crate::config::{self, Config};
use crate::discovery;
use crate::ril::Profiles;
use crate::service::{self, Served};
use crate::store::messages::MessageStore;
use crate::store::{Store, StoreError};
use crate::tracker::{Modems, Resources, data};

type Fatal = Box<dyn std::error::Error>;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct BadSettings(Fatal);

/// Whether starting again cannot help until a person has acted.
pub fn is_lasting(error: &Fatal) -> bool {
    error.is::<BadSettings>() || matches!(error.downcast_ref(), Some(StoreError::Newer { .. }))
}

/// For the store and for opening ports. They end when idle.
const MAX_WORKER_THREADS: usize = 16;
const WORKER_IDLE_TIME: Duration = Duration::from_secs(1);
/// Lets a write to the store finish.
const EXIT_TIME: Duration = Duration::from_secs(2);

pub fn run(options: &Options) -> Result<(), Fatal> {
    let (config, profiles) = load_settings(options).map_err(BadSettings)?;
    if options.check_config {
        println!("The settings are valid.");
        return Ok(());
    }
    logging::start(options.verbose);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(MAX_WORKER_THREADS)
        .thread_keep_alive(WORKER_IDLE_TIME)
        .build()?;
    let result = runtime.block_on(serve_until_stopped(options, config, profiles));
    runtime.shutdown_timeout(EXIT_TIME);
    result
}

fn load_settings(options: &Options) -> Result<(Config, Profiles), Fatal> {
    let path = options
        .config
        .as_deref()
        .unwrap_or(Path::new(config::DEFAULT_PATH));
    let mut config = Config::load(options.config.as_deref())?;
    config.name_modems(&options.modems);
    config.modemmanager_api |= options.modemmanager_api;
    let profiles = Profiles::load(&path.with_file_name("profiles.d"))?;
    let mut named = Vec::new();
    for modem in &config.modems {
        for address in modem.addresses() {
            if named.contains(&address) {
                return Err(format!("the modem {address} is named twice").into());
            }
            named.push(address);
        }
        if let Err(mistake) = modem.check() {
            return Err(format!("{}: {}: {mistake}", path.display(), modem.port.address).into());
        }
        if let Some(name) = modem
            .profile
            .as_ref()
            .filter(|name| profiles.named(name).is_none())
        {
            let known = profiles.names().collect::<Vec<_>>().join(", ");
            return Err(format!(
                "{}: `profile` of {}: there is no {name:?}, only {known}",
                path.display(),
                modem.port.address
            )
            .into());
        }
    }
    Ok((config, profiles))
}

async fn serve_until_stopped(
    options: &Options,
    config: Config,
    profiles: Profiles,
) -> Result<(), Fatal> {
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    // Stopping touches no radio, so a restart or an upgrade goes unnoticed by the network.
    tokio::select! {
        result = serve(options, config, profiles) => return result,
        () = feed_watchdog() => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    tell_systemd(NotifyState::Stopping);
    Ok(())
}

async fn open_store(options: &Options) -> Result<Store, StoreError> {
    let cause = match Store::open(&options.state_dir) {
        Err(StoreError::Unreadable(cause)) => cause,
        result => return result,
    };
    let excuse = format!("the radios are left as they are until the store can be read: {cause}");
    tracing::error!("{excuse}");
    tell_systemd(NotifyState::Status(&excuse));
    // The machine's other networks start after radiod, and must not wait for this.
    tell_systemd(NotifyState::Ready);
    let store = standby::wait_for_store(&options.state_dir, &options.bus, &excuse).await;
    tell_systemd(NotifyState::Status(""));
    store
}

/// Returns only with an error.
async fn serve(options: &Options, config: Config, profiles: Profiles) -> Result<(), Fatal> {
    let resources = Resources {
        config: Arc::new(config),
        store: open_store(options).await?,
        messages: MessageStore::open(&options.state_dir)?,
        profiles,
        bus: Default::default(),
    };
    let modems = Modems::new(resources.clone()).await;
    let rfkill = Some(options.rfkill.clone()).filter(|path| path != Path::new("none"));
    // Before any modem starts, so that none is turned on in airplane mode.
    let airplane = Airplane::start(resources.config.airplane.clone(), rfkill, &modems);
    discovery::start(&modems, &options.bus).await?;
    tokio::spawn(suspend::run(modems.clone()));
    tokio::spawn(data::sweep_orphans(modems.clone()));
    let ready = || {
        tracing::info!("radiod {} is ready", env!("CARGO_PKG_VERSION"));
        tell_systemd(NotifyState::Ready);
    };
    let served = Served { modems, airplane };
    Err(service::run(&options.bus, served, ready).await.into())
}

fn tell_systemd(state: NotifyState<'_>) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}

/// From the event thread, so that a stall there is what systemd notices.
async fn feed_watchdog() {
    let Some(limit) = sd_notify::watchdog_enabled() else {
        return std::future::pending().await;
    };
    loop {
        tell_systemd(NotifyState::Watchdog);
        tokio::time::sleep(limit / 2).await;
    }
}
