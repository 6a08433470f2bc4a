//! One data call, from dialling to clean-up.

use std::os::fd::AsFd;
use std::time::Duration;

use tokio::time::timeout;

use super::host_end::{HostEnd, LinkSettings};
use super::plan::Phase;
use super::record::{self, Record};
use super::ril::{Connected, DataMethod, PppPort, Reservation, SessionRequest};
use super::tracker::{DataCallSetup, DesiredState};
use super::{Data, Modem, monitor, unmanaged};
use crate::base::ip::IpSettings;
use crate::base::on_drop::OnDrop;
use crate::net::ppp::{self, Pppd};
use crate::net::{Link, SessionLink, Stage, Wanted, dhcp, has_ipv6, set_framing};
use crate::notify::Publisher;
use crate::ril::PortAddress;
use crate::ril::data::{Auth, Cause, Dial, Failure, Fallback, Method};
use crate::tracker::{PortLoan, RadioHold};

const PPP_TIME: Duration = Duration::from_secs(90);
/// How long the core may take to get a lent port in step again.
const PORT_RETURN_TIME: Duration = Duration::from_secs(15);

const REOPENING_TIME: Duration = Duration::from_secs(60);
/// How long a clean-up at start waits for the modem.
const MODEM_WAIT: Duration = Duration::from_secs(15);

/// Removes what an earlier radiod left on a link and in the modem.
pub(super) async fn sweep(data: &Data, link: usize) {
    let modem = data.modem();
    let Some(record) = Record::load(modem, link) else {
        return;
    };
    tracing::info!("removing the data connection that an earlier run left behind");
    match record.undo_on_host(&modem.resources().bus).await {
        Ok(()) => {
            record
                .keep_modems_part(modem.store(), &record::key(modem, link))
                .await
        }
        Err(error) => tracing::warn!("{error}"),
    }
    let _ = tokio::time::timeout(MODEM_WAIT, modem.watch().until(|status| status.settled)).await;
    let methods = data.methods(link, false);
    let method = DataMethod {
        kind: record.method,
        ..methods.get(record.fallback).unwrap_or(&methods[0]).clone()
    };
    data.ril()
        .disconnect(&method, &record.session, &record.dial)
        .await;
    Record::forget(modem, link).await;
}

/// Makes the call by each of the modem's methods in turn, until one carries it, and tells the plan how it ended.
pub(super) async fn run(data: Data, setup: DataCallSetup) {
    data.ril().prepare(setup.is_multiplexed).await;
    let methods = data.methods(setup.link, setup.external);
    // A call from before a restart is adopted by the method that made it.
    let first = Record::load(data.modem(), setup.link)
        .filter(|record| record.is_of(&setup.dial, setup.external) && record.method != Method::Ppp)
        .map_or(0, |record| record.fallback.min(methods.len() - 1));
    let (count, mut outcome) = (methods.len(), None::<Failure>);
    for method in methods.into_iter().skip(first) {
        let (rank, kind) = (method.rank, method.kind);
        let mut call = DataCall {
            data: data.clone(),
            id: setup.id,
            link: setup.link,
            dial: setup.dial.clone(),
            external: setup.external,
            is_guess: setup.is_guess,
            desired: data.0.desired[setup.link].clone(),
            interface: method.interface.clone(),
            method,
            record: Record::load(data.modem(), setup.link),
            pppd: None,
            port: None,
            loan: None,
        };
        let hold = data.modem().hold_radio();
        let failure = call.until_it_ends().await;
        let goes_on = rank + 1 < count
            && failure.as_ref().is_some_and(|failure| {
                failure.fallback == Fallback::Due
                    || (failure.fallback == Fallback::Possible && setup.tries_every_method)
            });
        if !goes_on {
            data.report(setup.id, Some(Phase::Stopping), None);
        }
        call.clean_up(failure.as_ref(), hold).await;
        outcome = match (outcome, failure) {
            (Some(earlier), Some(later)) => Some(earlier.and(later, kind)),
            (_, failure) => failure,
        };
        if !goes_on {
            break;
        }
    }
    data.ended(setup.id, outcome);
}

