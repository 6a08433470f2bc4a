//! The settings in a modem's flash that its link needs.

use crate::ril::at::AtDriver;
use crate::ril::at::commands::{setup, stored};
use crate::ril::at::error::AtError;
use crate::ril::profiles::DataProfile;

/// The lines that were written to a modem which cannot be asked for their values.
const WRITTEN_UNREAD: &str = "data/stored-settings";

/// Writes those that differ. One that cannot be read is written once in the modem's life.
pub async fn apply(modem: &AtDriver, profile: &DataProfile) -> Result<(), AtError> {
    for setting in &profile.stored {
        let in_force = match stored::is_in_force(setting) {
            Some(query) => match modem.call(query).await {
                Ok(in_force) => Some(in_force),
                Err(AtError::Modem(_) | AtError::Malformed(_)) => None,
                Err(error) => return Err(error),
            },
            None => None,
        };
        let mut written: Vec<String> = modem.settings.store.get(WRITTEN_UNREAD).unwrap_or_default();
        if in_force.unwrap_or_else(|| written.iter().any(|line| line == setting.as_str())) {
            continue;
        }
        tracing::info!(
            "storing a setting that the link needs: {}",
            setting.as_str()
        );
        modem.call(setup::vendor(setting)).await?;
        if in_force.is_none() {
            written.retain(|line| profile.stored.iter().any(|kept| kept.as_str() == line));
            written.push(setting.as_str().to_owned());
            // If it is not remembered, it is only written again.
            let _ = modem.settings.store.set(WRITTEN_UNREAD, &written).await;
        }
    }
    Ok(())
}
