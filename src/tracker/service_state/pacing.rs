//! Keeps drastic acts apart, by the modem's identity: a reset takes a USB modem off the bus, and
//! whatever made it necessary may make radiod restart too.

use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use crate::base::back_off::back_off;
use crate::notify::lock;
use crate::store::ModemStore;

/// An act follows its record: by the write, the commands ahead of it, and the rounding to seconds.
const RECORD_LEAD: Duration = Duration::from_secs(30);

/// The pause after an act doubles from `first` to `longest`.
#[derive(Clone, Copy)]
struct Gaps {
    first: Duration,
    longest: Duration,
}

const RESET_GAPS: Gaps = Gaps {
    first: Duration::from_secs(10 * 60),
    longest: Duration::from_secs(6 * 3600),
};
const RADIO_CYCLE_GAPS: Gaps = Gaps {
    first: Duration::from_secs(5 * 60),
    longest: Duration::from_secs(3600),
};

/// A moment that another process can place. The wall clock alone will not do: it jumps.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Timestamp {
    boot_id: String,
    boot_seconds: u64,
    unix_seconds: u64,
}

impl Timestamp {
    fn now() -> Self {
        #[cfg(test)]
        if let Some(world) = crate::base::test_environment::current() {
            return Self {
                boot_seconds: world.uptime().as_secs(),
                ..Self::default()
            };
        }
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let boot_id = std::fs::read_to_string("/proc/sys/kernel/random/boot_id");
        Self {
            boot_id: boot_id.unwrap_or_default().trim().to_owned(),
            boot_seconds: clock_gettime(ClockId::Boottime).tv_sec.unsigned_abs(),
            unix_seconds: since_1970.as_secs(),
        }
    }

    fn since(&self, earlier: &Self) -> Duration {
        let in_one_boot = self.boot_seconds.checked_sub(earlier.boot_seconds);
        // With no battery clock the date starts in the past, but the uptime has passed for certain.
        let across_boots = || {
            let by_date = self.unix_seconds.saturating_sub(earlier.unix_seconds);
            by_date.max(self.boot_seconds)
        };
        let seconds = in_one_boot.filter(|_| self.boot_id == earlier.boot_id);
        Duration::from_secs(seconds.unwrap_or_else(across_boots))
    }
}

/// What is stored of the latest act.
#[derive(Serialize, Deserialize)]
struct Record {
    /// Acts since the last long quiet.
    count: u32,
    at: Timestamp,
}

#[derive(Clone, Copy)]
struct Schedule {
    count: u32,
    allowed_at: Instant,
    /// From then on the earlier acts no longer count.
    forgiven_at: Instant,
}

impl Schedule {
    fn after(count: u32, ago: Duration, gaps: Gaps, now: Instant) -> Self {
        Self {
            count,
            allowed_at: now + back_off(gaps.first, count, gaps.longest).saturating_sub(ago),
            forgiven_at: now + (4 * gaps.longest).saturating_sub(ago),
        }
    }
}

/// Paces one kind of act on one modem.
pub struct Pace {
    store: ModemStore,
    key: &'static str,
    gaps: Gaps,
    started: Instant,
    schedule: Mutex<Schedule>,
}

impl Pace {
    fn load(store: &ModemStore, key: &'static str, gaps: Gaps) -> Self {
        let (count, ago) = store.get(key).map_or((0, Duration::MAX), |last: Record| {
            let ago = Timestamp::now().since(&last.at);
            (last.count, ago.saturating_sub(RECORD_LEAD))
        });
        let started = Instant::now();
        Self {
            store: store.clone(),
            key,
            gaps,
            started,
            schedule: Mutex::new(Schedule::after(count, ago, gaps, started)),
        }
    }

    pub fn allows(&self, now: Instant) -> bool {
        now >= lock(&self.schedule).allowed_at
    }

