//! What radiod's own API and ModemManager's have in common.

use std::time::Duration;

use crate::airplane::Airplane;
use crate::tracker::Modems;

pub const RECONNECT_PAUSE: Duration = Duration::from_millis(500);

/// What the service shows.
#[derive(Clone)]
pub struct Served {
    pub modems: Modems,
    pub airplane: Airplane,
}
