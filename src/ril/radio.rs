//! The modem as a whole: its radio's power, its identity, resets and sleep.

use std::time::Duration;

use async_trait::async_trait;

use super::{Partial, RilError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    On,
    /// The radio is off, and the SIM still has power.
    Off,
    /// The SIM is off too.
    SimOff,
    /// A state that is not known to be on or off.
    Other,
}

impl Power {
    pub fn is_off(self) -> bool {
        matches!(self, Self::Off | Self::SimOff)
    }
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Hardware {
    pub manufacturer: String,
    pub model: String,
    pub revision: String,
    pub imei: String,
}

impl Hardware {
    /// With a new reading of the manufacturer, the model and the revision. What it lacks is kept,
    /// unless the rest shows that this is another modem.
    pub(super) fn with_model(&self, read: [Option<String>; 3]) -> Self {
        let differs = |read: &Option<String>, known: &String| {
            !known.is_empty() && read.as_ref().is_some_and(|read| read != known)
        };
        let [manufacturer, model, revision] = read;
        let is_other = differs(&manufacturer, &self.manufacturer) || differs(&model, &self.model);
        let known = if is_other {
            Self::default()
        } else {
            self.clone()
        };
        Self {
            manufacturer: manufacturer.unwrap_or(known.manufacturer),
            model: model.unwrap_or(known.model),
            revision: revision.unwrap_or(known.revision),
            imei: known.imei,
        }
    }
}

pub(super) fn tidy_imei(text: &str) -> Option<String> {
    let digits = text.trim();
    let fits =
        (14..=17).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit());
    fits.then(|| digits.to_owned())
}

/// What the vendor's profile says of the radio. It can change with [`Radio::identify`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capabilities {
    pub profile: String,
    /// How many ways there are to turn the radio off; at least one.
    pub off_methods: u32,
    /// The first of them makes a SIM ask for its PIN again.
    pub off_restarts_sim: bool,
}

#[async_trait]
pub trait Radio: Send + Sync {
    fn capabilities(&self) -> Capabilities;

    async fn power(&self) -> Result<Power, RilError>;

    /// Success says only that the modem agreed. May be refused with an FCC lock.
    async fn turn_on(&self) -> Result<(), RilError>;

    /// Goes ahead of every other request. `method` counts from 0, the gentlest.
    async fn turn_off(&self, method: u32) -> Result<(), RilError>;

    /// While set, no request that powers the radio is sent, even one that is waiting already.
    fn forbid(&self, forbidden: bool);

    /// A modem comes back with its radio on, and may go down before it answers.
    async fn reset(&self) -> Result<(), RilError>;

    /// The health check. If it is true, the driver has forgotten all it knew.
    async fn has_restarted(&self) -> Result<bool, RilError>;

    /// All but the IMEI. What cannot be read now is taken from `known`.
    async fn identify(&self, known: Hardware) -> Result<Partial<Hardware>, RilError>;

    async fn imei(&self) -> Result<String, RilError>;

    /// Quietens the modem, but leaves the reports of calls and messages on to wake the host.
    async fn suspend(&self) {}

    fn resume(&self) {}
}

/// An AT port, for a user's own commands.
#[async_trait]
pub trait Console: Send + Sync {
    /// As [`Radio::forbid`].
    fn forbid(&self, forbidden: bool);

    /// Gives the lines of the reply.
    async fn command(&self, line: &str, time: Duration) -> Result<Vec<String>, RilError>;

    /// The same as a driver's own request that has no reply and cannot be aborted.
    #[cfg(test)]
    async fn plain_command(&self, line: &str) -> Result<(), RilError>;
}