/// Whatever needs undoing is kept here, so that dialling can be cancelled at any point.
struct DataCall {
    data: Data,
    id: u32,
    link: usize,
    dial: Dial,
    external: bool,
    is_guess: bool,
    desired: Publisher<DesiredState>,
    method: DataMethod,
    /// The link that carries its packets.
    interface: Option<String>,
    record: Option<Record>,
    pppd: Option<Pppd>,
    port: Option<PppPort>,
    loan: Option<PortLoan>,
}

impl DataCall {
    /// `None` if it was told to end.
    async fn until_it_ends(&mut self) -> Option<Failure> {
        let (modem, mut desired) = (self.data.modem().clone(), self.desired.register());
        let failure = tokio::select! {
            biased;
            _ = desired.until(|desired| desired.stop) => None,
            () = modem.removed() => None,
            Err(failure) = self.live(&modem) => Some(failure),
        };
        match &failure {
            Some(failure) if failure.cause == Cause::Absent => {}
            Some(failure) => tracing::warn!(connection = self.id, "{}", failure.reason),
            None => tracing::info!(connection = self.id, "closing the data connection"),
        }
        failure
    }

    async fn clean_up(mut self, failure: Option<&Failure>, hold: RadioHold) {
        let modem = self.data.modem().clone();
        let Some(mut record) = self.record.take() else {
            return;
        };
        let stored = record.clone();
        // A session that passes nothing has to be made anew, whoever made it.
        record.session.deactivate |=
            failure.is_some_and(|failure| failure.cause == Cause::Unreachable);
        let hang_up = async {
            self.hang_up(&modem, &record).await;
            drop(hold);
        };
        let (undone, ()) = tokio::join!(record.undo_on_host(&modem.resources().bus), hang_up);
        match undone {
            // The record stays, for the next call or the next radiod to try again.
            Err(error) => tracing::warn!("{error}"),
            Ok(()) if modem.is_removed() => {
                stored
                    .keep_modems_part(modem.store(), &record::key(&modem, self.link))
                    .await
            }
            Ok(()) => Record::forget(&modem, self.link).await,
        }
    }

    async fn hang_up(&mut self, modem: &Modem, record: &Record) {
        if let Some(pppd) = self.pppd.take() {
            pppd.stop().await;
        }
        self.port = None;
        if self.loan.take().is_some() {
            let mut changes = modem.watch();
            let back = timeout(
                PORT_RETURN_TIME,
                changes.until(|status| status.settled || !status.desired_power),
            )
            .await;
            if !back.is_ok_and(|status| status.settled) {
                return;
            }
        }
        self.data
            .ril()
            .disconnect(&self.method, &record.session, &record.dial)
            .await;
    }

    /// Connects, and stays until the call ends.
    async fn live(&mut self, modem: &Modem) -> Result<std::convert::Infallible, Failure> {
        let needs_loan = self.method.kind == Method::Ppp && self.needs_only_port(modem).await?;
        let epoch = modem.status_of(|status| status.epoch);
        let adopted = self.adopt(modem).await?;
        let is_adopted = adopted.is_some();
        let Connected {
            settings,
            autoconfigures,
            port,
            mut bearer,
        } = match adopted {
            Some(connected) => connected,
            None => self.dial(modem, needs_loan).await?,
        };
        self.port = port;
        let offered = if self.method.kind == Method::Ppp {
            let offered = self.negotiate(modem).await?;
            if self.loan.is_none() {
                bearer.confirm_ppp().await?;
            }
            offered
        } else {
            self.configure(modem, settings, autoconfigures).await?
        };
        let Some(record) = &mut self.record else {
            return Err(Cause::Local.because("the call has no record"));
        };
        let interface = offered.interface.clone();
        let mut host = HostEnd::new(self.data.clone(), self.link, record, offered);

        if self.dial.live_only && self.loan.is_none() {
            host.apn = bearer.apn().await;
        }
        host.establish(self.desired.get().routing, is_adopted)
            .await?;
        let how = if is_adopted { "adopted the" } else { "made a" };
        tracing::info!(
            connection = self.id,
            "{how} data connection to the APN {:?} on {interface}",
            host.apn.as_ref().unwrap_or(&self.dial.apn)
        );
        self.data
            .report(self.id, Some(Phase::Up), Some(host.report()));

        let data = &self.data;
        data.remember_apn(self.id);
        Err(tokio::select! {
            biased;
            failure = monitor::watch_bearer(data, self.id, epoch, &mut *bearer) => failure,
            Err(failure) = host.keep(self.id, &self.desired, self.pppd.as_mut()) => failure,
            failure = monitor::probe(data, &interface, &self.desired, self.external) => failure,
        })
    }

