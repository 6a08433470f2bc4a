//! The host's end of a call: keeps the link in line with the network's settings and the plan's routing.

use std::convert::Infallible;
use std::future::pending;
use std::io;
use std::net::IpAddr;
use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::Data;
use super::plan::{DataCallReport, Phase};
use super::record::Record;
use super::tracker::DesiredState;
use crate::base::back_off::{back_off, sleep_until_if};
use crate::base::ip::IpSettings;
use crate::net::dhcp::{self, Lease};
use crate::net::ppp::Pppd;
use crate::net::{Configuration, Monitor, Observed, Resolver, Routing, Stage, Wanted};
use crate::notify::Publisher;
use crate::ril::data::{Cause, Failure, Fallback, Method};

/// How long a link may be without an address, or at first without a carrier.
const ADDRESS_TIME: Duration = Duration::from_secs(20);
const ADDRESS_POLL: Duration = Duration::from_millis(500);
/// How long an adopted address whose lease is unknown waits for the server's word, which has its DNS servers.
const CONFIRMATION_TIME: Duration = Duration::from_secs(3);
/// The seconds before each request for a router advertisement, and before a last look at what came of them.
const SOLICITATIONS: [u64; 5] = [0, 2, 4, 4, 4];
const RESOLVER_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RESOLVER_RETRY: Duration = Duration::from_secs(64);

/// What the modem or pppd said of a call.
#[derive(Default)]
pub(super) struct LinkSettings {
    pub interface: String,
    pub settings: IpSettings,
    /// Whether IPv6 router advertisements count.
    pub advertised: bool,
    pub needs_lease: bool,
}

pub(super) struct HostEnd<'a> {
    /// The network's name for a live bearer that was taken as it was.
    pub apn: Option<String>,
    data: Data,
    /// Which of the modem's links it is.
    slot: usize,
    /// Has no link where another manager configures it.
    record: &'a mut Record,
    offered: LinkSettings,
    routing: Routing,
    observed: Observed,
    dhcp: Option<dhcp::Client>,
    monitor: Option<Monitor>,
    solicitations: usize,
    solicit_at: Option<Instant>,
    resolver: Resolver,
    resolvconf: bool,
    /// Those that the resolver was told of. `None` while it may have any.
    servers: Option<Vec<IpAddr>>,
    resolver_failures: u32,
    retry_resolver_at: Option<Instant>,
}

impl<'a> HostEnd<'a> {
    pub fn new(data: Data, slot: usize, record: &'a mut Record, offered: LinkSettings) -> Self {
        Self {
            apn: None,
            slot,
            record,
            routing: Routing::default(),
            observed: Observed::default(),
            dhcp: None,
            monitor: None,
            solicitations: 0,
            solicit_at: offered.advertised.then(Instant::now),
            resolver: Resolver::new(data.modem().resources().bus.clone()),
            resolvconf: false,
            servers: Some(Vec::new()),
            resolver_failures: 0,
            retry_resolver_at: None,
            offered,
            data,
        }
    }

    pub fn report(&self) -> DataCallReport {
        DataCallReport {
            method: self.record.method,
            apn: self.apn.clone(),
            interface: self.offered.interface.clone(),
            settings: self.observed.settings.clone(),
            routing: self.routing.clone(),
        }
    }

    /// Configures the link, and waits until it can carry packets.
    pub async fn establish(&mut self, routing: Routing, adopted: bool) -> Result<(), Failure> {
        self.routing = routing;
        let Some(link) = &self.record.link else {
            return Ok(self.apply().await?);
        };
        self.monitor = Some(Monitor::open(link, self.record.method != Method::Ppp)?);
        self.resolvconf = !self.resolver.resolved_runs().await;
        if adopted {
            self.servers = None;
        }
        if self.offered.needs_lease {
            let unrecorded = match self.record.lease {
                None if adopted => link.own_ipv4().await?,
                _ => None,
            };
            let assumed = unrecorded.map(|(address, router)| Lease::assumed(address, router));
            let client = dhcp::Client::start(link, self.record.lease.clone().or(assumed)).await?;
            let client = self.dhcp.insert(client);
            if unrecorded.is_some() {
                timeout(CONFIRMATION_TIME, client.changed())
                    .await
                    .unwrap_or(Ok(()))?;
            }
        }
        let deadline = Instant::now() + ADDRESS_TIME;
        loop {
            self.apply().await?;
            let works = self.observed.has_carrier && self.observed.settings.is_routable();
            let is_late = Instant::now() >= deadline;
            // A modem that routes advertises a prefix of its own, even where the network gave no IPv6.
            let has_v6 = self
                .offered
                .settings
                .addresses
                .iter()
                .any(|own| own.address.is_ipv6());
            if works && (!self.lacks_lease() || (is_late && has_v6)) {
                return Ok(());
            }
            if is_late {
                return Err(self.why_unusable());
            }
            timeout(ADDRESS_POLL, self.changed())
                .await
                .unwrap_or(Ok(()))?;
        }
    }

    fn lacks_lease(&self) -> bool {
        self.dhcp
            .as_ref()
            .is_some_and(|client| client.lease().is_none())
    }

    fn why_unusable(&self) -> Failure {
        let interface = &self.offered.interface;
        if !self.observed.has_carrier {
            Cause::Local
                .because(format!("{interface} has no carrier"))
                .with_fallback(Fallback::Due)
        } else if self.lacks_lease() {
            Cause::Local
                .because(format!("no DHCP lease on {interface}"))
                .with_fallback(Fallback::Due)
        } else {
            Cause::Failed
                .because("the network gave no IPv4 address, and advertised no IPv6 prefix")
                .with_fallback(Fallback::Possible)
        }
    }

