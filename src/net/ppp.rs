//! PPP through pppd. radiod dials, then hands the open port to a helper that runs pppd on it.
//!
//! The helper takes no option, path or device name from radiod: only a descriptor, two choices and the
//! credentials. pppd's log comes back over the socket, and pppd is ended when radiod closes it.

use std::fs::File;
use std::io::{self, Write};
use std::net::IpAddr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{Pid, PidfdFlags, Signal, kill_process, kill_process_group, pidfd_open};

use super::helper::{self, FAILURE, Helper};
use super::link::is_link_name;
use crate::base::ip::{IpSettings, Prefix};

pub(super) const HELPER: &str = "ppp";
const AUTHENTICATION_FAILED: &str = "the network refused the user name or password";
const PASSWORD_PLUGIN: &str = "passwordfd.so";
/// A network that wants no password seldom looks at it.
const PLACEHOLDER_PASSWORD: &str = "password \"none\"\n";
/// How long the second family of a dual-stack link may lag behind the first.
const SECOND_FAMILY: Duration = Duration::from_secs(3);
/// How long pppd has to take leave of the modem.
const GRACE: Timespec = Timespec {
    tv_sec: 2,
    tv_nsec: 0,
};

/// These override /etc/ppp/options. The scripts are replaced because routes and DNS are radiod's to set.
const FIXED_OPTIONS: &str = "notty nodetach local nocrtscts nolock noauth nopersist nodefaultroute noipdefault \
    ipcp-accept-local ipcp-accept-remote usepeerdns noccp novj refuse-eap hide-password connect-delay 0 \
    ipcp-max-failure 30 lcp-echo-interval 15 lcp-echo-failure 4 \
    ip-up-script /bin/true ip-down-script /bin/true logfd 2";

pub(crate) struct Options<'a> {
    pub ipv4: bool,
    pub ipv6: bool,
    pub pap: bool,
    pub chap: bool,
    pub user: &'a str,
    pub password: &'a str,
}

fn find_pppd() -> io::Result<std::path::PathBuf> {
    helper::find_program("pppd").ok_or_else(|| {
        io::Error::other("this modem has no network link and needs pppd: install ppp")
    })
}

/// Saves dialling a call that nothing could carry.
pub(crate) fn check_installed() -> io::Result<()> {
    find_pppd().and_then(|_| helper::check_reachable(HELPER))
}

/// A running pppd. Dropping it ends pppd too, without waiting.
pub(crate) struct Pppd {
    helper: Helper,
    log: Log,
    families: usize,
}

impl Pppd {
    pub async fn start(port: BorrowedFd<'_>, options: &Options<'_>) -> io::Result<Self> {
        let word = |on| if on { "yes" } else { "no" };
        let Options {
            ipv4,
            ipv6,
            pap,
            chap,
            user,
            password,
        } = *options;
        let request = [
            word(ipv4),
            word(ipv6),
            word(pap),
            word(chap),
            user,
            password,
        ];
        let helper = Helper::start(HELPER, &request, Some(port)).await?;
        Ok(Self {
            helper,
            log: Log::default(),
            families: usize::from(ipv4) + usize::from(ipv6),
        })
    }

    /// Waits until pppd has made its link, which it does before it negotiates.
    pub async fn interface(&mut self) -> io::Result<String> {
        loop {
            match &self.log.interface {
                Some(name) => return Ok(name.clone()),
                None => self.read().await?,
            }
        }
    }

    /// Waits for the addresses. A refused password is `PermissionDenied`.
    pub async fn negotiated(&mut self) -> io::Result<IpSettings> {
        while self.log.settings.addresses.is_empty() {
            self.read().await?;
        }
        loop {
            // The DNS servers are logged just after the address, and nothing marks the end of them.
            let complete = self.log.settings.addresses.len() >= self.families;
            let quiet = if complete {
                Duration::from_millis(300)
            } else {
                SECOND_FAMILY
            };
            match tokio::time::timeout(quiet, self.read()).await {
                Ok(result) => result?,
                Err(_) => return Ok(self.log.settings.clone()),
            }
        }
    }

