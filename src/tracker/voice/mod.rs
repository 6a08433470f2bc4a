//! Voice calls. The modem's own list is the truth; reports only say when to read it.

mod control;
mod dialling;
mod emergency;
mod table;
mod tracker;
mod watcher;

use std::sync::Arc;

pub(crate) use self::table::{Call, CallEvent};
pub use self::tracker::Voice;
use super::Modem;
use super::readiness::Readiness;
use crate::ril::voice as ril;

impl Voice {
    pub(super) fn start(modem: &Modem, readiness: &Readiness, ril: Arc<dyn ril::Voice>) -> Self {
        let (reports, voice) = (ril.reports(), Self::new(modem.clone(), ril));
        modem.spawn(watcher::follow_calls(
            voice.clone(),
            readiness.clone(),
            reports,
        ));
        modem.spawn(watcher::keep_set_up(voice.clone(), readiness.clone()));
        voice
    }
}
