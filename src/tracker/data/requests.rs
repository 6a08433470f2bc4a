//! What clients ask of the data tracker.

use std::net::IpAddr;
use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::apn::{self, Apn, ApnEdit, ApnList, FIRST_DATABASE_ID};
use super::plan::{External, Phase};
use super::tracker::{ENABLED, ROAMING};
use super::{ConnectionState, ConnectionStatus, Data, Holder, state};
use crate::base::error::{ErrorKind, Result};
use crate::base::ip::is_link_local;
use crate::ril::data::Dial;
use crate::tracker::ModemStatus;

const HOST_LIMIT: usize = 64;
/// How long an external call waits for the modem to register.
const REGISTRATION_TIME: Duration = Duration::from_secs(60);
const ROUTING_TIME: Duration = Duration::from_secs(20);

type ListEdit = Box<dyn FnOnce(&mut ApnList) -> Result<u32> + Send>;

impl Data {
    pub async fn set_enabled(&self, on: bool) -> Result<()> {
        let _writing = self.0.writing.lock().await;
        self.modem().stored().set(ENABLED, &on).await?;
        loop {
            // The database comes first, or the network's default would be tried before its entries.
            let status = self.modem().status();
            let listed = if on { self.listed(&status).await } else { None };
            if self
                .modem()
                .status_of(|now| now.sim.operator_code == status.sim.operator_code)
            {
                self.change(|state| {
                    (state.enabled, state.listed) = (on, listed.or(state.listed.take()))
                });
                return Ok(());
            }
        }
    }

    pub async fn set_roaming_allowed(&self, allowed: bool) -> Result<()> {
        let _writing = self.0.writing.lock().await;
        self.modem().stored().set(ROAMING, &allowed).await?;
        self.change(|state| state.roaming_allowed = allowed);
        Ok(())
    }

    /// The user's own, then the provider database's.
    pub async fn apns(&self) -> Result<Vec<Apn>> {
        let status = self.identify_sim().await?;
        let mut all = self
            .read(|state| state.sim.as_ref().map(|sim| sim.list.own.clone()))
            .unwrap_or_default();
        all.extend(self.look_up(&status).await);
        Ok(all)
    }

    pub async fn add_apn(&self, edit: ApnEdit) -> Result<u32> {
        self.identify_sim().await?;
        self.edit_list(Box::new(|list| list.add(edit))).await
    }

    pub async fn update_apn(&self, id: u32, edit: ApnEdit) -> Result<()> {
        self.identify_sim().await?;
        self.edit_list(Box::new(move |list| list.update(id, edit).map(|()| id)))
            .await
            .map(drop)
    }

    pub async fn remove_apn(&self, id: u32) -> Result<()> {
        self.identify_sim().await?;
        self.edit_list(Box::new(move |list| list.remove(id).map(|()| id)))
            .await
            .map(drop)
    }

    pub async fn set_preferred_apn(&self, id: u32) -> Result<()> {
        let status = self.identify_sim().await?;
        let listed = if id >= FIRST_DATABASE_ID {
            self.look_up(&status).await
        } else {
            Vec::new()
        };
        self.edit_list(Box::new(move |list| list.prefer(id, &listed).map(|()| id)))
            .await
            .map(drop)
    }

    /// Notes the APN of a default connection that has come up, to try it first next time.
    pub(super) fn remember_apn(&self, id: u32) {
        let apn = self.read(|state| {
            let connection = state
                .plan
                .connections
                .iter()
                .find(|connection| connection.id == id)?;
            Some(
                connection
                    .apn
                    .as_ref()
                    .filter(|_| connection.is_default() && !connection.external)?
                    .id,
            )
        });
        let Some(apn) = apn else { return };
        let data = self.clone();
        // A task of its own, so that the end of the call cannot come between the disk and the state.
        self.modem().spawn(async move {
            if let Err(error) = data
                .edit_list(Box::new(move |list| Ok(*list.worked.insert(apn))))
                .await
            {
                tracing::warn!("cannot note which APN worked: {error}");
            }
        });
    }

    /// Waits for set-up to say which SIM is there.
    async fn identify_sim(&self) -> Result<ModemStatus> {
        let status = self.modem().settled_status().await?;
        if state::sim_key(&status).is_none() {
            status.require_sim()?;
        }
        self.change(|state| {
            self.note_sim(state, &status, None);
            state.learn(&status);
        });
        Ok(status)
    }

    /// `edit` returns the id of the APN that it concerns.
    async fn edit_list(&self, edit: ListEdit) -> Result<u32> {
        let _writing = self.0.writing.lock().await;
        let sim = self.read(|state| {
            state
                .sim
                .as_ref()
                .map(|sim| (sim.key.clone(), sim.list.clone()))
        });
        let (key, mut list) =
            sim.ok_or_else(|| ErrorKind::Unavailable.because("there is no SIM"))?;
        let id = edit(&mut list)?;
        self.modem().store().set_wish(&key, &list).await?;
        self.change(|state| {
            if let Some(sim) = state.sim.as_mut().filter(|sim| sim.key == key) {
                state.apn_changes += u64::from(sim.list.own != list.own);
                if (&sim.list.own, sim.list.preferred) != (&list.own, list.preferred) {
                    state.attach.start_afresh();
                }
                sim.list = list;
            }
        });
        Ok(id)
    }

