//! Exactly once, through `kill -9`.

use std::time::Duration;

use crate::mail::*;
use crate::support::drivers::*;
use crate::support::until;

on_every_driver!(
    a_crash_at_each_step_of_collecting_loses_and_doubles_nothing,
    a_twin_that_takes_the_slot_during_a_crash_is_delivered_too,
    many_messages_arrive_once_each_through_random_kills,
    no_message_is_sent_twice_through_random_kills,
);

fn a_crash_at_each_step_of_collecting_loses_and_doubles_nothing() {
    let (rig, sim, mut radiod) = start(&[], "");
    let steps = [
        (READ_MESSAGE, "silent"),
        (READ_MESSAGE, "lose"),
        (DELETE_MESSAGE, "silent"),
        (DELETE_MESSAGE, "lose"),
    ];
    for (done, (command, fault)) in steps.into_iter().enumerate() {
        sim.tell("clear-log");
        sim.tell(&format!("on {command} times 1 {fault}"));
        sim.tell(&format!("sms 100 {command} {fault}"));
        sim.wait_for_commands(command, 1);
        radiod = restart(&rig, &sim, radiod);
        sim.wait_for_sweeps(1);
        wait_until_collected(&sim);
        assert_eq!(texts(&rig)[done..], [format!("{command} {fault}")]);
    }
}

fn a_twin_that_takes_the_slot_during_a_crash_is_delivered_too() {
    let (rig, sim, radiod) = start(&[], "");
    sim.on(DELETE_MESSAGE, "times 1 lose");
    sim.tell(&format!("sms-pdu {GATE_OPEN}"));
    wait_until_collected(&sim);
    radiod.kill();
    sim.tell(&format!("sms-pdu {GATE_OPEN}"));
    let _radiod = rig.radiod(&["--modem", sim.port()]);
    wait_until_collected(&sim);
    assert_eq!(texts(&rig), ["gate open"; 2]);
}

fn many_messages_arrive_once_each_through_random_kills() {
    let (rig, sim, mut radiod) = start(&[], "");
    let mut random = fastrand::Rng::with_seed(6);
    let kills = by_driver([100, 25, 25]);
    // One in ten has three parts.
    let mut expected: Vec<_> = (0..kills * 10)
        .map(|n| format!("{n:04}{}", "x".repeat(if n % 10 == 0 { 350 } else { 0 })))
        .collect();
    let mut interrupted = 0;
    for batch in expected.chunks(10) {
        sim.tell(if random.u8(..4) == 0 {
            "storage receive SM"
        } else {
            "storage receive auto"
        });
        let seen = sim.tell("log")["total"].as_u64().unwrap();
        batch
            .iter()
            .for_each(|text| drop(sim.tell(&format!("sms {FRIEND} {text}"))));
        // By the modem's count of commands rather than by time, so that kills land in the work on any machine.
        let (commands, deadline) = (
            random.u64(..by_driver([120, 60, 120])),
            std::time::Instant::now() + crate::support::PATIENCE,
        );
        while sim.tell("log")["total"].as_u64().unwrap() < seen + commands && uncollected(&sim) > 0
        {
            assert!(
                std::time::Instant::now() < deadline,
                "radiod has stopped collecting"
            );
            std::thread::sleep(Duration::from_micros(random.u64(..2000)));
        }
        radiod.kill();
        interrupted += u32::from(uncollected(&sim) > 0);
        sim.tell("clear-log");
        radiod = rig.radiod(&["--modem", sim.port()]);
    }
    wait_until_collected(&sim);
    let mut delivered = texts(&rig);
    delivered.sort();
    expected.sort();
    assert!(delivered == expected, "{} delivered", delivered.len());
    assert!(
        interrupted >= kills / 5,
        "only {interrupted} kills left work undone"
    );
    println!("{interrupted} of {kills} kills left work undone");
}

fn no_message_is_sent_twice_through_random_kills() {
    let (rig, sim, mut radiod) = start(&["--do", "delay send 5"], "");
    let mut random = fastrand::Rng::with_seed(6);
    sim.on(PREPARE_TO_SEND, "hold");
    for n in 0..60 {
        send(&rig, &format!("555{n:03}"), "hello");
    }
    sim.tell("clear");
    sim.tell("release");
    for sent_so_far in (1..60).step_by(6) {
        let stuck = |messages: Vec<serde_json::Value>| {
            messages.iter().all(|message| message["state"] != "queued")
        };
        until(
            "more to be sent",
            || sent(&sim).len(),
            |&count| count >= sent_so_far || stuck(list(&rig)),
        );
        std::thread::sleep(Duration::from_micros(random.u64(..8000)));
        radiod = restart(&rig, &sim, radiod);
    }
    let messages = until(
        "the queue to empty",
        || list(&rig),
        |all| all.iter().all(|message| message["state"] != "queued"),
    );
    let sent = sent(&sim);
    for message in messages {
        let digits = message["number"].as_str().unwrap().as_bytes();
        let field: String = digits
            .chunks(2)
            .flat_map(|pair| [pair[1] as char, pair[0] as char])
            .collect();
        let copies = sent.iter().filter(|pdu| pdu[10..16] == field).count();
        assert!(
            matches!(
                (message["state"].as_str().unwrap(), copies),
                ("sent", 1) | ("unknown", 0 | 1)
            ),
            "{copies} of {message}"
        );
    }
}