    /// Waits until pppd logs new settings; fails when it ends. Safe to cancel.
    pub async fn changed(&mut self) -> io::Result<IpSettings> {
        let before = self.log.settings.clone();
        while self.log.settings == before {
            self.read().await?;
        }
        Ok(self.log.settings.clone())
    }

    pub async fn stop(self) {
        let _ = tokio::time::timeout(Duration::from_secs(10), self.helper.finish()).await;
    }

    async fn read(&mut self) -> io::Result<()> {
        let line = self
            .helper
            .next_line()
            .await
            .ok_or_else(|| io::Error::other("pppd's helper ended"))?;
        self.log.take(&line)
    }
}

/// What pppd has said so far.
#[derive(Default)]
struct Log {
    interface: Option<String>,
    settings: IpSettings,
    last_line: String,
}

impl Log {
    fn take(&mut self, line: &str) -> io::Result<()> {
        // The hang-up that follows a refusal can replace pppd's exit status, so its log counts too.
        if ["PAP authentication failed", "CHAP authentication failed"].contains(&line)
            || line.strip_prefix(FAILURE) == Some(AUTHENTICATION_FAILED)
        {
            return Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                AUTHENTICATION_FAILED,
            ));
        }
        match line.strip_prefix(FAILURE) {
            // Before there is a link, pppd's last line says what is wrong with the host.
            Some(reason) if self.interface.is_none() && !self.last_line.is_empty() => {
                return Err(io::Error::other(format!("{reason}: {}", self.last_line)));
            }
            Some(reason) => return Err(io::Error::other(reason)),
            None => line.clone_into(&mut self.last_line),
        }
        let words: Vec<&str> = line.split_whitespace().collect();
        let address = words.last().and_then(|word| word.parse::<IpAddr>().ok());
        match (&words[..], address) {
            (["Using", "interface", name], _) if is_link_name(name) => {
                self.interface = Some((*name).to_owned())
            }
            (["local", "IP", "address", _], Some(address)) => {
                // A renegotiation replaces the address and the servers.
                self.settings.addresses.retain(|old| old.address.is_ipv6());
                self.settings.dns.clear();
                self.settings.add_address(Prefix::host(address));
            }
            (["local", "LL", "address", _], Some(address)) => {
                self.settings.add_address(Prefix::host(address))
            }
            (["primary" | "secondary", "DNS", "address", _], Some(server)) => {
                self.settings.add_dns(server)
            }
            _ => {}
        }
        Ok(())
    }
}

/// The helper's part. It always ends in an error, which says why the link ended.
pub(super) fn run_pppd(request: &[&str], port: Option<OwnedFd>) -> io::Result<()> {
    // pppd agrees to authenticate with an empty password only if a plugin supplies it.
    let empty = File::from(memfd_create("password", MemfdFlags::empty())?);
    let no_password = if has_password_plugin() {
        format!(
            "plugin {PASSWORD_PLUGIN}\npasswordfd {}\n",
            empty.as_raw_fd()
        )
    } else {
        PLACEHOLDER_PASSWORD.to_owned()
    };
    let (options, port) = options_file(request, &no_password)
        .zip(port)
        .ok_or_else(helper::malformed)?;
    let program = find_pppd()?;
    // pppd inherits this file, so the password is in neither an argument nor a directory.
    let mut file = File::from(memfd_create("options", MemfdFlags::empty())?);
    file.write_all(options.as_bytes())?;

    let socket = io::stdin();
    let mut pppd = Command::new(program)
        .args(FIXED_OPTIONS.split(' '))
        .args(["file", &format!("/proc/self/fd/{}", file.as_raw_fd())])
        .stdin(port.try_clone()?)
        .stdout(port)
        .stderr(socket.as_fd().try_clone_to_owned()?)
        .process_group(0)
        .spawn()?;
    let pid = Pid::from_child(&pppd);
    let watched = pidfd_open(pid, PidfdFlags::empty()).and_then(|ended| {
        let mut events = [
            PollFd::new(&ended, PollFlags::IN),
            PollFd::new(&socket, PollFlags::IN),
        ];
        rustix::io::retry_on_intr(|| poll(&mut events, None))?;
        kill_process(pid, Signal::TERM)?;
        poll(&mut events[..1], Some(&GRACE))
    });
    // The group holds pppd's child, which copies to and from the port.
    let _ = kill_process_group(pid, Signal::KILL);
    let status = pppd.wait()?;
    watched?;
    Err(io::Error::other(match status.code() {
        Some(10) => "PPP negotiation failed".to_owned(),
        Some(15) => "the modem stopped answering PPP echo requests".to_owned(),
        Some(0 | 16) => "the modem ended the PPP link".to_owned(),
        Some(19) => AUTHENTICATION_FAILED.to_owned(),
        _ => format!("pppd ended with {status}"),
    }))
}

