//! Packet data, by AT commands: a session is a row of the modem's table of PDP contexts.

mod bearer;
mod contexts;
mod dialler;
mod methods;
mod session;
mod stored_settings;
mod table;

use async_trait::async_trait;

use self::bearer::AtBearer;
use super::commands::data::{self, Context};
use super::driver::AtDriver;
use super::error::AtError;
use crate::base::wiring::Wiring;
use crate::ril::cmux::DataChannel;
use crate::ril::data::{
    AttachProfile, Cause, Connected, Credentials, Data, DataMethod, Dial, Failure,
    FoundAttachProfile, InitialAttach, LinkUse, Method, PppPort, Reservation, Session, SessionId,
    SessionRequest,
};
use crate::ril::{PortAddress, PortSpec, RilError, unless_refused};

impl AtDriver {
    fn data_channel(&self) -> DataChannel {
        self.with(|state| state.line.data_channel.clone())
    }

    fn ppp_port(&self) -> Result<PortSpec, Failure> {
        let address = match (&self.spec.data_port, self.data_channel()) {
            (Some(second), _) => PortAddress::Tty(second.clone()),
            (None, channel) if channel.exists() => {
                let fault =
                    |error| Cause::Local.because(format!("cannot make a pty for PPP: {error}"));
                PortAddress::Tty(channel.open().map_err(fault)?)
            }
            (None, _) => return Ok(self.line()),
        };
        Ok(PortSpec {
            address,
            ..self.line()
        })
    }

    /// Without them, the health check finds a drop.
    async fn enable_context_reports(&self) {
        let _ = table::first_accepted(self, data::enable_reports().into()).await;
    }

    /// A modem with no such row attaches as with an empty one.
    async fn attach_row(&self) -> Result<Context, AtError> {
        let rows = self.call(data::contexts()).await?;
        let cid = contexts::attach_cid(&rows);
        let row = rows.into_iter().find(|row| row.cid == cid);
        let row = row.unwrap_or_else(|| Context::empty(cid));
        self.with(|state| state.attach_apn = Some(row.apn.clone()));
        Ok(row)
    }
}

#[async_trait]
impl Data for AtDriver {
    fn link_count(&self) -> usize {
        1 + self.spec.data.extra_interfaces.len()
    }

    fn methods(&self, link: LinkUse) -> Vec<DataMethod> {
        let interface = match link.number.checked_sub(1) {
            Some(extra) => self.spec.data.extra_interfaces.get(extra),
            None => self.spec.interface.as_ref(),
        };
        let sections = self.sections(link).into_iter().enumerate();
        let methods = sections.map(|(rank, (kind, section))| DataMethod {
            kind,
            link,
            rank,
            interface: interface.cloned(),
            wiring: Wiring::default(),
            arp: section.arp,
            awaits_dhcp: section.start_awaits_dhcp,
        });
        methods.collect()
    }

    fn has_own_ppp_port(&self) -> bool {
        self.spec.data_port.is_some() || self.data_channel().exists()
    }

    async fn plan_own_ppp_port(&self) -> bool {
        self.plan_multiplexing().await
    }

    async fn reserve(
        &self,
        method: &DataMethod,
        request: &SessionRequest,
    ) -> Result<Option<Reservation>, Failure> {
        self.enable_context_reports().await;
        session::reserve(self, method, request).await
    }

    async fn connect(
        &self,
        method: &DataMethod,
        reservation: &Reservation,
    ) -> Result<Connected, Failure> {
        let (section, cid) = (self.section(method), reservation.session.id.number);
        if method.kind != Method::Ppp {
            session::start(self, &section, reservation).await?;
            return AtBearer::new(self, section, cid).confirm(method.kind).await;
        }
        let (port, channel) = (self.ppp_port()?, self.data_channel());
        let dialled = dialler::dial_ppp(&port, self.profile(), cid).await?;
        channel.connected();
        match dialled {
            Ok(descriptor) => Ok(Connected {
                settings: Default::default(),
                autoconfigures: false,
                port: Some(PppPort {
                    descriptor,
                    address: port.address,
                }),
                bearer: Box::new(AtBearer::new(self, section, cid)),
            }),
            Err(error) => Err(session::explained(self, &error, &reservation.dial).await),
        }
    }

