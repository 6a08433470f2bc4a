//! Who may call what: root and the daemon's own user always, others by polkit's word.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use zbus::message::{Flags, Header};
use zbus::{Connection, Variant};

use crate::base::bus_name;
use crate::base::error::{Error, ErrorKind, Result};
use crate::notify::lock;

/// Beyond this many, callers with no call under way are forgotten.
const REMEMBERED_CALLERS: usize = 64;
const MAX_CALLS_PER_CALLER: usize = 1024;
const MAX_CALLS: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Power,
    Sim,
    Network,
    Identity,
    Messages,
    Calls,
    Command,
}

impl Action {
    fn id(self) -> &'static str {
        match self {
            Self::Power => "org.example.Radio.power",
            Self::Sim => "org.example.Radio.sim",
            Self::Network => "org.example.Radio.network",
            Self::Identity => "org.example.Radio.identity",
            Self::Messages => "org.example.Radio.messages",
            Self::Calls => "org.example.Radio.calls",
            Self::Command => "org.example.Radio.command",
        }
    }
}

/// A caller's uid, once it is known. The lock is fair, which keeps each caller's calls in order.
type CallerLock = Arc<tokio::sync::Mutex<Option<u32>>>;

#[derive(Clone)]
pub struct Authority {
    connection: Connection,
    callers: Arc<Mutex<HashMap<String, CallerLock>>>,
}

/// Keep it until the call ends: it counts against the caller's limit.
#[must_use]
pub struct Caller {
    pub uid: u32,
    /// Its unique name on the bus.
    pub name: String,
    _counted: CallerLock,
}

fn refused(cause: impl Into<String>) -> Error {
    ErrorKind::NotAuthorized.because(cause)
}

impl Authority {
    pub fn new(connection: &Connection) -> Self {
        Self {
            connection: connection.clone(),
            callers: Arc::default(),
        }
    }

    /// Await this first in a method: one caller's calls pass in the order they were sent.
    pub async fn check(&self, header: &Header<'_>, action: Action) -> Result<Caller> {
        let name = header
            .sender()
            .ok_or_else(|| refused("the call has no sender"))?
            .to_string();
        let caller_lock = self.caller_lock(&name)?;
        let mut known_uid = caller_lock.lock().await;
        let uid = match *known_uid {
            Some(uid) => uid,
            None => *known_uid.insert(
                bus_name::user_of(&self.connection, &name)
                    .await
                    .map_err(|error| refused(format!("cannot identify the caller: {error}")))?,
            ),
        };
        if uid != 0 && uid != rustix::process::geteuid().as_raw() {
            let interactive = header
                .primary()
                .flags()
                .contains(Flags::ALLOW_INTERACTIVE_AUTH);
            match self.ask_polkit(&name, action, interactive).await {
                Ok(true) => {}
                Ok(false) => {
                    return Err(refused(format!(
                        "polkit does not allow {} to this caller",
                        action.id()
                    )));
                }
                Err(error) => {
                    return Err(refused(format!(
                        "{} needs root, because polkit cannot be asked: {error}",
                        action.id()
                    )));
                }
            }
        }
        drop(known_uid);
        Ok(Caller {
            uid,
            name,
            _counted: caller_lock,
        })
    }

    fn caller_lock(&self, name: &str) -> Result<CallerLock> {
        let mut callers = lock(&self.callers);
        let calls = |caller_lock: &CallerLock| Arc::strong_count(caller_lock) - 1;
        if callers.len() >= REMEMBERED_CALLERS {
            callers.retain(|_, caller_lock| calls(caller_lock) > 0);
        }
        let all_calls: usize = callers.values().map(calls).sum();
        let caller_lock = callers.entry(name.to_owned()).or_default();
        // A caller's first call always gets in, so that a flood cannot lock others out.
        if calls(caller_lock) >= MAX_CALLS_PER_CALLER
            || (all_calls >= MAX_CALLS && calls(caller_lock) > 0)
        {
            return Err(ErrorKind::LimitExceeded.because("too many calls are under way"));
        }
        Ok(caller_lock.clone())
    }

    async fn ask_polkit(
        &self,
        name: &str,
        action: Action,
        interactive: bool,
    ) -> zbus::Result<bool> {
        let subject = (
            "system-bus-name",
            HashMap::from([("name", Variant::from(name))]),
        );
        let (details, cancellation_id) = (HashMap::<&str, &str>::new(), "");
        let question = (
            subject,
            action.id(),
            details,
            u32::from(interactive),
            cancellation_id,
        );
        let (service, path) = (
            "org.freedesktop.PolicyKit1",
            "/org/freedesktop/PolicyKit1/Authority",
        );
        let interface = "org.freedesktop.PolicyKit1.Authority";
        let reply = self
            .connection
            .call_method(
                Some(service),
                path,
                Some(interface),
                "CheckAuthorization",
                &question,
            )
            .await?;
        let ((authorized, _challenge, _details),): ((bool, bool, HashMap<String, String>),) =
            reply.body().deserialize()?;
        Ok(authorized)
    }
}
