//! The messages that radiod uses, by service. A field may have one type in a request, another in
//! its reply and a third in an indication.

// A message's type is its layout, which is best read in one place.
#![allow(clippy::type_complexity)]

pub mod ctl;
pub mod dms;
pub mod nas;
pub mod uim;
pub mod voice;
pub mod wds;
pub mod wms;
