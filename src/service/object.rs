//! One object on the bus, with the tasks that announce its changes.

use futures_util::future::BoxFuture;
use tokio::task::JoinSet;
use zbus::names::InterfaceName;
use zbus::object_server::Interface;
use zbus::{Connection, OwnedObjectPath};

use super::changes::Changes;
use crate::notify::{Listener, Missed, Registrant};

pub const ROOT_PATH: &str = "/org/example/Radio";

type RemovalHook = Box<dyn FnOnce() -> BoxFuture<'static, ()> + Send + Sync>;

/// Dropping it ends its tasks.
pub struct Object {
    pub connection: Connection,
    pub path: OwnedObjectPath,
    interfaces: Vec<InterfaceName<'static>>,
    tasks: JoinSet<()>,
    removal_hooks: Vec<RemovalHook>,
}

impl Object {
    pub fn new(connection: &Connection, path: String) -> zbus::Result<Self> {
        Ok(Self {
            connection: connection.clone(),
            path: path.try_into()?,
            interfaces: Vec::new(),
            tasks: JoinSet::new(),
            removal_hooks: Vec::new(),
        })
    }

    /// Serves `interface`, and announces each new `state` by what `compare` notes of (old, new).
    pub async fn add<I: Interface, T: Clone + PartialEq + Send + 'static>(
        &mut self,
        interface: I,
        mut state: Registrant<T>,
        compare: impl Fn(&T, &T, &mut Changes) + Send + 'static,
    ) -> zbus::Result<()> {
        let (connection, path, name) = (self.connection.clone(), self.path.clone(), I::name());
        let mut old = state.current();
        self.spawn(Box::pin(async move {
            loop {
                let new = state.next().await;
                let mut changes = Changes::new(&path, name.clone());
                compare(&old, &new, &mut changes);
                changes.send(&connection).await;
                old = new;
            }
        }));
        self.add_constant(interface).await
    }

    /// One task announces state and happenings, so that a signal never overtakes the property that it changed.
    pub async fn add_with_signals<
        I: Interface,
        T: Clone + PartialEq + Send + 'static,
        E: Send + 'static,
    >(
        &mut self,
        interface: I,
        mut state: Registrant<T>,
        compare: fn(&T, &T, &mut Changes),
        mut happenings: Listener<E>,
        describe: fn(E, &mut Changes),
    ) -> zbus::Result<()> {
        let (connection, path, name) = (self.connection.clone(), self.path.clone(), I::name());
        let mut old = state.current();
        let announcing = async move {
            loop {
                let happening = tokio::select! {
                    happening = happenings.next() => Some(happening),
                    _ = state.next() => None,
                };
                let (new, mut changes) = (state.current(), Changes::new(&path, name.clone()));
                compare(&old, &new, &mut changes);
                match happening {
                    Some(Ok(happening)) => describe(happening, &mut changes),
                    Some(Err(Missed(count))) => tracing::warn!(
                        "the bus is too slow: {count} signals of {name} were not sent"
                    ),
                    None => {}
                }
                changes.send(&connection).await;
                old = new;
            }
        };
        self.spawn(Box::pin(announcing));
        self.add_constant(interface).await
    }

    /// Serves an interface whose changes, if it has any, are announced some other way.
    pub async fn add_constant<I: Interface>(&mut self, interface: I) -> zbus::Result<()> {
        self.interfaces.push(I::name());
        self.connection
            .object_server()
            .at(&self.path, interface)
            .await
            .map(drop)
    }

    /// Runs a task, such as one that signals happenings, for as long as the object is served.
    pub fn spawn(&mut self, task: BoxFuture<'static, ()>) {
        self.tasks.spawn(task);
    }

    /// Runs `hook` first when the object is removed, to take the objects below it away.
    pub fn before_removal(&mut self, hook: RemovalHook) {
        self.removal_hooks.push(hook);
    }

    pub async fn remove(mut self) -> zbus::Result<()> {
        for hook in self.removal_hooks.drain(..) {
            hook().await;
        }
        self.tasks.abort_all();
        while let Some(interface) = self.interfaces.pop() {
            self.connection
                .object_server()
                .remove_named(&self.path, interface)
                .await?;
        }
        Ok(())
    }
}
