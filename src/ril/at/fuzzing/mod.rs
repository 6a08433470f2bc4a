//! The fuzzing targets of the AT driver.

mod channel;
mod replies;

use std::sync::LazyLock;

use crate::ril::Profiles;
pub use channel::channel;
pub use replies::replies;

static PROFILES: LazyLock<Profiles> =
    LazyLock::new(|| Profiles::load("/nonexistent".as_ref()).unwrap());
