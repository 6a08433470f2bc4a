//! One life of the daemon, wired as in production but with no bus and no kill switches.

use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use super::environment::AT_PORT;
use super::world::Shared;
use crate::airplane::Airplane;
use crate::config::Config;
use crate::ril::{ModemSpec, Profiles};
use crate::store::messages::MessageStore;
use crate::store::{Store, StoreError};
use crate::tracker::{Device, Modem, Modems, Resources};

/// Data ends at the modem: nothing here touches a link, a route or pppd.
const SETTINGS: &str = r#"
    use_proxies = false
    [data]
    manage_link = false
    provider_database = "src/fault_injection/providers.xml"
    [[modem]]
    port = "simulated"
    data_method = "static"
"#;

static PROFILES: LazyLock<Profiles> = LazyLock::new(|| {
    let empty = tempfile::tempdir().unwrap();
    Profiles::load(empty.path()).unwrap()
});

#[derive(Clone)]
pub struct Daemon {
    pub world: Shared,
    pub modems: Modems,
    pub airplane: Airplane,
    pub device: Device,
}

/// A child that another test is starting holds the last life's lock until it has called exec.
fn open_store(dir: &Path) -> Store {
    for _ in 0..1000 {
        match Store::open(dir) {
            Err(StoreError::InUse(_)) => std::thread::sleep(Duration::from_millis(10)),
            store => return store.unwrap(),
        }
    }
    panic!("the last daemon never let go of its store");
}

impl Daemon {
    pub async fn start(world: &Shared, dir: &Path) -> Self {
        Self::start_with(world, dir, "").await
    }

    /// `more` goes into the modem's settings.
    pub async fn start_with(world: &Shared, dir: &Path, more: &str) -> Self {
        world.lock().daemon_starts();
        tokio::spawn(world.clone().run());
        let (protocol, at_port) = {
            let world = world.lock();
            (
                format!("{:?}", world.protocol).to_lowercase(),
                world.at_port(),
            )
        };
        let mut settings = format!("{SETTINGS}protocol = {protocol:?}\n{more}\n");
        if at_port == Some(1) {
            settings += &format!("at_port = {AT_PORT:?}");
        }
        let config: Config = toml::from_str(&settings).unwrap();
        let spec = ModemSpec::named(&config.modems[0]);
        let resources = Resources {
            config: Arc::new(config),
            store: open_store(dir),
            messages: MessageStore::open(dir).unwrap(),
            profiles: PROFILES.clone(),
            bus: Default::default(),
        };
        let modems = Modems::new(resources.clone()).await;
        let airplane = Airplane::start(resources.config.airplane.clone(), None, &modems);
        let modem = modems.add(spec).unwrap();
        tokio::spawn(trace_status(world.clone(), modem));
        let device = modems.list().remove(0);
        Self {
            world: world.clone(),
            modems,
            airplane,
            device,
        }
    }
}

async fn trace_status(world: Shared, modem: Modem) {
    let (mut changes, mut last) = (modem.watch(), None);
    loop {
        let status = changes.next().await;
        let states = (status.radio, status.sim.state, status.service.registration);
        let shown = Some((states, status.error));
        if shown != last {
            last = shown;
            let ((radio, sim, registration), error) = last.as_ref().unwrap();
            let text = format!("published: {radio:?}, SIM {sim:?}, {registration:?} {error}");
            world.lock().note(text);
        }
    }
}
