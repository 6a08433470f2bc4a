//! Mobile data for one modem: APNs, leases, and connections that stay up.
//!
//! [`state`] holds wishes and facts, and [`plan`] names the steps between them. Each call is a task of
//! its own, in [`data_call`], which works the modem's end through the RIL and the host's through [`host_end`].

mod apn;
mod attach;
mod data_call;
mod host_end;
mod leases;
mod monitor;
mod orphans;
mod plan;
mod providers;
mod record;
mod requests;
mod retry;
mod state;
mod status;
mod tracker;
mod unmanaged;

use std::sync::Arc;

use tracing::Instrument;

pub(crate) use self::apn::{Apn, ApnEdit};
pub(crate) use self::leases::Holder;
pub(crate) use self::orphans::{sweep_orphans, undo_records};
use self::plan::LinkState;
pub(crate) use self::status::{ConnectionState, ConnectionStatus, DataStatus};
pub(crate) use self::tracker::Data;
use self::tracker::Task;
use super::Modem;
use super::voice::Voice;
use crate::ril::data as ril;

impl Data {
    pub(super) fn start(modem: Modem, voice: Voice, ril: Arc<dyn ril::Data>) -> Self {
        let data = Self::new(modem, ril, spawn);
        data.modem().spawn(data.clone().follow(voice));
        data.modem().spawn(unmanaged::keep(data.clone()));
        data
    }
}

/// Calls and sweeps outlive the modem's removal, to clean up after it.
fn spawn(data: Data, task: Task) {
    let modem = data.modem().clone();
    match task {
        Task::Attach(job) => modem.spawn(attach::run(data, job)),
        Task::Recover(earlier) => modem.spawn(monitor::escalate(modem.clone(), earlier)),
        Task::DataCall(setup) => drop(tokio::spawn(
            data_call::run(data, setup).instrument(modem.span()),
        )),
        Task::Sweep(link) => {
            let sweep = async move {
                data_call::sweep(&data, link).await;
                data.change(|state| state.plan.links[link] = LinkState::Clean);
            };
            tokio::spawn(sweep.instrument(modem.span()));
        }
    }
}
