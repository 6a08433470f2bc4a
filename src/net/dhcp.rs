//! DHCP through BusyBox's udhcpc. It runs only for the moment of taking or renewing a lease, so no
//! process stays behind, and it configures nothing: radiod's executable is its script and prints the lease.

use std::io::{self, Write};
use std::net::IpAddr;
use std::process::Stdio;
use std::time::Duration;

use tokio::process::Command;

use super::{IpSettings, Prefix, context, helper};

pub(super) const HELPER: &str = "dhcp";
/// The variables in which udhcpc describes a lease to its script.
const VARIABLES: [&str; 6] = ["ip", "subnet", "router", "dns", "mtu", "lease"];
/// udhcpc gives up after 20 s; this is for one that hangs.
const DEADLINE: Duration = Duration::from_secs(60);

#[derive(Debug, PartialEq)]
pub(crate) struct Lease {
    pub settings: IpSettings,
    pub lifetime: Duration,
}

/// Takes a lease on a link that is up, asking for `previous` again if there is one.
pub(crate) async fn acquire(link: &str, previous: Option<IpAddr>) -> io::Result<Lease> {
    let mut command = match (
        helper::find_program("udhcpc"),
        helper::find_program("busybox"),
    ) {
        (Some(udhcpc), _) => Command::new(udhcpc),
        (None, Some(busybox)) => {
            let mut command = Command::new(busybox);
            command.arg("udhcpc");
            command
        }
        (None, None) => {
            return Err(io::Error::other(
                "this modem needs a DHCP client: install udhcpc or busybox",
            ));
        }
    };
    command
        .args([
            "-f", "-q", "-n", "-t", "10", "-T", "2", "-O", "mtu", "-i", link, "-s",
        ])
        .arg(helper::own_executable()?);
    if let Some(address) = previous {
        command.arg("-r").arg(address.to_string());
    }
    command
        .env_clear()
        .env(helper::VARIABLE, HELPER)
        .stdin(Stdio::null())
        .kill_on_drop(true);

    let output = tokio::time::timeout(DEADLINE, command.output())
        .await
        .map_err(io::Error::from)
        .flatten();
    let output = output.map_err(|error| context("cannot run udhcpc", error))?;
    parse(&String::from_utf8_lossy(&output.stdout)).ok_or_else(|| {
        let log = String::from_utf8_lossy(&output.stderr);
        io::Error::other(format!(
            "no DHCP lease on {link} ({})",
            log.lines().last().unwrap_or("udhcpc gave no reason")
        ))
    })
}

/// The part of udhcpc's script.
pub(super) fn print_lease() -> io::Result<()> {
    if std::env::args_os()
        .nth(1)
        .is_some_and(|event| event == "bound")
    {
        for name in VARIABLES {
            writeln!(
                io::stdout(),
                "{name}={}",
                std::env::var(name).unwrap_or_default()
            )?;
        }
    }
    Ok(())
}

fn parse(output: &str) -> Option<Lease> {
    let value = |name: &str| {
        output
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix('='))
            .unwrap_or("")
    };
    let addresses = |name| {
        value(name)
            .split(' ')
            .filter_map(|word| word.parse::<IpAddr>().ok())
    };

    let address = addresses("ip").next()?;
    let prefix = addresses("subnet")
        .next()
        .and_then(|mask| Prefix::with_mask(address, mask));
    let mut settings = IpSettings::default();
    settings.add_address(prefix.unwrap_or(Prefix::host(address)));
    addresses("router")
        .take(1)
        .for_each(|router| settings.add_gateway(router));
    addresses("dns").for_each(|server| settings.add_dns(server));
    settings.offer_mtu(value("mtu").parse().unwrap_or(0));
    let seconds = value("lease").parse::<u32>().unwrap_or(3600).max(20);
    settings.is_routable().then(|| Lease {
        settings,
        lifetime: Duration::from_secs(seconds.into()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_a_lease() {
        let text = "ip=192.0.2.10\nsubnet=255.255.255.0\nrouter=192.0.2.1 192.0.2.2\ndns=192.0.2.53 x\nmtu=1430\nlease=120\n";
        let Lease { settings, lifetime } = parse(text).unwrap();
        assert_eq!(settings.addresses[0].to_string(), "192.0.2.10/24");
        assert_eq!(
            format!("{:?} {:?}", settings.gateways, settings.dns),
            "[192.0.2.1] [192.0.2.53]"
        );
        assert_eq!((settings.mtu, lifetime.as_secs()), (Some(1430), 120));
    }

    #[test]
    fn no_usable_address_is_no_lease() {
        for text in [
            "",
            "ip=\n",
            "ip=0.0.0.0\n",
            "ip=127.0.0.1\n",
            "dns=192.0.2.53\n",
        ] {
            assert_eq!(parse(text), None, "{text:?}");
        }
    }
}
