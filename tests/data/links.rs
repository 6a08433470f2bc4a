//! Addresses, routes and DNS on a network link.

use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::support::drivers::*;
use crate::world::*;

on_every_driver!(
    the_generic_way_passes_packets_and_leaves_nothing_behind,
    data_is_off_until_asked_for_and_then_costs_no_command,
    an_interface_id_alone_gets_its_prefix_and_router_from_advertisements,
    a_network_with_one_family_gives_that_one,
    a_host_without_ipv6_gets_ipv4,
    a_lost_carrier_and_a_removed_link_are_noticed_without_a_health_check,
    a_missing_link_is_named_and_waited_for,
    a_setting_leaves_the_link_to_another_manager,
);

const DHCP: [&str; 3] = [
    "--dhcp-range=192.0.2.100,192.0.2.100,2m",
    "--dhcp-option=6,198.51.100.53",
    "--dhcp-option=26,1400",
];

fn the_generic_way_passes_packets_and_leaves_nothing_behind() {
    isolated(|| {
        let (_far, world) = (dnsmasq(&[]), World::new());
        world.sim.tell("address any gw6=2001:db8:7::1");
        world.connect();
        reaches(FAR_V4);
        reaches(FAR_V6);
        resolves();
        assert_eq!(
            world.get(FIRST, "Addresses"),
            json!(["192.0.2.10/30", "2001:db8:7::2a/64"])
        );
        assert_eq!(
            world.get(FIRST, "Gateways"),
            json!(["192.0.2.9", "2001:db8:7::1"])
        );
        assert_eq!(
            [
                world.get(FIRST, "Interface"),
                world.get(FIRST, "Types"),
                world.get(FIRST, "Mtu")
            ],
            [json!("cell0"), json!(["default"]), json!(1430)]
        );
        assert!(host_state().contains("mtu 1430"));

        let mut monitor = world.rig.monitor();
        world.disconnect();
        monitor.until(|signal| signal.member == "InterfacesRemoved");
        assert_eq!(monitor.values_of("State").last().unwrap(), "disconnected");
        assert_eq!(world.active(), [""; 0]);
    });
}

fn data_is_off_until_asked_for_and_then_costs_no_command() {
    isolated(|| {
        let world = World::with(&[], LINK, QUICK_CHECKS);
        world.let_a_check_pass();
        assert_eq!(world.rig.get(MODEM, "Data", "Enabled"), false);
        for prefix in by_driver([
            &["AT+CGD", "AT+CGA", "AT+CGE", "AT+CGP"][..],
            &["basic/connect", "basic/ip", "ext/lte"],
            &["wds", "wda"],
        ]) {
            assert_eq!(world.sim.count(prefix), 0, "{prefix}");
        }
        assert_eq!(host_state(), world.untouched);
    });
}

#[test]
fn ethernet_wins_and_keeps_its_routes() {
    isolated(|| {
        add_ethernet();
        use_openresolv();
        sh("echo nameserver 198.51.100.1 | resolvconf -a eth0.dhcp -m 1024");
        let (_far, world) = (dnsmasq(&[]), World::new());
        // The second is also an address on the Ethernet.
        world.sim.tell("address any dns=198.51.100.53,198.51.100.3");
        world.connect();
        assert_eq!(
            sh("awk '/^nameserver/ {print $2}' /etc/resolv.conf | xargs"),
            "198.51.100.1 198.51.100.53 198.51.100.3 2001:db8::35"
        );
        for (address, link) in [
            (FAR_V4, "eth0"),
            ("198.51.100.3", "eth0"),
            ("198.51.100.53", "cell0"),
        ] {
            assert!(
                sh(&format!("ip route get {address}")).contains(link),
                "{address}"
            );
        }
        // Nothing answers on the Ethernet.
        until_says("RES_OPTIONS=timeout:1 getent ahostsv4 far.example", FAR_V4);
        reaches("-I cell0 203.0.113.7");
        world.disconnect();
    });
}