    /// First lets the driver try for a port of PPP's own.
    async fn needs_only_port(&self, modem: &Modem) -> Result<bool, Failure> {
        if !self.external {
            ppp::check_installed()?;
        }
        let data = &self.data;
        if data.ril().has_own_ppp_port() || !data.ril().plan_own_ppp_port().await {
            return Ok(!data.ril().has_own_ppp_port());
        }
        data.change(|state| state.reopens_port = true);
        let _in_the_end = OnDrop::new(|| data.change(|state| state.reopens_port = false));
        drop(
            modem
                .lend_port()
                .await
                .map_err(|error| Cause::Local.because(error.message))?,
        );
        timeout(
            REOPENING_TIME,
            modem.wait_for(|status| status.settled && !status.stale),
        )
        .await
        .map_err(|_| {
            Cause::Local.because("the modem was not ready after its port was opened again")
        })?;
        data.change(|state| state.learn(&modem.status()));
        Ok(!data.ril().has_own_ppp_port())
    }

    /// Takes over the call that an earlier radiod left on the link, if it is this one and alive. Otherwise removes it.
    async fn adopt(&mut self, modem: &Modem) -> Result<Option<Connected>, Failure> {
        let Some(mut record) = self.record.clone() else {
            return Ok(None);
        };
        let multiplex = record.session_link.as_ref().map(SessionLink::multiplex);
        if let Some(session_link) = &record.session_link {
            self.interface = session_link.name().await.ok().flatten();
        }
        let is_wired = multiplex == self.method.wiring.multiplex
            && (multiplex.is_none() || self.interface.is_some());
        let link = self.find_link().await.ok().flatten();
        let is_same_link = match (&record.link, &link) {
            (Some(recorded), Some(found)) => recorded.is(found),
            (recorded, found) => recorded.is_none() && found.is_none(),
        };
        let is_same = record.is_of(&self.dial, self.external)
            && record.method == self.method.kind
            && is_same_link
            && is_wired;
        if is_same
            && record.method != Method::Ppp
            && let Some(connected) = self
                .data
                .ril()
                .adopt(&self.method, &record.session, &self.dial)
                .await?
        {
            // Version 0.1.0 stored another manager's password.
            record.dial = record::storable(&self.dial, self.external);
            let record = self.record.insert(record);
            record.save(modem, self.link).await;
            return Ok(Some(connected));
        }
        sweep(&self.data, self.link).await;
        (self.record, self.interface) = (None, self.method.interface.clone());
        Ok(None)
    }

    /// The link, if it is radiod's to configure and is not PPP's.
    async fn find_link(&self) -> Result<Option<Link>, Failure> {
        match &self.interface {
            _ if !self.method.link.managed || self.method.kind == Method::Ppp => Ok(None),
            Some(name) => {
                unmanaged::align(&self.data, self.link).await;
                Ok(Some(self.borrow_link(name).await?))
            }
            None => Err(Cause::Local.because(
                "the modem has no network link: name it with `interface` in the settings",
            )),
        }
    }

    /// As it was found, perhaps by another session that has it too.
    async fn borrow_link(&self, name: &str) -> Result<Link, Failure> {
        let mut link = Link::find(name).await?;
        for other in self.other_records() {
            let parent = other.session_link.as_ref().map(SessionLink::parent);
            parent
                .into_iter()
                .chain(&other.link)
                .for_each(|earlier| link.share_with(earlier));
        }
        Ok(link)
    }

