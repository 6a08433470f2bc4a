//! Errors from the system.

use std::io;

/// Puts what was being done in front of an error from the system.
pub(super) fn context(what: impl std::fmt::Display, error: impl Into<io::Error>) -> io::Error {
    let error = error.into();
    io::Error::new(error.kind(), format!("{what}: {error}"))
}