    /// Takes a lease, and returns the connection that meets it as it is now.
    pub async fn request(
        &self,
        kind: &str,
        holder: Holder,
        term: Option<Duration>,
    ) -> Result<ConnectionStatus> {
        apn::check_type(kind)?;
        let status = self.modem().status();
        if !status.desired_power {
            return Err(status.permission.refusal());
        }
        let status = self.identify_sim().await?;
        status.require_sim()?;
        let listed = self.listed(&status).await;
        self.change(|state| {
            state.listed = listed.or(state.listed.take());
            if state.candidates(kind).is_empty() {
                return Err(
                    ErrorKind::NotFound.because(format!("this SIM has no APN of the type {kind}"))
                );
            }
            state.leases.take(kind, holder, term, Instant::now())
        })?;
        let serves = |connection: &ConnectionStatus| {
            !connection.external && connection.types.iter().any(|own| own == kind)
        };
        let connection = self.status().connections.into_iter().find(serves);
        let connection =
            connection.ok_or_else(|| ErrorKind::Failed.because("the lease has ended already"))?;
        Ok(self.routed(connection.id).await.unwrap_or(connection))
    }

    pub fn release(&self, kind: &str, holder: &Holder) -> Result<()> {
        apn::check_type(kind)?;
        self.change(|state| state.leases.release(kind, holder))
    }

    /// Ends a program's leases that have no term.
    pub fn client_left(&self, client: &str) {
        self.change(|state| state.leases.client_left(client));
    }

    /// The route comes back after a reconnect, and goes with the connection's last lease.
    pub async fn route_to_host(&self, id: u32, address: &str) -> Result<()> {
        let is_host = |host: &IpAddr| {
            !(host.is_unspecified()
                || host.is_loopback()
                || host.is_multicast()
                || is_link_local(*host))
        };
        let host = address
            .parse()
            .ok()
            .map(|host: IpAddr| host.to_canonical())
            .filter(is_host);
        let host = host.ok_or_else(|| {
            ErrorKind::InvalidArgument.because("expected the IP address of one host")
        })?;
        let is_managed = self.modem().resources().config.data.manage_link;
        let not_up = || ErrorKind::Unavailable.because("the connection is not up");
        self.change(|state| {
            let connection = state.plan.connection(id).ok_or_else(not_up)?;
            if connection.external || !is_managed {
                return Err(ErrorKind::Unsupported
                    .because("another manager sets the routes of this connection"));
            }
            let call = connection
                .call
                .as_ref()
                .filter(|call| call.phase == Phase::Up)
                .ok_or_else(not_up)?;
            if !call.report.settings.has_family_of(host) {
                return Err(ErrorKind::Unavailable.because(format!(
                    "the connection has no address of the same family as {host}"
                )));
            }
            if !connection.hosts.contains(&host) {
                if connection.hosts.len() >= HOST_LIMIT {
                    return Err(ErrorKind::LimitExceeded.because(format!(
                        "a connection has routes to at most {HOST_LIMIT} hosts"
                    )));
                }
                connection.hosts.push(host);
            }
            Ok(())
        })?;
        self.routed(id)
            .await
            .filter(|connection| connection.state == ConnectionState::Connected)
            .map(drop)
            .ok_or_else(not_up)
    }

    /// The connection, once its routes have followed the last change.
    async fn routed(&self, id: u32) -> Option<ConnectionStatus> {
        let mut changes = self.watch();
        let done = changes.until(|status| {
            status
                .connection(id)
                .is_none_or(|connection| !connection.rerouting)
        });
        timeout(ROUTING_TIME, done)
            .await
            .ok()?
            .connection(id)
            .cloned()
    }

    /// Makes a call for another manager, which configures the link or runs pppd. It is never reconnected.
    pub async fn connect_external(
        &self,
        dial: Dial,
        allow_roaming: bool,
    ) -> Result<ConnectionStatus> {
        dial.validate()
            .map_err(|reason| ErrorKind::InvalidArgument.because(reason))?;
        let status = self.modem().status();
        if !status.desired_power {
            return Err(status.permission.refusal());
        }
        let mut changes = self.watch();
        changes
            .until(|status| status.external().is_none_or(|old| !old.types.is_empty()))
            .await;
        self.change(|state| {
            if state
                .external
                .as_ref()
                .is_some_and(|(external, _)| external.dial != dial)
            {
                return Err(
                    ErrorKind::Busy.because("the modem has a connection with other settings")
                );
            }
            state.learn(&self.modem().status());
            state.external = Some((
                External {
                    dial,
                    allow_roaming,
                },
                Instant::now() + REGISTRATION_TIME,
            ));
            Ok(())
        })?;
        tokio::select! {
            biased;
            status = changes.until(|status| status.external().is_none_or(ConnectionStatus::is_up)) => {
                status.external().cloned().ok_or_else(|| self.read(|state| state.external_end.clone()))
            }
            () = self.modem().removed() => Err(ErrorKind::Unavailable.because("the modem was removed")),
        }
    }

    /// Ends or cancels the external call, if there is one, and waits until it is down.
    pub async fn disconnect_external(&self) {
        self.change(|state| {
            state.end_external(ErrorKind::Failed.because("the connection was cancelled"))
        });
        self.watch()
            .until(|status| status.external().is_none_or(|call| !call.types.is_empty()))
            .await;
    }
}
