//! Logs go to the journal, with fields, under systemd, and to standard error otherwise.

use std::io::IsTerminal;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

pub fn start(verbosity: u8) {
    let level = match verbosity {
        0 => LevelFilter::INFO,
        1 => LevelFilter::DEBUG,
        _ => LevelFilter::TRACE,
    };
    // Libraries would log what passes through them, secrets included.
    let filter = Targets::new().with_target("radiod", level);
    let journal = stderr_is_journal()
        .then(|| tracing_journald::layer().ok())
        .flatten()
        .map(|layer| layer.with_field_prefix(Some("RADIOD".into())));
    let terminal = journal.is_none().then(|| {
        tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false)
    });
    // This fails only if a subscriber is already set, which then serves as well.
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry()
            .with(filter)
            .with(journal)
            .with(terminal),
    );
}

/// The variable is inherited, so it counts only if it names this process's own standard error.
fn stderr_is_journal() -> bool {
    let stderr = std::io::stderr();
    let named = std::env::var("JOURNAL_STREAM").ok();
    !stderr.is_terminal()
        && rustix::fs::fstat(&stderr)
            .is_ok_and(|stat| named == Some(format!("{}:{}", stat.st_dev, stat.st_ino)))
}
