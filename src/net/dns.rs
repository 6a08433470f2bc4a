//! Tells the host's resolver of a link's DNS servers: systemd-resolved, or else resolvconf.

use std::io::{self, Write};
use std::net::IpAddr;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::helper::{self, Helper};
use super::{IpSettings, Link, is_link_name, netlink};
use crate::bus::Bus;
use crate::bus_name;

pub(super) const HELPER: &str = "resolvconf";
const RESOLVED: &str = "org.freedesktop.resolve1";
const DEADLINE: Duration = Duration::from_secs(20);

/// It looks for systemd-resolved on the bus that radiod serves, so a radiod on a private bus cannot reach the host's.
#[derive(Clone)]
pub(crate) struct Resolver(Bus);

impl Resolver {
    pub fn new(bus: Bus) -> Self {
        Self(bus)
    }

    /// An empty list withdraws the link's servers.
    pub async fn set(&self, link: &Link, servers: &[IpAddr]) -> io::Result<()> {
        let work = async {
            match self
                .tell_resolved(link.index().cast_signed(), servers)
                .await
            {
                Ok(()) => Ok(()),
                // resolved forgets a link that has gone.
                Err(zbus::Error::MethodError(name, ..))
                    if name.ends_with(".NoSuchLink") && servers.is_empty() =>
                {
                    Ok(())
                }
                // The call would have started it, unless it is missing, disabled or masked.
                Err(_) if !self.resolved_runs().await => {
                    tell_resolvconf(link.name(), servers).await
                }
                Err(error) => Err(io::Error::other(format!("systemd-resolved: {error}"))),
            }
        };
        tokio::time::timeout(DEADLINE, work).await?
    }

    async fn resolved_runs(&self) -> bool {
        let Some(bus) = self.0.get() else {
            return false;
        };
        matches!(bus_name::owner_of(&bus.0, RESOLVED).await, Ok(Some(_)))
    }

    async fn tell_resolved(&self, index: i32, servers: &[IpAddr]) -> zbus::Result<()> {
        let Some(bus) = self.0.register().until(Option::is_some).await else {
            return Ok(());
        };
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
        // A link with servers and no routing domain is asked for every name, so nothing else needs setting.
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

async fn tell_resolvconf(link: &str, servers: &[IpAddr]) -> io::Result<()> {
    if helper::find_program("resolvconf").is_none() {
        return Err(io::Error::other(
            "neither systemd-resolved nor resolvconf is there",
        ));
    }
    let servers: Vec<String> = servers.iter().map(IpAddr::to_string).collect();
    let request: Vec<&str> = [link]
        .into_iter()
        .chain(servers.iter().map(String::as_str))
        .collect();
    Helper::start(HELPER, &request, None).await?.finish().await
}

/// The helper's part. The request is a link's name, then its servers.
pub(super) fn run_resolvconf(request: &[&str]) -> io::Result<()> {
    let (record, text) = resolvconf_record(request).ok_or_else(helper::malformed)?;
    let program = helper::find_program("resolvconf")
        .ok_or_else(|| io::Error::other("resolvconf is not installed"))?;
    let action = if text.is_empty() { "-d" } else { "-a" };
    let mut child = Command::new(program)
        .args([action, &record])
        .stdin(Stdio::piped())
        .spawn()?;
    let written = child
        .stdin
        .take()
        .map_or(Ok(()), |mut input| input.write_all(text.as_bytes()));
    let status = child.wait()?;
    // Withdrawing a record that is not there fails, and is no fault.
    if status.success() || text.is_empty() {
        written
    } else {
        Err(io::Error::other(format!("resolvconf ended with {status}")))
    }
}

fn resolvconf_record(request: &[&str]) -> Option<(String, String)> {
    let (link, servers) = request
        .split_first()
        .filter(|(link, servers)| is_link_name(link) && servers.len() <= IpSettings::LIMIT)?;
    let lines = servers
        .iter()
        .map(|server| Some(format!("nameserver {}\n", server.parse::<IpAddr>().ok()?)));
    Some((format!("{link}.radiod"), lines.collect::<Option<_>>()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_helper_takes_only_a_link_and_addresses() {
        let record = resolvconf_record(&["wwan0", "192.0.2.53", "2001:db8::35"]).unwrap();
        assert_eq!(
            record,
            (
                "wwan0.radiod".into(),
                "nameserver 192.0.2.53\nnameserver 2001:db8::35\n".into()
            )
        );
        for request in [
            &[][..],
            &["-u"],
            &["../x"],
            &["a b"],
            &["wwan0", "search example.org"],
        ] {
            assert_eq!(resolvconf_record(request), None, "{request:?}");
        }
    }
}