#[test]
fn field_case_10_dual_stack_settings_come_as_two_lines() {
    isolated(|| {
        let world = World::new();
        world.sim.tell("layout no-address");
        world
            .sim
            .tell("address any dns=198.51.100.53,198.51.100.54");
        world.connect();
        assert_eq!(
            world.get(FIRST, "Dns"),
            json!(["198.51.100.53", "198.51.100.54", "2001:db8::35"])
        );
        assert_eq!(
            world.get(FIRST, "Addresses"),
            json!(["192.0.2.10/32", "2001:db8:7::2a/64"])
        );
        reaches(FAR_V4);
    });
}

#[test]
fn every_layout_of_the_settings_gives_a_working_link() {
    isolated(|| {
        let world = World::new();
        for setting in [
            "layout separate-mask",
            "layout colons",
            "address any ip=192.0.2.77/32",
            "layout bare",
        ] {
            world.sim.tell(setting);
            world.connect();
            reaches(FAR_V4);
            world.disconnect();
        }
    });
}

fn an_interface_id_alone_gets_its_prefix_and_router_from_advertisements() {
    isolated(|| {
        let (_far, world) = (
            dnsmasq(&["--dhcp-range=2001:db8:7::,ra-only"]),
            World::new(),
        );
        world.sim.tell("address any ip6=::5:6:7:8/64 gw6=");
        world.add_apn(&["apn=six", "ip-type=ipv6"]);
        world.connect();
        assert!(
            world
                .get(FIRST, "Addresses")
                .to_string()
                .contains("2001:db8:7:")
        );
        reaches(FAR_V6);
        assert!(sh("ip -6 route show default proto ra").contains("metric 4096"));
        assert_eq!(sh("ip -4 route"), "");
        world.disconnect();
    });
}

