//! `radiod --clean-up`: undoes what a radiod that has ended left on the host.

use std::error::Error;
use std::time::Duration;

use super::logging;
use super::options::Options;
use crate::base::bus::{Bus, BusConnection};
use crate::store::Store;
use crate::tracker::data::undo_records;

const BUS_TIME: Duration = Duration::from_secs(5);

pub fn run(options: &Options) -> Result<(), Box<dyn Error>> {
    // Opening a store makes one, which would then belong to whoever cleans up.
    if !options.state_dir.join("wishes.db").try_exists()? {
        return Ok(());
    }
    logging::start(options.verbose);
    let store = Store::open(&options.state_dir)?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async {
        // Without a bus, the links and resolvconf can still be put right.
        let connection = tokio::time::timeout(BUS_TIME, options.bus.builder().build()).await;
        let bus = Bus::new(connection.ok().and_then(Result::ok).map(BusConnection));
        Ok(undo_records(&store, &bus, |_| true).await?)
    })
}
