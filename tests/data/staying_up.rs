//! Drops, lost coverage, resets, restarts of radiod, and the radio going off.

use serde_json::json;

use crate::support::drivers::*;
use crate::support::until;
use crate::world::*;

on_every_driver!(
    field_case_11_a_context_lost_with_the_coverage_comes_back_with_fresh_settings,
    the_health_check_finds_a_silent_drop_and_mends_the_link,
    data_comes_back_after_a_reset_and_a_replug,
    no_data_while_roaming_unless_allowed,
    connections_go_down_before_the_radio,
    neither_a_stuck_teardown_nor_a_stuck_activation_keeps_the_radio_on,
    a_live_connection_is_adopted_after_a_restart,
    what_a_crash_left_behind_is_removed,
);

on_mbim_and_qmi!(
    new_addresses_that_the_modem_indicates_are_followed,
    drops_and_crashes_leak_nothing_in_the_modem
);

#[test]
fn power_saving_keeps_the_connection() {
    isolated(|| {
        let saves_power = r#"on AT+CPSMS? reply '+CPSMS: 1,,,"00100001","00000101"' OK"#;
        let world = World::with(&["--do", saves_power], LINK, "");
        world.connect();
        let mut monitor = world.rig.monitor();
        world.sim.tell("urc '+CEREG: 4'");
        world.sim.tell(r#"urc '+CEREG: 1,"1A2B","00C4D5E6",7'"#);
        world.sim.tell("urc '+CEREG: 4'");
        // The report of a message comes behind those.
        world.sim.tell("sms +12025550147 awake");
        monitor.until(|signal| signal.member == "MessageReceived");
        assert_eq!(monitor.values_of("State"), [""; 0]);
        assert_eq!(world.sim.state("/activations"), 1);
        reaches(FAR_V4);
    });
}

#[test]
fn a_hundred_drops_leak_no_address_route_process_or_descriptor() {
    isolated(|| {
        let _far = dnsmasq(&["--dhcp-range=192.0.2.100,192.0.2.100,2m"]);
        for method in ["static", "dhcp"] {
            let world = World::with(
                &[],
                &format!("{LINK}\ndata_method = '{method}'"),
                "retry_ms = 1",
            );
            let pid = world.radiod.as_ref().unwrap().pid();
            let held = || {
                sh(&format!(
                    "ls /proc/{pid}/fd | wc -l; pgrep -P {pid} || true"
                )) + &host_state().replace(char::is_numeric, "")
            };
            world.connect();
            // A write to the store, or a look at the link, holds a descriptor for a moment.
            let first = (0..10).map(|_| held()).min().unwrap();
            let mut monitor = world.rig.monitor();
            for drop in 1..=100 {
                world.sim.tell(&format!(
                    "address any ip=192.0.2.{}/24 ip6=2001:db8:7::{}/64",
                    100 + drop,
                    100 + drop
                ));
                world.sim.tell("drop");
                monitor.until(|signal| {
                    signal.member == "PropertiesChanged"
                        && signal.arguments[1]["State"] == "connected"
                });
            }
            world
                .sim
                .tell("address any ip=192.0.2.10/30 ip6=2001:db8:7::2a/64");
            world.sim.tell("drop");
            world.until_call(102);
            until("radiod to hold what it held at first", held, |now| {
                *now == first
            });
            reaches(FAR_V4);
            world.disconnect();
        }
    });
}

fn field_case_11_a_context_lost_with_the_coverage_comes_back_with_fresh_settings() {
    isolated(|| {
        let world = World::new();
        world.connect();
        world.sim.tell("coverage searching");
        world.until_state(FIRST, "retrying");
        world.until_error(FIRST, "not registered");
        world.sim.tell("address any ip=192.0.2.20/24");
        world.sim.tell("coverage home");
        world.until_call(2);
        assert_eq!(world.get(FIRST, "Addresses")[0], "192.0.2.20/24");
        assert!(!host_state().contains("192.0.2.10/"));
        reaches(FAR_V4);

        world.sim.tell("coverage searching");
        until_host_is(&world.untouched);
        world.sim.tell("coverage home");
        world.until_call(3);
    });
}

fn the_health_check_finds_a_silent_drop_and_mends_the_link() {
    isolated(|| {
        let world = World::with(&["--do", "on AT+CGEREP reply ERROR"], LINK, QUICK_CHECKS);
        world.connect();
        world.sim.tell("drop silent");
        world.until_call(2);
        sh("ip address flush dev cell0");
        reaches(FAR_V4);
        assert_eq!(world.sim.state("/activations"), 2);
        sh("ip link set cell0 down");
        world.until_call(3);
        reaches(FAR_V4);
    });
}

#[test]
fn a_modem_that_lists_no_contexts_is_watched_by_its_address() {
    isolated(|| {
        let world = World::with(&["--do", "on AT+CGACT? reply OK"], LINK, QUICK_CHECKS);
        world.connect();
        world.let_a_check_pass();
        assert_eq!(world.sim.count("AT+CGACT=1"), 1);
        world.sim.tell("drop silent");
        world.until_call(2);
    });
}

fn data_comes_back_after_a_reset_and_a_replug() {
    isolated(|| {
        let world = World::with(&[], LINK, QUICK_CHECKS);
        world.connect();
        let is_back = || {
            until("a context", || world.active().len(), |&count| count == 1);
            world.until_state(FIRST, "connected");
            reaches(FAR_V4);
        };
        for fault in ["reboot", "reboot silent"] {
            world.sim.tell(fault);
            is_back();
        }
        world.sim.tell("unplug");
        until_host_is(&world.untouched);
        world.sim.tell("replug");
        is_back();
    });
}

fn no_data_while_roaming_unless_allowed() {
    isolated(|| {
        let world = World::new();
        world.connect();
        world.sim.tell("coverage roaming");
        world.until_state(FIRST, "disconnected");
        world.until_error(FIRST, "roaming");
        assert_eq!(
            (world.active().len(), host_state()),
            (0, world.untouched.clone())
        );
        world.set("SetRoamingAllowed", true);
        world.until_call(2);
        world.set("SetRoamingAllowed", false);
        world.until_state(FIRST, "disconnected");
        world.sim.tell("coverage home");
        world.until_call(3);
    });
}

fn connections_go_down_before_the_radio() {
    isolated(|| {
        let world = World::new();
        world.connect();
        world.sim.tell("clear-log");
        world.rig.set_airplane_mode(true);
        world.rig.wait_for(MODEM, "Modem", "RadioState", "off");
        assert_eq!(
            world.sim.sequence(&[CONNECT, DISCONNECT, SET_POWER]),
            [DISCONNECT, SET_POWER]
        );
        world.until_state(FIRST, "disconnected");
        assert_eq!(host_state(), world.untouched);
        world.rig.set_airplane_mode(false);
        world.until_call(2);
    });
}

fn neither_a_stuck_teardown_nor_a_stuck_activation_keeps_the_radio_on() {
    isolated(|| {
        let mut world = World::new();
        // Each would be waited for longer than this test waits.
        world.rig.write(
            "profiles.d/generic.toml",
            "[time_limits]\n'AT+CGACT=' = 3600",
        );

        world.crash();
        world.start();
        world.connect();
        world.sim.on(DISCONNECT, "silent");
        world.rig.set_airplane_mode(true);
        world.rig.wait_for(MODEM, "Modem", "RadioState", "off");
        until_host_is(&world.untouched);

        world.sim.tell("clear");
        world.until_state(FIRST, "disconnected");
        world.sim.on(CONNECT, "silent");
        world.rig.set_airplane_mode(false);
        world.sim.wait_for_commands(CONNECT, 2);
        world.rig.set_airplane_mode(true);
        world.rig.wait_for(MODEM, "Modem", "RadioState", "off");
    });
}

#[test]
fn field_case_8_a_slow_activation_is_waited_for_in_silence() {
    isolated(|| {
        let world = World::with(&["--do", "on AT+CGACT=1 delay 12000"], LINK, QUICK_CHECKS);
        world.set("SetEnabled", true);
        world.sim.wait_for_commands("AT+CGACT=1", 1);
        assert_eq!(world.get(FIRST, "State"), "connecting");
        assert_eq!(world.rig.get(MODEM, "Network", "Registration"), "home");
        world.until_state(FIRST, "connected");
        assert_eq!(
            (
                world.sim.count("AT+CGACT="),
                world.sim.tell("log")["interruptions"].clone()
            ),
            (1, json!([]))
        );
    });
}

fn a_live_connection_is_adopted_after_a_restart() {
    isolated(|| {
        let _far = dnsmasq(&["--dhcp-range=192.0.2.100,192.0.2.100,2m"]);
        for method in ["static", "dhcp"] {
            let mut world = World::with(&[], &format!("{LINK}\ndata_method = '{method}'"), "");
            world.connect();
            sh("ip monitor address route >/run/changes 2>&1 &");
            until_says(
                "ip address replace 203.0.113.99 dev lo; cat /run/changes",
                "203.0.113.99",
            );
            assert!(world.radiod.take().unwrap().stop().success());
            reaches(FAR_V4);
            world.start();
            world.until_state(FIRST, "connected");
            world.crash();
            world.start();
            world.until_state(FIRST, "connected");
            assert_eq!(world.session_requests(), 1);
            assert_eq!(
                sh(
                    "grep 'Deleted.*192.0.2' /run/changes || true; ip address del 203.0.113.99/32 dev lo"
                ),
                ""
            );
            world.disconnect();
            assert_eq!(world.active().len(), 0);
        }
    });
}

fn new_addresses_that_the_modem_indicates_are_followed() {
    isolated(|| {
        let world = World::new();
        world.connect();
        world.sim.tell("address any ip=192.0.2.20/24");
        world.sim.tell("renumber");
        let addresses = json!(["192.0.2.20/24", "2001:db8:7::2a/64"]);
        world
            .rig
            .wait_for(FIRST, "Connection", "Addresses", addresses);
        assert!(!host_state().contains("192.0.2.10/"));
        reaches(FAR_V4);
    });
}

#[test]
fn a_crash_between_qmis_two_families_costs_neither() {
    choose(Driver::Qmi, false);
    isolated(|| {
        let mut world = World::new();
        world.sim.on("wds/start-network=6", "times 1 silent");
        world.set("SetEnabled", true);
        world.sim.wait_for_commands("wds/start-network=6", 1);
        world.crash();
        world.start();
        world.until_state(FIRST, "connected");
        assert_eq!(
            world.get(FIRST, "Addresses"),
            json!(["192.0.2.10/30", "2001:db8:7::2a/64"])
        );
    });
}

/// There are more of each than a service of QMI has client ids.
fn drops_and_crashes_leak_nothing_in_the_modem() {
    isolated(|| {
        let mut world = World::with(&[], LINK, "retry_ms = 1");
        world.connect();
        for call in 2..12 {
            world.sim.tell("drop");
            world.until_call(call);
            world.crash();
            world.start();
            world.until_state(FIRST, "connected");
        }
        assert_eq!(world.sim.count(SET_UP), 1);
        world.disconnect();
        assert_eq!(world.sim.state("/sessions"), json!([]));
        let clients = world.sim.state("/qmi/clients");
        let mut of_services = clients.as_object().unwrap().values();
        assert!(
            of_services.all(|ids| ids.as_array().unwrap().len() == 1),
            "{clients}"
        );
    });
}

fn what_a_crash_left_behind_is_removed() {
    isolated(|| {
        let mut world = World::new();
        world.connect();
        world.crash();
        world.sim.tell("drop silent");
        world.sim.tell("address any ip=192.0.2.20/24");
        world.start();
        world.until_call(2);
        assert!(!host_state().contains("192.0.2.10/"));
        world.disconnect();

        world.add_apn(&["apn=pictures", "types=mms"]);
        world.call("Request", &["su", "mms", "600"]).unwrap();
        world.until_state(FIRST, "connected");
        world.crash();
        world.start();
        until_host_is(&world.untouched);
        until("the context to close", || world.active(), Vec::is_empty);
    });
}

#[test]
fn the_probe_escalates_from_reconnect_to_radio_cycle_to_reset() {
    isolated(|| {
        let world = World::with(&[], LINK, "probe = '203.0.113.7'\nprobe_seconds = 1");
        world.connect();
        let answered = || {
            sh("ip netns exec far nstat -asz IcmpOutEchoReps | awk '/Icmp/ {print $2}'")
                .parse::<u32>()
                .unwrap()
        };
        until("more probes than a failure takes", answered, |&count| {
            count > 4
        });
        assert_eq!(world.session_requests(), 1);

        world.sim.tell("clear-log");
        sh("ip -n far address del 203.0.113.7/32 dev far0");
        world.sim.wait_for_commands(RESET, 1);
        sh("ip -n far address add 203.0.113.7/32 dev far0");
        let steps = world.sim.sequence(&[CONNECT, RADIO_OFF, RADIO_ON, RESET]);
        assert_eq!(steps[..5], [CONNECT, RADIO_OFF, RADIO_ON, CONNECT, RESET]);
        world.until_state(FIRST, "connected");
        reaches(FAR_V4);
    });
}

#[test]
fn the_probe_also_works_over_ipv6_and_tcp() {
    isolated(|| {
        for (target, counter) in [
            ("2001:db8:f::7", "Icmp6OutEchoReplies"),
            ("203.0.113.7:9", "TcpOutRsts"),
        ] {
            let world = World::with(
                &["--do", "address any gw6=2001:db8:7::1"],
                LINK,
                &format!("probe = '{target}'\nprobe_seconds = 1"),
            );
            world.connect();
            let answered = || {
                sh(&format!(
                    "ip netns exec far nstat -asz {counter} | awk 'NR > 1 {{print $2}}'"
                ))
                .parse::<u32>()
                .unwrap()
            };
            until("more probes than a failure takes", answered, |&count| {
                count > 4
            });
            assert_eq!(world.sim.count("AT+CGACT="), 1, "{target}");
            world.disconnect();
        }
    });
}

#[test]
fn a_probe_that_the_host_cannot_make_is_no_miss() {
    isolated(|| {
        add_ethernet();
        sh("echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter
            ip -n far neighbour add 192.0.2.10 dev far0 lladdr $(ip -br link show cell0 | awk '{print $3}')");
        for (target, reason) in [
            ("203.0.113.7", "rp_filter"),
            ("203.0.113.7:9", "rp_filter"),
            (FAR_V6, ""),
        ] {
            let probe = format!("probe = '{target}'\nprobe_seconds = 1\n{QUICK_CHECKS}");
            let world = World::with(&[], LINK, &probe);
            world.add_apn(&["apn=lark", "ip-type=ipv4"]);
            world.connect();
            let warning = format!("cannot probe {target}: {reason}");
            until(
                "a warning",
                || world.rig.log().contains(&warning),
                |&logged| logged,
            );
            world.let_a_check_pass();
            world.let_a_check_pass();
            assert_eq!(world.sim.count("AT+CGACT="), 1, "{target}");
            world.disconnect();
        }
    });
}

#[test]
fn a_call_that_outlives_a_gap_in_coverage_is_kept() {
    isolated(|| {
        let world = World::new();
        world.add_apn(&["apn=lark", "ip-type=ipv4"]);
        world.connect();
        world.sim.tell("on AT+CGACT? reply '+CGACT: 2,1' OK");
        world
            .sim
            .tell(r#"on AT+CGPADDR reply '+CGPADDR: 2,"192.0.2.10"' OK"#);
        let mut monitor = world.rig.monitor();
        for (coverage, state) in [("searching", "retrying"), ("home", "connected")] {
            world.sim.tell(&format!("coverage {coverage}"));
            monitor.until(|signal| signal.arguments[1]["State"] == state);
        }
        assert_eq!(monitor.values_of("Addresses").len(), 0);
        assert_eq!(world.sim.count("AT+CGACT="), 1);
    });
}
