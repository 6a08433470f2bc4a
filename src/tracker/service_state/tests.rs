//! The tracker on a fake driver and a paused clock.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::{Modem, Pacing, Permission, PowerWishes, RadioState};
use crate::config::ModemConfig;
use crate::notify::lock;
use crate::ril::fake::Fake;
use crate::ril::network::{Registration, Signal};
use crate::ril::radio::Power;
use crate::ril::sim::SimState;
use crate::ril::{Core, Event, ModemSpec, Profiles, Refusal, Refused, RilError};
use crate::store::messages::MessageStore;
use crate::store::{ModemStore, Store};
use crate::tracker::Resources;

const SECOND: Duration = Duration::from_secs(1);

struct Rig {
    modem: Modem,
    fake: Arc<Fake>,
    _dir: tempfile::TempDir,
}

impl Rig {
    fn start(power: Power, sim: SimState) -> Self {
        let (dir, fake) = (
            tempfile::tempdir().unwrap(),
            Arc::new(Fake::new(power, sim)),
        );
        let resources = Resources {
            config: Arc::default(),
            store: Store::open(dir.path()).unwrap(),
            messages: MessageStore::open(dir.path()).unwrap(),
            profiles: Profiles::load(dir.path()).unwrap(),
            bus: Default::default(),
        };
        let spec = ModemSpec::named(&ModemConfig::new("none".parse().unwrap()));
        let pacing = Pacing::load(&ModemStore::new(&resources.store, &spec.key));
        let modem = Modem::new(
            0,
            spec,
            resources,
            Core::of(&fake),
            PowerWishes::default(),
            pacing,
        );
        super::start(&modem);
        Self {
            modem,
            fake,
            _dir: dir,
        }
    }

    /// The requests since the last call, after `time` more.
    async fn requests_in(&self, time: Duration) -> Vec<&'static str> {
        sleep(time).await;
        std::mem::take(&mut lock(&self.fake.requests))
    }
}

#[tokio::test(start_paused = true)]
async fn the_radio_follows_the_wish_and_the_status_is_read_first() {
    let rig = Rig::start(Power::Off, SimState::Ready);
    let requests = rig.requests_in(SECOND).await;
    assert_eq!(
        requests[..5],
        ["power", "turn_on", "power", "sim", "registration"]
    );
    let status = rig.modem.status();
    assert!(status.settled && status.service.operator_name == "Lark");

    rig.modem
        .change_wishes(|wishes| wishes.permission = Permission::AirplaneMode);
    assert_eq!(rig.requests_in(SECOND).await[..2], ["turn_off", "power"]);
    let status = rig.modem.status();
    assert_eq!(
        (status.radio, status.service.registration),
        (RadioState::Off, Registration::Idle)
    );
}

#[tokio::test(start_paused = true)]
async fn a_restart_sets_everything_up_again_in_a_new_epoch() {
    let rig = Rig::start(Power::On, SimState::Ready);
    let (first, epoch) = (rig.requests_in(SECOND).await, rig.modem.status().epoch);
    rig.fake.events.emit(Event::Restarted);
    assert_eq!(rig.requests_in(SECOND).await, first);
    assert!(rig.modem.status().epoch > epoch);
}

#[tokio::test(start_paused = true)]
async fn the_signal_is_polled_until_it_is_pushed() {
    let rig = Rig::start(Power::On, SimState::Ready);
    rig.requests_in(SECOND).await;
    assert_eq!(rig.requests_in(40 * SECOND).await, ["signal"; 2]);
    let (signal, is_pushed) = (Signal::default(), true);
    rig.fake.events.emit(Event::Signal { signal, is_pushed });
    assert!(!rig.requests_in(600 * SECOND).await.contains(&"signal"));
}

#[tokio::test(start_paused = true)]
async fn a_pin_leads_to_a_registration() {
    let rig = Rig::start(Power::On, SimState::Pin);
    assert!(!rig.requests_in(SECOND).await.contains(&"subscriber"));
    rig.modem.enter_pin("1234").await.unwrap();
    assert!(rig.requests_in(SECOND).await.contains(&"subscriber"));
    assert_eq!(rig.modem.status().service.registration, Registration::Home);
}

#[tokio::test(start_paused = true)]
async fn an_fcc_lock_is_named_and_the_radio_is_tried_again() {
    let rig = Rig::start(Power::Off, SimState::Ready);
    let (refusal, words) = (Refusal::FccLock, "no".to_owned());
    *lock(&rig.fake.failing) = Some(("turn_on", RilError::Modem(Refused { refusal, words })));
    rig.requests_in(SECOND).await;
    assert!(rig.modem.status().error.contains("FCC lock"));
    *lock(&rig.fake.failing) = None;
    rig.requests_in(5 * SECOND).await;
    assert_eq!(rig.modem.status().radio, RadioState::On);
}

#[tokio::test(start_paused = true)]
async fn nothing_is_asked_of_a_sleeping_module_until_it_speaks_or_misses_two_updates() {
    let (rig, period) = (Rig::start(Power::On, SimState::Ready), 3 * 3600 * SECOND);
    rig.requests_in(SECOND).await;
    rig.fake.events.emit(Event::Asleep(Some(period)));
    rig.fake.events.emit(Event::AnythingMayHaveChanged);
    assert_eq!(rig.requests_in(2 * period - SECOND).await, [""; 0]);
    let status = rig.modem.status();
    assert!(status.power_saving && status.service.packet == Registration::Home);
    assert!(rig.requests_in(2 * SECOND).await.contains(&"has_restarted"));

    rig.fake.events.emit(Event::Asleep(Some(period)));
    rig.fake.events.emit(Event::MayHaveRestarted);
    rig.fake.events.emit(Event::Awake);
    assert!(rig.requests_in(SECOND).await.contains(&"power"));
    assert!(!rig.modem.status().power_saving);
}
