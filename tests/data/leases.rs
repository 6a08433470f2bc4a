//! Connections that programs ask for by type.

use serde_json::json;

use crate::support::RADIOCTL;
use crate::support::drivers::*;
use crate::world::*;

on_every_driver!(
    a_lease_borrows_the_only_link_until_its_last_holder_lets_go,
    an_apn_that_serves_both_types_is_shared,
    a_timed_lease_ends_by_itself,
    a_request_that_cannot_be_met_says_why,
);

const MMS: [&str; 3] = ["apn=pictures", "types=mms", "mms-proxy=203.0.113.80"];

fn request(world: &World, seconds: &str) -> (String, String) {
    let reply = world.call("Request", &["su", "mms", seconds]).unwrap();
    let text = |index: usize| {
        reply[index]
            .as_str()
            .unwrap()
            .trim_start_matches("/org/example/Radio")
            .to_owned()
    };
    (text(0), text(1))
}

fn release(world: &World) {
    world.call("Release", &["s", "mms"]).unwrap();
}

/// Where radiod's routes lead.
fn routes(link: &str) -> String {
    sh(&format!(
        "(ip route show dev {link} proto 82; ip -6 route show dev {link} proto 82) | cut -d' ' -f1 | xargs"
    ))
}

fn a_lease_borrows_the_only_link_until_its_last_holder_lets_go() {
    isolated(|| {
        let world = World::new();
        world.add_apn(&MMS);
        world.connect();
        assert_eq!(request(&world, "600"), ("started".into(), SECOND.into()));
        world.until_state(SECOND, "connected");
        world.until_error(FIRST, "in use by another connection");
        assert_eq!(world.active(), ["pictures"]);
        assert_eq!(routes("cell0"), "198.51.100.53 203.0.113.80 2001:db8::35");
        assert_eq!(sh("cat /etc/resolv.conf"), "");

        let route_to = |host| {
            world
                .rig
                .call(SECOND, "Connection", "RequestRouteToHost", &["s", host])
        };
        route_to(FAR_V4).unwrap();
        assert!(routes("cell0").contains(FAR_V4));
        reaches(FAR_V4);
        for bad in ["far.example", "0.0.0.0", "203.0.113.0/24", "::1"] {
            assert_eq!(route_to(bad).unwrap_err().name, "InvalidArgument");
        }

        assert_eq!(
            request(&world, "600"),
            ("already-active".into(), SECOND.into())
        );
        release(&world);
        assert_eq!(world.get(SECOND, "State"), "connected");
        release(&world);
        world.until_call(3);
        assert_eq!(
            routes("cell0"),
            "default 198.51.100.53 2001:db8::35 default"
        );
        assert_eq!(
            world
                .rig
                .get(MODEM, "Data", "Connections")
                .as_array()
                .unwrap()
                .len(),
            1
        );
        assert_eq!(
            world.call("Release", &["s", "mms"]).unwrap_err().name,
            "NotFound"
        );
    });
}

fn an_apn_that_serves_both_types_is_shared() {
    isolated(|| {
        let world = World::new();
        world.add_apn(&[
            "apn=lark",
            "types=default,mms",
            "ip-type=ipv4",
            "mms-proxy=203.0.113.80",
        ]);
        world.connect();
        assert_eq!(
            request(&world, "600"),
            ("already-active".into(), FIRST.into())
        );
        assert_eq!(world.get(FIRST, "Types"), json!(["default", "mms"]));
        assert_eq!(routes("cell0"), "default 198.51.100.53 203.0.113.80");

        world.set("SetEnabled", false);
        crate::support::until(
            "the default route to go",
            || routes("cell0"),
            |routes| routes == "198.51.100.53 203.0.113.80",
        );
        world.set("SetEnabled", true);
        release(&world);
        crate::support::until(
            "the host routes to go",
            || routes("cell0"),
            |routes| routes == "default 198.51.100.53",
        );
        assert_eq!(world.sim.state("/activations"), 1);
    });
}

#[test]
fn with_a_second_link_both_connections_are_up() {
    isolated(|| {
        sh("ip link add name cell1 type veth peer name far1 netns far; ip -n far link set far1 up");
        let world = World::with(&[], &format!("{LINK}\nextra_interfaces = ['cell1']"), "");
        world
            .sim
            .tell("address pictures ip=192.0.2.130/30 gw=192.0.2.129 dns=198.51.100.54 ip6= dns6=");
        world.add_apn(&MMS);
        world.set("SetEnabled", true);
        request(&world, "600");
        world.until_state(SECOND, "connected");
        world.until_call(2);
        assert_eq!(
            (routes("cell0"), routes("cell1")),
            (
                "default 198.51.100.53 2001:db8::35 default".into(),
                "198.51.100.54 203.0.113.80".into()
            )
        );
        release(&world);
        world.disconnect();
    });
}

fn a_timed_lease_ends_by_itself() {
    isolated(|| {
        let world = World::new();
        world.add_apn(&MMS);
        let mut monitor = world.rig.monitor();
        request(&world, "2");
        monitor.until(|signal| signal.member == "InterfacesRemoved");
        assert_eq!(host_state(), world.untouched);
    });
}

#[test]
fn an_open_lease_ends_when_its_holder_leaves_the_bus() {
    isolated(|| {
        let world = World::new();
        world.add_apn(&MMS);
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let holder = runtime.block_on(async {
            let bus = zbus::connection::Builder::address(world.rig.address().as_str())
                .build()
                .await
                .unwrap();
            let (name, interface) = (Some("org.example.Radio"), Some("org.example.Radio.Data"));
            bus.call_method(
                name,
                "/org/example/Radio/Modem/0",
                interface,
                "Request",
                &("mms", 0u32),
            )
            .await
            .unwrap();
            bus
        });
        world.until_state(FIRST, "connected");
        // busctl leaves at once, which ends its own lease and no other.
        request(&world, "0");
        assert_eq!(
            world.call("Release", &["s", "mms"]).unwrap_err().name,
            "NotFound"
        );
        assert_eq!(world.get(FIRST, "State"), "connected");
        runtime.block_on(holder.close()).unwrap();
        world.rig.wait_for(MODEM, "Data", "Connections", json!([]));
        until_host_is(&world.untouched);
    });
}

fn a_request_that_cannot_be_met_says_why() {
    isolated(|| {
        let world = World::new();
        let refusal = |kind| world.call("Request", &["su", kind, "60"]).unwrap_err().name;
        assert_eq!(
            [refusal("mms"), refusal("")],
            ["NotFound", "InvalidArgument"]
        );
        world.rig.set_airplane_mode(true);
        assert_eq!(refusal("default"), "AirplaneMode");
    });
}

#[test]
fn radioctl_takes_a_lease_with_a_route() {
    isolated(|| {
        let world = World::new();
        world.add_apn(&MMS);
        let bus = world.rig.address();
        sh(&format!(
            "{RADIOCTL} --bus {bus} data lease mms --seconds 600 --route {FAR_V4}"
        ));
        assert!(routes("cell0").contains(FAR_V4));
        reaches(FAR_V4);
    });
}
