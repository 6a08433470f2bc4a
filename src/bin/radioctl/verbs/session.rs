//! What the verbs share: the bus, the chosen modem, and waiting for a result.

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout, timeout_at};
use zbus::DynamicType;

use crate::bus::Bus;
use crate::cli::Options;
use crate::failure::{Failure, Kind, Result, because};
use crate::model::{Modem, Power, SimState, Status};
use crate::output::{Output, with_progress};
use crate::tree::{Event, modem_path};

/// Longer than radiod pauses between the attempts of one round.
const PAUSE_LIMIT: Duration = Duration::from_secs(3);

/// How a wait stands. A failure is the `Err` around it.
pub enum Progress {
    Done,
    /// What to say if time runs out now.
    Waiting(String),
    /// The result, unless radiod makes another attempt within `PAUSE_LIMIT`.
    Failing(Failure),
}

impl Progress {
    pub fn done_if(done: bool, otherwise: impl Into<String>) -> Result<Self> {
        Ok(if done {
            Self::Done
        } else {
            Self::Waiting(otherwise.into())
        })
    }
}

/// What is being waited for, and for how long unless `--timeout` says otherwise.
pub struct Wait {
    pub activity: &'static str,
    pub seconds: u32,
}

pub struct Session {
    pub bus: Bus,
    pub output: Output,
    /// `--modem`, or the only modem once a verb has used it.
    pub modem_id: Option<u32>,
    pub timeout: Option<u32>,
    pub no_wait: bool,
}

impl Session {
    /// For verbs that need radiod. The bus may start it.
    pub async fn open(options: &Options, output: Output) -> Result<Self> {
        let mut session = Self::connect(options, output).await?;
        session.bus.load(true).await?;
        Ok(session)
    }

    /// For verbs that only look on, whether or not radiod runs.
    pub async fn follow(options: &Options, output: Output) -> Result<Self> {
        let mut session = Self::connect(options, output).await?;
        session.bus.load_if_running().await?;
        Ok(session)
    }

    async fn connect(options: &Options, output: Output) -> Result<Self> {
        let limit = options
            .timeout
            .map(|seconds| Duration::from_secs(seconds.into()));
        let bus = Bus::connect(&options.bus, limit).await?;
        Ok(Self {
            bus,
            output,
            modem_id: options.modem,
            timeout: options.timeout,
            no_wait: options.no_wait,
        })
    }

    pub fn status(&self) -> Result<Status> {
        self.bus.tree.status()
    }

    /// The modem to act on. With several none is guessed: a PIN or a message must not go to the wrong one.
    pub fn modem(&mut self) -> Result<Modem> {
        let mut modems = self.status()?.modems;
        let ids = modems
            .iter()
            .map(|modem| modem.id.to_string())
            .collect::<Vec<_>>()
            .join(", ");
        modems.retain(|modem| self.modem_id.is_none_or(|id| id == modem.id));
        match (modems.pop(), self.modem_id) {
            (Some(modem), _) if modems.is_empty() => {
                self.modem_id = Some(modem.id);
                Ok(modem)
            }
            (Some(_), _) => Err(Failure::new(
                Kind::InvalidArgument,
                format!("there are several modems ({ids})"),
            )
            .hint("choose one with --modem N")),
            (None, Some(id)) => Err(Failure::new(
                Kind::NotFound,
                format!("there is no modem {id}"),
            )
            .hint("`radioctl status` lists the modems")),
            (None, None) => {
                Err(Failure::new(Kind::Unavailable, "no modem was found").hint(ASK_DOCTOR))
            }
        }
    }

    pub fn modem_path(&mut self) -> Result<String> {
        Ok(modem_path(self.modem()?.id))
    }

    /// Calls `"Interface.Method"` on the modem.
    pub async fn call<R: DeserializeOwned>(
        &mut self,
        method: &str,
        body: &(impl Serialize + DynamicType),
    ) -> Result<R> {
        let path = self.modem_path()?;
        self.bus.call(&path, method, body).await
    }

