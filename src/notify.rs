//! The registrant bus: the only way events travel from a lower layer to a higher one.
//!
//! A publisher never waits, and dropping a registrant unregisters it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use event_listener::Event;
use futures_util::stream::{BoxStream, unfold};
use futures_util::{FutureExt, StreamExt};

/// Locks a mutex whose contents stay usable even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Shared<T> {
    value: Mutex<T>,
    changed: Event,
}

impl<T> Shared<T> {
    fn new(value: T) -> Arc<Self> {
        Arc::new(Self {
            value: Mutex::new(value),
            changed: Event::new(),
        })
    }

    /// Runs `look` under the lock, now and after each change, until it gives something. Cancel-safe.
    async fn wait<R>(&self, mut look: impl FnMut(&mut T) -> Option<R>) -> R {
        loop {
            let changed = {
                let mut value = lock(&self.value);
                if let Some(found) = look(&mut value) {
                    return found;
                }
                self.changed.listen()
            };
            changed.await;
        }
    }
}

#[derive(Clone)]
struct Versioned<T> {
    value: T,
    /// Grows with each change, which spares a registrant that is polled in vain a comparison.
    version: u64,
}

/// A piece of state that others can follow. Clones publish the same state.
pub struct Publisher<T>(Arc<Shared<Versioned<T>>>);

impl<T> Clone for Publisher<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Clone + PartialEq + Default> Default for Publisher<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Clone + PartialEq> Publisher<T> {
    pub fn new(value: T) -> Self {
        Self(Shared::new(Versioned { value, version: 0 }))
    }

    pub fn get(&self) -> T {
        self.read(T::clone)
    }

    /// Looks at the value without cloning it. `look` must not use this publisher.
    pub fn read<R>(&self, look: impl FnOnce(&T) -> R) -> R {
        look(&lock(&self.0.value).value)
    }

    /// Wakes the registrants only if `value` differs from the current one.
    pub fn set(&self, value: T) {
        let mut current = lock(&self.0.value);
        if current.value != value {
            current.value = value;
            current.version += 1;
            drop(current);
            self.0.changed.notify(usize::MAX);
        }
    }

    pub fn update(&self, change: impl FnOnce(&mut T)) {
        let mut value = self.get();
        change(&mut value);
        self.set(value);
    }

    pub fn register(&self) -> Registrant<T> {
        Registrant {
            shared: self.0.clone(),
            seen: None,
        }
    }

    /// Waits for a value that satisfies `wanted`, and copies none. Cancel-safe.
    pub async fn wait_for(&self, wanted: impl Fn(&T) -> bool) {
        let look = move |current: &mut Versioned<T>| wanted(&current.value).then_some(());
        self.0.wait(look).await;
    }
}

/// Follows a [`Publisher`]. A slow reader skips to the latest value.
pub struct Registrant<T> {
    shared: Arc<Shared<Versioned<T>>>,
    seen: Option<Versioned<T>>,
}

impl<T: Clone + PartialEq> Registrant<T> {
    /// The current value on the first call, then each different one. Cancel-safe.
    pub async fn next(&mut self) -> T {
        self.see_change().await.clone()
    }

    /// The current value, which `next` then does not repeat.
    pub fn current(&mut self) -> T {
        self.see().clone()
    }

    /// The first value, from the current one on, that satisfies `wanted`, which may use the publisher.
    pub async fn until(&mut self, wanted: impl Fn(&T) -> bool) -> T {
        let mut value = self.see();
        while !wanted(value) {
            value = self.see_change().await;
        }
        value.clone()
    }

    fn see(&mut self) -> &T {
        &self.seen.insert(lock(&self.shared.value).clone()).value
    }

    async fn see_change(&mut self) -> &T {
        let seen = &mut self.seen;
        let look = move |current: &mut Versioned<T>| {
            let is_seen = seen
                .as_ref()
                .is_some_and(|seen| seen.version == current.version || seen.value == current.value);
            (!is_seen).then(|| current.clone())
        };
        let current = self.shared.wait(look).await;
        &self.seen.insert(current).value
    }
}

