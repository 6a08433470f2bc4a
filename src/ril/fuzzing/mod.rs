//! What the targets in `fuzz/` call. Each takes any bytes, and panics only on a bug.

mod channel;
mod pdu;
mod replies;

use std::sync::LazyLock;

pub use channel::channel;
pub use pdu::pdu;
pub use replies::replies;

use super::Profiles;

static PROFILES: LazyLock<Profiles> =
    LazyLock::new(|| Profiles::load("/nonexistent".as_ref()).unwrap());
