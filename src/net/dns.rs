//! Tells the host's resolver of a link's DNS servers: systemd-resolved, or else resolvconf.

use std::io::{self, Write};
use std::net::IpAddr;
use std::process::{Command, Stdio};
use std::time::Duration;

use tokio::sync::Mutex;

use super::helper::{self, Helper};
use super::link::{Link, is_link_name};
use super::netlink;
use crate::base::bus::{Bus, BusConnection};
use crate::base::bus_name;
use crate::base::ip::{IpSettings, is_link_local};

pub(super) const HELPER: &str = "resolvconf";
const RESOLVED: &str = "org.freedesktop.resolve1";
const DEADLINE: Duration = Duration::from_secs(20);
/// For the bus, which radiod may still be joining.
const BUS_WAIT: Duration = Duration::from_secs(8);
const WITHDRAWAL_TRIES: u32 = 3;
const WITHDRAWAL_PAUSE: Duration = Duration::from_millis(300);
const METRIC: &str = "metric=";

/// It looks for systemd-resolved on the bus that radiod serves, so a radiod on a private bus cannot reach the host's.
#[derive(Clone)]
pub(crate) struct Resolver(Bus);

impl Resolver {
    pub fn new(bus: Bus) -> Self {
        Self(bus)
    }

    /// `metric` ranks the servers behind those of links that carry the host's traffic first.
    pub async fn set(&self, link: &Link, servers: &[IpAddr], metric: u32) -> io::Result<()> {
        if servers.is_empty() {
            return self.withdraw(link).await;
        }
        let work = async {
            match self
                .tell_resolved(link.index().cast_signed(), servers)
                .await
            {
                Ok(()) => Ok(()),
                // The call would have started it, unless it is missing, disabled or masked.
                Err(_) if !self.resolved_runs().await => {
                    tell_resolvconf(link.name(), servers, metric).await
                }
                Err(error) => Err(io::Error::other(format!("systemd-resolved: {error}"))),
            }
        };
        tokio::time::timeout(DEADLINE, work).await?
    }

    /// Leaves alone a link that radiod never gave servers.
    pub async fn withdraw(&self, link: &Link) -> io::Result<()> {
        if !link.may_have_dns() {
            return Ok(());
        }
        let work = async {
            let resolved_runs = self.resolved_runs().await;
            if (link.used_resolvconf() || !resolved_runs)
                && helper::find_program("resolvconf").is_some()
            {
                withdraw_from_resolvconf(link.name()).await?;
            }
            // resolved forgets a link that has gone.
            if !resolved_runs || link.present_name().await?.is_none() {
                return Ok(());
            }
            match self.tell_resolved(link.index().cast_signed(), &[]).await {
                // pppd's link may go at this very moment.
                Err(zbus::Error::MethodError(name, ..)) if name.ends_with(".NoSuchLink") => Ok(()),
                result => {
                    result.map_err(|error| io::Error::other(format!("systemd-resolved: {error}")))
                }
            }
        };
        tokio::time::timeout(DEADLINE, work).await?
    }

    pub async fn resolved_runs(&self) -> bool {
        let Some(bus) = self.bus().await else {
            return false;
        };
        matches!(bus_name::owner_of(&bus.0, RESOLVED).await, Ok(Some(_)))
    }

    async fn bus(&self) -> Option<BusConnection> {
        let _ = tokio::time::timeout(BUS_WAIT, self.0.wait_for(Option::is_some)).await;
        self.0.get()
    }

    async fn tell_resolved(&self, index: i32, servers: &[IpAddr]) -> zbus::Result<()> {
        let bus = self
            .bus()
            .await
            .ok_or_else(|| io::Error::other("there is no bus"))?;
        let (path, manager) = (
            "/org/freedesktop/resolve1",
            Some("org.freedesktop.resolve1.Manager"),
        );
        if servers.is_empty() {
            return bus
                .0
                .call_method(Some(RESOLVED), path, manager, "RevertLink", &index)
                .await
                .map(drop);
        }
        let octets = |server| match server {
            IpAddr::V4(v4) => v4.octets().to_vec(),
            IpAddr::V6(v6) => v6.octets().to_vec(),
        };
        // NetworkManager turns this off on a link that it has had. An old resolved lacks it, and needs none.
        let method = "SetLinkDefaultRoute";
        if let Err(error) = bus
            .0
            .call_method(Some(RESOLVED), path, manager, method, &(index, true))
            .await
        {
            tracing::debug!("systemd-resolved refuses {method}: {error}");
        }
        let servers: Vec<_> = servers
            .iter()
            .map(|&server| (i32::from(netlink::family(server)), octets(server)))
            .collect();
        bus.0
            .call_method(
                Some(RESOLVED),
                path,
                manager,
                "SetLinkDNS",
                &(index, servers),
            )
            .await
            .map(drop)
    }
}

