use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::frame::{CLOSE_DOWN, Frame, Kind};
use super::fuzzing::{frames_in, from_modem, open_session};
use super::session::{COMMANDS, CONTROL, DATA, Session};

fn sent(session: &mut Session, now: Instant) -> Vec<Frame> {
    std::iter::from_fn(|| session.next_frame(now)).collect()
}

fn channels(frames: &[Frame]) -> Vec<u8> {
    frames.iter().map(|frame| frame.channel).collect()
}

fn tell(session: &mut Session, message: &[u8], now: Instant) {
    session.receive(&from_modem(CONTROL, Kind::Uih, message), now);
}

#[test]
fn close_down_is_a_frame_like_any_other() {
    assert_eq!(
        Frame::new(CONTROL, Kind::Uih, vec![0xC3, 1]).to_bytes(),
        CLOSE_DOWN
    );
}

#[test]
fn a_damaged_frame_costs_only_itself() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let mut frame = |_| {
            let data =
                (0..rng.usize(..200)).map(|_| if rng.u8(..20) == 0 { 0xF9 } else { rng.u8(..) });
            Frame::new(DATA, Kind::Uih, data.collect())
        };
        let [before, victim, after] = [(); 3].map(&mut frame);
        let mut damaged = victim.to_bytes();
        let place = if rng.bool() {
            rng.usize(..5)
        } else {
            rng.usize(..damaged.len())
        };
        match rng.u8(..3) {
            0 => damaged[place] ^= 1 << rng.u8(..8),
            1 => drop(damaged.drain(place..=place)),
            _ => damaged.truncate(place),
        }
        let found = frames_in(
            &[before.to_bytes(), damaged, after.to_bytes()].concat(),
            rng.usize(1..300),
        );
        assert_eq!((found.first(), found.last()), (Some(&before), Some(&after)));
    }
}

#[test]
fn a_frame_may_pause_and_a_stump_hides_no_other_for_long() {
    let (now, pause) = (Instant::now(), Duration::from_millis(900));
    let frame = from_modem(DATA, Kind::Uih, &[7; 100]);
    let answer = from_modem(CONTROL, Kind::Uih, &[0xE1, 5, 7, 0x8D]);
    for (rest, count) in [(&frame[20..], 100), (&answer, 0)] {
        let mut session = open_session(now);
        session.receive(&frame[..20], now);
        assert_eq!(channels(&sent(&mut session, now + pause)), [CONTROL]);
        session.receive(rest, now + pause);
        assert_eq!(sent(&mut session, now + 2 * pause), []);
        assert_eq!(
            (session.channel(DATA).unread.len(), session.wake_at()),
            (count, None)
        );
    }
}

#[test]
fn late_answers_let_no_more_data_in_and_none_at_all_end_the_waiting() {
    let mut now = Instant::now();
    let mut session = open_session(now);
    let mut takes_data = || {
        let mut has_taken = false;
        for _ in 0..3 {
            session.channel(DATA).write(&[0; 4096]);
            has_taken |= channels(&sent(&mut session, now)).contains(&DATA);
        }
        now += Duration::from_secs(3);
        has_taken
    };
    assert_eq!(
        [(); 5].map(|()| takes_data()),
        [true, false, false, true, true]
    );
}

#[test]
fn frames_may_share_their_flags() {
    let frame = Frame::new(COMMANDS, Kind::Uih, b"OK".to_vec());
    let bytes = frame.to_bytes();
    let line = [&[0xF9, 0xF9], &bytes[..], &bytes[1..]].concat();
    assert_eq!(frames_in(&line, 1), [frame.clone(), frame]);
}

#[test]
fn the_modem_can_stop_one_channel_or_all() {
    let now = Instant::now();
    let mut session = open_session(now);
    session.channel(DATA).write(b"packet");
    session.channel(COMMANDS).write(b"AT\r");
    tell(&mut session, &[0x63, 1], now);
    tell(&mut session, &[0xE3, 5, 0x0B, 0x8F], now);
    assert_eq!(channels(&sent(&mut session, now)), [CONTROL, CONTROL]);
    tell(&mut session, &[0xA3, 1], now);
    assert_eq!(channels(&sent(&mut session, now)), [CONTROL, COMMANDS]);
    tell(&mut session, &[0xE3, 5, 0x0B, 0x8D], now);
    assert_eq!(channels(&sent(&mut session, now)), [CONTROL, DATA]);
}