    fn other_records(&self) -> impl Iterator<Item = Record> {
        let others = (0..self.data.ril().link_count()).filter(|&other| other != self.link);
        others.filter_map(|other| Record::load(self.data.modem(), other))
    }

    /// Has the kernel frame packets as the modem does, and names the link that a multiplexed session needs.
    async fn wire(&self) -> Result<Option<SessionLink>, Failure> {
        let (Some(name), wiring) = (&self.method.interface, self.method.wiring) else {
            return Ok(None);
        };
        if let Some(raw_ip) = wiring.raw_ip {
            set_framing(name, raw_ip, wiring.multiplex).await?;
        }
        match wiring.multiplex {
            Some(multiplex) => Ok(Some(
                SessionLink::intend(self.borrow_link(name).await?, multiplex).await?,
            )),
            None => Ok(None),
        }
    }

    async fn make_session_link(
        &mut self,
        modem: &Modem,
        link: &SessionLink,
    ) -> Result<(), Failure> {
        let made = link.make().await;
        self.interface = Some(made.inspect_err(|_| self.data.ril().give_up_multiplexing())?);
        let link = self.find_link().await?;
        if let Some(record) = &mut self.record {
            record.link = link;
            record.save(modem, self.link).await;
        }
        Ok(())
    }

    async fn dial(&mut self, modem: &Modem, needs_loan: bool) -> Result<Connected, Failure> {
        let session_link = self.wire().await?;
        let link = if session_link.is_none() {
            self.find_link().await?
        } else {
            None
        };
        let data = self.data.clone();
        let reservation = {
            // Until its record is there, another link's call could be given the same session.
            let _choosing = data.0.choosing.lock().await;
            let reservation = self.reserve(modem).await?;
            let record = Record {
                dial: record::storable(&self.dial, self.external),
                method: self.method.kind,
                fallback: self.method.rank,
                session: reservation.session.clone(),
                link,
                session_link: session_link.clone(),
                lease: None,
            };
            self.record.insert(record).save(modem, self.link).await;
            reservation
        };
        if let Some(session_link) = &session_link {
            self.make_session_link(modem, session_link).await?;
        }
        if needs_loan {
            let loan = modem.lend_port().await;
            self.loan = Some(loan.map_err(|error| Cause::Local.because(error.message))?);
        }
        let method = self.method.clone();
        tokio::select! {
            biased;
            connected = data.ril().connect(&method, &reservation) => connected,
            never = self.ask_for_lease_early(modem), if method.kind != Method::Ppp => match never {},
        }
    }

    async fn reserve(&self, modem: &Modem) -> Result<Reservation, Failure> {
        let (data, status) = (&self.data, modem.status());
        data.until_attach_is_settled().await;
        let mut request = SessionRequest {
            dial: self.dial.clone(),
            is_guess: self.is_guess,
            busy: self.other_records().map(|other| other.session.id).collect(),
            operator_code: status.sim.operator_code,
            epoch: 0,
            in_attach_profile: data.read(|state| state.attach.held().cloned().collect()),
            uses_attach_profile: false,
        };
        loop {
            request.epoch = modem.status_of(|status| status.epoch);
            let reserved = data.ril().reserve(&self.method, &request).await;
            data.change(|state| state.attach.apn = data.ril().known_attach_apn());
            match reserved? {
                Some(reservation) => return Ok(reservation),
                None if request.uses_attach_profile => {
                    return Err(Cause::Local.because("the modem has no free data context"));
                }
                None => data.attach_with(&self.dial).await?,
            }
            request.uses_attach_profile = true;
        }
    }

    /// Some modems connect only once the host has asked for a lease.
    async fn ask_for_lease_early(&mut self, modem: &Modem) -> std::convert::Infallible {
        if self.method.awaits_dhcp
            && self.raise(modem, false).await.is_ok()
            && let Some(link) = self.record.as_ref().and_then(|record| record.link.as_ref())
            && let Ok(mut client) = dhcp::Client::start(link, None).await
        {
            // The lease that counts is asked for once the session is confirmed.
            let _ = client.changed().await;
        }
        std::future::pending().await
    }

