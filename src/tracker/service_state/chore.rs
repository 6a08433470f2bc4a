//! What the tracker reads from a modem, or does for it, when that is due.

/// Most urgent first. What status needs comes before all the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Chore {
    Health,
    ReadPower,
    CheckForRestart,
    ReadSim,
    ReadRegistration,
    ReadSignal,
    /// Whether a report of the signal was lost.
    CheckSignal,
    ReadOperator,
    Identify,
    ReadImei,
    ReadIccid,
    ReadRetries,
    ReadPinEnabled,
    ReadSubscriber,
    /// Whether the card has changed its subscriber.
    CheckImsi,
    EnterStoredPin,
    SelectNetwork,
}

impl Chore {
    /// What is read from each SIM.
    pub const CARD: [Self; 4] = [
        Self::ReadIccid,
        Self::ReadRetries,
        Self::ReadPinEnabled,
        Self::ReadSubscriber,
    ];
    /// What a modem's status is made of.
    pub const STATUS: [Self; 5] = [
        Self::ReadPower,
        Self::ReadSim,
        Self::ReadRegistration,
        Self::ReadSignal,
        Self::ReadOperator,
    ];
}
