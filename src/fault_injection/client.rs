//! Makes the requests of clients, and checks the answers.

use std::time::Duration;

use tokio::time::timeout;

use super::daemon::Daemon;
use super::expected::Outgoing;
use super::request::Request;
use super::trace::Promise;
use super::world::World;
use crate::airplane::{self, Radio};
use crate::base::error::Result;
use crate::ril::RilError;
use crate::ril::sim::SimState;
use crate::tracker::data::ApnEdit;
use crate::tracker::messaging::{Content, SendOptions};

/// Longer than the queue takes when a few of the slowest commands in it go unanswered.
pub const LONGEST_REQUEST: Duration = Duration::from_secs(15 * 60);
const PIN: &str = "1234";
const PUK: &str = "12345678";
/// Above every code of the standard, so that each question can have one of its own.
const FIRST_ERROR_CODE: u16 = 9000;
const PART_LENGTH: usize = 150;

fn text_of(serial: u16, parts: usize) -> String {
    format!("Text{serial}")
        .chars()
        .chain(['.'; PART_LENGTH].repeat(parts))
        .take(parts * PART_LENGTH)
        .collect()
}

impl World {
    pub fn receive_message(&mut self, parts: usize) {
        let text = text_of(self.expected.next_serial(), parts);
        self.control(&format!("sms +12025550147 {text}"));
        self.expected.incoming.push(text);
    }
}

impl Daemon {
    /// Counts as under way from the call, not from the first poll.
    pub fn ask(&self, request: Request) -> impl Future<Output = ()> + use<> {
        let mut world = self.world.lock();
        let serial = world.expected.next_serial();
        world.expected.before(request, serial);
        world.note(format!("request {serial}: {request:?}"));
        let daemon = self.clone();
        async move {
            let result = timeout(LONGEST_REQUEST, daemon.carry_out(request, serial)).await;
            let mut world = daemon.world.lock();
            world
                .expected
                .after(request, serial, matches!(result, Ok(Ok(()))));
            match result {
                Ok(Ok(())) => world.note(format!("request {serial} succeeds")),
                Ok(Err(error)) => world.note(format!("request {serial} fails: {error}")),
                Err(_) => world.broken(Promise::RequestsEnd, &format!("{request:?} does not")),
            }
        }
    }

    async fn carry_out(&self, request: Request, serial: u16) -> Result<()> {
        let (modem, voice) = (&self.device.modem, &self.device.voice);
        match request {
            Request::Airplane(on) => self.airplane.request(airplane::Request::Airplane(on)).await,
            Request::Cellular(on) => {
                let request = airplane::Request::Switch(Radio::Cellular, on);
                self.airplane.request(request).await
            }
            Request::Power(on) => modem.set_power(on).await,
            Request::Data(on) => self.device.data.set_enabled(on).await,
            Request::AddApn(apn, kind) => {
                let edit = ApnEdit {
                    types: Some(vec![kind.into()]),
                    texts: vec![("apn".into(), apn.into())],
                };
                self.device.data.add_apn(edit).await.map(drop)
            }
            Request::RemoveApns => {
                for apn in self
                    .device
                    .data
                    .apns()
                    .await?
                    .iter()
                    .filter(|apn| apn.is_own())
                {
                    self.device.data.remove_apn(apn.id).await?;
                }
                Ok(())
            }
            Request::Reset => modem.reset().await,
            Request::Scan => modem.scan().await.map(drop),
            Request::Register(code) => modem.register(code).await,
            Request::Unlock { .. } if modem.status().sim.state == SimState::Puk => {
                modem.enter_puk(PUK, PIN).await
            }
            Request::Unlock { right } => modem.enter_pin(if right { PIN } else { "0000" }).await,
            Request::PinEnabled(enabled) => modem.set_pin_enabled(enabled, PIN).await,
            Request::Command(line) => modem.command(line, 0).await.map(drop),
            Request::Question { refused, raw } => self.question(serial, refused, raw).await,
            Request::Send { parts, report } => self.send(serial, parts, report).await,
            Request::Ussd(text) => self.device.ussd.send(text).await.map(drop),
            Request::Dial(number) => {
                if number == "112" && self.world.lock().has_calls() {
                    self.world.lock().expected.emergency = Some(modem.clone());
                }
                voice.dial(number).await.map(drop)
            }
            Request::Answer => voice.answer(self.last_call()).await,
            Request::HangUp => voice.hang_up(self.last_call()).await,
        }
    }

    fn last_call(&self) -> u32 {
        self.device.voice.calls().last().map_or(0, |call| call.id)
    }

    async fn question(&self, serial: u16, refused: bool, raw: bool) -> Result<()> {
        let (line, answer) = (format!("AT+ASK{serial}?"), format!("+ASK{serial}: 1"));
        let code = FIRST_ERROR_CODE + serial;
        let reply = match refused {
            true => format!("'+CME ERROR: {code}'"),
            false => format!("'{answer}' OK"),
        };
        self.world
            .lock()
            .control(&format!("on {line} times 1 reply {reply}"));
        let Some(radio) = &self.device.modem.ril().console else {
            return Ok(());
        };
        let result = match raw {
            true => radio.command(&line, Duration::from_secs(10)).await,
            false => radio.plain_command(&line).await.map(|()| Vec::new()),
        };
        let fits = match &result {
            Ok(lines) => {
                let answers = lines.iter().filter(|line| line.starts_with("+ASK"));
                !refused && answers.eq(raw.then_some(&answer))
            }
            Err(RilError::Modem(error)) => refused && error.words == format!("+CME ERROR: {code}"),
            Err(_) => true,
        };
        if !fits {
            let how = format!("{line} got {result:?}, not {reply}");
            self.world.lock().broken(Promise::RepliesMatch, &how);
        }
        Ok(result.map(drop)?)
    }

    async fn send(&self, serial: u16, parts: usize, report: bool) -> Result<()> {
        let number = format!("+9990000{serial:05}");
        let position = {
            let outgoing = &mut self.world.lock().expected.outgoing;
            outgoing.push(Outgoing {
                number: number.clone(),
                parts,
                id: None,
            });
            outgoing.len() - 1
        };
        let options = SendOptions {
            delivery_report: report,
            ..SendOptions::default()
        };
        let text = Content::Text(text_of(serial, parts));
        let id = self.device.messaging.send(&number, text, options).await?;
        self.world.lock().expected.outgoing[position].id = Some(id);
        Ok(())
    }
}
