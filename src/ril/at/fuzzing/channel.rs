//! The framer, the exchange and the resynchronisation, together in a real channel.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

use super::PROFILES;
use crate::ril::at::channel::AtChannel;
use crate::ril::at::channel::command::{Command, Reply};
use crate::ril::at::channel::framer::{Framer, MAX_LINE_BYTES};
use crate::ril::at::channel::queue::CommandQueue;

/// In the input, it stands for a silence of 700 ms.
const SILENCE: u8 = 0x01;
const HANDSHAKE: &[u8] = b"\r\nOK\r\n\r\n+CMEE: 1\r\nOK\r\n+CSCS: 0\r\nOK\r\n";
/// The profile's two minutes for a message, after the longest resynchronisation.
const LONGEST_CALL: Duration = Duration::from_secs(150);

fn command(kind: u8) -> Command {
    let (line, reply) = match kind % 10 {
        0 => ("AT+CMEE=1", Reply::None),
        1 => ("AT+CIMI", Reply::Numeric),
        2 => ("AT+CGMI", Reply::Text),
        3 => ("AT+CREG?", Reply::Single("+CREG")),
        4 => ("AT+COPS=?", Reply::Multi("+COPS")),
        5 => ("AT+CMGL=4", Reply::WithPdu("+CMGL")),
        6 => (
            "AT+CMGS=1",
            Reply::Prompt {
                body: "00".into(),
                name: "+CMGS",
            },
        ),
        7 => ("ATD112;", Reply::Call),
        8 => ("ATD*99#", Reply::Any),
        _ => ("AT+CUSD?", Reply::Any),
    };
    Command {
        may_lack_final_code: kind & 0x80 != 0,
        ..Command::new(line, reply)
    }
}

fn lines(bytes: &[u8], piece: usize) -> Vec<String> {
    let (mut framer, mut lines) = (Framer::default(), Vec::new());
    for piece in bytes.chunks(piece) {
        framer.push(piece);
        lines.extend(std::iter::from_fn(|| framer.next_line()));
    }
    lines
}

/// Lines do not depend on how the bytes were cut, and every command ends.
pub fn channel(input: &[u8]) {
    let [kind, piece, bytes @ ..] = input else {
        return;
    };
    let whole = lines(bytes, bytes.len().max(1));
    assert_eq!(whole, lines(bytes, usize::from(*piece) + 1));
    assert!(
        whole
            .iter()
            .all(|line| (1..=MAX_LINE_BYTES).contains(&line.chars().count()))
    );

    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build().unwrap();
    runtime.block_on(converse(*kind, bytes));
}

async fn converse(kind: u8, bytes: &[u8]) {
    let queue = CommandQueue::new(PROFILES.named("quectel").unwrap());
    let (near, far) = tokio::io::duplex(1024);
    let (mut from_host, mut to_host) = tokio::io::split(far);
    let mut channel = AtChannel::new(Box::new(near), queue.clone());
    let modem = async {
        for piece in [HANDSHAKE]
            .into_iter()
            .chain(bytes.split(|&byte| byte == SILENCE))
        {
            to_host.write_all(piece).await.unwrap();
            sleep(Duration::from_millis(700)).await;
        }
        sleep(2 * LONGEST_CALL).await;
    };
    let client = async {
        for turn in 0..=u8::MAX {
            sleep(Duration::from_millis(1)).await;
            let call = queue.call(command(kind.wrapping_add(turn)).done());
            let _ = timeout(LONGEST_CALL, call)
                .await
                .expect("a command never ended");
        }
    };
    tokio::select! {
        biased;
        () = async { while channel.next().await.is_ok() {} } => {}
        () = async { while from_host.read(&mut [0; 256]).await.is_ok() {} } => {}
        () = modem => {}
        () = client => {}
    }
}
