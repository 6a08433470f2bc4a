//! A machine with a modem's link, `cell0`, and a far end that stands for the mobile network.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;

use crate::support::drivers::*;
use crate::support::{CallError, Process, Rig, Sim, until};

const INSIDE: &str = "RADIOD_TEST_IS_ISOLATED";
pub const MODEM: &str = "/Modem/0";
pub const FIRST: &str = "/Modem/0/Connection/0";
pub const SECOND: &str = "/Modem/0/Connection/1";
/// Hosts that lie beyond the gateway.
pub const FAR_V4: &str = "203.0.113.7";
pub const FAR_V6: &str = "2001:db8:f::7";
pub const LINK: &str = "interface = 'cell0'";

const NAMESPACES: &str = "
    mount -t tmpfs tmpfs /run
    mkdir /run/bin
    printf 'hosts: dns\\n' >/run/nsswitch.conf
    mount --bind /run/nsswitch.conf /etc/nsswitch.conf
    # Where it is a link into /run, its target has just been hidden.
    target=$(realpath -m /etc/resolv.conf)
    case $target in /run/*) mkdir -p ${target%/*}; touch $target;; esac
    touch /run/resolv.conf
    mount --bind /run/resolv.conf /etc/resolv.conf
    ip link set lo up
    ip netns add far
    ip link add name cell0 type veth peer name far0 netns far
    ip -n far link set lo up
    ip -n far link set far0 up
    for address in 192.0.2.9/24 198.51.100.53 203.0.113.7; do ip -n far address add $address dev far0; done
    for address in 2001:db8:7::1/64 2001:db8::35 2001:db8:f::7; do ip -n far address add $address dev far0 nodad; done";

/// The links of MBIM and of raw IP have no ARP: each end addresses its frames to itself.
const NO_ARP: &str = "
    ip link set cell0 address 02:00:00:00:00:01
    ip netns exec far sh -c 'echo 0 >/proc/sys/net/ipv6/conf/far0/accept_ra'
    ip -n far link set far0 address 02:00:00:00:00:01 arp off addrgenmode none
    ip -n far address add fe80::1/64 dev far0 nodad";

/// Does what resolvconf does for a single record.
const RESOLVCONF: &str = "case $1 in -a) cat;; esac >/etc/resolv.conf";

/// Runs the calling test again in new network, mount and process namespaces, and there calls `test`.
pub fn isolated(test: fn()) {
    if env::var_os(INSIDE).is_some() {
        sh(NAMESPACES);
        if driver() != Driver::At {
            sh(NO_ARP);
        }
        install("resolvconf", RESOLVCONF);
        return test();
    }
    let mut unshare = Command::new("unshare");
    if !rustix::process::geteuid().is_root() {
        unshare.arg("--map-root-user");
    }
    let output = unshare
        .args(["--net", "--mount", "--pid", "--kill-child", "--mount-proc"])
        // A shell as process 1 reaps orphans.
        .args(["sh", "-c", r#""$@"; exit"#, "sh"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap()])
        .env(INSIDE, "1")
        .env(
            "PATH",
            format!("/run/bin:{}:/usr/sbin:/sbin", env::var("PATH").unwrap()),
        )
        .output()
        .expect("unshare is not installed");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(
        output.status.success() && said.contains(" 1 passed"),
        "{said}"
    );
}

/// Puts a shell script ahead of any program of that name.
pub fn install(name: &str, script: &str) {
    let path = format!("/run/bin/{name}");
    fs::write(&path, format!("#!/bin/sh\n{script}\n")).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
}

#[track_caller]
pub fn sh(script: &str) -> String {
    let output = Command::new("sh").args(["-ec", script]).output().unwrap();
    assert!(
        output.status.success(),
        "{script}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// Waits until a script prints `part`.
#[track_caller]
pub fn until_says(script: &str, part: &str) {
    until(
        &format!("{script} to say {part}"),
        || sh(&format!("{script} 2>&1 || true")),
        |said| said.contains(part),
    );
}

#[track_caller]
pub fn reaches(address: &str) {
    until_says(&format!("ping -c1 -W1 {address}"), " 0% packet loss");
}

/// Looks a name up as any program would.
#[track_caller]
pub fn resolves() {
    until_says("getent ahostsv4 far.example", FAR_V4);
}

/// All that radiod may change on the host.
pub fn host_state() -> String {
    sh(
        "ip -o address show scope global; ip route; ip -6 route | grep -v ^fe80 || true
        ip -o link show cell0 | grep -o '<.*mtu [0-9]*'; cat /etc/resolv.conf
        cd /proc/sys/net/ipv6/conf/cell0; cat accept_ra accept_ra_defrtr ra_defrtr_metric",
    )
}

#[track_caller]
pub fn until_host_is(state: &str) {
    until(
        &format!("the host to be as it was:\n{state}\n"),
        host_state,
        |now| now == state,
    );
}

/// The far end's DNS server, and with `flags` its DHCP server or router advertisements.
pub fn dnsmasq(flags: &[&str]) -> Process {
    let mut command = Command::new("ip");
    command.args([
        "netns",
        "exec",
        "far",
        "dnsmasq",
        "--no-daemon",
        "--conf-file=/dev/null",
        "--no-resolv",
        "--no-hosts",
        "--no-ping",
    ]);
    command
        .args([
            "--dhcp-leasefile=/run/leases",
            "--address=/far.example/203.0.113.7",
        ])
        .args(flags);
    Process::spawn(command.stderr(Stdio::null()))
}

/// A link with the best default route, on which nothing answers.
pub fn add_ethernet() {
    sh(
        "ip link add name eth0 up type veth peer name eth1; ip link set eth1 up
        ip address add 198.51.100.2/28 dev eth0; ip route add default via 198.51.100.1 metric 1024",
    );
    until_says("ip link show eth0", "state UP");
}

/// One of the far end's network statistics.
pub fn far_count(counter: &str) -> u32 {
    let script = format!("ip netns exec far nstat -asz {counter} | awk 'NR > 1 {{print $2}}'");
    sh(&script).parse().unwrap()
}

/// Puts Debian's openresolv in place of the stand-in, with only its part that writes resolv.conf.
pub fn use_openresolv() {
    let unpacked = concat!(env!("CARGO_TARGET_TMPDIR"), "/openresolv");
    assert!(
        fs::exists(unpacked).unwrap(),
        "scripts/test unpacks openresolv into {unpacked}"
    );
    sh(&format!(
        "mkdir -p /run/openresolv/lib
        printf 'resolv_conf=/run/resolv.conf\nlibc_restart=true\n' >/run/openresolv/resolvconf.conf
        move() {{ sed 's|^SYSCONFDIR=.*|SYSCONFDIR=/run/openresolv|; s|^LIBEXECDIR=.*|LIBEXECDIR=/run/openresolv/lib|' \"$1\"; }}
        move \"$(find '{unpacked}' -path '*/sbin/resolvconf')\" >/run/bin/resolvconf
        move \"$(find '{unpacked}' -path '*/resolvconf/libc')\" >/run/openresolv/lib/libc"
    ));
}

