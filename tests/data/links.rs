//! Addresses, routes and DNS on a network link.

use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::support::until;
use crate::world::*;

const DHCP: [&str; 3] = [
    "--dhcp-range=192.0.2.100,192.0.2.100,2m",
    "--dhcp-option=6,198.51.100.53",
    "--dhcp-option=26,1400",
];

#[test]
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

#[test]
fn data_is_off_until_asked_for_and_then_costs_no_command() {
    isolated(|| {
        let world = World::with(&[], LINK, QUICK_CHECKS);
        world.let_a_check_pass();
        assert_eq!(world.rig.get(MODEM, "Data", "Enabled"), false);
        assert_eq!(
            ["AT+CGD", "AT+CGA", "AT+CGE", "AT+CGP"].map(|prefix| world.sim.count(prefix)),
            [0; 4]
        );
        assert_eq!(host_state(), world.untouched);
    });
}

#[test]
fn ethernet_wins_and_keeps_its_routes() {
    isolated(|| {
        sh("ip link add name eth0 up type veth peer name eth1; ip link set eth1 up
            ip address add 198.51.100.2/28 dev eth0; ip route add default via 198.51.100.1 metric 1024");
        until_says("ip link show eth0", "state UP");
        let world = World::new();
        world.connect();
        assert!(sh("ip route get 203.0.113.7").contains("dev eth0"));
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

#[test]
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
            assert_eq!(sh("pgrep udhcpc || true"), "");
        }
    });
}

#[test]
fn a_dhcp_lease_is_renewed_and_may_change() {
    isolated(|| {
        // dnsmasq grants no less than two minutes, so the client is made to report less.
        let lease = |address| {
            install(
                "udhcpc",
                &format!(
                    "printf 'ip={address}\\nsubnet=255.255.255.0\\nrouter=192.0.2.9\\nlease=20\\n'"
                ),
            )
        };
        lease("192.0.2.100");
        let world = World::with(&[], &format!("{LINK}\ndata_method = 'dhcp'"), "");
        world.connect();
        lease("192.0.2.101");
        world
            .rig
            .wait_for(FIRST, "Connection", "Addresses", json!(["192.0.2.101/24"]));
        reaches(FAR_V4);
        assert!(!host_state().contains("192.0.2.100"));
        assert_eq!(world.sim.state("/activations"), 1);
    });
}

#[test]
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

#[test]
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
        let (world, resolved) = (World::new(), Resolved::default());
        let (address, served) = (world.rig.address(), resolved.clone());
        std::thread::spawn(move || {
            tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .unwrap()
                .block_on(async {
                    let bus = zbus::connection::Builder::address(address.as_str())
                        .build()
                        .await
                        .unwrap();
                    bus.object_server()
                        .at("/org/freedesktop/resolve1", served)
                        .await
                        .unwrap();
                    bus.request_name("org.freedesktop.resolve1").await.unwrap();
                    bus.closed().await;
                });
        });
        until(
            "resolved",
            || world.rig.has_owner("org.freedesktop.resolve1"),
            |&there| there,
        );
        world.add_apn(&["apn=lark", "ip-type=ipv4"]);
        world.connect();
        let index = sh("ip -o link show cell0 | cut -d: -f1").parse().unwrap();
        assert_eq!(
            *resolved.0.lock().unwrap(),
            Some((index, vec![(2, vec![198, 51, 100, 53])]))
        );
        assert_eq!(sh("cat /etc/resolv.conf"), "");
        world.disconnect();
        assert_eq!(*resolved.0.lock().unwrap(), None);
    });
}