#[test]
fn a_modem_without_dual_stack_gets_ipv4() {
    isolated(|| {
        let world = World::new();
        world.sim.tell(r#"on AT+CGDCONT=2,"IPV4V6" reply ERROR"#);
        world.connect();
        assert_eq!(world.get(FIRST, "Addresses"), json!(["192.0.2.10/30"]));
    });
}

fn a_network_with_one_family_gives_that_one() {
    isolated(|| {
        for (setting, address, far) in [
            ("address any ip6= dns6=", "192.0.2.10/30", FAR_V4),
            (
                "address any ip= gw= dns= gw6=2001:db8:7::1",
                "2001:db8:7::2a/64",
                FAR_V6,
            ),
        ] {
            let world = World::with(&["--do", setting], LINK, "");
            world.connect();
            assert_eq!(world.get(FIRST, "Addresses"), json!([address]));
            reaches(far);
            world.disconnect();
        }
    });
}

#[test]
fn dhcp_follows_each_vendors_start_command() {
    isolated(|| {
        let _far = dnsmasq(&DHCP);
        for (vendor, profile, start, stop) in [
            (
                "huawei",
                "huawei",
                r#"AT^NDISDUP=1,1,"lark","me","pw",2"#,
                "AT^NDISDUP=1,0",
            ),
            (
                "quectel",
                "quectel-ec200",
                "AT+QNETDEVCTL=1,1,1",
                "AT+QNETDEVCTL=0,1,1",
            ),
            ("quectel", "quectel", "AT+CGACT=1,1", "AT+CGACT=0,1"),
            ("simcom", "simcom", "AT$QCRMCALL=1,1", "AT$QCRMCALL=0,1"),
        ] {
            let world = World::with(
                &["--vendor", vendor, "--do", "apn auth lark me pw"],
                &format!("{LINK}\nprofile = '{profile}'"),
                "",
            );
            world.add_apn(&["apn=lark", "user=me", "password=pw"]);
            world.connect();
            assert_eq!(
                [
                    world.get(FIRST, "Apn"),
                    world.get(FIRST, "Addresses"),
                    world.get(FIRST, "Mtu")
                ],
                [json!("lark"), json!(["192.0.2.100/24"]), json!(1400)]
            );
            reaches(FAR_V4);
            resolves();
            world.sim.tell("drop");
            world.until_call(2);
            world.disconnect();
            assert_eq!(
                [world.sim.count(start), world.sim.count(stop)],
                [2, 2],
                "{:?}",
                world.sim.commands()
            );
        }
    });
}

fn a_host_without_ipv6_gets_ipv4() {
    isolated(|| {
        sh("echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6");
        let world = World::new();
        world.connect();
        reaches(FAR_V4);
        assert_eq!(
            [world.get(FIRST, "Addresses"), world.get(FIRST, "Dns")],
            [json!(["192.0.2.10/30"]), json!(["198.51.100.53"])]
        );
        world.disconnect();

        let id = world.add_apn(&["apn=six", "ip-type=ipv6"]);
        world.call("SetPreferredApn", &["u", &id]).unwrap();
        world.set("SetEnabled", true);
        world.until_error(FIRST, "only IPv6, which is off on this host");
    });
}

#[test]
fn a_link_that_the_kernel_keeps_no_ipv6_for_gets_ipv4() {
    isolated(|| {
        let world = World::with(&["--do", "address any mtu=1200"], LINK, "");
        // Below IPv6's least MTU, the link has no IPv6 settings at all.
        sh("ip link set cell0 mtu 1200; test ! -e /proc/sys/net/ipv6/conf/cell0");
        world.connect();
        reaches(FAR_V4);
    });
}

#[test]
fn dns_servers_come_from_advertisements_and_go_with_their_lifetime() {
    isolated(|| {
        let _far = dnsmasq(&[
            "--dhcp-range=2001:db8:7::,ra-only",
            "--dhcp-option=option6:dns-server,[2001:db8::35]",
        ]);
        let mut world = World::new();
        world.sim.tell("address any ip6=::5:6:7:8/64 gw6= dns6=");
        world.add_apn(&["apn=six", "ip-type=ipv6"]);
        world.connect();
        world
            .rig
            .wait_for(FIRST, "Connection", "Dns", json!(["2001:db8::35"]));
        until_says("getent hosts far.example", FAR_V4);
        world.crash();
        world.start();
        world.until_state(FIRST, "connected");
        world
            .rig
            .wait_for(FIRST, "Connection", "Dns", json!(["2001:db8::35"]));

        // An advertisement that holds for two seconds.
        sh(r#"ip netns exec far python3 -c "
from socket import *
icmp = socket(AF_INET6, SOCK_RAW, IPPROTO_ICMPV6)
icmp.setsockopt(IPPROTO_IPV6, IPV6_MULTICAST_HOPS, 255)
header = bytes([134, 0, 0, 0, 64, 0, 1, 0] + [0] * 8 + [25, 3, 0, 0, 0, 0, 0, 2])
icmp.sendto(header + inet_pton(AF_INET6, '2001:db8::36'), ('ff02::1', 0, 0, if_nametoindex('far0')))""#);
        until_says("cat /etc/resolv.conf", "2001:db8::36");
        world
            .rig
            .wait_for(FIRST, "Connection", "Dns", json!(["2001:db8::35"]));
        world.disconnect();
    });
}

#[test]
fn a_resolvconf_that_fails_is_told_again() {
    isolated(|| {
        install(
            "resolvconf",
            "mkdir /run/failed$1 2>/dev/null && exit 1; case $1 in -a) cat;; esac >/etc/resolv.conf",
        );
        let (_far, world) = (dnsmasq(&[]), World::new());
        world.connect();
        resolves();
        world.disconnect();
    });
}

#[test]
fn a_slow_resolvconf_does_not_outlast_the_connection() {
    isolated(|| {
        install(
            "resolvconf",
            "case $1 in
            -a) servers=$(cat); echo begun >/run/told; sleep 2
                echo \"$servers\" >/etc/resolv.conf; echo ended >/run/told;;
            -d) : >/etc/resolv.conf;;
            esac",
        );
        let world = World::new();
        world.set("SetEnabled", true);
        until_says("(cat /run/told || true)", "begun");
        world.set("SetEnabled", false);
        until_says("cat /run/told", "ended");
        until_host_is(&world.untouched);
        assert_eq!(sh("cat /etc/resolv.conf"), "");
    });
}