pub struct World {
    pub radiod: Option<Process>,
    pub sim: Sim,
    pub rig: Rig,
    /// The host before radiod started.
    pub untouched: String,
}

impl World {
    pub fn new() -> Self {
        Self::with(&[], LINK, "")
    }

    /// `modem` goes into the modem's settings; `data` goes into `[data]`, and may go on with other sections.
    pub fn with(sim_flags: &[&str], modem: &str, data: &str) -> Self {
        let rig = Rig::new();
        let sim = rig.sim("modem", sim_flags);
        let retry = if data.contains("retry_ms") {
            ""
        } else {
            "retry_ms = 20"
        };
        let port = sim.settings();
        rig.configure(&format!(
            "{port}{modem}\n[data]\nprovider_database = '/run/providers.xml'\n{retry}\n{data}"
        ));
        let mut world = Self {
            radiod: None,
            sim,
            rig,
            untouched: host_state(),
        };
        world.start();
        world.rig.wait_until_set_up();
        world
    }

    pub fn start(&mut self) {
        self.radiod = Some(self.rig.radiod(&[]));
    }

    /// Stands in for another service on the bus.
    pub fn serve(
        &self,
        name: &'static str,
        add: impl AsyncFnOnce(&zbus::ObjectServer) + Send + 'static,
    ) {
        let address = self.rig.address();
        std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build();
            runtime.unwrap().block_on(async {
                let bus = zbus::connection::Builder::address(address.as_str())
                    .build()
                    .await
                    .unwrap();
                add(bus.object_server()).await;
                bus.request_name(name).await.unwrap();
                bus.closed().await;
            });
        });
        until(name, || self.rig.has_owner(name), |&there| there);
    }

    pub fn crash(&mut self) {
        self.radiod.take().unwrap().kill();
    }

    pub fn call(&self, method: &str, arguments: &[&str]) -> Result<Value, CallError> {
        self.rig.call(MODEM, "Data", method, arguments)
    }

    #[track_caller]
    pub fn set(&self, method: &str, on: bool) {
        self.call(method, &["b", &on.to_string()]).unwrap();
    }

    /// Turns data on, and waits for the connection.
    #[track_caller]
    pub fn connect(&self) {
        self.set("SetEnabled", true);
        self.until_state(FIRST, "connected");
    }

    /// Turns data off, and waits until nothing is left of it.
    #[track_caller]
    pub fn disconnect(&self) {
        self.set("SetEnabled", false);
        self.rig
            .wait_for(MODEM, "Data", "Connections", Vec::<String>::new());
        until_host_is(&self.untouched);
    }

    /// Calls a method whose last argument is an APN, given as `key=value` words. Types are joined by commas.
    pub fn send_apn(
        &self,
        method: &str,
        id: Option<&str>,
        values: &[&str],
    ) -> Result<Value, CallError> {
        let mut words = vec![if id.is_some() { "ua{sv}" } else { "a{sv}" }.to_owned()];
        words.extend(
            id.map(str::to_owned)
                .into_iter()
                .chain([values.len().to_string()]),
        );
        for (key, value) in values.iter().map(|pair| pair.split_once('=').unwrap()) {
            if key == "types" {
                words.extend([
                    key.into(),
                    "as".into(),
                    value.split(',').count().to_string(),
                ]);
                words.extend(value.split(',').map(str::to_owned));
            } else {
                words.extend([key, "s", value].map(str::to_owned));
            }
        }
        self.call(
            method,
            &words.iter().map(String::as_str).collect::<Vec<_>>(),
        )
    }

    #[track_caller]
    pub fn add_apn(&self, values: &[&str]) -> String {
        self.send_apn("AddApn", None, values).unwrap().to_string()
    }

    pub fn get(&self, connection: &str, property: &str) -> Value {
        self.rig.get(connection, "Connection", property)
    }

    #[track_caller]
    pub fn until_state(&self, connection: &str, state: &str) {
        self.rig.wait_for(connection, "Connection", "State", state);
    }

    #[track_caller]
    pub fn until_error(&self, connection: &str, part: &str) {
        self.rig
            .wait_for_text(connection, "Connection", "Error", part);
    }

    /// Waits until the modem has made `count` calls in all, and the default connection is up.
    #[track_caller]
    pub fn until_call(&self, count: u64) {
        self.sim.wait_for("/activations", count);
        self.until_state(FIRST, "connected");
    }

    /// The APNs of the active contexts.
    pub fn active(&self) -> Vec<String> {
        let contexts = self.sim.state("/contexts");
        let active = contexts
            .as_array()
            .unwrap()
            .iter()
            .filter(|context| context["active"] == true);
        active
            .map(|context| context["apn"].as_str().unwrap().to_owned())
            .collect()
    }

    /// The APNs that were written into contexts, or named for sessions, in order.
    pub fn apns_written(&self) -> Vec<String> {
        let (separator, place) = by_driver([('"', 3), (',', 1), (',', 1)]);
        let apn = |line: &String| line.split(separator).nth(place).unwrap().into();
        self.sim.requests(NAME_APN).iter().map(apn).collect()
    }

    /// How often the modem was asked to connect or to disconnect.
    pub fn session_requests(&self) -> usize {
        self.sim.sequence(&[CONNECT, DISCONNECT]).len()
    }

    /// Returns after a whole health check, in which whatever radiod meant to send has been sent.
    pub fn let_a_check_pass(&self) {
        self.sim
            .wait_for_commands(READ_POWER, self.sim.count(READ_POWER) + 2);
    }
}

pub const QUICK_CHECKS: &str = "[polling]\nhealth_seconds = 1";
