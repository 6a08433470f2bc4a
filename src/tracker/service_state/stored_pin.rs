//! Unlocks the SIM of an unattended machine from a file, without ever risking the card.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Modem;
use crate::base::toml_file;
use crate::ril::sim::{Pin, PinOperation, SimState};
use crate::ril::{Refusal, RilError};
use crate::store::StoreError;

/// The name under which systemd's `LoadCredential=` passes the PIN.
const CREDENTIAL: &str = "sim-pin";
/// Refusals by card: a card can move to another modem, and a modem can come back under another name.
const REFUSALS_KEY: &str = "sims/pin-refusals";
const ATTEMPT: &str = "pin-attempt";
const MAX_REFUSALS: usize = 32;

/// Written before the PIN is sent and removed once it worked, so no crash can hide a failure.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Attempt {
    fingerprint: u8,
    iccid: String,
    tries_before: Option<u8>,
    refused: bool,
}

impl Attempt {
    /// Whether this earlier attempt rules out `next`.
    fn forbids(&self, next: &Self) -> bool {
        let other_card =
            !self.iccid.is_empty() && !next.iccid.is_empty() && self.iccid != next.iccid;
        // With no answer on record, the counter shows whether it cost a try.
        let cost_nothing =
            !self.refused && self.tries_before.is_some() && next.tries_before >= self.tries_before;
        self.fingerprint == next.fingerprint && !other_card && !cost_nothing
    }
}

fn source(modem: &Modem) -> Option<PathBuf> {
    let credential = || {
        let path = PathBuf::from(std::env::var_os("CREDENTIALS_DIRECTORY")?).join(CREDENTIAL);
        // A unit may supply an empty one as a default.
        path.metadata()
            .is_ok_and(|file| file.len() > 0)
            .then_some(path)
    };
    modem
        .spec()
        .pin_file
        .clone()
        .or_else(|| modem.resources().config.sim.pin_file.clone())
        .or_else(credential)
}

fn refusals(modem: &Modem) -> Vec<Attempt> {
    modem.store().wish(REFUSALS_KEY).unwrap_or_default()
}

fn is_forbidden(modem: &Modem, attempt: &Attempt) -> bool {
    let mut earlier = refusals(modem);
    earlier.retain(|refusal| refusal.iccid == attempt.iccid);
    earlier.extend(modem.stored().get::<Attempt>(ATTEMPT));
    earlier.iter().any(|earlier| earlier.forbids(attempt))
}

async fn record_refusal(modem: &Modem, attempt: Attempt) -> Result<(), StoreError> {
    modem.stored().set(ATTEMPT, &attempt).await?;
    if attempt.iccid.is_empty() {
        return Ok(());
    }
    let mut refusals = refusals(modem);
    refusals.insert(0, attempt);
    refusals.truncate(MAX_REFUSALS);
    modem.store().set_wish(REFUSALS_KEY, &refusals).await
}

/// Whether there is a stored PIN that would be tried if the card asked for it.
pub fn is_usable(modem: &Modem) -> bool {
    let text = source(modem).and_then(|path| toml_file::read_text(&path).ok());
    let Some(pin) = text.and_then(|text| Pin::new(text.trim()).ok()) else {
        return false;
    };
    let sim = modem.status().sim;
    let attempt = Attempt {
        fingerprint: pin.fingerprint(),
        iccid: sim.iccid,
        tries_before: sim.retries.pin,
        refused: false,
    };
    let without_counter = modem.resources().config.sim.pin_without_counter;
    sim.retries.pin.map_or(without_counter, |tries| tries > 1) && !is_forbidden(modem, &attempt)
}

/// Returns why the SIM stays locked, if there is a stored PIN and it does.
pub async fn enter(modem: &Modem) -> Result<Option<String>, RilError> {
    let Some(path) = source(modem) else {
        return Ok(None);
    };
    let declined = |cause: &str| Ok(Some(format!("the stored PIN was not tried: {cause}")));
    let pin = match toml_file::read_text(&path).map(|text| Pin::new(text.trim())) {
        Ok(Ok(pin)) => pin,
        Ok(Err(cause)) => return declined(&format!("{}: {cause}", path.display())),
        Err(error) => return declined(&error.to_string()),
    };
    let tries = match modem.ril().sim.retries(SimState::Pin).await {
        Err(error) if error.refusal() == Some(Refusal::NotYet) => return Err(error),
        result => result.ok().and_then(|retries| retries.pin),
    };
    let attempt = Attempt {
        fingerprint: pin.fingerprint(),
        iccid: modem.status().sim.iccid,
        tries_before: tries,
        refused: false,
    };
    if is_forbidden(modem, &attempt) {
        return declined("it failed before; correct it, or enter the PIN by hand");
    }
    match tries {
        Some(0 | 1) => return declined("only the last try is left; enter the PIN by hand"),
        None if !modem.resources().config.sim.pin_without_counter => {
            return declined(
                "the modem does not say how many tries are left; set pin_without_counter under [sim] to try anyway",
            );
        }
        _ => {}
    }
    if let Err(error) = modem.stored().set(ATTEMPT, &attempt).await {
        return declined(&error.to_string());
    }
    let result = modem.ril().sim.use_pin(PinOperation::Enter(&pin)).await;
    let recorded = match result.as_ref().map_err(RilError::refusal) {
        Ok(()) => modem.stored().forget(ATTEMPT).await,
        Err(Some(Refusal::NotYet) | None) => Ok(()),
        Err(Some(_)) => {
            record_refusal(
                modem,
                Attempt {
                    refused: true,
                    ..attempt
                },
            )
            .await
        }
    };
    if let Err(error) = recorded {
        tracing::warn!("cannot record what came of the stored PIN: {error}");
    }
    Ok(result
        .err()
        .map(|error| format!("the stored PIN failed: {error}")))
}

/// A person has shown that `pin` is right, so an earlier failure of it no longer counts.
pub async fn vouch_for(modem: &Modem, pin: &Pin) {
    let (iccid, mut refusals) = (modem.status().sim.iccid, refusals(modem));
    let count = refusals.len();
    refusals.retain(|refusal| refusal.iccid != iccid || refusal.fingerprint != pin.fingerprint());
    if refusals.len() < count
        && let Err(error) = modem.store().set_wish(REFUSALS_KEY, &refusals).await
    {
        tracing::warn!("cannot clear the stored PIN's failure: {error}");
    }
    if modem
        .stored()
        .get::<Attempt>(ATTEMPT)
        .is_some_and(|earlier| earlier.fingerprint == pin.fingerprint())
        && let Err(error) = modem.stored().forget(ATTEMPT).await
    {
        tracing::warn!("cannot clear the stored PIN's failure: {error}");
    }
}