#[test]
fn the_modem_is_stopped_while_nobody_reads_a_channel() {
    let now = Instant::now();
    let mut session = open_session(now);
    session.receive(&from_modem(DATA, Kind::Uih, &[0; 100]).repeat(100), now);
    assert_eq!(sent(&mut session, now)[0].data, [0xE3, 5, 0x0B, 0x8F]);
    assert_eq!(session.channel(DATA).unread.drain(..).count(), 10_000);
    assert_eq!(sent(&mut session, now)[0].data, [0xE3, 5, 0x0B, 0x8D]);
}

#[test]
fn leave_to_go_on_is_repeated_until_the_modem_answers() {
    let (now, second) = (Instant::now(), Duration::from_secs(1));
    let mut session = open_session(now);
    session.receive(&from_modem(DATA, Kind::Uih, &[0; 100]).repeat(100), now);
    sent(&mut session, now);
    session.channel(DATA).unread.clear();
    let lost = sent(&mut session, now);
    tell(&mut session, &[0xE1, 5, 0x0B, 0x8F], now);
    assert_eq!(sent(&mut session, now + second), lost);
    tell(&mut session, &[0xE1, 5, 0x0B, 0x8D], now + second);
    assert_eq!(session.wake_at(), None);
}

#[test]
fn a_modem_that_lowers_its_ready_line_gets_no_data_unless_it_never_raised_it() {
    let now = Instant::now();
    let mut session = open_session(now);
    for (lines, takes_data) in [(0x01, true), (0x0D, true), (0x05, false), (0x0D, true)] {
        tell(&mut session, &[0xE3, 5, 0x0B, lines], now);
        session.channel(DATA).write(b"packet");
        let has_sent = channels(&sent(&mut session, now)).contains(&DATA);
        assert_eq!(has_sent, takes_data, "{lines:02X}");
    }
}

#[test]
fn a_modem_that_only_echoes_has_left_the_multiplexer_and_noise_alone_is_harmless() {
    for echoes in [true, false] {
        let mut now = Instant::now();
        let mut session = open_session(now);
        session.receive(b"\r\nRDY\r\n", now);
        while let Some(at) = session.wake_at() {
            now = at;
            for frame in sent(&mut session, now) {
                match echoes {
                    true => session.receive(&frame.to_bytes(), now),
                    false => tell(&mut session, &[0xE1, 5, 7, 0x8D], now),
                }
            }
        }
        assert_eq!(session.channel(COMMANDS).is_closed(), echoes);
    }
}

/// The line has an endless buffer ahead of it, and carries so many bytes in each 10 ms.
#[test]
fn data_fills_a_line_of_any_speed_and_leaves_a_command_a_short_queue() {
    for bytes_a_tick in [60, 115, 921, 5_000] {
        let mut now = Instant::now();
        let mut session = open_session(now);
        let (mut line, mut credit, mut carried) =
            (VecDeque::<(Frame, usize, Instant)>::new(), 0, 0);
        for tick in 0..1200 {
            now += Duration::from_millis(10);
            session.channel(DATA).write(&[0; 4096]);
            while let Some(frame) = session.next_frame(now) {
                session.channel(DATA).write(&[0; 127]);
                line.push_back((frame.clone(), frame.to_bytes().len(), now));
            }
            credit = if line.is_empty() {
                0
            } else {
                credit + bytes_a_tick
            };
            while line.front().is_some_and(|(_, length, _)| *length <= credit) {
                let (frame, length, at) = line.pop_front().unwrap();
                credit -= length;
                assert!(now - at < Duration::from_millis(1200), "{bytes_a_tick}");
                match frame.channel {
                    CONTROL => tell(&mut session, &[0xE1, 5, 7, 0x8D], now),
                    _ if tick >= 200 => carried += frame.data.len(),
                    _ => {}
                }
            }
        }
        assert!(carried > 930 * bytes_a_tick, "{carried} at {bytes_a_tick}");
    }
}
