//! Announces an interface that has happenings as well as properties.

use futures_util::FutureExt;
use zbus::object_server::Interface;

use super::changes::Changes;
use super::object::Object;
use crate::notify::{Listener, Missed, Registrant};

/// How an interface's state and happenings look on the bus.
pub struct Announcer<T, E> {
    pub state: Registrant<T>,
    pub compare: fn(&T, &T, &mut Changes),
    pub happenings: Listener<E>,
    pub describe: fn(E, &mut Changes),
}

impl<T: Clone + PartialEq + Send + 'static, E: Send + 'static> Announcer<T, E> {
    /// One task announces both, so that a signal never overtakes the property that it changed.
    pub async fn serve<I: Interface>(
        mut self,
        object: &mut Object,
        interface: I,
    ) -> zbus::Result<()> {
        let (connection, path, name) = (object.connection.clone(), object.path.clone(), I::name());
        let mut old = self.state.current();
        let announcing = async move {
            loop {
                let happening = tokio::select! {
                    happening = self.happenings.next() => Some(happening),
                    _ = self.state.next() => None,
                };
                let (new, mut changes) = (self.state.current(), Changes::new(&path, name.clone()));
                (self.compare)(&old, &new, &mut changes);
                match happening {
                    Some(Ok(happening)) => (self.describe)(happening, &mut changes),
                    Some(Err(Missed(count))) => tracing::warn!(
                        "the bus is too slow: {count} signals of {name} were not sent"
                    ),
                    None => {}
                }
                changes.send(&connection).await;
                old = new;
            }
        };
        object.spawn(announcing.boxed());
        object.add_constant(interface).await
    }
}