/// resolvconf fails in the same way for a record that is not there, so its last failure is no fault.
async fn withdraw_from_resolvconf(link: &str) -> io::Result<()> {
    for _ in 0..WITHDRAWAL_TRIES {
        match ask_helper(vec![link.to_owned()]).await? {
            Ok(()) => break,
            Err(error) => tracing::debug!("cannot withdraw the DNS servers of {link}: {error}"),
        }
        tokio::time::sleep(WITHDRAWAL_PAUSE).await;
    }
    Ok(())
}

async fn tell_resolvconf(link: &str, servers: &[IpAddr], metric: u32) -> io::Result<()> {
    if helper::find_program("resolvconf").is_none() {
        return Err(io::Error::other(
            "neither systemd-resolved nor resolvconf is there",
        ));
    }
    let request = [link.to_owned()]
        .into_iter()
        .chain(servers.iter().map(IpAddr::to_string))
        .chain([format!("{METRIC}{metric}")]);
    ask_helper(request.collect()).await?
}

/// The inner result is resolvconf's own.
async fn ask_helper(request: Vec<String>) -> io::Result<io::Result<()>> {
    // The task holds the lock, so servers whose caller gave up cannot arrive after their withdrawal.
    static LOCK: Mutex<()> = Mutex::const_new(());
    let guard = LOCK.lock().await;
    let work = tokio::time::timeout(DEADLINE, async move {
        let _guard = guard;
        let request: Vec<&str> = request.iter().map(String::as_str).collect();
        Ok(Helper::start(HELPER, &request, None).await?.finish().await)
    });
    tokio::spawn(work).await.map_err(io::Error::other)??
}

/// The helper's part. The request is a link's name, then its servers, and perhaps their metric.
pub(super) fn run_resolvconf(request: &[&str]) -> io::Result<()> {
    let (request, metric) = split_metric(request);
    let (record, text) = resolvconf_record(request).ok_or_else(helper::malformed)?;
    let program = helper::find_program("resolvconf")
        .ok_or_else(|| io::Error::other("resolvconf is not installed"))?;
    let action = if text.is_empty() { "-d" } else { "-a" };
    let mut child = Command::new(program)
        .args([action, &record])
        // openresolv reads it. The other resolvconf would refuse it as an option.
        .envs(metric.map(|metric| ("IF_METRIC", metric.to_string())))
        .stdin(Stdio::piped())
        .spawn()?;
    let written = child
        .stdin
        .take()
        .map_or(Ok(()), |mut input| input.write_all(text.as_bytes()));
    let status = child.wait()?;
    if status.success() {
        written
    } else {
        Err(io::Error::other(format!("resolvconf ended with {status}")))
    }
}

fn split_metric<'a>(request: &'a [&'a str]) -> (&'a [&'a str], Option<u32>) {
    let metric = request
        .last()
        .and_then(|last| last.strip_prefix(METRIC)?.parse().ok());
    (
        &request[..request.len() - usize::from(metric.is_some())],
        metric,
    )
}

fn resolvconf_record(request: &[&str]) -> Option<(String, String)> {
    let (link, servers) = request
        .split_first()
        .filter(|(link, servers)| is_link_name(link) && servers.len() <= IpSettings::LIMIT)?;
    let lines = servers.iter().map(|server| {
        Some(match server.parse::<IpAddr>().ok()? {
            server if is_link_local(server) => format!("nameserver {server}%{link}\n"),
            server => format!("nameserver {server}\n"),
        })
    });
    Some((format!("{link}.radiod"), lines.collect::<Option<_>>()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_helper_takes_only_a_link_and_addresses() {
        let record = resolvconf_record(&["wwan0", "192.0.2.53", "fe80::35"]).unwrap();
        assert_eq!(
            record,
            (
                "wwan0.radiod".into(),
                "nameserver 192.0.2.53\nnameserver fe80::35%wwan0\n".into()
            )
        );
        for request in [
            &[][..],
            &["-u"],
            &["../x"],
            &["a b"],
            &["wwan0", "metric=-x"],
            &["wwan0", "search example.org"],
        ] {
            assert_eq!(resolvconf_record(request), None, "{request:?}");
        }
    }
}