    /// As `call`, for a method that returns nothing.
    pub async fn order(&mut self, method: &str, body: &(impl Serialize + DynamicType)) -> Result {
        let path = self.modem_path()?;
        self.bus.order(&path, method, body).await
    }

    /// Asks `check` now and after every event, until it is done or fails. `--no-wait` skips it.
    pub async fn wait(
        &mut self,
        wait: Wait,
        mut check: impl FnMut(&Status, Option<&Event>) -> Result<Progress>,
    ) -> Result {
        if self.no_wait {
            return Ok(());
        }
        let seconds = self.timeout.unwrap_or(wait.seconds);
        let mut standing = String::new();
        let waiting = async {
            let (mut event, mut pause_end) = (None, None);
            loop {
                event = Some(match check(&self.bus.tree.status()?, event.as_ref())? {
                    Progress::Done => return Ok(()),
                    Progress::Waiting(now) => {
                        (standing, pause_end) = (now, None);
                        self.bus.next_event().await?
                    }
                    Progress::Failing(failure) => {
                        standing.clone_from(&failure.message);
                        let end = *pause_end.get_or_insert(Instant::now() + PAUSE_LIMIT);
                        timeout_at(end, self.bus.next_event())
                            .await
                            .map_err(|_| failure)??
                    }
                });
                if matches!(event, Some(Event::Stopped)) {
                    return Err(Failure::new(
                        Kind::NotRunning,
                        "radiod stopped before the result was known",
                    ));
                }
            }
        };
        let limited = timeout(Duration::from_secs(seconds.into()), waiting);
        let outcome = with_progress(wait.activity, limited).await;
        outcome.unwrap_or_else(|_| {
            Err(Failure::new(
                Kind::Timeout,
                format!("after {seconds} s, {standing}"),
            ))
        })
    }

    /// As `wait`, on the modem. A discovered one may vanish and return meanwhile.
    pub async fn wait_for_modem(
        &mut self,
        wait: Wait,
        mut check: impl FnMut(&Modem, &Status) -> Result<Progress>,
    ) -> Result {
        let id = self.modem_id;
        self.wait(wait, |status, _| {
            match status.modems.iter().find(|modem| Some(modem.id) == id) {
                Some(modem) => check(modem, status),
                None => Ok(Progress::Waiting("the modem is gone".into())),
            }
        })
        .await
    }
}

pub const ASK_DOCTOR: &str = "`radioctl doctor` says why";

/// Fails where something outside the modem keeps its radio off.
pub fn require_permission(status: &Status) -> Result {
    if status.cellular.state == Power::HardBlocked {
        Err(Failure::new(
            Kind::HardBlocked,
            "a hardware switch blocks the cellular radio",
        ))
    } else if status.airplane_mode.enabled {
        Err(
            Failure::new(Kind::AirplaneMode, "airplane mode keeps the radio off")
                .hint("the request is saved, and takes effect after `radioctl airplane off`"),
        )
    } else if !status.cellular.enabled && status.cellular.state != Power::default() {
        Err(
            Failure::new(Kind::Unavailable, "the cellular switch keeps the radio off")
                .hint("the request is saved, and takes effect after `radioctl cellular on`"),
        )
    } else {
        Ok(())
    }
}

/// Fails where a saved request cannot reach the network until a person acts.
pub fn require_usable(modem: &Modem, status: &Status) -> Result {
    let (obstacle, remedy) = match modem.sim.state {
        _ if !modem.device.desired_power => {
            require_permission(status)?;
            ("the modem's radio is off", "`radioctl power on`")
        }
        SimState::Pin | SimState::Puk => ("the SIM is locked", "`radioctl unlock`"),
        SimState::Absent => ("there is no SIM", "a SIM is put in"),
        _ => return Ok(()),
    };
    Err(Failure::new(Kind::Unavailable, obstacle).hint(format!(
        "the request is saved, and takes effect after {remedy}"
    )))
}

/// The modem's radio or registration state, for a wait that runs out.
pub fn standing(modem: &Modem) -> String {
    let state = match &modem.device.radio_state {
        Power::On => format!("the registration is {}", modem.network.registration),
        other => format!("the radio is {other}"),
    };
    because(state, &modem.device.error)
}
