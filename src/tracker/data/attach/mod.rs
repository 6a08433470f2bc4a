//! The profile that LTE and 5G attach with, which the modem keeps across power cuts.
//!
//! An APN in it that the network refuses costs all service. So only the user's APNs go in, each as a
//! trial: the old profile is on disk first, and comes back if the new one does no better.
//! [`plan`] decides when, and [`trial`] works the modem.

mod plan;
mod record;
mod trial;

pub(super) use plan::{Attach, Conditions, Job, Service, Wishes};
pub(super) use record::AttachRecord;
pub(super) use trial::run;
