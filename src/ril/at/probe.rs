//! One question to a port that has no channel yet: does it speak AT, and which modem is it?

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::channel::framer::Framer;
use super::channel::traffic_log;
use super::error::ModemError;
use crate::ril::port::Port;
use crate::ril::radio::tidy_imei;
use crate::ril::{PortError, PortSpec, ProbeAnswer};

/// A single command, since radio-off has to be among the first five. ESC ends a message prompt,
/// and has its own line for the modems that ignore one that does not start with `AT`.
const QUESTION: &str = "\x1b\rAT+CGSN\r";
const ANSWER_TIME: Duration = Duration::from_millis(1500);
/// A sleeping UART loses the question that wakes it.
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(600);
/// What is read from a port that only chatters, such as a GPS one.
const MAX_READ_BYTES: usize = 64 * 1024;

/// `None` for a port that does not answer.
pub async fn probe(spec: &PortSpec) -> Result<Option<ProbeAnswer>, PortError> {
    Ok(ask(&mut *spec.open().await?).await)
}

async fn ask(port: &mut dyn Port) -> Option<ProbeAnswer> {
    let mut answer = None;
    let _ = timeout(ANSWER_TIME, listen(port, &mut answer)).await;
    answer
}

/// A final code before the IMEI may be left over from an earlier command, so it does not end the wait.
async fn listen(port: &mut dyn Port, answer: &mut Option<ProbeAnswer>) -> Option<()> {
    write_question(port).await?;
    let (mut framer, mut bytes, mut total, mut imei) = (Framer::default(), [0; 256], 0, None);
    while total < MAX_READ_BYTES {
        let read = match timeout(ASK_AGAIN_AFTER, port.read(&mut bytes)).await {
            Ok(read) => read,
            Err(_) if total > 0 => continue,
            Err(_) => {
                write_question(port).await?;
                port.read(&mut bytes).await
            }
        };
        let count = read.ok().filter(|&count| count > 0)?;
        total += count;
        framer.push(&bytes[..count]);
        while let Some(line) = framer.next_line() {
            if line != "OK" && ModemError::parse(&line).is_none() {
                imei = parse_imei(&line).or(imei);
            } else if answer
                .insert(ProbeAnswer { imei: imei.take() })
                .imei
                .is_some()
            {
                return Some(());
            }
        }
    }
    None
}

async fn write_question(port: &mut dyn Port) -> Option<()> {
    traffic_log::sent(QUESTION, false);
    port.write_all(QUESTION.as_bytes()).await.ok()
}

fn parse_imei(line: &str) -> Option<String> {
    tidy_imei(
        line.strip_prefix("+CGSN:")
            .unwrap_or(line)
            .trim()
            .trim_matches('"'),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn answer_to(reply: &[u8]) -> Option<ProbeAnswer> {
        let (mut ours, mut modem) = tokio::io::duplex(4096);
        modem.write_all(reply).await.unwrap();
        ask(&mut ours).await
    }

    #[tokio::test(start_paused = true)]
    async fn the_imei_is_found_among_echo_reports_and_stale_codes() {
        let replies: [&[u8]; 3] = [
            b"AT+CGSN\r\r\n001010000004211\r\n\r\nOK\r\n",
            b"\r\nOK\r\n\r\nRDY\r\n\r\n+CGSN: \"001010000004211\"\r\n\r\nOK\r\n",
            b"\r\n001010000004211\r\n\r\n+CREG: 1\r\n\r\nOK\r\n",
        ];
        for reply in replies {
            assert_eq!(
                answer_to(reply).await,
                Some(ProbeAnswer {
                    imei: Some("001010000004211".into())
                })
            );
        }
    }

    #[tokio::test(start_paused = true)]
    async fn the_question_starts_its_line_and_is_repeated_once_to_a_silent_port() {
        let (mut ours, mut modem) = tokio::io::duplex(4096);
        ask(&mut ours).await;
        drop(ours);
        let mut written = String::new();
        modem.read_to_string(&mut written).await.unwrap();
        assert_eq!(
            written
                .split('\r')
                .filter(|&line| line == "AT+CGSN")
                .count(),
            2
        );
    }

    #[tokio::test(start_paused = true)]
    async fn a_refusal_is_an_answer_and_chatter_is_none() {
        assert_eq!(
            answer_to(b"\r\n+CME ERROR: 14\r\n").await,
            Some(ProbeAnswer { imei: None })
        );
        assert_eq!(
            answer_to(b"$GPGGA,,,,,,0,,,,,,,,*66\r\n\x7e\x13\xff\x7e").await,
            None
        );
        assert_eq!(answer_to(b"").await, None);
    }
}