    /// Follows the plan's routing, the lease and the link, and mends the link at each health check.
    pub async fn keep(
        &mut self,
        id: u32,
        desired: &Publisher<DesiredState>,
        mut pppd: Option<&mut Pppd>,
    ) -> Result<Infallible, Failure> {
        let modem = self.data.modem().clone();
        let (mut desired, mut changes) = (desired.register(), modem.watch());
        let mut checks = changes.current().checks;
        // Set while the link has no address.
        let mut give_up_at = None;
        let dropped = |error: io::Error| Cause::Dropped.because(error.to_string());
        loop {
            let renegotiated = async {
                match &mut pppd {
                    Some(pppd) => pppd.changed().await,
                    None => pending().await,
                }
            };
            tokio::select! {
                biased;
                new = desired.next() => {
                    if new.routing == self.routing {
                        continue;
                    }
                    self.routing = new.routing;
                }
                settings = renegotiated => self.offered.settings = settings.map_err(dropped)?,
                status = changes.until(move |status| status.checks != checks) => {
                    checks = status.checks;
                    // A restart of NetworkManager can take them out of use in resolved.
                    self.servers.take_if(|servers| !self.resolvconf && !servers.is_empty());
                }
                () = sleep_until_if(give_up_at) => return Err(Cause::Dropped.because(self.why_unusable().reason)),
                changed = self.changed() => changed.map_err(dropped)?,
            }
            self.apply().await.map_err(dropped)?;
            let is_managed = self.record.link.is_some();
            if is_managed && !self.observed.has_carrier {
                let reason = format!("{} has lost its carrier", self.offered.interface);
                return Err(Cause::Dropped.because(reason));
            }
            let phase = if is_managed && !self.observed.settings.is_routable() {
                give_up_at.get_or_insert(Instant::now() + ADDRESS_TIME);
                Some(Phase::Connecting)
            } else {
                give_up_at.take().map(|_| Phase::Up)
            };
            self.data.report(id, phase, Some(self.report()));
        }
    }

    /// Returns when there is reason to apply the settings again. Safe to cancel.
    async fn changed(&mut self) -> io::Result<()> {
        let Some(monitor) = &mut self.monitor else {
            return pending().await;
        };
        let lease = async {
            match &mut self.dhcp {
                Some(client) => client.changed().await,
                None => pending().await,
            }
        };
        tokio::select! {
            biased;
            changed = lease => changed?,
            changed = monitor.changed() => changed?,
            () = sleep_until_if(self.retry_resolver_at) => self.retry_resolver_at = None,
            () = sleep_until_if(self.solicit_at) => {
                self.solicitations += 1;
                let pause = SOLICITATIONS.get(self.solicitations);
                self.solicit_at = pause.map(|&pause| Instant::now() + Duration::from_secs(pause));
                // It fails until the link has an address of its own to ask from.
                if pause.is_some()
                    && monitor.advertised_servers().next().is_none()
                    && let Err(error) = monitor.solicit()
                {
                    tracing::debug!("cannot ask for a router advertisement: {error}");
                }
            }
        }
        Ok(())
    }

    /// Brings addresses, routes and DNS into line. What is right already is not touched.
    async fn apply(&mut self) -> io::Result<()> {
        let reported = &self.offered.settings;
        let Some(monitor) = &self.monitor else {
            self.observed.settings = reported.clone();
            return Ok(());
        };
        let lease = self.dhcp.as_ref().and_then(dhcp::Client::lease);
        let mut settings = match lease {
            Some(lease) => lease.merged_with(reported),
            // Behind a modem that routes, the reported address is the modem's own.
            None if self.record.method == Method::Dhcp => IpSettings {
                dns: reported.dns.clone(),
                mtu: reported.mtu,
                ..IpSettings::default()
            },
            None => reported.clone(),
        };
        monitor
            .advertised_servers()
            .for_each(|server| settings.add_dns(server));
        let wanted = Wanted {
            advertised: self.offered.advertised,
            routing: self.routing.clone(),
            stage: Stage::Configured(Configuration {
                settings,
                sets_addresses: self.record.method != Method::Ppp,
                lifetime: lease.map(Lease::remaining),
                resolvconf: self.resolvconf,
            }),
        };
        let modem = self.data.modem();
        self.observed = self
            .record
            .change_link(modem, self.slot, &wanted, lease)
            .await?;
        self.tell_resolver().await;
        Ok(())
    }

    async fn tell_resolver(&mut self) {
        // A lease's servers are for its holders, who read them from the connection.
        let servers = if self.routing.default {
            self.observed.settings.dns.clone()
        } else {
            Vec::new()
        };
        // An adopted link keeps its advertised servers until the router has been asked again.
        let is_early = self.servers.is_none()
            && self.routing.default
            && servers.is_empty()
            && self.solicit_at.is_some();
        let is_told = self.servers.as_ref() == Some(&servers);
        let Some(link) = self.record.link.as_ref().filter(|_| !is_told && !is_early) else {
            return;
        };
        self.servers = None;
        match self.resolver.set(link, &servers, self.routing.metric).await {
            Ok(()) => {
                (self.servers, self.resolver_failures, self.retry_resolver_at) =
                    (Some(servers), 0, None)
            }
            Err(error) => {
                if self.resolver_failures == 0 {
                    tracing::warn!("the DNS servers of {} are not in use: {error}", link.name());
                }
                self.resolver_failures = self.resolver_failures.saturating_add(1);
                let pause = back_off(
                    RESOLVER_RETRY,
                    self.resolver_failures,
                    LONGEST_RESOLVER_RETRY,
                );
                self.retry_resolver_at = Some(Instant::now() + pause);
            }
        }
    }
}
