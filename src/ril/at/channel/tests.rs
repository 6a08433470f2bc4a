//! The channel against a scripted port, on a paused clock.

use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use super::command::{Command, Reply, Request};
use super::queue::CommandQueue;
use super::{AtChannel, ChannelEvent};
use crate::ril::ChannelError;
use crate::ril::at::charset::Charset;
use crate::ril::at::commands::report::Report;
use crate::ril::at::commands::{identity, operator, power, setup, signal, sim};
use crate::ril::at::error::{AtError, ModemError};
use crate::ril::profiles::Profile;

const PROBE: &str = "\x1b\rATE0Q0V1\r";
const WAKE_UP: &str = "ATE0Q0V1\r";
const QUIET: Duration = Duration::from_secs(3);

struct Bench {
    modem: DuplexStream,
    queue: CommandQueue,
    channel: JoinHandle<(Vec<Report>, ChannelError)>,
}

impl Bench {
    fn opened() -> Self {
        let (host, modem) = tokio::io::duplex(1 << 20);
        let queue = CommandQueue::new(Default::default());
        let mut channel = AtChannel::new(Box::new(host), queue.clone());
        let channel = tokio::spawn(async move {
            let mut reports = Vec::new();
            loop {
                match channel.next().await {
                    Ok(ChannelEvent::Report(report)) => reports.push(report),
                    Ok(_) => {}
                    Err(error) => return (reports, error),
                }
            }
        });
        Self {
            modem,
            queue,
            channel,
        }
    }

    async fn in_step() -> Self {
        let mut bench = Self::opened();
        bench.resync(["+CMEE", "+CSCS"]).await;
        bench
    }

    async fn resync(&mut self, markers: [&str; 2]) {
        self.answer(PROBE, "OK").await;
        for marker in markers {
            self.answer(&format!("AT{marker}?\r"), &format!("{marker}: 0|OK"))
                .await;
        }
    }

    async fn expect(&mut self, wanted: &str) {
        let mut written = vec![0; wanted.len()];
        self.modem.read_exact(&mut written).await.unwrap();
        assert_eq!(String::from_utf8_lossy(&written), wanted);
    }

    /// `|` separates lines.
    async fn say(&mut self, lines: &str) {
        self.modem
            .write_all(format!("\r\n{}\r\n", lines.replace('|', "\r\n")).as_bytes())
            .await
            .unwrap();
        sleep(Duration::from_millis(1)).await;
    }

    async fn answer(&mut self, wanted: &str, lines: &str) {
        self.expect(wanted).await;
        self.say(lines).await;
    }

    async fn assert_a_command_gets_its_own_reply(&mut self) {
        let model = self.call(identity::model());
        self.answer("AT+CGMM\r", "EC25|OK").await;
        assert_eq!(model.await.unwrap().unwrap(), "EC25");
    }

    fn call<T: Send + 'static>(&self, request: Request<T>) -> JoinHandle<Result<T, AtError>> {
        let queue = self.queue.clone();
        tokio::spawn(async move { queue.call(request).await })
    }
}