/// pppd keeps its plugins in a directory named for its version.
fn has_password_plugin() -> bool {
    ["/usr/lib/pppd", "/usr/lib64/pppd"]
        .into_iter()
        .flat_map(std::fs::read_dir)
        .flatten()
        .flatten()
        .any(|version| version.path().join(PASSWORD_PLUGIN).is_file())
}

/// `no_password` holds the options that stand for an empty password.
fn options_file(request: &[&str], no_password: &str) -> Option<String> {
    let &[ipv4, ipv6, pap, chap, user, password] = request else {
        return None;
    };
    let mut text = String::new();
    for (choice, yes, no) in [
        (ipv4, "", "noip\n"),
        (ipv6, "+ipv6\n", "noipv6\n"),
        (pap, "", "refuse-pap\n"),
        (chap, "", "refuse-chap\nrefuse-mschap\nrefuse-mschap-v2\n"),
    ] {
        text += match choice {
            "yes" => yes,
            "no" => no,
            _ => return None,
        };
    }
    for (option, value) in [("user", user), ("password", password)] {
        // Between double quotes only the quote and the backslash mean anything to pppd.
        if value.len() > 255
            || !value
                .bytes()
                .all(|byte| matches!(byte, b' '..=b'~') && !b"\"\\".contains(&byte))
        {
            return None;
        }
        // Left out, the user would be the host's name.
        if value.is_empty() && option == "password" {
            text += no_password;
        } else {
            text += &format!("{option} \"{value}\"\n");
        }
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_stay_inside_their_quotes() {
        let file = |password| options_file(&["yes", "no", "no", "yes", "a b", password], "empty\n");
        assert_eq!(
            file("").unwrap(),
            "noipv6\nrefuse-pap\nuser \"a b\"\nempty\n"
        );
        assert_eq!(
            file("# 'x").unwrap(),
            "noipv6\nrefuse-pap\nuser \"a b\"\npassword \"# 'x\"\n"
        );
        for password in ["x\" debug", "x\\", "x\rdebug", "é"] {
            assert_eq!(file(password), None, "{password:?}");
        }
        assert_eq!(options_file(&["debug", "no", "no", "no", "", ""], ""), None);
        assert_eq!(
            options_file(&["yes", "no", "no", "no", "", "", "debug"], ""),
            None
        );
    }

    #[test]
    fn the_log_gives_the_link_and_its_settings() {
        let mut log = Log::default();
        for line in [
            "Using interface ppp3",
            "local  LL address fe80::0005:0006:0007:0008",
            "local  IP address 192.0.2.10",
            "remote IP address 192.0.2.9",
            "primary   DNS address 198.51.100.53",
        ] {
            log.take(line).unwrap();
        }
        assert_eq!(log.interface.as_deref(), Some("ppp3"));
        let addresses: Vec<_> = log
            .settings
            .addresses
            .iter()
            .map(Prefix::to_string)
            .collect();
        assert_eq!(addresses, ["fe80::5:6:7:8/128", "192.0.2.10/32"]);
        assert_eq!(format!("{:?}", log.settings.dns), "[198.51.100.53]");
        let refusal = log
            .take(&format!("{FAILURE}{AUTHENTICATION_FAILED}"))
            .unwrap_err();
        assert_eq!(refusal.kind(), io::ErrorKind::PermissionDenied);
    }
}
