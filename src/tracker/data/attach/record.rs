//! What radiod has done to the attach profile, on disk before it is done.

use serde::{Deserialize, Serialize};

use crate::ril::data::Dial;
use crate::store::StoreError;
use crate::tracker::Modem;
use crate::tracker::data::ril::{AttachProfile, SessionId};

const KEY: &str = "data/attach";

/// An APN that radiod has put in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::tracker::data) struct Change {
    /// The profile as radiod first found it.
    pub(super) original: AttachProfile,
    pub dial: Dial,
    /// The store key of the SIM that it was for.
    pub sim: String,
    /// It is in no list that the user could remove it from, so it stays for as long as the SIM does.
    pub lasting: bool,
    /// LTE or 5G has attached with it.
    pub has_attached: bool,
}

/// The profile may hold an APN that has not been seen to work, and the modem may be detached.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Trial {
    #[serde(flatten)]
    pub id: SessionId,
    pub previous: AttachProfile,
    pub was_attached: bool,
    /// Any other APN in the profile is someone else's.
    pub apns: Vec<String>,
    pub sets_credentials: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::tracker::data) struct AttachRecord {
    pub(super) change: Option<Change>,
    pub(super) trial: Option<Trial>,
    /// Trials in a row that failed, which lengthen the wait for the next.
    pub(super) failures: u32,
    /// An `ia` APN that cost a working attach, and is not tried again until it is edited.
    pub(super) harmful: Option<Dial>,
}

impl AttachRecord {
    pub fn load(modem: &Modem) -> Self {
        modem.stored().get(KEY).unwrap_or_default()
    }

    pub(super) async fn save(&self, modem: &Modem) -> Result<(), StoreError> {
        modem.stored().set(KEY, self).await
    }
}
