//! The fuzzing target of the 27.010 framer, and of the session behind it.

use std::time::Duration;

use tokio::time::Instant;

use super::frame::{Frame, Framer, Kind};
use super::session::{COMMANDS, CONTROL, DATA, MAX_UNREAD_BYTES, Session};

pub fn frames_in(bytes: &[u8], piece: usize) -> Vec<Frame> {
    let (mut framer, mut frames) = (Framer::default(), Vec::new());
    for piece in bytes.chunks(piece) {
        framer.push(piece);
        frames.extend(std::iter::from_fn(|| framer.next_frame()));
    }
    while framer.is_waiting() {
        framer.abandon();
        frames.extend(std::iter::from_fn(|| framer.next_frame()));
    }
    frames
}

pub fn from_modem(channel: u8, kind: Kind, data: &[u8]) -> Vec<u8> {
    let frame = Frame::new(channel, kind, data.to_vec());
    Frame {
        is_command: !frame.is_command,
        ..frame
    }
    .to_bytes()
}

/// With all its channels open, and nothing to send.
pub fn open_session(now: Instant) -> Session {
    let mut session = Session::new(127, 115_200);
    for number in [CONTROL, COMMANDS, DATA] {
        session.open(number, now);
        session.receive(&from_modem(number, Kind::Ua, &[]), now);
    }
    session.receive(&from_modem(CONTROL, Kind::Uih, &[0xE1, 5, 7, 0x8D]), now);
    while session.next_frame(now).is_some() {}
    session
}

/// As bytes on the line, and as the messages of a control frame.
pub fn cmux(input: &[u8]) {
    let frames = frames_in(input, usize::MAX);
    assert_eq!(frames, frames_in(input, 1 + input.len() % 7));
    for frame in frames.iter().filter(|frame| frame.channel != 62) {
        assert_eq!(frames_in(&frame.to_bytes(), 3), std::slice::from_ref(frame));
    }
    for bytes in [input.to_vec(), from_modem(CONTROL, Kind::Uih, input)] {
        let mut now = Instant::now();
        let mut session = open_session(now);
        session.channel(DATA).write(input);
        session.receive(&bytes, now);
        for _ in 0..10 {
            let sent = std::iter::from_fn(|| session.next_frame(now))
                .take(1000)
                .count();
            assert!(sent < 1000 && session.wake_at().is_none_or(|at| at > now));
            now += Duration::from_secs(1);
        }
        assert!(
            session.channel(DATA).unread.len() <= MAX_UNREAD_BYTES && session.wake_at().is_none()
        );
    }
}