    /// Counts an act, on disk, if one is allowed now.
    pub async fn claim(&self) -> bool {
        let after = |count| Schedule::after(count, Duration::ZERO, self.gaps, Instant::now());
        let (now, before) = (Instant::now(), *lock(&self.schedule));
        if now < before.allowed_at {
            return false;
        }
        let earlier = if now < before.forgiven_at {
            before.count
        } else {
            0
        };
        let record = Record {
            count: earlier.saturating_add(1),
            at: Timestamp::now(),
        };
        *lock(&self.schedule) = after(record.count);
        if let Err(error) = self.store.set(self.key, &record).await {
            tracing::warn!("cannot record an attempt to recover the modem: {error}");
            // The last radiod may have failed to record one too, but not since this one started.
            let allowed_at = self.started + self.gaps.first;
            if now < allowed_at {
                *lock(&self.schedule) = Schedule {
                    allowed_at,
                    ..before
                };
                return false;
            }
        }
        *lock(&self.schedule) = after(record.count);
        true
    }
}

/// It outlives the modem's tracker, so that it holds even while the disk fails.
pub struct Pacing {
    pub resets: Pace,
    pub radio_cycles: Pace,
}

impl Pacing {
    pub fn load(store: &ModemStore) -> Arc<Self> {
        Arc::new(Self {
            resets: Pace::load(store, "last-reset", RESET_GAPS),
            radio_cycles: Pace::load(store, "last-radio-cycle", RADIO_CYCLE_GAPS),
        })
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::advance;

    use super::*;
    use crate::store::Store;

    const MINUTE: Duration = Duration::from_secs(60);

    #[test]
    fn the_date_counts_only_across_boots_and_never_against_the_uptime() {
        let at = |boot_id: &str, boot_seconds, unix_seconds| Timestamp {
            boot_id: boot_id.into(),
            boot_seconds,
            unix_seconds,
        };
        let rows = [
            ("the date jumped ahead", at("a", 530, 9_000_000), 30),
            ("the date jumped back", at("a", 530, 7), 30),
            ("a reboot", at("b", 900, 15_000), 5000),
            ("a reboot with no battery clock", at("b", 40, 40), 40),
        ];
        for (what, now, seconds) in rows {
            assert_eq!(
                now.since(&at("a", 500, 10_000)).as_secs(),
                seconds,
                "{what}"
            );
        }
    }

    #[tokio::test(start_paused = true)]
    async fn the_pause_doubles_is_read_back_and_is_forgiven_after_a_long_quiet() {
        let dir = tempfile::tempdir().unwrap();
        let store = ModemStore::new(&Store::open(dir.path()).unwrap(), "any");
        let load = || Pace::load(&store, "last-reset", RESET_GAPS);
        let pauses_for = |pace: &Pace, minutes: u32| {
            let end = Instant::now() + minutes * MINUTE;
            !pace.allows(end - MINUTE) && pace.allows(end)
        };
        let pace = load();
        for minutes in [10, 20, 40] {
            assert!(pace.claim().await && !pace.claim().await);
            assert!(pauses_for(&pace, minutes) && pauses_for(&load(), minutes));
            advance(minutes * MINUTE).await;
        }
        advance(24 * 60 * MINUTE).await;
        assert!(pace.claim().await && pauses_for(&pace, 10));
    }

    #[tokio::test(start_paused = true)]
    async fn without_a_disk_an_act_waits_until_no_earlier_one_can_be_recent() {
        let dir = tempfile::tempdir().unwrap();
        std::fs::create_dir(dir.path().join("wishes.db-journal")).unwrap();
        let store = ModemStore::new(&Store::open(dir.path()).unwrap(), "any");
        assert!(store.set("any", &1).await.is_err());
        let pace = Pace::load(&store, "last-reset", RESET_GAPS);
        assert!(!pace.claim().await);
        advance(10 * MINUTE).await;
        assert!(pace.claim().await && !pace.claim().await);
    }
}