    async fn adopt(
        &self,
        method: &DataMethod,
        session: &Session,
        dial: &Dial,
    ) -> Result<Option<Connected>, Failure> {
        self.enable_context_reports().await;
        let (section, cid) = (self.section(method), session.id.number);
        if !AtBearer::new(self, section.clone(), cid).look().await? {
            return Ok(None);
        }
        // The modem may have restarted meanwhile. If it has not, it refuses or does nothing.
        let apn = session.apn.as_ref().unwrap_or(&dial.apn).clone();
        let _ = session::tie(
            self,
            &section,
            cid,
            &Dial {
                apn,
                ..dial.clone()
            },
        )
        .await;
        AtBearer::new(self, section, cid)
            .confirm(method.kind)
            .await
            .map(Some)
    }

    async fn disconnect(&self, method: &DataMethod, session: &Session, dial: &Dial) {
        let (section, cid, is_ppp) = (
            self.section(method),
            session.id.number,
            method.kind == Method::Ppp,
        );
        if is_ppp {
            self.data_channel().hang_up();
        }
        let stops = section.stop.iter().filter(|_| !is_ppp);
        let mut requests: Vec<_> = stops
            .map(|command| data::stop(command, cid, dial))
            .collect();
        requests.extend(
            (session.deactivate && (section.activate || is_ppp)).then(|| data::deactivate(cid)),
        );
        for request in requests {
            if let Err(error) = self.call(request).await {
                tracing::debug!("while closing context {cid}: {error}");
            }
        }
    }
}

#[async_trait]
impl InitialAttach for AtDriver {
    async fn attach_profile(&self, operator_code: &str) -> Result<FoundAttachProfile, RilError> {
        let row = self.attach_row().await?;
        Ok(FoundAttachProfile {
            is_reserved: row.is_reserved(),
            options: row.options,
            ..FoundAttachProfile::new(row.cid, &row.apn, row.ip_type, operator_code)
        })
    }

    fn known_attach_apn(&self) -> Option<String> {
        self.with(|state| state.attach_apn.clone())
    }

    async fn attach_credentials(&self, id: SessionId) -> Result<Credentials, RilError> {
        Ok(unless_refused(
            self.call(data::credentials(id.number)).await,
        )?)
    }

    /// The credentials follow the row, which some modems need first.
    async fn set_attach_profile(
        &self,
        id: SessionId,
        profile: &AttachProfile,
        with_credentials: bool,
    ) -> Result<(), RilError> {
        let (found, dial) = (self.attach_row().await?, &profile.dial);
        let defined = table::define(self, id.number, Some(&found), dial, &profile.options).await?;
        self.with(|state| state.attach_apn = Some(dial.apn.clone()));
        if with_credentials {
            let link = LinkUse {
                managed: true,
                ..LinkUse::default()
            };
            let section = self.sections(link).swap_remove(0).1;
            let sent = table::send_credentials(self, &section, id.number, &defined).await;
            if dial.authenticates() {
                sent?
            } else {
                unless_refused(sent)?
            }
        }
        Ok(())
    }

    async fn is_attach_bearer_up(&self, id: SessionId) -> bool {
        let active = self.call(data::active_contexts()).await;
        active.is_ok_and(|active| active.is_some_and(|active| active.contains(&id.number)))
    }

    async fn end_attach_bearer(&self, id: SessionId) {
        let _ = self.call(data::deactivate(id.number)).await;
    }

    async fn set_attached(&self, attached: bool) -> Result<(), RilError> {
        Ok(self.call(data::attach(attached)).await?)
    }
}