    async fn raise(&mut self, modem: &Modem, advertised: bool) -> Result<(), Failure> {
        let wanted = Wanted {
            advertised,
            routing: self.desired.get().routing,
            stage: Stage::Raised {
                arp: self.method.arp,
            },
        };
        if let Some(record) = &mut self.record {
            record.change_link(modem, self.link, &wanted, None).await?;
        }
        Ok(())
    }

    /// Raises the network link, and finds out what belongs on it.
    async fn configure(
        &mut self,
        modem: &Modem,
        settings: IpSettings,
        autoconfigures: bool,
    ) -> Result<LinkSettings, Failure> {
        let interface = self.interface.clone().unwrap_or_default();
        let (by_dhcp, ip_type) = (self.method.kind == Method::Dhcp, self.dial.ip_type);
        let only_v6 = !settings.addresses.is_empty()
            && settings.addresses.iter().all(|own| own.address.is_ipv6());
        let advertised = if by_dhcp {
            ip_type.has_v6()
        } else {
            autoconfigures || settings.needs_advertisements()
        };
        self.raise(modem, advertised).await?;
        Ok(LinkSettings {
            interface,
            settings,
            advertised,
            needs_lease: by_dhcp && ip_type.has_v4() && !only_v6,
        })
    }

    /// Runs pppd on the dialled port, unless that is another manager's job.
    async fn negotiate(&mut self, modem: &Modem) -> Result<LinkSettings, Failure> {
        let (Some(port), false) = (&self.port, self.external) else {
            return Ok(LinkSettings {
                interface: tty_name(self.port.as_ref())?,
                ..LinkSettings::default()
            });
        };
        let dial = &self.dial;
        let (user, password) = if dial.authenticates() {
            (&*dial.user, &*dial.password)
        } else {
            ("", "")
        };
        let ipv4 = dial.ip_type.has_v4();
        let ipv6 = dial.ip_type.has_v6() && (!ipv4 || has_ipv6("default"));
        let options = ppp::Options {
            ipv4,
            ipv6,
            pap: dial.auth != Auth::Chap,
            chap: dial.auth != Auth::Pap,
            user,
            password,
        };
        let pppd = self
            .pppd
            .insert(Pppd::start(port.descriptor.as_fd(), &options).await?);
        let negotiation = async {
            let interface = pppd.interface().await?;
            let prepared = async {
                if let Some(record) = self.record.as_mut().filter(|_| self.method.link.managed) {
                    record.link = Some(Link::find(&interface).await?);
                    let wanted = Wanted {
                        advertised: ipv6,
                        routing: self.desired.get().routing,
                        stage: Stage::Prepared,
                    };
                    record.change_link(modem, self.link, &wanted, None).await?;
                }
                Ok::<_, Failure>(())
            }
            .await;
            // A pppd that was refused at once has taken its link along, and only it knows why.
            let settings = pppd
                .negotiated()
                .await
                .map_err(|error| Failure::of_negotiation(error, dial))?;
            prepared?;
            Ok::<_, Failure>((interface, settings))
        };
        let (interface, settings) = timeout(PPP_TIME, negotiation)
            .await
            .map_err(|_| Cause::Failed.because("PPP negotiation did not end"))??;
        Ok(LinkSettings {
            interface,
            advertised: settings.needs_advertisements(),
            settings,
            needs_lease: false,
        })
    }
}

/// The port's name below /dev, as a network manager passes it to pppd.
fn tty_name(port: Option<&PppPort>) -> Result<String, Failure> {
    let Some(PortAddress::Tty(path)) = port.map(|port| &port.address) else {
        return Err(Cause::Local.because("another manager can run PPP only on a tty"));
    };
    let path = std::fs::canonicalize(path)?;
    Ok(path
        .strip_prefix("/dev")
        .unwrap_or(&path)
        .to_string_lossy()
        .into_owned())
}