#[tokio::test(start_paused = true)]
async fn reports_inside_a_reply_are_kept_apart() {
    let mut bench = Bench::in_step().await;
    let mut unsolicited = bench.queue.unsolicited();
    let model = bench.call(identity::model());
    bench
        .answer(
            "AT+CGMM\r",
            "SMS Ready|+CMT: ,3|00AB12|NO CARRIER|+CREG: 5|+QIND: PB DONE|EC25|OK",
        )
        .await;
    assert_eq!(model.await.unwrap().unwrap(), "EC25");
    let heard: Vec<_> = std::iter::from_fn(|| unsolicited.next().now_or_never())
        .flatten()
        .map(|line| (line.text, line.pdu))
        .collect();
    assert_eq!(
        heard,
        [
            ("+CMT: ,3".into(), Some("00AB12".into())),
            ("NO CARRIER".into(), None),
            ("+QIND: PB DONE".into(), None)
        ]
    );
    drop(bench.modem);
    assert!(matches!(
        bench.channel.await.unwrap().0[..],
        [Report::MayHaveRestarted, Report::Registration(_)]
    ));
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_is_discarded_however_it_interleaves() {
    let mut bench = Bench::in_step().await;
    let (late, next) = (
        bench.call(identity::manufacturer()),
        bench.call(identity::model()),
    );
    bench.expect("AT+CGMI\r").await;
    assert_eq!(
        late.await.unwrap(),
        Err(AtError::Timeout(Duration::from_secs(5)))
    );
    bench.expect(PROBE).await;
    bench.answer(PROBE, "examplecorp|OK").await;
    bench.answer("AT+CMEE?\r", "OK|ERROR|+CMEE: 1|OK").await;
    bench.answer("AT+CSCS?\r", "+CSCS: 0|OK").await;
    bench.answer("AT+CGMM\r", "EC25|OK").await;
    assert_eq!(next.await.unwrap().unwrap(), "EC25");
}

#[tokio::test(start_paused = true)]
async fn the_marker_is_never_the_command_that_timed_out() {
    let mut bench = Bench::in_step().await;
    let _late = bench.call(setup::error_codes_enabled());
    bench.expect("AT+CMEE?\r").await;
    bench.resync(["+CSCS", "+CMGF"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_marker_from_an_earlier_opening_is_not_taken_for_this_one() {
    let mut bench = Bench::opened();
    bench.answer(PROBE, "OK").await;
    bench.answer("AT+CMEE?\r", "+CMEE: 1|OK").await;
    bench
        .answer("AT+CSCS?\r", "OK|+CMEE: 1|OK|+CSCS: 0|OK")
        .await;
    bench.answer("AT+CMGF?\r", "+CMGF: 0|OK").await;
    bench.assert_a_command_gets_its_own_reply().await;
}

#[tokio::test(start_paused = true)]
async fn a_pair_of_markers_that_a_slow_modem_still_holds_is_not_taken_for_this_one() {
    let mut bench = Bench::opened();
    bench.answer(&PROBE.repeat(2), "OK").await;
    bench.answer("AT+CMEE?\r", "+CMEE: 1|OK").await;
    sleep(Duration::from_millis(150)).await;
    bench.say("+CSCS: 0|OK").await;
    bench
        .answer("AT+CSCS?\r", "OK|OK|+CMEE: 1|OK|+CSCS: 0|OK")
        .await;
    bench.answer("AT+CMGF?\r", "+CMGF: 0|OK").await;
    bench.assert_a_command_gets_its_own_reply().await;
}

#[tokio::test(start_paused = true)]
async fn a_modem_that_refuses_every_marker_is_soon_in_step() {
    for (to_probe, refusal) in [
        ("OK", "ERROR: UNSUPPORTED"),
        ("ERROR: BAD COMMAND", "ERROR: BAD COMMAND"),
        ("+CME ERROR: 4|OK", "+CME ERROR: 4"),
    ] {
        let (mut bench, start) = (Bench::opened(), Instant::now());
        bench.answer(PROBE, to_probe).await;
        bench.answer("AT+CMEE?\r", refusal).await;
        bench.answer("AT+CSCS?\r", refusal).await;
        sleep(Duration::from_millis(200)).await;
        bench.assert_a_command_gets_its_own_reply().await;
        assert!(start.elapsed() < Duration::from_millis(500));
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_refusal_may_be_stale_and_is_given_time() {
    let mut bench = Bench::opened();
    bench.answer(PROBE, "OK").await;
    for marker in ["+CMEE", "+CSCS", "+CMGF"] {
        bench.expect(&format!("AT{marker}?\r")).await;
        for _ in 0..2 {
            sleep(Duration::from_millis(600)).await;
            bench.say("ERROR: UNSUPPORTED").await;
        }
        if marker != "+CMGF" {
            bench.answer(PROBE, "OK").await;
        }
    }
    sleep(Duration::from_secs(1)).await;
    bench.assert_a_command_gets_its_own_reply().await;
}

#[tokio::test(start_paused = true)]
async fn the_end_of_another_call_does_not_end_a_dial() {
    let mut bench = Bench::in_step().await;
    let dial = || Command::new("ATD112;", Reply::Call).done();
    let made = bench.call(dial());
    bench.answer("ATD112;\r", "NO CARRIER|OK").await;
    assert_eq!(made.await.unwrap(), Ok(()));
    let refused = bench.call(dial());
    bench.answer("ATD112;\r", "BUSY").await;
    assert_eq!(
        refused.await.unwrap(),
        Err(AtError::Modem(ModemError::Busy))
    );
    bench.expect(PROBE).await;
}

#[tokio::test(start_paused = true)]
async fn a_silent_port_gets_the_data_mode_escape_and_then_counts_as_mute() {
    let (mut bench, start) = (Bench::opened(), Instant::now());
    bench.expect(&PROBE.repeat(3)).await;
    let last_probe = Instant::now();
    bench.expect("+++").await;
    let escape = Instant::now();
    bench.expect(&format!("\x1a{PROBE}")).await;
    assert!(
        escape - last_probe > Duration::from_secs(1) && escape.elapsed() > Duration::from_secs(1)
    );
    assert!(matches!(bench.channel.await.unwrap().1, ChannelError::Mute));
    assert!(start.elapsed() < Duration::from_secs(10));
}

#[tokio::test(start_paused = true)]
async fn the_body_follows_the_prompt_and_an_error_may_take_its_place() {
    let mut bench = Bench::in_step().await;
    let send = || {
        Command::new(
            "AT+CMGS=1",
            Reply::Prompt {
                body: "00AB".into(),
                name: "+CMGS",
            },
        )
        .parse(|reply| Ok(reply.lines.len()))
    };
    let sent = bench.call(send());
    bench.expect("AT+CMGS=1\r").await;
    bench.modem.write_all(b"\r\n> ").await.unwrap();
    bench.answer("00AB\x1a", "+CMGS: 7|OK").await;
    assert_eq!(sent.await.unwrap(), Ok(1));
    let refused = bench.call(send());
    bench.answer("AT+CMGS=1\r", "+CMS ERROR: 330").await;
    assert_eq!(
        refused.await.unwrap(),
        Err(AtError::Modem(ModemError::Message(330)))
    );
}

#[tokio::test(start_paused = true)]
async fn radio_off_aborts_a_scan_and_goes_ahead_of_the_queue() {
    let mut bench = Bench::in_step().await;
    let (scan, _queued) = (
        bench.call(operator::scan(Charset::Ira)),
        bench.call(signal::basic()),
    );
    bench.expect("AT+COPS=?\r").await;
    let (_off, start) = (bench.call(power::turn_off(4)), Instant::now());
    bench.resync(["+CMEE", "+CSCS"]).await;
    bench.answer("AT+CFUN=4\r", "OK").await;
    assert!(start.elapsed() < Duration::from_secs(1));
    assert_eq!(scan.await.unwrap(), Err(AtError::Aborted));
    bench.expect("AT+CSQ\r").await;
}

#[tokio::test(start_paused = true)]
async fn a_queued_radio_on_is_never_written_once_the_radio_is_forbidden() {
    let mut bench = Bench::in_step().await;
    let (_first, on) = (
        bench.call(signal::basic()),
        bench.call(power::turn_on(&Profile::default())),
    );
    bench.expect("AT+CSQ\r").await;
    bench.queue.forbid_radio(true);
    bench.say("+CSQ: 1,1|OK").await;
    assert_eq!(on.await.unwrap(), Err(AtError::RadioForbidden));
}

#[tokio::test(start_paused = true)]
async fn a_sim_query_needs_no_final_code() {
    let mut bench = Bench::in_step().await;
    let state = bench.call(sim::query());
    bench.answer("AT+CPIN?\r", "+CPIN: SIM PIN").await;
    assert_eq!(state.await.unwrap(), Ok(crate::ril::sim::SimState::Pin));
}

#[tokio::test(start_paused = true)]
async fn an_unclosed_quote_holds_a_reply_back_only_briefly() {
    let mut bench = Bench::in_step().await;
    let signal = bench.call(signal::basic());
    bench
        .answer("AT+CSQ\r", "+CUSD: 0,\"cut off|+CSQ: 18,99|OK")
        .await;
    assert_eq!(signal.await.unwrap().unwrap().dbm(), Some(-77));
}

#[tokio::test(start_paused = true)]
async fn the_queue_and_a_reply_are_bounded() {
    let mut bench = Bench::in_step().await;
    let mut calls: Vec<_> = (0..100).map(|_| bench.call(identity::model())).collect();
    bench.answer("AT+CGMM\r", &("x|".repeat(5000) + "OK")).await;
    assert_eq!(calls.pop().unwrap().await.unwrap(), Err(AtError::QueueFull));
    assert_eq!(calls.remove(0).await.unwrap(), Err(AtError::ReplyTooLong));
}

#[tokio::test(start_paused = true)]
async fn after_a_quiet_spell_a_command_waits_until_the_modem_is_known_to_listen() {
    for asleep in [false, true] {
        let mut bench = Bench::in_step().await;
        sleep(QUIET).await;
        let (off, start) = (bench.call(power::turn_off(4)), Instant::now());
        bench.expect(WAKE_UP).await;
        if asleep {
            bench.resync(["+CMEE", "+CSCS"]).await;
        } else {
            bench.say("OK").await;
        }
        bench.answer("AT+CFUN=4\r", "OK").await;
        assert_eq!(off.await.unwrap(), Ok(()));
        assert!(start.elapsed() < Duration::from_millis(if asleep { 600 } else { 10 }));
    }
}

#[tokio::test(start_paused = true)]
async fn a_query_needs_no_wake_up_and_is_asked_again_behind_radio_off_if_it_was_lost() {
    let mut bench = Bench::in_step().await;
    sleep(QUIET).await;
    let heard = bench.call(signal::basic());
    bench.answer("AT+CSQ\r", "+CSQ: 1,99|OK").await;
    assert!(heard.await.unwrap().is_ok());

    sleep(QUIET).await;
    let lost = bench.call(signal::basic());
    bench.expect("AT+CSQ\r").await;
    let (_off, start) = (bench.call(power::turn_off(4)), Instant::now());
    bench.resync(["+CMEE", "+CSCS"]).await;
    bench.answer("AT+CFUN=4\r", "OK").await;
    assert!(start.elapsed() < Duration::from_millis(600));
    bench.answer("AT+CSQ\r", "+CSQ: 18,99|OK").await;
    assert_eq!(lost.await.unwrap().unwrap().dbm(), Some(-77));
}

#[tokio::test(start_paused = true)]
async fn a_modem_that_is_always_slow_does_not_pass_for_a_sleeping_one() {
    let mut bench = Bench::opened();
    bench.answer(PROBE, "OK").await;
    for (line, reply) in [("AT+CMEE?\r", "+CMEE: 1|OK"), ("AT+CSCS?\r", "+CSCS: 0|OK")] {
        bench.expect(line).await;
        sleep(Duration::from_millis(1600)).await;
        bench.say(reply).await;
    }
    sleep(QUIET).await;
    let _off = bench.call(power::turn_off(4));
    bench.expect(WAKE_UP).await;
    sleep(Duration::from_millis(1600)).await;
    bench.say("OK").await;
    bench.expect("AT+CFUN=4\r").await;
}

#[tokio::test(start_paused = true)]
async fn an_echo_of_the_wake_up_betrays_a_restart() {
    let mut bench = Bench::in_step().await;
    sleep(QUIET).await;
    let _off = bench.call(power::turn_off(4));
    bench.answer(WAKE_UP, "ATE0Q0V1|OK").await;
    drop(bench.modem);
    assert_eq!(bench.channel.await.unwrap().0, [Report::Restarted]);
}

#[tokio::test(start_paused = true)]
async fn a_second_final_code_does_not_end_the_next_command() {
    for (reply, first, second) in [
        (Reply::WithPdu("+CMGR"), "ERROR", "OK"),
        (Reply::Single("+CMGR"), "OK", "+CMGR: 0|OK"),
    ] {
        let mut bench = Bench::in_step().await;
        let _read = bench.call(Command::new("AT+CMGR=1", reply).done());
        let next = bench.call(Command::new("AT+CMGD=1", Reply::None).done());
        bench.answer("AT+CMGR=1\r", first).await;
        sleep(Duration::from_millis(40)).await;
        bench.say(second).await;
        bench.answer("AT+CMGD=1\r", "ERROR").await;
        assert_eq!(next.await.unwrap(), Err(AtError::Modem(ModemError::Plain)));
    }
}

#[tokio::test(start_paused = true)]
async fn ok_is_no_success_if_no_body_was_sent() {
    let mut bench = Bench::in_step().await;
    let typed = bench.call(Command::new("AT+CMGS=1", Reply::Any).done());
    bench.answer("AT+CMGS=1\r", "> ").await;
    bench.answer("\x1b", "OK").await;
    assert_eq!(
        typed.await.unwrap(),
        Err(AtError::Modem(ModemError::Prompt))
    );

    let (body, name) = ("00".into(), "+CMGS");
    let sent = bench.call(Command::new("AT+CMGS=1", Reply::Prompt { body, name }).done());
    bench.answer("AT+CMGS=1\r", "OK").await;
    assert_eq!(
        sent.await.unwrap(),
        Err(AtError::Modem(ModemError::NoPrompt))
    );
    bench.expect(PROBE).await;
}