/// How many happenings a listener fell too far behind to get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Missed(pub u64);

struct Backlog<T> {
    waiting: VecDeque<T>,
    missed: u64,
}

/// Things that happen once each, such as a message or a call. Clones reach the same listeners.
pub struct Happenings<T> {
    listeners: Arc<Mutex<Vec<WeakBacklog<T>>>>,
    limit: usize,
}

type WeakBacklog<T> = Weak<Shared<Backlog<T>>>;

impl<T> Clone for Happenings<T> {
    fn clone(&self) -> Self {
        Self {
            listeners: self.listeners.clone(),
            limit: self.limit,
        }
    }
}

impl<T: Clone> Happenings<T> {
    /// Each listener keeps at most `limit` unread happenings; beyond that the oldest are [`Missed`].
    pub fn new(limit: usize) -> Self {
        Self {
            listeners: Arc::default(),
            limit,
        }
    }

    pub fn emit(&self, happening: T) {
        lock(&self.listeners).retain(|listener| {
            let Some(listener) = listener.upgrade() else {
                return false;
            };
            let mut backlog = lock(&listener.value);
            backlog.waiting.push_back(happening.clone());
            if backlog.waiting.len() > self.limit {
                backlog.waiting.pop_front();
                backlog.missed += 1;
            }
            drop(backlog);
            listener.changed.notify(usize::MAX);
            true
        });
    }

    pub fn register(&self) -> Listener<T> {
        let shared = Shared::new(Backlog {
            waiting: VecDeque::new(),
            missed: 0,
        });
        let mut listeners = lock(&self.listeners);
        listeners.retain(|listener| listener.strong_count() > 0);
        listeners.push(Arc::downgrade(&shared));
        Listener(shared)
    }
}

/// Hears every happening since it registered, in order.
pub struct Listener<T>(Arc<Shared<Backlog<T>>>);

/// A listener's happenings, put into another layer's words.
pub type Events<T> = BoxStream<'static, T>;

impl<T> Listener<T> {
    pub fn translated<U: Send + 'static>(
        self,
        mut translate: impl FnMut(Result<T, Missed>) -> Option<U> + Send + 'static,
    ) -> Events<U>
    where
        T: Send + 'static,
    {
        let all = unfold(self, async |mut own| Some((own.next().await, own)));
        Box::pin(all.filter_map(move |happening| std::future::ready(translate(happening))))
    }

    /// One that is waiting already.
    pub fn try_next(&mut self) -> Option<Result<T, Missed>> {
        self.next().now_or_never()
    }

    /// Cancel-safe.
    pub async fn next(&mut self) -> Result<T, Missed> {
        let look = |backlog: &mut Backlog<T>| match std::mem::take(&mut backlog.missed) {
            0 => backlog.waiting.pop_front().map(Ok),
            missed => Some(Err(Missed(missed))),
        };
        self.0.wait(look).await
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_registrant_gets_the_current_value_then_only_the_latest_change() {
        let publisher = Publisher::new(1);
        let mut registrant = publisher.register();
        assert_eq!(registrant.next().now_or_never(), Some(1));
        publisher.set(1);
        assert_eq!(registrant.next().now_or_never(), None);
        publisher.set(2);
        publisher.set(3);
        assert_eq!(registrant.next().now_or_never(), Some(3));
        publisher.set(4);
        publisher.set(3);
        assert_eq!(registrant.next().now_or_never(), None);
    }

    #[test]
    fn a_slow_listener_is_told_what_it_missed() {
        let happenings = Happenings::new(2);
        let mut listener = happenings.register();
        (1..=5).for_each(|n| happenings.emit(n));
        let heard: Vec<_> = std::iter::from_fn(|| listener.next().now_or_never()).collect();
        assert_eq!(heard, [Err(Missed(3)), Ok(4), Ok(5)]);
    }

    #[test]
    fn dropping_a_listener_unregisters_it() {
        let happenings = Happenings::new(2);
        drop(happenings.register());
        happenings.emit(1);
        assert!(lock(&happenings.listeners).is_empty());
    }
}