fn a_lost_carrier_and_a_removed_link_are_noticed_without_a_health_check() {
    isolated(|| {
        let world = World::with(&[], LINK, "[polling]\nhealth_seconds = 3600");
        world.connect();
        sh("ip -n far link set far0 down");
        world.until_error(FIRST, "cell0 has lost its carrier");
        world.sim.wait_for("/activations", 2);
        assert_eq!(world.get(FIRST, "State"), "connecting");
        sh("ip -n far link set far0 up");
        world.until_state(FIRST, "connected");
        reaches(FAR_V4);
        sh("ip link del cell0");
        world.until_error(FIRST, "no network link cell0");
        assert_eq!(sh("cat /etc/resolv.conf"), "");
    });
}

fn a_missing_link_is_named_and_waited_for() {
    isolated(|| {
        let world = World::with(&[], "interface = 'late0'", "");
        world.set("SetEnabled", true);
        world.until_error(FIRST, "no network link late0");
        assert_eq!(world.sim.state("/activations"), 0);
        sh("ip link set cell0 name late0");
        world.until_state(FIRST, "connected");
        reaches(FAR_V4);
    });
}

fn a_setting_leaves_the_link_to_another_manager() {
    isolated(|| {
        let world = World::with(&[], LINK, "manage_link = false");
        world.connect();
        assert_eq!(world.get(FIRST, "Addresses")[0], "192.0.2.10/30");
        assert_eq!(host_state(), world.untouched);
        assert_eq!(
            world
                .rig
                .call(FIRST, "Connection", "RequestRouteToHost", &["s", FAR_V4])
                .unwrap_err()
                .name,
            "Unsupported"
        );
    });
}

type Servers = Vec<(i32, Vec<u8>)>;

#[derive(Clone, Default)]
struct Resolved(Arc<Mutex<Option<(i32, Servers)>>>);

#[zbus::interface(name = "org.freedesktop.resolve1.Manager")]
impl Resolved {
    #[zbus(name = "SetLinkDNS")]
    fn set_link_dns(&self, link: i32, servers: Servers) {
        *self.0.lock().unwrap() = Some((link, servers));
    }

    fn revert_link(&self, link: i32) {
        self.0.lock().unwrap().take_if(|(known, _)| *known == link);
    }
}

#[test]
fn systemd_resolved_comes_before_resolvconf() {
    isolated(|| {
        let (world, resolved) = (World::with(&[], LINK, QUICK_CHECKS), Resolved::default());
        let served = resolved.clone();
        world.serve("org.freedesktop.resolve1", async |objects| {
            objects
                .at("/org/freedesktop/resolve1", served)
                .await
                .unwrap();
        });
        world.add_apn(&["apn=lark", "ip-type=ipv4"]);
        world.connect();
        let index = sh("ip -o link show cell0 | cut -d: -f1").parse().unwrap();
        assert_eq!(
            *resolved.0.lock().unwrap(),
            Some((index, vec![(2, vec![198, 51, 100, 53])]))
        );
        assert_eq!(sh("cat /etc/resolv.conf"), "");
        resolved.0.lock().unwrap().take();
        world.let_a_check_pass();
        assert!(resolved.0.lock().unwrap().is_some());
        world.disconnect();
        assert_eq!(*resolved.0.lock().unwrap(), None);
    });
}
